"""The integral equation of a thin screen, by Galerkin's method with triangular functions.

A line and an arc both have constant curvature, so one formula serves both and the matrix is
Toeplitz. Impedances are in units of that of free space.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from labkit.data.arrays import Complexes, Floats
from labkit.models.radiation import gauss_points
from labkit.models.screen.sources import K, Source

Shape = Literal["flat", "concave", "closed"]
Polarization = Literal["H", "E"]


@dataclass(frozen=True)
class Mesh:
    """A screen `distance` from the source, running for `length` from its top edge at `top`.

    Nodes lie at most `longest_step` apart. Each carries a current, except those on an edge.
    """

    shape: Shape
    polarization: Polarization
    distance: float
    top: float
    length: float
    longest_step: float

    @property
    def intervals(self) -> int:
        return max(math.ceil(self.length / self.longest_step - 1e-6), 8)

    @property
    def step(self) -> float:
        return self.length / self.intervals

    @property
    def unknowns(self) -> int:
        return self.intervals if self.shape == "closed" else self.intervals - 1

    def scaled(self, ratio: float, split: int = 1) -> "Mesh":
        """The same screen at `ratio` times the frequency, each interval cut into `split`."""
        length = self.length * ratio
        step = length / (self.intervals * split)
        return replace(self, distance=self.distance * ratio, length=length, longest_step=step)

    def locate(self, node: Floats) -> tuple[Complexes, Complexes]:
        """The place and the outward normal, each as z + jx, at whole or fractional nodes."""
        along = node * self.step
        if self.shape == "flat":
            place = self.distance / math.tan(self.top) - along + 1j * self.distance
            return np.asarray(place, dtype=complex), np.full(place.shape, 1j)
        normal = np.exp(1j * (self.top + along / self.distance))
        return self.distance * normal, normal

    @cached_property
    def nodes(self) -> tuple[Complexes, Complexes]:
        """Places and normals of the nodes: one before the first unknown, one after the last."""
        return self.locate(np.arange(self.unknowns + 2.0))

    @cached_property
    def theta(self) -> Floats:
        """The nodes' angles from the zenith, 0 to pi on either side."""
        return np.abs(np.angle(self.nodes[0]))

    @cached_property
    def column(self) -> Complexes:
        """The first column of the matrix of a metal screen."""
        count = self.unknowns // 2 + 1 if self.shape == "closed" else self.unknowns
        moments = self._moments(np.arange(count + 1.0), *gauss_points(6))
        # Crowding the points at zero takes care of the kernel's logarithm.
        points, weights = gauss_points(32)
        moments[:, :1] = self._moments(np.zeros(1), points**5, 5 * points**4 * weights)
        # The kernel is even, so an interval below zero is its mirror image's, reversed.
        moments = np.concatenate([moments[::-1, 1::-1], moments], axis=1)
        column = np.sum([moments[piece, piece : piece + count] for piece in range(4)], axis=0)
        if self.shape == "closed":
            column = np.concatenate([column, column[self.unknowns - count : 0 : -1]])
        return np.asarray(column)

    def _moments(self, starts: Floats, t: Floats, weights: Floats) -> Complexes:
        """The kernel on each interval, against the four pieces of two triangles' overlap."""
        s = 1 - t
        overlap = np.array([t**3, 4 - 6 * s**2 + 3 * s**3, 4 - 6 * t**2 + 3 * t**3, s**3]) / 6
        along = (starts[:, None] + t) * self.step
        bend = np.zeros_like(along) if self.shape == "flat" else along / self.distance
        k_chord = K * along * np.abs(np.sinc(bend / (2 * np.pi)))
        kernel = (special.j0(k_chord) - 1j * special.y0(k_chord)) * weights
        if self.polarization == "E":
            return np.asarray(K * self.step**2 / 4 * overlap @ kernel.T)
        curvature = np.array([t, 3 * s - 2, 3 * t - 2, s])
        currents = K * self.step**2 / 4 * overlap @ (kernel * np.cos(bend)).T
        return np.asarray(currents + curvature @ kernel.T / (4 * K))

    def sheet_bands(self, impedance: Complexes) -> tuple[Complexes, Complexes]:
        """The diagonal that a sheet adds to the matrix, and what joins each unknown to the next."""
        before, here, after = impedance[:-2], impedance[1:-1], impedance[2:]
        return self.step * (before + 6 * here + after) / 12, self.step * (here + after) / 12

    def _quadrature(self) -> tuple[Complexes, Complexes, Floats]:
        """Places and normals [interval, point], and weights [point, rising or falling side]."""
        t, weights = gauss_points(3)
        place, normal = self.locate(np.arange(self.unknowns + 1.0)[:, None] + t)
        return place, normal, self.step * np.stack([t * weights, (1 - t) * weights], axis=1)

    def drive(self, source: Source) -> Complexes:
        """The source's tangential electric field, weighted by each triangle."""
        place, normal, weights = self._quadrature()
        field, slope = source.near_field(place, normal)
        sides = (field if self.polarization == "E" else 1j * slope) @ weights
        return np.asarray(sides[:-1, 0] + sides[1:, 1])

    def radiation(self, theta: Floats) -> Complexes:
        """The pattern of a unit current on each unknown, [angle, unknown]."""
        place, normal, weights = self._quadrature()
        towards = np.exp(-1j * theta)[:, None, None]
        waves = np.exp(1j * K * (place * towards).real)
        if self.polarization == "H":
            waves *= (normal * towards).real
        sides = waves @ weights
        return np.asarray(-K / 4 * (sides[:, :-1, 0] + sides[:, 1:, 1]))
