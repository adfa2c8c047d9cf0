"""Any rotator behind Hamlib's `rotctld`, in the extended protocol, whose replies all end alike."""

import re
from typing import Any, ClassVar

from labkit.data.settings import AngleStep
from labkit.roles.instruments import DriverContext

from .dialects.positioner import Rotator, RotatorOptions
from .links import Wire

_NUMBER = r"(-?\d+(?:\.\d+)?)"
_MOST_LINES = 100


class RotctldOptions(RotatorOptions):
    resolution: AngleStep = 0.1  # of the rotator, which Hamlib does not tell


class Rotctld(Rotator):
    Options = RotctldOptions
    wire: ClassVar[Wire] = Wire(visa=False, tcp_port=4533)
    poll_s = 0.25
    stop_command = "+S"

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        self.resolution = options.resolution
        self._limits_deg = [(-1e3, 1e3)] * 2

    def synchronise(self) -> None:
        # The connection is new. Never *IDN?, after which the daemon swallows commands.
        self.angles_deg()

    def identify(self) -> str:
        state = self._ask(r"\dump_state", optional=True)
        for index, motor in enumerate(("az", "el")):
            low, high = (
                re.search(rf"(?i){end}\w*[ _]{motor}\w*[=:] ?{_NUMBER}", state)
                for end in ("min", "max")
            )
            if low and high:
                self._limits_deg[index] = float(low[1]), float(high[1])
        self.require_reach(*self._limits_deg[self.index])
        info = re.search(r"Info: (.+)", self._ask("_", optional=True))
        return f"rotctld, {info[1]}" if info else "rotctld"

    def angles_deg(self) -> list[float]:
        reply = self._ask("p")
        if match := re.fullmatch(rf"get_pos:\nAzimuth: {_NUMBER}\nElevation: {_NUMBER}", reply):
            return [float(match[1]), float(match[2])]
        raise self.link.garbled(reply)

    @property
    def slowest_speed(self) -> float:
        return self.settings.speed

    def seek(self, angle_deg: float, speed_deg_s: float) -> None:
        # The other motor may read a little outside the limits, and that would be refused.
        pairs = zip(self.targets_deg(angle_deg), self._limits_deg, strict=True)
        self._ask("P " + " ".join(f"{min(max(a, low), high):.2f}" for a, (low, high) in pairs))

    def halt(self) -> None:
        self._ask("S")

    def _ask(self, command: str, *, optional: bool = False) -> str:
        self.link.write(f"+{command}")
        lines: list[str] = []
        while not (end := re.fullmatch(r"RPRT (-?\d+)", line := self.link.read_line())):
            lines.append(line)
            if not line.isascii() or len(lines) > _MOST_LINES:
                raise self.link.garbled(line)
        if int(end[1]) and not optional:
            raise self.link.fault(f"{line}. Check the rotator, its limits and rotctld's own output")
        return "\n".join(lines)
