"""The residuals of several measurements against one model, and their nearest minimum."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from labkit.data.arrays import Floats

# For each set of values, what the model gives for each target; None where there is no such model.
Solve = Callable[[Sequence[Floats]], list[list[Any] | None]]

_STEP = 2e-5
_CENTRAL_STEP = 1e-4
_MOST_ITERATIONS = 60


@dataclass(frozen=True)
class Unknown:
    """`scale` is a change that would be large."""

    name: str
    start: float
    scale: float
    low: float = -math.inf
    high: float = math.inf


class Target(ABC):
    """One measurement. Its own unknowns, such as a level or a feed line, cost no solve."""

    # The residuals are already over their standard uncertainties.
    is_weighted = False
    # Runs of neighbouring residuals, such as the real parts and then the imaginary parts.
    runs = 1
    # The values of its own unknowns that mean "not there", if they may be left out.
    neutral: Floats | None = None
    # Two far-apart models may well fit it alike.
    is_ambiguous = False

    @abstractmethod
    def residual(self, prediction: Any, own: Floats) -> Floats: ...

    def own_unknowns(self, prediction: Any) -> list[Unknown]:
        """Started where they suit this prediction."""
        return []


@dataclass(frozen=True)
class Point:
    """The model's values and each target's own, with the residuals there."""

    values: Floats
    own: list[Floats]
    residuals: list[Floats]
    converged: bool = True


@dataclass
class Problem:
    unknowns: Sequence[Unknown]
    targets: Sequence[Target]
    solve: Solve
    # The indices of the targets whose own unknowns stay neutral.
    held: frozenset[int] = frozenset()
    _known: dict[bytes, list[Any] | None] = field(default_factory=dict, repr=False)

    def predict(self, batch: Sequence[Floats]) -> list[list[Any] | None]:
        if len(self._known) > 64:
            self._known.clear()
        low, high = np.transpose([(unknown.low, unknown.high) for unknown in self.unknowns])
        self._known |= {v.tobytes(): None for v in batch if np.any((v < low) | (v > high))}
        new = {v.tobytes(): v for v in batch if v.tobytes() not in self._known}
        self._known |= dict(zip(new, self.solve(list(new.values())), strict=True))
        return [self._known[values.tobytes()] for values in batch]

    def own_unknowns(self, predictions: list[Any]) -> list[list[Unknown]]:
        return [
            [] if index in self.held else target.own_unknowns(predictions[index])
            for index, target in enumerate(self.targets)
        ]

    def residuals(self, predictions: list[Any], own: list[Floats]) -> list[Floats]:
        return [
            target.residual(
                prediction, mine if len(mine) or target.neutral is None else target.neutral
            )
            for target, prediction, mine in zip(self.targets, predictions, own, strict=True)
        ]

    def visit(self, batch: Sequence[Floats]) -> list[Point | None]:
        """Each set of values as it stands, with the targets' own unknowns at their starts."""
        points: list[Point | None] = []
        for values, predictions in zip(batch, self.predict(batch), strict=True):
            point = None
            if predictions is not None:
                own = [np.array([u.start for u in us]) for us in self.own_unknowns(predictions)]
                point = Point(values, own, self.residuals(predictions, own))
            finite = point is not None and all(np.isfinite(r).all() for r in point.residuals)
            points.append(point if finite else None)
        return points

    def cost(self, point: Point) -> float:
        """Minus the log likelihood, where a target's noise is unknown unless it is weighted."""
        return sum(
            float(r @ r) / 2 if t.is_weighted else len(r) / 2 * math.log(np.mean(r**2) + 1e-14)
            for t, r in zip(self.targets, point.residuals, strict=True)
        )

    def all_unknowns(self, point: Point) -> list[Unknown]:
        predictions = self.predict([point.values])[0]
        assert predictions is not None
        return [*self.unknowns, *(u for own in self.own_unknowns(predictions) for u in own)]

    def descend(self, start: Point, weights: Sequence[float]) -> Point:
        """The nearest minimum, with each target's residuals multiplied by its weight."""
        unknowns = self.all_unknowns(start)
        scale, low, high = np.transpose([(u.scale, u.low, u.high) for u in unknowns])
        first = np.concatenate([start.values, *start.own])
        row_weights = np.repeat(weights, [len(r) for r in start.residuals])

        def residual(x: Floats) -> Floats:
            point = self._at(x, start)
            rows = np.nan if point is None else np.concatenate(point.residuals)
            return np.asarray(row_weights * rows)

        def jacobian(x: Floats) -> Floats:
            point = self._at(x, start)
            assert point is not None
            return np.asarray(row_weights[:, None] * self.jacobian(point, scale))

        # Counted from the start in tenths of the scale, which makes the first step a modest one.
        unit = scale / 10
        found = least_squares(
            lambda steps: residual(first + steps * unit),
            np.zeros(len(first)),
            lambda steps: jacobian(first + steps * unit) * unit,
            (np.minimum((low - first) / unit, -1e-9), np.maximum((high - first) / unit, 1e-9)),
            max_nfev=_MOST_ITERATIONS,
            ftol=1e-7,
            gtol=1e-12,
        )
        end = self._at(first + found.x * unit, start) or start
        return Point(end.values, end.own, end.residuals, found.status > 0)

    def jacobian(self, point: Point, scale: Floats, *, central: bool = False) -> Floats:
        """By differences; one-sided where the other side is no model."""
        x, count = np.concatenate([point.values, *point.own]), len(point.values)
        steps = np.diag((_CENTRAL_STEP if central else _STEP) * scale)
        ways = (1, -1) if central else (1,)
        self.predict([(x + way * step)[:count] for step in steps[:count] for way in ways])
        columns = []
        for step in steps:
            ahead = self._at(x + step, point)
            behind = self._at(x - step, point) if central or ahead is None else None
            ends = [np.concatenate((side or point).residuals) for side in (ahead, behind)]
            taken = (ahead is not None) + (behind is not None)
            columns.append((ends[0] - ends[1]) / (max(taken, 1) * step.sum()))
        return np.transpose(columns)

    def _at(self, x: Floats, like: Point) -> Point | None:
        values, *own = np.split(x, np.cumsum([len(like.values), *map(len, like.own)])[:-1])
        predictions = self.predict([values])[0]
        if predictions is None:
            return None
        residuals = self.residuals(predictions, own)
        return (
            Point(values, own, residuals) if np.isfinite(np.concatenate(residuals)).all() else None
        )
