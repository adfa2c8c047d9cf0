"""Network analysers that speak SCPI."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError, LabkitError, OverloadError, PassingFault
from labkit.roles.instruments import SweepSettings

from .scpi import Scpi, Value
from .stitching import Segment, StitchingVna, is_next_step

USUAL_BANDWIDTH_HZ = 1e4
# The reported sweep time may cover one driven port only, and leaves out band changes.
_SWEEP_MARGIN = 5.0
_SLOWEST_BYTES_S = 50e3


class ScpiVna(StitchingVna, Scpi):
    """A driver gives its commands, `select` and `trigger`.

    Channel 1 is used, with no preset, so that the instrument's calibration stays.
    """

    start_header: ClassVar[str] = "SENS1:FREQ:STAR"
    stop_header: ClassVar[str] = "SENS1:FREQ:STOP"
    points_header: ClassVar[str] = "SENS1:SWE:POIN"
    bandwidth_header: ClassVar[str] = "SENS1:BWID"
    power_header: ClassVar[str] = "SOUR1:POW"
    output_header: ClassVar[str | None] = "OUTP"
    sweep_time_query: ClassVar[str | None] = "SENS1:SWE:TIME?"
    correction_query: ClassVar[str] = "SENS1:CORR:STAT?"
    frequencies_query: ClassVar[str]
    data_query: ClassVar[str]
    # Queries for any of "low_hz", "high_hz", "low_dbm", "high_dbm", "points" and "ports".
    limit_queries: ClassVar[Mapping[str, str]]
    plain: ClassVar[Mapping[str, Value]]  # the trigger, the sweep type and the like
    hand_back: ClassVar[tuple[str, ...]] = ()  # makes the display sweep again, with RF off
    # These select little-endian doubles, or else text.
    data_format: Mapping[str, Value] = {}
    binary = True
    parameters: tuple[str, ...] = ("S11", "S21", "S12", "S22", "S31")

    _selected: str | None = None

    @abstractmethod
    def select(self, parameter: str) -> None:
        """Make this the measurement that `fetch` reads."""

    @abstractmethod
    def trigger(self, takes_s: float) -> None:
        """Take one sweep and wait for its end."""

    def enter_mode(self) -> None:
        """For an instrument that is not always a network analyser."""

    def set_up(self) -> None:
        super().set_up()
        self.enter_mode()
        if self.output_header:
            self.apply({self.output_header: False})
        self.apply({**self.plain, **self.data_format})
        self._read_limits()
        self._select("S11")
        self.corrected = self.is_corrected()

    def release(self) -> None:
        self.send(*self.hand_back)

    def make_safe(self) -> None:
        if self.output_header:
            self.switch_off(self.output_header)

    def verify(self) -> None:
        """`acquire` has checked the settings already, after fetching the data."""

    def load(self, segment: Segment, sweep: SweepSettings) -> Floats:
        # Setting one end may push the other.
        self.forget(self.start_header)
        self.forget(self.stop_header)
        self.apply(
            {
                self.points_header: segment.points,
                self.start_header: segment.start_hz,
                self.stop_header: segment.stop_hz,
                self.bandwidth_header: sweep.bandwidth_hz or USUAL_BANDWIDTH_HZ,
                self.power_header: self.power_dbm(sweep),
            }
        )
        reported_s = self.ask_number(self.sweep_time_query) if self.sweep_time_query else 0.0
        self.segment_time_s = reported_s or self._least_time_s(segment)
        self.corrected = self.is_corrected()
        return self.fetch_frequencies(segment)

    def acquire(self, parameter: str, segment: Segment) -> Complexes:
        if parameter != self._selected:
            self._select(parameter)
        if self.output_header and not self.applied.get(self.output_header):
            # After a power cycle the level could be above the bench's limit.
            self.require_all_kept([self.power_header])
            self.apply({self.output_header: True})
        self.trigger(_SWEEP_MARGIN * max(self.segment_time_s or 0.0, self._least_time_s(segment)))
        values = self.fetch(parameter, segment)
        self.check_receivers()
        # Last, since a power cycle also clears the flag of an overload.
        few = [next(iter(self.plain)), self.start_header, self.bandwidth_header, self.power_header]
        self.require_all_kept(list(self.applied) if self.joins_queries else few)
        return values

    def limits(self) -> dict[str, float]:
        replies = self.ask_all(list(self.limit_queries.values()))
        return dict(zip(self.limit_queries, map(self.number, replies), strict=True))

    def is_corrected(self) -> bool:
        return self.ask_number(self.correction_query) != 0

    def fetch_frequencies(self, segment: Segment) -> Floats:
        return self._ask_array(self.frequencies_query, segment.points)

    def fetch(self, parameter: str, segment: Segment) -> Complexes:
        return self._ask_array(self.data_query, 2 * segment.points).view(complex)

    def check_receivers(self) -> None:
        code, text = self.parse_error(self.link.query("SYST:ERR?"))
        if code and "overload" in text.lower():
            raise self.link.fault(f"{text}. Lower the power", OverloadError)
        if code:
            raise self.link.fault(f"error {code}, {text}. Check the instrument's screen")

    def is_close(self, header: str, wanted: float, found: float) -> bool:
        if header == self.bandwidth_header:
            return is_next_step(wanted, found)
        allowed = 0.051 if header == self.power_header else float("FREQ" in header)
        return abs(found - wanted) <= allowed

    def mismatch(self, header: str, wanted: Value, reply: str) -> LabkitError:
        if isinstance(wanted, str | bool):
            return super().mismatch(header, wanted, reply)
        # Many clip in silence. With the other settings intact, it was no power cycle.
        self.require_all_kept(list(self.applied))
        return InputError(
            f"{self.link.label}: {header} {wanted:g} is out of its range; it chose "
            f"{self.number(reply):g}. Choose a value that the instrument offers"
        )

    def _least_time_s(self, segment: Segment) -> float:
        return segment.points / float(self.applied[self.bandwidth_header])

    def _select(self, parameter: str) -> None:
        self._selected = None
        try:
            self.select(parameter)
        except InputError as error:
            # The user chose nothing here: a power cycle has taken the trace away.
            raise PassingFault(str(error)) from None
        self._selected = parameter

    def _read_limits(self) -> None:
        limit = self.limits().get
        (low_hz, high_hz), (low_dbm, high_dbm) = self.frequency_range_hz, self.power_range_dbm
        self.frequency_range_hz = limit("low_hz", low_hz), limit("high_hz", high_hz)
        self.power_range_dbm = limit("low_dbm", low_dbm), limit("high_dbm", high_dbm)
        fewest, most = self.point_counts[0], self.point_counts[-1]
        self.point_counts = range(fewest, round(limit("points", most)) + 1)
        ports = limit("ports", 2)
        self.parameters = tuple(name for name in ScpiVna.parameters if int(max(name[1:])) <= ports)

    def _ask_array(self, query: str, count: int) -> Floats:
        takes_s = math.ceil(count * (8 if self.binary else 20) / _SLOWEST_BYTES_S)
        if self.binary:
            data = self.ask_block(query, takes_s)
            values = np.frombuffer(data[: len(data) // 8 * 8], "<f8").astype(float)
        else:
            values = self.ask_numbers(query, takes_s)
        if len(values) != count:
            raise self.link.fault(f"{len(values)} numbers came, not {count}")
        return values
