"""One resonant mode of a patch: its Q, its pattern and what a probe sees of it.

After S. E. Bankov, Antennas of satellite navigators, sections 1.4 and 1.5.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, NamedTuple

import numpy as np
import pydantic

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats
from labkit.data.settings import Unit
from labkit.models.radiation import Field, radiated_power, wavenumber

COPPER_S_M = 5.8e7
VACUUM_H_M = FREE_SPACE_OHM / LIGHT_SPEED_M_S
VACUUM_F_M = 1 / (FREE_SPACE_OHM * LIGHT_SPEED_M_S)

Permittivity = Annotated[float, pydantic.Field(ge=1, le=1000)]
LossTangent = Annotated[float, pydantic.Field(ge=0, le=1)]
Conductivity = Annotated[float, pydantic.Field(gt=0), Unit("S/m")]


def surface_resistance_ohm(frequency_hz: float, conductivity_s_m: float) -> float:
    return math.sqrt(wavenumber(frequency_hz) * FREE_SPACE_OHM / (2 * conductivity_s_m))


class Shares(NamedTuple):
    """Of an impedance, by the symmetry of their fields about the centre."""

    odd: Complexes  # the working mode's
    even: Complexes  # mostly the plates' capacitance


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
    permittivity: float  # effective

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
    def shares_ohm(self, frequencies_hz: Floats, along_m: float, across_m: float) -> Shares:
        """The impedance at an ideal probe, placed along and across the mode's axis."""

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
        above = scale * above_ground(theta_deg)
        e_theta, e_phi = self.shape(theta_deg, phi_deg, frequency_hz)
        return above * e_theta, above * e_phi


def above_ground(theta_deg: Floats) -> Floats:
    """1 or 0. The margin keeps a direction that is the horizon but for rounding."""
    return np.asarray(np.asarray(theta_deg) <= 90 + 1e-9, dtype=float)


def slot_field(along_x: Complexes, along_y: Complexes, theta: Floats, phi: Floats) -> Field:
    """The field of magnetic currents, from their radiation integral. Angles are in radians."""
    cos, sin = np.cos(phi), np.sin(phi)
    return along_y * cos - along_x * sin, -np.cos(theta) * (along_y * sin + along_x * cos)


def sinc(x: Floats) -> Floats:
    return np.sinc(x / np.pi)


@lru_cache(maxsize=8192)
def shape_power(mode: Mode, frequency_hz: float) -> float:
    """The integral of the mode's `shape` squared over the upper half-space."""
    return radiated_power(
        lambda theta_deg, phi_deg: mode.shape(theta_deg, phi_deg, frequency_hz),
        wavenumber(frequency_hz) * mode.size_m,
        upper_only=True,
    )
