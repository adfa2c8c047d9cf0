"""Keysight ENA network analysers, such as the E5071C and E5063A."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from .dialects.scpi import Value
from .dialects.scpi_vna import ScpiVna


class KeysightEna(ScpiVna):
    models = r"E50[67]\d"
    point_counts: Sequence[int] = range(2, 20_002)
    bandwidth_header = "SENS1:BAND"
    frequencies_query = "SENS1:FREQ:DATA?"
    data_query = "CALC1:SEL:DATA:SDAT?"
    limit_queries: ClassVar[Mapping[str, str]] = {
        "low_hz": "SERV:SWE:FREQ:MIN?",
        "high_hz": "SERV:SWE:FREQ:MAX?",
        "points": "SERV:SWE:POIN?",
        "ports": "SERV:PORT:COUN?",
    }
    plain: ClassVar[Mapping[str, Value]] = {
        "TRIG:SOUR": "BUS",
        "INIT1:CONT": False,
        "SENS1:SWE:TYPE": "LIN",
        "SENS1:AVER": False,
        "CALC1:PAR:COUN": 1,
    }
    data_format: Mapping[str, Value] = {"FORM:DATA": "REAL", "FORM:BORD": "SWAP"}
    hand_back = ("TRIG:SOUR INT", "INIT1:CONT ON")

    def select(self, parameter: str) -> None:
        self.apply({"CALC1:PAR1:DEF": parameter})
        self.send("CALC1:PAR1:SEL")

    def trigger(self, takes_s: float) -> None:
        # The channel must be armed, and *OPC? waits after TRIG:SING but not after TRIG or *TRG.
        for command in ("ABOR", "INIT1", "TRIG:SING"):
            self.link.write(command)
        self.wait_complete(takes_s)
