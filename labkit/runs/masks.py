"""Limit masks: bounds on a run's figures and curves, which decide its verdict."""

from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from labkit.data.arrays import Floats
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError, suggest
from labkit.data.files import UserFile
from labkit.data.pattern import Curve, Cut
from labkit.data.result import Figure, Result, Verdict, worst_verdict
from labkit.data.settings import Settings, key_error, read_toml, validate
from labkit.data.units import display_unit, parse_quantity, split_quantity

# A limit missed by less than this many standard uncertainties is inconclusive, not failed.
_COVERAGE = 2.0
_COLUMNS = ("Limit", "Required", "Worst measured", "Verdict")


def _numeric(text: str) -> str:
    if split_quantity(text) is None:
        raise InputError(f'{text!r} is not a quantity: write it like "3 dB"')
    return text


# Its unit is checked against the figure's once that is known.
Bound = Annotated[str, BeforeValidator(str), AfterValidator(_numeric)]


class Limit(Settings):
    """Bounds on one `figure`, at every frequency, or on one `curve` from `start` to `stop`."""

    name: str = ""
    step: str
    figure: str | None = None
    curve: str | None = None
    start: Bound | None = None
    stop: Bound | None = None
    min: Bound | None = None
    max: Bound | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.figure is None) == (self.curve is None):
            raise InputError("give a limit either `figure` or `curve`")
        if self.min is None and self.max is None:
            raise InputError("give a limit `min`, `max` or both")
        if self.figure and (self.start or self.stop):
            raise InputError("`start` and `stop` belong to a limit on a `curve`")
        return self

    @property
    def label(self) -> str:
        return self.name or f"{self.step}.{self.figure or self.curve}"


class _MaskFile(Settings):
    limits: Annotated[tuple[Limit, ...], Field(min_length=1)]


def load_limits(
    plan: UserFile, mask: str | None, own: Sequence[Limit], steps: Sequence[str]
) -> tuple[Limit, ...]:
    """The plan's own limits, after those of `mask`: a file, or the name of a bundled mask."""
    groups = [(plan, own)]
    if mask is not None:
        file = plan.sibling(mask) if "." in mask else _bundled(plan, mask)
        groups.insert(0, (file, validate(_MaskFile, read_toml(file), file).limits))
    for file, limits in groups:
        for index, limit in enumerate(limits):
            if limit.step not in steps:
                problem = f"the plan has no step {limit.step!r}. {suggest(limit.step, steps)}"
                raise key_error(file, ["limits", index, "step"], problem)
    return tuple(limit for _, limits in groups for limit in limits)


def _bundled(plan: UserFile, name: str) -> UserFile:
    # A run keeps its own copy, so a later change to the bundled mask cannot change its verdict.
    stored = f"bundled/mask-{name}.toml"
    if stored in plan.files.contents:
        return plan.files.open(stored)
    folder = resources.files("labkit.runs").joinpath("bundled_masks")
    known = {entry.name.removesuffix(".toml"): entry for entry in folder.iterdir()}
    if name not in known:
        raise key_error(plan, ["mask"], f"no such bundled mask. {suggest(name, known)}")
    return plan.files.add(stored, known[name].read_text("utf-8"))


def judge_limits(limits: Sequence[Limit], steps: Mapping[str, Result]) -> Result:
    """One row for each limit. What was not measured is inconclusive."""
    result, rows = Result(title="limits"), []
    for limit in limits:
        try:
            verdict, worst = _judge(limit, steps.get(limit.step, Result()), result)
        except InputError as error:
            verdict, worst = "inconclusive", Figure(None)
            result.warnings.append(f"{limit.label}: {error}")
        rows.append((limit.label, _requirement(limit), str(worst), verdict))
        result.verdict = worst_verdict([result.verdict, verdict])
    result.tables.append(Table("Limits", _COLUMNS, rows))
    return result


def _judge(limit: Limit, step: Result, result: Result) -> tuple[Verdict, Figure]:
    whole = True
    if limit.figure:
        figures = [
            r.figures[limit.figure] for r in (step, *step.results) if limit.figure in r.figures
        ]
        if not figures:
            raise InputError(f"the step gave no such figure. {suggest(limit.figure, step.figures)}")
        unit = figures[0].unit
        values = np.array([figure.value for figure in figures], dtype=float)
        u = np.array([figure.u or 0.0 for figure in figures])
    else:
        curve = _curve(limit, step)
        unit = curve.y_unit
        values, u, whole = _stretch(limit, curve, result)
    known = np.isfinite(values)
    if not known.any():
        raise InputError("nothing was measured where the limit applies")
    low, high = _value(limit.min, unit, -np.inf), _value(limit.max, unit, np.inf)
    values, u = values[known], np.nan_to_num(u[known])
    excess = np.maximum(low - values, values - high)
    worst = int(np.argmax(excess))
    figure = Figure(values[worst], u[worst] or None, unit)
    if np.any(excess > _COVERAGE * u):
        return "fail", figure
    if not (whole and known.all()):
        result.warnings.append(f"{limit.label}: only part of the limit's range has a value")
        return "inconclusive", figure
    return "pass" if excess[worst] <= 0 else "inconclusive", figure


def _curve(limit: Limit, step: Result) -> Curve:
    curves = {name: each for name, each in step.data.items() if isinstance(each, Curve | Cut)}
    if limit.curve not in curves:
        raise InputError(f"the step gave no such curve. {suggest(str(limit.curve), curves)}")
    found = curves[limit.curve]
    if isinstance(found, Curve):
        return found
    top_db = 0.0 if found.unit == "dBi" else np.nanmax(found.level_db)
    return Curve(
        "angle", "deg", found.angle_deg, "level", found.unit, found.level_db - top_db, found.u_db
    )


def _stretch(limit: Limit, curve: Curve, result: Result) -> tuple[Floats, Floats, bool]:
    """The curve within the limit's range, with its ends interpolated, and if it covers it all."""
    order = np.argsort(curve.x)
    x, y = curve.x[order], curve.y[order]
    u = np.zeros_like(y) if curve.u is None else curve.u[order]
    start, stop = _value(limit.start, curve.x_unit, x[0]), _value(limit.stop, curve.x_unit, x[-1])
    slack = 1e-9 * np.max(np.abs(x))
    at = np.union1d(x, [start, stop])
    at = at[(at >= max(start, x[0] - slack)) & (at <= min(stop, x[-1] + slack))]
    scale, x_unit = display_unit(float(x[-1]), curve.x_unit)
    series = [Series("measured", x / scale, y)]
    for name, bound in (("least", limit.min), ("most", limit.max)):
        if bound is not None:
            level = np.full(2, _value(bound, curve.y_unit, 0.0))
            series.append(Series(name, np.array([start, stop]) / scale, level, "limit"))
    labels = (f"{curve.x_name}, {x_unit}", f"{curve.y_name}, {curve.y_unit}".rstrip(", "))
    result.charts.append(Chart("xy", limit.label, series, *labels))
    return np.interp(at, x, y), np.interp(at, x, u), x[0] - slack <= start <= stop <= x[-1] + slack


def _value(bound: str | None, unit: str, default: float) -> float:
    if bound is None:
        return float(default)
    number, symbol = split_quantity(bound) or (0.0, "")
    if not unit and symbol in ("", "%"):
        return number / 100 if symbol else number
    if not unit:
        raise InputError(f"{bound!r} has a unit, but the value has none")
    return number if symbol == unit else parse_quantity(bound, unit)


def _requirement(limit: Limit) -> str:
    parts = (
        ("at least", limit.min),
        ("at most", limit.max),
        ("from", limit.start),
        ("to", limit.stop),
    )
    return " ".join(f"{word} {bound}" for word, bound in parts if bound is not None)
