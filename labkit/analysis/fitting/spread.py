"""The uncertainty of fitted values, and which of them the data cannot tell apart."""

from dataclasses import dataclass

import numpy as np

from labkit.analysis.fitting.problem import Point, Problem, Target
from labkit.data.arrays import Floats

# Others can mimic a value's effect so well that its variance is this many times its own alone.
# For two values, that is a correlation of 0.9975.
MOST_INFLATION = 200.0
_SINGULAR = 1e10
_LEAST_NOISE = 1e-7
_NO_EFFECT = 1e-7


@dataclass(frozen=True)
class Spread:
    """Over the model's unknowns and then the targets' own. `u` is NaN where there is none."""

    u: Floats
    covariance: Floats
    inflation: Floats
    correlation: Floats

    def partners(self, index: int) -> list[int]:
        """The unknowns that together mimic this one; none if the data tell it apart."""
        if not self.inflation[index] > MOST_INFLATION:
            return []
        strength = np.abs(self.correlation[index])
        strength[index] = 0
        return [int(other) for other in np.flatnonzero(strength >= 0.9 * strength.max())]


def persistence(target: Target, residual: Floats) -> float:
    """How many neighbouring residuals count as one, from their autocorrelation.

    The sum stops at the first lag that is not clearly positive.
    """
    rows = residual.reshape(target.runs, -1)
    count = rows.shape[1]
    if count < 6 or not rows.any():
        return 1.0
    power = np.sum(np.abs(np.fft.rfft(rows, 2 * count)) ** 2, axis=0)
    lags = np.fft.irfft(power)[:count]
    lags = lags[1:] / lags[0]
    ends = np.flatnonzero(lags < 2 / np.sqrt(rows.size))
    return float(1 + 2 * lags[: ends[0] if len(ends) else None].sum())


def target_weights(problem: Problem, point: Point) -> list[float]:
    """One over each target's error per independent point, judged by its residuals."""
    weights = []
    for target, residual, own in zip(problem.targets, point.residuals, point.own, strict=True):
        mean_square = float(np.mean(residual**2))
        if target.is_weighted:
            weights.append(max(mean_square, 1.0) ** -0.5)
            continue
        together = persistence(target, residual)
        independent = len(residual) / together
        # A fit absorbs some of the error, and few points make the rest uncertain (Student's t).
        free = max(independent - len(own) - len(point.values) - 2, 1.0)
        variance = max(mean_square, _LEAST_NOISE**2) * together * max(independent / free, 1.0)
        weights.append(variance**-0.5)
    return weights


def find_spread(problem: Problem, point: Point) -> Spread:
    """From the curvature at a minimum; wider where the larger residuals are the telling ones."""
    scale = np.array([unknown.scale for unknown in problem.all_unknowns(point)])
    plain = problem.jacobian(point, scale, central=True)
    counts = [len(residual) for residual in point.residuals]
    jacobian = np.repeat(target_weights(problem, point), counts)[:, None] * plain
    felt = np.abs(plain).max(axis=0) * scale > _NO_EFFECT
    norms = np.where(felt, np.linalg.norm(jacobian, axis=0), np.inf)
    columns = jacobian / norms
    inverse = np.linalg.inv(columns.T @ columns + np.eye(len(scale)) / (100 * _SINGULAR))
    inflation = np.where(felt, np.diag(inverse), np.nan)
    relative = np.concatenate(
        [
            np.ones(len(r)) if t.is_weighted else r**2 / max(float(np.mean(r**2)), 1e-300)
            for t, r in zip(problem.targets, point.residuals, strict=True)
        ]
    )
    # The sandwich estimate, for noise that differs from point to point.
    uneven = relative @ (columns @ inverse) ** 2
    u = np.sqrt(np.maximum(inflation, uneven)) / norms
    root = np.sqrt(np.diag(inverse))
    return Spread(
        np.where(inflation < _SINGULAR, u, np.nan),
        inverse / np.outer(norms, norms),
        inflation,
        inverse / np.outer(root, root),
    )
