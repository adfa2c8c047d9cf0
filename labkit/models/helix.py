"""The axial-mode helix: by the formulas of Neganov and Soldatov's lab manual, or as wires."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import model_validator
from scipy.special import jv

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats, power_db
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Length
from labkit.models.radiation import Field, check_size, radiated_power, wavenumber
from labkit.models.wire import Ground, Solver, Source, Structure
from labkit.models.wire.antenna import COPPER_S_M, Conductivity, WireAntenna, axial_figures

MAX_WAVELENGTHS = 60
SEGMENTS_PER_TURN = 24
_GRID_CELLS_PER_WAVELENGTH = 12
_AXIAL_MODE_WAVELENGTHS = (0.75, 4 / 3)
_TESTED_TURNS, _TESTED_PITCH_DEG = (5, 14), (12, 16)


class Helix(WireAntenna):
    """Along z, over a reflector in z = 0. `diameter` runs between the wire's centres."""

    assumptions: ClassVar[str] = (
        'with method = "formula", equal currents of one travelling wave, no loss and nothing '
        'behind the reflector; with method = "wire", a thin wire in air, fed by a post from an '
        "endless plane or from a disc of wire mesh"
    )

    kind: str = "helix"
    diameter: Length
    pitch: Length
    turns: Annotated[float, pydantic.Field(ge=1, le=200)]
    hand: Literal["right", "left"] = "right"
    method: Literal["formula", "wire"] = "formula"
    slowing: Annotated[float, pydantic.Field(gt=0, le=100)] | None = None
    phasing: Literal["directivity", "circular"] = "directivity"
    wire_diameter: Length | None = None
    feed_height: Length | None = None
    reflector_diameter: Length | None = None
    conductivity: Conductivity = COPPER_S_M

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        check_size(self.size_m, self.frequency, MAX_WAVELENGTHS)
        if self.wire_diameter is None:
            if self.method == "wire":
                raise InputError('method = "wire" needs wire_diameter')
        elif self.wire_diameter >= min(self.pitch, self.diameter / 2):
            raise InputError("wire_diameter must be under the pitch and under half the diameter")
        elif self._post_m <= self.wire_diameter / 2:
            raise InputError("feed_height must be over the wire's radius, to clear the reflector")
        if self.reflector_diameter and self.reflector_diameter < 1.1 * self.diameter:
            raise InputError("reflector_diameter must be at least 1.1 times the diameter")
        return self

    @property
    def size_m(self) -> float:
        length_m, disc_m = self.turns * self.pitch, self.reflector_diameter or self.diameter
        return max(disc_m, math.hypot(length_m, (disc_m + self.diameter) / 2))

    @property
    def _uses_solver(self) -> bool:
        return self.method == "wire"

    @property
    def _turn_m(self) -> float:
        return math.hypot(math.pi * self.diameter, self.pitch)

    @property
    def _post_m(self) -> float:
        return self.feed_height or self.wire_diameter or 0.0

    def _slowing_at(self, frequency_hz: float) -> float:
        """Light's speed over the current's. Unless given, it follows the phase condition."""
        extra = 1 / (2 * self.turns) if self.phasing == "directivity" else 0
        wavelength_m = LIGHT_SPEED_M_S / frequency_hz
        return self.slowing or (self.pitch + wavelength_m * (1 + extra)) / self._turn_m

    def far_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        if self._uses_solver:
            return super().far_field(theta_deg, phi_deg, frequency_hz)
        k, sense = wavenumber(frequency_hz), 1 if self.hand == "right" else -1
        lag_rad = k * self._slowing_at(frequency_hz) * self._turn_m
        shape = k * self.diameter / 2, k * self.pitch, lag_rad, self.turns
        e_theta, e_phi = _travelling_wave(theta_deg, sense * np.asarray(phi_deg), *shape)
        scale = _gain_scale(*shape) * (np.asarray(theta_deg) <= 90 + 1e-9)
        return scale * e_theta, sense * scale * e_phi

    def impedance(self, frequencies_hz: Floats) -> Complexes | None:
        if self._uses_solver:
            return super().impedance(frequencies_hz)
        return np.asarray(140 * self._turn_m * np.asarray(frequencies_hz) / LIGHT_SPEED_M_S + 0j)

    def sweep_hz(self) -> Floats:
        return self.frequency * np.linspace(0.8, 1.2, 41)

    def _build_solver(self) -> Solver:
        radius_m = (self.wire_diameter or 0.0) / 2
        structure = Structure(None if self.reflector_diameter else Ground())
        turn = np.linspace(0, self.turns, math.ceil(SEGMENTS_PER_TURN * self.turns) + 1)
        round_m = (
            self.diameter / 2 * np.exp(2j * np.pi * turn * (1 if self.hand == "right" else -1))
        )
        points_m = np.stack([round_m.real, round_m.imag, self._post_m + turn * self.pitch], axis=1)
        post = [(self.diameter / 2, 0, 0), points_m[0]]
        for name, points in (("the post", post), ("the helix", points_m)):
            structure.add_wire(points, radius_m, conductivity_s_m=self.conductivity, name=name)
        structure.sources.append(Source(0))
        if self.reflector_diameter:
            cell_m = LIGHT_SPEED_M_S / self.frequency / _GRID_CELLS_PER_WAVELENGTH
            _add_disc(structure, self.diameter / 2, self.reflector_diameter / 2, cell_m)
        return Solver(structure, self.frequency)

    def solve(self) -> Result:
        wavelength_m = LIGHT_SPEED_M_S / self.frequency
        turn, length = self._turn_m / wavelength_m, self.turns * self.pitch / wavelength_m
        figures, notes = axial_figures(self)
        if self._uses_solver:
            figures["efficiency"] = Figure(self.solver.solve(self.frequency).efficiency)
        else:
            slowing = self._slowing_at(self.frequency)
            figures["slowing"] = Figure(slowing)
            lag_m = slowing * self._turn_m - self.pitch
            if self.slowing and lag_m > 0:
                circular_hz = LIGHT_SPEED_M_S / lag_m
                best_hz = circular_hz * (1 + 1 / (2 * self.turns))
                figures["circular_frequency"] = Figure(circular_hz, unit="Hz")
                figures["best_directivity_frequency"] = Figure(best_hz, unit="Hz")
        figures |= {
            "turn_length": Figure(self._turn_m, unit="m"),
            "pitch_angle": Figure(self._pitch_deg, unit="deg"),
            "empirical_beamwidth": Figure(52 / (turn * math.sqrt(length)), unit="deg"),
            "empirical_directivity": Figure(float(power_db(7.5 * turn**2 * length)), unit="dBi"),
            "empirical_resistance": Figure(140 * turn, unit="ohm"),
        }
        return Result(figures, notes=notes)

    @property
    def _pitch_deg(self) -> float:
        return math.degrees(math.asin(self.pitch / self._turn_m))

    def warnings(self) -> list[str]:
        circumference = math.pi * self.diameter * self.frequency / LIGHT_SPEED_M_S
        outside = [
            f"{text} ({low:.3g} to {high:.3g})"
            for text, value, (low, high) in (
                (f"{circumference:.2f} wavelengths round", circumference, _AXIAL_MODE_WAVELENGTHS),
                (f"{self.turns:g} turns", self.turns, _TESTED_TURNS),
                (f"a pitch angle of {self._pitch_deg:.1f} deg", self._pitch_deg, _TESTED_PITCH_DEG),
            )
            if not low <= value <= high
        ]
        advice = "Ignore the empirical figures" if self._uses_solver else 'Use method = "wire"'
        text = f"outside the range of the axial-mode formulas: {', '.join(outside)}. {advice}"
        found = [text] if outside else []
        idle = {"slowing", "phasing"} if self._uses_solver else _WIRE_KEYS
        if unused := sorted(idle & self.model_fields_set):
            found.append(f'{", ".join(unused)}: not used by method = "{self.method}"')
        return found + (self.solver.warnings(own_segments=True) if self._uses_solver else [])


_WIRE_KEYS = {"feed_height", "reflector_diameter", "conductivity"}


def _travelling_wave(
    theta_deg: Floats, phi_deg: Floats, kr: float, k_pitch: float, lag_rad: float, turns: float
) -> Field:
    """One turn's pattern times the array factor. A last, broken turn counts by its share."""
    theta = np.radians(theta_deg)
    j0, j2 = (jv(order, kr * np.sin(theta)) for order in (0, 2))
    shares = np.minimum(turns - np.arange(math.ceil(turns)), 1)
    factor = np.polyval(shares[::-1], np.exp(1j * (k_pitch * np.cos(theta) - lag_rad)))
    factor = factor * np.exp(1j * (k_pitch * np.cos(theta) / 2 - np.radians(phi_deg)))
    return 1j * (j0 + j2) * np.cos(theta) * factor, (j0 - j2) * factor


@lru_cache(maxsize=4096)
def _gain_scale(kr: float, k_pitch: float, lag_rad: float, turns: float) -> float:
    power = radiated_power(
        lambda theta, phi: _travelling_wave(theta[:, :1], phi[:, :1], kr, k_pitch, lag_rad, turns),
        2 * kr + 2 * k_pitch * turns,
        upper_only=True,
    )
    return math.sqrt(4 * np.pi / power)


def _add_disc(structure: Structure, post_m: float, rim_m: float, cell_m: float) -> None:
    """Rings and spokes in z = 0, with a node at the post. The spokes double where they spread."""
    cell_m = min(cell_m, rim_m / 3)
    inner = np.linspace(0, post_m, math.ceil(post_m / cell_m) + 1)
    outer = np.linspace(post_m, rim_m, math.ceil((rim_m - post_m) / cell_m) + 1)
    # Wires of this radius have the surface of the sheet that they stand for.
    radius_m = min(inner[1], outer[1] - outer[0]) / (2 * np.pi)
    count, name = 6, "the reflector"
    for low_m, high_m in pairwise([*inner, *outer[1:]]):
        for direction in _ring(count)[:-1]:
            structure.add_wire([low_m * direction, high_m * direction], radius_m, name=name)
        if 2 * np.pi * high_m / count > 1.2 * cell_m:
            count *= 2
        structure.add_wire(high_m * _ring(count), radius_m, name=name)


def _ring(count: int) -> Floats:
    angle = np.linspace(0, 2 * np.pi, count + 1)
    return np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
