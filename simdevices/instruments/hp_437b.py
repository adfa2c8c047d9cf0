"""An HP 437B power meter. A socket has no bare read, so a trigger sends its reading at once."""

import math
import re

from ..device import LineDevice
from ..sensing import duty

_CODE = re.compile(
    r"\s*(?:(\*IDN\?|\*CLS|\*RST|ERR\?|LN|LG|RA|RH|FA|FH|SM|ZE|PR|EX|CS)|(TR|RL|OF|DC|LM|OC|GT)(\d)"
    r"|(FR|KB|FM|SE|OS)\s*([-+]?\d*\.?\d+)\s*(GZ|MZ|KZ|HZ|PCT|%|EN))[\s;,]*"
)
# The range of each entry, and the error for one outside it.
_ENTRIES = {
    "KB": (1.0, 150.0, 50),
    "OS": (-99.99, 99.99, 51),
    "FM": (1.0, 512.0, 53),
    "SE": (0.0, 9.0, 54),
    "FR": (1e-4, 999.9999, 56),
}
_GIGAHERTZ = {"MZ": 1e-3, "KZ": 1e-6, "HZ": 1e-9}
_OVERLOAD_MW = 120.0
_LEFT_AFTER_A_STEP = 0.002


class Hp437b(LineDevice):
    def power_on(self) -> None:
        self.values = {"TR": 3.0, "KB": 100.0, "FM": 4.0, "FR": 0.05, "OS": 0.0, "SE": 0.0}
        self.values |= dict.fromkeys(("RL", "OF", "DC", "LM", "OC", "GT"), 0.0)
        self.linear, self.error = False, 0
        self._filter_mw = 0.0

    def handle(self, line: str) -> None:
        rest = line.strip().upper()
        while match := _CODE.match(rest):
            rest = rest[match.end() :]
            if match[1]:
                self._obey(match[1])
            elif match[2] == "TR" and match[3] in "12":
                self._trigger(settled=match[3] == "2")
            elif match[2]:
                self.values[match[2]] = float(match[3])
            else:
                self._enter(match[4], float(match[5]) * _GIGAHERTZ.get(match[6], 1.0))
        if rest:
            self.error = 91  # no such code

    def _obey(self, code: str) -> None:
        if code == "*IDN?":
            self.send("HEWLETT-PACKARD,437B,,1.9\r\n")
        elif code in ("*RST", "PR"):
            self.power_on()
        elif code in ("LN", "LG"):
            self.linear = code == "LN"
        elif code == "SM":
            self.send(self._status_message())
        elif code == "ERR?":
            self.send(f"{self.error:03d}\r\n")
        if code in ("ERR?", "*CLS", "CS"):
            self.error = 0

    def _enter(self, code: str, value: float) -> None:
        low, high, error = _ENTRIES[code]
        if not low <= value <= high:
            self.error = error
            return
        self.values[code] = value
        if code == "FR":
            self.values["KB"] = 100.0  # from the sensor's table

    def _status_message(self) -> str:
        flag = {code: f"{value:.0f}" for code, value in self.values.items()}
        logarithmic, length = int(not self.linear), round(math.log2(self.values["FM"]))
        modes = "".join(flag[code] for code in ("OC", "RL", "TR", "GT", "LM"))
        ending = f"00{flag['OF']}{flag['DC']}{logarithmic}"
        return f"00000011000{length}00{logarithmic}A{modes}{ending}\r\n"

    def _trigger(self, *, settled: bool) -> None:
        values, count = self.values, round(self.values["FM"])
        values["TR"] = 0
        self.clock.sleep(0.05 + 0.05 * count if settled else 0.05)
        power_mw, last_mw = duty(self.world) * self.world.detected_mw(count), self._filter_mw
        self._filter_mw = power_mw if settled else last_mw + (power_mw - last_mw) / count
        if power_mw > _OVERLOAD_MW or self.overloaded():
            self.error = 11
            self.send("9.0200E+40\r\n")
            return
        shown_mw = self._filter_mw + (
            _LEFT_AFTER_A_STEP * last_mw if last_mw > 10 * power_mw else 0
        )
        shown_mw *= 100 / values["KB"] * 10 ** (values["OS"] * values["OF"] / 10)
        shown = shown_mw / 1e3 if self.linear else 10 * math.log10(max(shown_mw, 1e-20))
        self.send(f"{shown:+.4E}\r\n")
