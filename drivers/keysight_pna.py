"""Keysight PNA, PNA-L and PNA-X network analysers."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from .dialects.scpi import Value
from .dialects.scpi_vna import ScpiVna

_NAME = "labkit"


class KeysightPna(ScpiVna):
    models = r"N52[2-6]\d|E83[56]\d|[PM]9[38]\d\d|P50\d\d|E5080"
    point_counts: Sequence[int] = range(1, 100_002)
    parameters: tuple[str, ...] = ("S11", "S21", "S12", "S22", "S31")
    frequencies_query = "SENS1:X?"
    data_query = "CALC1:DATA? SDATA"
    correction_query = "CALC1:CORR?"
    plain: ClassVar[Mapping[str, Value]] = {
        "TRIG:SOUR": "IMM",  # with any other, a single sweep never ends
        "SENS1:SWE:MODE": "HOLD",
        "SENS1:SWE:TYPE": "LIN",
        "SENS1:AVER": False,
        "FORM": "REAL,64",
        "FORM:BORD": "SWAP",
    }
    hand_back = ("SENS1:SWE:MODE CONT",)

    def read_ranges(self) -> None:
        super().read_ranges()
        third_port = self.ask_number("SYST:CAP:HARD:PORT:COUN?") > 2
        self.parameters = KeysightPna.parameters[: 5 if third_port else 4]

    def select(self, parameter: str) -> None:
        catalog = self.link.query_match("CALC1:PAR:CAT:EXT?", r'"(.*)"')[1].split(",")
        if _NAME in catalog[::2]:
            self.send(f"CALC1:PAR:SEL '{_NAME}'", f"CALC1:PAR:MOD:EXT '{parameter}'")
        else:
            self.send(f"CALC1:PAR:EXT '{_NAME}','{parameter}'", f"CALC1:PAR:SEL '{_NAME}'")

    def trigger(self, takes_s: float) -> None:
        self.link.query_match("SENS1:SWE:MODE SING;*OPC?", r"\+?1", takes_s)
