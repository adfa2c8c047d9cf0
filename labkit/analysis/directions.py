"""The directions of a pattern as a mesh on the sphere: what it covers, sums and interpolation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from labkit.data.arrays import NULL_DB, Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.pattern import Pattern, unit_vectors

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_DECIMALS = 4  # of a degree: directions closer than this are one
_SAME_DEG = 1.01 * 10.0**-_DECIMALS
_WIDEST_STEP_DEG = 45.01
_FINE_STEP_DEG = 2.01  # coarser grids are small enough to triangulate quickly


@dataclass(frozen=True)
class Coverage:
    """The solid angle that each sample stands for, and the samples that border on a hole."""

    weight_sr: Floats
    at_edge: Mask

    @property
    def share(self) -> float:
        """Of the whole sphere. Only a mesh without edges has all of it."""
        return float(self.weight_sr.sum() / (4 * np.pi)) if self.at_edge.any() else 1.0


def standard_angles(theta_deg: Floats, phi_deg: Floats) -> tuple[Floats, Floats, Floats]:
    """Theta in 0 to 180, phi in 0 to 360, and the sign that both field components take on."""
    theta = np.round(theta_deg % 360, _DECIMALS) % 360
    over = theta > 180
    phi = np.round((phi_deg + 180 * over) % 360, _DECIMALS) % 360
    return np.where(over, 360 - theta, theta).round(_DECIMALS), phi, np.where(over, -1.0, 1.0)


def complex_components(pattern: Pattern) -> tuple[Complexes, Complexes]:
    if pattern.e_theta is None or pattern.e_phi is None or not pattern.has_phase:
        raise InputError("this needs both field components with their phase; the pattern has none")
    return pattern.e_theta, pattern.e_phi


def has_field(pattern: Pattern) -> bool:
    """Whether both components are known with their phase."""
    return pattern.e_theta is not None and pattern.e_phi is not None and pattern.has_phase


class Mesh:
    """A pattern with each direction once, in standard angles: on a grid, or else triangulated.

    The geometry is kept for the next pattern in the same directions, such as the next frequency.
    """

    def __init__(self, pattern: Pattern) -> None:
        theta, phi = (np.asarray(a, float) for a in (pattern.theta_deg, pattern.phi_deg))
        theta = np.where(pattern.level_db < np.inf, theta, np.nan)
        shape = self._shape = _shape_of(theta.tobytes(), phi.tobytes())
        e_theta, e_phi = (
            None if part is None else part[shape.rows] * shape.sign
            for part in (pattern.e_theta, pattern.e_phi)
        )
        self.pattern = replace(
            pattern,
            theta_deg=shape.theta_deg,
            phi_deg=shape.phi_deg,
            level_db=np.maximum(pattern.level_db[shape.rows], NULL_DB),
            e_theta=e_theta,
            e_phi=e_phi,
        )
        pairs_db = np.maximum(pattern.level_db[shape.repeats], NULL_DB)
        strong = pairs_db.max(axis=0) > self.pattern.level_db.max() - 20
        self.repeat_spread_db = float(np.ptp(pairs_db[:, strong], axis=0).max(initial=0))
        self.radial, self.along_theta, self.along_phi = shape.vectors
        self.at_pole, self.grid = shape.at_pole, shape.grid
        self.thetas_deg, self.phis_deg = shape.thetas_deg, shape.phis_deg

    @staticmethod
    def of(pattern: Pattern | Mesh) -> Mesh:
        return pattern if isinstance(pattern, Mesh) else Mesh(pattern)

    @property
    def coverage(self) -> Coverage:
        return self._shape.coverage

    @property
    def step_deg(self) -> float:
        """The usual distance between neighbours."""
        if self.grid is not None and len(self.thetas_deg) > 1:
            return float(np.median(np.diff(self.thetas_deg)))
        return float(np.degrees(np.sqrt(self.coverage.weight_sr.sum() / len(self.radial)))) or 1.0

    @cached_property
    def field(self) -> Complexes:
        """The x, y and z components of the field in each direction."""
        e_theta, e_phi = complex_components(self.pattern)
        return e_theta[:, None] * self.along_theta + e_phi[:, None] * self.along_phi

    @cached_property
    def top(self) -> int:
        """The highest sample. Of several that rounding made equal, a pole or the middle one."""
        tied = np.flatnonzero(self.pattern.level_db >= self.pattern.level_db.max() - 1e-9)
        if self.at_pole[tied].any():
            return int(tied[np.argmax(self.at_pole[tied])])
        theta_deg = self.pattern.theta_deg[tied]
        ring = tied[theta_deg == theta_deg[(len(tied) - 1) // 2]]
        middle = self.radial[ring, :2].mean(axis=0).round(9)
        return int(ring[np.argmax(self.radial[ring, :2] @ middle)])

    def nearest(self, direction: Floats) -> int:
        return int(np.argmax(self.radial @ direction))

    def corners(self, theta_deg: Floats, phi_deg: Floats) -> tuple[Indices, Floats]:
        """The samples round each direction and their weights, which are NaN in a hole."""
        return self._shape.corners(theta_deg, phi_deg)

    def resample(self, values: Floats, theta_deg: Floats, phi_deg: Floats) -> Floats:
        """`values[..., sample]` on the grid `[..., theta, phi]`, with NaN in a hole."""
        if self.grid is not None and np.array_equal(phi_deg, self.phis_deg):
            rows, weights = _bracket(self.thetas_deg, theta_deg)
            low, high = (values[..., self.grid[rows[:, n]]] * weights[:, n, None] for n in (0, 1))
            return np.asarray(low + high)
        theta, phi = np.meshgrid(theta_deg, phi_deg, indexing="ij")
        index, weights = self.corners(theta.ravel(), phi.ravel())
        flat = np.sum(values[..., index] * weights, axis=-1)
        return np.asarray(flat.reshape(*values.shape[:-1], *theta.shape))


@lru_cache(maxsize=2)
def _shape_of(theta_deg: bytes, phi_deg: bytes) -> _Shape:
    return _Shape(np.frombuffer(theta_deg), np.frombuffer(phi_deg))


class _Shape:
    """The directions alone, sorted. `rows` picks the first reading of each."""

    def __init__(self, theta_deg: Floats, phi_deg: Floats) -> None:
        kept = np.flatnonzero(np.isfinite(theta_deg + phi_deg))
        theta, phi, sign = standard_angles(theta_deg[kept], phi_deg[kept])
        ticks = 10**_DECIMALS
        key = np.round(theta * ticks) * 1e8 + np.round(phi * ticks) * (theta % 180 > 0)
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        if len(first) < 3:
            raise InputError(f"a pattern needs at least 3 different directions, not {len(first)}")
        self.rows, self.sign = kept[first], sign[first]
        again = kept != self.rows[group]
        self.repeats = np.array([kept[again], self.rows[group[again]]])
        theta, phi = self.theta_deg, self.phi_deg = theta[first], phi[first]
        self.vectors = unit_vectors(theta, phi)
        self.radial = self.vectors[0]
        self.at_pole: Mask = (theta == 0) | (theta == 180)
        self.thetas_deg, self.phis_deg = np.unique(theta), np.unique(phi[~self.at_pole])
        rings = len(self.thetas_deg) - int(self.at_pole.sum())
        self.grid: Indices | None = None
        if 0 < rings * len(self.phis_deg) == np.sum(~self.at_pole):
            repeats = np.where(self.at_pole, len(self.phis_deg), 1)
            self.grid = np.repeat(np.arange(len(theta)), repeats).reshape(-1, len(self.phis_deg))
        elif 0 < rings * len(self.phis_deg) <= 1.02 * np.sum(~self.at_pole):
            self.grid = self._patched_grid()

    def _patched_grid(self) -> Indices | None:
        """A grid that lacks a few samples, each stood in for by its neighbour in phi."""
        grid = np.full((len(self.thetas_deg), len(self.phis_deg)), -1, np.intp)
        rows = np.searchsorted(self.thetas_deg, self.theta_deg)
        columns = np.searchsorted(self.phis_deg, self.phi_deg) % len(self.phis_deg)
        grid[rows, columns] = np.arange(len(rows))
        grid[rows[self.at_pole]] = np.flatnonzero(self.at_pole)[:, None]
        if np.median(np.diff(self.phis_deg, prepend=0)) > _FINE_STEP_DEG:
            return None
        for way in (1, -1):
            grid = np.where(grid < 0, np.roll(grid, way, axis=1), grid)
        return grid if grid.min() >= 0 else None

    @cached_property
    def coverage(self) -> Coverage:
        if self.grid is not None:
            return self._grid_coverage(self.grid)
        corners, holes = self._triangles
        a, b, c = np.moveaxis(self.radial[corners], 1, 0)
        volume = np.abs(np.sum(a * np.cross(b, c), axis=1))
        area_sr = 2 * np.arctan2(volume, 1 + np.sum(a * b + b * c + c * a, axis=1))
        at_edge = np.zeros(len(self.radial), bool)
        at_edge[holes] = True
        weight = np.bincount(corners.ravel(), np.repeat(area_sr / 3, 3), len(at_edge))
        return Coverage(weight.astype(float), at_edge)

    def corners(self, theta_deg: Floats, phi_deg: Floats) -> tuple[Indices, Floats]:
        theta, phi, _ = standard_angles(theta_deg, phi_deg)
        if self.grid is None:
            return self._triangle_corners(unit_vectors(theta, phi)[0])
        rows, row_weights = _bracket(self.thetas_deg, theta)
        ring = np.append(self.phis_deg, self.phis_deg[0] + 360)
        columns, column_weights = _bracket(ring, ring[0] + (phi - ring[0]) % 360)
        column_weights[(theta == 0) | (theta == 180)] = 0.5
        index = self.grid[rows[:, :, None], columns[:, None, :] % len(self.phis_deg)]
        weights = row_weights[:, :, None] * column_weights[:, None, :]
        return index.reshape(-1, 4), weights.reshape(-1, 4)

    def _grid_coverage(self, grid: Indices) -> Coverage:
        theta_deg = self.thetas_deg
        if len(theta_deg) > 1:
            # A ring within a step of a pole stands for the cap too.
            if 0 < theta_deg[0] <= 1.01 * (theta_deg[1] - theta_deg[0]):
                theta_deg, grid = np.r_[0, theta_deg], np.vstack([grid[0], grid])
            if 0 < 180 - theta_deg[-1] <= 1.01 * (theta_deg[-1] - theta_deg[-2]):
                theta_deg, grid = np.r_[theta_deg, 180], np.vstack([grid, grid[-1]])
        theta_steps = np.diff(theta_deg)
        phi_steps = np.diff(self.phis_deg, append=self.phis_deg[0] + 360)
        theta_steps, phi_steps = (np.radians(s * _bridged(s)) for s in (theta_steps, phi_steps))
        above, below = np.r_[0, theta_steps], np.r_[theta_steps, 0]
        # The trapezoid rule with its Euler-Maclaurin correction, which matters at the poles.
        theta = np.radians(theta_deg)
        by_theta = (above + below) / 2 * np.sin(theta) + (below**2 - above**2) / 12 * np.cos(theta)
        by_phi = (phi_steps + np.roll(phi_steps, 1)) / 2
        open_row = ((above == 0) & (theta_deg > 0)) | ((below == 0) & (theta_deg < 180))
        open_column = (phi_steps == 0) | (np.roll(phi_steps, 1) == 0)
        at_edge = np.zeros(len(self.radial), bool)
        at_edge[grid[open_row[:, None] | open_column]] = True
        weight = np.bincount(grid.ravel(), np.outer(by_theta, by_phi).ravel(), len(at_edge))
        return Coverage(weight.astype(float), at_edge)

    @cached_property
    def _triangles(self) -> tuple[Indices, Indices]:
        """Delaunay triangles between neighbours, and the corners of those that span a hole."""
        from scipy.spatial import ConvexHull, QhullError

        try:
            # Joggling is much faster than merging the coplanar faces of a turned grid.
            hull = ConvexHull(self.radial, qhull_options="QJ")
        except QhullError:
            return np.zeros((0, 3), np.intp), np.arange(len(self.radial))
        radius_deg = np.degrees(np.arccos(np.clip(-hull.equations[:, 3], -1, 1)))
        small = radius_deg <= np.clip(3.5 * np.median(radius_deg), 10, 36)
        return hull.simplices[small], hull.simplices[~small].ravel()

    def _triangle_corners(self, wanted: Floats) -> tuple[Indices, Floats]:
        from scipy.spatial import cKDTree

        distance, closest = cKDTree(self.radial).query(wanted)
        index = np.repeat(closest[:, None], 3, axis=1)
        weights = np.full(index.shape, np.nan)
        weights[distance < np.radians(2 * _SAME_DEG)] = 1 / 3
        triangles = self._triangles[0]
        if not len(triangles):
            return index, weights
        points = self.radial[triangles]
        centers = points.mean(axis=1)
        reach = np.linalg.norm(points - centers[:, None], axis=2).max()
        tree = cKDTree(centers)
        # Slender triangles can have their centre far from a point inside them.
        for count in (6, 96):
            left = np.flatnonzero(np.isnan(weights[:, 0]) & (distance < 2 * reach))
            near = tree.query(wanted[left], k=list(range(1, min(count, len(centers)) + 1)))[1]
            corners = points[near]
            normals = np.cross(np.roll(corners, -1, axis=2), np.roll(corners, -2, axis=2))
            shares = np.einsum("nkcx,nx->nkc", normals, wanted[left])
            total = shares.sum(axis=2, keepdims=True)
            shares = np.divide(shares, total, out=np.full_like(shares, -1), where=total != 0)
            best = np.arange(len(left)), np.argmax(shares.min(axis=2), axis=1)
            inside = shares[best].min(axis=1) > -1e-6
            index[left[inside]] = triangles[near[best][inside]]
            weights[left[inside]] = np.maximum(shares[best][inside], 0)
        return index, weights


def _bridged(steps_deg: Floats) -> Mask:
    """Which steps along an axis are ordinary ones, and not holes."""
    beside = np.maximum(np.r_[0, steps_deg][:-1], np.r_[steps_deg, 0][1:])
    return np.asarray(steps_deg <= np.clip(2.5 * beside, 10.01, _WIDEST_STEP_DEG))


def _bracket(axis_deg: Floats, wanted_deg: Floats) -> tuple[Indices, Floats]:
    """The two nodes round each wanted angle, and their weights."""
    low = np.clip(np.searchsorted(axis_deg, wanted_deg + _SAME_DEG) - 1, 0, len(axis_deg) - 1)
    high = np.minimum(low + 1, len(axis_deg) - 1)
    past_deg = wanted_deg - axis_deg[low]
    between = (past_deg > 0) & np.append(_bridged(np.diff(axis_deg)), False)[low]
    share = np.full(len(low), np.nan)
    np.divide(past_deg, axis_deg[high] - axis_deg[low], out=share, where=between)
    share[np.abs(past_deg) <= _SAME_DEG] = 0
    return np.c_[low, high], np.c_[1 - share, share]
