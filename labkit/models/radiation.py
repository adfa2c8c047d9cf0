"""Integration of radiated power over directions, shared by the closed-form models."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats

Field = tuple[Complexes, Complexes]


def wavenumber(frequency_hz: float) -> float:
    """In free space, in radians a metre."""
    return 2 * np.pi * frequency_hz / LIGHT_SPEED_M_S


@lru_cache(maxsize=64)
def gauss_points(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def radiated_power(
    field: Callable[[Floats, Floats], Field], size_rad: float, *, upper_only: bool = False
) -> float:
    """The integral of |E|² over solid angle, for a source `size_rad` = k·diameter across.

    `field` takes theta and phi in degrees. The half-spaces are integrated apart, since the pattern
    of an antenna on a ground jumps at the horizon.
    """
    nodes, weights = gauss_points(16 + int(0.5 * size_rad))
    phi_deg = np.linspace(0.0, 360.0, 4 * (6 + int(0.3 * size_rad)), endpoint=False)
    theta_grid, phi_grid = np.meshgrid(90 * nodes, phi_deg, indexing="ij")
    ring_sr = np.pi**2 * weights * np.sin(np.pi / 2 * nodes)
    total = 0.0
    for theta_deg in [theta_grid] if upper_only else [theta_grid, 180 - theta_grid]:
        e_theta, e_phi = field(theta_deg, phi_grid)
        total += float(ring_sr @ np.mean(np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2, axis=1))
    return total
