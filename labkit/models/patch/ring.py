"""The working mode of a ring patch, and of a disc, which is a ring with no hole."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import j0, j1, jv, jvp, y1, yv, yvp

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats
from labkit.models.patch.cavity import VACUUM_F_M, VACUUM_H_M, Mode, Shares, Substrate, shape_power
from labkit.models.patch.flush import edge_admittance_s, first_root, too_thick
from labkit.models.patch.rectangle import SIDE_WIDENING, strip_permittivity
from labkit.models.radiation import Field, gauss_points, wavenumber


@dataclass(frozen=True)
class RingMode(Mode):
    """E = (J1 + neumann·Y1)(root·r/outer)·cos φ. Radii are effective."""

    outer_m: float
    inner_m: float
    root: float
    neumann: float

    @property
    def size_m(self) -> float:
        return 2 * self.outer_m

    def radial(self, radius_m: Floats | float) -> Floats:
        """The field along x, over that at the outer edge."""

        def wave(x: Floats | float) -> Floats:
            return np.asarray(j1(x) + (self.neumann * y1(x) if self.inner_m else 0))

        return wave(self.root * radius_m / self.outer_m) / wave(self.root)

    @cached_property
    def energy(self) -> float:
        """The book's p: the integral of `radial` squared times r dr, over the outer radius²."""
        nodes, weights = gauss_points(48)
        hole = self.inner_m / self.outer_m
        share = hole + (1 - hole) * nodes
        return float((1 - hole) * weights @ (self.radial(share * self.outer_m) ** 2 * share))

    @cached_property
    def q_radiation(self) -> float:
        thickness_rad = wavenumber(self.frequency_hz) * self.substrate.height_m
        radiated = thickness_rad * shape_power(self, self.frequency_hz)
        return np.pi * self.permittivity * self.energy / radiated

    def shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        per_m = np.maximum(wavenumber(frequency_hz) * np.sin(theta), 1e-30)
        slope, ratio = np.zeros((2, *np.shape(theta)), dtype=complex)
        for radius_m, current in self._edges:
            over = j1(per_m * radius_m) / (per_m * radius_m)
            slope, ratio = slope + current * (j0(per_m * radius_m) - over), ratio + current * over
        return slope * np.cos(phi), -ratio * np.cos(theta) * np.sin(phi)

    @cached_property
    def _edges(self) -> list[tuple[float, float]]:
        """The radius and the magnetic current of each. The hole's runs the other way."""
        edges = [(self.outer_m, 1.0)]
        if self.inner_m:
            current = -self.inner_m / self.outer_m * float(self.radial(self.inner_m))
            edges.append((self.inner_m, current))
        return edges

    def shares_ohm(self, frequencies_hz: Floats, along_m: float, across_m: float) -> Shares:
        radius_m = math.hypot(along_m, across_m)
        tap = float(self.radial(radius_m)) * along_m / radius_m
        ratio = frequencies_hz / self.frequency_hz
        susceptance_s = 2 * np.pi * self.frequency_hz * self._farad(self.energy * self.outer_m**2)
        tank = tap**2 / susceptance_s / (1 / self.q_unloaded + 1j * (ratio - 1 / ratio))
        return Shares(np.asarray(tank), self._even_ohm(frequencies_hz, radius_m))

    def _even_ohm(self, frequencies_hz: Floats, radius_m: float) -> Complexes:
        omega = 2 * np.pi * frequencies_hz
        if self.inner_m:
            return np.asarray(1 / (1j * omega * self._farad(self.outer_m**2 - self.inner_m**2)))
        # The wave that comes back from the rim; the outgoing one is the probe's inductance.
        k = omega / LIGHT_SPEED_M_S * math.sqrt(self.permittivity)
        rim = yv(1, k * self.outer_m) / jv(1, k * self.outer_m)
        returned = jv(0, k * radius_m) ** 2 * rim
        return np.asarray(0.25j * omega * VACUUM_H_M * self.substrate.height_m * returned)

    def _farad(self, radius_squared_m2: float) -> float:
        return VACUUM_F_M * self.permittivity * np.pi * radius_squared_m2 / self.substrate.height_m


def walled_ring(substrate: Substrate, outer_m: float, inner_m: float) -> RingMode:
    """Magnetic walls at the edges of the metal."""
    return _solve(substrate, outer_m, inner_m, substrate.permittivity, flush=False)


def flush_ring(substrate: Substrate, outer_m: float, inner_m: float) -> RingMode:
    """A substrate cut flush with the metal: Bankov's (1.3.15)."""
    return _solve(substrate, outer_m, inner_m, substrate.permittivity, flush=True)


def fringing_ring(substrate: Substrate, outer_m: float, inner_m: float) -> RingMode:
    """On a wide substrate: a disc grows with its fringing capacitance; a ring is a bent line."""
    height_m, permittivity = substrate.height_m, substrate.permittivity
    if inner_m:
        widening_m = SIDE_WIDENING * height_m
        if inner_m <= widening_m:
            raise too_thick()
        permittivity = strip_permittivity(substrate, outer_m - inner_m)
        outer_m, inner_m = outer_m + widening_m, inner_m - widening_m
    else:
        aspect = np.pi * outer_m / (2 * height_m)
        if aspect < 1:
            raise too_thick()
        outer_m *= math.sqrt(1 + (math.log(aspect) + 1.7726) / (aspect * permittivity))
    return _solve(substrate, outer_m, inner_m, permittivity, flush=False)


def _solve(
    substrate: Substrate, outer_m: float, inner_m: float, permittivity: float, *, flush: bool
) -> RingMode:
    index = math.sqrt(permittivity)

    def edge(root: float, radius_m: float, outward: int) -> tuple[float, float]:
        """What J1 and Y1 each leave of the boundary condition."""
        load, x = 0.0, root * radius_m / outer_m
        if flush:
            admittance = edge_admittance_s(substrate, root / (index * outer_m), radius_m**-2)
            load = outward * FREE_SPACE_OHM / index * admittance.imag
        return jvp(1, x) - load * j1(x), yvp(1, x) - load * y1(x)

    def neumann(root: float) -> float:
        if not inner_m:
            return 0.0
        first, second = edge(root, inner_m, -1)
        return -first / second

    def mismatch(root: float) -> float:
        first, second = edge(root, outer_m, 1)
        if not inner_m:
            return first
        inner_first, inner_second = edge(root, inner_m, -1)
        return first * inner_second - second * inner_first

    root = first_root(mismatch, 0.7, 3.8)
    frequency_hz = root * LIGHT_SPEED_M_S / (2 * np.pi * index * outer_m)
    return RingMode(substrate, frequency_hz, permittivity, outer_m, inner_m, root, neumann(root))
