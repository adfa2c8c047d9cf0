"""What the surroundings share: the element, its feed, and the figures of multipath."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats, power_db
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.pattern import Curve, circular
from labkit.data.result import Figure, Result
from labkit.models.base import Antenna
from labkit.models.catalog import Element
from labkit.models.radiation import Field, check_size, radiated_power, wavenumber
from labkit.models.surroundings.footprint import Footprint, fit_footprint

MAX_ELEMENT_WAVELENGTHS = 4
_MOST_SHARE_BEHIND, _NOTABLE_SHARE_BEHIND = 0.15, 0.002
_NOTABLE_MISFIT = 0.02
# Beyond this a ratio is rounding error, or a null that only an ideal antenna has.
_NULL_DB = 70.0
_LINEAR_DB = 40.0


class Surrounding(Antenna):
    """An element in its own axes, with z up. Its impedance is left as it is."""

    max_wavelengths: ClassVar[float] = 100

    element: Element

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        check_size(self.size_m, self.frequency, self.max_wavelengths)
        return self

    @property
    def _wavelength_m(self) -> float:
        return LIGHT_SPEED_M_S / self.frequency

    @property
    def reference_ohm(self) -> float:
        return self.z0 if "z0" in self.model_fields_set else self.element.reference_ohm

    def sweep_hz(self) -> Floats | None:
        return self.element.sweep_hz()

    def impedance(self, frequencies_hz: Floats) -> Complexes | None:
        return self.element.impedance(frequencies_hz)

    def warnings(self) -> list[str]:
        return [f"element: {text}" for text in self.element.warnings()]


class Body(Surrounding):
    """A body that takes the place of the element's infinite ground."""

    # Why the level straight down cannot be trusted, for a model in which it cannot.
    unknown_behind: ClassVar[str] = ""

    @abstractmethod
    def _field(self, theta: Floats, phi: Floats, frequency_hz: float) -> Field:
        """The pattern to any scale. The angles are flat arrays, in radians."""

    @cached_property
    def _footprints(self) -> dict[tuple[str, float], Footprint]:
        return {}

    @cached_property
    def _scales(self) -> dict[float, float]:
        return {}

    def _footprint(self, frequency_hz: float, key: str = "element") -> Footprint:
        if (key, frequency_hz) not in self._footprints:
            element: Antenna = getattr(self, key)
            if element.size_m * frequency_hz / LIGHT_SPEED_M_S > MAX_ELEMENT_WAVELENGTHS:
                raise InputError(
                    f"{key}: it is over {MAX_ELEMENT_WAVELENGTHS} wavelengths across, the limit "
                    f"for {self.kind}. Check its sizes and the frequency"
                )
            found = fit_footprint(element, frequency_hz)
            if found.share_behind > _MOST_SHARE_BEHIND:
                raise InputError(
                    f"{key}: it sends {found.share_behind:.0%} of its power below z = 0, but "
                    f"{self.kind} needs one that stands on an infinite ground, such as a patch or "
                    "wires over perfect ground"
                )
            self._footprints[key, frequency_hz] = found
        return self._footprints[key, frequency_hz]

    def _power(self, frequency_hz: float) -> float:
        """The integral of `_field`'s square over the sphere."""
        return radiated_power(
            lambda theta, phi: self._field_deg(theta, phi, frequency_hz),
            wavenumber(frequency_hz) * self.size_m,
        )

    def _field_deg(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
        e_theta, e_phi = self._field(theta.ravel(), phi.ravel(), frequency_hz)
        return e_theta.reshape(theta.shape), e_phi.reshape(theta.shape)

    def far_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        if frequency_hz not in self._scales:
            wanted, power = self._footprint(frequency_hz).power, self._power(frequency_hz)
            self._scales[frequency_hz] = math.sqrt(wanted / power) if power else 0.0
        e_theta, e_phi = self._field_deg(theta_deg, phi_deg, frequency_hz)
        return self._scales[frequency_hz] * e_theta, self._scales[frequency_hz] * e_phi

    def warnings(self) -> list[str]:
        found, footprint = super().warnings(), self._footprint(self.frequency)
        if footprint.share_behind > _NOTABLE_SHARE_BEHIND:
            found.append(
                f"the {footprint.share_behind:.1%} of its power that the element itself sends "
                "below z = 0 is left out of the pattern"
            )
        if footprint.misfit > _NOTABLE_MISFIT:
            found.append(
                f"the element's pattern is {footprint.misfit:.0%} (rms) away from any that a "
                "source on bare metal has, and the nearest was used: doubt low angles"
            )
        return found

    def solve(self) -> Result:
        theta_deg, phi_deg = np.meshgrid(np.arange(181.0), np.arange(0.0, 360, 15), indexing="ij")
        e_theta, e_phi = self._field_deg(theta_deg, phi_deg, self.frequency)
        power = np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2
        zenith_db, nadir_db = power_db(power[[0, -1], 0] / max(power.max(), 1e-300))
        ring_db = power_db(power.mean(axis=1))
        down_up_db = ring_db[90:] - ring_db[90::-1]
        result = Result({"front_to_back": Figure(zenith_db - nadir_db, unit="dB")})
        null = min(zenith_db, nadir_db) < -_NULL_DB
        if why := self.unknown_behind or (null and "the model has a null on the z axis"):
            result.figures["front_to_back"] = Figure(None, unit="dB")
            result.warnings.append(f"no front-to-back ratio: {why}")
        right, left = np.abs(circular(e_theta[0, 0], e_phi[0, 0]))
        if zenith_db > -_NULL_DB and abs(right - left) > (right + left) * 10 ** (-_LINEAR_DB / 20):
            ratio_db = 20 * math.log10((right + left) / abs(right - left))
            result.figures["axial_ratio"] = Figure(ratio_db, unit="dB")
        result.figures["down_up_10"] = Figure(down_up_db[10], unit="dB")
        elevation_deg = np.arange(90.0)  # the poles may both be nulls
        curve = Curve("elevation", "deg", elevation_deg, "down/up", "dB", down_up_db[:90])
        series = [Series("", curve.x, curve.y)]
        title = "Down/up ratio, from power averaged over azimuth"
        result.charts.append(Chart("xy", title, series, "Elevation, deg", "dB"))
        result.data["down_up"] = curve
        return result
