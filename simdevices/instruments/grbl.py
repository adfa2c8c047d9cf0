"""An Arduino that runs GRBL 1.1h. A degree is a millimetre to it."""

import re
from collections import deque
from collections.abc import Callable, Sequence

from labkit.data.units import parse_quantity
from labkit.roles.station import Attachment

from ..device import Device
from ..faults import Faults
from ..mechanism import Mechanism
from ..world import World

_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))?")
_G_CODES = {0, 1, 4, 17, 20, 21, 53, 54, 90, 91, 94}
_LINE_BYTES = 80
_STEPS_PER_MM = 1000.0


class _Refused(Exception):
    """Carries the number of an `error:`."""


class Grbl(Device):
    """Moves are queued, and `ok` says only that. A stall goes unseen, as the counter runs on."""

    serial = True
    unrevealed = ("stall",)
    _line: str
    _locked_up: bool

    def __init__(self, world: World, attachments: Sequence[Attachment], faults: Faults) -> None:
        super().__init__(world, attachments, faults)
        self._axes = {each.options.letter: each for each in attachments}
        self._letters = "XYZABC"[: max(3, *("XYZABC".index(a) + 1 for a in self._axes))]
        homing = any(each.options.home for each in attachments)
        self._settings: dict[int, float] = {1: 25, 10: 1, 13: 0, 20: 0, 21: 1, 22: int(homing)}
        for index, letter in enumerate(self._letters):
            top, acceleration = 500.0, 10.0
            if letter in self._axes:
                mechanism, scale = self._mechanism(letter), self._scale(letter)
                top, acceleration = 60 * scale * mechanism.top_speed, scale * mechanism.acceleration
            values = (_STEPS_PER_MM, top, acceleration, 1000.0)
            self._settings |= {100 + 10 * row + index: value for row, value in enumerate(values)}

    def power_on(self) -> None:
        for letter in self._axes:
            self._mechanism(letter).counter_zero = self._mechanism(letter).position()
        self._alarm = bool(self._settings[22])
        self._restart()

    def receive(self, data: bytes) -> None:
        for byte in data:
            character = chr(byte)
            if byte == 0x18:
                self._soft_reset()
            elif self._locked_up:
                continue
            elif character == "?":
                self._report()
            elif character == "!":
                self._hold()
            elif character == "~":
                self._resume()
            elif character in "\r\n":
                self._lines.append(self._line)
                self._line = ""
                self._work()
            elif 0x20 < byte < 0x80:
                self._line = (self._line + character.upper())[: _LINE_BYTES + 1]

    def _restart(self) -> None:
        self.timers.clear()
        self._line = ""
        self._lines: deque[str] = deque()
        self._queue: deque[tuple[dict[str, float], float | None]] = deque()
        self._move: tuple[dict[str, float], float | None] | None = None
        self._when_idle: Callable[[], None] | None = None
        self._held = self._locked_up = self._relative = self._inches = self._homing = False
        self._blocked = False
        self._rapid, self._feed, self._reports = True, 0.0, 0
        self._planned = {letter: self._counter(letter) for letter in self._letters}
        self.send("\r\nGrbl 1.1h ['$' for help]\r\n")
        if self._alarm:
            self.send("[MSG:'$H'|'$X' to unlock]\r\n")

    def _soft_reset(self) -> None:
        if self._moving:
            self._alarm = True
            self.send("ALARM:3\r\n")
        for letter in self._axes:
            self._mechanism(letter).stop(abruptly=True)
        self._restart()

    def _hold(self) -> None:
        if not self._alarm and not self._held and not self._homing:
            self._held = True
            if self._move is not None:
                self._queue.appendleft(self._move)
                self._move = None
                self.timers.clear()
            for letter in self._axes:
                self._mechanism(letter).stop()

    def _resume(self) -> None:
        if self._held and not self._moving:
            self._held = False
            self._advance()
            self._work()

    def _report(self) -> None:
        state = "Run" if self._move else "Idle"
        if self._held:
            state = f"Hold:{int(self._moving)}"
        state = "Home" if self._homing else "Alarm" if self._alarm else state
        unit, digits = (25.4, 4) if self._settings[13] else (1.0, 3)
        counters = ",".join(f"{self._counter(a) / unit:z.{digits}f}" for a in self._letters)
        offset = "" if self._reports % 10 else "|WCO:" + ",".join(["0.000"] * len(self._letters))
        self._reports += 1
        kind = "MPos" if int(self._settings[10]) & 1 else "WPos"
        self.send(f"<{state}|{kind}:{counters}|FS:{self._feed * self._moving:.0f},0{offset}>\r\n")

    def _work(self) -> None:
        """Lines wait during a hold, a dwell or homing."""
        while self._lines and not (self._held or self._blocked or self._locked_up):
            line = self._lines.popleft()
            try:
                if len(line) >= _LINE_BYTES:
                    raise _Refused(11)
                line = re.sub(r"\(.*?\)|;.*", "", line)
                if line:
                    (self._system if line[0] == "$" else self._g_code)(line)
                if not self._blocked and not self._locked_up:
                    self.send("ok\r\n")
            except _Refused as refusal:
                self.send(f"error:{refusal}\r\n")

    def _system(self, line: str) -> None:
        if line == "$G":
            units, distance = 21 - self._inches, 90 + self._relative
            modes = f"G{int(not self._rapid)} G54 G17 G{units} G{distance} G94 M5 M9 T0"
            self.send(f"[GC:{modes} F{self._feed:g} S0]\r\n")
        elif line == "$X":
            if self._alarm:
                self.send("[MSG:Caution: Unlocked]\r\n")
            self._alarm = False
        elif self._move:
            raise _Refused(8)
        elif line == "$$":
            for key, value in sorted(self._settings.items()):
                self.send(f"${key}={value:.{3 if key >= 100 else 0}f}\r\n")
        elif line == "$I":
            self.send("[VER:1.1h.20190830:]\r\n[OPT:V,15,128]\r\n")
        elif line == "$H":
            self._home()
        elif (match := re.fullmatch(r"\$(\d+)=(\d+\.?\d*)", line)) and int(
            match[1]
        ) in self._settings:
            self._settings[int(match[1])] = float(match[2])
        else:
            raise _Refused(3)

    def _g_code(self, line: str) -> None:
        if self._alarm:
            raise _Refused(9)
        if _WORD.sub("", line):
            raise _Refused(1)
        found = _WORD.findall(line)
        if not all(number for _, number in found):
            raise _Refused(2)
        codes = {float(number) for letter, number in found if letter == "G"}
        words = {letter: float(number) for letter, number in found if letter != "G"}
        if codes - _G_CODES or words.keys() - {*self._letters, "F", "P", "N"}:
            raise _Refused(20)
        rapid = 0 in codes or (self._rapid and 1 not in codes)
        inches = 20 in codes or (self._inches and 21 not in codes)
        unit = 25.4 if inches else 1.0
        feed = unit * words["F"] if "F" in words else self._feed
        targets = {letter: unit * words[letter] for letter in self._letters if letter in words}
        if not rapid and (targets or 1 in codes) and feed <= 0:
            raise _Refused(22)
        if 4 in codes and "P" not in words:
            raise _Refused(28)
        self._rapid, self._inches, self._feed = rapid, inches, feed
        self._relative = 91 in codes or (self._relative and 90 not in codes)
        if self._relative and 53 not in codes:
            targets = {letter: self._planned[letter] + step for letter, step in targets.items()}
        if 4 in codes:
            # On a move's own line, the dwell comes first.
            self._blocked = True
            self._when_idle = lambda: self.call_at(
                self.clock.now_s() + words["P"], lambda: self._unblock(targets)
            )
            self._advance()
        else:
            self._plan(targets)

    def _plan(self, targets: dict[str, float]) -> None:
        for letter, target in targets.items():
            travel = self._settings[130 + self._letters.index(letter)]
            if self._settings[20] and not -travel <= target <= 0:
                self._critical(2)
                return
        if targets:
            self._planned |= targets
            self._queue.append((targets, None if self._rapid else self._feed / 60))
            self._advance()

    def _unblock(self, targets: dict[str, float]) -> None:
        self._blocked = False
        self._plan(targets)
        self.send("ok\r\n")
        self._work()

    def _advance(self) -> None:
        if self._move is not None or self._held:
            return
        if not self._queue:
            action, self._when_idle = self._when_idle, None
            if action is not None:
                action()
            return
        self._move = targets, speed = self._queue.popleft()
        hit_limit = False
        for letter in sorted(targets.keys() & self._axes.keys()):
            mechanism, scale = self._mechanism(letter), self._scale(letter)
            steps = self._settings[100 + self._letters.index(letter)]
            goal = round(targets[letter] * steps) / _STEPS_PER_MM / scale + mechanism.counter_zero
            fault = self.drive(self._axes[letter].name, goal, speed and speed / scale)
            hit_limit |= fault == "limit"
            if fault == "stall":
                mechanism.counter_zero += mechanism.position(mechanism.arrival_s) - goal
        self.call_at(self._arrival_s, (lambda: self._critical(1)) if hit_limit else self._arrive)

    def _arrive(self) -> None:
        self._move = None
        self._advance()

    def _critical(self, alarm: int) -> None:
        self._alarm = self._locked_up = True
        self.send(f"ALARM:{alarm}\r\n[MSG:Reset to continue]\r\n")

    def _home(self) -> None:
        if not self._settings[22]:
            raise _Refused(5)
        self._blocked = self._homing = True
        homed = {a: each for a, each in self._axes.items() if each.options.home}
        for letter, each in homed.items():
            unit = "m" if each.name == "carriage" else "deg"
            self._mechanism(letter).move_to(parse_quantity(each.options.home, unit))

        def finish() -> None:
            # The switch lies at the top of the travel, less the pull-off.
            for letter in homed:
                mechanism = self._mechanism(letter)
                mechanism.place(mechanism.position())
                mechanism.counter_zero = mechanism.position() + 1.0 / self._scale(letter)
            self._planned = {letter: self._counter(letter) for letter in self._letters}
            self._alarm = self._homing = False
            self._unblock({})

        self.call_at(self._arrival_s + 1.0, finish)

    @property
    def _arrival_s(self) -> float:
        return max(self.clock.now_s(), *(self._mechanism(a).arrival_s for a in self._axes))

    @property
    def _moving(self) -> bool:
        return any(self._mechanism(letter).moving for letter in self._axes)

    def _mechanism(self, letter: str) -> Mechanism:
        return self.world.mechanism(self._axes[letter].name)

    def _scale(self, letter: str) -> float:
        return 1e3 if self._axes[letter].name == "carriage" else 1.0

    def _counter(self, letter: str) -> float:
        if letter not in self._axes:
            return 0.0
        mechanism = self._mechanism(letter)
        steps = (
            (mechanism.position() - mechanism.counter_zero) * self._scale(letter) * _STEPS_PER_MM
        )
        return round(steps) / self._settings[100 + self._letters.index(letter)]
