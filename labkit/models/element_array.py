"""What arrays of identical elements share: the element's pattern times an array factor."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats
from labkit.models.base import Antenna
from labkit.models.catalog import Element
from labkit.models.radiation import Field, radiated_power, wavenumber

MAX_WAVELENGTHS = 200
_CLOSE_WAVELENGTHS = 0.3


class ElementArray(Antenna):
    """Elements in the plane z = 0, facing +z. With no `element` they are isotropic."""

    element: Element | None = None

    @abstractmethod
    def _factor(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Complexes:
        """The array factor, to any scale."""

    @property
    @abstractmethod
    def _span_m(self) -> float:
        """The largest distance between two elements."""

    @property
    @abstractmethod
    def _least_gap_m(self) -> float:
        """The least distance between two elements."""

    @property
    def size_m(self) -> float:
        return self._span_m + (self.element.size_m if self.element else 0.0)

    def far_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        """Scaled so that the array radiates the same share of its power as one element."""
        e_theta, e_phi = self._product(theta_deg, phi_deg, frequency_hz)
        if frequency_hz not in self._scales:
            k = wavenumber(frequency_hz)
            alone = radiated_power(
                lambda theta, phi: self._element_field(theta, phi, frequency_hz),
                k * self.element.size_m if self.element else 0.0,
            )
            together = radiated_power(
                lambda theta, phi: self._product(theta, phi, frequency_hz), k * self.size_m
            )
            self._scales[frequency_hz] = math.sqrt(alone / together) if together else 0.0
        return self._scales[frequency_hz] * e_theta, self._scales[frequency_hz] * e_phi

    @cached_property
    def _scales(self) -> dict[float, float]:
        return {}

    def _element_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        if self.element:
            return self.element.mounted_field(theta_deg, phi_deg, frequency_hz)
        return np.cos(np.radians(phi_deg)) + 0j, -np.sin(np.radians(phi_deg)) + 0j

    def _product(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        factor = self._factor(theta_deg, phi_deg, frequency_hz)
        e_theta, e_phi = self._element_field(theta_deg, phi_deg, frequency_hz)
        return factor * e_theta, factor * e_phi

    def warnings(self) -> list[str]:
        if not self.element:
            return []
        found = [f"element: {text}" for text in self.element.warnings()]
        gap = self._least_gap_m * self.frequency / LIGHT_SPEED_M_S
        if gap < _CLOSE_WAVELENGTHS:
            found.append(f"elements {gap:.2f} wavelengths apart couple strongly, which is left out")
        return found
