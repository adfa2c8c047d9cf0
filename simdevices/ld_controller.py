"""The `LD ... DV` language of Maturo and Innco positioner controllers."""

import math
import re
from typing import ClassVar

from .device import LineDevice

_BUSY_LAG_S = 0.3
_NUMBER = r"([-+]?\d+(?:\.\d+)?)"


class LdController(LineDevice):
    """Its encoders keep the angle through a power cut. It wakes with the mast selected."""

    identity: ClassVar[str]
    mast: ClassVar[str]
    speed_registers: ClassVar[tuple[str, ...]]
    position_formats: ClassVar[dict[str, str]]
    reply_end = "\n"
    answers_settings = False
    gap_s = 0.0  # a command that follows another sooner is lost

    def power_on(self) -> None:
        self._tables = {str(each.options.device): each for each in self.attachments}
        self._selected = self.mast if self.mast not in self._tables else ""
        self._speeds: dict[str, float] = {}
        self.limits_deg = {name: {"CL": -200.0, "WL": 400.0} for name in self._tables}
        self._started_s = self._heard_s = -math.inf

    def handle(self, line: str) -> None:
        now_s = self.clock.now_s()
        # Only virtual time can tell: a busy machine bunches up commands that were sent apart.
        hasty = math.isinf(self.clock.speed) and now_s - self._heard_s < self.gap_s
        if not line.strip() or (hasty and not self.alone):
            return
        self._heard_s = now_s
        if reply := self._reply(" ".join(line.upper().split())):
            self.send(reply + self.reply_end)

    def _reply(self, line: str) -> str:
        if line in ("*IDN?", "*OPT?"):
            return self.identity if line == "*IDN?" else ",".join([self.mast, *self._tables])
        if match := re.fullmatch(r"LD (\w+) DV", line):
            if match[1] not in (self.mast, *self._tables):
                return "E - D"
            self._selected = match[1]
            return "1" * self.answers_settings
        if line == "ST":
            for each in self.attachments:
                self.world.mechanism(each.name).stop()
            return "1" * self.answers_settings
        if line == "BU":
            moving = any(self.world.mechanism(name).moving for name in self.names)
            return str(int(moving and self.clock.now_s() > self._started_s + _BUSY_LAG_S))
        if self._selected not in self._tables:
            return "100" if line in self.position_formats else "E - V"
        return self._for_table(line)

    def _for_table(self, line: str) -> str:
        table, limits = self._tables[self._selected], self.limits_deg[self._selected]
        mechanism = self.world.mechanism(table.name)
        if line in self.position_formats:
            return format(mechanism.position() + table.options.zero, self.position_formats[line])
        if line in limits:
            return f"{limits[line]:.1f}"
        if line in self.speed_registers:
            return f"{self._speeds.get(table.name, mechanism.top_speed):.1f}"
        if not (match := re.fullmatch(rf"LD {_NUMBER} (.+)", line)):
            return "E - S"
        value, register = float(match[1]), match[2]
        if register == "DG NP GO" and limits["CL"] <= value <= limits["WL"]:
            self._started_s = self.clock.now_s()
            self.drive(table.name, value - table.options.zero, self._speeds.get(table.name))
        elif register in ("DG WL", "DG CL"):
            limits[register[3:]] = value
        elif register in self.speed_registers and value > 0:
            self._speeds[table.name] = value
        else:
            return "E - V"
        return match[1] * self.answers_settings
