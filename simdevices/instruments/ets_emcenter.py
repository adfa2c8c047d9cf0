"""An ETS-Lindgren EMCenter with EMControl cards. A power cut here costs them their position."""

import math
import re
from dataclasses import dataclass, field

from ..device import LineDevice

_BUSY_LAG_S = 0.2
_PARAMETERS_LOST = 1 << 1
_FAULT_BITS = {"stall": 1 << 2, "limit": 1 << 5}
_RANGES = {"SPEED": (0.1, 100.0), "ACC": (0.1, 30.0), "CL": (-999, 999), "WL": (-999, 999)}


@dataclass
class _Table:
    name: str
    zero_deg: float
    values: dict[str, float] = field(
        default_factory=lambda: {"SPEED": 100.0, "ACC": 2.0, "CL": -200.0, "WL": 400.0}
    )
    errors: int = 0
    errors_on_arrival: int = 0
    started_s: float = -math.inf


class EtsEmCenter(LineDevice):
    serial = True
    line_ends = b"\r\n"
    continuous = False  # ignores the soft limits, and takes the shortest way

    def power_on(self) -> None:
        self.tables = {
            f"{each.options.slot}{each.options.device}": _Table(each.name, each.options.zero)
            for each in self.attachments
        }

    def power_cycle(self) -> None:
        super().power_cycle()
        for table in self.tables.values():
            self._relabel(table, 0.0)
            table.errors = _PARAMETERS_LOST

    def handle(self, line: str) -> None:
        if not line.strip():
            return
        match = re.fullmatch(r"(\d[AB]):?([*A-Z]+\??) *(-?\d+\.?\d*)?", line.strip().upper())
        if match is None or match[1] not in self.tables:
            reply = "ERROR 1"
        elif match[3] is None:
            reply = self._ask(self.tables[match[1]], match[2])
        else:
            reply = self._set(self.tables[match[1]], match[2], float(match[3]))
        self.send(f"{reply}\n")

    def _ask(self, table: _Table, word: str) -> str:
        mechanism = self.world.mechanism(table.name)
        if not mechanism.moving:
            table.errors, table.errors_on_arrival = table.errors | table.errors_on_arrival, 0
        if word == "ST":
            mechanism.stop()
            return "OK"
        if word == "ERR?":
            errors, table.errors = table.errors, 0
            return str(errors)
        busy = mechanism.moving and self.clock.now_s() > table.started_s + _BUSY_LAG_S
        replies = {f"{name}?": f"{value:.1f}" for name, value in table.values.items()}
        replies["*IDN?"] = "ETS-Lindgren, EMControl 7006-001, 2.10.3"
        replies["*OPC?"] = str(int(not busy))
        replies["CP?"] = f"{self._angle_deg(table):.1f} DEGREES"
        return replies.get(word, "ERROR 1")

    def _set(self, table: _Table, word: str, value: float) -> str:
        if word in ("SK", "SKP", "SKN"):
            return self._seek(table, word, value)
        if word == "CP":
            self._relabel(table, value)
        elif word not in _RANGES:
            return "ERROR 1"
        elif not _RANGES[word][0] <= value <= _RANGES[word][1]:
            return "ERROR 2"
        else:
            table.values[word] = value
        return "OK"

    def _seek(self, table: _Table, word: str, target_deg: float) -> str:
        turn_deg = target_deg - self._angle_deg(table)
        if self.continuous:
            lowest_deg = {"SK": -180, "SKP": 0, "SKN": -360}[word]
            turn_deg = (turn_deg - lowest_deg) % 360 + lowest_deg
        elif not table.values["CL"] <= target_deg <= table.values["WL"]:
            return "ERROR 2"
        if table.errors:
            return "ERROR 3"
        mechanism = self.world.mechanism(table.name)
        speed_deg_s = mechanism.top_speed * table.values["SPEED"] / 100
        fault = self.drive(table.name, mechanism.position() + turn_deg, speed_deg_s)
        table.started_s, table.errors_on_arrival = (
            self.clock.now_s(),
            _FAULT_BITS.get(fault or "", 0),
        )
        return "OK"

    def _angle_deg(self, table: _Table) -> float:
        mechanism = self.world.mechanism(table.name)
        angle_deg = mechanism.position() - mechanism.counter_zero + table.zero_deg
        return round(angle_deg, 9) % 360 if self.continuous else angle_deg

    def _relabel(self, table: _Table, angle_deg: float) -> None:
        mechanism = self.world.mechanism(table.name)
        mechanism.counter_zero = mechanism.position() + table.zero_deg - angle_deg
