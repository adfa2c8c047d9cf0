"""The open end of a rectangular waveguide, after Neganov and Soldatov's lab manual."""

import math
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats, power_db
from labkit.data.result import Figure, Result
from labkit.data.settings import Length
from labkit.models.aperture import aperture_field, check_waveguide, cutoff_hz, waveguide_warnings
from labkit.models.base import Antenna
from labkit.models.radiation import Field, check_size, radiated_power, wavenumber

MAX_WAVELENGTHS = 20
_RULE_EFFICIENCY = 0.65
_NEAR_CUTOFF = 1.2


class OpenWaveguide(Antenna):
    """The origin is the centre of the opening, and the narrow side lies along x."""

    assumptions: ClassVar[str] = (
        "TE10 field in an unflanged opening, with no rim currents; the gain is the pattern's "
        "directivity. The reflection is that of a step in wave impedance, with no reactance, and "
        "the impedance is scaled so that z0 stands for the guide's own"
    )

    kind: str = "open-waveguide"
    waveguide: tuple[Length, Length]

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        check_waveguide(self.waveguide, self.frequency)
        check_size(self.size_m, self.frequency, MAX_WAVELENGTHS)
        return self

    @property
    def size_m(self) -> float:
        return math.hypot(*self.waveguide)

    def far_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        # The manual's factor s(1 - G)/(1 + G) is exactly 1, which leaves a Huygens aperture.
        e_theta, e_phi = aperture_field(theta_deg, phi_deg, frequency_hz, self.waveguide)
        travels = frequency_hz > cutoff_hz(self.waveguide[0])
        scale = _directivity_scale(self.waveguide, frequency_hz) if travels else 0.0
        return scale * e_theta, scale * e_phi

    def impedance(self, frequencies_hz: Floats) -> Complexes:
        ratio = cutoff_hz(self.waveguide[0]) / np.asarray(frequencies_hz)
        return np.asarray(self.z0 * np.conj(np.sqrt(1 - ratio**2 + 0j)))

    def sweep_hz(self) -> Floats:
        cutoff = cutoff_hz(self.waveguide[0])
        low_hz, high_hz = min(1.1 * cutoff, self.frequency), max(2 * cutoff, self.frequency)
        return np.linspace(low_hz, high_hz, 201)

    def solve(self) -> Result:
        wavelength_m = LIGHT_SPEED_M_S / self.frequency
        slowing = math.sqrt(1 - (cutoff_hz(self.waveguide[0]) / self.frequency) ** 2)
        rule = _RULE_EFFICIENCY * 4 * np.pi * math.prod(self.waveguide) / wavelength_m**2
        return Result(
            {
                "cutoff": Figure(cutoff_hz(self.waveguide[0]), unit="Hz"),
                "guide_wavelength": Figure(wavelength_m / slowing, unit="m"),
                "reflection": Figure((slowing - 1) / (slowing + 1)),
                "gain_by_area": Figure(float(power_db(rule)), unit="dBi"),
            }
        )

    def warnings(self) -> list[str]:
        found = waveguide_warnings(self.waveguide, self.frequency)
        if self.frequency < _NEAR_CUTOFF * cutoff_hz(self.waveguide[0]):
            found.append("within 20 % of the cut-off, the reflection and the pattern are rough")
        return found


@lru_cache(maxsize=4096)
def _directivity_scale(sides_m: tuple[float, float], frequency_hz: float) -> float:
    """So small an opening radiates less than the aperture formula lets through it."""
    power = radiated_power(
        lambda theta_deg, phi_deg: aperture_field(theta_deg, phi_deg, frequency_hz, sides_m),
        wavenumber(frequency_hz) * math.hypot(*sides_m),
    )
    return math.sqrt(4 * np.pi / power)
