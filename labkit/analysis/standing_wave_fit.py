"""One least-squares fit of the standing waves of a short and of a load.

    short: peak |sin b(x - null)|^n + floor
    load:  (mean (1 + p cos 2b(x - x1) + q sin 2b(x - x1)))^(n/2)

b is 2 pi over the guide wavelength, n the detector's law and x1 the load's lowest reading. Unlike
the reflection coefficient, p and q stay well behaved both at a match and at a high VSWR.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from labkit.data.arrays import Floats

# Places in the parameter vector.
PEAK, NULL, BETA, FLOOR, LAW, MEAN, P, Q = range(8)
ASSUMED_SCATTER = 0.02  # of a reading, where too few are given to show it
_LAW_PRIOR = 1.0  # keeps the law near 2 where the readings say nothing about it
_CANDIDATES = 4
_MOST_WAVELENGTHS = 128
_MOST_SEARCHED = 300


@dataclass(frozen=True)
class Waves:
    """Both scans, each scaled to a highest reading of 1. The short's may be empty."""

    short_x: Floats
    short: Floats
    load_x: Floats
    load: Floats
    anchor: float

    def short_model(self, p: Floats, x: Floats) -> Floats:
        return np.asarray(p[PEAK] * np.abs(np.sin(p[BETA] * (x - p[NULL]))) ** p[LAW] + p[FLOOR])

    def load_model(self, p: Floats, x: Floats) -> Floats:
        phase = 2 * p[BETA] * (x - self.anchor)
        power = p[MEAN] * (1 + p[P] * np.cos(phase) + p[Q] * np.sin(phase))
        return np.asarray(np.sign(power) * np.abs(power) ** (p[LAW] / 2))

    def model(self, p: Floats, shift: float = 0.0) -> Floats:
        short = self.short_model(p, self.short_x + shift)
        return np.concatenate([short, self.load_model(p, self.load_x + shift)])

    def residual(self, p: Floats) -> Floats:
        return np.concatenate([self.short, self.load]) - self.model(p)

    def jacobian(self, p: Floats, free: list[int]) -> Floats:
        steps = 1e-7 * np.eye(len(p))[free]
        return np.column_stack([self.model(p + h) - self.model(p - h) for h in steps]) / 2e-7


@dataclass(frozen=True)
class Fit:
    """`root @ root.T` is the parameters' covariance. `spare` counts the degrees of freedom."""

    values: Floats
    root: Floats
    spare: int

    def u(self, index: int) -> float:
        return float(np.linalg.norm(self.root[index]))


def start_at(waves: Waves, beta: float, law: float) -> Floats:
    """With the wavelength and the law given, the rest is linear."""
    p = np.array([1.0, 0.0, beta, 0.0, law, 0.0, 0.0, 0.0])
    if len(waves.short):
        mean, cos, sin = _sinusoid(waves.short_x, waves.short, beta, law)
        p[PEAK] = abs(mean + np.hypot(cos, sin)) ** (law / 2)
        p[NULL] = np.arctan2(-sin, -cos) / (2 * beta)
    mean, cos, sin = _sinusoid(waves.load_x - waves.anchor, waves.load, beta, law)
    p[MEAN:] = (mean, cos / mean, sin / mean) if mean > 1e-9 else (1.0, -0.9, 0.0)
    return p


def find_beta(waves: Waves, law: float) -> float:
    """The longest wave that fits about as well as any: evenly spaced points have aliases."""
    spots = np.unique(waves.short_x)
    reach = max(np.ptp(spots), np.ptp(waves.load_x))
    low, high = np.pi / (8 * np.ptp(spots)), 1.1 * np.pi / (2 * np.median(np.diff(spots)))
    high = min(high, 2 * np.pi * _MOST_WAVELENGTHS / reach)
    betas = np.linspace(low, high, int(20 * high * reach / np.pi) + 50)
    costs = _misfits(waves.short_x, waves.short, betas, law, to_zero=True)
    costs += _misfits(waves.load_x, waves.load, betas, law, to_zero=False)
    padded = np.r_[np.inf, costs, np.inf]
    dips = np.flatnonzero((costs <= padded[:-2]) & (costs <= padded[2:]))
    free, even = [PEAK, NULL, BETA, MEAN, P, Q], np.ones(len(waves.short) + len(waves.load))
    found = []
    dips = dips[costs[dips] < 4 * costs.min() + 0.02]
    for dip in dips[np.argsort(costs[dips])][:_CANDIDATES]:
        p = _solve(waves, start_at(waves, betas[dip], law), free, even)
        found.append((abs(p[BETA]), float(np.mean(waves.residual(p) ** 2))))
    best = min(cost for _, cost in found)
    return float(min(beta for beta, cost in found if cost <= 2 * best + 1e-6))


def fit_waves(waves: Waves, start: Floats, free: list[int]) -> Fit:
    """Fit the parameters at the places `free`, weighting the readings by how they scatter."""
    count = len(waves.short) + len(waves.load)
    spare = count - len(free)
    p = _solve(waves, start, free, np.ones(count))
    for _ in range(2):
        sigma = _scatter(waves, p, free)
        p = _solve(waves, p, free, sigma)
    rows = waves.jacobian(p, free) / sigma[:, None]
    if LAW in free:
        rows = np.vstack([rows, np.equal(free, LAW) / _LAW_PRIOR])
    _, singular, directions = np.linalg.svd(rows, full_matrices=False)
    root = np.zeros((len(p), len(singular)))
    root[free] = directions.T / np.maximum(singular, 1e-9 * singular[0])
    return Fit(p, root, spare)


def with_value(fit: Fit, index: int, value: float) -> Floats:
    values = fit.values.copy()
    values[index] = value
    return values


def widened(fit: Fit, errors: Floats) -> Fit:
    """The fit with further independent errors, one to each column of `errors`."""
    return replace(fit, root=np.column_stack([fit.root, errors]))


def _sinusoid(x: Floats, reading: Floats, beta: float, law: float) -> Floats:
    basis = np.column_stack([np.ones_like(x), np.cos(2 * beta * x), np.sin(2 * beta * x)])
    power = np.maximum(reading, 0.0) ** (2 / law)
    return np.asarray(np.linalg.lstsq(basis, power, rcond=1e-6)[0])


def _misfits(x: Floats, reading: Floats, betas: Floats, law: float, *, to_zero: bool) -> Floats:
    """The mean squared residual of the best sinusoid at each of `betas`."""
    # A random choice of a long scan's points has no aliases of its own.
    some = np.random.default_rng(0).permutation(len(x))[:_MOST_SEARCHED]
    power, phase = reading[some].clip(0) ** (2 / law), 2 * betas[:, None] * x[some]
    basis = np.stack([np.ones_like(phase), np.cos(phase), np.sin(phase)], axis=1)
    gram = basis @ basis.transpose(0, 2, 1) + 1e-9 * np.eye(3)
    terms = np.linalg.solve(gram, basis @ power[:, None])
    if to_zero:
        terms[:, 0] = np.hypot(terms[:, 1], terms[:, 2])
    return np.asarray(np.mean((np.sum(terms * basis, axis=1) - power) ** 2, axis=1))


def _solve(waves: Waves, start: Floats, free: list[int], sigma: Floats) -> Floats:
    def filled(values: Floats) -> Floats:
        p = start.copy()
        p[free] = values
        p[LAW] = np.clip(p[LAW], 0.2, 8.0)
        return p

    def misfit(values: Floats) -> Floats:
        p = filled(values)
        prior = (LAW in free) * (p[LAW] - 2) / _LAW_PRIOR
        return np.append(waves.residual(p) / sigma, prior * min(1.0, 1e-3 / sigma.min()))

    return filled(least_squares(misfit, start[free], x_scale="jac", ftol=1e-5, max_nfev=40).x)


def _scatter(waves: Waves, p: Floats, free: list[int]) -> Floats:
    """Each reading's standard deviation.

    Readings err in proportion to their size (a needle with a range switch), by a fixed amount, or
    through the probe's position. The mix is the one of highest restricted likelihood.
    """
    model, residual, rows = waves.model(p), waves.residual(p), waves.jacobian(p, free)
    step = 1e-3 / p[BETA]
    slope = (waves.model(p, step) - waves.model(p, -step)) / 2e-3
    spare = len(model) - len(free)
    if spare < 3:
        assumed = ASSUMED_SCATTER * np.sqrt(model**2 + 0.01**2 + (0.3 * slope) ** 2)
        return np.asarray(assumed * max(1.0, np.linalg.norm(residual / assumed) / 2))
    best = (np.inf, model)
    for fixed, position in product((1e-3, 1e-2, 0.1, 1.0, 10.0), (0.1, 0.5, 3.0, 20.0)):
        shape = np.sqrt(model**2 + fixed**2 + (position * slope) ** 2)
        basis, singular, _ = np.linalg.svd(rows / shape[:, None], full_matrices=False)
        left = residual / shape - basis @ (basis.T @ (residual / shape))
        variance = left @ left / spare + 1e-18
        score = spare * np.log(variance) / 2 + np.log(shape).sum() + np.log(singular + 1e-12).sum()
        if score < best[0]:
            # The standard deviation of Student's t, since the variance is itself an estimate.
            best = (score, shape * np.sqrt(variance * spare / (spare - 2)))
    return best[1]
