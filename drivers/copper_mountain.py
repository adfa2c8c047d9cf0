"""Copper Mountain network analysers, through the socket of the S2VNA or S4VNA program."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from .dialects.scpi import Value
from .keysight_ena import KeysightEna


class CopperMountain(KeysightEna):
    models = r"[CMSRV]C?\d{2,4}$|PLANAR|TR\d{4}|PXIE-S"
    point_counts: Sequence[int] = range(2, 200_002)
    bandwidth_header = "SENS1:BWID"
    sweep_time_query = None
    joins_queries = False
    limit_queries: ClassVar[Mapping[str, str]] = {
        **KeysightEna.limit_queries,
        "low_dbm": "SERV:SWE:POW:MIN?",
        "high_dbm": "SERV:SWE:POW:MAX?",
    }
    # Its socket carries only text, and some versions never answer FORM:DATA?.
    data_format: Mapping[str, Value] = {}
    binary = False

    def enter_mode(self) -> None:
        self.link.write("FORM:DATA ASC")
        self.link.write("*CLS")
