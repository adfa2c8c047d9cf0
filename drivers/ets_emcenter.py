"""ETS-Lindgren EMCenter with an EMControl 7006-001 card."""

import re
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from labkit.data.errors import InstrumentError, PassingFault
from labkit.data.settings import Unit
from labkit.roles.axis import AxisStatus
from labkit.roles.instruments import DriverContext

from .dialects.positioner import Positioner, PositionerOptions
from .links import Wire

_NUMBER = r"([-+]?\d+(?:\.\d+)?)"
_PARAMETERS_LOST = 1 << 1
_ERROR_BITS = {
    1: "it has lost its parameters, and with them its position",
    2: "the motor is not moving",
    3: "the motor is not stopping",
    4: "the motor turns the wrong way",
    5: "a limit switch was hit",
}


class EmCenterOptions(PositionerOptions):
    slot: Annotated[int, Field(ge=1, le=7)] = 1
    device: Literal["A", "B"] = "A"
    # At SPEED 100. Without it, the percentage found on opening is taken to give `speed`.
    top_speed: Annotated[float, Field(gt=0), Unit("deg/s")] | None = None


class EtsEmCenter(Positioner):
    Options = EmCenterOptions
    wire: ClassVar[Wire] = Wire(write_end="\r", visa=False, baud=115200)
    resolution = 0.1
    poll_s = 0.1

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        self._prefix = f"{options.slot}{options.device}:"
        self.stop_command = f"{self._prefix}ST"
        self._percent: float | None = None
        self._errors_unheard = False
        if options.top_speed:
            self.require_within("speed", settings.speed, (0.0, options.top_speed), "deg/s")

    @property
    def motor(self) -> str:
        return f'slot = {self.options.slot}, device = "{self.options.device}"'

    def synchronise(self) -> None:
        self.link.drain()
        self.link.write(f"{self._prefix}*IDN?")
        self.link.skip_to("ETS")
        self.link.drain()

    def identify(self) -> str:
        identity = self._ask("*IDN?", r"[ -~]+,[ -~]+")[0]
        if "emcontrol" not in identity.lower():
            raise InstrumentError(f"{self.label}: this slot holds {identity!r}. Check `slot`")
        self._found_percent = max(float(self._ask("SPEED?", _NUMBER)[0]), 0.1)
        # Some firmware does not know these two.
        low, high = (self._ask(query, rf"{_NUMBER}.*|ERROR 1")[1] for query in ("CL?", "WL?"))
        if low and high:
            self.require_reach(float(low), float(high))
        return identity

    def set_up(self) -> None:
        self._percent = None
        super().set_up()
        self._errors()  # it refuses to move until they are read

    def release(self) -> None:
        if self._percent not in (None, self._found_percent):
            self._ask(f"SPEED {self._found_percent:.1f}", "OK")

    def seek(self, angle_deg: float, speed_deg_s: float) -> None:
        here_deg = self.read().position
        if not self.position_trusted:
            raise PassingFault(f"{self.label}: its position is unknown until confirmed")
        top_deg_s = self.options.top_speed or 100 * self.settings.speed / self._found_percent
        percent = min(max(round(100 * speed_deg_s / top_deg_s, 1), 0.1), 100.0)
        if percent != self._percent:
            self._percent = None
            self._ask(f"SPEED {percent:.1f}", "OK")
            self._percent = percent
        # A table in continuous mode would take the short way, and wind up the cable.
        way = "" if abs(angle_deg - here_deg) < 179 else "P" if angle_deg > here_deg else "N"
        self._ask(f"SK{way} {angle_deg:.1f}", "OK")

    def read(self) -> AxisStatus:
        done = self._ask("*OPC?", "[01]")[0] == "1"  # it does not block
        angle_deg = self._angle_deg()
        if errors := self._errors():
            said = [text for bit, text in _ERROR_BITS.items() if errors >> bit & 1]
            raise self.link.fault(f"error {errors}: {'; '.join(said) or 'see its panel'}")
        return AxisStatus(angle_deg, not done)

    def halt(self) -> None:
        self._ask("ST", "OK")

    def declare_position(self, position: float) -> None:
        self._ask(f"CP {position + self.options.zero:.1f}", "OK")
        self.forget_position()
        self.position_trusted = True

    def _angle_deg(self) -> float:
        # "255.0 DEGREES" has been seen to arrive as "2" and "55.0 DEGREES".
        return float(self._ask("CP?", rf"{_NUMBER} DEGREES")[1])

    def _errors(self) -> int:
        # Reading clears them, so a reply that went missing may have told of a reset.
        doubtful = self._errors_unheard and self._angle_deg() == 0
        self._errors_unheard = True
        self.position_trusted &= not doubtful
        errors = int(self._ask("ERR?", r"\d+")[0])
        self._errors_unheard = False
        if errors & _PARAMETERS_LOST:
            self.position_trusted = False
            self.forget_position()
        return errors

    def _ask(self, command: str, pattern: str) -> re.Match[str]:
        """Settings are answered too, and a reply left unread would shift all later ones."""
        return self.link.query_match(self._prefix + command, pattern)
