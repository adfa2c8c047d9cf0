"""Fits a model's keys to measured targets, and says how far the values can be trusted."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from labkit.analysis.compare.levels import rms
from labkit.analysis.compare.sweeps import Reflection, nearest_dip
from labkit.analysis.compare.verdict import LEAST_OVERLAP
from labkit.analysis.fitting import Fit, Problem, Unknown, find_fit
from labkit.data.arrays import LIGHT_SPEED_M_S, Floats
from labkit.data.charts import Chart, SphereChart, Table
from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.data.result import Figure, Result
from labkit.data.units import format_quantity
from labkit.desk.fit_file import fitted_text
from labkit.desk.fit_targets import ModelTarget, SweepTarget
from labkit.desk.versus_model import model_reflection
from labkit.models.base import Model
from labkit.models.parameters import Parameter, Path, find_parameters, with_values

MAX_VARIED = 20
# What counts as a large change of a key that starts at zero.
_SCALES = {"deg": 20.0, "ohm": 50.0, "H": 1e-9, "F": 1e-12, "s": 1e-9, "dB": 3.0, "": 0.05}
_TUNING_STEPS = 6
_MOST_GROWTH = 5.0
# Shares of the incident power that a working antenna accepts at best, and a dead one.
_LIVE, _DEAD = 0.3, 0.02


@dataclass(frozen=True)
class Fitted:
    """`is_silenced`: the fit matched a sweep by making the antenna accept no power."""

    start: Model
    model: Model
    parameters: list[Parameter]
    fit: Fit
    is_silenced: bool = False

    @property
    def misfit(self) -> float:
        return rms(np.concatenate(self.fit.point.residuals))


def varied_parameters(model: Model, vary: str | Sequence[str]) -> list[Parameter]:
    listed = [vary] if isinstance(vary, str) else vary
    names = [name.strip() for item in listed for name in item.split(",") if name.strip()]
    found = {p.path: p for name in names for p in find_parameters(model, name)}
    if not 1 <= len(found) <= MAX_VARIED:
        raise InputError(f"name from 1 to {MAX_VARIED} keys to vary, as in --vary permittivity")
    return list(found.values())


def fit_targets(
    model: Model,
    parameters: list[Parameter],
    targets: Sequence[ModelTarget],
    executor: Executor | None = None,
) -> Fitted:
    paths = [parameter.path for parameter in parameters]

    def solve(asks: Sequence[Callable[[Any], Any]], batch: Sequence[Floats]) -> list[Any]:
        each = partial(_predict, model, paths, asks)
        return list((executor.map if executor and batch[1:] else map)(each, batch))

    for target in targets:
        target.ask(model)  # here a refusal reaches the user; later it only marks a bad step
    unknowns = [_unknown(parameter, model) for parameter in parameters]
    problem = Problem(unknowns, targets, partial(solve, [target.ask for target in targets]))
    sweep = next((target for target in targets if isinstance(target, SweepTarget)), None)
    fit = find_fit(problem, _tuned_starts(unknowns, sweep, solve) if sweep else ())
    unfelt = np.isnan(fit.spread.inflation[: len(paths)])
    if unfelt.all():
        names = ", ".join(parameter.name for parameter in parameters)
        raise InputError(f"what was measured does not depend on {names}. Vary another key")
    values = np.where(unfelt, [p.value for p in parameters], fit.point.values).tolist()
    found = with_values(model, dict(zip(paths, values, strict=True)))
    is_silenced = bool(
        sweep and _accepted(found, sweep) < _DEAD and _accepted(model, sweep) > _LIVE
    )
    return Fitted(model, found, parameters, fit, is_silenced)


def _accepted(model: Model, sweep: SweepTarget) -> float:
    s11 = model_reflection(sweep.frequencies_hz, sweep.reference_ohm, model).s11
    return float(1 - np.abs(s11).min() ** 2)


def fit_result(fitted: Fitted, before: Result, after: Result, file: UserFile | None) -> Result:
    """The values and their doubts, with the comparisons before and after laid over each other."""
    if fitted.is_silenced and after.verdict == "pass":
        dead = "the fitted antenna accepts no power, like a bare cable. Check its connection"
        after = replace(after, verdict="inconclusive", warnings=[dead, *after.warnings])
    result = Result(verdict=after.verdict, data={"model": fitted.model})
    point, spread = fitted.fit.point, fitted.fit.spread
    rows: list[list[str | float | None]] = []
    for index, parameter in enumerate(fitted.parameters):
        felt = not np.isnan(spread.inflation[index])
        figure = Figure(point.values[index] if felt else None, spread.u[index], parameter.unit)
        result.figures[parameter.name] = figure
        change = None
        if figure.value is not None and parameter.value:
            change = f"{100 * (figure.value / parameter.value - 1):+z.2f} %"
        start = format_quantity(parameter.value, parameter.unit)
        rows.append([parameter.name, start, str(figure), change])
    result.tables.append(Table("Fitted keys", ("key", "start", "fitted", "change"), rows))
    result.tables.append(_before_and_after(before, after))
    confused = _confusions(fitted)
    result.warnings = (
        confused
        + _unexplained(result.figures, before, after)
        + _doubts(fitted, result.figures, rival=not confused)
    )
    result.warnings += after.warnings + [f"fitted model: {w}" for w in fitted.model.warnings()]
    result.notes = [
        *after.notes,
        "the uncertainties hold if every key that was not varied is right",
    ]
    if not fitted.fit.is_noise:
        result.notes.append(
            "what the fit leaves is not all noise, so the uncertainties were widened"
        )
    result.notes.insert(
        0, f"verdict against the model as given: {before.verdict}; as fitted: {after.verdict}"
    )
    result.extra = {"verdict_before": before.verdict, "verdict_after": after.verdict}
    result.charts = _overlay(before.charts, after.charts)
    result.data |= {"before": before, "after": after}
    if file is not None:
        lines = [
            f"{name} = {figure} (was {row[1]})"
            for (name, figure), row in zip(result.figures.items(), rows, strict=True)
        ]
        heading = "\n".join(
            ["Fitted to a measurement by labkit:", *(f"  {line}" for line in lines)]
        )
        result.data["model_text"] = fitted_text(file, fitted.model, fitted.parameters, heading)
    return result


def _predict(
    model: Model, paths: list[Path], asks: Sequence[Callable[[Any], Any]], values: Floats
) -> list[Any] | None:
    try:
        changed = with_values(model, dict(zip(paths, values.tolist(), strict=True)))
        with np.errstate(all="ignore"):
            return [ask(changed) for ask in asks]
    except (InputError, ArithmeticError, np.linalg.LinAlgError):
        return None


def _unknown(parameter: Parameter, model: Model) -> Unknown:
    scale = _scale(parameter, model)
    # A search that strays to a huge antenna would take minutes over each solve.
    reach = _MOST_GROWTH * scale if parameter.unit == "m" and parameter.value else math.inf
    limits = max(parameter.low, -reach), min(parameter.high, reach)
    return Unknown(parameter.name, parameter.value, scale, *limits)


def _scale(parameter: Parameter, model: Model) -> float:
    wavelength_m = LIGHT_SPEED_M_S / getattr(model, "frequency", LIGHT_SPEED_M_S)
    at_zero = wavelength_m / 10 if parameter.unit == "m" else _SCALES.get(parameter.unit, 1.0)
    if parameter.unit in ("deg", "dB"):
        return max(abs(parameter.value), at_zero)
    return abs(parameter.value) or at_zero


def _dip_hz(near_hz: float, reference_ohm: float, model: Model) -> float:
    """The model's resonance nearest to `near_hz`, though it be far outside the measured band."""
    own_hz = model.sweep_hz()
    grid_hz = np.r_[near_hz * np.geomspace(0.7, 1.4, 141), [] if own_hz is None else own_hz]
    for _ in range(2):
        grid_hz = np.unique(grid_hz)
        sweep = model_reflection(grid_hz, reference_ohm, model)
        near_hz = nearest_dip(Reflection(grid_hz, np.abs(sweep.s11) + 0j, False), near_hz)[0]
        at = int(np.searchsorted(grid_hz, near_hz))
        grid_hz = np.linspace(grid_hz[max(at - 2, 0)], grid_hz[min(at + 2, len(grid_hz) - 1)], 41)
    return near_hz


def _tuned_starts(
    unknowns: Sequence[Unknown], sweep: SweepTarget, solve: Callable[..., list[Any]]
) -> list[Floats]:
    """Starts that put the model's dip on the measured one, which least squares cannot reach
    from more than a bandwidth or so away."""
    width = max(len(sweep.s11) // 100, 1)
    smooth = np.convolve(np.abs(sweep.s11) - 1, np.ones(width) / width, "same")
    wanted_hz = float(sweep.frequencies_hz[np.argmin(smooth)])
    asks = [partial(_dip_hz, wanted_hz, sweep.reference_ohm)]

    def detuning(batch: Sequence[Floats]) -> Floats:
        return np.log([found[0] / wanted_hz if found else np.nan for found in solve(asks, batch)])

    start = np.array([unknown.start for unknown in unknowns])
    steps = np.diag([0.01 * unknown.scale for unknown in unknowns])
    first, *moved = detuning([start, *(start + steps)])
    slopes = np.nan_to_num(np.array(moved) - first)
    starts = []
    for index in np.argsort(-np.abs(slopes))[:2]:
        at, off, slope = 0.0, first, slopes[index]
        for _ in range(_TUNING_STEPS if abs(slope) > 2e-4 else 0):
            move = float(np.clip(-off / slope, -30, 30))
            (new,) = detuning([start + (at + move) * steps[index]])
            if not abs(new) < abs(off):
                break
            at, off, slope = at + move, new, (new - off) / move
        if at:
            starts.append(start + at * steps[index])
    return starts


def _confusions(fitted: Fitted) -> list[str]:
    fit, count = fitted.fit, len(fitted.parameters)
    names = [unknown.name for unknown in fit.problem.all_unknowns(fit.point)]
    groups = {tuple(sorted([n, *fit.spread.partners(n)])) for n in range(count)}
    found = []
    for group in sorted(groups):
        if len(group) > 1 and not any(set(group) < set(other) for other in groups):
            *others, last = (names[index] for index in group)
            strength = np.abs(fit.spread.correlation[group[0], list(group[1:])]).max()
            found.append(
                f"{', '.join(others)} and {last} cannot be told apart from this measurement "
                f"(correlation {math.floor(1e4 * strength) / 1e4:.4f}): only their combination is "
                "fitted. Find one of them another way and vary the rest"
            )
    return found


def _unexplained(figures: dict[str, Figure], before: Result, after: Result) -> list[str]:
    # The verdict lets a sweep slide in frequency; a fit that explains it has no need to.
    curves = [check for check in after.extra["checks"] if check["figure"].endswith("_difference")]
    slid = any(check["difference"] > (check["allowed"] or math.inf) for check in curves)
    # A model that is tuned out of the measured band no longer overlaps it.
    overlap = after.figures.get("overlap", Figure(100)).value or 0
    fled = before.verdict == "fail" and overlap < 100 * LEAST_OVERLAP
    if not (after.verdict == "fail" or slid or fled):
        return []
    return [
        f"the model cannot explain the data by varying {', '.join(figures)}: do not rely on "
        "these values. Vary other keys, or check the kind of model and the calibration"
    ]


def _doubts(fitted: Fitted, figures: dict[str, Figure], *, rival: bool) -> list[str]:
    fit, found = fitted.fit, []
    for parameter, unknown in zip(fitted.parameters, fit.problem.unknowns, strict=True):
        figure = figures[parameter.name]
        if figure.value is None:
            found.append(f"{parameter.name} has no effect on what was measured, and was left alone")
        elif min(figure.value - unknown.low, unknown.high - figure.value) < 1e-4 * unknown.scale:
            found.append(
                f"{parameter.name} ended at the limit of its range, so it is not a best fit"
            )
        elif figure.u and figure.u > 0.5 * max(abs(figure.value), unknown.scale):
            found.append(f"this measurement hardly determines {parameter.name}")
    if rival and fit.rival is not None:
        pairs = zip(fitted.parameters, fit.rival.values, strict=True)
        other = ", ".join(f"{p.name} = {format_quantity(v, p.unit, 5)}" for p, v in pairs)
        found.append(f"another solution fits as well: {other}. The one nearer the start is given")
    if not fit.point.converged:
        found.append("the fit stopped before it settled. Vary fewer keys, or start nearer")
    return found


def _before_and_after(before: Result, after: Result) -> Table:
    rows: dict[str, list[str | float | None]] = {}
    for column, comparison in ((1, before), (3, after)):
        for check in comparison.extra["checks"]:
            name = ".".join(filter(None, (check.get("step"), check["figure"])))
            if check["verdict"]:
                difference = format_quantity(check["difference"], check["unit"], 3)
                row = rows.setdefault(name, [name, None, None, None, None])
                row[column : column + 2] = difference, check["verdict"]
    columns = ("figure", "before", "verdict", "after", "verdict")
    return Table("Differences from the model", columns, list(rows.values()))


def _overlay(
    before: Sequence[Chart | SphereChart], after: Sequence[Chart | SphereChart]
) -> list[Chart | SphereChart]:
    earlier = {(chart.kind, chart.title): chart for chart in before}
    charts: list[Chart | SphereChart] = []
    for chart in after:
        old = earlier.get((chart.kind, chart.title))
        if isinstance(chart, Chart) and isinstance(old, Chart):
            own = ("model", "")
            series = [replace(s, label="fitted") if s.label in own else s for s in chart.series]
            series += [replace(s, label="before") for s in old.series if s.label in own]
            charts.append(replace(chart, series=series))
        else:
            charts += [replace(old, title=f"Before: {old.title}")] if old else []
            charts.append(replace(chart, title=f"After: {chart.title}"))
    return charts
