"""Currents and stored energy in one cell of an infinite array of strips along x.

Galerkin's method with piecewise sinusoids and a sum over Floquet harmonics, after Liubina and
Sugak, "Q of a strip dipole in a two-layer infinite antenna array" (2016). The energy sums differ
from theirs, whose cross terms grow with the distance between layers.
"""

import math
from dataclasses import dataclass

import numpy as np

from labkit.data.arrays import FREE_SPACE_OHM, Complexes, Floats

# Harmonics kept for each segment in a cell's length, and each strip width in its breadth.
_HARMONICS_PER_SEGMENT = 9
_HARMONICS_PER_WIDTH = 16
# A harmonic that exactly grazes the array has an infinite impedance.
_LEAST_KZ_OVER_K = 1e-7


@dataclass(frozen=True)
class Cell:
    """The geometry. The first layer lies at z = 0 and the second `spacing_m` below it."""

    size_m: tuple[float, float]
    lengths_m: tuple[float, ...]
    width_m: float
    spacing_m: float
    modes: int

    @property
    def highest_orders(self) -> tuple[int, int]:
        """Of the harmonics along x and y."""
        a, b = self.size_m
        reach = _HARMONICS_PER_SEGMENT * (self.modes + 1) / min(self.lengths_m)
        across = max(_HARMONICS_PER_WIDTH / self.width_m, reach)
        return math.ceil(a * reach), math.ceil(b * across)


class Harmonics:
    """The Floquet harmonics of a cell at wavenumber `k`, with the phasing `kx0`, `ky0` (rad/m)."""

    def __init__(self, cell: Cell, k: float, kx0: float, ky0: float) -> None:
        self.cell, self.k = cell, k
        self._main = along, across = cell.highest_orders
        self.kx = kx0 + 2 * np.pi / cell.size_m[0] * np.arange(-along, along + 1)
        self.ky = ky0 + 2 * np.pi / cell.size_m[1] * np.arange(-across, across + 1)
        excess = self.kx[:, None] ** 2 + self.ky**2 - k**2
        self._travels = excess < 0
        self._root = np.maximum(np.sqrt(np.abs(excess)), _LEAST_KZ_OVER_K * k)
        self._across = np.sinc(self.ky * cell.width_m / (2 * np.pi))
        self._spectra = [self._mode_spectra(length_m) for length_m in cell.lengths_m]
        self._ohm_per_m2 = FREE_SPACE_OHM / (2 * cell.size_m[0] * cell.size_m[1])

    def _mode_spectra(self, length_m: float) -> Complexes:
        """[harmonic along x, mode], written with sincs so that kx = k is no special case."""
        k, kx, modes = self.k, self.kx[:, None], self.cell.modes
        h = length_m / (modes + 1)
        centres_m = h * (np.arange(modes) - (modes - 1) / 2)
        sincs = np.sinc((k + kx) * h / (2 * np.pi)) * np.sinc((k - kx) * h / (2 * np.pi))
        return np.asarray(k * h**2 / np.sin(k * h) * sincs * np.exp(1j * kx * centres_m))

    def _kernel(self, distance_m: float) -> Complexes:
        """The field along x at a distance from a layer, summed over the harmonics along y."""
        root, travels = self._root, self._travels
        terms = 1j * (np.exp(-root * distance_m) / root)
        terms[travels] = np.exp(-1j * root[travels] * distance_m) / root[travels]
        along = self._ohm_per_m2 * (self.k**2 - self.kx**2) / self.k
        return np.asarray(along * (terms @ self._across**2))

    def currents(self, voltages: Complexes) -> Complexes:
        """Amperes for the volts on each mode; both are indexed [layer, mode]."""
        kernels = [self._kernel(n * self.cell.spacing_m) for n in range(len(self._spectra))]
        matrix = np.block(
            [
                [
                    (tested.conj().T * kernels[abs(m - n)]) @ driven
                    for n, driven in enumerate(self._spectra)
                ]
                for m, tested in enumerate(self._spectra)
            ]
        )
        return np.asarray(np.linalg.solve(matrix, voltages.ravel())).reshape(voltages.shape)

    def plane_wave_voltages(self) -> Complexes:
        """What 1 V/m from above induces, with E in the plane of its ray and the strips."""
        m, n = self._main
        along_strips = math.sqrt(1 - (self.kx[m] / self.k) ** 2)
        spectra = np.array([spectrum[m].conj() for spectrum in self._spectra]) * self._across[n]
        return np.asarray(along_strips * spectra * self._main_delays()[:, None])

    def plane_wave_scatter(self, currents: Complexes) -> tuple[complex, complex]:
        """Reflection and transmission of that wave, referred to the first layer."""
        m, n = self._main
        layers = self._layer_spectra(currents)[: len(currents), m] * self._across[n]
        scale = -self._ohm_per_m2 * math.sqrt(self.k**2 - self.kx[m] ** 2) / self._root[m, n]
        delays = self._main_delays()
        return complex(scale * np.sum(layers * delays)), complex(
            1 + scale * np.sum(layers / delays)
        )

    def _main_delays(self) -> Complexes:
        depths_m = self.cell.spacing_m * np.arange(len(self._spectra))
        return np.asarray(np.exp(-1j * self._root[self._main] * depths_m))

    def _layer_spectra(self, currents: Complexes) -> Complexes:
        layers = np.zeros((2, len(self.kx)), dtype=complex)
        for layer, spectrum in enumerate(self._spectra):
            layers[layer] = spectrum @ currents[layer]
        return layers

    def quality(self, currents: Complexes) -> tuple[float, float]:
        """Q from the electric and from the magnetic energy of the evanescent harmonics."""
        first, second = self._layer_spectra(currents)[:, :, None]
        own = np.abs(first) ** 2 + np.abs(second) ** 2
        mutual = 2 * (first * second.conj()).real
        k2, kx2, ky2 = self.k**2, self.kx[:, None] ** 2, self.ky**2
        root, d = self._root, self.cell.spacing_m

        def total(terms: Floats, where: np.ndarray) -> float:
            return float(np.sum(terms * self._across**2, where=where))

        radiated = total((k2 - kx2) / root * (own + mutual * np.cos(root * d)), self._travels)
        overlap = mutual * np.exp(-root * d)
        even, odd = ((own + overlap) / root + sign * overlap * d for sign in (1, -1))
        electric = ((k2 - kx2) ** 2 + kx2 * ky2) / root**2 * even + kx2 * odd
        magnetic = k2 * (odd + ky2 / root**2 * even)
        if radiated <= 0:
            return math.inf, math.inf
        stays = ~self._travels
        return total(electric, stays) / (2 * radiated), total(magnetic, stays) / (2 * radiated)
