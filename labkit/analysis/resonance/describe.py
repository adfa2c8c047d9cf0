"""Turns a fitted resonance into figures, warnings and charts."""

import math

import numpy as np

from labkit.analysis.resonance.antenna import bandwidth_q, impedance_q
from labkit.analysis.resonance.circle import STEEP_TILT
from labkit.analysis.resonance.mode import Mode
from labkit.data.arrays import field_db
from labkit.data.charts import Chart, Series
from labkit.data.pattern import Curve
from labkit.data.result import Figure, Result
from labkit.data.units import display_unit

_FEWEST_IN_BANDWIDTH = 5
_POOR_MISFIT = 0.015
_LARGE_UNCERTAINTY = 0.04
_DISAGREEMENT = 0.15
_LOW_LEVEL = 0.5
_SLIGHT_LOSS_DB = 0.3


def describe(mode: Mode, kind: str) -> Result:
    result = Result(dict(mode.figures), charts=[*_charts(mode, kind)])
    figures = result.figures
    figures["fit_residual"] = Figure(mode.trace.residual_rms / mode.diameter)
    if (figures["q_unloaded"].value or 1) < 0 or (figures["coupling"].value or 1) < 0:
        figures["q_unloaded"] = figures["coupling"] = Figure(None)
        result.warnings.append(
            "no unloaded Q: the circle is larger than a passive resonator allows. Check the "
            "calibration, the kind of resonator and, in transmission, the through level"
        )
    symmetric = figures.pop("q_unloaded_symmetric", None)
    if kind == "transmission":
        figures.pop("line_delay", None)
        result.notes.append("the unloaded Q takes the couplings of the two ports as equal")
    elif kind == "notch":
        figures.pop("line_delay", None)
        _add_symmetric(result, symmetric)
    else:
        _add_line_loss(result, mode)
        _add_other_kinds(result, mode)
    result.warnings += _fit_warnings(mode, figures["q_unloaded"])
    if mode.merged:
        result.warnings.append("two resonances merge in this dip, so no one Q gives its bandwidth")
    if mode.overlapping:
        result.notes.append("this resonance overlaps another; they were fitted together")
    if mode.ripple > 1e-3:
        result.notes.append(f"mismatch ripple of {field_db(mode.ripple):.0f} dB was removed")
    return result


def _add_symmetric(result: Result, symmetric: Figure | None) -> None:
    """Gregory's report takes the circle's whole diameter, which overstates Q in a tilted notch."""
    if symmetric is None or symmetric.value is None:
        return
    result.figures["q_unloaded_symmetric"] = symmetric
    q = result.figures["q_unloaded"].value
    if q and symmetric.value / q - 1 > _DISAGREEMENT:
        result.warnings.append(
            f"the kinds of Q disagree, as the notch is asymmetric: q_unloaded, {q:.4g}, allows for "
            f"the circle's tilt; q_unloaded_symmetric, {symmetric.value:.4g}, ignores it"
        )


def _add_line_loss(result: Result, mode: Mode) -> None:
    loss_db = -20 * math.log10(mode.level)
    result.figures["line_loss"] = Figure(0.0 if mode.own_level else loss_db, unit="dB")
    if mode.own_level:
        said = (
            f"the sweep is taken to hold no line, so its level off resonance, {-loss_db:z.2f} dB, "
            "counts as the antenna's own. If it is a line's, the unloaded Q is too low"
        )
        (result.warnings if loss_db > _SLIGHT_LOSS_DB else result.notes).append(said)
        return
    delay = mode.figures.get("line_delay", Figure(None))
    early = 2 * math.pi * mode.frequency_hz * ((delay.value or 0) + 3 * (delay.u or 0)) < -0.02
    if (early or mode.tilt > STEEP_TILT) and loss_db > _SLIGHT_LOSS_DB:
        result.warnings.append(
            f"{loss_db:.1f} dB were removed as line loss, but no line has "
            f"{'a negative delay' if early else 'so steep a loss'}. If the antenna's resistance "
            "changes across the band, the unloaded Q reads high: calibrate at its terminals and "
            "give --at-terminals"
        )
    result.notes.append(
        f"the level off resonance, {-loss_db:z.2f} dB, is taken as the feed line's and removed"
    )
    if mode.level < _LOW_LEVEL:
        result.warnings.append(
            f"the reflection off resonance is only {-loss_db:.1f} dB. The unloaded Q holds if that "
            "is line loss or an uncalibrated level, not if the antenna itself absorbs there"
        )


def _add_other_kinds(result: Result, mode: Mode) -> None:
    figures = result.figures
    q_unloaded, coupling = figures["q_unloaded"].value, figures["coupling"].value
    if q_unloaded is None and "q_unloaded_overcoupled" in figures:
        result.warnings.append(
            "without phase the unloaded Q has two answers: "
            f"{figures['q_unloaded_undercoupled']} if undercoupled, "
            f"{figures['q_unloaded_overcoupled']} if overcoupled. Added loss makes an undercoupled "
            "dip shallower; choose with --coupling under or --coupling over"
        )
    others = {}
    if coupling and not mode.overlapping and (q := bandwidth_q(mode, coupling)):
        others["q_bandwidth"] = q
    if curve := impedance_q(mode):
        at_hz, q_curve = curve
        others["q_impedance"] = float(np.interp(mode.frequency_hz, at_hz, q_curve))
        result.data["q_impedance"] = Curve("frequency", "Hz", at_hz, "q_impedance", "", q_curve)
        scale, unit = display_unit(mode.frequency_hz, "Hz")
        series = [Series("from the impedance slope", at_hz / scale, q_curve)]
        if q_unloaded:
            series += [
                Series("unloaded Q", at_hz[[0, -1]] / scale, np.full(2, q_unloaded), "model")
            ]
        limits = (0.0, 2 * float(np.median(q_curve)))
        result.charts += [Chart("xy", "Yaghjian-Best Q", series, f"Frequency, {unit}", "Q", limits)]
    figures |= {name: Figure(q) for name, q in others.items()}
    apart = [
        f"{name} is {q:.4g}"
        for name, q in others.items()
        if q_unloaded and abs(q / q_unloaded - 1) > _DISAGREEMENT
    ]
    if apart:
        result.warnings.append(
            f"the kinds of Q disagree: q_unloaded is {q_unloaded:.4g}, but {' and '.join(apart)}. "
            "They agree only for one isolated resonance, measured well above the noise"
        )


def _fit_warnings(mode: Mode, q_unloaded: Figure) -> list[str]:
    warnings = []
    offset = (mode.trace.frequencies_hz - mode.frequency_hz) / mode.bandwidth_hz
    if (count := int(np.sum(np.abs(offset) <= 0.5))) < _FEWEST_IN_BANDWIDTH:
        warnings.append(
            f"too few points: {count} within the loaded bandwidth. Use a finer frequency step"
        )
    if offset[0] > -0.5 or offset[-1] < 0.5:
        warnings.append(
            "the resonance is truncated: a half-power point lies outside the fitted band. "
            "Sweep at least one bandwidth to each side"
        )
    if mode.misfit > _POOR_MISFIT:
        warnings.append(
            f"poor fit: the residual beyond noise is {100 * mode.misfit:.1f} % of the resonance's "
            "size. Look for a second mode, ripple or a bad calibration"
        )
    q = q_unloaded if q_unloaded.value else mode.figures["q_loaded"]
    if q.value and q.u and q.u > _LARGE_UNCERTAINTY * q.value:
        warnings.append(f"Q is uncertain by {100 * q.u / q.value:.0f} %: the residual is large")
    return warnings


def _charts(mode: Mode, kind: str) -> list[Chart]:
    trace = mode.trace
    scale, unit = display_unit(mode.frequency_hz, "Hz")
    x, x_label = trace.frequencies_hz / scale, f"Frequency, {unit}"
    name = "S11" if kind == "reflection" else "S21"
    levels = [
        Series("measured", x, field_db(trace.measured), "points"),
        Series("fit", x, field_db(trace.fitted)),
    ]
    residual = trace.measured - trace.fitted
    parts = [Series("magnitude", x, residual.real)]
    charts = [Chart("xy", "Q fit", levels, x_label, f"|{name}|, dB")]
    if trace.at_resonator is None:
        return [*charts, Chart("xy", "Residuals", parts, x_label, "Measured - fit")]
    parts = [Series("real", x, residual.real), Series("imaginary", x, residual.imag)]
    charts.append(Chart("xy", "Residuals", parts, x_label, "Measured - fit"))
    loci = [
        Series("measured", trace.measured.real, trace.measured.imag, "points"),
        Series("fit", trace.fitted.real, trace.fitted.imag),
    ]
    if kind != "reflection":
        return [*charts, Chart("xy", "Resonance circle", loci, "Re S21", "Im S21")]
    loci.append(Series("line removed", trace.at_resonator.real, trace.at_resonator.imag, "model"))
    return [*charts, Chart("smith", "Resonance circle", loci)]
