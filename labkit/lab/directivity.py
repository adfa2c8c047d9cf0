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
from labkit.lab.files import lab_model, step_kinds
from labkit.runs.record import Run

Shape = Literal["revolution", "aperture", "row"]

_NODES = 360
_DB_PER_POWER_NEPER = DB_PER_NEPER / 2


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


def principal_cuts(run: Run) -> tuple[str, Shape, Cut, Cut | None] | None:
    """The first pattern step's name, and what `directivity_dbi` needs; None if that is lacking."""
    names = [name for name, kind in step_kinds(run.plan).items() if kind == "pattern"]
    cuts: dict[float, Cut] = {}
    for step in (each for each in run.plan.steps if each.name in names):
        cut = run.measured[step.name].data.get("cut") if step.name in run.measured else None
        whole = getattr(step.procedure, "component", "") in ("co", "total")
        if cut and whole and cut.angle_deg.min() <= 0 < cut.angle_deg.max():
            cuts.setdefault((cut.phi_deg or 0.0) % 180, cut)
    kind = lab_model(run.plan).kind
    if 0 in cuts and 90 in cuts and kind in ("horn", "array"):
        return names[0], "aperture" if kind == "horn" else "row", cuts[0], cuts[90]
    if not cuts or kind == "array":
        return None
    first, *others = cuts.values()
    return names[0], "revolution", first, others[0] if others else None


def lab_result(run: Run) -> Result:
    """`run.result`, with the lab's `directivity`, `total_efficiency`, `gain` and `efficiency`.

    The last two leave out mismatch, so they need a slotted line's VSWR.
    """
    figures, kinds = dict(run.result.figures), step_kinds(run.plan)
    directivity, errors = None, run.site.uncertainty
    if found := principal_cuts(run):
        # Each level is against the peak, which the stray signal moves.
        u_db = math.hypot(DB_PER_NEPER * 10 ** (errors.echo / 20), errors.linearity)
        directivity = Figure(directivity_dbi(*found[1:]), u_db, "dBi")
        figures[f"{found[0]}.directivity"] = directivity
    lines = (figures.get(f"{name}.vswr") for name, kind in kinds.items() if kind == "line")
    vswr = next((figure for figure in lines if figure and figure.value), None)
    for step in (name for name, kind in kinds.items() if kind == "gain"):
        realized = figures.get(f"{step}.realized_gain")
        if realized and vswr and f"{step}.gain" not in figures:
            figures[f"{step}.gain"] = _without_mismatch(realized, vswr)
        for name, gain in (("total_efficiency", "realized_gain"), ("efficiency", "gain")):
            if directivity and f"{step}.{gain}" in figures:
                figures[f"{step}.{name}"] = _ratio(figures[f"{step}.{gain}"], directivity)
    return replace(run.result, figures=figures)


class _Power:
    """A cut's power against that on boresight, at any angle in radians."""

    def __init__(self, cut: Cut) -> None:
        trace = ordered_trace(cut)
        angle_deg = (trace.angle_deg + 180) % 360 - 180
        order = np.argsort(angle_deg)
        angle, field = np.radians(angle_deg[order]), 10 ** (trace.level_db[order] / 20)
        if angle[0] > -angle[-1] / 2:
            # Only one side was read.
            half = angle > 0
            angle, field = (
                np.r_[-angle[half][::-1], angle[angle >= 0]],
                np.r_[field[half][::-1], field[angle >= 0]],
            )
        self._field = PchipInterpolator(angle, field, extrapolate=False)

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
