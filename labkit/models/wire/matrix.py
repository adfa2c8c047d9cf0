"""The Galerkin impedance matrix of the mixed-potential integral equation.

It is symmetric, so half is computed, in strips that fit the processor's cache.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.spatial.distance import cdist

from labkit.data.arrays import FREE_SPACE_OHM, Complexes, Floats
from labkit.models.wire.mesh import Mesh
from labkit.models.wire.near import near_correction
from labkit.models.wire.segments import MIRROR, Indices
from labkit.models.wire.structure import Ground

STRIP_POINTS = 48


class FieldMatrix:
    """Holds what does not depend on frequency, and fills matrices from it."""

    def __init__(self, mesh: Mesh, ground: Ground | None) -> None:
        self._mesh = mesh
        self._ground = ground
        self._mirrors = [np.ones(3)] if ground is None else [np.ones(3), MIRROR]
        self._near = [near_correction(mesh, mirror).tocsc() for mirror in self._mirrors]
        self._radii_squared = np.repeat(mesh.radii_m**2, 2)

    def fill(self, wavenumbers: Sequence[float]) -> Complexes:
        """The matrices in ohms, stacked. Each strip's distances serve all of them."""
        mesh = self._mesh
        matrices = np.zeros((len(wavenumbers), mesh.unknowns, mesh.unknowns), dtype=complex)
        bases = [[_Basis(mesh.sampled(shape)) for shape in mesh.shapes(k)] for k in wavenumbers]
        for strip in self._strips():
            views = [self._view(strip, side) for side in range(len(self._mirrors))]
            for k, matrix, (current, slope) in zip(wavenumbers, matrices, bases, strict=True):
                vector, scalar = self._kernels(strip, views, k)
                for basis, kernel, factor in ((current, vector, k), (slope, scalar, -1 / k)):
                    basis.project(kernel, strip, 1j * factor * FREE_SPACE_OHM / (4 * np.pi), matrix)
        for matrix in matrices:
            _add_transpose(matrix)
        return matrices

    def _strips(self) -> Iterator[slice]:
        count = len(self._mesh.points_m)
        for start in range(0, count, STRIP_POINTS):
            yield slice(start, min(start + STRIP_POINTS, count))

    def _view(self, strip: slice, side: int) -> "_View":
        """From the strip's points, or their images, to all points up to the strip's last."""
        mesh, mirror = self._mesh, self._mirrors[side]
        squared = cdist(mesh.points_m[: strip.stop], mesh.points_m[strip] * mirror, "sqeuclidean")
        squared += self._radii_squared[: strip.stop, None]
        squared += self._radii_squared[strip]
        near = self._near[side]
        rows, columns, values = _entries(near, strip)
        kept = rows < strip.stop
        alignment = mesh.tangents[: strip.stop] @ (mesh.tangents[strip] * mirror).T
        return _View(np.sqrt(squared), alignment, (rows[kept], columns[kept]), values[kept])

    def _kernels(self, strip: slice, views: list["_View"], k: float) -> tuple[Complexes, Complexes]:
        """The kernels between currents and between charges."""
        scalar = views[0].green(k)
        vector = scalar * views[0].alignment
        if self._ground is not None:
            image = views[1].green(k)
            if not (self._ground.is_perfect or self._ground.pattern_only):
                overhead = self._ground.reflection(np.ones(1), k)[0][0]
                vector -= image * self._oblique(strip, views[1], self._ground, overhead, k)
                image *= overhead
            scalar -= image
            vector -= image * views[1].alignment
        # The square on the diagonal comes back with the transpose.
        scalar[strip] /= 2
        vector[strip] /= 2
        return vector, scalar

    def _oblique(
        self, strip: slice, view: "_View", ground: Ground, overhead: complex, k: float
    ) -> Complexes:
        """The image's field that reflection at normal incidence misses, over its potential."""
        mesh = self._mesh
        points, tangents = mesh.points_m[: strip.stop].T, mesh.tangents[: strip.stop].T[..., None]
        images = (mesh.tangents[strip] * MIRROR).T[:, None]
        ray = points[..., None] - (mesh.points_m[strip] * MIRROR).T[:, None]
        ray /= np.sqrt(np.sum(ray**2, axis=0))
        in_plane, across = ground.reflection(ray[2], k)
        inverse = 1 / (k * view.distance)
        transverse = 1 - 1j * inverse - inverse**2
        radial = (
            (2 - 3 * transverse) * np.sum(tangents * ray, axis=0) * np.sum(images * ray, axis=0)
        )
        sideways = (tangents[1] * ray[0] - tangents[0] * ray[1]) * (
            images[1] * ray[0] - images[0] * ray[1]
        )
        sideways /= ray[0] ** 2 + ray[1] ** 2 + 1e-30
        whole = transverse * view.alignment + radial
        return np.asarray(
            (in_plane - overhead) * whole + (across - in_plane) * transverse * sideways
        )


class _View:
    """The geometry of one strip of point pairs."""

    def __init__(
        self, distance: Floats, alignment: Floats, near: tuple[Indices, Indices], correction: Floats
    ) -> None:
        self.distance, self.alignment = distance, alignment
        self._inverse = 1 / distance
        self._near, self._correction = near, correction

    def green(self, k: float) -> Complexes:
        """exp(-jkR)/R."""
        phase = self.distance * -k
        kernel = np.empty(phase.shape, dtype=complex)
        np.multiply(np.cos(phase), self._inverse, out=kernel.real)
        np.multiply(np.sin(phase), self._inverse, out=kernel.imag)
        kernel.real[self._near] += self._correction
        return kernel


class _Basis:
    """The values of every unknown's function at the points."""

    def __init__(self, samples: csr_array) -> None:
        self._samples = samples

    def project(self, kernel: Complexes, strip: slice, factor: complex, matrix: Complexes) -> None:
        """Add one strip of the kernel, tested on both sides, to the matrix."""
        samples = self._samples
        stop = samples.indptr[strip.stop]
        reached = samples.indices[:stop].max() + 1
        parts = samples.data[:stop], samples.indices[:stop], samples.indptr[: strip.stop + 1]
        tested = csc_array(parts, (reached, strip.stop)) @ kernel.view(float)
        unknowns, points, values = _entries(samples, strip)
        rows, local = np.unique(unknowns, return_inverse=True)
        weights = np.zeros((len(rows), kernel.shape[1]), dtype=complex)
        weights[local, points] = factor * values
        matrix[rows, :reached] += weights @ tested.view(complex).T


def _entries(sparse: csr_array | csc_array, part: slice) -> tuple[Indices, Indices, Floats]:
    """Minor index, major index within `part`, and value; much quicker than slicing."""
    bounds = sparse.indptr[part.start : part.stop + 1]
    major = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    return sparse.indices[bounds[0] : bounds[-1]], major, sparse.data[bounds[0] : bounds[-1]]


def _add_transpose(matrix: Complexes, tile: int = 128) -> None:
    """In place, tile by tile, so that no second matrix is needed."""
    for i in range(0, len(matrix), tile):
        for j in range(0, i + 1, tile):
            lower, upper = matrix[i : i + tile, j : j + tile], matrix[j : j + tile, i : i + tile]
            total = lower + upper.T
            lower[:], upper[:] = total, total.T
