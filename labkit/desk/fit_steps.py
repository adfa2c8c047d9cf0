"""Fits a model to all the steps of a run at once."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from labkit.analysis.compare.tolerances import Tolerances
from labkit.data.arrays import Floats
from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.data.result import Result
from labkit.desk.fit_model import fit_result, fit_targets, varied_parameters
from labkit.desk.fit_targets import FigureTarget, ModelTarget, make_target
from labkit.desk.versus import compare_steps, step_frequency_hz
from labkit.desk.versus_measured import MeasuredSweep, step_curves
from labkit.desk.versus_model import has_impedance, model_gain_dbi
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
    if curves:
        return [
            make_target(curve, model, tolerances)
            for curve in curves
            if (
                has_impedance(model, curve.reflection.frequencies_hz[0])
                if isinstance(curve, MeasuredSweep)
                else isinstance(model, Antenna)
            )
        ]
    if frequency_hz is None:
        return []
    known = {name: f for name, f in step.figures.items() if f.value is not None and f.u}
    at_hz, targets = np.array([frequency_hz]), list[ModelTarget]()
    name = next((name for name in ("gain", "realized_gain") if name in known), None)
    if name and isinstance(model, Antenna):
        component = step.data.get("component", "total")
        ask = partial(model_gain_dbi, at_hz, component, name == "realized_gain")
        targets.append(FigureTarget([known[name]], ask))
    if {"resistance", "reactance"} <= known.keys() and has_impedance(model, frequency_hz):
        figures = [known["resistance"], known["reactance"]]
        targets.append(FigureTarget(figures, partial(_impedance_parts, at_hz)))
    return targets


def _impedance_parts(at_hz: Floats, model: Model) -> Floats:
    return np.asarray(model.impedance(at_hz), dtype=complex).view(float)
