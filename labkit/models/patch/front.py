"""Loss, Q and volume of a resonant patch as its height and permittivity vary (Bankov, 3.2)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Floats
from labkit.models.patch.cavity import Mode, Substrate
from labkit.models.patch.rectangle import walled_mode
from labkit.models.patch.ring import walled_ring
from labkit.models.radiation import wavenumber

_DISC_ROOT = 1.8411837813406593  # of J1'
# The book's I = c1·a² + c2, with the side a in mm at 1.6 GHz, as c2 + c/permittivity.
_BOOK_FIT = (4.02094, -3.218e-4 * (1e3 * LIGHT_SPEED_M_S / 3.2e9) ** 2)


@dataclass(frozen=True)
class Design:
    height_m: float
    permittivity: float
    q_unloaded: float
    loss: float  # 1 - efficiency
    volume_m3: float
    size_m: float  # the side or the diameter


@dataclass(frozen=True)
class Family:
    """Every square or disc with magnetic walls that resonates at one frequency."""

    frequency_hz: float
    disc: bool
    loss_tangent: float
    surface_ohm: float
    book_fit: bool = False

    @property
    def _k(self) -> float:
        return wavenumber(self.frequency_hz)

    @property
    def _skin_m(self) -> float:
        """The metal's Q is the height over this."""
        return 2 * self.surface_ohm / (self._k * FREE_SPACE_OHM)

    def _size_m(self, permittivity: float) -> float:
        return (2 * _DISC_ROOT if self.disc else np.pi) / (self._k * math.sqrt(permittivity))

    @cached_property
    def _radiation(self) -> Chebyshev:
        """Permittivity over (k · height · radiation Q), against 1/permittivity."""
        if self.book_fit:
            return Chebyshev(2 / np.pi**2 * np.array(_BOOK_FIT))

        def exact(inverse: float) -> float:
            substrate, size_m = Substrate(1 / self._k, 1 / inverse), self._size_m(1 / inverse)
            mode: Mode = walled_mode(substrate, size_m, size_m)
            if self.disc:
                mode = walled_ring(substrate, size_m / 2, 0.0)
            return 1 / (inverse * mode.q_radiation)

        return Chebyshev.interpolate(np.vectorize(exact), 10, domain=[0, 1])

    def _radiating_m(self, permittivity: float) -> float:
        """The radiation Q is this over the height."""
        return float(permittivity / (self._k * self._radiation(1 / permittivity)))

    @property
    def small_product(self) -> float:
        """k³·Q·volume/efficiency, for a patch far smaller than a wavelength."""
        area_rad2 = np.pi * _DISC_ROOT**2 if self.disc else np.pi**2
        return float(area_rad2 / self._radiation(0.0))

    def design(self, height_m: float, permittivity: float) -> Design:
        heat = self.loss_tangent + self._skin_m / height_m
        q = 1 / (heat + height_m / self._radiating_m(permittivity))
        size_m = self._size_m(permittivity)
        volume_m3 = height_m * size_m**2 * (np.pi / 4 if self.disc else 1)
        return Design(height_m, permittivity, q, q * heat, volume_m3, size_m)

    def with_loss(self, loss: float, permittivity: float) -> Design:
        """The one design of this permittivity that has this loss; thicker ones lose less."""
        scale_m = self._radiating_m(permittivity) * (1 - loss) / loss
        half_m = scale_m * self.loss_tangent / 2
        return self.design(half_m + math.sqrt(half_m**2 + scale_m * self._skin_m), permittivity)

    def thinnest(self, loss: float, q: float, permittivity: float) -> Design:
        """Of this permittivity, with no more than this loss and this Q."""
        design = self.with_loss(loss, permittivity)
        if design.q_unloaded <= q:
            return design
        radiating_m = self._radiating_m(permittivity)
        half_m = radiating_m * (1 / q - self.loss_tangent) / 2
        height_m = half_m + math.sqrt(max(half_m**2 - radiating_m * self._skin_m, 0))
        return self.design(height_m, permittivity)

    def best_radiator(self, most_permittivity: float) -> float:
        """The permittivity with the least radiation Q."""
        return _least(self._radiating_m, 1.0, most_permittivity)

    def most_permittivity(self, loss: float, q: float, height_m: float, limit: float) -> float:
        """The highest that meets the loss and Q within this height, given that one does."""

        def excess_m(permittivity: float) -> float:
            return self.thinnest(loss, q, permittivity).height_m - height_m

        best = self.best_radiator(limit)
        if excess_m(best) >= 0:
            return best
        return _root(excess_m, best, limit) or limit

    def smallest(self, loss: float, q: float, height_m: float, limit: float) -> Design:
        """The design of least volume within all four limits, given that one exists."""
        top = self.most_permittivity(loss, q, height_m, limit)
        best = _least(lambda e: self.thinnest(loss, q, e).volume_m3, self.best_radiator(limit), top)
        return self.thinnest(loss, q, best)

    def crossover(self, loss: float, limit: float) -> Design | None:
        """Where, at a fixed volume, a change of loss leaves Q as it is."""
        slope = self._radiation.deriv()

        def gain(permittivity: float) -> float:
            height_m = self.with_loss(loss, permittivity).height_m
            radiated = -self._k * height_m * slope(1 / permittivity) / permittivity**2
            return float(radiated - self._skin_m / height_m)

        permittivity = _root(gain, self.best_radiator(limit), limit)
        return self.with_loss(loss, permittivity) if permittivity else None


def _root(function: Callable[[float], float], low: float, high: float) -> float | None:
    from scipy.optimize import brentq

    return float(brentq(function, low, high)) if function(low) * function(high) < 0 else None


def _least(function: Callable[[float], float], low: float, high: float) -> float:
    """Where `function` is least: the best of a grid, narrowed six times."""
    for _ in range(6):
        grid: Floats = np.geomspace(low, high, 21)
        best = int(np.argmin([function(x) for x in grid]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 20)]
    return float(grid[best])
