"""The `LD ... DV` language of Maturo and Innco controllers. Queries have no question mark."""

import math
import re
from typing import ClassVar

from labkit.data.errors import InstrumentError
from labkit.roles.axis import AxisStatus

from .positioner import Positioner

_NUMBER = r"[-+]?\d+(\.\d+)?"
_IDENTITY = r"[ -~]*[A-Za-z]{3}[ -~]*[,/][ -~]+"


class LdPositioner(Positioner):
    """Its `Options` have a `device`."""

    experimental = True
    stop_command = "ST"
    resolution = 0.1
    names: ClassVar[str]  # a pattern for the identity
    position_query: ClassVar[str]
    speed_register: ClassVar[str]
    gap_s: ClassVar[float] = 0.0  # between commands

    _speed_deg_s: float | None = None
    _upper_limit_deg: float | None = None

    @property
    def motor(self) -> str:
        return f"device = {self.options.device!r}"

    def synchronise(self) -> None:
        self.unit.pop("selected", None)
        self.unit["sent_s"] = self.clock.now_s()  # "stop" may just have gone
        self._send("*IDN?")
        self.unit["identity"] = self.link.skip_to(f"^{_IDENTITY}$")[0]
        if self.link.is_serial:
            self.link.drain()

    def identify(self) -> str:
        identity: str = self.unit["identity"]
        if not re.search(self.names, identity, re.IGNORECASE):
            raise InstrumentError(f"{self.label}: this is {identity!r}. Check the address")
        self._select()
        lower_deg, self._upper_limit_deg = self._number("CL"), self._number("WL")
        self.require_reach(lower_deg, self._upper_limit_deg)
        return identity

    def set_up(self) -> None:
        self._speed_deg_s = None
        super().set_up()

    def seek(self, angle_deg: float, speed_deg_s: float) -> None:
        self._select()
        if speed_deg_s != self._speed_deg_s:
            self._speed_deg_s = None
            self._set(f"LD {max(speed_deg_s, 0.01):.2f} {self.speed_register}")
            self._speed_deg_s = speed_deg_s
        self._set(f"LD {angle_deg:.1f} DG NP GO")

    def read(self) -> AxisStatus:
        self._select()
        busy, angle_deg = self._number("BU"), self._number(self.position_query)
        # No query tells which device is selected, and a reset selects another.
        if self._number("WL") != self._upper_limit_deg:
            raise self.link.fault("its limit has changed. Was it switched off, or its panel used?")
        return AxisStatus(angle_deg, bool(busy))

    def halt(self) -> None:
        self._select()
        self._set(self.stop_command)

    def _select(self) -> None:
        if not self.link.in_step:
            self.link.resynchronise()
        if self.unit.get("selected") != self.options.device:
            self.unit["selected"] = None
            self._set(f"LD {self.options.device} DV")
            self.unit["selected"] = self.options.device

    def _set(self, command: str) -> None:
        """Sources differ on whether a setting is answered, so the identity marks the end."""
        self._send(command)
        self._send("*IDN?")
        reply = self.link.skip_to(rf"E - \w|^{_IDENTITY}$")[0]
        if reply.startswith("E - "):
            raise self.link.fault(f"{command!r} gave {reply}. Check `device`, and its panel")

    def _number(self, query: str) -> float:
        self._send(query)
        if not re.fullmatch(_NUMBER, reply := self.link.read_line()):
            raise self.link.garbled(reply)
        return float(reply)

    def _send(self, command: str) -> None:
        self.clock.sleep(self.unit.get("sent_s", -math.inf) + self.gap_s - self.clock.now_s())
        self.link.write(command)
        self.unit["sent_s"] = self.clock.now_s()
