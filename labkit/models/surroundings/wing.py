"""An antenna on an endless metal strip, after Bankov, section 6.5.

Bankov gives the field on the z axis. Here each edge is a half-plane lit by a source on its face,
which has a closed form in every direction.
"""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator
from scipy.special import erfc

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.pattern import unit_vectors
from labkit.data.result import Result
from labkit.data.settings import Length
from labkit.models.radiation import Field, wavenumber
from labkit.models.surroundings.base import Body

_LEAST_EDGE_WAVELENGTHS = 0.5


def _both(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _fringe(path_rad: Floats) -> Complexes:
    """An edge's wave where it lags the direct one by `path_rad`: 1 on the shadow's boundary."""
    return np.asarray(erfc(np.sqrt(1j * np.maximum(path_rad, 0))))


class Wing(Body):
    """`edges` are the distances from the element to the edge on the minus and the plus side."""

    assumptions: ClassVar[str] = (
        "a thin, flat metal strip of endless span, with edges far from the element; the pattern "
        "is rough close to the span's direction. The element keeps the impedance and efficiency "
        "that it has on an infinite ground"
    )

    kind: str = "wing"
    edges: Annotated[tuple[Length, Length], BeforeValidator(_both)]
    axis: Literal["x", "y"] = "y"
    method: Literal["edge-waves", "physical-optics"] = "edge-waves"

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        if min(self.edges) < self.element.size_m / 4:
            raise InputError("edges: the element hangs over an edge. Measure from its centre")
        return self

    @property
    def size_m(self) -> float:
        return max(sum(self.edges), self.element.size_m)

    def _field(self, theta: Floats, phi: Floats, frequency_hz: float) -> Field:
        footprint, k = self._footprint(frequency_hz), wavenumber(frequency_hz)
        radial, along_theta, along_phi = unit_vectors(np.degrees(theta), np.degrees(phi))
        span = np.array([0.0, 1, 0] if self.axis == "y" else [-1.0, 0, 0])
        chord = np.cross(span, [0, 0, 1])
        along = radial @ span
        slant = np.sqrt(np.maximum(1 - along**2, 0))
        psi = np.arctan2(radial[:, 2], radial @ chord)
        cos, sin, lit = np.cos(psi), np.sin(psi), psi >= 0

        def on_cone(cos_psi: Floats | float) -> Field:
            """The wave with E across the span, and the one with H across it over sin(psi)."""
            ex, ey = footprint.spectrum(
                *(np.outer(chord, slant * cos_psi) + np.outer(span, along))[:2]
            )
            e_chord, e_span = (ex * unit[0] + ey * unit[1] for unit in (chord, span))
            return e_chord * slant + e_span * along * cos_psi, e_span

        hard, soft = on_cone(cos)
        hard, soft = lit * hard, lit * sin * soft
        sign = np.where(lit, 1, -1)
        for side, distance_m in zip((-1, 1), self.edges, strict=True):
            edge_hard, edge_soft = on_cone(side)
            edge_rad, ahead = k * slant * distance_m, np.clip(side * cos, -1, 1)
            wave, facing = sign / 2 * _fringe(edge_rad * (1 - ahead)), np.sqrt((1 + ahead) / 2)
            if self.method == "physical-optics":
                hard = hard - edge_hard * wave * facing
                continue
            # On its way back across the strip the wave meets the other edge.
            again = np.sqrt((1 - ahead) / 2) * _fringe(k * slant * sum(self.edges) * (1 + ahead))
            hard = hard - edge_hard * wave * (1 - again)
            slope = np.exp(-1j * edge_rad * (1 - ahead)) / np.sqrt(
                2j * np.pi * np.maximum(edge_rad, 0.5)
            )
            soft = soft + edge_soft * (facing * slope - sin * wave)
        across = np.outer(sin, chord) - np.outer(cos, [0, 0, 1])
        field = hard[:, None] * across + soft[:, None] * np.cross(radial, across)
        return np.sum(field * along_theta, axis=1), np.sum(field * along_phi, axis=1)

    def warnings(self) -> list[str]:
        found = super().warnings()
        if min(self.edges) < max(_LEAST_EDGE_WAVELENGTHS * self._wavelength_m, self.element.size_m):
            found.append(
                "an edge is within half a wavelength or the element's size, in its near field: "
                "the pattern is rough and the impedance will differ"
            )
        return found

    def solve(self) -> Result:
        result = super().solve()
        if self.method == "physical-optics":
            result.notes.append("physical optics puts the back lobe 3 dB below a real strip's")
        return result
