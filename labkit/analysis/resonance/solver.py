"""Damped Gauss-Newton for a handful of parameters.

SciPy's `least_squares` costs more in set-up and import than these whole fits do.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labkit.data.arrays import Floats

_MOST_STEPS = 60


@dataclass(frozen=True)
class Solution:
    values: Floats
    residual: Floats
    covariance: Floats

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)


def solve(
    evaluate: Callable[[Floats], tuple[Floats, Floats]], start: Floats, free: list[int]
) -> Solution:
    """Minimise the residual (data - model) over the `free` parameters.

    `evaluate` gives the residual and the model's derivatives, one row for each parameter.
    """
    values, damping, identity = start, 1e-6, np.eye(len(free))
    residual, rows = evaluate(values)
    cost = residual @ residual
    for _ in range(_MOST_STEPS):
        jacobian = rows[free]
        normal = jacobian @ jacobian.T
        scale = 1 / np.sqrt(normal.diagonal() + 1e-300)
        normal *= scale * scale[:, None]
        gradient = scale * (jacobian @ residual)
        step = np.linalg.solve(normal + damping * identity, gradient)
        # Done when the step is a small part of the parameters' own uncertainty.
        if not step @ gradient > 1e-3 * cost / len(residual) + 1e-24 or damping > 1e6:
            break
        trial = values.copy()
        trial[free] += scale * step
        trial_residual, trial_rows = evaluate(trial)
        if (trial_cost := trial_residual @ trial_residual) < cost:
            values, residual, rows, cost = trial, trial_residual, trial_rows, trial_cost
            damping = max(damping / 10, 1e-12)
        else:
            damping = max(damping * 20, 1e-4)
    covariance = np.zeros((len(values), len(values)))
    inverse = np.linalg.inv(normal + 1e-13 * identity) * scale * scale[:, None]
    covariance[np.ix_(free, free)] = inverse * cost / max(len(residual) - len(free), 1)
    return Solution(values, residual, covariance)


def propagate(derive: Callable[[Floats], Floats], solution: Solution) -> tuple[Floats, Floats]:
    """Values and standard uncertainties of `derive`, which maps rows of parameters to rows."""
    steps = 1e-3 * np.sqrt(np.abs(solution.covariance.diagonal())) + 1e-11
    derived = derive(solution.values + np.vstack([np.zeros_like(steps), np.diag(steps)]))
    slopes = (derived[1:] - derived[0]) / steps[:, None]
    return derived[0], np.sqrt(np.abs((slopes * (solution.covariance @ slopes)).sum(axis=0)))


def roughness(residual: Floats, stride: int) -> float:
    """The share of a residual's power that is white noise; `stride` is 2 for complex pairs."""
    steps = residual[stride:] - residual[:-stride]
    return min(float(steps @ steps / (2 * (residual @ residual) + 1e-300)), 1.0)
