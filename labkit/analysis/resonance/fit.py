"""From a sweep to the figures of its resonances, or to the reason why it has none."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.resonance.bands import FEWEST_POINTS, Fitter
from labkit.analysis.resonance.circle import cable_residual
from labkit.analysis.resonance.describe import describe
from labkit.analysis.resonance.mode import Mode
from labkit.analysis.resonance.search import find_dips, noise_level
from labkit.analysis.sweep import checked_sweep, passivity_warnings
from labkit.data.arrays import Complexes, Floats
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError, suggest
from labkit.data.result import Result
from labkit.data.units import display_unit, format_quantity

Kind = Literal["reflection", "transmission", "notch"]
Regime = Literal["under", "over"]

_MOST_RESONANCES = 100
# A series reactance delays a reflection by one radian at most; the rest is margin.
_MOST_FEED_RAD = 2.0


def fit_q(
    frequencies_hz: ArrayLike,
    s: ArrayLike,
    *,
    kind: Kind = "reflection",
    has_phase: bool = True,
    regime: Regime | None = None,
    thru: float = 1.0,
    at_terminals: bool = False,
) -> Result:
    """Find and fit each resonance of a sweep, with the feed line's delay and loss removed.

    `s` is S11 for `kind` "reflection", and S21 for a "transmission" peak or a "notch". `thru` is
    |S21| with a through in place of a transmission resonator. `regime` picks between the two
    answers of a reflection without phase. `figures` describes the strongest resonance and, if there
    are several, `results` each. Raises `InputError` if there is none.

    A feed's reactance cannot be told from a length of line, so the unloaded Q is that at the loaded
    resonance. With `at_terminals`, which says that no line is left in `s`, it is the Q of the
    resonator behind that reactance, at its own frequency, and no loss is removed.
    """
    if kind not in get_args(Kind):
        raise InputError(f"there is no resonator kind {kind!r}. {suggest(kind, get_args(Kind))}")
    if regime not in (None, *get_args(Regime)):
        raise InputError(f"the coupling is 'under' or 'over', not {regime!r}")
    if not 0 < thru < np.inf:
        raise InputError("the level of the through must be above zero")
    if at_terminals and not (has_phase and kind == "reflection"):
        raise InputError("the Q at the terminals needs a reflection with phase")
    grid_hz, values = checked_sweep(frequencies_hz, s)
    grid_hz, values = grid_hz[grid_hz > 0], values[grid_hz > 0]
    if len(grid_hz) < FEWEST_POINTS:
        raise InputError(
            f"too few points: a Q fit needs at least {FEWEST_POINTS}, and has {len(grid_hz)}"
        )
    with np.errstate(all="ignore"):
        dips = find_dips(grid_hz, np.abs(values), kind)
        if len(dips) > _MOST_RESONANCES:
            raise InputError(
                f"over {_MOST_RESONANCES} resonances or noise spikes: choose a narrower band"
            )
        fitter = Fitter(grid_hz, values, kind, has_phase, regime, thru, at_terminals)
        modes, failed = fitter.fit_all(dips)
        # Among many features that fit nothing, a few fit badly by chance.
        by_chance = len(failed) > 4 and all(m.trace.residual_rms > m.diameter / 20 for m in modes)
        if not modes or by_chance:
            raise InputError(_no_resonance(grid_hz, values, kind, bool(failed)))
        results = [describe(mode, kind) for mode in modes]
        if has_phase and kind == "reflection" and _is_cable(grid_hz, values, modes, results):
            raise InputError(
                f"{_between(grid_hz)}: the dips are the ripple of a bare cable behind a "
                "mismatched or uncalibrated port. Check the connection"
            )
    main = results[max(range(len(modes)), key=lambda index: _strength(modes[index], kind))]
    warnings = main.warnings + (passivity_warnings(values) if kind == "reflection" else [])
    if failed:
        places = ", ".join(format_quantity(dip.centre_hz, "Hz") for dip in failed[:5])
        more = f" and {len(failed) - 5} more places" if failed[5:] else ""
        warnings.append(f"no resonance fits what the sweep shows near {places}{more}")
    delay_s = main.figures["line_delay"].value if at_terminals else None
    if abs(2 * np.pi * (main.figures["frequency"].value or 0) * (delay_s or 0)) > _MOST_FEED_RAD:
        warnings.append(
            "the delay is more than a feed's reactance can give, so the sweep is not at the "
            "terminals and the unloaded Q is doubtful"
        )
    result = replace(main, figures=dict(main.figures), warnings=warnings, notes=list(main.notes))
    if len(results) > 1:
        _list_all(result, results, grid_hz, values)
    return result


def _strength(mode: Mode, kind: Kind) -> float:
    level = float(np.interp(mode.frequency_hz, mode.trace.frequencies_hz, abs(mode.trace.fitted)))
    return level if kind == "transmission" else -level


def _is_cable(grid_hz: Floats, values: Complexes, modes: list[Mode], results: list[Result]) -> bool:
    """Whether a line explains the whole sweep as well as these modes do their own bands."""
    sharp = (m.bandwidth_hz < np.ptp(grid_hz) / 3 and not m.ripple for m in modes)
    if any(narrow and not r.warnings for narrow, r in zip(sharp, results, strict=True)):
        return False
    some = slice(None, None, len(grid_hz) // 20_000 + 1)
    try:
        residual = cable_residual(grid_hz[some], values[some])
    except np.linalg.LinAlgError:
        return False
    as_good = all(residual < max(1.5 * m.trace.residual_rms, 0.005 * m.diameter) for m in modes)
    # Much noise would hide the difference.
    return as_good and bool(residual < 0.05 * np.abs(values).max())


def _between(grid_hz: Floats) -> str:
    low, high = (format_quantity(hz, "Hz") for hz in grid_hz[[0, -1]])
    return f"no resonance between {low} and {high}"


def _no_resonance(grid_hz: Floats, values: Complexes, kind: Kind, had_dips: bool) -> str:
    feature, size = "peak" if kind == "transmission" else "dip", np.abs(values)
    tip = int(np.argmax(size) if kind == "transmission" else np.argmin(size))
    smooth = np.ptp(size) > max(0.3 * size.max(), 30 * noise_level(size))
    if len(size) < 2 * FEWEST_POINTS:
        reason = f"{len(size)} are too few points to tell a {feature} from noise. Use a finer step"
    elif smooth and min(tip, len(size) - 1 - tip) < len(size) / 20:
        reason = f"the end of the sweep may have truncated a {feature}. Sweep a wider band"
    elif had_dips:
        reason = (
            f"no {feature} has the shape of one. Check the kind of resonator and the columns, or "
            "use a finer frequency step"
        )
    elif kind == "reflection" and np.abs(values).max() < 0.35:
        reason = "the reflection is low throughout, as from a matched load or noise"
    else:
        reason = (
            f"no whole {feature} stands clear of the noise and ripple, as with a bare cable. "
            "Check the connection, or sweep a wider band"
        )
    return f"{_between(grid_hz)}: {reason}"


def _list_all(main: Result, results: list[Result], grid_hz: Floats, values: Complexes) -> None:
    names = ("frequency", "q_loaded", "q_unloaded", "coupling")
    rows = [[*(str(r.figures[name]) for name in names), str(len(r.warnings))] for r in results]
    main.results = results
    main.tables = [Table("Resonances", (*names, "warnings"), rows)]
    main.notes.append(f"{len(results)} resonances found; the figures are those of the strongest")
    scale, unit = display_unit(grid_hz[-1], "Hz")
    level_db = 20 * np.log10(np.abs(values) + 1e-15)
    found_hz = np.array([result.figures["frequency"].value for result in results])
    series = [
        Series("measured", grid_hz / scale, level_db),
        Series("resonances", found_hz / scale, np.interp(found_hz, grid_hz, level_db), "points"),
    ]
    main.charts = [*main.charts, Chart("xy", "Whole sweep", series, f"Frequency, {unit}", "dB")]
