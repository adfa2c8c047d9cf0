"""Match, impedance and bandwidth from S11; port extension and renormalisation."""

import math

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.resonance import fit_q
from labkit.analysis.sweep import checked_sweep, passivity_warnings
from labkit.data.arrays import Complexes, Floats, field_db
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.units import display_unit, format_quantity


def match_figures(
    frequencies_hz: ArrayLike,
    s11: ArrayLike,
    *,
    reference_ohm: float = 50.0,
    has_phase: bool = True,
    at_hz: float | None = None,
    limit_db: float = 10.0,
) -> Result:
    """Return loss, VSWR and impedance at the best-matched sample, or interpolated at `at_hz`.

    The band is where the return loss stays above `limit_db` around that frequency, with its edges
    interpolated in dB.
    """
    grid_hz, gamma = checked_sweep(frequencies_hz, s11)
    if not 0 < limit_db < math.inf:
        raise InputError("the return loss that bounds the band must be above 0 dB")
    frequency_hz = float(grid_hz[np.argmin(np.abs(gamma))]) if at_hz is None else at_hz
    if not grid_hz[0] * (1 - 1e-9) <= frequency_hz <= grid_hz[-1] * (1 + 1e-9):
        low, high, asked = (format_quantity(f, "Hz") for f in (*grid_hz[[0, -1]], frequency_hz))
        raise InputError(f"{asked} is outside the sweep, {low} to {high}")
    if at_hz is None:
        point = complex(gamma[np.argmin(np.abs(gamma))])
    else:
        point = _interpolate(grid_hz, gamma if has_phase else np.abs(gamma) + 0j, at_hz)
    size = abs(point)
    result = Result(warnings=passivity_warnings(gamma), extra={"points": len(grid_hz)})
    result.figures = {
        "frequency": Figure(frequency_hz, unit="Hz"),
        "return_loss": Figure(0.0 - float(field_db(size)), unit="dB"),
        "vswr": Figure((1 + size) / (1 - size) if size < 1 else None),
        "mismatch_loss": Figure(-10 * math.log10(1 - size**2) if size < 1 else None, unit="dB"),
    }
    if size >= 1:
        result.warnings.append("no VSWR: everything is reflected")
    if has_phase:
        z = reference_ohm * (1 + point) / (1 - point) if point != 1 else complex(math.inf, math.inf)
        result.figures["resistance"] = Figure(z.real, unit="ohm")
        result.figures["reactance"] = Figure(z.imag, unit="ohm")
    else:
        result.notes.append("the sweep has no phase, so it gives no impedance")
    if at_hz is None and len(grid_hz) > 2 and frequency_hz in grid_hz[[0, -1]]:
        result.warnings.append("the best match is at the end of the sweep; it may be better beyond")
    _add_bands(result, grid_hz, field_db(gamma), frequency_hz, limit_db)
    result.charts += _charts(grid_hz, gamma, point, reference_ohm if has_phase else None, limit_db)
    return result


def extend_port(frequencies_hz: ArrayLike, s11: ArrayLike, delay_s: float) -> Complexes:
    """S11 at the far end of a lossless line whose one-way delay is `delay_s`."""
    turn = np.exp(4j * np.pi * np.asarray(frequencies_hz, dtype=float) * delay_s)
    return np.asarray(np.asarray(s11, dtype=complex) * turn)


def fit_delay(frequencies_hz: ArrayLike, s11: ArrayLike) -> Result:
    """The feed line's one-way `delay`, from a resonance fit or from an open or shorted line."""
    grid_hz, gamma = checked_sweep(frequencies_hz, s11)
    try:
        fit = fit_q(grid_hz, gamma)
    except InputError:
        return _delay_of_bare_line(grid_hz, gamma)
    both_ways = fit.figures["line_delay"]
    delay = Figure((both_ways.value or 0.0) / 2, (both_ways.u or 0.0) / 2, "s")
    result = Result({"delay": delay}, [f"delay fit: {warning}" for warning in fit.warnings])
    result.notes.append(
        "the delay was fitted with the resonance, and includes that of any feed reactance"
    )
    if (spread_deg := 720 * (fit.figures["frequency"].value or 0.0) * (delay.u or 0.0)) > 5:
        result.warnings.append(
            f"the fitted delay leaves the phase uncertain by {spread_deg:.0f} deg, so resistance "
            "and reactance are doubtful. Measure the delay with the line open or shorted"
        )
    return result


def renormalize(s11: ArrayLike, from_ohm: float, to_ohm: float) -> Complexes:
    """The reflection of the same impedance against another real reference."""
    if not (0 < from_ohm < math.inf and 0 < to_ohm < math.inf):
        raise InputError("a reference impedance must be above 0 ohm")
    gamma, step = np.asarray(s11, dtype=complex), (to_ohm - from_ohm) / (to_ohm + from_ohm)
    return np.asarray((gamma - step) / (1 - step * gamma))


def _delay_of_bare_line(grid_hz: Floats, gamma: Complexes) -> Result:
    if len(np.unique(grid_hz)) >= 5 and np.abs(gamma).min() > 0.3:
        offset_hz, phase = grid_hz - grid_hz.mean(), np.unwrap(np.angle(gamma))
        slope = offset_hz @ phase / (offset_hz @ offset_hz)
        scatter = np.std(phase - slope * offset_hz, ddof=2)
        if scatter < 0.15:
            u = scatter / np.linalg.norm(offset_hz)
            delay = Figure(-slope / (4 * np.pi), u / (4 * np.pi), "s")
            note = "the delay is the slope of the phase, as for an open or shorted line"
            return Result({"delay": delay}, notes=[note])
    raise InputError(
        "the delay cannot be fitted: the sweep shows neither a resonance nor an open or shorted "
        'line. Give it, as in --delay "1.2 ns"'
    )


def _interpolate(grid_hz: Floats, gamma: Complexes, at_hz: float) -> complex:
    """Linear, with the local turning taken out: a chord across a cable's arc would lose level."""
    index = int(np.searchsorted(grid_hz, at_hz))
    near = slice(max(index - 3, 0), index + 3)
    offset_hz, values = grid_hz[near] - at_hz, gamma[near]
    if np.abs(values).min() > 0.5 * np.abs(values).max() and np.ptp(offset_hz) > 0:
        phase = np.unwrap(np.angle(values))
        values = values * np.exp(-1j * offset_hz * (phase[-1] - phase[0]) / np.ptp(offset_hz))
    return complex(np.interp(0.0, offset_hz, values))


def _add_bands(
    result: Result, grid_hz: Floats, level_db: Floats, frequency_hz: float, limit_db: float
) -> None:
    def edge_hz(inner: int, outer: int) -> float | None:
        if not 0 <= outer < len(grid_hz):
            return None
        return float(np.interp(-limit_db, level_db[[inner, outer]], grid_hz[[inner, outer]]))

    changes = np.flatnonzero(np.diff(np.r_[False, level_db < -limit_db, False]))
    rows, own = [], None
    for start, stop in changes.reshape(-1, 2):
        low_hz, high_hz = edge_hz(start, start - 1), edge_hz(stop - 1, stop)
        best = start + np.argmin(level_db[start:stop])
        cells = [hz and hz / 1e6 for hz in (low_hz, high_hz, grid_hz[best])]
        rows.append([*cells, -level_db[best]])
        if (low_hz or 0.0) <= frequency_hz <= (high_hz or math.inf):
            own = low_hz, high_hz
    low_hz, high_hz = own or (None, None)
    result.figures |= {
        "band_low": Figure(low_hz, unit="Hz"),
        "band_high": Figure(high_hz, unit="Hz"),
        "bandwidth": Figure(high_hz - low_hz if low_hz and high_hz else None, unit="Hz"),
    }
    if own is None:
        result.warnings.append(f"no bandwidth: the return loss is under {limit_db:g} dB here")
    elif None in own:
        result.warnings.append(f"no bandwidth: the {limit_db:g} dB band runs off the sweep")
    else:
        result.notes.append(f"the band is where the return loss is over {limit_db:g} dB")
    if len(rows) > 1:
        columns = ("from, MHz", "to, MHz", "best at, MHz", "return loss, dB")
        result.tables.append(Table(f"Bands with return loss over {limit_db:g} dB", columns, rows))


def _charts(
    grid_hz: Floats, gamma: Complexes, point: complex, reference_ohm: float | None, limit_db: float
) -> list[Chart]:
    scale, unit = display_unit(grid_hz[-1], "Hz")
    x, x_label = grid_hz / scale, f"Frequency, {unit}"
    levels = [
        Series("|S11|", x, field_db(gamma)),
        Series(f"-{limit_db:g} dB", x[[0, -1]], np.full(2, -limit_db), "limit"),
    ]
    charts = [Chart("xy", "Match", levels, x_label, "|S11|, dB")]
    if reference_ohm is None:
        return charts
    marker = Series("reported", np.array([point.real]), np.array([point.imag]), "points")
    locus = Series("S11", gamma.real, gamma.imag)
    z = reference_ohm * (1 + gamma) / np.where(gamma == 1, 1e-12, 1 - gamma)
    parts = [Series("resistance", x, z.real), Series("reactance", x, z.imag)]
    # Poles far from the match would flatten the part that matters.
    bound = 3 * float(max(np.median(np.abs(z)), reference_ohm))
    limits = (-bound, bound) if np.abs(z).max() > bound else None
    return [
        *charts,
        Chart("smith", f"S11 against {reference_ohm:g} ohm", [locus, marker]),
        Chart("xy", "Impedance", parts, x_label, "ohm", limits),
    ]
