"""Rigol DSG800 signal generators. Replies carry units, and the level is `LEV`."""

from collections.abc import Mapping
from typing import ClassVar

from .dialects.scpi import Value
from .dialects.scpi_source import ScpiSource

_UNITS = {":FREQ": "Hz", ":LEV": "dBm"}
_UNLEVELLED = 0b11


class RigolDsg(ScpiSource):
    models = r"DSG8\d\d"
    error_query = None
    joins_queries = False
    frequency_header = ":FREQ"
    power_header = ":LEV"
    output_header = ":OUTP"
    tolerances: ClassVar[Mapping[str, float]] = {":FREQ": 1.0, ":LEV": 0.051}
    watched = (":FREQ", ":LEV", ":OUTP", ":MOD:STAT")
    unkeyed: ClassVar[Mapping[str, Value]] = {":MOD:STAT": False}
    keyed: ClassVar[Mapping[str, Value]] = {
        ":PULM:SOUR": "INT",
        ":PULM:MODE": "SING",
        ":PULM:PER": 1e-3,
        ":PULM:WIDT": 5e-4,
        ":PULM:STAT": True,
        ":MOD:STAT": True,
    }

    def read_ranges(self) -> None:
        self.frequency_range_hz = 9e3, 1e8 * int(self.model[4:6])  # a DSG830 ends at 3.0 GHz
        self.power_range_dbm = -110.0, 20.0

    def spell(self, header: str, value: Value) -> str:
        return super().spell(header, value) + _UNITS.get(header, "")

    def verify(self) -> None:
        super().verify()
        on = self.applied.get(self.output_header)
        if on and round(self.ask_number(":STAT:QUES:POW:COND?")) & _UNLEVELLED:
            raise self.link.fault(
                "the output is unlevelled, or its protection has tripped. Lower the power, "
                "and check what is connected"
            )
