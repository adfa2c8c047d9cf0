"""Chooses the bands to fit, and keeps the fits that are resonances."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.resonance.circle import fit_circles
from labkit.analysis.resonance.describe import describe
from labkit.analysis.resonance.magnitude import fit_magnitude
from labkit.analysis.resonance.mode import Mode
from labkit.analysis.resonance.search import Dip, find_dips
from labkit.analysis.sweep import checked_sweep, passivity_warnings
from labkit.data.arrays import Complexes, Floats
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError, suggest
from labkit.data.result import Result
from labkit.data.units import display_unit, format_quantity

Kind = Literal["reflection", "transmission", "notch"]
Regime = Literal["under", "over"]

_FEWEST_POINTS = 9
_MOST_RESONANCES = 100
_MOST_OVERLAPPING = 4
# Bandwidths fitted on each side; fewer when the background is not that of a line.
_REACHES = (5.0, 2.0, 1.0)
_GOOD_MISFIT = 0.01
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
    resonator behind that reactance, at its own frequency.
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
    if len(grid_hz) < _FEWEST_POINTS:
        raise InputError(
            f"too few points: a Q fit needs at least {_FEWEST_POINTS}, and has {len(grid_hz)}"
        )
    with np.errstate(all="ignore"):
        dips = find_dips(grid_hz, np.abs(values), kind)
        if len(dips) > _MOST_RESONANCES:
            raise InputError(
                f"over {_MOST_RESONANCES} resonances or noise spikes: choose a narrower band"
            )
        modes, failed = _fit_all(grid_hz, values, dips, kind, has_phase, regime, thru, at_terminals)
        if not modes:
            raise InputError(_no_resonance(grid_hz, values, kind, bool(failed)))
        results = [describe(mode, kind) for mode in modes]
    main = results[max(range(len(modes)), key=lambda index: _strength(modes[index], kind))]
    warnings = main.warnings + (passivity_warnings(values) if kind == "reflection" else [])
    warnings += [
        f"the feature near {format_quantity(dip.centre_hz, 'Hz')} does not fit a resonance"
        for dip in failed
    ]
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


def _fit_all(
    grid_hz: Floats,
    values: Complexes,
    dips: list[Dip],
    kind: Kind,
    has_phase: bool,
    regime: Regime | None,
    thru: float,
    at_terminals: bool,
) -> tuple[list[Mode], list[Dip]]:
    """The modes, and the clear dips that no mode explains."""

    def fit_group(group: list[Dip], dips: list[Dip], reaches: Sequence[float]) -> list[Mode]:
        best: list[Mode] = []
        tried = None
        for reach in reaches:
            band = _band(grid_hz, group, dips, reach)
            if band == tried or band.stop - band.start < _FEWEST_POINTS * len(group):
                continue
            tried, part = band, grid_hz[band]
            try:
                if has_phase:
                    found = fit_circles(part, values[band], group, kind, thru, at_terminals)
                else:
                    found = [fit_magnitude(part, abs(values[band]), group[0], kind, thru, regime)]
            except np.linalg.LinAlgError:
                continue
            if not all(map(_is_resonance, found, group)):
                continue
            if not best or _misfit(found) < _misfit(best) / 2:
                best = found
            if _misfit(best) < _GOOD_MISFIT:
                break
        return best

    modes, failed, pending = [], [], dips
    if has_phase and kind == "reflection" and len(dips) > 1:
        # The lesser dips may be ripple, which one resonance and an echo then explain.
        main = max(dips, key=lambda dip: dip.depth)
        found = fit_group([main], [main], _REACHES[:1])
        if found and found[0].ripple and _misfit(found) < _GOOD_MISFIT:
            low_hz, high_hz = found[0].trace.frequencies_hz[[0, -1]]
            modes, pending = found, [d for d in dips if not low_hz <= d.centre_hz <= high_hz]
            pending = [dip for dip in pending if dip.depth > 4 * found[0].ripple]
    for group in _groups(pending, _MOST_OVERLAPPING if has_phase else 1):
        found = fit_group(group, dips, _REACHES)
        splits = has_phase and kind == "reflection" and len(group) == 1 and not group[0].suspect
        if splits and (not found or _misfit(found) > 2 * _GOOD_MISFIT):
            # Two modes can merge into one dip, as in a circularly polarised patch.
            pair = fit_group(_halves(group[0]), [d for d in dips if d not in group], _REACHES[:2])
            if pair and _misfit(pair) < _GOOD_MISFIT and _are_merged(pair, group[0]):
                found = [replace(mode, merged=True) for mode in pair]
        if found:
            modes += found
            continue
        for dip in group:
            found = fit_group([dip], dips, _REACHES) if len(group) > 1 else []
            modes += found
            failed += [] if found or dip.suspect else [dip]
    return sorted(modes, key=lambda mode: mode.frequency_hz), failed


def _groups(dips: Sequence[Dip], largest: int) -> list[list[Dip]]:
    """Dips so close that they must be fitted together."""
    groups: list[list[Dip]] = []
    for dip in dips:
        last = groups[-1][-1] if groups and len(groups[-1]) < largest else None
        if last and dip.centre_hz - last.centre_hz < 5 * (dip.width_hz + last.width_hz):
            groups[-1].append(dip)
        else:
            groups.append([dip])
    return groups


def _halves(dip: Dip) -> list[Dip]:
    return [
        replace(dip, centre_hz=dip.centre_hz + side * dip.width_hz, width_hz=dip.width_hz / 1.5)
        for side in (-0.25, 0.25)
    ]


def _are_merged(pair: list[Mode], dip: Dip) -> bool:
    """Whether both belong to the dip, and neither only mends the background."""
    return all(
        abs(mode.frequency_hz - dip.centre_hz) < dip.width_hz and mode.diameter > 0.15 * mode.level
        for mode in pair
    )


def _band(grid_hz: Floats, group: list[Dip], dips: list[Dip], reach: float) -> slice:
    """The points within `reach` bandwidths of the group, and nearer to it than to other dips."""
    first, last = group[0], group[-1]
    start = np.searchsorted(grid_hz, min(d.centre_hz - reach * d.width_hz for d in group))
    stop = np.searchsorted(grid_hz, max(d.centre_hz + reach * d.width_hz for d in group))
    start = max(min(start, np.searchsorted(grid_hz, first.centre_hz) - 8), 0)
    stop = min(max(stop, np.searchsorted(grid_hz, last.centre_hz) + 9), len(grid_hz))
    for other in dips:
        if other.centre_hz < first.centre_hz:
            start = max(start, np.searchsorted(grid_hz, (other.centre_hz + first.centre_hz) / 2))
        elif other.centre_hz > last.centre_hz:
            stop = min(stop, np.searchsorted(grid_hz, (other.centre_hz + last.centre_hz) / 2))
    return slice(int(start), int(stop))


def _misfit(modes: Sequence[Mode]) -> float:
    return max(mode.misfit for mode in modes)


def _is_resonance(mode: Mode, dip: Dip) -> bool:
    low_hz, high_hz = mode.trace.frequencies_hz[[0, -1]]
    u = mode.figures["q_loaded"].u
    if u is None or not (low_hz < mode.frequency_hz < high_hz and 0.5 < mode.q_loaded < 1e12):
        return False
    step_hz = np.interp(
        mode.frequency_hz, mode.trace.frequencies_hz[1:], np.diff(mode.trace.frequencies_hz)
    )
    if mode.diameter < 0.2 * dip.depth or mode.bandwidth_hz < 0.25 * step_hz:
        return False  # the echo explains the dip, or it is one stray point
    most_misfit = _GOOD_MISFIT if mode.ripple else 0.05
    if dip.suspect and (high_hz - low_hz < 2.5 * mode.bandwidth_hz or mode.misfit > most_misfit):
        # One trough of ripple also fits a circle, but never shows that circle's flat wings.
        return False
    return bool(u < 0.5 * mode.q_loaded and mode.misfit < 0.2)


def _strength(mode: Mode, kind: Kind) -> float:
    level = float(np.interp(mode.frequency_hz, mode.trace.frequencies_hz, abs(mode.trace.fitted)))
    return level if kind == "transmission" else -level


def _no_resonance(grid_hz: Floats, values: Complexes, kind: Kind, had_dips: bool) -> str:
    low, high = (format_quantity(hz, "Hz") for hz in grid_hz[[0, -1]])
    feature = "peak" if kind == "transmission" else "dip"
    if had_dips:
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
    return f"no resonance between {low} and {high}: {reason}"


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
