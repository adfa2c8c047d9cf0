"""Windfreak SynthHD. Commands are letters with no terminator, and get no acknowledgement."""

from contextlib import suppress
from typing import Any, ClassVar, Literal

from labkit.data.errors import InputError, InstrumentError, PassingFault
from labkit.data.settings import Settings
from labkit.roles.instruments import DriverContext, Range, Source

from .dialects.linked import Linked
from .links import Wire

_BANDS_HZ = {"1.4": (53e6, 13.999e9), "HD": (10e6, 15e9), "HDPRO": (10e6, 24e9)}
_FORMATS = {"f": ".8f", "W": ".3f"}
_TOLERANCES = {"f": 1e-3, "W": 0.051}  # MHz and dB
_OUTPUT = "Erh"  # PLL, amplifier, and last the mute
_PLAIN = dict.fromkeys("wcA/D", 0)  # trigger, sweep, AM, FM and dual pulse


class SynthHdOptions(Settings):
    channel: Literal["A", "B"] = "A"


class WindfreakSynthHd(Linked, Source):
    Options = SynthHdOptions
    wire: ClassVar[Wire] = Wire(write_end="", visa=False)
    frequency_range_hz: Range = (10e6, 24e9)
    power_range_dbm: Range = (-50.0, 20.0)

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        self._channel = f"C{'AB'.index(options.channel)}"
        self._wanted: dict[str, float] = {}
        self._applied: dict[str, float] = {}  # as read back
        self._on = False

    def synchronise(self) -> None:
        # Never *IDN?, whose star would set the reference frequency.
        self.link.drain()
        self.link.write("v1")
        self._hardware = self.link.skip_to(r"^[ -~]*Version \d[ -~]*$")[0]
        self.link.drain()

    def identify(self) -> str:
        self._wanted, self._on = {}, False
        kind = self._text("v2") if "Version 2." in self._hardware else ""
        kind = "1.4" if "Version 1.4" in self._hardware else kind
        if kind not in _BANDS_HZ:
            raise InstrumentError(
                f"{self.link.label}: {self._hardware!r} is no SynthHD 1.4 or 2. Check the address"
            )
        self.frequency_range_hz = _BANDS_HZ[kind]
        return ", ".join(["Windfreak", *map(self._text, ("+", "-", "v0")), self._hardware])

    def set_up(self) -> None:
        self._applied = {}
        keying = {"P": 500, "O": 500, "j": 1} if self.settings.keying else {"j": 0}
        for letter, value in {"h": 0, **_PLAIN, **keying, **self._wanted}.items():
            self._apply(letter, value)
        self.set_output(self._on)

    def state(self) -> dict[str, str | float | bool]:
        names = {"f": "frequency_mhz", "W": "power_dbm", "h": "output", "j": "keying"}
        return {name: self._applied[key] for key, name in names.items() if key in self._applied}

    def set_frequency(self, frequency_hz: float) -> None:
        self.check_frequency(frequency_hz)
        self._change("f", frequency_hz / 1e6)

    def set_power(self, power_dbm: float) -> float:
        self.check_power(power_dbm)
        self._change("W", power_dbm)
        return self._applied["W"]

    def set_output(self, on: bool) -> None:
        self._on = False
        if any(self._applied.get(letter) != on for letter in _OUTPUT):
            if on and "W" not in self._applied:
                self.set_power(self._number("W?"))  # what was left must obey the bench's limit
            elif on:
                self._require_kept()
            for letter in _OUTPUT if on else reversed(_OUTPUT):
                self._apply(letter, int(on))
            if on:
                self.clock.sleep(self.settings.dwell)
        self._on = on

    def verify(self) -> None:
        locked, levelled = (self._number("p"), self._number("V")) if self._on else (1, 1)
        self._require_kept()
        if not locked:
            raise self.link.fault("its PLL is not locked. Check the reference")
        if not levelled:
            raise InputError(
                f"{self.link.label}: it cannot level {self._applied['W']:g} dBm at this frequency. "
                "Choose a power nearer to 0 dBm, with an attenuator if need be"
            )

    def make_safe(self) -> None:
        if not self._attached:
            return
        self._on = False
        if not self.link.in_step:
            with suppress(PassingFault):
                self.link.interject(f"{self._channel}h0")
        self._applied.pop("h", None)
        self.set_output(False)

    def _change(self, letter: str, value: float) -> None:
        if self._wanted.get(letter) != value or letter not in self._applied:
            self._wanted.pop(letter, None)
            self._apply(letter, value)
            self._wanted[letter] = value
            if self._on:
                self.clock.sleep(self.settings.dwell)

    def _apply(self, letter: str, value: float) -> None:
        self._applied.pop(letter, None)
        self.link.write(f"{self._channel}{letter}{value:{_FORMATS.get(letter, '.0f')}}")
        found = self._number(f"{letter}?")
        if abs(found - value) > _TOLERANCES.get(letter, 0.0):
            raise self.link.fault(f"it reads {found:g} after being set to {value:g}")
        self._applied[letter] = found

    def _require_kept(self) -> None:
        for letter in "fWjErh":
            if letter in self._applied and self._number(f"{letter}?") != self._applied[letter]:
                raise self.link.fault("this setting has changed. Was it switched off?")

    def _number(self, query: str) -> float:
        return float(self.link.query_match(self._channel + query, r"[-+]?\d+(\.\d*)?")[0])

    def _text(self, query: str) -> str:
        return self.link.query_match(query, r"[ -~]+")[0]
