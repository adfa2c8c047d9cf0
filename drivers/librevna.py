"""The LibreVNA, through the SCPI server of its desktop program."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import ClassVar

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InstrumentError, LabkitError, OverloadError, PassingFault
from labkit.roles.instruments import SweepSettings

from .dialects.scpi import Scpi, Value
from .dialects.scpi_vna import ScpiVna
from .dialects.stitching import Segment
from .links import Wire

# Before it, every command was answered, and neither *OPC? nor FIN? was sure to wait for the sweep.
_OLDEST = (1, 6)
_COMMAND_OR_EXECUTION_ERROR = 32 | 16


class LibreVna(ScpiVna):
    wire: ClassVar[Wire] = Wire(tcp_port=19542)
    models = "LibreVNA"
    joins_queries = False
    point_counts: Sequence[int] = range(2, 4502)
    parameters: tuple[str, ...] = ("S11", "S21", "S12", "S22")
    start_header = ":VNA:FREQ:START"
    stop_header = ":VNA:FREQ:STOP"
    points_header = ":VNA:ACQ:POINTS"
    bandwidth_header = ":VNA:ACQ:IFBW"
    power_header = ":VNA:STIM:LVL"
    output_header = None
    sweep_time_query = None
    limit_queries: ClassVar[Mapping[str, str]] = {
        "low_hz": ":DEV:INF:LIM:MINF?",
        "high_hz": ":DEV:INF:LIM:MAXF?",
        "low_dbm": ":DEV:INF:LIM:MINPOW?",
        "high_dbm": ":DEV:INF:LIM:MAXPOW?",
        "points": ":DEV:INF:LIM:MAXP?",
    }
    plain: ClassVar[Mapping[str, Value]] = {":VNA:SWEEP": "FREQUENCY", ":VNA:ACQ:AVG": 1}

    def identify(self) -> str:
        identity = super().identify()
        version = tuple(int(n) for n in re.findall(r"\d+", identity.split(",")[-1])[:2])
        if version < _OLDEST:
            raise InstrumentError(f"{self.link.label}: update LibreVNA-GUI to 1.6.0 or later")
        return identity

    def enter_mode(self) -> None:
        self._require_device()
        self.apply({":DEV:MODE": "VNA"})
        self.make_safe()

    def mismatch(self, header: str, wanted: Value, reply: str) -> LabkitError:
        """Every limit was checked beforehand, so the program must have been restarted."""
        return Scpi.mismatch(self, header, wanted, reply)

    def make_safe(self) -> None:
        if not self._attached:
            return
        if not self.link.in_step:
            with suppress(PassingFault):
                self.link.interject(":VNA:ACQ:STOP")
        self.link.write(":VNA:ACQ:STOP")
        self.link.query_match(":VNA:ACQ:RUN?", "FALSE")

    def check_errors(self, about: str, takes_s: float = 0.0) -> None:
        if int(self.ask_number("*ESR?", takes_s)) & _COMMAND_OR_EXECUTION_ERROR:
            raise PassingFault(f"{self.link.label} refused {about!r}. Check the program's window")

    def spell(self, header: str, value: Value) -> str:
        whole = isinstance(value, float) and header != self.power_header
        return f"{value:.0f}" if whole else super().spell(header, value)

    def select(self, parameter: str) -> None:
        names = self.link.query_match(":VNA:TRAC:LIST?", "[ -~]+")[0].split(",")
        if parameter not in names:
            raise self.link.fault(f"it has no trace named {parameter}. Add one in the program")
        # A trace's name is only a label, and one that is paused or holds its peak is stale.
        for query, wanted in (("PARAM", parameter), ("PAUSED", "FALSE"), ("TYPE", "OVERWRITE")):
            if (found := self.link.query(f":VNA:TRAC:{query}? {parameter}")) != wanted:
                raise self.link.fault(f"it reads {found!a}, not {wanted}. Reset that trace")

    def trigger(self, takes_s: float) -> None:
        self.require_all_kept([self.power_header])
        self.link.write(":VNA:ACQ:SINGLE TRUE")
        self.wait_complete(takes_s)
        self.link.query_match(":VNA:ACQ:FIN?", "TRUE")

    def load(self, segment: Segment, sweep: SweepSettings) -> Floats:
        if sweep.bandwidth_hz is not None:
            limits = [self.ask_number(f":DEV:INF:LIM:{end}IFBW?") for end in ("MIN", "MAX")]
            self.require_within("IF bandwidth", sweep.bandwidth_hz, (limits[0], limits[1]), "Hz")
        return super().load(segment, sweep)

    def is_corrected(self) -> bool:
        return self.link.query_match(":VNA:CAL:ACTIVE?", r"[ -~]+")[0][:4].upper() != "NONE"

    def fetch_frequencies(self, segment: Segment) -> Floats:
        ends = (float(self.applied[header]) for header in (self.start_header, self.stop_header))
        return np.linspace(next(ends), next(ends), segment.points)

    def fetch(self, parameter: str, segment: Segment) -> Complexes:
        reply = self.link.query_match(f":VNA:TRAC:DATA? {parameter}", r"\[(.*)\]", 1.0)[1]
        try:
            rows = np.array([row.split(",") for row in reply.split("],[")], dtype=float)
            frequencies_hz, real, imaginary = rows.T
        except ValueError:
            raise self.link.garbled(reply) from None
        # In zero span the first field is a time. Some versions give only six digits.
        if segment.stop_hz > segment.start_hz and not (
            len(rows) == segment.points
            and np.allclose(frequencies_hz, segment.frequencies_hz, rtol=1e-5, atol=2.0)
        ):
            raise self.link.fault("the trace is not of the sweep that was set")
        return np.asarray(real + 1j * imaginary)

    def check_receivers(self) -> None:
        self.check_errors("a sweep")
        self._require_device()
        if self.link.query_match(":DEV:STA:ADCOVER?", "TRUE|FALSE")[0] == "TRUE":
            raise self.link.fault("overload. Lower the power", OverloadError)

    def _require_device(self) -> None:
        if self.link.query_match(":DEV:CONN?", "[ -~]+")[0] == "Not connected":
            raise self.link.fault("the program has no device. Plug it in, and connect it there")
