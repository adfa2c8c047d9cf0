"""Fits a model to all the steps of a run at once."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from labkit.analysis.compare.tolerances import Tolerances
from labkit.analysis.compare.verdict import Comparison
from labkit.data.arrays import Floats
from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.data.result import Figure, Result
from labkit.desk.fit_model import fit_result, fit_targets, varied_parameters
from labkit.desk.fit_targets import FigureTarget, ModelTarget, make_target
from labkit.desk.versus import compare_steps, step_frequency_hz
from labkit.desk.versus_measured import (
    MeasuredGain,
    MeasuredPattern,
    MeasuredSweep,
    step_curves,
    step_gains,
)
from labkit.desk.versus_model import has_impedance, is_cross_polar, with_probe
from labkit.models.base import Antenna, Model


def fit_steps(
    steps: Mapping[str, Result],
    model: Model,
    vary: str | Sequence[str],
    tolerances: Tolerances,
    *,
    file: UserFile | None = None,
    frequencies_hz: Mapping[str, float | None] | None = None,
    executor: Executor | None = None,
) -> Result:
    """Each step weighs by its own noise. `file` is the model's, for the fitted file's text."""
    parameters, frequencies_hz = varied_parameters(model, vary), frequencies_hz or {}
    targets = [
        target
        for name, step in steps.items()
        for target in _targets(step, model, tolerances, frequencies_hz.get(name))
    ]
    if not targets:
        raise InputError(f"no step measured anything that a {model.kind} model gives")
    fitted = fit_targets(model, parameters, targets, executor)
    before, after = (
        compare_steps(steps, each, tolerances, frequencies_hz, executor=executor)
        for each in (model, fitted.model)
    )
    return fit_result(fitted, before, after, file)


def _targets(
    step: Result, model: Model, tolerances: Tolerances, frequency_hz: float | None
) -> list[ModelTarget]:
    frequency_hz = step_frequency_hz(step, model, frequency_hz)
    curves = step_curves(step)
    if frequency_hz and all(isinstance(curve, MeasuredSweep) for curve in curves):
        curves += [gain for gain in step_gains(step, frequency_hz).values() if gain.curve.u][:1]
    targets = []
    for curve in curves:
        if isinstance(curve, MeasuredSweep):
            usable = has_impedance(model, curve.reflection.frequencies_hz[0])
        elif isinstance(model, Antenna) and isinstance(curve, MeasuredPattern):
            at_hz = curve.item.frequency_hz or frequency_hz
            curve = replace(curve, item=replace(curve.item, frequency_hz=at_hz))
            usable = not is_cross_polar(curve, model)
        elif isinstance(model, Antenna) and isinstance(curve, MeasuredGain):
            curve = curve if "component" in step.data else with_probe(Comparison(), curve, model)
            usable = True
        else:
            usable = False
        targets += [make_target(curve, model, tolerances)] if usable else []
    parts = [step.figures.get(name, Figure(None)) for name in ("resistance", "reactance")]
    known = all(figure.value is not None and figure.u for figure in parts)
    if known and not curves and frequency_hz and has_impedance(model, frequency_hz):
        targets.append(FigureTarget(parts, partial(_impedance_parts, np.array([frequency_hz]))))
    return targets


def _impedance_parts(at_hz: Floats, model: Model) -> Floats:
    return np.asarray(model.impedance(at_hz), dtype=complex).view(float)
