"""The flat two-arm Archimedean spiral, after Neganov and Soldatov's lab manual."""

import math
from functools import cache
from typing import Annotated, ClassVar, Literal

import numpy as np
import pydantic
from scipy.special import ellipk, jv

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats, power_db
from labkit.data.result import Figure, Result
from labkit.data.settings import Length, Offset
from labkit.data.units import format_quantity
from labkit.models.base import Antenna
from labkit.models.radiation import Field, radiated_power

# The current needs some turns beyond the active ring in which to die away.
_RIM_MARGIN = 1.25
_MOST_PITCH_WAVELENGTHS = 0.1


class Spiral(Antenna):
    """In the plane z = 0. `hand` is that of the wave towards +z."""

    assumptions: ClassVar[str] = (
        "one ring of travelling current, `mode` wavelengths round, in free space and without "
        "loss; the impedance is that of an endless sheet with the same share of metal"
    )

    kind: str = "spiral"
    turns: Annotated[float, pydantic.Field(gt=0, le=10_000)]
    strip_width: Length
    gap: Length
    inner_radius: Annotated[Offset, pydantic.Field(ge=0)] = 0.0
    mode: Literal[1, 2] = 1
    hand: Literal["right", "left"] = "right"
    backing: Literal["none", "absorber"] = "none"

    @property
    def _pitch_m(self) -> float:
        return 2 * (self.strip_width + self.gap)

    @property
    def size_m(self) -> float:
        return 2 * (self.inner_radius + self.turns * self._pitch_m)

    @property
    def _lowest_hz(self) -> float:
        return self.mode * LIGHT_SPEED_M_S / (np.pi * self.size_m)

    def far_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        sense = 1 if self.hand == "right" else -1
        e_theta, e_phi = _ring_field(theta_deg, sense * np.asarray(phi_deg), self.mode)
        radiates = (np.asarray(theta_deg) <= 90 + 1e-9) | (self.backing == "none")
        scale = _gain_scale(self.mode) * radiates
        return scale * e_theta, sense * scale * e_phi

    def sweep_hz(self) -> Floats | None:
        return self.frequency * np.linspace(0.8, 1.2, 41) if self.mode == 1 else None

    def impedance(self, frequencies_hz: Floats) -> Complexes | None:
        if self.mode == 2:
            return None  # set by the counterpoise, which the model does not describe
        # The conformal map of two coplanar fins; equal strip and gap give Babinet's 60π ohm.
        metal = math.sin(np.pi * self.strip_width / self._pitch_m) ** 2
        ohm = FREE_SPACE_OHM / 2 * ellipk(1 - metal) / ellipk(metal)
        return np.full(np.shape(frequencies_hz), ohm, dtype=complex)

    def solve(self) -> Result:
        theta_deg = np.linspace(0, 90, 901)
        field = self.far_field(theta_deg, 0 * theta_deg, self.frequency)
        gain = np.abs(field[0]) ** 2 + np.abs(field[1]) ** 2
        efficiency = 1.0 if self.backing == "none" else 0.5
        return Result(
            {
                "directivity": Figure(float(power_db(gain.max() / efficiency)), unit="dBi"),
                "efficiency": Figure(efficiency),
                "peak_angle": Figure(theta_deg[gain.argmax()], unit="deg"),
                "diameter": Figure(self.size_m, unit="m"),
                "active_radius": Figure(self.mode * self._wavelength_m / (2 * np.pi), unit="m"),
                "lowest_frequency": Figure(self._lowest_hz, unit="Hz"),
            }
        )

    @property
    def _wavelength_m(self) -> float:
        return LIGHT_SPEED_M_S / self.frequency

    def warnings(self) -> list[str]:
        found = []
        if self.frequency < _RIM_MARGIN * self._lowest_hz:
            found.append(
                f"below {format_quantity(_RIM_MARGIN * self._lowest_hz, 'Hz', 3)} the current "
                "reflects from the rim: gain, polarisation and impedance will be worse than shown"
            )
        if 2 * np.pi * self.inner_radius > self.mode * self._wavelength_m / 2:
            found.append("the feed region reaches the active ring: reduce inner_radius")
        if self._pitch_m > _MOST_PITCH_WAVELENGTHS * self._wavelength_m:
            found.append("an arm advances over 0.1 wavelength a turn: too loose to act as a ring")
        return found


def _ring_field(theta_deg: Floats, phi_deg: Floats, mode: int) -> Field:
    theta = np.radians(theta_deg)
    below, above = (jv(order, mode * np.sin(theta)) for order in (mode - 1, mode + 1))
    turning = np.exp(-1j * mode * np.radians(phi_deg))
    return 1j * (below + above) * np.cos(theta) * turning, (below - above) * turning


@cache
def _gain_scale(mode: int) -> float:
    power = radiated_power(lambda theta, phi: _ring_field(theta, phi, mode), 2 * mode)
    return math.sqrt(4 * np.pi / power)
