"""One figure against its model, the rule that judges it, and the table of all such checks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from labkit.data.charts import Chart, SphereChart, Table
from labkit.data.result import Figure, Result, Verdict, worst_verdict
from labkit.data.units import display_unit, format_quantity

# Of what either side shows. Just under a half, so that a half cut of an even pattern counts.
LEAST_OVERLAP = 0.45
FEWEST_POINTS = 5
_COLUMNS = ("figure", "measured", "model", "difference", "over u", "allowed", "verdict")


def judge(excess: float, u: float | None, allowed: float) -> Verdict:
    """`fail` beyond the tolerance by over 2 u; `pass` within it, if u is within it too."""
    if excess > allowed + 2 * (u or 0.0) + 1e-12:
        return "fail"
    return "pass" if max(excess, u or 0.0) <= allowed + 1e-12 else "inconclusive"


@dataclass(frozen=True)
class Check:
    """A figure against the model's; or, with no `model`, a difference between two curves.

    `excess` is the part of the difference that the model's own tolerances do not cover.
    """

    name: str
    measured: Figure
    model: Figure | None
    difference: Figure
    excess: float
    allowed: float | None

    @property
    def verdict(self) -> Verdict | None:
        if self.allowed is None or self.difference.value is None:
            return None
        return judge(self.excess, self.measured.u, self.allowed)

    @property
    def over_u(self) -> float | None:
        value, u = self.difference.value, self.difference.u
        return value / u if value is not None and u else None

    @property
    def remark(self) -> str | None:
        """Why a difference beyond the tolerance did not fail."""
        size, unit = abs(self.difference.value or 0.0), self.difference.unit
        if (
            self.allowed is None
            or self.verdict == "fail"
            or not size > max(self.allowed, self.excess)
        ):
            return None
        return (
            f"{self.name}: {format_quantity(self.excess, unit, 3)} counts; the rest is covered by "
            "the tolerance in frequency or by the model's own"
        )

    def row(self) -> list[str | float | None]:
        model = None if self.model is None else self.model.value
        measured = None if self.model is None else self.measured.value
        scale, unit = display_unit((model or measured or 0.0) / 100, self.measured.unit)
        digits = 6 if self.measured.unit == "Hz" else 4
        numbers = [
            (measured, digits),
            (model, digits),
            (self.difference.value, 3),
            (self.allowed, 3),
        ]
        *cells, allowed = (None if n is None else f"{n / scale:z.{d}g}" for n, d in numbers)
        over_u = None if self.over_u is None else f"{self.over_u:z.1f}"
        name = self.name.removesuffix("_difference").replace("_", " ")
        return [f"{name}, {unit}" if unit else name, *cells, over_u, allowed, self.verdict]

    def to_json(self) -> dict[str, Any]:
        return {
            "figure": self.name,
            "difference": self.difference.value,
            "unit": self.difference.unit,
            "difference_over_u": self.over_u,
            "excess": None if self.difference.value is None else self.excess,
            "allowed": self.allowed,
            "verdict": self.verdict,
        }


@dataclass
class Comparison:
    """What has been found so far. `doubts` are reasons why no verdict can be given."""

    checks: list[Check] = field(default_factory=list)
    figures: dict[str, Figure] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    charts: list[Chart | SphereChart] = field(default_factory=list)

    def add_figure(
        self,
        name: str,
        measured: Figure,
        model: Figure,
        variants: Iterable[float | None] = (),
        *,
        allowed: float | None = None,
        percent: float | None = None,
        covered: Iterable[float] = (),
    ) -> None:
        """`variants` are the values within the model's tolerances; `percent` is of the model's.

        Values in `covered` also count as agreeing, but add nothing to the uncertainty.
        """
        unit = "dB" if measured.unit == "dBi" else measured.unit
        if measured.value is None or model.value is None:
            self.checks.append(Check(name, measured, model, Figure(None, None, unit), 0.0, None))
            return
        values = [model.value, *(value for value in variants if value is not None)]
        low, high = min(values), max(values)
        # A tolerance is an even spread between its limits.
        u = math.hypot(measured.u or 0.0, model.u or 0.0, (high - low) / math.sqrt(12))
        difference = Figure(measured.value - model.value, u or None, unit)
        if percent is not None:
            allowed = abs(model.value) * percent / 100
        values.extend(covered)
        low, high = min(values), max(values)
        excess = max(low - measured.value, measured.value - high, 0.0)
        self.checks.append(Check(name, measured, model, difference, excess, allowed))

    def add_difference(
        self, name: str, difference: Figure, excess: float, allowed: float | None
    ) -> None:
        self.checks.append(Check(name, difference, None, difference, excess, allowed))

    def require_overlap(self, share: float, points: int, fewest: int = FEWEST_POINTS) -> None:
        self.figures["overlap"] = Figure(100 * share, None, "%")
        if share < LEAST_OVERLAP:
            self.doubts.append(
                f"too little overlap: measurement and model share {100 * share:.0f} % of what one "
                f"of them shows, and {100 * LEAST_OVERLAP:.0f} % is needed"
            )
        elif points < fewest:
            self.doubts.append(f"too little overlap: {points} points, and {fewest} are needed")

    def result(self, *, with_measured: bool = True) -> Result:
        figures = {check.name: check.difference for check in self.checks if check.model is None}
        figures |= self.figures
        for check in self.checks:
            if check.model is None:
                continue
            if with_measured:
                figures[f"{check.name}_measured"] = check.measured
            figures[f"{check.name}_model"] = check.model
            figures[f"{check.name}_difference"] = check.difference
        warnings = self.doubts + self.warnings
        warnings += [
            f"{check.name} is too uncertain to judge against its tolerance"
            for check in self.checks
            if check.verdict == "inconclusive"
        ]
        verdict = "inconclusive" if self.doubts else worst_verdict(c.verdict for c in self.checks)
        rows = [check.row() for check in self.checks]
        return Result(
            figures,
            list(dict.fromkeys(warnings)),
            list(dict.fromkeys([*self.notes, *filter(None, (c.remark for c in self.checks))])),
            verdict=verdict,
            extra={"checks": [check.to_json() for check in self.checks]},
            charts=list(self.charts),
            tables=[Table("Measurement against model", _COLUMNS, rows)] if rows else [],
        )
