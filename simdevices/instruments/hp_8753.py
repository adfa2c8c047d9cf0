"""An HP 8753E with the 6 GHz option, on a socket as behind a GPIB bridge."""

import re
from collections.abc import Callable

import numpy as np

from labkit.data.arrays import Complexes

from ..device import LineDevice

_POINTS = (3, 11, 26, 51, 101, 201, 401, 801, 1601)
_BANDWIDTHS_HZ = (10, 30, 100, 300, 1000, 3000, 3700, 6000)
_LIMITS = {
    "STAR": (30e3, 6e9),
    "STOP": (30e3, 6e9),
    "POWE": (-85.0, 10.0),
    "POIN": (3, 1601),
    "IFBW": (10, 6000),
}
_UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DB": 1.0}
_NUMERIC = re.compile(
    r"(STAR|STOP|POWE|POIN|IFBW|NUMG)([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)(\D*)"
)
_SWITCH = re.compile(r"(SOUP|AVERO|CORR)(ON|OFF|1|0)")
# Of each of these groups, one is active and answers 1.
_GROUPS = (("S11", "S21", "S12", "S22"), ("CONT", "HOLD"), ("LINFREQ", "LOGFREQ"), ("LOGM", "PHAS"))
_BINARY = {"2": ">c8", "3": ">c16", "5": "<c8"}


class Hp8753(LineDevice):
    """A value out of range is clipped in silence."""

    line_ends = b"\n;"
    unrevealed = ("overload",)
    identity = "HEWLETT PACKARD,8753E,0,7.10"

    def power_on(self) -> None:
        self.values = {"STAR": 30e3, "STOP": 6e9, "POWE": 0.0, "POIN": 201.0, "IFBW": 3700.0}
        self.values |= {"SOUP": 1.0, "AVERO": 0.0, "CORR": 0.0}
        self._active = {group: group[0] for group in _GROUPS}
        self._form, self._function = "4", "STAR"
        self._answer_next = self._syntax_error = False
        self._data: Complexes = np.zeros(201, dtype=complex)

    @property
    def emitting(self) -> bool:
        return bool(self.values["SOUP"])

    def handle(self, line: str) -> None:
        command = re.sub(r"\s", "", line.upper())
        if not command:
            return
        answer, self._answer_next = self._answer_next, False
        actions: dict[str, Callable[[], None]] = {
            "OUTPIDEN": self._identify,
            "*IDN?": self._identify,
            "IDN?": self._identify,
            "PRES": self.power_on,
            "SING": lambda: self._sweep(1),
            "OUTPACTI": lambda: self._number(self.values[self._function]),
            "SWET?": lambda: self._number(self._sweep_time_s),
            "OUTPDATA": lambda: self._array(self._trace()),
            "OUTPFORM": self._formatted,
            "OUTPERRO": self._error,
        }
        if command in actions:
            actions[command]()
        elif command == "OPC?":
            self._answer_next = True
        elif not self._setting(command):
            self._syntax_error = True
        if answer:
            self.send("1\n")

    def _setting(self, command: str) -> bool:
        name = command.removesuffix("?")
        group = next((group for group in _GROUPS if name in group), None)
        if group and name == command:
            self._active[group] = name
        elif group:
            self.send(f"{int(self._active[group] == name)}\n")
        elif name in _LIMITS and name == command:
            self._function = name
        elif name in _LIMITS:
            self._number(self.values[name])
        elif name in self.values and name != command:
            self.send(f"{self.values[name]:.0f}\n")
        elif match := _SWITCH.fullmatch(command):
            self.values[match[1]] = float(match[2] in ("ON", "1"))
        elif match := re.fullmatch("FORM([2-5])", command):
            self._form = match[1]
        elif (match := _NUMERIC.fullmatch(command)) and match[3] in _UNITS:
            self._set(match[1], float(match[2]) * _UNITS[match[3]])
        else:
            return False
        return True

    def _set(self, name: str, value: float) -> None:
        if name == "NUMG":
            self._sweep(round(min(max(value, 1), 999)))
            return
        value = min(max(value, _LIMITS[name][0]), _LIMITS[name][1])
        offered = {"POIN": _POINTS, "IFBW": _BANDWIDTHS_HZ}.get(name, (value,))
        self.values[name], self._function = next(x for x in offered if x >= value), name
        if self.values["STAR"] > self.values["STOP"]:
            self.values["STAR"] = self.values["STOP"] = value

    @property
    def _sweep_time_s(self) -> float:
        return self.values["POIN"] * (2e-4 + 1 / self.values["IFBW"])

    def _sweep(self, count: int) -> None:
        self.clock.sleep(count * self._sweep_time_s)
        self._data = self._measure()
        self._active[_GROUPS[1]] = "HOLD"

    def _measure(self) -> Complexes:
        values, points = self.values, round(self.values["POIN"])
        if not values["SOUP"]:
            return np.asarray(np.exp(2j * np.pi * self.world.random.random(points)))
        spacing = np.linspace if self._active[_GROUPS[2]] == "LINFREQ" else np.geomspace
        data = self.world.sweep(
            self._active[_GROUPS[0]],
            spacing(values["STAR"], values["STOP"], points),
            self.clock.now_s() - self._sweep_time_s,
            self._sweep_time_s / points,
        )
        return data / 2 if self.overloaded() else data

    def _trace(self) -> Complexes:
        return self._measure() if self._active[_GROUPS[1]] == "CONT" else self._data

    def _formatted(self) -> None:
        data = self._trace()
        levels_db = 20 * np.log10(np.maximum(np.abs(data), 1e-10))
        shown = levels_db if self._active[_GROUPS[3]] == "LOGM" else np.angle(data, deg=True)
        self._array(np.asarray(shown, dtype=complex))

    def _array(self, data: Complexes) -> None:
        if self._form == "4":
            self.send("".join(f"{z.real:24.15E},{z.imag:24.15E}\n" for z in data.tolist()))
            return
        body = data.astype(_BINARY[self._form]).tobytes()
        self.send(b"#A" + len(body).to_bytes(2, "little" if self._form == "5" else "big") + body)

    def _identify(self) -> None:
        self.send(f"{self.identity}\n")

    def _number(self, value: float) -> None:
        self.send(f"{value:24.15E}\n")

    def _error(self) -> None:
        self.send('33,"SYNTAX ERROR"\n' if self._syntax_error else '0,"NO ERRORS"\n')
        self._syntax_error = False
