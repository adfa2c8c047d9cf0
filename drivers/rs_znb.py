"""Rohde & Schwarz ZNB, ZNA, ZVA and ZNL network analysers."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from .dialects.scpi import Value
from .dialects.scpi_vna import ScpiVna

_NAME = "labkit"


class RsZnb(ScpiVna):
    models = r"Z[NV][ABCDLT]"
    point_counts: Sequence[int] = range(1, 60_002)  # the ZVA's limit; the ZNB's is higher
    bandwidth_header = "SENS1:BAND"
    output_header = "OUTP1"
    frequencies_query = "CALC1:DATA:STIM?"
    data_query = "CALC1:DATA? SDAT"
    limit_queries: ClassVar[Mapping[str, str]] = {
        "low_hz": "SYST:FREQ? MIN",
        "high_hz": "SYST:FREQ? MAX",
        "ports": "INST:PORT:COUN?",
    }
    plain: ClassVar[Mapping[str, Value]] = {
        "SENS1:SWE:TYPE": "LIN",  # in CW mode, FREQ:STAR? goes unanswered
        "TRIG1:SOUR": "IMM",
        "INIT1:CONT": False,
        "SENS1:SWE:COUN": 1,
        "SENS1:AVER": False,
    }
    hand_back = ("INIT1:CONT ON",)

    def enter_mode(self) -> None:
        # The ZNL cannot be told a byte order, and the ZNLE stops at 5001 points.
        self.binary = not self.model.startswith("ZNL")
        self.data_format = {"FORM": "REAL,64", "FORM:BORD": "SWAP"}
        if not self.binary:
            self.data_format, self.point_counts = {"FORM": "ASC"}, range(1, 5002)

    def select(self, parameter: str) -> None:
        catalog = self.link.query_match("CALC1:PAR:CAT?", r"'(.*)'")[1].lower().split(",")
        verb = "MEAS" if _NAME in catalog[::2] else "SDEF"
        self.send(f"CALC1:PAR:{verb} '{_NAME}','{parameter}'", f"CALC1:PAR:SEL '{_NAME}'")

    def trigger(self, takes_s: float) -> None:
        self.link.write("INIT1:IMM")
        self.wait_complete(takes_s)
