"""The magnetic currents on an infinite metal plane that radiate an element's pattern.

A pattern holds only the plane waves that travel. A cylinder also needs those just beyond them, and
an edge the slope at the horizon. Currents confined to the element's footprint supply both.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.models.base import Antenna
from labkit.models.radiation import Field, gauss_points, wavenumber

# Tikhonov's parameter, over the largest singular value. It is lowered while the residual falls
# faster than the currents grow; beyond that they would fit what no current on the plane radiates.
_DAMPINGS = 10.0 ** -np.arange(2, 9)
_GOOD_MISFIT = 1e-4


@dataclass(frozen=True)
class _Grid:
    """Places for currents along each axis, and the directions in which the pattern is matched."""

    places_rad: Floats
    weights: Floats
    theta: Floats
    phi: Floats
    solid_angles: Floats
    factors: tuple[Complexes, Floats, Complexes]


@lru_cache(maxsize=8)
def _grid(reach_rad: int) -> _Grid:
    nodes, shares = gauss_points(reach_rad + 7)
    places_rad, weights = reach_rad * (2 * nodes - 1), np.sqrt(shares)
    nodes, shares = gauss_points(reach_rad + 8)
    around = 4 * (reach_rad // 2 + 6)
    theta = np.repeat(np.pi / 2 * nodes, around)
    phi = np.tile(2 * np.pi * np.arange(around) / around, len(nodes))
    solid_angles = np.pi**2 * np.repeat(shares, around) * np.sin(theta) / around
    along_x, along_y = (
        weights * np.exp(1j * np.outer(np.sin(theta) * part, places_rad))
        for part in (np.cos(phi), np.sin(phi))
    )
    matrix = (along_x[:, :, None] * along_y[:, None, :]).reshape(len(theta), -1)
    matrix *= (np.sqrt(solid_angles) * np.cos(theta))[:, None]
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    return _Grid(places_rad, weights, theta, phi, solid_angles, (left, singular, right))


@dataclass(frozen=True)
class Footprint:
    """`currents[component, x, y]` at `places_rad` (k times the distance from the origin).

    `power` is the integral of the element's gain over the sphere and `share_behind` the part of
    it below the plane. `misfit` is the rms error of the currents' field above the plane, over the
    element's rms field.
    """

    places_rad: Floats
    currents: Complexes
    power: float
    share_behind: float
    misfit: float

    def spectrum(self, ux: Floats, uy: Floats) -> Field:
        """The x and y parts of the plane's tangential electric field, at wavenumbers k·u."""
        along_x, along_y = (np.exp(1j * np.multiply.outer(u, self.places_rad)) for u in (ux, uy))
        ex, ey = (np.sum(along_x @ part * along_y, axis=-1) for part in self.currents)
        return ex, ey

    def polar(self, sin_theta: Floats, phi: Floats) -> Field:
        """E_theta, and E_phi over cos(theta), above the plane."""
        cos, sin = np.cos(phi), np.sin(phi)
        ex, ey = self.spectrum(sin_theta * cos, sin_theta * sin)
        return ex * cos + ey * sin, ey * cos - ex * sin


def fit_footprint(element: Antenna, frequency_hz: float) -> Footprint:
    """The footprint of an element that stands on z = 0, in its own axes."""
    size_rad = wavenumber(frequency_hz) * element.size_m
    tight = _fit(element, frequency_hz, math.ceil(size_rad / 2 + 0.3))
    if tight.misfit < _GOOD_MISFIT:
        return tight
    # An element that stands tall, or off centre, lights the plane further out.
    wide = _fit(element, frequency_hz, math.ceil(size_rad + 1.5))
    return wide if wide.misfit < tight.misfit / 2 else tight


def _fit(element: Antenna, frequency_hz: float, reach_rad: int) -> Footprint:
    grid = _grid(reach_rad)
    theta_deg, phi_deg = np.degrees(grid.theta), np.degrees(grid.phi)
    both = element.far_field(
        np.append(theta_deg, 180 - theta_deg), np.tile(phi_deg, 2), frequency_hz
    )
    above, below = np.split(np.array(both) * np.tile(np.sqrt(grid.solid_angles), 2), 2, axis=1)
    power_above, power_below = (float(np.sum(np.abs(half) ** 2)) for half in (above, below))
    cos_theta, cos, sin = np.cos(grid.theta), np.cos(grid.phi), np.sin(grid.phi)
    radial, around = above[0] * cos_theta, above[1]
    wanted = np.array([radial * cos - around * sin, radial * sin + around * cos])
    left, singular, right = grid.factors
    filters = singular / (singular**2 + (singular[0] * _DAMPINGS[:, None]) ** 2)
    trials = filters[:, None, :] * (wanted.conj() @ left).conj()
    residuals = (trials * singular) @ left.T - wanted
    best = np.argmin(np.linalg.norm(trials, axis=(1, 2)) * np.linalg.norm(residuals, axis=(1, 2)))
    chosen, (off_x, off_y) = trials[best], residuals[best]
    error = math.hypot(
        np.linalg.norm((off_x * cos + off_y * sin) / cos_theta),
        np.linalg.norm(off_y * cos - off_x * sin),
    )
    count, power = len(grid.weights), power_above + power_below
    currents = (chosen @ right.conj()).reshape(2, count, count)
    return Footprint(
        grid.places_rad,
        currents * np.outer(grid.weights, grid.weights),
        power,
        power_below / power if power else 0.0,
        error / math.sqrt(power_above) if power_above else 0.0,
    )
