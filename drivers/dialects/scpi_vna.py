"""Network analysers that speak SCPI."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import OverloadError
from labkit.roles.instruments import SweepSettings

from .scpi import Scpi, Value
from .stitching import Segment, StitchingVna

USUAL_BANDWIDTH_HZ = 1e4
# The reported sweep time may cover one driven port only, and leaves out band changes.
_SWEEP_MARGIN = 5.0
_SLOWEST_BYTES_S = 50e3


class ScpiVna(StitchingVna, Scpi):
    """A driver gives its commands, `select` and `trigger`. Channel 1 is used, with no preset, so
    that the instrument's calibration stays."""

    sense: ClassVar[str] = "SENS1"
    bandwidth_header: ClassVar[str] = "SENS1:BWID"
    power_header: ClassVar[str] = "SOUR1:POW"
    output_header: ClassVar[str | None] = "OUTP"
    frequencies_query: ClassVar[str]
    data_query: ClassVar[str]
    correction_query: ClassVar[str] = "SENS1:CORR:STAT?"
    plain: ClassVar[Mapping[str, Value]]  # the trigger, the data format and the like
    hand_back: ClassVar[tuple[str, ...]]  # makes the display sweep again
    binary: bool = True  # little-endian doubles, which `plain` must select; else text

    _selected: str | None = None

    @abstractmethod
    def select(self, parameter: str) -> None:
        """Make this the measurement that `data_query` reads."""

    @abstractmethod
    def trigger(self, takes_s: float) -> None:
        """Take one sweep and wait for its end."""

    def read_ranges(self) -> None:
        """Set the ranges of frequency, power and points."""
        queries = [f"{self.sense}:FREQ:STAR? MIN", f"{self.sense}:FREQ:STOP? MAX"]
        queries += [f"{self.power_header}? MIN", f"{self.power_header}? MAX"]
        low_hz, high_hz, low_dbm, high_dbm = (self.ask_number(query) for query in queries)
        self.frequency_range_hz, self.power_range_dbm = (low_hz, high_hz), (low_dbm, high_dbm)
        most = round(self.ask_number(f"{self.sense}:SWE:POIN? MAX"))
        self.point_counts = range(self.point_counts[0], most + 1)

    def set_up(self) -> None:
        super().set_up()
        self._selected = None
        if self.output_header:
            self.apply({self.output_header: False})
        self.apply(self.plain)
        self.read_ranges()

    def release(self) -> None:
        self.send(*self.hand_back)

    def make_safe(self) -> None:
        if self.output_header:
            self.switch_off(self.output_header)

    def verify(self) -> None:
        """`acquire` has checked the settings already, between the sweep and its data."""

    def load(self, segment: Segment, sweep: SweepSettings) -> Floats:
        sense = self.sense
        if self._selected is None:
            self._select(self.parameters[0])
        ends = {f"{sense}:FREQ:STAR": segment.start_hz, f"{sense}:FREQ:STOP": segment.stop_hz}
        for header in ends:
            # Setting one end may push the other.
            self.forget(header)
        self.apply(
            {
                f"{sense}:SWE:POIN": segment.points,
                **ends,
                self.bandwidth_header: sweep.bandwidth_hz or USUAL_BANDWIDTH_HZ,
                self.power_header: self.power_dbm(sweep),
            }
        )
        self.bandwidth_hz = float(self.applied[self.bandwidth_header])
        self.segment_time_s = self.ask_number(f"{sense}:SWE:TIME?")
        self.corrected = self.ask_number(self.correction_query) != 0
        return self._ask_array(self.frequencies_query, segment.points)

    def acquire(self, parameter: str, segment: Segment) -> Complexes:
        if parameter != self._selected:
            self._select(parameter)
        if self.output_header and not self.applied.get(self.output_header):
            # After a power cycle the level could be above the bench's limit.
            self.require_kept(self.power_header, self.link.query(f"{self.power_header}?"))
            self.apply({self.output_header: True})
        self.trigger(_SWEEP_MARGIN * (self.segment_time_s or 0.0))
        values = self._ask_array(self.data_query, 2 * segment.points)
        self._check_sweep_was_good()
        return values.view(complex)

    def tolerance(self, header: str, wanted: float) -> float:
        if header == self.bandwidth_header:
            return 2.4 * wanted  # it goes up to the next of fixed steps, at worst 3 to 10
        return 0.051 if header == self.power_header else float("FREQ" in header)

    def _select(self, parameter: str) -> None:
        self._selected = None
        self.select(parameter)
        self._selected = parameter

    def _check_sweep_was_good(self) -> None:
        headers = list(self.applied)
        queries = [f"{header}?" for header in headers]
        *replies, error = self.ask_all([*queries, "SYST:ERR?"])
        for header, reply in zip(headers, replies, strict=True):
            self.require_kept(header, reply)
        code, text = self.parse_error(error)
        if code and "overload" in text.lower():
            raise self.link.fault(f"{text}. Lower the power", OverloadError)
        if code:
            raise self.link.fault(f"error {code}, {text}. Check the instrument's screen")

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
