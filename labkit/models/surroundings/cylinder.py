"""Antennas on an endless metal cylinder, after Bankov, section 6.4."""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import model_validator
from scipy import special

from labkit.data.arrays import Complexes, Floats, field_db
from labkit.data.errors import InputError
from labkit.data.pattern import unit_vectors
from labkit.data.result import Figure, Result
from labkit.data.settings import Length
from labkit.models.catalog import Element
from labkit.models.radiation import Field, gauss_points, wavenumber
from labkit.models.surroundings.base import Body
from labkit.models.surroundings.footprint import Footprint

# An endless cylinder guides a wave whose gain grows without bound towards the axis. Within this
# cone the wave is brought down to the null that any finite cylinder has there.
_AXIS_CONE_DEG = 5.0
_TERMS_AT_ONCE = 200_000


def _inverse_hankels(highest: int, x: Floats) -> tuple[Complexes, Complexes]:
    """1/H_n(x) and 1/H_n'(x) as [x, n], n = -highest...highest, by ratios that cannot overflow."""
    zeroth = special.j0(x) - 1j * special.y0(x)
    below = -(special.j1(x) - 1j * special.y1(x)) / zeroth  # H_{n-1}/H_n
    plain, sloped = np.empty((2, len(x), highest + 1), dtype=complex)
    inverse = 1 / zeroth
    for n in range(highest + 1):
        plain[:, n], sloped[:, n] = inverse, inverse / (below - n / x)
        below = 1 / (2 * n / x - below)
        inverse = inverse * below
    orders = np.arange(-highest, highest + 1)
    sign = np.where(orders < 0, (-1.0) ** orders, 1)
    return sign * plain[:, np.abs(orders)], sign * sloped[:, np.abs(orders)]


class Cylinder(Body):
    """The element lies on top, at the origin; the axis runs along x or y at z = -radius."""

    assumptions: ClassVar[str] = (
        "a smooth metal cylinder of endless length, to which the elements conform; within "
        f"{_AXIS_CONE_DEG:g} deg of the axis the pattern is only a bridge. Each element keeps the "
        "currents and efficiency that it has on a plane, and a lossless divider feeds them"
    )
    max_wavelengths: ClassVar[float] = 60

    kind: str = "cylinder"
    radius: Length
    axis: Literal["x", "y"] = "y"
    count: Annotated[int, pydantic.Field(ge=1, le=256, strict=True)] = 1
    side_spacing: Length | None = None
    side_element: Element | None = None
    hand: Literal["right", "left"] = "right"

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        if not self.side_spacing and (self.side_element or "hand" in self.model_fields_set):
            raise InputError("side_element and hand need side_spacing")
        if self.count * self.element.size_m / 2 > 2 * np.pi * self.radius:
            raise InputError("the elements do not fit round the cylinder. Check radius and count")
        return self

    @property
    def size_m(self) -> float:
        return max(2 * self.radius, (self.side_spacing or 0) + self.element.size_m)

    @property
    def _frame(self) -> Floats:
        """Rows: up through the element, round the cylinder, and along its axis."""
        if self.axis == "y":
            return np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])
        return np.array([[0.0, 0, 1], [0, -1, 0], [1, 0, 0]])

    def _harmonics_of(
        self, footprint: Footprint, turned: bool, along: Floats, size_rad: float
    ) -> Complexes:
        """[component, cone, n]: E_theta and E_phi about the axis, as series in azimuth."""
        highest = int(size_rad + 5 * size_rad ** (1 / 3)) + 4
        n, along = np.arange(-highest, highest + 1), along[:, None]
        sine = np.sqrt(np.maximum(1 - along**2, 1e-12))
        units = self._frame[1:, :2] @ ([[0, -1], [1, 0]] if turned else np.eye(2))
        # Both directions lie along the element's axes, so the double sum is two matrix products.
        flat = np.outer(-n / size_rad, footprint.places_rad)
        waves_round = np.exp(1j * units[0].sum() * flat)
        waves_along = np.exp(1j * units[1].sum() * along * footprint.places_rad)
        currents = np.tensordot(units, footprint.currents, 1)
        if units[0, 0]:
            currents = currents.transpose(0, 2, 1)
        e_round, e_along = waves_along @ currents @ waves_round.T
        x = size_rad * sine
        plain, sloped = _inverse_hankels(highest, x[:, 0])
        cone = math.sin(math.radians(_AXIS_CONE_DEG))
        near = sine[:, 0] < cone
        edge = special.hankel2(0, size_rad * cone)
        plain[near, highest] = (sine[near, 0] / cone) ** 2 / edge
        scale = 1j ** (n % 4) / (np.pi * size_rad)
        away = -e_along * plain / sine
        around = -1j * (e_round - n * along * e_along / (x * sine)) * sloped
        return np.asarray(scale * np.array([away, around]))

    @cached_property
    def _side_weight(self) -> complex:
        """The side elements' feed, for circular polarisation straight up at `frequency`."""
        rows = self._rows(np.zeros(1), self.frequency)
        frame = self._frame
        fields = [row[1, 0].sum() * frame[1] - row[0, 0].sum() * frame[2] for row in rows]
        unwanted = np.array([1, -1j if self.hand == "right" else 1j, 0])
        centre, sides = (field @ unwanted for field in fields)
        if min(abs(centre), abs(sides)) < 1e-3 * max(np.abs(row).max() for row in rows):
            raise InputError("side_spacing needs linearly polarised elements that radiate upwards")
        return complex(-centre / sides)

    def _rows(self, along: Floats, frequency_hz: float) -> list[Complexes]:
        """`_harmonics_of` the centre ring, then of both side rings together."""
        k = wavenumber(frequency_hz)
        rows = [self._harmonics_of(self._footprint(frequency_hz), False, along, k * self.radius)]
        if self.side_spacing:
            side = self._footprint(frequency_hz, "side_element" if self.side_element else "element")
            pair = np.cos(k * self.side_spacing / 2 * along)[:, None]
            rows.append(pair * self._harmonics_of(side, True, along, k * self.radius))
        orders = np.arange(rows[0].shape[-1]) - rows[0].shape[-1] // 2
        return [row * (orders % self.count == 0) for row in rows]

    def _harmonics(self, along: Floats, frequency_hz: float) -> Complexes:
        centre, *sides = self._rows(along, frequency_hz)
        return centre + self._side_weight * sides[0] if sides else centre

    def _power(self, frequency_hz: float) -> float:
        nodes, weights = gauss_points(90 + int(wavenumber(frequency_hz) * self.size_m))
        rings = np.sum(np.abs(self._harmonics(np.cos(np.pi * nodes), frequency_hz)) ** 2, (0, 2))
        return float(2 * np.pi**2 * np.sum(weights * np.sin(np.pi * nodes) * rings))

    def _field(self, theta: Floats, phi: Floats, frequency_hz: float) -> Field:
        vectors = unit_vectors(np.degrees(theta), np.degrees(phi))
        radial, along_theta, along_phi = (vector @ self._frame.T for vector in vectors)
        azimuth, size_rad = (
            np.arctan2(radial[:, 1], radial[:, 0]),
            wavenumber(frequency_hz) * self.radius,
        )
        parts, at_once = [], max(int(_TERMS_AT_ONCE / (2 * size_rad + 20)), 1)
        for first in range(0, len(theta), at_once):
            terms = self._harmonics(radial[first : first + at_once, 2], frequency_hz)
            n = np.arange(terms.shape[-1]) - terms.shape[-1] // 2
            turns = np.exp(1j * np.outer(azimuth[first : first + at_once], n))
            parts.append(np.einsum("cdn,dn->cd", terms, turns))
        away, around = np.hstack(parts) * np.exp(-1j * size_rad * radial[:, 0])
        round_unit = np.transpose([-np.sin(azimuth), np.cos(azimuth), 0 * azimuth])
        field = away[:, None] * np.cross(round_unit, radial) + around[:, None] * round_unit
        return np.sum(field * along_theta, axis=1), np.sum(field * along_phi, axis=1)

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self.side_element:
            found += [f"side_element: {text}" for text in self.side_element.warnings()]
        if self.element.size_m > 1.5 * self.radius or self.radius < 0.2 * self._wavelength_m:
            found.append(
                "the cylinder is thin against the element or the wavelength: bending changes the "
                "element's currents and impedance, which is left out"
            )
        nearest_m = min(2 * np.pi * self.radius / self.count, (self.side_spacing or math.inf) / 2)
        if nearest_m < self.element.size_m:
            found.append("the elements touch or nearly so, and their coupling is left out")
        cone = np.cos(np.radians([_AXIS_CONE_DEG, 180 - _AXIS_CONE_DEG, *range(20, 161, 10)]))
        peaks = np.abs(np.fft.fft(self._harmonics(cone, self.frequency))) ** 2
        peaks = peaks.sum(axis=0).max(axis=1)
        if peaks[:2].max() > peaks[2:].max():
            found.append(
                "the peak gain is that of a wave along the cylinder, and depends on a real one's "
                "length: use zenith_gain"
            )
        return found

    def solve(self) -> Result:
        result = super().solve()
        up = self.far_field(np.zeros(1), np.zeros(1), self.frequency)
        result.figures["zenith_gain"] = Figure(float(field_db(np.linalg.norm(up))), unit="dBi")
        if self.count > 1:
            terms = self._harmonics(np.zeros(1), self.frequency)[:, 0]
            ring = np.fft.ifft(terms, 64 * terms.shape[-1])
            ring *= np.exp(
                -2j * np.pi * (terms.shape[-1] // 2) * np.arange(ring.shape[-1]) / ring.shape[-1]
            )
            level_db = field_db(np.linalg.norm(ring, axis=0))
            phase = np.unwrap(np.angle(ring[:, 0].conj() @ ring))
            result.figures["ripple"] = Figure(np.ptp(level_db), unit="dB")
            result.figures["phase_ripple"] = Figure(math.degrees(np.ptp(phase)), unit="deg")
        return result
