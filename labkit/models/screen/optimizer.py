"""Finds the passive profile whose worst down/up ratio is lowest."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from labkit.data.arrays import Complexes, Floats
from labkit.models.screen.mesh import Mesh
from labkit.models.screen.sources import CARDIOID
from labkit.models.screen.synthesis import (
    Target,
    at_frequency,
    optics_profile,
    transparency,
)

ELEVATIONS = np.radians(np.arange(10, 90.1, 0.5))
MAX_UNKNOWNS = 4100
# A closer sheet works on the near field. It needs every knot, and a mesh that follows them.
CLOSE_WAVELENGTHS = 1.5

# Passivity is a bound on the phase of the impedance. The little loss that it leaves damps surface
# waves too short for the mesh, which the search would otherwise exploit.
_MOST_PHASE = np.radians(85)
_LOG_SIZE_RANGE = (np.log(2e-3), np.log(50))
_KNOT_SPACING = 0.2
_KNOT_COUNT_RANGE = (9, 25)
_ROUGHNESS_DB = 0.02
_SOFTNESS_DB = (2.0, 0.3)
_ITERATIONS = 150
_START_PHASES = (0.0, -1.0, 1.0)
_DB = 20 / np.log(10)


class _ReducedScreen:
    """One frequency's equations, with the currents on the metal eliminated once and for all."""

    def __init__(self, mesh: Mesh, ratio: float, knots: Floats) -> None:
        self.mesh, self.ratio = mesh, ratio
        sheet = mesh.theta < knots[-1]
        touched = sheet[:-2] | sheet[1:-1] | sheet[2:]
        self.kept, metal = np.flatnonzero(touched), np.flatnonzero(~touched)
        self.spread = np.array([np.interp(mesh.theta, knots, one) for one in np.eye(len(knots))]).T
        theta = np.pi / 2 + np.concatenate([ELEVATIONS, -ELEVATIONS])
        rows = np.concatenate([mesh.radiation(part) for part in np.array_split(theta, 8)])
        drive = mesh.drive(CARDIOID)
        coupling = mesh.column[np.abs(metal[:, None] - self.kept)]
        # The metal is one unbroken run of nodes, so its block is Toeplitz too.
        block = linalg.toeplitz(mesh.column[: len(metal)], mesh.column[: len(metal)])
        factors = linalg.lu_factor(block.T, overwrite_a=True)
        response, bare = linalg.lu_solve(factors, coupling), linalg.lu_solve(factors, drive[metal])
        self.matrix = mesh.column[np.abs(self.kept[:, None] - self.kept)] - coupling.T @ response
        self.drive = drive[self.kept] - coupling.T @ bare
        self.rows = rows[:, self.kept] - rows[:, metal] @ response
        self.offset = CARDIOID.pattern(theta) + rows[:, metal] @ bare

    def down_up_db(self, passed: Complexes) -> Floats:
        """The ratio at each elevation, for this transmission at each knot."""
        self._passed = self.spread @ passed
        self._impedance = self._passed / (2 * (1 - self._passed))
        diagonal, onward = self.mesh.sheet_bands(at_frequency(self._impedance, self.ratio))
        links = onward[self.kept[:-1]] * (np.diff(self.kept) == 1)
        matrix, here = self.matrix.copy(), np.arange(len(self.kept))
        matrix[here, here] += diagonal[self.kept]
        matrix[here[1:], here[:-1]] += links
        matrix[here[:-1], here[1:]] += links
        self._factors = linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False)
        self._currents = linalg.lu_solve(self._factors, self.drive, check_finite=False)
        self._pattern = self.offset + self.rows @ self._currents
        down, up = np.split(_DB * np.log(np.abs(self._pattern) + 1e-15), 2)
        return np.asarray(down - up)

    def gradient(self, weights: Floats) -> Complexes:
        """g such that the weighted sum of the last ratios changes by Re(g · change at knots)."""
        pattern = self._pattern
        pull = _DB * np.concatenate([weights, -weights]) * pattern.conj()
        pull /= np.abs(pattern) ** 2 + 1e-30
        # The matrix is symmetric, so the adjoint problem has the same factors.
        a, c = np.zeros((2, len(self._passed)), dtype=complex)
        a[self.kept + 1] = linalg.lu_solve(self._factors, pull @ self.rows, check_finite=False)
        c[self.kept + 1] = self._currents
        shared = (a[:-1] + a[1:]) * (c[:-1] + c[1:])
        by_node = 4 * a * c + np.append(shared, 0) + np.append(0, shared)
        by_node = -self.mesh.step / 12 * by_node
        stretch = np.where(self._impedance.imag > 0, self.ratio, 1 / self.ratio)
        by_impedance = by_node.real + 1j * stretch * by_node.imag
        return np.asarray(by_impedance / (2 * (1 - self._passed) ** 2) @ self.spread)


def sheet_knots(mesh: Mesh, target: Target) -> Floats:
    """Angles from the top edge to where the metal starts, a few Fresnel zones into the shadow."""
    depth = max(1.5 / np.sqrt(mesh.distance), 1.5 * target.half_width)
    if mesh.shape == "flat":
        last = min(np.pi / 2 + np.arctan(depth), mesh.theta[-6])
        heights = -1 / np.tan([mesh.top, last])
        extent = heights[1] - heights[0]
    else:
        last = min(np.pi / 2 + depth, np.radians(165))
        extent = last - mesh.top
    count = int(np.clip(extent * mesh.distance / _KNOT_SPACING + 1, *_KNOT_COUNT_RANGE))
    if mesh.distance < CLOSE_WAVELENGTHS:
        count = _KNOT_COUNT_RANGE[1]
    if mesh.shape == "flat":
        return np.asarray(np.pi / 2 + np.arctan(np.linspace(heights[0], heights[1], count)))
    return np.linspace(mesh.top, last, count)


def _impedances(variables: Floats) -> Complexes:
    log_size, phase = np.split(variables, 2)
    return np.append(np.exp(log_size + 1j * phase), 0)


def _cost_db(
    variables: Floats, screens: list[_ReducedScreen], softness_db: float, priority_db: float
) -> tuple[float, Floats]:
    """A smooth maximum of the down/up ratio plus a price on roughness, and its gradient."""
    impedance = _impedances(variables)
    passed = transparency(impedance)
    ratios_db = np.array([screen.down_up_db(passed) for screen in screens])
    ratios_db[:, 0] += priority_db
    scaled = ratios_db / softness_db
    weights = np.exp(scaled - scaled.max())
    total = weights.sum()
    gradient = sum(s.gradient(w / total) for s, w in zip(screens, weights, strict=True))
    by_log = (gradient * passed * (1 - passed))[:-1]
    steps = np.diff(variables.reshape(2, -1))
    smoothing = -np.diff(np.pad(steps, ((0, 0), (1, 1)))).ravel()
    cost = softness_db * (scaled.max() + np.log(total)) + _ROUGHNESS_DB * np.sum(steps**2)
    return float(cost), np.concatenate([by_log.real, -by_log.imag]) + 2 * _ROUGHNESS_DB * smoothing


def optimize_profile(
    mesh: Mesh, target: Target, ratios: Sequence[float], priority_db: float
) -> tuple[Floats, Complexes]:
    """Knots and impedances for `tabulated_profile`, best at these relative frequencies.

    The ratio at the lowest elevation counts as `priority_db` worse than it is.
    The search is local, from a few fixed starts near geometric optics, so it is repeatable.
    """
    knots = sheet_knots(mesh, target)
    screens = [_ReducedScreen(mesh.scaled(ratio), ratio, knots) for ratio in ratios]
    count = len(knots) - 1
    optics = np.log(np.clip(optics_profile(mesh, target, knots[:-1]).real, 0.03, 5))
    bounds = [_LOG_SIZE_RANGE] * count + [(-_MOST_PHASE, _MOST_PHASE)] * count

    def descend(start: Floats) -> tuple[float, Floats]:
        for softness_db in _SOFTNESS_DB:
            found = optimize.minimize(
                _cost_db,
                start,
                (screens, softness_db, priority_db),
                method="L-BFGS-B",
                jac=True,
                bounds=bounds,
                options={"maxiter": _ITERATIONS, "maxcor": 30},
            )
            start = found.x
        return found.fun, start

    starts = [np.concatenate([optics, np.full(count, phase)]) for phase in _START_PHASES]
    return knots, _impedances(min(map(descend, starts), key=lambda found: found[0])[1])
