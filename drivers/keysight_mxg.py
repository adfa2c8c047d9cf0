"""Keysight MXG, EXG and PSG signal generators."""

from collections.abc import Mapping
from typing import ClassVar

from .dialects.scpi import Value
from .dialects.scpi_source import ScpiSource


class KeysightMxg(ScpiSource):
    models = r"N51[678]\d|E82[456]7|E44[23]8|E8663"
    plain: ClassVar[Mapping[str, Value]] = {
        "FREQ:MODE": "CW",
        "POW:MODE": "FIX",
        "UNIT:POW": "DBM",
        "POW:OFFS": 0.0,
    }
    # OUTP:MOD is the master switch of every modulation.
    unkeyed: ClassVar[Mapping[str, Value]] = {"OUTP:MOD": False}
    keyed: ClassVar[Mapping[str, Value]] = {
        "PULM:SOUR": "INT",
        "PULM:SOUR:INT": "SQU",
        "PULM:INT:FREQ": 1000.0,
        "PULM:STAT": True,
        "OUTP:MOD": True,
    }
