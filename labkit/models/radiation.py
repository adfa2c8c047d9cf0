"""Integration of radiated power over directions, shared by the closed-form models."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats
from labkit.data.errors import InputError

Field = tuple[Complexes, Complexes]

_DIRECTIONS_AT_ONCE = 20_000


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
    theta_deg, ring_sr = 90 * nodes, np.pi**2 * weights * np.sin(np.pi / 2 * nodes)
    if not upper_only:
        theta_deg, ring_sr = np.append(theta_deg, 180 - theta_deg), np.tile(ring_sr, 2)
    total, rings = 0.0, max(_DIRECTIONS_AT_ONCE // len(phi_deg), 1)
    for first in range(0, len(theta_deg), rings):
        part = slice(first, first + rings)
        e_theta, e_phi = field(*np.meshgrid(theta_deg[part], phi_deg, indexing="ij"))
        total += float(ring_sr[part] @ np.mean(np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2, axis=1))
    return total


def check_size(size_m: float, frequency_hz: float, most_wavelengths: float) -> None:
    """Refuse a size that is a slip of the unit, before it costs minutes."""
    wavelengths = size_m * frequency_hz / LIGHT_SPEED_M_S
    if wavelengths > most_wavelengths:
        raise InputError(
            f"the antenna is {wavelengths:.4g} wavelengths across, over this model's limit of "
            f"{most_wavelengths:g}. Check the units of its sizes and frequency"
        )
