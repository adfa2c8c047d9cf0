"""Pyramidal and sectoral horns, by the aperture integral with its quadratic phase error."""

import math
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from labkit.data.arrays import LIGHT_SPEED_M_S, Floats
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Length
from labkit.models.aperture import aperture_field, check_waveguide, cutoff_hz, waveguide_warnings
from labkit.models.base import Antenna
from labkit.models.radiation import Field, check_size

MAX_WAVELENGTHS = 200
# The parabolic phase front is this far from the true, circular one at the rim.
_MOST_FRONT_ERROR_DEG = 20.0


class Horn(Antenna):
    """Pairs are (H plane, E plane). The origin is the centre of the aperture."""

    assumptions: ClassVar[str] = (
        "TE10 field with a quadratic phase error across the aperture; no loss, no reflection and "
        "no diffraction at the rim, so far side lobes and the back lobe are not reliable"
    )

    kind: str = "horn"
    waveguide: tuple[Length, Length]
    aperture: tuple[Length, Length]
    length: Length

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        check_waveguide(self.waveguide, self.frequency)
        check_size(self.size_m, self.frequency, MAX_WAVELENGTHS)
        if any(self.aperture[n] < self.waveguide[n] * (1 - 1e-9) for n in (0, 1)):
            raise InputError(
                "aperture: a side is smaller than the waveguide's. Give the H plane (along the "
                "broad wall) first, then the E plane"
            )
        return self

    @property
    def size_m(self) -> float:
        return math.hypot(*self.aperture)

    @property
    def _curvatures_per_m(self) -> tuple[float, float]:
        h, e = (max(1 - self.waveguide[n] / self.aperture[n], 0) / self.length for n in (0, 1))
        return h, e

    def far_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        field = aperture_field(
            theta_deg, phi_deg, frequency_hz, self.aperture, self._curvatures_per_m
        )
        # A wide sweep may pass the cut-off, below which nothing reaches the aperture.
        return (
            field if frequency_hz > cutoff_hz(self.waveguide[0]) else (0 * field[0], 0 * field[1])
        )

    def solve(self) -> Result:
        wavelength_m = LIGHT_SPEED_M_S / self.frequency
        on_axis = abs(self.far_field(np.zeros(1), np.zeros(1), self.frequency)[0][0]) ** 2
        uniform = 4 * np.pi * math.prod(self.aperture) / wavelength_m**2
        figures = {"aperture_efficiency": Figure(on_axis / uniform)}
        for plane, side_m, curvature in zip(
            "he", self.aperture, self._curvatures_per_m, strict=True
        ):
            error_deg = 45 * side_m**2 * curvature / wavelength_m
            figures[f"phase_error_{plane}"] = Figure(error_deg, unit="deg")
        return Result(figures)

    def warnings(self) -> list[str]:
        found = waveguide_warnings(self.waveguide, self.frequency)
        wavelength_m = LIGHT_SPEED_M_S / self.frequency
        for plane, side_m, curvature in zip(
            "HE", self.aperture, self._curvatures_per_m, strict=True
        ):
            if side_m < wavelength_m:
                found.append(
                    f"the aperture is only {side_m / wavelength_m:.2f} wavelengths in the {plane} "
                    "plane: the pattern there is rough, and the gain may be 1 to 3 dB low"
                )
            slope = side_m * curvature / 2
            excess_m = side_m / 2 * slope * (0.5 - 1 / (1 + math.hypot(1, slope)))
            if 360 * excess_m / wavelength_m > _MOST_FRONT_ERROR_DEG:
                found.append(
                    f"the {plane}-plane flare of {2 * math.degrees(math.atan(slope)):.0f} deg is "
                    "too wide for a quadratic phase error: gain and pattern are rough"
                )
        across_deg = np.linspace(0, 60, 601)
        e_plane = np.abs(self.far_field(across_deg, 0 * across_deg, self.frequency)[0])
        if e_plane.max() > 1.01 * e_plane[0]:
            found.append(
                "the phase error is so large that the beam no longer peaks on the axis: lengthen "
                "the horn or narrow its E plane"
            )
        return found
