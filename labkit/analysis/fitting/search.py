"""Finds the lowest minimum: from several starts, then from a scan along each unknown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labkit.analysis.fitting.problem import Point, Problem
from labkit.analysis.fitting.spread import Spread, find_spread, persistence, target_weights
from labkit.data.arrays import Floats
from labkit.data.errors import InputError

_SCAN = np.array([0.02, 0.05, 0.1, 0.16, 0.25, 0.36, 0.5, 0.7, 1.0])
_RESTARTS = 3
_ROUNDS = 3
# Residuals that keep their sign for longer than this are a misfit, not noise.
_WHITE = 2.0
_CLOSE = 0.02  # rms, in reflection or in field over the peak's


@dataclass(frozen=True)
class Fit:
    """`rival` is a distant minimum that fits as well. `problem` is the one that was solved last."""

    problem: Problem
    point: Point
    spread: Spread
    rival: Point | None

    @property
    def is_noise(self) -> bool:
        """Whether nothing but noise is left."""
        return all(_noise_only(self.problem, self.point))


def find_fit(problem: Problem, other_starts: Sequence[Floats] = ()) -> Fit:
    start = np.array([unknown.start for unknown in problem.unknowns])
    points = [point for point in problem.visit([start, *other_starts]) if point]
    if not points:
        raise InputError("the model gives no finite values where the measurement was made")
    independent = sum(map(len, points[0].residuals)) - sum(map(len, points[0].own))
    weighted = all(target.is_weighted for target in problem.targets)
    if independent < len(start) + (0 if weighted else 3):
        raise InputError(f"too few points to fit {len(start)} keys. Measure more, or vary fewer")
    minima: list[Point] = []
    for point in sorted(points, key=problem.cost):
        minima.append(_settle(problem, point))
        if _is_settled(problem, minima[-1]):
            break
    ambiguous = all(target.is_ambiguous for target in problem.targets)
    for _ in range(_ROUNDS):
        best = min(minima, key=problem.cost)
        if _is_settled(problem, best) and not ambiguous:
            break
        minima += [_settle(problem, point) for point in _scan(problem, best)]
        if not _is_better(problem, min(minima, key=problem.cost), best):
            break
    lowest = min(minima, key=problem.cost)
    equals = [point for point in minima if not _is_better(problem, lowest, point)]
    scale = np.array([unknown.scale for unknown in problem.unknowns])
    best = min(equals, key=lambda point: np.abs((point.values - start) / scale).sum().round(2))
    spread = find_spread(problem, best)
    apart = np.maximum(6 * spread.u[: len(start)], 1e-3 * scale)
    rival = next((p for p in equals if np.any(np.abs(p.values - best.values) > apart)), None)
    return _without_needless_unknowns(Fit(problem, best, spread, rival))


def _settle(problem: Problem, point: Point) -> Point:
    """Descend; where there are several targets, again once their weights are known."""
    for _ in range(3 if problem.targets[1:] else 1):
        weights = target_weights(problem, point)
        point = problem.descend(point, weights)
        if np.ptp(np.log(np.divide(target_weights(problem, point), weights))) < 0.2:
            break
    return point


def _noise_only(problem: Problem, point: Point) -> list[bool]:
    return [
        bool(
            np.mean(r**2) < 4
            if target.is_weighted
            else np.mean(r**2) < 1e-10 or (len(r) > 30 and persistence(target, r) < _WHITE)
        )
        for target, r in zip(problem.targets, point.residuals, strict=True)
    ]


def _is_settled(problem: Problem, point: Point) -> bool:
    """Whether to stop searching: one curve leaves only noise, and the rest are close."""
    rows = list(zip(problem.targets, point.residuals, _noise_only(problem, point), strict=True))
    exact = all(noise for *_, noise in rows) or any(n and not t.is_weighted for t, _, n in rows)
    return exact and all(noise or np.mean(r**2) < _CLOSE**2 for _, r, noise in rows)


def _is_better(problem: Problem, point: Point, other: Point) -> bool:
    """By more than three standard deviations, and more than rounding."""
    weights = target_weights(problem, point)
    gain = sum(
        weight**2 * (second @ second - first @ first - 1e-10 * len(first))
        for weight, first, second in zip(weights, point.residuals, other.residuals, strict=True)
    )
    return bool(gain > 9)


def _scan(problem: Problem, around: Point) -> list[Point]:
    """The most promising other valleys along each unknown, or else the lowest far slopes."""
    shares = np.r_[-_SCAN[::-1] / (1 + _SCAN[::-1]), 0.0, _SCAN]
    valleys: list[Point] = []
    slopes: list[Point] = []
    for index, unknown in enumerate(problem.unknowns):
        batch = np.tile(around.values, (len(shares), 1))
        batch[:, index] += shares * max(unknown.scale, abs(around.values[index]))
        points = problem.visit(list(batch))
        costs = np.array([np.inf, *(problem.cost(p) if p else np.inf for p in points), np.inf])
        lowest = (costs[1:-1] < costs[:-2]) & (costs[1:-1] < costs[2:]) & (np.abs(shares) > 0.03)
        valleys += [point for point, low in zip(points, lowest, strict=True) if low and point]
        slopes += filter(None, (points[3], points[-4]))
    if all(target.is_ambiguous for target in problem.targets):
        return [*sorted(valleys, key=problem.cost)[:_RESTARTS], *slopes[: 4 * _RESTARTS]]
    return [*sorted(valleys, key=problem.cost), *sorted(slopes, key=problem.cost)][:_RESTARTS]


def _without_needless_unknowns(fit: Fit) -> Fit:
    """Hold a target's own unknowns at neutral if they are not seen and only blur the model's."""
    problem, point, count = fit.problem, fit.point, len(fit.point.values)
    held, first = set(), count
    for index, (target, own) in enumerate(zip(problem.targets, point.own, strict=True)):
        rows = slice(first, first := first + len(own))
        if target.neutral is not None and len(own):
            away = own - target.neutral
            if away @ np.linalg.pinv(fit.spread.covariance[rows, rows]) @ away < 9 + 2.5 * len(own):
                held.add(index)
    if not held:
        return fit
    simpler = replace(problem, held=frozenset(held))
    start = simpler.visit([point.values])[0]
    assert start is not None
    end = _settle(simpler, start)
    spread = find_spread(simpler, end)
    blurred = np.any(fit.spread.inflation[:count] > 9 * spread.inflation[:count])
    return Fit(simpler, end, spread, fit.rival) if blurred else fit
