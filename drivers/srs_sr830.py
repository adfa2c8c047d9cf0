"""Stanford Research SR830 lock-in amplifier, behind a diode and a source keyed at 1 kHz."""

import math
from bisect import bisect_left
from collections import Counter
from typing import Any, ClassVar, Literal

from pydantic import field_validator

from labkit.data.errors import InstrumentError, OverloadError
from labkit.data.settings import Duration
from labkit.roles.instruments import DriverContext

from .dialects.detector_law import LawOptions, VoltageDetector
from .dialects.linked import Linked
from .links import Wire

# Settings are indices into these.
_TIME_CONSTANTS_S = [float(f"{digit}e{power}") for power in range(-5, 5) for digit in (1, 3)]
_FULL_SCALES_V = [digit * 10.0**power for power in range(-9, 1) for digit in (1, 2, 5)][1:28]
_FINEST, _COARSEST = 5, 26  # 100 nV and 1 V
# With four poles, 4e-8 of the last level is then left: a diode's volts span 60 dB and more.
_SETTLING_CONSTANTS = 25
_SAMPLE_CONSTANTS = 3
_DELAY_CONSTANTS = 4  # each pole delays a slow change by one
_OVERLOADS, _UNLOCKED = 0b111, 0b1000
_MOST_RANGINGS = 40


class Sr830Options(LawOptions):
    time_constant: Duration = 0.01
    # Internal: its own 1 kHz, from the TTL output, keys the source.
    reference: Literal["external", "internal"] = "external"

    @field_validator("time_constant")
    @classmethod
    def _is_offered(cls, value_s: float) -> float:
        if value_s not in _TIME_CONSTANTS_S[5:]:
            raise ValueError("choose 3 ms, 10 ms, 30 ms, 100 ms and so on")
        return value_s

    @field_validator("law")
    @classmethod
    def _is_a_diode(cls, law: str) -> str:
        if law != "diode":
            raise ValueError(
                "a lock-in would see a log detector's signal against its drifting floor. "
                "Read it with a voltmeter or an ADC"
            )
        return law


class SrsSr830(Linked, VoltageDetector):
    Options = Sr830Options
    models = r"SR8[13]0"
    wire: ClassVar[Wire] = Wire(read_ends="\r\n")
    shown_fraction = math.sqrt(2) / math.pi  # the rms of a square wave's fundamental

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        constants = _SETTLING_CONSTANTS + _SAMPLE_CONSTANTS * settings.averages
        self.reading_time_s = constants * options.time_constant
        age_constants = _DELAY_CONSTANTS + _SAMPLE_CONSTANTS * (settings.averages - 1) / 2
        self.reading_age_s = age_constants * options.time_constant
        self.needs_keying = options.reference == "external"
        self._applied: dict[str, int] = {}

    def synchronise(self) -> None:
        # It answers only on the port chosen, whichever port asks.
        self.link.write(f"OUTX {0 if self.link.is_serial else 1}")
        self.link.write("*IDN?")
        self._heard = self.link.skip_to(r"^[ -~]*[A-Za-z]{2}[ -~]*,[ -~]+,[ -~]*$")[0]
        if self.link.is_serial:
            self.link.drain()

    def identify(self) -> str:
        if self._heard.split(",")[1].strip().upper() not in ("SR830", "SR810"):
            raise InstrumentError(f"{self.link.label}: this is {self._heard!r}. Check the address")
        return self._heard

    def set_up(self) -> None:
        internal = self.options.reference == "internal"
        settings = {
            "OFSL": 3,  # first, as `read_volts` takes it for a sign that the rest was kept
            "OFLT": _TIME_CONSTANTS_S.index(self.options.time_constant),
            "FMOD": int(internal),
            **({"FREQ": 1000} if internal else {"RSLP": 1}),
            "HARM": 1,
            "ISRC": 0,
            "ICPL": 0,
            "SENS": self._applied.get("SENS", _COARSEST),
        }
        for header, value in settings.items():
            self._apply(header, value)
        for channel in (1, 2, 3):
            self.link.write(f"OEXP {channel},0,0")  # an offset on X, Y or R would shift R

    def state(self) -> dict[str, str | float | bool]:
        return dict(self._applied)

    def read_volts(self) -> list[float]:
        finest, overloads = _FINEST, Counter[int]()
        for _ in range(_MOST_RANGINGS):
            samples_v, overloaded = self._sample()
            index = self._applied["SENS"]
            fitting = max(bisect_left(_FULL_SCALES_V, 2 * max(samples_v)), finest)
            if overloaded and index == _COARSEST:
                break
            if overloaded:
                overloads[index] += 1
                if overloads[index] == 3:  # hum or noise overloads this range, whatever the signal
                    finest = index + 1
                self._apply("SENS", min(index + 3, _COARSEST))
            elif fitting <= index - 3:
                self._apply("SENS", fitting)
            else:
                return samples_v
        raise self.link.fault("overload. Lower the power, or add an attenuator", OverloadError)

    def _sample(self) -> tuple[list[float], bool]:
        constant_s = self.options.time_constant
        self._number("LIAS?")
        self.clock.sleep(_SETTLING_CONSTANTS * constant_s)
        self._number("LIAS?")  # it latches, and what the last level set is of no account
        samples_v = []
        for _ in range(self.settings.averages):
            self.clock.sleep(_SAMPLE_CONSTANTS * constant_s)
            samples_v.append(self._number("OUTP? 3"))
        status = int(self._number("LIAS?"))
        for header in ("SENS", "OFLT", "OFSL"):
            if self._number(f"{header}?") != self._applied[header]:
                raise self.link.fault("it has changed. Was it switched off, or its panel used?")
        if status & _UNLOCKED:
            raise self.link.fault(
                "it has no reference. Set `keying = true` under [source] in the bench file, "
                "and join the source's pulse output to REF IN"
            )
        return samples_v, bool(status & _OVERLOADS)

    def _apply(self, header: str, value: int) -> None:
        self.link.write(f"{header} {value}")
        if (found := self._number(f"{header}?")) != value:
            raise self.link.fault(f"it reads {found:g} after being set to {value}")
        self._applied[header] = value

    def _number(self, query: str) -> float:
        return float(self.link.query_match(query, r"[-+]?\d+\.?\d*([eE][-+]?\d{1,3})?")[0])
