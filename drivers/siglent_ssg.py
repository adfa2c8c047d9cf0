"""Siglent SSG3000X signal generators. No error queue is known, so read-back is the only check."""

from collections.abc import Mapping
from typing import ClassVar

from .dialects.scpi import Value
from .dialects.scpi_source import ScpiSource


class SiglentSsg(ScpiSource):
    models = r"SSG30\d\dX"
    error_query = None
    joins_queries = False
    frequency_header = ":FREQ"
    power_header = ":POW"
    output_header = ":OUTP"
    tolerances: ClassVar[Mapping[str, float]] = {":FREQ": 1.0, ":POW": 0.051}
    watched = (":FREQ", ":POW", ":OUTP", ":PULM:STAT")
    unkeyed: ClassVar[Mapping[str, Value]] = {":PULM:STAT": False}
    keyed: ClassVar[Mapping[str, Value]] = {
        ":PULM:SOUR": "INT",
        ":PULM:PER": 1e-3,
        ":PULM:WIDT": 5e-4,
        ":PULM:STAT": True,
    }

    def set_up(self) -> None:
        # The master switch of modulation is unconfirmed, so it is not asked back.
        self.link.write(f":OUTP:MOD {'ON' if self.settings.keying else 'OFF'}")
        super().set_up()

    def read_ranges(self) -> None:
        self.frequency_range_hz = 9e3, 1e8 * int(self.model[5:7])  # an SSG3021X ends at 2.1 GHz
        self.power_range_dbm = -110.0, 20.0
