"""Spectrum analysers in zero span: Keysight X-series, Rigol DSA800 and Siglent SSA3000X."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from labkit.data.arrays import Floats
from labkit.data.errors import PassingFault
from labkit.data.settings import Duration, Frequency, Settings, Spread
from labkit.roles.instruments import Detector

from .dialects.scpi import Scpi


@dataclass(frozen=True)
class _Family:
    # Sent and not asked back, as firmware differs in which of them it knows.
    preamble: tuple[str, ...]
    trace_queries: tuple[str, ...]  # the first that is answered is kept
    bandwidth_header: str = ":BAND:RES"
    values_per_point: int = 1


_FAMILIES = {
    "N90": _Family(
        (":INST:SEL SA", ":FORM ASC", ":TRAC1:TYPE WRIT", ":DET:TRAC1 SAMP"),
        (":FETC:SAN1?",),
        values_per_point=2,  # time and level
    ),
    "DSA": _Family(
        (":FORM:TRAC:DATA ASC", ":TRAC1:MODE WRIT", ":DET SAMP"), (":TRAC:DATA? TRACE1",)
    ),
    "SSA": _Family(
        (":FORM:TRAC:DATA ASC", ":TRAC1:MODE WRIT", ":DET:TRAC1 SAMP", ":FREQ:SPAN:ZERO"),
        (":TRAC:DATA? 1", ":TRAC:DATA? TRC1", ":TRACE1:DATA?"),
        bandwidth_header=":BWID:RES",
    ),
}
_HEADROOM_DB = 10.0
_FEWEST_POINTS = 2


class AnalyzerOptions(Settings):
    bandwidth: Frequency = 100e3
    sweep_time: Annotated[Duration, Field(ge=1e-3, le=100)] = 0.02
    attenuation: Annotated[Spread, Field(le=70)] = 10.0


class SpectrumAnalyzer(Scpi, Detector):
    Options = AnalyzerOptions
    models = r"N90[0-4]\d[AB]|DSA8\d\d|SSA30\d\dX"
    error_query = None
    joins_queries = False
    tolerances: ClassVar[Mapping[str, float]] = {":FREQ:CENT": 1e3, ":SWE:TIME": 1e-3}

    _frequency_hz: float | None = None
    _trace_query = ""

    def set_up(self) -> None:
        self._family = family = _FAMILIES[self.model[:3]]
        reference = ":DISP:WIND:TRAC:Y:SCAL:RLEV"
        top_dbm = self.settings.linear_limit + _HEADROOM_DB
        for command in (*family.preamble, ":UNIT:POW DBM", f"{reference}:OFFS 0"):
            self.link.write(command)
        self.link.write(f"{reference} {top_dbm:g}")
        super().set_up()
        self.apply(
            {
                ":INIT:CONT": False,
                ":UNIT:POW": "DBM",
                ":FREQ:SPAN": 0.0,
                family.bandwidth_header: self.options.bandwidth,
                ":SWE:TIME": self.options.sweep_time,
                ":POW:ATT": self.options.attenuation,
            }
        )
        named = re.match(r"(?:DSA8|SSA30)(\d\d)", self.model)  # a DSA815 ends at 1.5 GHz
        top_hz = 1e8 * int(named[1]) if named else self.ask_number(":FREQ:CENT? MAX")
        self.frequency_range_hz = 9e3, top_hz
        self.reading_time_s = self.options.sweep_time * self.settings.averages
        if self._frequency_hz is not None:
            self.set_frequency(self._frequency_hz)

    def release(self) -> None:
        self.link.write(":INIT:CONT ON")

    def set_frequency(self, frequency_hz: float) -> None:
        self.check_frequency(frequency_hz)
        self.apply({":FREQ:CENT": float(frequency_hz)})
        self._frequency_hz = frequency_hz

    def read_mw(self) -> float:
        means_mw = []
        for _ in range(self.settings.averages):
            self.link.write(":INIT:IMM")
            # Not every firmware holds *OPC? back until the sweep is over.
            self.clock.sleep(1.2 * self.options.sweep_time + 0.02)
            self.wait_complete(self.options.sweep_time)
            means_mw.append(np.mean(10 ** (self._trace_dbm() / 10)))
        self.require_all_kept([":FREQ:SPAN", ":INIT:CONT"])
        return float(np.mean(means_mw))

    def _trace_dbm(self) -> Floats:
        *others, last = [self._trace_query] if self._trace_query else self._family.trace_queries
        for query in others:
            try:
                return self._ask_trace(query)
            except PassingFault:
                continue
        return self._ask_trace(last)

    def _ask_trace(self, query: str) -> Floats:
        reply = self.link.query(query)
        # Rigol puts a block's header before text, and Siglent a comma after it.
        text = reply[2 + int(reply[1]) :] if re.match(r"#\d", reply) else reply
        try:
            values = np.array(text.rstrip(", ").split(","), dtype=float)
        except ValueError:
            raise self.link.garbled(reply) from None
        each = self._family.values_per_point
        levels_dbm = values[each - 1 :: each]
        if len(levels_dbm) < _FEWEST_POINTS or not np.all(levels_dbm < 100):
            raise self.link.garbled(reply)
        self._trace_query = query
        return levels_dbm
