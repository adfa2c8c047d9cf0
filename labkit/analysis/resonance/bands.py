"""Chooses the bands to fit, and keeps the fits that are resonances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labkit.analysis.resonance.circle import fit_circles
from labkit.analysis.resonance.magnitude import fit_magnitude
from labkit.analysis.resonance.mode import Mode
from labkit.analysis.resonance.search import Dip
from labkit.data.arrays import Complexes, Floats

FEWEST_POINTS = 9

_MOST_OVERLAPPING = 4
# Bandwidths fitted on each side; fewer when the background is not that of a line.
_REACHES = (5.0, 2.0, 1.0)
_GOOD_MISFIT = 0.01
_ENOUGH_POINTS, _ENOUGH_IN_BANDWIDTH = 4000, 100


@dataclass(frozen=True)
class Fitter:
    """A sweep, and the options of `fit_q`."""

    grid_hz: Floats
    values: Complexes
    kind: str
    has_phase: bool
    regime: str | None
    thru: float
    at_terminals: bool

    def fit_all(self, dips: list[Dip]) -> tuple[list[Mode], list[Dip]]:
        """The modes, and the clear dips that no mode explains."""
        modes, pending = self._main_under_ripple(dips)
        failed = []
        for group in _groups(pending, _MOST_OVERLAPPING if self.has_phase else 1):
            found = self._fit(group, dips, _REACHES)
            if len(group) == 1 and (not found or _misfit(found) > 2 * _GOOD_MISFIT):
                found = self._as_pair(group[0], dips) or found
            modes += found
            for dip in [] if found else group:
                alone = self._fit([dip], dips, _REACHES) if len(group) > 1 else []
                modes += alone
                failed += [] if alone or dip.suspect else [dip]
        return sorted(modes, key=lambda mode: mode.frequency_hz), failed

    @property
    def _is_complex_reflection(self) -> bool:
        return self.has_phase and self.kind == "reflection"

    def _main_under_ripple(self, dips: list[Dip]) -> tuple[list[Mode], list[Dip]]:
        """The deepest dip's mode and the dips left, if an echo explains its neighbours."""
        if not self._is_complex_reflection or len(dips) < 2:
            return [], dips
        main = max(dips, key=lambda dip: dip.depth)
        found = self._fit([main], [main], _REACHES[:1])
        if not (found and found[0].ripple and _misfit(found) < _GOOD_MISFIT):
            return [], dips
        low_hz, high_hz = found[0].trace.frequencies_hz[[0, -1]]
        beyond = [dip for dip in dips if not low_hz <= dip.centre_hz <= high_hz]
        return found, [dip for dip in beyond if dip.depth > 4 * found[0].ripple]

    def _as_pair(self, dip: Dip, dips: list[Dip]) -> list[Mode]:
        """Two modes can merge into one dip, as in a circularly polarised patch."""
        if not self._is_complex_reflection or dip.suspect:
            return []
        pair = self._fit(_halves(dip), [other for other in dips if other != dip], _REACHES[:2])
        if pair and _misfit(pair) < _GOOD_MISFIT and _are_merged(pair, dip):
            return [replace(mode, merged=True) for mode in pair]
        return []

    def _fit(self, group: list[Dip], dips: list[Dip], reaches: Sequence[float]) -> list[Mode]:
        best: list[Mode] = []
        tried = None
        for reach in reaches:
            band = _band(self.grid_hz, group, dips, reach)
            if band == tried or band.stop - band.start < FEWEST_POINTS * len(group):
                continue
            tried = band
            try:
                found = self._fit_band(band, group)
            except np.linalg.LinAlgError:
                continue
            if not all(map(_is_resonance, found, group)):
                continue
            if not best or _misfit(found) < _misfit(best) / 2:
                best = found
            if _misfit(best) < _GOOD_MISFIT:
                break
        return best

    def _fit_band(self, band: slice, group: list[Dip]) -> list[Mode]:
        grid_hz = self.grid_hz[band]
        values = self.values[band] if self.has_phase else np.abs(self.values[band])
        if len(grid_hz) >= 2 * _ENOUGH_POINTS:
            # Averaging neighbours keeps what they know, and bounds time and memory.
            narrowest = min(dip.width_hz for dip in group) / np.diff(grid_hz).max()
            count = max(
                int(min(len(grid_hz) / _ENOUGH_POINTS, narrowest / _ENOUGH_IN_BANDWIDTH)), 1
            )
            usable = len(grid_hz) // count * count
            grid_hz = grid_hz[:usable].reshape(-1, count).mean(axis=1)
            values = values[:usable].reshape(-1, count).mean(axis=1)
        if self.has_phase:
            return fit_circles(grid_hz, values + 0j, group, self.kind, self.thru, self.at_terminals)
        return [fit_magnitude(grid_hz, values.real, group[0], self.kind, self.thru, self.regime)]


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

    def index(frequency_hz: float) -> int:
        return int(np.searchsorted(grid_hz, frequency_hz))

    first_hz, last_hz = group[0].centre_hz, group[-1].centre_hz
    start = index(min(dip.centre_hz - reach * dip.width_hz for dip in group))
    stop = index(max(dip.centre_hz + reach * dip.width_hz for dip in group))
    start = max(min(start, index(first_hz) - 8), 0)
    stop = min(max(stop, index(last_hz) + 9), len(grid_hz))
    for other in dips:
        if other.centre_hz < first_hz:
            start = max(start, index((other.centre_hz + first_hz) / 2))
        elif other.centre_hz > last_hz:
            stop = min(stop, index((other.centre_hz + last_hz) / 2))
    return slice(start, stop)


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
