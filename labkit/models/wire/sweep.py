"""Many frequencies for the price of a few.

The matrix is filled and solved at Chebyshev nodes only. Between them it is interpolated, and
solved within the span of the known solutions wherever the residual proves that to be enough.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.linalg import orth

from labkit.data.arrays import Complexes, Floats
from labkit.models.wire.system import System

INTERPOLATION_ERROR = 1e-7
RESIDUAL = 1e-6
MIN_NODES, MAX_NODES = 6, 24
MAX_STORED_BYTES = 600e6
# Skin effect and soil are singular at zero frequency, which a band must keep away from.
WIDEST_RATIO = 2.0
# Frequencies asked for one at a time fall into cells of this ratio. A busy cell gets a band.
CELL_RATIO, BUSY_CELL = 1.25, 5
MAX_KEPT_BYTES = 100e6


class Sweeper:
    """Gives `System.responses` at many wavenumbers, whether asked at once or one by one."""

    def __init__(self, system: System) -> None:
        self.system = system
        points = system.mesh.points_m
        extent = np.ptp(points, axis=0)
        if system.structure.ground is not None:
            extent[2] = 2 * points[:, 2].max()
        self._extent_m = float(np.linalg.norm(extent))
        self._matrix_bytes = 16 * system.mesh.unknowns**2
        self._asked: Counter[int] = Counter()
        self._kept: tuple[int, _Band] | None = None

    def responses(self, wavenumbers: Floats) -> Iterator[Complexes]:
        """The wavenumbers must rise."""
        if len(wavenumbers) == 1:
            return iter([self._single(float(wavenumbers[0]))])
        return self._many(wavenumbers)

    def _direct(self, k: float) -> Complexes:
        return self.system.responses(k, self.system.smooth_matrices([k])[0])

    def _nodes(self, low: float, high: float) -> int:
        return _nodes_needed((high - low) / 2 * self._extent_m, high / low)

    def _single(self, k: float) -> Complexes:
        cell = math.floor(math.log(k, CELL_RATIO))
        kept = self._kept
        if kept is None or kept[0] != cell:
            self._asked[cell] += 1
            low, high = CELL_RATIO**cell, CELL_RATIO ** (cell + 1)
            nodes = self._nodes(low, high)
            affordable = min(MAX_NODES, MAX_KEPT_BYTES / self._matrix_bytes)
            if self._asked[cell] < BUSY_CELL or nodes > affordable:
                return self._direct(k)
            del self._asked[cell]
            kept = self._kept = cell, _Band(self.system, low, high, nodes)
        return kept[1].responses(k)

    def _many(self, wavenumbers: Floats) -> Iterator[Complexes]:
        count, low, high = len(wavenumbers), wavenumbers[0], wavenumbers[-1]
        nodes = self._nodes(low, high)
        affordable = min(MAX_NODES, MAX_STORED_BYTES / self._matrix_bytes - 1)
        if count <= MIN_NODES or affordable < MIN_NODES or count <= nodes <= affordable:
            yield from map(self._direct, wavenumbers)
        elif nodes > affordable or high > WIDEST_RATIO * low:
            middle = np.searchsorted(wavenumbers, math.sqrt(low * high)).clip(1, count - 1)
            yield from self._many(wavenumbers[:middle])
            yield from self._many(wavenumbers[middle:])
        else:
            yield from map(_Band(self.system, low, high, nodes).responses, wavenumbers)


def _nodes_needed(phase_swing: float, ratio: float) -> int:
    """From the Chebyshev series of exp(jx), and of a function that is singular at zero."""
    ellipse = (math.sqrt(ratio) - 1) / (math.sqrt(ratio) + 1)
    error = 2.0
    for count in range(1, MAX_NODES + 1):
        error *= phase_swing / (2 * count)
        if count >= MIN_NODES and max(error, 0.01 * ellipse**count) < INTERPOLATION_ERROR:
            return count
    return MAX_NODES + 1


class _Band:
    def __init__(self, system: System, low: float, high: float, count: int) -> None:
        self._system = system
        angles = np.pi * (np.arange(count) + 0.5) / count
        self._nodes = (high + low) / 2 + (high - low) / 2 * np.cos(angles)
        self._barycentric = np.sin(angles) * (-1.0) ** np.arange(count)
        self._matrices = system.smooth_matrices(self._nodes.tolist())
        pairs = zip(self._nodes, self._matrices, strict=True)
        self._known = np.hstack([system.responses(k, matrix.copy()) for k, matrix in pairs])
        self._project()

    def _project(self) -> None:
        # A real basis keeps the small system symmetric and passive.
        known = self._known / np.linalg.norm(self._known, axis=0)
        self._basis = orth(np.hstack([known.real, known.imag]), 1e-13)
        self._images = self._matrices @ self._basis.astype(complex)

    def responses(self, k: float) -> Complexes:
        system, basis = self._system, self._basis
        offsets = k - self._nodes
        weights = self._barycentric / np.where(offsets == 0, 1e-100, offsets)
        # The charges' 1/k is taken out before interpolating.
        weights *= self._nodes / (k * weights.sum())
        image = np.tensordot(weights, self._images, 1)
        if len(system.loaded):
            currents = system.load_currents(k)
            image += currents.T @ (system.load_ohms(k)[:, None] * (currents @ basis))
        drives = system.drives(k)
        reduced = np.linalg.solve(basis.T @ image, basis.T @ drives)
        if np.linalg.norm(image @ reduced - drives) <= RESIDUAL * np.linalg.norm(drives):
            return np.asarray(basis @ reduced)
        solved = system.responses(k, np.tensordot(weights, self._matrices, 1))
        if 2 * self._known.shape[1] < len(basis):
            self._known = np.hstack([self._known, solved])
            self._project()
        return solved
