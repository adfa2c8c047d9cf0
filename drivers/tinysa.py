"""tinySA and tinySA Ultra, tuned to one frequency. The shell echoes, and ends with a prompt."""

import itertools
import re
from statistics import fmean
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from labkit.data.errors import InstrumentError
from labkit.data.settings import Frequency, Settings, Spread
from labkit.roles.instruments import Detector, DriverContext, Range

from .dialects.linked import Linked
from .links import Wire

_PROMPT = b"ch> "
_BANDS_HZ = {"low": (1e5, 350e6), "high": (240e6, 960e6)}
_ULTRA_BAND_HZ = (1e5, 6e9)
_MOST_POINTS = 290
_LEVEL = re.compile(r"(-?)([\d:]+\.\d+(?:e[-+]\d\d)?)\s+-?0\.0\S*")


class TinySaOptions(Settings):
    bandwidth: Frequency = 100e3
    attenuation: Annotated[Spread, Field(le=31, multiple_of=1)] = 10.0
    input: Literal["low", "high"] = "low"  # the connector; an Ultra has only the first


def parse_level_dbm(line: str) -> float | None:
    """One line of `scan`. Older firmware prints the digit ten as a colon: `-:.000000e+01`."""
    match = _LEVEL.fullmatch(line.strip())
    if match is None or ":" in match[2][1:]:
        return None
    level_dbm = float(match[1] + match[2].replace(":", "10"))
    return level_dbm if abs(level_dbm) < 300 else None


class TinySa(Linked, Detector):
    Options = TinySaOptions
    wire: ClassVar[Wire] = Wire(write_end="\r", visa=False, baud=115200)
    usb_ids = ("0483:5740",)  # shared with the NanoVNA
    frequency_range_hz: Range = _ULTRA_BAND_HZ

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        self._tokens = itertools.count()
        self._frequency_hz: int | None = None
        self._point_s = 0.005 + 100 / options.bandwidth
        self.reading_time_s = self._point_s * max(settings.averages, 2)

    def synchronise(self) -> None:
        # An unknown word comes back with a question mark. The CR first ends any half line.
        token = f"labkit{next(self._tokens)}"
        self.link.write(f"\r{token}")
        self.link.read_until(f"{token}?".encode())
        self.link.read_until(_PROMPT)

    def identify(self) -> str:
        version = ", ".join(self._shell("version"))
        if not version.startswith("tinySA"):
            raise InstrumentError(f"{self.link.label}: {version!r} is no tinySA. Check the address")
        self._ultra = version.startswith("tinySA4")
        self.frequency_range_hz = _ULTRA_BAND_HZ if self._ultra else _BANDS_HZ[self.options.input]
        widths_hz = (200.0, 850e3) if self._ultra else (2e3, 600e3)
        self.require_within("bandwidth", self.options.bandwidth, widths_hz, "Hz")
        return version

    def set_up(self) -> None:
        options = self.options
        self._set(f"mode {'low' if self._ultra else options.input} input")
        if self._ultra:
            self._shell("ultra on")  # for above 800 MHz; early firmware lacks the command
        self._set("pause")
        self._set(f"rbw {options.bandwidth / 1e3:g}")
        self._set(f"attenuate {options.attenuation:.0f}")

    def release(self) -> None:
        self._shell("resume")

    def set_frequency(self, frequency_hz: float) -> None:
        self.check_frequency(frequency_hz)
        self._frequency_hz = round(frequency_hz)

    def read_mw(self) -> float:
        if self._frequency_hz is None:
            raise InstrumentError(f"{self.link.label}: set its frequency before reading")
        levels_dbm: list[float] = []
        while (left := self.settings.averages - len(levels_dbm)) > 0:
            levels_dbm += self._scan(self._frequency_hz, min(max(left, 2), _MOST_POINTS))
        return fmean(10 ** (level_dbm / 10) for level_dbm in levels_dbm)

    def _scan(self, frequency_hz: int, points: int) -> list[float]:
        command = f"scan {frequency_hz} {frequency_hz} {points} 2"
        lines = self._shell(command, 5 * points * self._point_s)
        levels_dbm = [level for level in map(parse_level_dbm, lines) if level is not None]
        if not len(lines) == len(levels_dbm) == points:  # a touch on its screen ends a scan
            raise self.link.garbled(" ".join(lines))
        return levels_dbm

    def _set(self, command: str) -> None:
        if complaint := self._shell(command):
            raise self.link.garbled(" ".join(complaint))

    def _shell(self, command: str, takes_s: float = 0.0) -> list[str]:
        self.link.write(command, takes_s)
        reply = self.link.read_until(_PROMPT)
        echo, *lines = reply.decode("latin-1").split("\n")
        if echo.strip() != command or not reply.isascii():
            raise self.link.garbled(reply)
        return [line.strip() for line in lines if line.strip()]
