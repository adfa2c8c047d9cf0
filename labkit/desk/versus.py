"""Compares one step of a run with a model."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from labkit.analysis.compare.spheres import even_directions
from labkit.analysis.compare.tolerances import Tolerances
from labkit.analysis.compare.verdict import Comparison
from labkit.analysis.polarization import ellipse
from labkit.analysis.resonance import fit_q
from labkit.data.arrays import LIGHT_SPEED_M_S, Floats, power_db, reflection
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.pattern import Pattern
from labkit.data.result import Figure, Result, worst_verdict
from labkit.desk.versus_measured import (
    Measured,
    MeasuredGain,
    MeasuredPattern,
    MeasuredSweep,
    step_curves,
    step_gains,
)
from labkit.desk.versus_model import (
    Family,
    View,
    has_impedance,
    model_gain_dbi,
    model_reflection,
    versus,
    versus_sweep,
    with_probe,
)
from labkit.models.base import Antenna, Model
from labkit.models.catalog import as_antenna

__all__ = ["Tolerances", "compare_step", "compare_steps"]

_SLIDES = 61
# Beyond this an antenna is linear, and its axial ratio is the bench's.
_LINEAR_DB = 15.0


def compare_step(
    step: Result,
    model: Model,
    tolerances: Tolerances,
    frequency_hz: float | None,
    *,
    executor: Executor | None = None,
) -> Result | None:
    """Lay a step's curves and figures over the model's; None if they have nothing in common.

    Patterns are in the model's beam frame. `frequency_hz` is that of the step's figures, by
    default the model's own. The solves that the model's tolerances need go through `executor`.
    """
    return _compare(step, Family.of(model, executor), tolerances, frequency_hz)


def compare_steps(
    steps: Mapping[str, Result],
    model: Model,
    tolerances: Tolerances,
    frequencies_hz: Mapping[str, float | None],
    *,
    executor: Executor | None = None,
) -> Result:
    """`compare_step` for each step, as one result whose figures are named STEP.FIGURE."""
    family = Family.of(model, executor)
    found = {
        name: _compare(step, family, tolerances, frequencies_hz.get(name))
        for name, step in steps.items()
    }
    return join_steps({name: result for name, result in found.items() if result})


def join_steps(results: Mapping[str, Result]) -> Result:
    """`rms_difference` is the largest of the steps'."""
    joined = Result(verdict=worst_verdict(result.verdict for result in results.values()))
    none = Figure(None, None, "dB")
    differences = [result.figures.get("rms_difference", none) for result in results.values()]
    joined.figures["rms_difference"] = max(differences, key=lambda f: f.value or 0, default=none)
    if joined.verdict is None:
        joined.verdict = "inconclusive"
        joined.warnings.append("no step measured anything that the model gives")
    joined.extra["checks"] = []
    for step, result in results.items():
        joined.figures |= {f"{step}.{name}": figure for name, figure in result.figures.items()}
        joined.warnings += [f"{step}: {text}" for text in result.warnings]
        joined.notes += [f"{step}: {text}" for text in result.notes]
        joined.charts += [replace(c, title=f"{step}: {c.title}") for c in result.charts]
        joined.extra["checks"] += [check | {"step": step} for check in result.extra["checks"]]
        joined.tables += [replace(table, title=step) for table in result.tables]
    return joined


def step_frequency_hz(step: Result, model: Model, given_hz: float | None) -> float | None:
    """Where the step's single figures hold."""
    return _value(step, "frequency") or given_hz or getattr(model, "frequency", None)


def _compare(
    step: Result, family: Family, tolerances: Tolerances, frequency_hz: float | None
) -> Result | None:
    comparison, model, curves = Comparison(), family.model, step_curves(step)
    at_hz = step_frequency_hz(step, model, frequency_hz)
    sweep = next((curve for curve in curves if isinstance(curve, MeasuredSweep)), None)
    radiated = next((curve for curve in curves if curve is not sweep), None)
    if isinstance(model, Antenna) and at_hz:
        _add_radiation(comparison, step, radiated, family, tolerances, at_hz)
    at_hz = at_hz if sweep is None else sweep.reflection.frequencies_hz[0]
    if at_hz and has_impedance(model, at_hz):
        resonant = _value(step, "q_loaded") or _value(step, "q_unloaded")
        if sweep is not None and radiated is None:
            versus_sweep(comparison, sweep, family, tolerances, with_figures=not resonant)
        if resonant:
            _add_resonance(comparison, step, sweep, family, tolerances)
        elif sweep is None:
            _add_impedance(comparison, step, family, tolerances, at_hz)
    if not (comparison.checks or comparison.doubts or comparison.warnings):
        return None
    result = comparison.result(with_measured=False)
    # Beside a step's own figures, those that say nothing would only crowd the page.
    idle = {"overlap", "floor"} | {n for n, f in comparison.figures.items() if f.value == 0}
    hidden = idle | step.figures.keys()
    result.figures = {name: f for name, f in result.figures.items() if name not in hidden}
    return result


def _value(step: Result, name: str) -> float | None:
    return step.figures[name].value if name in step.figures else None


def _add_radiation(
    comparison: Comparison,
    step: Result,
    curve: Measured | None,
    family: Family,
    tolerances: Tolerances,
    at_hz: float,
) -> None:
    pattern = None
    if isinstance(curve, MeasuredPattern):
        at_hz = curve.item.frequency_hz or at_hz
        pattern = replace(curve.item, frequency_hz=at_hz)
        curve = replace(curve, item=pattern, figures=step.figures)
    if isinstance(curve, MeasuredGain) and "component" not in step.data:
        curve = with_probe(comparison, curve, as_antenna(family.model))
    if curve is not None:
        versus(comparison, curve, family, tolerances)
    if pattern is None:
        _add_gain(comparison, step, family, tolerances, at_hz)
    # A calibration has a directivity too, in dB: that of the VNA's bridge.
    if _value(step, "directivity") is not None and step.figures["directivity"].unit == "dBi":
        found = family.solve(partial(_directivity_dbi, at_hz))
        figures = step.figures["directivity"], Figure(found[0], None, "dBi")
        comparison.add_figure("directivity", *figures, found, allowed=tolerances.gain)
    if (ratio_db := _value(step, "axial_ratio")) is not None and not isinstance(pattern, Pattern):
        found = family.solve(partial(_axial_ratio_db, at_hz))
        if min(ratio_db, found[0]) <= _LINEAR_DB:
            figures = step.figures["axial_ratio"], Figure(found[0], None, "dB")
            comparison.add_figure("axial_ratio", *figures, found, allowed=tolerances.axial_ratio)


def _add_gain(
    comparison: Comparison, step: Result, family: Family, tolerances: Tolerances, at_hz: float
) -> None:
    """Gain is judged without mismatch where it is known: the match is judged by itself."""
    matched = not has_impedance(family.model, at_hz)
    for index, (name, gain) in enumerate(step_gains(step, at_hz).items()):
        if gain.realized and matched:
            if index:
                continue
            comparison.notes.append("the model gives no impedance, so it is taken as matched")
        if "component" not in step.data:
            gain = with_probe(comparison, gain, as_antenna(family.model))
        grid_hz = _slid_hz(at_hz, tolerances.slide if gain.realized and not matched else 0.0)
        rows = np.array(family.solve(partial(model_gain_dbi, grid_hz, gain)))
        nominal = Figure(rows[0, len(grid_hz) // 2], None, "dBi")
        allowed = None if index else tolerances.gain
        spread = rows[:, len(grid_hz) // 2]
        comparison.add_figure(
            name, step.figures[name], nominal, spread, allowed=allowed, covered=rows.ravel()
        )


def _slid_hz(frequency_hz: float, slide: float) -> Floats:
    """Rising frequencies within the tolerance, with `frequency_hz` in the middle."""
    return frequency_hz * (1 + np.linspace(-slide, slide, _SLIDES if slide else 1))


def _directivity_dbi(frequency_hz: float, antenna: Antenna) -> float:
    size = 2 * np.pi * antenna.size_m * frequency_hz / LIGHT_SPEED_M_S
    theta_deg, phi_deg = even_directions(int(np.clip(60 * size**2, 8000, 400_000)))
    level_db = View(frequency_hz).level_db(np.r_[0, theta_deg], np.r_[0, phi_deg], antenna)
    return float(level_db.max() - power_db(np.mean(10 ** (level_db[1:] / 10))))


def _axial_ratio_db(frequency_hz: float, antenna: Antenna) -> float:
    return min(float(ellipse(*antenna.mounted_field([0.0], [0.0], frequency_hz))[0][0]), 99.0)


def _add_resonance(
    comparison: Comparison,
    step: Result,
    sweep: MeasuredSweep | None,
    family: Family,
    tolerances: Tolerances,
) -> None:
    """The model's S11 goes through the same Q fit as the measurement's."""
    reference_ohm = family.model.reference_ohm if sweep is None else sweep.reference_ohm
    span_hz = None if sweep is None else sweep.reflection.frequencies_hz[[0, -1]]
    near_hz = _value(step, "frequency")
    nominal, *variants = family.solve(partial(_resonance, span_hz, reference_ohm, near_hz))
    if not nominal:
        comparison.warnings.append("the model shows no resonance, so Q is not compared")
        return
    limits = {"frequency": tolerances.frequency, "q_unloaded": tolerances.q}
    for name in ("frequency", "q_unloaded", "q_loaded", "coupling"):
        if _value(step, name) is not None:
            model = Figure(nominal[name].value, None, nominal[name].unit)
            spread = [variant[name].value for variant in variants if variant]
            comparison.add_figure(name, step.figures[name], model, spread, percent=limits.get(name))


def _resonance(
    span_hz: Floats | None, reference_ohm: float, near_hz: float | None, model: Model
) -> dict[str, Figure]:
    for band_hz in (span_hz, model.sweep_hz()):
        if band_hz is None:
            continue
        grid_hz = np.linspace(band_hz.min(), band_hz.max(), 401)
        try:
            found = fit_q(grid_hz, model_reflection(grid_hz, reference_ohm, model).s11)
        except InputError:
            continue
        return min(
            (result.figures for result in found.results or [found]),
            key=lambda figures: abs((figures["frequency"].value or 0.0) - (near_hz or 0.0)),
        )
    return {}


def _add_impedance(
    comparison: Comparison, step: Result, family: Family, tolerances: Tolerances, at_hz: float
) -> None:
    """Judged by distance on the Smith chart, which means the same at any impedance."""
    resistance, reactance, vswr = (_value(step, n) for n in ("resistance", "reactance", "vswr"))
    if vswr is None and (resistance is None or reactance is None):
        return
    line_ohm, grid_hz = family.model.reference_ohm, _slid_hz(at_hz, tolerances.slide)
    rows = np.array([s.s11 for s in family.solve(partial(model_reflection, grid_hz, line_ohm))])
    tuned = rows[:, len(grid_hz) // 2]
    with np.errstate(divide="ignore", invalid="ignore"):
        impedance = line_ohm * (1 + tuned) / (1 - tuned)
        ratios = (1 + np.abs(tuned)) / (1 - np.abs(tuned))
    for name, values in (
        ("resistance", impedance.real),
        ("reactance", impedance.imag),
        ("vswr", ratios),
    ):
        if _value(step, name) is not None:
            figure = step.figures[name]
            comparison.add_figure(name, figure, Figure(values[0], None, figure.unit), values)
    if resistance is None or reactance is None:
        ratio = vswr or 1.0
        apart = np.abs((ratio - 1) / (ratio + 1) - np.abs(rows))
        u = 2 * (step.figures["vswr"].u or 0.0) / (ratio + 1) ** 2
    else:
        z = complex(resistance, reactance)
        seen = reflection([z], line_ohm)
        apart = np.abs(seen - rows)
        u_ohm = math.hypot(*(step.figures[name].u or 0.0 for name in ("resistance", "reactance")))
        u = 2 * line_ohm * u_ohm / abs(z + line_ohm) ** 2 / math.sqrt(2)
        series = [
            Series("measured", seen.real, seen.imag, "points"),
            Series("model", tuned[:1].real, tuned[:1].imag, "points"),
            Series(
                f"within {100 * tolerances.slide:g} % in f", rows[0].real, rows[0].imag, "model"
            ),
        ]
        comparison.charts.append(Chart("smith", "Impedance against model", series))
    difference = Figure(apart[0, len(grid_hz) // 2], u or None)
    comparison.add_difference(
        "reflection_difference", difference, float(apart.min()), tolerances.reflection
    )
