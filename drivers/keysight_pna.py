"""Keysight PNA, PNA-L and PNA-X network analysers."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from .dialects.scpi import Value
from .dialects.scpi_vna import ScpiVna

_NAME = "labkit"


class KeysightPna(ScpiVna):
    models = r"N52[2-6]\d|E83[56]\d|[PM]9[38]\d\d|P50\d\d|E5080"
    point_counts: Sequence[int] = range(1, 100_002)
    frequencies_query = "SENS1:X?"
    data_query = "CALC1:DATA? SDATA"
    correction_query = "CALC1:CORR?"
    limit_queries: ClassVar[Mapping[str, str]] = {
        "low_hz": "SENS1:FREQ:STAR? MIN",
        "high_hz": "SENS1:FREQ:STOP? MAX",
        "low_dbm": "SOUR1:POW? MIN",
        "high_dbm": "SOUR1:POW? MAX",
        "points": "SENS1:SWE:POIN? MAX",
    }
    plain: ClassVar[Mapping[str, Value]] = {
        "TRIG:SOUR": "IMM",  # with any other, a single sweep never ends
        "SENS1:SWE:MODE": "HOLD",
        "SENS1:SWE:TYPE": "LIN",
        "SENS1:AVER": False,
    }
    data_format: Mapping[str, Value] = {"FORM": "REAL,64", "FORM:BORD": "SWAP"}
    hand_back = ("SENS1:SWE:MODE CONT",)

    def limits(self) -> dict[str, float]:
        if self.model.startswith("E83"):  # too old to say how many ports it has
            return super().limits()
        return super().limits() | {"ports": self.ask_number("SYST:CAP:HARD:PORT:COUN?")}

    def select(self, parameter: str) -> None:
        catalog = self.link.query_match("CALC1:PAR:CAT:EXT?", r'"(.*)"')[1].split(",")
        if _NAME in catalog[::2]:
            self.send(f"CALC1:PAR:SEL '{_NAME}'", f"CALC1:PAR:MOD:EXT '{parameter}'")
        else:
            self.send(f"CALC1:PAR:EXT '{_NAME}','{parameter}'", f"CALC1:PAR:SEL '{_NAME}'")

    def trigger(self, takes_s: float) -> None:
        self.link.query_match("SENS1:SWE:MODE SING;*OPC?", r"\+?1", takes_s)
