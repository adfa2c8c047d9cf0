"""Figures with their uncertainty, and the result of a command or a step."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from labkit.data.charts import Chart, SphereChart, Table
from labkit.data.units import display_unit

Verdict = Literal["pass", "fail", "inconclusive"]


@dataclass(frozen=True)
class Figure:
    """A value, its standard uncertainty `u` and its unit.

    `value` is None for a figure that does not exist, and `u` where none is known. `budget` holds
    the named contributions to `u`, in the same unit.
    """

    value: float | None
    u: float | None = None
    unit: str = ""
    budget: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        for name in ("value", "u"):
            number = getattr(self, name)
            finite = number is not None and math.isfinite(number)
            object.__setattr__(self, name, float(number) if finite else None)

    def __str__(self) -> str:
        if self.value is None:
            return "none"
        scale, symbol = display_unit(self.value, self.unit)
        value = self.value / scale
        if not self.u:
            return f"{value:.{7 if self.unit == 'Hz' else 4}g} {symbol}".strip()
        u = self.u / scale
        decimals = min(max(1 - math.floor(math.log10(u)), 0), 9)
        return f"{value:z.{decimals}f} ± {u:.{decimals}f} {symbol}".strip()

    def to_json(self) -> dict[str, Any]:
        record: dict[str, Any] = {"value": self.value, "u": self.u, "unit": self.unit}
        if self.budget:
            record["budget"] = {name: float(part) for name, part in self.budget}
        return record


@dataclass
class Result:
    """What a command or a step found.

    `warnings` are reasons to doubt a figure; `notes` say what was inferred or assumed. With several
    resonances or frequencies, `figures` holds the main one and `results` lists them all. `extra`
    holds further JSON keys, such as `points`. `data` holds the curves behind the figures, by name:
    each a `Cut`, a `Pattern`, a `Curve` or a `skrf.Network`.
    """

    figures: dict[str, Figure] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    title: str = ""
    verdict: Verdict | None = None
    results: list[Result] = field(default_factory=list)
    extra: dict[str, Any] = field(default_factory=dict)
    charts: list[Chart | SphereChart] = field(default_factory=list, repr=False)
    tables: list[Table] = field(default_factory=list, repr=False)
    data: dict[str, Any] = field(default_factory=dict, repr=False)

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        record: dict[str, Any] = {
            "figures": {name: figure.to_json() for name, figure in self.figures.items()},
            "warnings": list(self.warnings),
        }
        optional = {
            "notes": list(self.notes),
            "title": self.title,
            "verdict": self.verdict,
            "results": [result.to_json() for result in self.results],
        }
        return record | {key: value for key, value in optional.items() if value} | self.extra


def worst_verdict(verdicts: Iterable[Verdict | None]) -> Verdict | None:
    """`fail` over `inconclusive` over `pass`; None if nothing was judged."""
    given = set(verdicts)
    order: tuple[Verdict, ...] = ("fail", "inconclusive", "pass")
    return next((verdict for verdict in order if verdict in given), None)
