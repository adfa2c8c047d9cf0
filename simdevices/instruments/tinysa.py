"""A tinySA Ultra, or with `ultra` cleared the basic model. Its firmware prints ten as a colon."""

import math
import re

from ..sensing import tuned_mw
from ..shell import Commands, ShellDevice

_SCALES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}


def _number(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*)([kMG]?)", text)
    return float(match[1]) * _SCALES[match[2]] if match else 0.0


def _printed(level_dbm: float) -> str:
    return re.sub(
        r"^-1\.0{6}e\+0([12])", lambda m: f"-:.000000e+0{int(m[1]) - 1}", f"{level_dbm:e}"
    )


class TinySa(ShellDevice):
    line_characters = 47
    # A real one leaves the USB when it restarts, and that is noticed.
    unrevealed = ("overload", "power-cycle")
    ultra = True

    def power_on(self) -> None:
        self.bandwidth_hz, self.attenuation_db = 300e3, 0.0
        self.paused, self._mode = False, "low"
        self._trace_dbm: list[float] = []

    def commands(self) -> Commands:
        version = ["tinySA4_v1.4-143-g864bb27", "HW Version:V0.4.5.1"]
        commands: Commands = {
            "version": lambda _: self._print(
                *version if self.ultra else ["tinySA_v1.4-40-g2f63e1c"]
            ),
            "mode": self._set_mode,
            "rbw": self._set_bandwidth,
            "attenuate": self._attenuate,
            "pause": lambda _: setattr(self, "paused", True),
            "resume": lambda _: setattr(self, "paused", False),
            "scan": self._scan,
            "data": lambda _: self._print(*map(_printed, self._trace_dbm)),
        }
        if self.ultra:
            commands["ultra"] = lambda _: None
        return commands

    def _set_mode(self, arguments: list[str]) -> None:
        if arguments == ["low", "input"] or (arguments == ["high", "input"] and not self.ultra):
            self._mode = arguments[0]
        else:
            self._print("usage: mode low|high input|output")

    def _set_bandwidth(self, arguments: list[str]) -> None:
        low, high = (0.2, 850) if self.ultra else (2, 600)
        if len(arguments) == 1 and low <= _number(arguments[0]) <= high:
            self.bandwidth_hz = 1e3 * _number(arguments[0])
        elif arguments != ["auto"]:
            self._print(f"usage: rbw {low}..{high}|auto")

    def _attenuate(self, arguments: list[str]) -> None:
        if len(arguments) == 1 and re.fullmatch(r"[12]?\d|3[01]|auto", arguments[0]):
            self.attenuation_db = _number(arguments[0])
        else:
            self._print("usage: attenuate 0..31|auto")

    def _scan(self, arguments: list[str]) -> None:
        if len(arguments) < 2:
            self._print("usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]")
            return
        most = 450 if self.ultra else 290
        defaults = [0.0, 0.0, most, 0.0][len(arguments) :]
        start_hz, stop_hz, points, mask = list(map(_number, arguments)) + defaults
        if start_hz > stop_hz:
            self._print("frequency range is invalid")
            return
        if not 2 <= points <= most:
            self._print(f"sweep points exceeds range {most}")
            return
        self.paused, self._trace_dbm = True, []
        top_dbm, overloaded = self.attenuation_db - 5, self.overloaded()
        for index in range(int(points)):
            self.clock.sleep(0.005 + 100 / self.bandwidth_hz)
            tuned_hz = start_hz + index * (stop_hz - start_hz) / (int(points) - 1)
            power_mw = tuned_mw(self.world, tuned_hz, self.bandwidth_hz, self.attenuation_db)
            level_dbm = top_dbm if overloaded else min(10 * math.log10(power_mw), top_dbm)
            self._trace_dbm.append(round(32 * level_dbm) / 32)
            parts = {1: f"{tuned_hz:.0f} ", 2: f"{_printed(self._trace_dbm[-1])} 0.000000000 "}
            if line := "".join(text for bit, text in parts.items() if int(mask) & bit):
                self._print(line)
