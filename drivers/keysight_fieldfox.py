"""Keysight FieldFox handheld analysers, in network analyser mode."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from labkit.roles.instruments import Range

from .dialects.scpi import Value
from .dialects.scpi_vna import ScpiVna

_MODE_CHANGE_S = 20.0


class KeysightFieldFox(ScpiVna):
    models = r"N99\d\d"
    point_counts: Sequence[int] = range(2, 10_002)
    power_range_dbm: Range = (-45.0, 3.0)
    start_header = "SENS:FREQ:STAR"
    stop_header = "SENS:FREQ:STOP"
    points_header = "SENS:SWE:POIN"
    bandwidth_header = "SENS:BWID"
    power_header = "SOUR:POW"
    output_header = None  # RF is off in hold, where it is therefore left
    sweep_time_query = "SENS:SWE:TIME?"
    correction_query = "SENS:CORR:STAT?"
    frequencies_query = "SENS:FREQ:DATA?"
    data_query = "CALC:DATA:SDATA?"
    limit_queries: ClassVar[Mapping[str, str]] = {}
    plain: ClassVar[Mapping[str, Value]] = {
        "INIT:CONT": False,
        "SENS:AVER:COUN": 1,
        "SOUR:POW:ALC": "MAN",
    }
    # Sources disagree on its byte order.
    data_format: Mapping[str, Value] = {"FORM": "ASC,0"}
    binary = False

    def enter_mode(self) -> None:
        self.link.write('INST:SEL "NA"')
        self.wait_complete(_MODE_CHANGE_S)
        self.check_errors('INST:SEL "NA"')

    def make_safe(self) -> None:
        self.switch_off("INIT:CONT")

    def select(self, parameter: str) -> None:
        self.apply({"CALC:PAR1:DEF": parameter})
        self.send("CALC:PAR1:SEL")

    def trigger(self, takes_s: float) -> None:
        self.link.write("INIT:IMM")
        self.wait_complete(takes_s)
