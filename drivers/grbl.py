"""Stepper controllers that run GRBL 1.1. A degree goes over the wire as a millimetre."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from labkit.data.errors import InputError, InstrumentError, PassingFault
from labkit.data.units import parse_quantity
from labkit.roles.axis import Axis, AxisStatus
from labkit.roles.instruments import DriverContext

from .dialects.linked import Linked, SerialOptions
from .links import Wire

_NUMBERS = r"-?\d+\.\d+(?:,-?\d+\.\d+)+"
_STATUS = re.compile(rf"<([A-Z][a-z]+(?::\d)?)\|([MW])Pos:({_NUMBERS})((?:\|[ -{{]+)*)>")
_ALARMS = {"1": "a limit switch was hit", "2": "the target is beyond its soft limits ($20, $130)"}
_ERRORS = {"5": "homing is off ($22)", "9": "it is locked", "22": "it has been reset"}
_BOOT_S = 2.0
_RESET = b"\x18"


class GrblOptions(SerialOptions):
    letter: Literal["X", "Y", "Z", "A", "B", "C"] = "X"
    # Where the axis stands after $H, such as "-180 deg". Without it, the axis is never homed.
    home: Annotated[str, Field(min_length=1)] | None = None


@dataclass
class _Controller:
    """What the axes of one board share."""

    axes: list["Grbl"] = field(default_factory=list)
    settings: dict[int, float] = field(default_factory=dict)
    work_offset: list[float] | None = None
    counters: list[float] = field(default_factory=list)
    feed: float = 100.0
    may_be_off_zero: bool = False


class Grbl(Linked, Axis):
    """A reboot zeroes the counters, and its banner can be lost. So moves carry no feed rate, which
    makes a rebooted board refuse them, and counters found at zero after a fault are not trusted."""

    Options = GrblOptions
    greeting = r"Grbl \d|<\w+\|[MW]Pos:"
    wire: ClassVar[Wire] = Wire(visa=False, baud=115200)

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        self._index = "XYZABC".index(options.letter)
        self._scale = 1e3 if settings.unit == "m" else 1.0
        self._offset = 0.0  # the position at which the counter reads zero
        self.can_home = options.home is not None
        self._home = parse_quantity(options.home, settings.unit) if self.can_home else 0.0

    def open(self) -> None:
        self._board: _Controller = self.context.shared.setdefault(
            f"grbl {self.settings.address.strip()}", _Controller()
        )
        others = [axis for axis in self._board.axes if axis is not self]
        if any(axis._index == self._index for axis in others):
            raise InputError(
                f"{self.name} (grbl): another axis at this address is {self.options.letter} too. "
                "Give each its own `letter` in the bench file"
            )
        self._board.axes = [*others, self]
        self.position_trusted = False
        super().open()

    def synchronise(self) -> None:
        # Opening the port may reset the board, which is then deaf for a while.
        heard = self.link.drain()
        state = self._probe() or self._probe()
        if state is None:
            # After a limit switch it answers nothing but a reset.
            self._distrust()
            self._reset()
            state = self._read_status()
        if b"Grbl" in heard or state.startswith("Alarm"):
            self._distrust()
        if state.startswith("Hold"):
            self._drop_queue()
        if self._board.may_be_off_zero and not any(self._board.counters):
            self._distrust()
        if not state.startswith("Alarm"):
            self._set_modes()

    def identify(self) -> str:
        if self._read_status() not in ("Idle", "Alarm"):
            self.stop()  # left moving by a program that was killed
        version = re.search(r"\[VER:(.*?):?\]", " ".join(self._command("$I")))
        found = re.findall(r"\$(\d+)=(-?[\d.]+)", " ".join(self._command("$$")))
        self._board.settings = {int(key): float(value) for key, value in found}
        steps = self._board.settings.get(100 + self._index)
        if version is None or not steps or self._index >= len(self._board.counters):
            raise self.link.fault(f"this is no GRBL 1.1 with an axis {self.options.letter}")
        self.resolution = max(1 / steps, 0.003) / self._scale
        return f"Grbl {version[1]}"

    def state(self) -> dict[str, str | float | bool]:
        keys = (100 + self._index, 110 + self._index, 120 + self._index)
        settings = self._board.settings if self._attached else {}
        return {f"${key}": settings[key] for key in keys if key in settings}

    def start_move(self, target: float, speed: float) -> None:
        feed = speed * self._scale * 60
        if not self.link.in_step:
            self.link.resynchronise()
        if not self.position_trusted:
            raise PassingFault(f"{self.name}: its position is unknown until homed or confirmed")
        if feed != self._board.feed:
            self._command(f"F{feed:.3f}")
            self._board.feed = feed
        counter = (target - self._offset) * self._scale
        self._board.may_be_off_zero = True
        self._command(f"G53 G1 {self.options.letter}{counter:.4f}")

    def status(self) -> AxisStatus:
        state = self._read_status()
        if state == "Alarm" and self.position_trusted:
            self._distrust()
            raise self.link.fault("it is in alarm. Check the limit switches")
        position = self._board.counters[self._index] / self._scale + self._offset
        return AxisStatus(position, state not in ("Idle", "Alarm", "Sleep"))

    def stop(self) -> None:
        if not self._attached:
            return
        if not self.link.in_step:
            with suppress(PassingFault):
                self.link.interject(b"!")
        self.link.write(b"!")
        if self._read_status().startswith("Hold"):
            self._drop_queue()
            self._set_modes()

    def home(self) -> None:
        self._distrust()
        spans = (axis.travel_time_s(axis.settings.max - axis.settings.min) for axis in self._axes)
        self._command("$H", 10 * sum(spans))
        self._set_modes()
        for axis in self._axes:
            if axis.can_home:
                axis.declare_position(axis._home)

    def declare_position(self, position: float) -> None:
        if self._read_status() == "Alarm":
            self._command("$X")
            self._set_modes()
        self._offset = position - self._board.counters[self._index] / self._scale
        self._board.may_be_off_zero = any(self._board.counters)
        self.forget_position()
        self.position_trusted = True

    @property
    def _axes(self) -> list["Grbl"]:
        return self._board.axes

    def _set_modes(self) -> None:
        self._command(f"G21 G90 G94 F{self._board.feed:.3f}")

    def _distrust(self) -> None:
        for axis in self._axes:
            axis.position_trusted = False
            axis.forget_position()

    def _probe(self) -> str | None:
        """The state, skipping whatever else comes first; None if there is no answer."""
        self.link.write(b"?")
        try:
            line = self.link.skip_to(rf"Grbl|{_STATUS.pattern}")[0]
        except PassingFault:
            self.link.open()
            self.link.in_step = True
            return None
        if line == "Grbl":
            self._distrust()
            self.link.drain()
            return self._read_status()
        # That may have been a late one.
        if b"Grbl" in self.link.drain():
            self._distrust()
        return self._read_status()

    def _reset(self) -> None:
        self.link.write(_RESET, _BOOT_S)
        self.link.skip_to("Grbl")
        self.link.drain()

    def _drop_queue(self) -> None:
        """A reset keeps the position only once the hold has brought the motors to rest."""
        braking_s = max(axis.settings.speed / axis.settings.acceleration for axis in self._axes)
        at_rest = self.clock.wait_until(
            lambda: self._read_status() != "Hold:1", 3 * braking_s + self.settings.timeout, 0.1
        )
        before = self._board.counters
        self._reset()
        if self._read_status() == "Alarm" or not at_rest or self._board.counters != before:
            self._distrust()
        for axis in self._axes:
            axis.forget_position()

    def _command(self, line: str, takes_s: float = 0.0) -> list[str]:
        """Send a line, and return what comes before its `ok`."""
        self.link.write(line, takes_s)
        lines = []
        while (reply := self._next_line()) != "ok":
            if reply.startswith("error:"):
                meaning = _ERRORS.get(reply[6:], "see GRBL's list of error codes")
                if reply[6:] in ("9", "22"):
                    self._distrust()
                    raise self.link.fault(f"{reply}: {meaning}")
                raise InstrumentError(self.link.describe(f"{reply}: {meaning}"))
            if reply[0] not in "$[<":
                raise self.link.garbled(reply)
            lines.append(reply)
        return lines

    def _next_line(self) -> str:
        line = self.link.read_line()
        if "Grbl" in line:
            self._distrust()
            raise self.link.fault("the controller has been reset, and has lost its position")
        if line.startswith("ALARM:"):
            self._distrust()
            meaning = _ALARMS.get(line[6:], "see GRBL's list of alarm codes")
            raise self.link.fault(f"{line}: {meaning}")
        return line

    def _read_status(self) -> str:
        """The state's name. Leaves the machine position, in millimetres, in `counters`."""
        board = self._board
        # A work position needs its offset, which only every 30th report may hold.
        for _ in range(32):
            self.link.write(b"?")
            while (line := self._next_line()).startswith("[MSG:"):
                pass
            if not (match := _STATUS.fullmatch(line)):
                raise self.link.garbled(line)
            inch = 25.4 if board.settings.get(13) else 1.0
            counters = [inch * float(number) for number in match[3].split(",")]
            if offset := re.search(rf"WCO:({_NUMBERS})", match[4]):
                board.work_offset = [float(number) for number in offset[1].split(",")]
            if match[2] == "W":
                if board.work_offset is None:
                    continue
                pairs = zip(counters, board.work_offset, strict=False)
                counters = [round(work + inch * shift, 4) for work, shift in pairs]
            board.counters = counters
            return match[1]
        raise self.link.fault("its reports hold no machine position. Set $10=1")
