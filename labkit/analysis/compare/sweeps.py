"""A measured S11 sweep against a model's, on any two grids."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from labkit.analysis.compare.feed_line import FeedLine, KnownLine, find_gain, find_line
from labkit.analysis.compare.levels import rms, scatter
from labkit.analysis.compare.tolerances import Tolerances
from labkit.analysis.compare.verdict import FEWEST_POINTS, Comparison
from labkit.analysis.directions import Mask
from labkit.data.arrays import Complexes, Floats, field_db
from labkit.data.charts import Chart, Series
from labkit.data.result import Figure
from labkit.data.units import display_unit, format_quantity

_SLIDES = 41
_DETUNING = 0.05  # a line is sought for an antenna up to this far off in frequency
_NOTABLE_LOSS_DB = 0.25
_MOST_SEARCH_POINTS = 801


@dataclass(frozen=True)
class Reflection:
    """S11 in order of frequency, each frequency once."""

    frequencies_hz: Floats
    s11: Complexes
    has_phase: bool = True

    def covers(self, frequencies_hz: Floats) -> Mask:
        return within(frequencies_hz, self.frequencies_hz)

    def at(self, frequencies_hz: Floats) -> Complexes:
        """Interpolated; held at its last value beyond either end."""
        wanted_hz = np.clip(frequencies_hz, *self.frequencies_hz[[0, -1]])
        if len(self.s11) < 4 or not self.has_phase:
            return np.asarray(np.interp(wanted_hz, self.frequencies_hz, self.s11), dtype=complex)
        return np.asarray(CubicSpline(self.frequencies_hz, self.s11)(wanted_hz))


def compare_reflections(
    comparison: Comparison,
    measured: Reflection,
    models: Sequence[Reflection],
    tolerances: Tolerances,
    *,
    known: KnownLine,
    with_figures: bool = True,
) -> None:
    """`models` holds the nominal sweep, then any that the model's tolerances allow.

    What is not `known` of the feed line is fitted, and removed if the two cannot agree without it.
    """
    nominal, shared = models[0], models[0].covers(measured.frequencies_hz)
    grid_hz, seen = measured.frequencies_hz[shared], measured.s11[shared]
    comparison.require_overlap(_overlap(measured, nominal, shared), len(grid_hz))
    if not len(grid_hz):
        comparison.figures["rms_difference"] = Figure(None, None, "dB")
        comparison.charts.append(_level_chart(measured, models))
        return
    vector = measured.has_phase and nominal.has_phase
    if not vector:
        comparison.notes.append("a sweep has no phase, so only |S11| is compared")
    if tolerances.align_level is False and known.gain is None:
        known = replace(known, gain=1.0)
    line = _needed_line(grid_hz, seen, models, known, tolerances.slide, vector=vector)
    if known.gain is None and line.loss_db > _NOTABLE_LOSS_DB:
        comparison.warnings.append(
            f"the {2 * line.loss_db:.1f} dB missing off resonance is taken as the feed line's "
            'loss. If the sweep is calibrated at the antenna, say --loss "0 dB"'
        )
    _report_line(comparison, line)
    seen = seen / line.factor(grid_hz)
    slide = _best_slide(grid_hz, seen, models, tolerances.slide, vector=vector)
    expected, allowed = nominal.at(grid_hz), _slid(models, grid_hz, slide)
    floor_db = tolerances.floor
    seen_db, model_db, band_db = (
        np.maximum(field_db(s), floor_db) for s in (seen, expected, allowed)
    )
    weight = _weight(seen, expected)
    outside_db = seen_db - np.clip(seen_db, band_db.min(axis=0), band_db.max(axis=0))
    rms_db = Figure(rms(seen_db - model_db, weight), None, "dB")
    excess_db = min(rms(outside_db, weight), rms_db.value or 0.0)
    comparison.add_difference("rms_difference", rms_db, excess_db, tolerances.s11)
    distance = _distance(seen, expected[None], vector=vector)
    excess = min(_distance(seen, allowed, vector=vector), distance)
    comparison.add_difference(
        "reflection_difference", Figure(distance), excess, tolerances.reflection
    )
    if vector and excess > 0.05 and _runs_backwards(grid_hz, seen, nominal):
        comparison.warnings.append(
            "the two agree much better with the sign of one's phase changed, as if it were for "
            "exp(-jωt). Change that sign, or export the magnitude alone"
        )
    comparison.figures["max_difference"] = Figure(np.abs(seen_db - model_db).max(), None, "dB")
    comparison.figures["floor"] = Figure(floor_db, None, "dB")
    comparison.notes.append(
        f"differences in S11 are weighted by the power accepted; in dB they end at {floor_db:g} dB"
    )
    if slide:
        comparison.notes.append(
            f"for the verdict the model's sweep slid by {100 * slide:+.2f} % in frequency, "
            f"of the {tolerances.frequency:g} % allowed"
        )
    laid = Reflection(grid_hz, seen, measured.has_phase)
    if with_figures:
        _add_match(comparison, laid, models, tolerances)
    comparison.charts.append(_level_chart(laid, models))
    if vector:
        loci = [
            Series("measured", seen.real, seen.imag),
            Series("model", expected.real, expected.imag, "model"),
        ]
        comparison.charts.append(Chart("smith", "S11 against model", loci))


def within(frequencies_hz: Floats, range_hz: Floats) -> Mask:
    # Some tools write frequencies in single precision.
    low_hz, high_hz = float(range_hz[0]) * (1 - 1e-6), float(range_hz[-1]) * (1 + 1e-6)
    return (frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)


def _overlap(measured: Reflection, model: Reflection, shared: Mask) -> float:
    """The share of the measured dips that the model reaches; less if both miss the model's."""
    if not shared.any():
        return 0.0
    grid_hz, power = measured.frequencies_hz, np.abs(measured.s11) ** 2
    dips = (power.max() - power + 0.01) * (np.gradient(grid_hz) if len(grid_hz) > 1 else 1)
    model_here = np.max(1 - np.abs(model.at(grid_hz[shared])) ** 2)
    here, anywhere = max(model_here, np.ptp(power[shared])), np.max(1 - np.abs(model.s11) ** 2)
    return float(min(dips[shared].sum() / dips.sum(), max(here, 1e-9) / max(anywhere, 1e-9)))


def _weight(seen: Complexes, expected: Complexes) -> Floats:
    """The power that either accepts, so that a wide sweep does not dilute a narrow resonance."""
    return np.asarray(np.maximum(1 - np.minimum(np.abs(seen), np.abs(expected)) ** 2, 1e-3))


def _slid(models: Sequence[Reflection], grid_hz: Floats, slide: float) -> Complexes:
    return np.array([model.at(grid_hz / (1 + slide)) for model in models])


def _distance(seen: Complexes, allowed: Complexes, *, vector: bool) -> float:
    """The rms distance from the measured points to the nearest that the model allows."""
    if vector:
        apart = np.abs(seen - allowed).min(axis=0)
    else:
        size = np.abs(allowed)
        apart = np.abs(seen) - np.clip(np.abs(seen), size.min(axis=0), size.max(axis=0))
    return rms(apart, _weight(seen, allowed[0]))


def _best_slide(
    grid_hz: Floats, seen: Complexes, models: Sequence[Reflection], most: float, *, vector: bool
) -> float:
    if not most:
        return 0.0
    some = _telling(seen)
    best = 0.0
    for reach in (most, 2 * most / _SLIDES):
        slides = np.clip(best + np.linspace(-reach, reach, _SLIDES), -most, most)
        wanted_hz = grid_hz[some] / (1 + slides[:, None])
        allowed = np.stack([model.at(wanted_hz) for model in models], axis=1)
        costs = np.array([_distance(seen[some], rows, vector=vector) for rows in allowed])
        best = float(slides[np.argmin(costs + 1e-3 * np.abs(slides) / most)])
    return best if abs(best) > 1e-6 else 0.0


def _telling(seen: Complexes) -> Mask:
    """An even choice of points, and the best matched."""
    some = np.zeros(len(seen), bool)
    some[:: -(-len(seen) // _MOST_SEARCH_POINTS)] = True
    some[np.argsort(np.abs(seen))[: _MOST_SEARCH_POINTS // 4]] = True
    return some


def _needed_line(
    grid_hz: Floats,
    seen: Complexes,
    models: Sequence[Reflection],
    known: KnownLine,
    most_slide: float,
    *,
    vector: bool,
) -> FeedLine:
    least = known.completed(FeedLine())
    if len(grid_hz) < FEWEST_POINTS or None not in (known.turn, known.gain):
        return least
    gain = known.gain or find_gain(seen, models[0].at(grid_hz))
    # Magnitudes find the model that is tuned like the antenna; a delay does not alter them.
    level = seen / gain
    nearest = min(models, key=lambda m: _distance(level, m.at(grid_hz)[None], vector=False))
    slide = _best_slide(grid_hz, level, [nearest], max(most_slide, _DETUNING), vector=False)
    tuned = _slid([nearest], grid_hz, slide)
    line = find_line(grid_hz, seen, tuned[0]) if vector else FeedLine()
    line = known.completed(replace(line, gain=find_gain(seen, tuned[0])))
    bare, behind = (
        _distance(seen / each.factor(grid_hz), tuned, vector=vector) for each in (least, line)
    )
    return line if bare > 0.02 and behind < bare / 2 else least


def _runs_backwards(grid_hz: Floats, seen: Complexes, model: Reflection) -> bool:
    """Whether the conjugate of the sweep fits the model much better, each behind its best line."""
    if len(grid_hz) < FEWEST_POINTS:
        return False
    level = seen / find_gain(seen, model.at(grid_hz))
    tuned = _slid([model], grid_hz, _best_slide(grid_hz, level, [model], _DETUNING, vector=False))
    forwards, backwards = (
        _distance(s11 / find_line(grid_hz, s11, tuned[0]).factor(grid_hz), tuned, vector=True)
        for s11 in (seen, seen.conj())
    )
    return backwards < forwards / 3 - 0.02


def _report_line(comparison: Comparison, line: FeedLine) -> None:
    comparison.figures["removed_delay"] = Figure(line.delay_s, None, "s")
    comparison.figures["removed_loss"] = Figure(line.loss_db, None, "dB")
    if abs(line.delay_s) > 1e-12 or abs(line.phase_rad) > 0.01 or line.loss_db > 0.01:
        comparison.notes.append(
            f"a feed line of {format_quantity(line.delay_s, 's', 4)} and {line.loss_db:.2f} dB "
            "each way was removed from the measurement"
        )


def _add_match(
    comparison: Comparison, seen: Reflection, models: Sequence[Reflection], tolerances: Tolerances
) -> None:
    """The frequency and depth of the deepest measured dip, and of the model's nearest."""
    grid_hz, power = seen.frequencies_hz, np.abs(seen.s11) ** 2
    best = int(np.argmin(power))
    noise = scatter(np.abs(seen.s11))
    if best in (0, len(power) - 1) or min(power[[0, -1]]) - power[best] < 0.1:
        return
    # The dip may be wherever the level is within the noise of its lowest sample.
    near = np.flatnonzero(np.abs(seen.s11) <= np.abs(seen.s11[best]) + 2 * noise)
    near = near[np.abs(near - best) <= 2 * len(near)]
    width_hz = np.ptp(grid_hz[near]) + (grid_hz[best + 1] - grid_hz[best - 1]) / 2
    dips = [nearest_dip(model, grid_hz[best]) for model in models]
    # The bottom of a broad dip says little, and the curves' own difference covers it.
    in_dip_hz = grid_hz[power < power[best] + 0.1]
    sharp = np.ptp(in_dip_hz) < 0.05 * grid_hz[best]
    comparison.add_figure(
        "frequency",
        Figure(grid_hz[best], width_hz / 12**0.5, "Hz"),
        Figure(dips[0][0], None, "Hz"),
        [hz for hz, _ in dips],
        percent=tolerances.frequency
        if sharp and width_hz < 2 * tolerances.slide * grid_hz[best]
        else None,
    )
    size = max(abs(seen.s11[best]), 1e-9)
    comparison.add_figure(
        "return_loss",
        Figure(-float(field_db(size)), 8.686 * noise / size or None, "dB"),
        Figure(dips[0][1], None, "dB"),
        [db for _, db in dips],
    )


def nearest_dip(model: Reflection, frequency_hz: float) -> tuple[float, float]:
    """The frequency and return loss of the nearest dip that is at least half as deep as any."""
    power = np.abs(model.s11) ** 2
    padded = np.r_[np.inf, power, np.inf]
    lowest = (power <= padded[:-2]) & (power <= padded[2:])
    dips = np.flatnonzero(lowest & (power <= (power.min() + power.max()) / 2))
    index = dips[np.argmin(np.abs(model.frequencies_hz[dips] - frequency_hz))]
    around_hz = model.frequencies_hz[[max(index - 1, 0), min(index + 1, len(power) - 1)]]
    fine_hz = np.append(np.linspace(around_hz[0], around_hz[1], 41), model.frequencies_hz[index])
    size = np.abs(model.at(fine_hz))
    return float(fine_hz[np.argmin(size)]), -float(field_db(size.min()))


def _level_chart(seen: Reflection, models: Sequence[Reflection]) -> Chart:
    scale, unit = display_unit(seen.frequencies_hz[-1], "Hz")
    grid_hz = models[0].frequencies_hz
    spread_db = np.maximum([field_db(model.at(grid_hz)) for model in models], -60)
    band = (spread_db.min(axis=0), spread_db.max(axis=0)) if models[1:] else None
    series = [
        Series("measured", seen.frequencies_hz / scale, np.maximum(field_db(seen.s11), -60)),
        Series("model", grid_hz / scale, spread_db[0], "model", band),
    ]
    return Chart("xy", "|S11| against model", series, f"Frequency, {unit}", "|S11|, dB")
