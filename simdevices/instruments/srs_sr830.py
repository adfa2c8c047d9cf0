"""An SR830 lock-in amplifier behind a diode. Its socket stands for the GPIB port."""

import math
import re

from ..device import LineDevice
from ..sensing import detector_v

# The default, the lowest and the highest value. A whole default makes the setting an index.
_SETTINGS: dict[str, tuple[float, float, float]] = {
    "OUTX": (1, 0, 1), "FMOD": (1, 0, 1), "RSLP": (0, 0, 2), "HARM": (1, 1, 19999),
    "ISRC": (0, 0, 3), "IGND": (0, 0, 1), "ICPL": (0, 0, 1), "ILIN": (0, 0, 3),
    "SENS": (26, 0, 26), "RMOD": (2, 0, 2), "OFLT": (8, 0, 19), "OFSL": (1, 0, 3),
    "SYNC": (0, 0, 1), "LOCL": (0, 0, 2), "OVRM": (1, 0, 1),
    "FREQ": (1000.0, 0.001, 102e3), "PHAS": (0.0, -360.0, 729.99), "SLVL": (1.0, 0.004, 5.0),
}  # fmt: skip
_COMMAND = re.compile(r"(\*[A-Z]{3}|[A-Z]{4})(\??)(.*)")
_OUTPUT_OVERLOAD, _INPUT_OVERLOAD, _UNLOCKED = 4, 1, 8
_OUT_OF_RANGE, _UNKNOWN = 16, 32  # bits of *ESR?
_CLIPS_AT = 1.09  # of full scale
_STEPS = 30_000  # in full scale


class SrsSr830(LineDevice):
    line_ends = b"\r\n"
    needs_keying = True

    def power_on(self) -> None:
        self.values = {name: default for name, (default, _, _) in _SETTINGS.items()}
        self._registers = {"LIAS": 0, "ERRS": 0, "*ESR": 128, "*STB": 0}
        self._poles_v: list[float] = []
        self._input_v = self._updated_s = 0.0

    def handle(self, line: str) -> None:
        for command in filter(None, line.upper().replace(" ", "").split(";")):
            self._follow_input()
            try:
                if not (match := _COMMAND.fullmatch(command)):
                    raise KeyError(command)
                numbers = [float(part) for part in match[3].split(",") if part]
                if not match[2]:
                    self._set(match[1], numbers)
                elif (reply := self._ask(match[1], numbers)) and self.values["OUTX"] == 1:
                    self.send(f"{reply}\n")
            except KeyError:
                self._registers["*ESR"] |= _UNKNOWN
            except (ValueError, IndexError, OverflowError):
                self._registers["*ESR"] |= _OUT_OF_RANGE

    def _set(self, name: str, numbers: list[float]) -> None:
        if name == "*RST":
            self.power_on()
        elif name == "*CLS":
            self._registers = dict.fromkeys(self._registers, 0)
        elif name != "OEXP":
            default, low, high = _SETTINGS[name]
            if not low <= numbers[0] <= high or (name == "FREQ" and not self.values["FMOD"]):
                raise ValueError(name)
            self.values[name] = type(default)(numbers[0])

    def _ask(self, name: str, numbers: list[float]) -> str:
        if name == "*IDN":
            return "Stanford_Research_Systems,SR830,s/n55581,ver1.07"
        if name in self._registers:
            mask = 1 << int(numbers[0]) if numbers else 0xFF
            bits = self._registers[name] & mask
            self._registers[name] &= ~mask
            return str(int(bool(bits)) if numbers else bits)
        if name in ("OUTP", "SNAP"):
            outputs = self._outputs()
            return ",".join(f"{outputs[int(n)]:.6g}" for n in (numbers[0], *numbers[1:]))
        return "0.00,0" if name == "OEXP" else f"{self.values[name]:g}"

    def _outputs(self) -> dict[int, float]:
        step_v = self._full_scale_v / _STEPS
        size_v = self._poles_v[int(self.values["OFSL"])]
        if self.overloaded():
            size_v = math.inf
            self._registers["LIAS"] |= _INPUT_OVERLOAD
        size_v = round(min(size_v, _CLIPS_AT * self._full_scale_v) / step_v) * step_v
        phase = math.radians(phase_deg := (180 - self.values["PHAS"]) % 360 - 180)
        x_v, y_v = size_v * math.cos(phase), size_v * math.sin(phase)
        return {1: x_v, 2: y_v, 3: size_v, 4: phase_deg, 9: self.values["FREQ"]}

    @property
    def _full_scale_v(self) -> float:
        decade, digit = divmod(int(self.values["SENS"]) + 1, 3)
        return (1, 2, 5)[digit] * 10.0 ** (decade - 9)

    def _follow_input(self) -> None:
        """Run the four poles up to now. A change of the input counts from when it is seen."""
        values, generator, now_s = self.values, self.world.generator, self.clock.now_s()
        decade, three = divmod(int(values["OFLT"]), 2)
        constant_s = (3 if three else 1) * 10.0 ** (decade - 5)
        if self.world.is_turning:
            # The level has changed since the last command. Older changes have died away.
            for ago in (12, 10, 8, 6, 4, 2, 0):
                if (until_s := now_s - ago * constant_s) > self._updated_s:
                    since_s = max(self._updated_s, until_s - 2 * constant_s)
                    self._input_v = self._heard_v((since_s + until_s) / 2)
                    self._filter(until_s, constant_s)
        self._filter(now_s, constant_s)
        self._input_v = self._heard_v()
        self._poles_v = self._poles_v or [self._input_v] * 4
        if self._poles_v[int(values["OFSL"])] > _CLIPS_AT * self._full_scale_v:
            self._registers["LIAS"] |= _OUTPUT_OVERLOAD
        # A bench with no RF at all is taken to have its reference, so that it can be checked.
        if not values["FMOD"] and generator.output_on and not generator.keyed:
            self._registers["LIAS"] |= _UNLOCKED

    def _filter(self, until_s: float, constant_s: float) -> None:
        constants, self._updated_s = (until_s - self._updated_s) / constant_s, until_s
        gaps_v = [pole_v - self._input_v for pole_v in self._poles_v]
        weights = [math.exp(-constants) * constants**k / math.factorial(k) for k in range(4)]
        self._poles_v = [
            self._input_v + sum(weights[k] * gaps_v[n - k] for k in range(n + 1))
            for n in range(len(gaps_v))
        ]

    def _heard_v(self, at_s: float | None = None) -> float:
        values, (on_v, off_v) = self.values, detector_v(self.world, self.attachments[0], at_s)
        tuned = values["HARM"] == 1 and (not values["FMOD"] or values["FREQ"] == 1000)
        heard = self.world.generator.keyed and tuned and values["ISRC"] == 0
        return heard * abs(on_v - off_v) * math.sqrt(2) / math.pi
