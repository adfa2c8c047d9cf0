"""Rohde & Schwarz SMB100A and SGS100A signal generators."""

from collections.abc import Mapping
from typing import ClassVar

from .dialects.scpi import Value
from .dialects.scpi_source import ScpiSource


class RsSmb(ScpiSource):
    models = r"SM[BCW]\d00|SGS100"
    frequency_header = "SOUR:FREQ"
    power_header = "SOUR:POW"
    output_header = "OUTP:STAT"
    tolerances: ClassVar[Mapping[str, float]] = {"SOUR:FREQ": 1.0, "SOUR:POW": 0.051}
    watched = ("SOUR:FREQ", "SOUR:POW", "OUTP:STAT", "SOUR:PULM:STAT")
    plain: ClassVar[Mapping[str, Value]] = {"SOUR:POW:LEV:IMM:OFFS": 0.0}
    keyed: ClassVar[Mapping[str, Value]] = {
        "SOUR:PULM:SOUR": "INT",
        "SOUR:PULM:PER": 1e-3,
        "SOUR:PULM:WIDT": 5e-4,
        "SOUR:PULM:STAT": True,
    }

    def set_up(self) -> None:
        # These depend on model and options. The errors of those it lacks are cleared next.
        for header in ("OUTP:STAT", "SOUR:PULM:STAT", "SOUR:AM:STAT", "SOUR:IQ:STAT"):
            self.link.write(f"{header} OFF")
        for command in ("SOUR:FREQ:MODE CW", "OUTP:AMOD AUTO", "UNIT:POW DBM"):
            self.link.write(command)
        super().set_up()

    def read_ranges(self) -> None:
        super().read_ranges()
        # It caps the output without showing in the level, and may be there to protect something.
        self._limit_dbm = self.ask_number("SOUR:POW:LIM:AMPL?")
        lowest_dbm, highest_dbm = self.power_range_dbm
        self.power_range_dbm = lowest_dbm, min(highest_dbm, self._limit_dbm)

    def state(self) -> dict[str, str | float | bool]:
        limit = {"SOUR:POW:LIM:AMPL": self._limit_dbm} if hasattr(self, "_limit_dbm") else {}
        return super().state() | limit
