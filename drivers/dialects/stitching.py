"""Sweeps of any length on a VNA that offers only some numbers of points."""

from abc import abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError, InstrumentError
from labkit.roles.instruments import SweepSettings, Vna

from .linked import Linked

USUAL_POWER_DBM = -10.0


class Segment(NamedTuple):
    """One sweep of the instrument, of which the last `kept` points are used."""

    start_hz: float
    stop_hz: float
    points: int
    kept: int

    @property
    def frequencies_hz(self) -> Floats:
        return np.linspace(self.start_hz, self.stop_hz, self.points)


def split_sweep(sweep: SweepSettings, counts: Sequence[int]) -> list[Segment]:
    """Segments on the sweep's own grid, never outside it. `counts` are those offered, rising."""
    grid = sweep.frequencies_hz.tolist()
    if len(grid) < counts[0]:
        return [Segment(hz, hz, counts[0], 1) for hz in grid]
    largest = counts[bisect_right(counts, len(grid)) - 1]
    segments = []
    for first in range(0, len(grid), largest):
        kept = min(largest, len(grid) - first)
        points = counts[bisect_left(counts, kept)]
        segments.append(Segment(grid[first + kept - points], grid[first + kept - 1], points, kept))
    return segments


def is_next_step(wanted_hz: float, found_hz: float) -> bool:
    """Whether an IF bandwidth was rounded to one of the usual 1, 3, 10 steps, and not clipped."""
    return 0.3 <= found_hz / wanted_hz <= 3.4


class StitchingVna(Linked, Vna):
    """A driver gives `point_counts`, `load` and `acquire`; its `set_up` calls this one.

    Sweeps are averaged here and not in the instrument, so each has its own deadline.
    """

    point_counts: Sequence[int]
    # False for an instrument whose level is no setting in dBm.
    has_level = True
    segment_time_s: float | None = None  # set by `load` where the instrument can say

    _sweep: SweepSettings | None = None
    _loaded: Segment | None = None

    @abstractmethod
    def load(self, segment: Segment, sweep: SweepSettings) -> Floats:
        """Set the instrument to this segment, and return the frequencies it will use."""

    @abstractmethod
    def acquire(self, parameter: str, segment: Segment) -> Complexes:
        """One fresh sweep of the loaded segment."""

    def set_up(self) -> None:
        super().set_up()
        self._loaded = None

    def power_dbm(self, sweep: SweepSettings) -> float:
        if sweep.power_dbm is not None:
            return float(sweep.power_dbm)
        low_dbm, high_dbm = self.allowed_power_dbm
        power_dbm = max(min(USUAL_POWER_DBM, high_dbm), low_dbm)
        self.check_power(power_dbm)
        return power_dbm

    def check_sweep(self, sweep: SweepSettings) -> None:
        if not self.has_level and (sweep.power_dbm is not None or self.settings.max_power < 0):
            raise InputError(
                f"{self.name} ({self.settings.driver}): its level cannot be set, and may reach "
                "0 dBm. Leave `power` out of the plan, and keep `max_power` at 0 dBm or more"
            )
        super().check_sweep(sweep)
        self.require_within("number of averages", sweep.averages, (1, 65536), "")
        if sweep.stop_hz < sweep.start_hz or (sweep.points == 1 and sweep.stop_hz > sweep.start_hz):
            raise InputError(
                f"{self.name} ({self.settings.driver}): a sweep runs upwards, "
                "and one of a single point starts where it stops"
            )

    def sweep_time_s(self, sweep: SweepSettings) -> float:
        if sweep != self._sweep or self.segment_time_s is None or self._loaded is None:
            return super().sweep_time_s(sweep)
        points = sum(segment.points for segment in self._segments)
        return self.segment_time_s * points / self._loaded.points * sweep.averages

    def configure(self, sweep: SweepSettings) -> Floats:
        if sweep != self._sweep:
            self.check_sweep(sweep)
            self._sweep = self._loaded = None
            self._segments = split_sweep(sweep, self.point_counts)
            # Backwards, so that the first segment is the one left loaded.
            parts = [self._load(each, sweep)[-each.kept :] for each in reversed(self._segments)]
            self._frequencies_hz = np.concatenate(parts[::-1])
            self._sweep = sweep
            self._was_corrected = self.corrected
        return self._frequencies_hz.copy()

    def measure(self, parameter: str) -> Complexes:
        label, sweep = f"{self.name} ({self.settings.driver})", self._sweep
        if parameter not in self.parameters:
            raise InputError(f"{label} measures {', '.join(self.parameters)}, not {parameter!r}")
        if sweep is None:
            raise InputError(f"{label}: configure a sweep before measuring")
        parts = []
        for segment in self._segments:
            if segment != self._loaded:
                self._load(segment, sweep)
            total = sum(self._acquire(parameter, segment) for _ in range(sweep.averages))
            if segment == self._segments[0] and self.corrected != self._was_corrected:
                raise InstrumentError(
                    f"{label}: its own calibration has gone {'on' if self.corrected else 'off'} "
                    "since the sweep was set up. Restore it on the instrument, then resume"
                )
            parts.append(np.asarray(total)[-segment.kept :] / sweep.averages)
        return np.concatenate(parts)

    def _load(self, segment: Segment, sweep: SweepSettings) -> Floats:
        self._loaded = None
        frequencies_hz = self.load(segment, sweep)
        # A whole-hertz step adds up to half a hertz a point.
        allowed_hz = segment.points + 1e-7 * segment.stop_hz
        if len(frequencies_hz) != segment.points or not np.all(
            np.abs(frequencies_hz - segment.frequencies_hz) <= allowed_hz
        ):
            raise self.link.fault("its frequencies are not those asked for. Check its range")
        self._loaded = segment
        return frequencies_hz

    def _acquire(self, parameter: str, segment: Segment) -> Complexes:
        values = self.acquire(parameter, segment)
        if len(values) != segment.points:
            raise self.link.fault(f"{len(values)} points came, not {segment.points}")
        # SCPI's 9.91E37 stands for a point that was not measured.
        if not np.all(np.abs(values.view(float)) < 1e6):
            raise self.link.fault("the sweep holds points that were not measured")
        return values
