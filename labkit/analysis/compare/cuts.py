"""A measured cut against a model's, on any two grids."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from labkit.analysis.compare.levels import (
    HORIZON_DEG,
    NO_FIELD_DB,
    Levels,
    compare_levels,
    misfit,
    scatter,
)
from labkit.analysis.compare.tolerances import Tolerances
from labkit.analysis.compare.verdict import Comparison
from labkit.analysis.cut import NOISY_BEAM_DB, Trace, cut_charts, cut_figures, ordered_trace
from labkit.analysis.directions import Mask
from labkit.data.arrays import Floats, field_db, wrap_deg
from labkit.data.charts import Chart, Series
from labkit.data.pattern import Cut
from labkit.data.result import Figure

_MOST_SEARCH_POINTS = 1440


def compare_cuts(
    comparison: Comparison,
    measured: Cut,
    models: Sequence[Cut],
    tolerances: Tolerances,
    stated: Mapping[str, Figure] | None = None,
) -> None:
    """`models` holds the nominal cut, then any that the model's tolerances allow.

    `stated` are figures of the measured cut that are already known, with their uncertainties.
    """
    seen, traces = ordered_trace(measured), [ordered_trace(model) for model in models]
    nominal = traces[0]
    turn_deg = pointing_offset_deg(seen, nominal) if tolerances.align_pointing else 0.0
    comparison.figures["pointing_offset"] = Figure(turn_deg, None, "deg")
    if tolerances.align_pointing:
        comparison.notes.append(
            f"pointing was aligned by taking {turn_deg:z.2f} deg from the measured angles"
        )
    angle_deg, weight = seen.angle_deg - turn_deg, sample_widths_deg(seen)
    model_db = np.array([level_at(trace, angle_deg) for trace in traces])
    shared = np.isfinite(model_db[0])
    reached = np.isfinite(level_at(seen, nominal.angle_deg + turn_deg))
    overlap = min(_power_share(seen, shared), _power_share(nominal, reached))
    kept = shared & ~at_horizon(nominal, angle_deg) & in_sector(nominal, angle_deg, tolerances)
    comparison.require_overlap(overlap, int(kept.sum()))
    absolute = measured.unit == models[0].unit == "dBi"
    noise_db = _noise_db(seen.level_db[kept], model_db[0, kept])
    if kept.any():
        seen_db, peak_db = seen.level_db[kept], float(nominal.level_db.max())
        u_db = 0.0 if seen.u_db is None else seen.u_db[kept]
        levels = Levels(seen_db, model_db[:, kept], weight[kept], peak_db, u_db, noise_db)
        offset_db = compare_levels(comparison, levels, tolerances, absolute=absolute)
    else:
        offset_db = float(seen.level_db.max() - nominal.level_db.max())
        comparison.figures["rms_difference"] = Figure(None, None, "dB")
    laid = replace(
        measured, angle_deg=measured.angle_deg - turn_deg, level_db=measured.level_db - offset_db
    )
    if laid.u_db is None:
        laid = _with_scatter(comparison, laid, seen.level_db[kept] - offset_db, model_db[0, kept])
    judged_level = absolute and not tolerances.align_level
    figures = cut_figures(laid).figures | dict(stated or {})
    if noise_db > NOISY_BEAM_DB:
        figures["beamwidth"] = _doubted(comparison, figures["beamwidth"], models[0], noise_db)
    _add_figures(comparison, figures, models, tolerances, judged_level=judged_level)
    comparison.charts += _charts(laid, models, tolerances, absolute=absolute)
    if comparison.doubts or any(check.verdict == "fail" for check in comparison.checks):
        comparison.warnings += _better_conventions(laid, nominal)


def _noise_db(seen_db: Floats, model_db: Floats) -> float:
    """The scatter within the beam, without the even curvature that another beamwidth gives."""
    beam = model_db > model_db.max(initial=-np.inf) - 6
    # Third differences of noise have 20 times its variance, where second ones have 6.
    return scatter(np.diff((seen_db - model_db)[beam])) * math.sqrt(6 / 20)


def _doubted(comparison: Comparison, width: Figure, model: Cut, noise_db: float) -> Figure:
    """Noise ends a beam early, by any amount: then a narrow beam proves nothing."""
    expected_deg = cut_figures(model).figures["beamwidth"].value
    if width.value is None or expected_deg is None:
        return width
    if (u_deg := (expected_deg - width.value) / 2) <= (width.u or 0.0):
        return width
    comparison.warnings.append(
        f"the beam is noisy ({noise_db:.1f} dB rms), so its width reads low. Average more, or "
        'judge by the rms difference alone, as with --tolerance "1 dB"'
    )
    return replace(width, u=u_deg)


def _with_scatter(comparison: Comparison, cut: Cut, seen_db: Floats, model_db: Floats) -> Cut:
    """Takes the scatter about the model as the uncertainty: in dB, and in field lower down."""
    peak_db = float(np.nanmax(cut.level_db))
    beam_db = scatter((seen_db - model_db)[model_db > peak_db - 6])
    noise = scatter(10 ** ((seen_db - peak_db) / 20) - 10 ** ((model_db - peak_db) / 20))
    low_db = field_db(1 + noise * 10 ** (np.minimum(peak_db - cut.level_db, 300) / 20))
    comparison.notes.append(
        f"the cut states no uncertainty, so its scatter stands in: {beam_db:.2g} dB in the beam"
    )
    return replace(cut, u_db=np.maximum(beam_db, low_db))


def _better_conventions(measured: Cut, model: Trace) -> list[str]:
    """A turn or a mirror that would mend the comparison. Neither is applied unasked."""
    seen = ordered_trace(measured)
    least = misfit(seen.level_db, level_at(model, seen.angle_deg), sample_widths_deg(seen))
    found = []
    for way, mirrored in ((1, False), (-1, True)):
        trace = ordered_trace(replace(measured, angle_deg=way * measured.angle_deg))
        turn_deg = pointing_offset_deg(trace, model)
        model_db = level_at(model, trace.angle_deg - turn_deg)
        if (cost := misfit(trace.level_db, model_db, sample_widths_deg(trace))) < min(
            least / 3 - 1e-5, 0.02
        ):
            least = cost
            changes = {"--align-pointing": f"turned by {turn_deg:z.1f} deg"}
            if mirrored:
                changes = (changes if abs(turn_deg) >= 0.05 else {}) | {"--mirror": "mirrored"}
            found = [
                f"the shapes agree much better {' and '.join(changes.values())}. If that is how "
                f"the antenna was mounted, use {' '.join(changes)}"
            ]
    return found


def level_at(trace: Trace, angle_deg: Floats) -> Floats:
    """The level between samples, interpolated in field; NaN beyond the ends of an open cut."""
    field = 10 ** (trace.level_db / 20)
    if trace.closed:
        return field_db(np.interp(angle_deg, trace.angle_deg, field, period=360))
    start_deg = trace.angle_deg[0] - 1e-6
    along_deg = start_deg + (angle_deg - start_deg) % 360
    level_db = field_db(np.interp(along_deg, trace.angle_deg, field))
    steps_deg = np.diff(trace.angle_deg)
    after = np.clip(np.searchsorted(trace.angle_deg, along_deg), 1, len(steps_deg))
    from_sample_deg = np.minimum(
        np.abs(along_deg - trace.angle_deg[after]), np.abs(along_deg - trace.angle_deg[after - 1])
    )
    bridged = steps_deg[after - 1] <= max(45.0, 3 * float(np.median(steps_deg)))
    inside = (along_deg <= trace.angle_deg[-1]) & bridged
    return np.where(inside | (from_sample_deg < 2e-6), level_db, np.nan)


def sample_widths_deg(trace: Trace) -> Floats:
    """The angle that each sample stands for, so that a finely stepped part counts no more."""
    steps = np.diff(trace.angle_deg)
    across_seam = 360 - steps.sum()
    first, last = (across_seam, across_seam) if trace.closed else (steps[0], steps[-1])
    return np.asarray(np.minimum([np.r_[first, steps], np.r_[steps, last]], 45).mean(axis=0))


def pointing_offset_deg(seen: Trace, model: Trace) -> float:
    """The turn that best lays the model on the measurement; of equal ones, the least."""
    some = slice(None, None, math.ceil(len(seen.angle_deg) / _MOST_SEARCH_POINTS))
    angle_deg, level_db = seen.angle_deg[some], seen.level_db[some]
    weight = sample_widths_deg(seen)[some]

    def cost(turn_deg: float) -> float:
        return misfit(level_db, level_at(model, angle_deg - turn_deg), weight)

    peaks_deg = (trace.angle_deg[np.argmax(trace.level_db)] for trace in (seen, model))
    between_peaks_deg = float(wrap_deg(next(peaks_deg) - next(peaks_deg)))
    beam_deg = float(sample_widths_deg(model)[model.level_db > model.level_db.max() - 3].sum())
    step_deg = min(beam_deg / 8, 2.0)
    turns_deg = np.r_[np.arange(-180, 180, 2.0), between_peaks_deg + step_deg * np.arange(-8, 9)]
    costs = np.array([cost(turn_deg) for turn_deg in turns_deg])
    start_deg = turns_deg[np.argmin((costs + 1e-4) * (1 + np.abs(wrap_deg(turns_deg)) / 360))]
    bounds = (start_deg - step_deg, start_deg + step_deg)
    best = minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-4})
    return float(wrap_deg(best.x if best.fun < cost(start_deg) - 1e-12 else start_deg))


def at_horizon(model: Trace, angle_deg: Floats) -> Mask:
    """Whether each angle lies where the model's field ends at a jump."""
    relative_db = model.level_db - model.level_db.max()
    dark, lit = relative_db < -NO_FIELD_DB, relative_db > -30
    behind = [np.roll(dark, way) & np.roll(dark, 2 * way) for way in (1, -1)]
    edges_deg = model.angle_deg[lit & (behind[0] | behind[1])]
    return np.asarray((np.abs(wrap_deg(angle_deg[:, None] - edges_deg)) <= HORIZON_DEG).any(axis=1))


def in_sector(model: Trace, angle_deg: Floats, tolerances: Tolerances) -> Mask:
    highest_deg = model.angle_deg[model.level_db > model.level_db.max() - 1e-3]
    peak_deg = highest_deg[np.argmin(np.abs(wrap_deg(highest_deg)))]
    return np.abs(wrap_deg(angle_deg - peak_deg)) <= tolerances.sector + 1e-6


def _power_share(trace: Trace, inside: Mask) -> float:
    power = sample_widths_deg(trace) * 10 ** ((trace.level_db - trace.level_db.max()) / 10)
    return float(power[inside].sum() / power.sum())


def _add_figures(
    comparison: Comparison,
    seen: Mapping[str, Figure],
    models: Sequence[Cut],
    tolerances: Tolerances,
    *,
    judged_level: bool,
) -> None:
    nominal, *variants = (cut_figures(model).figures for model in models)
    names = ["beamwidth", "side_lobe", "front_to_back", *(["peak"] if judged_level else [])]
    for name in names:
        if name != "beamwidth" and None in (seen[name].value, nominal[name].value):
            continue
        # A beam's edge that is a ground's horizon or a shallow dip moves far for no reason.
        firm = name == "beamwidth" and _has_firm_edges(models[0])
        comparison.add_figure(
            name,
            seen[name],
            nominal[name],
            [variant[name].value for variant in variants],
            allowed=tolerances.gain if name == "peak" else None,
            percent=tolerances.beamwidth if firm else None,
        )
    if None in (seen["beamwidth"].value, nominal["beamwidth"].value):
        comparison.warnings.append("beamwidths are not compared: a cut does not fall by 3 dB")


def _has_firm_edges(model: Cut) -> bool:
    """Whether the beam is much the same width half a decibel higher and lower."""
    trace = ordered_trace(model)
    down_db, widths_deg = trace.level_db.max() - trace.level_db, sample_widths_deg(trace)
    inner, outer = (widths_deg[down_db < limit_db].sum() for limit_db in (2.5, 3.5))
    return bool(outer < 1.5 * inner + 2 * np.median(widths_deg))


def _charts(
    measured: Cut, models: Sequence[Cut], tolerances: Tolerances, *, absolute: bool
) -> list[Chart]:
    traces = [ordered_trace(model) for model in models]
    top_db = 0.0 if absolute else float(traces[0].level_db.max())
    unit = "dBi" if absolute else "dB"
    pair = [
        Cut(cut.angle_deg, cut.level_db - top_db, unit, label=label)
        for cut, label in ((measured, "measured"), (models[0], "model"))
    ]
    polar, flat = cut_charts(pair, "Pattern against model")
    charts, seen = [], flat.series[0]
    for chart in (polar, flat):
        first, second = chart.series
        if chart is flat:
            # Both curves must use the same turn of the circle.
            center_deg = (seen.x[0] + seen.x[-1]) / 2
            x = center_deg + wrap_deg(second.x - center_deg)
            second = replace(second, x=np.sort(x), y=second.y[np.argsort(x)])
        spread_db = np.array([level_at(trace, second.x) for trace in traces]) - top_db
        if not absolute:
            spread_db -= np.nanmax(spread_db, axis=1, keepdims=True)
        band = (spread_db.min(axis=0), spread_db.max(axis=0)) if traces[1:] else None
        first = replace(first, style="points" if len(first.x) < 80 else "line")
        charts.append(replace(chart, series=[first, replace(second, style="model", band=band)]))
    floor_db = float(traces[0].level_db.max()) - top_db + tolerances.floor
    floor = Series("floor", seen.x[[0, -1]], np.full(2, floor_db), "limit")
    charts[1] = replace(charts[1], series=[*charts[1].series, floor])
    model_db = level_at(traces[0], seen.x) - top_db
    difference_db = np.maximum(seen.y, floor_db) - np.maximum(model_db, floor_db)
    left_out = at_horizon(traces[0], seen.x) | ~in_sector(traces[0], seen.x, tolerances)
    series = [Series("", seen.x, np.where(left_out, np.nan, difference_db))]
    return [
        *charts,
        Chart("xy", "Measured less model, above the floor", series, "Angle, deg", "dB"),
    ]
