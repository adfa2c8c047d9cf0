"""Keysight U2000 USB power sensors."""

from collections.abc import Mapping
from typing import ClassVar

from labkit.data.errors import OverloadError
from labkit.roles.instruments import Detector

from .dialects.scpi import Scpi

_QUESTIONABLE = -231
_LONGEST_SAMPLE_S = 0.1


class KeysightU2000(Scpi, Detector):
    models = r"U20\d\d|U848\d|L20\d\d"
    tolerances: ClassVar[Mapping[str, float]] = {"SENS:FREQ": 1e3}

    _frequency_hz: float | None = None

    def set_up(self) -> None:
        super().set_up()
        # In watts, since noise can make a reading negative, and that has no logarithm.
        self.apply(
            {
                "INIT:CONT": False,
                "TRIG:SOUR": "IMM",
                "UNIT:POW": "W",
                "FORM": "ASC",
                "SENS:CORR:GAIN2:STAT": False,
                "SENS:AVER:COUN:AUTO": False,
                "SENS:AVER:COUN": self.settings.averages,
            }
        )
        self.reading_time_s = 0.02 * self.settings.averages
        if self._frequency_hz is not None:
            self.set_frequency(self._frequency_hz)

    def set_frequency(self, frequency_hz: float) -> None:
        self.check_frequency(frequency_hz)
        self.apply({"SENS:FREQ": float(frequency_hz)})
        self._frequency_hz = frequency_hz

    def read_mw(self) -> float:
        # One exchange also shows that the unit is still watts, so `verify` has nothing to ask.
        takes_s = _LONGEST_SAMPLE_S * self.settings.averages
        reading, unit, error = self.ask_all(["READ?", "UNIT:POW?", "SYST:ERR?"], takes_s)
        self.require_kept("UNIT:POW", unit)
        code, text = self.parse_error(error)
        power_w = self.number(reading)
        if (code == _QUESTIONABLE and "overload" in text.lower()) or abs(power_w) > 1e30:
            raise self.link.fault("overload. Lower the power, or add an attenuator", OverloadError)
        if code:
            raise self.link.fault(f"error {code}, {text}. Check the sensor, or zero it")
        return 1e3 * power_w
