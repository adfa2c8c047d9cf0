"""An antenna at the centre of a ground with ring grooves, after Bankov, section 6.2."""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
import pydantic
from pydantic import model_validator

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Floats
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Length
from labkit.models.radiation import Field, wavenumber
from labkit.models.surroundings.rim import RoundGround, off_horizon

# Of the grooves' reactance, over that of free space. An inductive surface guides a wave.
_LEAST_INDUCTIVE, _LEAST_CAPACITIVE = 5.0, 1.0
_LEAST_RADIUS_WAVELENGTHS = 0.5
_MOST_PERIOD_WAVELENGTHS = 0.25


class ChokeRing(RoundGround):
    """The grooves' sizes serve only to check that they choke; the pattern is that of ideal ones."""

    assumptions: ClassVar[str] = (
        "ideal quarter-wave grooves from a small element out to the rim, by physical optics; "
        "trust it to 120 deg from the zenith, since real rings leak behind where it has a null. "
        "The element keeps the impedance and efficiency that it has on an infinite ground"
    )
    unknown_behind: ClassVar[str] = (
        "ideal grooves leave a null behind, where real ones give about 25 dB"
    )

    kind: str = "choke-ring"
    groove_depth: Length | None = None
    groove_width: Length | None = None
    groove_period: Length | None = None
    groove_permittivity: Annotated[float, pydantic.Field(ge=1, le=1000)] = 1.0

    @model_validator(mode="after")
    def _check_grooves(self) -> Self:
        if self.groove_depth is None and any("groove" in key for key in self.model_fields_set):
            raise InputError("the other groove keys need groove_depth")
        if self.groove_width and self.groove_width > (self.groove_period or 0):
            raise InputError("groove_width needs a groove_period at least as large")
        return self

    def _field(self, theta: Floats, phi: Floats, frequency_hz: float) -> Field:
        cosine = off_horizon(theta)
        with_cos, with_sin = self._ring_integrals(theta, phi, frequency_hz)
        radial, around = self._footprint(frequency_hz).polar(np.sin(theta), phi)
        lit = np.maximum(cosine, 0)
        return (
            lit * radial + with_cos[0] - cosine * with_sin[1],
            lit * around + with_cos[1] + cosine * with_sin[0],
        )

    def _groove_reactance(self, depth_m: float) -> float:
        """Over the impedance of free space."""
        index = math.sqrt(self.groove_permittivity)
        width_m, period_m = self.groove_width, self.groove_period
        share = width_m / period_m if width_m and period_m else 1.0
        return share * math.tan(wavenumber(self.frequency) * index * depth_m) / index

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self.radius < _LEAST_RADIUS_WAVELENGTHS * self._wavelength_m * (1 - 1e-9):
            found.append("radius is under half a wavelength: too few grooves for this model")
        if self.element.size_m > min(self._wavelength_m, 1.5 * self.radius):
            found.append("the element is large, and the flat centre that it needs is left out")
        if (self.groove_period or 0) > _MOST_PERIOD_WAVELENGTHS * self._wavelength_m:
            found.append("groove_period is over a quarter wavelength: the surface is not uniform")
        if self.groove_depth:
            reactance = self._groove_reactance(self.groove_depth)
            if -_LEAST_CAPACITIVE < reactance < _LEAST_INDUCTIVE:
                found.append(
                    "the grooves do not choke at this frequency, so the pattern does not hold. "
                    "Make them a quarter wavelength deep, or a little more"
                )
        return found

    def solve(self) -> Result:
        result = super().solve()
        if self.groove_depth:
            ohm = FREE_SPACE_OHM * self._groove_reactance(self.groove_depth)
            hz = LIGHT_SPEED_M_S / (4 * self.groove_depth * math.sqrt(self.groove_permittivity))
            result.figures["groove_reactance"] = Figure(ohm, unit="ohm")
            result.figures["groove_resonance"] = Figure(hz, unit="Hz")
        return result
