"""One resonant mode of a patch: its Q, its pattern and what a probe sees of it.

After S. E. Bankov, Antennas of satellite navigators, sections 1.4 and 1.5.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from labkit.data.arrays import FREE_SPACE_OHM, Complexes, Floats
from labkit.models.radiation import Field, radiated_power, wavenumber

COPPER_S_M = 5.8e7


def surface_resistance_ohm(frequency_hz: float, conductivity_s_m: float) -> float:
    return math.sqrt(wavenumber(frequency_hz) * FREE_SPACE_OHM / (2 * conductivity_s_m))


@dataclass(frozen=True)
class Substrate:
    height_m: float
    permittivity: float
    loss_tangent: float = 0.0
    conductivity_s_m: float = COPPER_S_M

    def heat_q(self, frequency_hz: float) -> float:
        """The Q of the dielectric and both metal sheets together."""
        metal_ohm = surface_resistance_ohm(frequency_hz, self.conductivity_s_m)
        metal_q = wavenumber(frequency_hz) * self.height_m * FREE_SPACE_OHM / (2 * metal_ohm)
        return 1 / (self.loss_tangent + 1 / metal_q)


@dataclass(frozen=True)
class Mode(ABC):
    """A mode polarised along x, on an infinite ground at z = 0."""

    substrate: Substrate
    frequency_hz: float

    @property
    @abstractmethod
    def size_m(self) -> float:
        """The largest distance across the radiating edge."""

    @property
    @abstractmethod
    def q_radiation(self) -> float: ...

    @abstractmethod
    def shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        """The far field above the ground, to any scale."""

    @abstractmethod
    def impedance(self, frequencies_hz: Floats, offset_m: float) -> Complexes:
        """What an ideal probe sees at this distance from the centre, along the mode's axis."""

    @cached_property
    def q_heat(self) -> float:
        return self.substrate.heat_q(self.frequency_hz)

    @property
    def q_unloaded(self) -> float:
        return 1 / (1 / self.q_radiation + 1 / self.q_heat)

    @property
    def efficiency(self) -> float:
        return self.q_unloaded / self.q_radiation

    def field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        """The far field scaled to gain."""
        scale = math.sqrt(4 * np.pi * self.efficiency / shape_power(self, frequency_hz))
        # The margin keeps a direction that is the horizon but for rounding.
        above = scale * (np.asarray(theta_deg) <= 90 + 1e-9)
        e_theta, e_phi = self.shape(theta_deg, phi_deg, frequency_hz)
        return above * e_theta, above * e_phi


@lru_cache(maxsize=8192)
def shape_power(mode: Mode, frequency_hz: float) -> float:
    """The integral of the mode's `shape` squared over the upper half-space."""
    return radiated_power(
        lambda theta_deg, phi_deg: mode.shape(theta_deg, phi_deg, frequency_hz),
        wavenumber(frequency_hz) * mode.size_m,
        upper_only=True,
    )


@dataclass(frozen=True)
class RectangleMode(Mode):
    """A half-wave line with a radiating slot at each end. Sizes and permittivity are effective."""

    length_m: float
    width_m: float
    permittivity: float
    phase_rad_m: float  # of the standing wave, at resonance

    @property
    def size_m(self) -> float:
        return math.hypot(self.length_m, self.width_m)

    @property
    def line_ohm(self) -> float:
        return FREE_SPACE_OHM * self.substrate.height_m / (self.permittivity**0.5 * self.width_m)

    @cached_property
    def q_radiation(self) -> float:
        stored = np.pi**2 * self.permittivity * self.length_m
        slot = 2 * wavenumber(self.frequency_hz) * self.substrate.height_m * self.width_m
        return stored / (slot * shape_power(self, self.frequency_hz))

    def shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        across = wavenumber(frequency_hz) * np.sin(theta) / 2
        slots = np.cos(across * self.length_m * np.cos(phi)) + 0j
        slots = slots * np.sinc(across * self.width_m * np.sin(phi) / np.pi)
        return slots * np.cos(phi), -slots * np.cos(theta) * np.sin(phi)

    def impedance(self, frequencies_hz: Floats, offset_m: float) -> Complexes:
        end = np.pi / (4 * self.q_radiation)  # the slot's conductance over the line's
        per_rad = frequencies_hz / self.frequency_hz * (1j + 1 / (2 * self.q_heat))
        admittance = np.zeros(np.shape(frequencies_hz), dtype=complex)
        for side in (1, -1):
            tangent = np.tanh(per_rad * (np.pi / 2 + side * self.phase_rad_m * offset_m))
            admittance += (end + tangent) / (1 + end * tangent)
        return np.asarray(self.line_ohm / admittance)
