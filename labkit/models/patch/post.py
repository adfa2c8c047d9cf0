"""A post at the centre of a patch, and the capacitor mode that it lifts from zero frequency.

After Bankov, (1.4.15), (1.4.17) and (1.4.26). Losses enter as a complex permittivity.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import j1, jv, yv

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats
from labkit.data.errors import InputError
from labkit.models.patch.cavity import (
    VACUUM_H_M,
    Mode,
    above_ground,
    sinc,
    slot_field,
    surface_resistance_ohm,
)
from labkit.models.patch.rectangle import RectangleMode
from labkit.models.patch.ring import RingMode
from labkit.models.radiation import Field, gauss_points

_CROSS_WAVES = 40


@dataclass(frozen=True)
class Post(ABC):
    """`capacitance_f` is in series with the post; None is a plain short."""

    mode: Mode
    radius_m: float
    capacitance_f: float | None

    @property
    @abstractmethod
    def _area_m2(self) -> float: ...

    @abstractmethod
    def _shape(self, theta: Floats, phi: Floats, k: Floats | float) -> Field:
        """Half the radiation integral round the edge, for a uniform unit field."""

    @abstractmethod
    def _green_at_post(self, k: Complexes) -> Complexes:
        """The cavity's Green's function from the post to itself; k is that of the substrate."""

    @abstractmethod
    def _green_at_probe(
        self, k: Complexes, along_m: float, across_m: float
    ) -> tuple[Complexes, Complexes]:
        """Its even part from a probe to itself, and from the probe to the post."""

    def own_ohm(self, frequencies_hz: Floats) -> Complexes:
        """What a source in series with the post sees."""
        return self._own_ohm(frequencies_hz, self._wavenumber(frequencies_hz))

    def at_probe(
        self, frequencies_hz: Floats, along_m: float, across_m: float
    ) -> tuple[Complexes, Complexes]:
        """The even share of a probe's impedance, and the post's current over the probe's."""
        k = self._wavenumber(frequencies_hz)
        own, mutual = self._to_ohm(frequencies_hz) * self._green_at_probe(k, along_m, across_m)
        current = -mutual / self._own_ohm(frequencies_hz, k)
        return own + mutual * current, current

    @cached_property
    def frequency_hz(self) -> float:
        """Of the capacitor mode without loss: where the post's reactance first rises past zero."""
        from scipy.optimize import brentq

        def reactance(frequencies_hz: Floats) -> Floats:
            k = 2 * np.pi * frequencies_hz / LIGHT_SPEED_M_S * self.mode.permittivity**0.5
            return self._own_ohm(frequencies_hz, k + 0j).imag

        grid_hz = self.mode.frequency_hz * np.geomspace(0.002, 2.1, 400)
        swept = reactance(grid_hz)
        rises = np.flatnonzero((swept[:-1] < 0) & (swept[1:] >= 0))
        if not len(rises):
            raise InputError(
                "post_capacitance: it is too small to give a capacitor mode within an octave of "
                "the working mode. Raise it, or leave the post out"
            )
        return float(brentq(lambda f: reactance(np.array([f]))[0], *grid_hz[rises[0] :][:2]))

    @property
    def q_unloaded(self) -> float:
        below, at, above = self.own_ohm(self.frequency_hz * np.array([1 - 1e-5, 1, 1 + 1e-5]))
        return float((above - below).imag / 2e-5 / (2 * at.real))

    def efficiency(self, frequency_hz: float) -> float:
        at_hz = np.array([frequency_hz])
        radiated, heat = self._losses(at_hz)
        in_cavity = 1 - self._metal_ohm(at_hz) / self.own_ohm(at_hz).real
        return float((in_cavity * radiated / (radiated + heat))[0])

    def field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        """The far field scaled to gain."""
        k = 2 * np.pi * frequency_hz / LIGHT_SPEED_M_S
        scale = math.sqrt(4 * np.pi * self.efficiency(frequency_hz) / self._power(np.array([k]))[0])
        e_theta, e_phi = self._shape(np.radians(theta_deg), np.radians(phi_deg), k)
        above = scale * above_ground(theta_deg)
        return above * e_theta, above * e_phi

    def _power(self, k: Floats) -> Floats:
        """`_shape` squared over the upper half-space, from one quadrant, for each k."""
        nodes, weights = gauss_points(10)
        angle = np.pi / 2 * nodes
        theta, phi = np.meshgrid(angle, angle, indexing="ij")
        e_theta, e_phi = self._shape(theta, phi, k[..., None, None])
        density = (np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2) * np.sin(theta)
        return np.asarray(np.pi**2 * density @ weights @ weights)

    def _losses(self, frequencies_hz: Floats) -> tuple[Floats, Floats]:
        """1/Q of radiation, and of heat in the substrate and the plates."""
        substrate, k = self.mode.substrate, 2 * np.pi * frequencies_hz / LIGHT_SPEED_M_S
        stored = np.pi**2 * self.mode.permittivity * self._area_m2
        plates = (1 / substrate.heat_q(1.0) - substrate.loss_tangent) / np.sqrt(frequencies_hz)
        return k * substrate.height_m * self._power(k) / stored, substrate.loss_tangent + plates

    def _wavenumber(self, frequencies_hz: Floats) -> Complexes:
        radiated, heat = self._losses(frequencies_hz)
        index = np.sqrt(self.mode.permittivity * (1 - 1j * (radiated + heat)))
        return np.asarray(2 * np.pi * frequencies_hz / LIGHT_SPEED_M_S * index)

    def _to_ohm(self, frequencies_hz: Floats) -> Complexes:
        return np.asarray(2j * np.pi * frequencies_hz * VACUUM_H_M * self.mode.substrate.height_m)

    def _metal_ohm(self, frequencies_hz: Floats) -> Floats:
        substrate = self.mode.substrate
        sheet = surface_resistance_ohm(1.0, substrate.conductivity_s_m) * np.sqrt(frequencies_hz)
        return np.asarray(sheet * substrate.height_m / (2 * np.pi * self.radius_m))

    def _own_ohm(self, frequencies_hz: Floats, k: Complexes) -> Complexes:
        ohm = self._to_ohm(frequencies_hz) * self._green_at_post(k)
        if self.capacitance_f:
            ohm = ohm + 1 / (2j * np.pi * frequencies_hz * self.capacitance_f)
        return np.asarray(ohm + self._metal_ohm(frequencies_hz))


@dataclass(frozen=True)
class RectanglePost(Post):
    """To a probe the post is a shunt at the centre of the patch's line."""

    mode: RectangleMode

    @property
    def _area_m2(self) -> float:
        return self.mode.length_m * self.mode.width_m

    def _shape(self, theta: Floats, phi: Floats, k: Floats | float) -> Field:
        length_m, width_m, across = self.mode.length_m, self.mode.width_m, k * np.sin(theta) / 2
        u, v = across * length_m * np.cos(phi), across * width_m * np.sin(phi)
        along_x, along_y = -1j * length_m * np.sin(v) * sinc(u), 1j * width_m * np.sin(u) * sinc(v)
        return slot_field(along_x, along_y, theta, phi)

    def _green_at_post(self, k: Complexes) -> Complexes:
        length_m, width_m = self.mode.length_m, self.mode.width_m
        across = 2 * np.pi / width_m * np.arange(1, _CROSS_WAVES + 1)
        decay = np.sqrt(across**2 - k[..., None] ** 2)
        # The sum's slow tail is taken out of it as the logarithm.
        rest = np.sum(1 / (decay * np.tanh(decay * length_m / 2)) - 1 / across, axis=-1) / width_m
        near = math.log(width_m / (2 * np.pi * self.radius_m)) / (2 * np.pi)
        return np.asarray(self._green_at_probe(k, 0.0, 0.0)[0] + near + rest)

    def _green_at_probe(
        self, k: Complexes, along_m: float, across_m: float
    ) -> tuple[Complexes, Complexes]:
        half_m, tap_m = self.mode.length_m / 2, abs(along_m)
        mutual = -np.cos(k * (half_m - tap_m)) / (2 * self.mode.width_m * k * np.sin(k * half_m))
        return mutual * np.cos(k * tap_m), mutual


@dataclass(frozen=True)
class DiscPost(Post):
    mode: RingMode

    @property
    def _area_m2(self) -> float:
        return np.pi * self.mode.outer_m**2

    def _shape(self, theta: Floats, phi: Floats, k: Floats | float) -> Field:
        e_theta = 1j * np.pi * self.mode.outer_m * j1(k * self.mode.outer_m * np.sin(theta))
        return e_theta, 0 * e_theta

    def _outward(self, k: Complexes, radius_m: float) -> Complexes:
        """The radial wave that meets the magnetic wall."""
        rim = yv(1, k * self.mode.outer_m) / jv(1, k * self.mode.outer_m)
        return np.asarray((jv(0, k * radius_m) * rim - yv(0, k * radius_m)) / 4)

    def _green_at_post(self, k: Complexes) -> Complexes:
        return np.asarray(jv(0, k * self.radius_m) * self._outward(k, self.radius_m))

    def _green_at_probe(
        self, k: Complexes, along_m: float, across_m: float
    ) -> tuple[Complexes, Complexes]:
        radius_m = math.hypot(along_m, across_m)
        outward = self._outward(k, radius_m)
        # The probe's own inductance, which is added apart, already holds this.
        counted = -jv(0, k.real * radius_m) * yv(0, k.real * radius_m) / 4
        return jv(0, k * radius_m) * outward - counted, jv(0, k * self.radius_m) * outward
