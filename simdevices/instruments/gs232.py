"""A Yaesu GS-232B rotator interface. `angles` and `acknowledgement` make it an A, or a clone."""

import re

from ..rotator import Rotator

_HIGHEST_DEG = (450, 180)
_RUNS = {"L": (0, 0), "R": (0, 450), "D": (1, 0), "U": (1, 180)}
_STOPS = {"S": (0, 1), "A": (0,), "E": (1,)}


class Gs232(Rotator):
    serial = True
    line_ends = b"\r"
    # It stops the motor, and within half a degree of the target that passes for arrival.
    unrevealed = ("power-cycle",)
    example_options = 'zero = "180 deg"\n'
    angles = "AZ={:03.0f}  EL={:03.0f}\r\n"
    acknowledgement = "\r"
    _stall_is_hidden = False

    def power_on(self) -> None:
        self._quarters = 4

    def drive(self, axis: str, target: float, speed: float | None = None) -> str | None:
        # Nor can a stall show in a move whose halfway point rounds to its target.
        self._stall_is_hidden = abs(target - self.world.mechanism(axis).position()) < 1.01
        return super().drive(axis, target, speed)

    def strike(self, *kinds: str) -> str | None:
        hidden = ("stall", "limit") if self._stall_is_hidden else ()
        return self.faults.strike(self.names, kinds, (*self.unrevealed, *hidden))

    def handle(self, line: str) -> None:
        command = line.strip().upper()
        if command in ("C", "C2"):
            reply = self.angles.format(*(abs(self.angle_deg(index)) for index in (0, 1)))
            self.send(reply if command == "C2" else re.sub(r"(?<=\d{3})[ +E].*\d", "", reply))
        else:
            self.send(self.acknowledgement if self._obey(command) else "?>\r\n")

    def _obey(self, command: str) -> bool:
        targets: list[tuple[int, int]] = []
        if re.fullmatch(r"M\d{3}|W\d{3} \d{3}", command):
            targets = list(enumerate(map(int, command[1:].split())))
        elif command in _RUNS:
            targets = [_RUNS[command]]
        elif command in _STOPS:
            self.halt(*_STOPS[command])
        elif re.fullmatch("X[1-4]", command):
            self._quarters = int(command[1])
        else:
            return False
        if any(angle_deg > _HIGHEST_DEG[index] for index, angle_deg in targets):
            return False
        for index, angle_deg in targets:
            self.turn(index, angle_deg, 1.0 if index else self._quarters / 4)
        return True
