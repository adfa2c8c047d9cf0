"""A cut put in order of angle, and its charts."""

import math
from dataclasses import dataclass

import numpy as np

from labkit.data.arrays import NULL_DB, Floats, wrap_deg
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.pattern import Cut


@dataclass(frozen=True)
class Trace:
    """A cut in order of rising angle, each direction once. `closed` if it goes all the way round.

    `angle_deg` never jumps at the seam; `stated_deg` is the same angle as the cut gave it.
    """

    angle_deg: Floats
    stated_deg: Floats
    level_db: Floats
    u_db: Floats | None
    closed: bool
    repeat_spread_db: float


def ordered_trace(cut: Cut) -> Trace:
    """Sort a cut, average readings of one direction and open it at its gap, if it has one."""
    stated, level = np.asarray(cut.angle_deg, float), np.asarray(cut.level_db, float)
    kept = np.isfinite(stated) & (level < np.inf)
    stated, level = stated[kept], np.maximum(level[kept], NULL_DB)
    turn = np.round(stated % 360, 6) % 360
    angle, group, counts = np.unique(turn, return_inverse=True, return_counts=True)
    if len(angle) < 3:
        raise InputError(f"a cut needs at least 3 different angles; this one has {len(angle)}")
    mean = np.bincount(group, level) / counts
    name = np.full(len(angle), np.inf)
    np.minimum.at(name, group, stated)
    strong = level > level.max() - 20
    spread_db = 2 * float(np.max(np.abs(level - mean[group])[strong]))
    gaps = np.diff(angle, append=angle[0] + 360)
    second, widest = np.sort(gaps)[-2:]
    closed = bool(widest <= max(min(2.01 * second, 45.01), 10.0) or widest <= 1.01 * second < 92)
    first = int(np.argmin(name)) if closed else (int(np.argmax(gaps)) + 1) % len(angle)
    order = np.roll(np.arange(len(angle)), -first)
    u_db = None
    if cut.u_db is not None:
        variance = np.broadcast_to(cut.u_db, kept.shape)[kept] ** 2
        u_db = (np.sqrt(np.bincount(group, variance)) / counts)[order]
    unwrapped = name[first] + (angle[order] - angle[first]) % 360
    return Trace(unwrapped, name[order], mean[order], u_db, closed, spread_db)


def cut_charts(cuts: list[Cut], title: str) -> list[Chart]:
    """A polar and a rectangular chart of cuts in one unit."""
    traces = [ordered_trace(cut) for cut in cuts]
    high = max(float(trace.level_db.max()) for trace in traces)
    low = min(float(trace.level_db.min()) for trace in traces)
    top = 5.0 * math.ceil(high / 5 + 0.05)
    floor = min(5.0 * math.floor(low / 5), top - 10)
    tops = [
        t.angle_deg[t.level_db > t.level_db.max() - 0.01] for t in traces if np.ptp(t.level_db) > 1
    ]
    # One turn of the circle for all, which keeps their beams in one piece.
    center = 180 if tops and np.abs(wrap_deg(np.concatenate(tops))).min() > 90.01 else 0
    polar, flat = [], []
    for cut, trace in zip(cuts, traces, strict=True):
        angle, order = trace.angle_deg, np.arange(len(trace.angle_deg))
        if trace.closed:
            angle = center + wrap_deg(angle - center)
            order = np.argsort(angle)
        elif traces[1:] or angle[-1] > 360:
            angle = angle - 360 * round((angle[[0, -1]].mean() - center) / 360)
        angle, level = angle[order], trace.level_db[order]
        band = None
        if trace.u_db is not None:
            band = (level - 2 * trace.u_db[order], level + 2 * trace.u_db[order])
        flat.append(Series(cut.label, angle, level, band=band))
        if trace.closed:
            angle, level = np.append(angle, angle[0] + 360), np.append(level, level[0])
        polar.append(Series(cut.label, angle, level))
    y_label = f"Level, {cuts[0].unit}"
    return [
        Chart("polar", title, polar, "", y_label, (max(floor - 5, top - 40), top)),
        Chart("xy", title, flat, "Angle, deg", y_label, (max(floor, top - 60), top)),
    ]
