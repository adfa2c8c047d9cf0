"""Figures of one pattern cut: peak, beamwidth, side lobes, nulls and front-to-back.

A beamwidth runs between the first crossings of 3 dB below the highest sample on each side,
interpolated linearly in dB, with no smoothing. Front-to-back is the peak against the direction
180 deg from it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labkit.analysis.cut_trace import Trace, cut_charts, ordered_trace
from labkit.data.arrays import Floats, wrap_deg
from labkit.data.pattern import Cut
from labkit.data.result import Figure, Result

__all__ = ["BEAM_EDGE_DB", "NOISY_BEAM_DB", "Trace", "cut_charts", "cut_figures", "ordered_trace"]

BEAM_EDGE_DB = 3.0
NOISY_BEAM_DB = 0.25
# A lobe rises out of the dip before it by this much, and by this many deviations of the noise.
_LOBE_RISE_DB = 1.0
_LOBE_RISE_SIGMAS = 8.0
# Solvers print rounding errors, or a token such as -999.99, where there is no field.
_NO_FIELD_DB = -150.0
_STRAY_DB = 10.0
_DB_PER_NEPER = 20 / math.log(10)


@dataclass(frozen=True)
class _Flank:
    """The samples met on walking away from the peak, which is the first of them."""

    offset_deg: Floats
    level_db: Floats  # relative to the peak
    u_db: Floats
    noise: Floats  # of the field, relative to the peak


@dataclass(frozen=True)
class _Edge:
    offset_deg: float
    step_deg: float
    deg_per_db: float
    u_deg: float


def cut_figures(cut: Cut) -> Result:
    """The figures of a cut, with standard uncertainties where `cut.u_db` is given.

    `side_lobe` is the highest lobe outside the main one, in dB relative to the peak. `null_left`
    and `null_right` are the angles of the first minima on either side of `peak_angle`, and
    `beam_center` lies midway between the 3 dB points.
    """
    trace = ordered_trace(cut)
    top = _peak_index(trace)
    peak_deg, noise = float(trace.stated_deg[top]), _field_noise(trace)
    left, right = (_flank(trace, noise, top, way) for way in (-1, 1))
    result = Result(title=cut.label, extra={"points": len(cut.angle_deg)}, data={"cut": cut})
    figures = result.figures
    figures["peak"] = Figure(trace.level_db[top], left.u_db[0], cut.unit)
    figures["peak_angle"] = Figure(peak_deg, _peak_spread_deg(left, right), "deg")
    _add_beamwidth(result, trace, left, right, peak_deg)
    _add_lobes(result, trace, left, right, peak_deg)
    figures["front_to_back"] = _front_to_back(result, trace, top)
    if trace.u_db is None:
        result.figures = {name: Figure(f.value, None, f.unit) for name, f in figures.items()}
    if dropped := int(np.sum(np.isnan(cut.level_db) | ~np.isfinite(cut.angle_deg))):
        result.warnings.append(f"{dropped} points without a value were left out")
    if trace.repeat_spread_db > 1.0:
        result.warnings.append(
            f"readings in the same direction differ by up to {trace.repeat_spread_db:.1f} dB; "
            "their mean is used"
        )
    result.charts += cut_charts([cut], cut.label or "Pattern")
    return result


def _peak_index(trace: Trace) -> int:
    """The highest sample; of a run of equal ones, the middle."""
    highest = trace.level_db >= trace.level_db.max() - 1e-9
    candidates = np.flatnonzero(highest)
    start = int(candidates[np.argmin(np.abs(wrap_deg(trace.stated_deg[candidates])))])
    if highest.all():
        return start
    ahead, behind = np.roll(highest, -start), np.roll(highest[::-1], start + 1)
    after, before = int(np.argmin(ahead)) - 1, int(np.argmin(behind)) - 1
    if not trace.closed:
        after, before = min(after, len(highest) - 1 - start), min(before, start)
    return (start + int((after - before) / 2)) % len(highest)


def _field_noise(trace: Trace) -> Floats:
    """The deviation of the field at each sample, from `u_db` and from the scatter nearby.

    A power pattern is smooth even through a null, so its eighth difference is nearly all noise.
    """
    field = 10 ** ((trace.level_db - trace.level_db.max()) / 20)
    noise = np.zeros_like(field)
    if len(field) >= 30:
        nearby = np.sqrt(np.convolve(field**2, np.array([1, 4, 6, 4, 1]) / 16, "valid"))[2:-2]
        scatter = np.abs(np.diff(field**2, 8)) / (2 * nearby * math.sqrt(math.comb(16, 8)))
        # A window's median often falls well short by chance, so the whole cut's is its floor.
        typical = np.maximum(_running_median(scatter), np.median(scatter))
        noise = np.pad(typical / 0.6745, 4, mode="edge")
    if trace.u_db is not None:
        noise = np.maximum(noise, _running_median(field * trace.u_db / _DB_PER_NEPER))
    return np.asarray(noise)


def _running_median(values: Floats) -> Floats:
    half = max(20, len(values) // 16)
    windows = sliding_window_view(np.pad(values, half, mode="reflect"), 2 * half + 1)
    at = np.unique(np.linspace(0, len(values) - 1, 64).astype(int))
    return np.asarray(np.interp(np.arange(len(values)), at, np.median(windows[at], axis=1)))


def _flank(trace: Trace, noise: Floats, top: int, way: int) -> _Flank:
    count = len(trace.angle_deg)
    reach = count + 1 if trace.closed else (count - top if way > 0 else top + 1)
    turns, index = np.divmod(top + way * np.arange(reach), count)
    return _Flank(
        np.abs(trace.angle_deg[index] + 360 * turns - trace.angle_deg[top]),
        np.maximum(trace.level_db[index] - trace.level_db[top], _NO_FIELD_DB),
        np.zeros(reach) if trace.u_db is None else trace.u_db[index],
        noise[index],
    )


def _peak_spread_deg(left: _Flank, right: _Flank) -> float:
    """The true peak may be wherever the level is within the noise of the highest sample."""
    width_deg = 0.0
    for flank in (left, right):
        lower = np.flatnonzero(flank.level_db < -3 * flank.u_db[0] - 1e-9)
        end = int(lower[0]) if len(lower) else len(flank.level_db) - 1
        width_deg += float(flank.offset_deg[end] + flank.offset_deg[max(end - 1, 0)]) / 2
    return min(width_deg, 360.0) / math.sqrt(12)


def _crossing(flank: _Flank, down_db: float) -> tuple[int, float] | None:
    """The first sample that is `down_db` below the peak, and the angle of the crossing."""
    below = np.flatnonzero(flank.level_db <= -down_db + 1e-9)
    if not len(below):
        return None
    pair = [below[0], below[0] - 1]
    return int(below[0]), float(np.interp(-down_db, flank.level_db[pair], flank.offset_deg[pair]))


def _edge(flank: _Flank) -> _Edge | None:
    crossing, inner = _crossing(flank, BEAM_EDGE_DB), _crossing(flank, BEAM_EDGE_DB - 1)
    if crossing is None or inner is None:
        return None
    index, offset_deg = crossing
    outer = _crossing(flank, BEAM_EDGE_DB + 1)
    # Over a whole decibel or two, since the slope between neighbours may be mostly noise.
    deg_per_db = (outer[1] - inner[1]) / 2 if outer else offset_deg - inner[1]
    before, after = flank.offset_deg[index - 1 : index + 1]
    share = (offset_deg - before) / (after - before)
    u_db = math.hypot((1 - share) * flank.u_db[index - 1], share * flank.u_db[index])
    # What a chord misses of a beam that is a parabola in dB.
    chord_deg = (offset_deg - before) * (after - offset_deg) / (2 * offset_deg)
    return _Edge(offset_deg, after - before, deg_per_db, math.hypot(u_db * deg_per_db, chord_deg))


def _add_beamwidth(
    result: Result, trace: Trace, left: _Flank, right: _Flank, peak_deg: float
) -> None:
    low, high = _edge(left), _edge(right)
    if low is None or high is None:
        result.figures["beamwidth"] = result.figures["beam_center"] = Figure(None, None, "deg")
        result.warnings.append(
            f"no beamwidth: the cut is omnidirectional, within {np.ptp(trace.level_db):.2f} dB"
            if trace.closed
            else "no beamwidth: the cut ends before the level falls 3 dB on "
            + ("either side" if low is high else "one side")
            + " of the peak"
        )
        return
    width_deg, u_deg = low.offset_deg + high.offset_deg, math.hypot(low.u_deg, high.u_deg)
    from_peak_deg = left.u_db[0] * (low.deg_per_db + high.deg_per_db)
    result.figures["beamwidth"] = Figure(width_deg, math.hypot(u_deg, from_peak_deg), "deg")
    center_deg = peak_deg + (high.offset_deg - low.offset_deg) / 2
    result.figures["beam_center"] = Figure(center_deg, u_deg / 2, "deg")
    step_deg = max(low.step_deg, high.step_deg)
    if (stray_deg := _stray_offset_deg(left, right)) is not None:
        result.warnings.append(
            f"the beamwidth rests on one reading, at {peak_deg + stray_deg:g} deg, that is far "
            "from both its neighbours. Check it"
        )
    if step_deg > width_deg / 4:
        result.warnings.append(
            f"steps of {step_deg:.3g} deg are coarse for a beam of {width_deg:.3g} deg: "
            "the peak and the beamwidth are rough"
        )
    elif _DB_PER_NEPER * left.noise[0] > NOISY_BEAM_DB:
        result.warnings.append(
            f"the beam is noisy ({_DB_PER_NEPER * left.noise[0]:.1f} dB rms): "
            "the peak reads high and the beamwidth low"
        )


def _stray_offset_deg(left: _Flank, right: _Flank) -> float | None:
    """Where a lone reading, such as a lost sign or a dropout, makes the peak or ends the beam."""
    if max(left.level_db[1], right.level_db[1]) < -_STRAY_DB:
        return 0.0
    for way, flank in ((-1, left), (1, right)):
        edge = int(np.argmax(flank.level_db <= -BEAM_EDGE_DB + 1e-9))
        beyond_db = flank.level_db[edge + 1 : edge + 2].max(initial=-np.inf)
        if beyond_db > max(-BEAM_EDGE_DB, flank.level_db[edge] + BEAM_EDGE_DB):
            return way * float(flank.offset_deg[edge])
    return None


def _turning_points(flank: _Flank) -> tuple[list[int], list[int]]:
    """The dips and the lobes beyond the beam's edge that stand out of ripple and noise."""
    crossing = _crossing(flank, BEAM_EDGE_DB)
    if crossing is None:
        return [], []
    field, noise = (10 ** (flank.level_db / 20)).tolist(), flank.noise.tolist()
    ratio = 10 ** (_LOBE_RISE_DB / 20)
    dips: list[int] = []
    lobes: list[int] = []
    extreme = crossing[0]
    for index in range(extreme, len(field)):
        falling = len(dips) == len(lobes)
        low, high = (extreme, index) if falling else (index, extreme)
        if field[high] < field[low]:
            extreme = index
        elif field[high] > max(ratio * field[low], field[low] + _LOBE_RISE_SIGMAS * noise[high]):
            (dips if falling else lobes).append(extreme)
            extreme = index
    return dips, lobes


def _add_lobes(result: Result, trace: Trace, left: _Flank, right: _Flank, peak_deg: float) -> None:
    figures = result.figures
    figures["side_lobe"] = Figure(None, None, "dB")
    figures["side_lobe_angle"] = Figure(None, None, "deg")
    highest_db, rising_db = -np.inf, -np.inf
    for name, way, flank, other in (("null_left", -1, left, right), ("null_right", 1, right, left)):
        dips, lobes = _turning_points(flank)
        figures[name] = Figure(None, None, "deg")
        if not dips:
            continue
        null_deg = peak_deg + way * flank.offset_deg[dips[0]]
        figures[name] = Figure(null_deg, _dip_spread_deg(flank, dips[0]), "deg")
        if not trace.closed and len(dips) > len(lobes):
            rising_db = max(rising_db, flank.level_db[dips[-1] :].max())
        # A walk round a closed cut ends on the main beam's other side.
        far_edge = _edge(other) if trace.closed else None
        limit_deg = 360 - far_edge.offset_deg if far_edge else np.inf
        for lobe in lobes:
            if flank.offset_deg[lobe] < limit_deg and flank.level_db[lobe] > highest_db:
                highest_db = flank.level_db[lobe]
                u_db = math.hypot(flank.u_db[0], flank.u_db[lobe])
                figures["side_lobe"] = Figure(highest_db, u_db, "dB")
                angle_deg = peak_deg + float(wrap_deg(way * flank.offset_deg[lobe]))
                angle_deg = angle_deg if trace.closed else peak_deg + way * flank.offset_deg[lobe]
                figures["side_lobe_angle"] = Figure(angle_deg, _dip_spread_deg(flank, lobe), "deg")
    names = ("side_lobe", "null_left", "null_right")
    if missing := [name for name in names if figures[name].value is None]:
        result.warnings.append(
            f"no {', '.join(missing)}: none stands out of the ripple and noise in this cut"
        )
    if rising_db > highest_db > -np.inf:
        result.warnings.append(
            f"the cut ends on a rise to {rising_db:.1f} dB, above the highest whole side lobe"
        )


def _dip_spread_deg(flank: _Flank, index: int) -> float:
    """How far the place of a dip or a lobe is left open by the noise and the step."""
    field = 10 ** (flank.level_db / 20)
    apart = np.flatnonzero(np.abs(field - field[index]) > 3 * flank.noise[index])
    before = int(max(apart[apart < index], default=0))
    after = int(min(apart[apart > index], default=len(field) - 1))
    offset = flank.offset_deg
    width_deg = offset[after] + offset[after - 1] - offset[before] - offset[before + 1]
    return float(width_deg) / math.sqrt(48)


def _front_to_back(result: Result, trace: Trace, top: int) -> Figure:
    angle, level = trace.angle_deg, trace.level_db
    u_db = np.zeros_like(level) if trace.u_db is None else trace.u_db
    back_deg = angle[0] + (angle[top] + 180 - angle[0] + 1e-7) % 360 - 1e-7
    if not trace.closed and back_deg > angle[-1] + 1e-6:
        result.warnings.append("no front_to_back: the cut does not reach 180 deg from the peak")
        return Figure(None, None, "dB")
    back_db, u_back_db = (float(np.interp(back_deg, angle, y, period=360)) for y in (level, u_db))
    if back_db - level[top] <= _NO_FIELD_DB:
        result.warnings.append("no front_to_back: there is no field 180 deg from the peak")
        return Figure(None, None, "dB")
    return Figure(level[top] - back_db, math.hypot(u_db[top], u_back_db), "dB")
