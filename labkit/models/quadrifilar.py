"""The quadrifilar helix: by Bankov's formulas ("Antennas of satellite navigators"), or as wires."""

import math
from functools import cached_property, lru_cache
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import model_validator

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Angle, Length, Resistance
from labkit.models import quadrifilar_lines as lines
from labkit.models.quadrifilar_currents import CosineCurrents
from labkit.models.radiation import Field, check_size, wavenumber
from labkit.models.wire import Solver, Source, Structure
from labkit.models.wire.antenna import COPPER_S_M, Conductivity, WireAntenna, axial_figures

MAX_WAVELENGTHS = 10
_ARM_SEGMENTS, _RADIAL_SEGMENTS = 20, 4
# The share of a resonant length within which the current is near enough to a cosine.
_NEAR_RESONANCE = (0.85, 1.2)
_OPEN_OHM = 1e7
_FORMULA_KEYS = {"current_along", "line_length", "end_resistances"}

_cosine_currents = lru_cache(maxsize=1024)(CosineCurrents)


class Quadrifilar(WireAntenna):
    """The axis is z, and the arms rise from radials in z = 0. `hand` is that of the wave to +z."""

    assumptions: ClassVar[str] = (
        "four like arms in air, driven at their feet in exact quadrature; the impedance is that "
        'of one arm with all four driven; with method = "formula", cosine currents, no loss, and '
        "an impedance that shows trends only"
    )

    kind: str = "quadrifilar"
    arm: Literal["quarter-wave", "half-wave"]
    diameter: Length
    height: Length
    twist: Annotated[Angle, pydantic.Field(gt=0, le=3600)]
    hand: Literal["right", "left"] = "right"
    method: Literal["formula", "wire"] = "formula"
    wire_diameter: Length | None = None
    strip_width: Length | None = None
    strips: Annotated[int, pydantic.Field(ge=1, le=7)] = 1
    strip_gap: Length | None = None
    side_strip_width: Length | None = None
    side_strip_length: Length | None = None
    conductivity: Conductivity = COPPER_S_M
    current_along: Literal["wire", "axis"] = "wire"
    line_length: Length | None = None
    end_resistances: (
        Annotated[tuple[Resistance, ...], pydantic.Field(min_length=2, max_length=3)] | None
    ) = None

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        check_size(max(self.size_m, self._arm_m / 4), self.frequency, MAX_WAVELENGTHS)
        if self.wire_diameter and (self.strip_width or self.side_strip_width):
            raise InputError("give wire_diameter or strip_width, not both")
        if not (self.wire_diameter or self.strip_width):
            if self._uses_solver or self.strips > 1:
                raise InputError("give the arms a wire_diameter or a strip_width")
            return self
        if self.strips > 1 and self.strip_gap is None:
            raise InputError("several strips need strip_gap, the space between their edges")
        if self.strips > 1 and self._is_half_wave and self.side_strip_length is None:
            raise InputError("a half-wave arm of several strips needs side_strip_length")
        if (self.side_strip_length or 0) > (self.line_length or self._arm_m) * (1 + 1e-9):
            raise InputError("side_strip_length is over the length of the arm. Shorten it")
        across_m = sum(self._widths_m) + (self.strips - 1) * (self.strip_gap or 0)
        room_m = np.pi * self.diameter / 4 * self.height / self._arm_m
        if across_m >= room_m:
            raise InputError("the arms overlap. Make them narrower, or twist them less")
        return self

    @property
    def size_m(self) -> float:
        return math.hypot(self.diameter, self.height)

    @property
    def _uses_solver(self) -> bool:
        return self.method == "wire"

    @property
    def _is_half_wave(self) -> bool:
        return self.arm == "half-wave"

    @property
    def _sense(self) -> int:
        return 1 if self.hand == "right" else -1

    @property
    def _arm_m(self) -> float:
        return math.hypot(self.height, math.radians(self.twist) * self.diameter / 2)

    @property
    def _path_m(self) -> float:
        """An arm with its radials."""
        return self._arm_m + self.diameter / 2 * (1 + self._is_half_wave)

    @property
    def _fed(self) -> int:
        return (self.strips - 1) // 2

    @property
    def _widths_m(self) -> list[float]:
        main_m = self.wire_diameter or self.strip_width or 0.0
        side_m = self.side_strip_width or main_m
        return [main_m if strip == self._fed else side_m for strip in range(self.strips)]

    @property
    def _centres_m(self) -> Floats:
        return lines.strip_centres_m(self._widths_m, self.strip_gap or 0.0, self._fed)

    def _currents(self, frequency_hz: float) -> CosineCurrents:
        k, along_axis = wavenumber(frequency_hz), self.current_along == "axis"
        shape = k * self.diameter / 2, k * self.height, math.radians(self.twist)
        return _cosine_currents(*shape, self._is_half_wave, self._sense, along_axis)

    def far_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        if self._uses_solver:
            return super().far_field(theta_deg, phi_deg, frequency_hz)
        return self._currents(frequency_hz).field(theta_deg, phi_deg)

    def sweep_hz(self) -> Floats:
        return self.frequency * np.linspace(0.9, 1.1, 201)

    def impedance(self, frequencies_hz: Floats) -> Complexes | None:
        if self._uses_solver:
            return super().impedance(frequencies_hz)
        if not self._widths_m[0]:
            return None
        k = 2 * np.pi * np.ravel(frequencies_hz) / LIGHT_SPEED_M_S
        single_ohm, fed = self._single_ohm, self._fed
        length_m = self.line_length or self._arm_m
        radial_m = 0.0 if self.line_length else self.diameter / 2
        # Each end radiates half. The resistor sits on the axis, where the current is greatest.
        foot_share = max(math.cos(wavenumber(self.frequency) * radial_m) ** 2, 0.1)
        short_ohm = self._currents(self.frequency).arm_ohm / 2 * foot_share
        open_ohm = single_ohm**2 / short_ohm
        ends = [short_ohm, short_ohm if self._is_half_wave else open_ohm, _OPEN_OHM]
        ends[: len(self.end_resistances or ())] = self.end_resistances or ()
        coupled_m = self.side_strip_length or length_m
        tail_m = length_m - coupled_m + radial_m * self._is_half_wave
        tail_ohm = lines.through_line(ends[1], single_ohm, k * tail_m)[:, None, None]
        is_fed = np.diag(np.arange(self.strips) == fed)
        if self._is_half_wave:
            far_ohm = np.where(is_fed, tail_ohm, ends[2] * np.eye(self.strips))
        else:
            far_ohm = tail_ohm * np.ones_like(is_fed)
        base_ohm = lines.through_line(ends[0], single_ohm, k * radial_m)
        ohms = lines.arm_impedance_ohm(self._lines_ohm, k * coupled_m, far_ohm, base_ohm, fed)
        return ohms.reshape(np.shape(frequencies_hz))

    def _line_matrix(self, centres_m: Floats, widths_m: list[float]) -> Floats:
        if self.wire_diameter:
            return lines.wire_impedances_ohm(centres_m, self.wire_diameter, self.diameter / 2)
        return lines.strip_impedances_ohm(centres_m, np.array(widths_m), self.diameter / 2)

    @cached_property
    def _lines_ohm(self) -> Floats:
        return self._line_matrix(self._centres_m, self._widths_m)

    @cached_property
    def _single_ohm(self) -> float:
        return float(self._line_matrix(np.zeros(1), [self._widths_m[self._fed]])[0, 0])

    def _build_solver(self) -> Solver:
        structure = Structure()
        for arm in range(4):
            structure.sources.append(Source(self._add_arm(structure, arm), 1j**arm))
        return Solver(structure, self.frequency)

    def _add_arm(self, structure: Structure, arm: int) -> int:
        """Returns the segment at the foot of the fed strip."""
        # A flat strip acts as a round wire of half its width in diameter.
        radii_m = np.array(self._widths_m) / (2 if self.wire_diameter else 4)
        offsets_rad = self._centres_m * self._arm_m / self.height / (self.diameter / 2)
        count = max(_ARM_SEGMENTS, math.ceil(self.twist / 15))
        side_share = min((self.side_strip_length or self._arm_m) / self._arm_m, 1)
        if self.strips == 1 or side_share > 1 - 0.2 / count:
            side_share = 1.0
        # Strips side by side are divided alike, so that their charges face each other.
        shares = np.linspace(0, side_share, math.ceil(count * side_share) + 1)
        tail = np.linspace(side_share, 1, math.ceil(count * (1 - side_share)) + 1)[1:]

        def points(share: Floats, offset_rad: float | Floats) -> Floats:
            angle = -self._sense * (arm * np.pi / 2 + math.radians(self.twist) * share + offset_rad)
            x, y = self.diameter / 2 * np.cos(angle), self.diameter / 2 * np.sin(angle)
            return np.stack([x, y, self.height * share + 0 * angle], axis=1)

        def add(path: Floats, strip: int = self._fed, segments: int = 1) -> range:
            return structure.add_wire(
                path,
                radii_m[strip],
                segments=segments,
                conductivity_s_m=self.conductivity,
                name=f"arm {arm + 1}",
            )

        main = points(np.append(shares, tail), 0.0)
        foot = add(main)[0]
        for end in (main[0], main[-1])[: 1 + self._is_half_wave]:
            add(np.array([end * [0, 0, 1], end]), segments=_RADIAL_SEGMENTS)
        for strip in set(range(self.strips)) - {self._fed}:
            add(points(shares, offsets_rad[strip]), strip)
        if self.strips > 1:
            for share in (0.0, side_share)[: 2 - self._is_half_wave]:
                add(points(np.array([share]), offsets_rad), int(radii_m.argmin()))
        return foot

    def solve(self) -> Result:
        figures, notes = axial_figures(self)
        other = "left" if self.hand == "right" else "right"
        notes.append(f"The arms are wound as a {other}-hand screw")
        currents, k = self._currents(self.frequency), wavenumber(self.frequency)
        figures["arm_length"] = Figure(self._arm_m, unit="m")
        if self._uses_solver:
            figures["efficiency"] = Figure(self.solver.solve(self.frequency).efficiency)
        else:
            figures["radiation_resistance"] = Figure(currents.arm_ohm, unit="ohm")
            if self._widths_m[0]:
                figures["line_impedance"] = Figure(self._single_ohm, unit="ohm")
                q = k * (self.line_length or self._path_m) * self._single_ohm / currents.arm_ohm / 2
                figures["q_radiation"] = Figure(q)
        if condition := currents.no_back_lobe():
            twist_rad, kh, kr = condition
            figures["no_back_lobe_twist"] = Figure(math.degrees(twist_rad), unit="deg")
            figures["no_back_lobe_height"] = Figure(kh / k, unit="m")
            if kr is not None:
                figures["no_back_lobe_diameter"] = Figure(2 * kr / k, unit="m")
        else:
            notes.append("No diameter cancels the back lobe at this height")
        return Result(figures, notes=notes)

    def warnings(self) -> list[str]:
        found = []
        idle = _FORMULA_KEYS if self._uses_solver else {"conductivity"}
        if unused := sorted(idle & self.model_fields_set):
            found.append(f'{", ".join(unused)}: not used by method = "{self.method}"')
        sides = {"strip_gap", "side_strip_width", "side_strip_length"} & self.model_fields_set
        if sides and self.strips == 1:
            found.append(f"{', '.join(sorted(sides))}: not used with strips = 1")
        if self._uses_solver:
            if self.strips > 1 and (self.strip_gap or 0) < max(self._widths_m) / 2:
                found.append(
                    "the gap is under half a strip's width, so the thin wires that stand for the "
                    "strips give only a rough impedance"
                )
            return found + self.solver.warnings(own_segments=True)
        share = self._path_m * self.frequency / LIGHT_SPEED_M_S * (2 if self._is_half_wave else 4)
        if not _NEAR_RESONANCE[0] <= share <= _NEAR_RESONANCE[1]:
            found.append(
                f"an arm with its radials is {share:.2f} of a {self.arm}, too far from resonance "
                'for a cosine current. Use method = "wire"'
            )
        if self.current_along == "axis":
            found.append(
                'current_along = "axis" repeats the book, whose arm currents are too weak by the '
                "cosine of their angle to the axis"
            )
        return found
