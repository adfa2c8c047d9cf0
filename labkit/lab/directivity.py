"""Directivity from one or two principal cuts, and with it a lab's efficiency."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from labkit.analysis.budget import DB_PER_NEPER
from labkit.analysis.cut import ordered_trace
from labkit.data.arrays import Floats, power_db
from labkit.data.pattern import Cut
from labkit.data.result import Figure, Result
from labkit.lab.catalogue import message, number
from labkit.lab.files import lab_model, lab_settings, step_frequencies_hz, step_kinds
from labkit.lab.theory import cut_power
from labkit.lab.theory import directivity_dbi as model_directivity_dbi
from labkit.runs.record import Run

Shape = Literal["revolution", "aperture", "row"]

_NODES = 360
_DB_PER_POWER_NEPER = DB_PER_NEPER / 2
_MOST_BIAS_DB = 0.5
_NULL_DB = 30.0


def directivity_dbi(shape: Shape, e_plane: Cut, h_plane: Cut | None = None) -> float:
    """On boresight, with nothing radiated beyond the cuts' ends.

    A body of revolution needs one cut. An aperture's pattern is the product of its two. A row of
    round elements has the element's pattern across it, and that times the row's factor along it.
    """
    along, across = _Power(e_plane), _Power(h_plane or e_plane)
    theta = np.pi * (np.arange(_NODES)[:, None] + 0.5) / _NODES
    phi = 2 * np.pi * (np.arange(_NODES // 2) + 0.5) / (_NODES // 2)
    if shape == "revolution":
        power = np.mean([cut(side * theta) for cut in (along, across) for side in (1, -1)], axis=0)
    else:
        x, y = (np.arcsin(np.sin(theta) * turn(phi)) for turn in (np.cos, np.sin))
        if shape == "aperture":
            power = along(x) * across(y) * (theta < np.pi / 2)
        else:
            element = (across(theta) + across(-theta)) / 2
            power = element * np.minimum(along(x) / np.maximum(across(x), 1e-6), 1.0)
    return float(power_db(2 / (np.pi * np.mean(power * np.sin(theta)))))


def principal_cuts(run: Run) -> tuple[str, Shape, dict[str, Cut]] | None:
    """The first pattern step's name, the shape, and its cuts by step; None if they are lacking."""
    names = [name for name, kind in step_kinds(run.plan).items() if kind == "pattern"]
    hz, planes = step_frequencies_hz(run.plan), dict[float, tuple[str, Cut]]()
    for step in (each for each in run.plan.steps if each.name in names):
        cut = run.measured[step.name].data.get("cut") if step.name in run.measured else None
        whole = getattr(step.procedure, "component", "") in ("co", "total")
        if cut and whole and _sees_boresight(cut) and hz[step.name] == hz[names[0]]:
            planes.setdefault((cut.phi_deg or 0.0) % 180, (step.name, cut))
    kind = lab_model(run.plan).kind
    if 0 in planes and 90 in planes and kind in ("horn", "array"):
        return names[0], "aperture" if kind == "horn" else "row", dict([planes[0], planes[90]])
    if not planes or kind == "array":
        return None
    return names[0], "revolution", dict(list(planes.values())[:2])


def lab_result(run: Run) -> Result:
    """`run.result`, with the lab's `directivity`, `total_efficiency`, `gain` and `efficiency`.

    The last two leave out mismatch, so they need a slotted line's VSWR.
    """
    figures, kinds = dict(run.result.figures), step_kinds(run.plan)
    directivity, errors, warnings = None, run.site.uncertainty, list(run.result.warnings)
    hz, first = step_frequencies_hz(run.plan), ""
    if found := principal_cuts(run):
        first, shape, cuts = found
        # Each level is against the peak, which the stray signal moves.
        u_db = math.hypot(DB_PER_NEPER * 10 ** (errors.echo / 20), errors.linearity)
        directivity = Figure(directivity_dbi(shape, *cuts.values()), u_db, "dBi")
        figures[f"{first}.directivity"] = directivity
        if abs(bias_db := _bias_db(run, shape, cuts, hz[first])) > _MOST_BIAS_DB:
            lang = lab_settings(run.plan).lang
            warnings.append(message(lang, "warning.bias", bias=number(lang, bias_db, ".1f")))
    lines = [name for name, kind in kinds.items() if kind == "line"]
    for step in (name for name, kind in kinds.items() if kind == "gain"):
        vswrs = (figures.get(f"{name}.vswr") for name in lines if hz[name] == hz[step])
        vswr = next((figure for figure in vswrs if figure and figure.value), None)
        realized = figures.get(f"{step}.realized_gain")
        if realized and vswr and f"{step}.gain" not in figures:
            figures[f"{step}.gain"] = _without_mismatch(realized, vswr)
        for name, gain in (("total_efficiency", "realized_gain"), ("efficiency", "gain")):
            if directivity and hz[step] == hz[first] and f"{step}.{gain}" in figures:
                figures[f"{step}.{name}"] = _ratio(figures[f"{step}.{gain}"], directivity)
    return replace(run.result, figures=figures, warnings=warnings)


def _sees_boresight(cut: Cut) -> bool:
    """Every level is taken against that on boresight, so it must be read, and be no null."""
    if not cut.angle_deg.min() <= 0 <= cut.angle_deg.max():
        return False
    return bool(cut.level_db[np.abs(cut.angle_deg).argmin()] > cut.level_db.max() - _NULL_DB)


def _bias_db(run: Run, shape: Shape, cuts: dict[str, Cut], frequency_hz: float) -> float:
    """How far off the model's own directivity would be, if it were read at these cuts' angles."""
    model, steps = lab_model(run.plan), {step.name: step.procedure for step in run.plan.steps}
    ideal = []
    for name, cut in cuts.items():
        power = cut_power(model, steps[name].model_dump(), cut.angle_deg, frequency_hz)
        ideal.append(Cut(cut.angle_deg, power_db(power)))
    return directivity_dbi(shape, *ideal) - model_directivity_dbi(model, frequency_hz)


class _Power:
    """A cut's power against that on boresight, at any angle in radians."""

    def __init__(self, cut: Cut) -> None:
        trace = ordered_trace(cut)
        angle_deg = (trace.angle_deg + 180) % 360 - 180
        order = np.argsort(angle_deg)
        angle, field = np.radians(angle_deg[order]), 10 ** (trace.level_db[order] / 20)
        # Where only one side was read, the other is taken to be like it.
        alone = (-angle < angle[0]) | (-angle > angle[-1])
        angle, field = np.r_[angle, -angle[alone]], np.r_[field, field[alone]]
        order = np.argsort(angle)
        self._field = PchipInterpolator(angle[order], field[order], extrapolate=False)

    def __call__(self, angle: Floats) -> Floats:
        return np.asarray(np.nan_to_num(self._field(angle) / self._field(0.0)) ** 2)


def _without_mismatch(realized: Figure, vswr: Figure) -> Figure:
    if realized.value is None or vswr.value is None:
        return Figure(None, None, "dBi")
    ratio = vswr.value
    u_db = _DB_PER_POWER_NEPER * (vswr.u or 0.0) * (ratio - 1) / (ratio * (ratio + 1))
    loss_db = float(power_db((ratio + 1) ** 2 / (4 * ratio)))
    return Figure(realized.value + loss_db, math.hypot(realized.u or 0.0, u_db), "dBi")


def _ratio(gain: Figure, directivity: Figure) -> Figure:
    if gain.value is None or directivity.value is None:
        return Figure(None)
    ratio = 10 ** ((gain.value - directivity.value) / 10)
    return Figure(ratio, ratio * math.hypot(gain.u or 0, directivity.u or 0) / _DB_PER_POWER_NEPER)
