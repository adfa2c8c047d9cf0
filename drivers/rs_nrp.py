"""Rohde & Schwarz NRP power sensors, and channel A of an NRP2 or NRX base unit."""

import re
from collections.abc import Mapping
from typing import Annotated, ClassVar

from pydantic import Field

from labkit.data.errors import OverloadError
from labkit.data.settings import Duration, Settings
from labkit.roles.instruments import Detector

from .dialects.scpi import Scpi, Value

# The query, and the bit that is set while it measures.
_SENSOR_BUSY = ("STAT:OPER:COND?", 1 << 4)
_BASE_UNIT_BUSY = ("STAT:OPER:MEAS:SUMM:COND?", 1 << 1)
_MODES: Mapping[str, Value] = {
    "INIT:CONT": False,
    "TRIG:SOUR": "IMM",
    "SENS:CORR:OFFS:STAT": False,
    "SENS:AVER:COUN:AUTO": False,
    "SENS:AVER:STAT": True,
    "SENS:AVER:TCON": "REP",  # a moving average would hold earlier angles
}


class NrpOptions(Settings):
    aperture: Annotated[Duration, Field(ge=1e-5, le=0.3)] = 0.01


class RsNrp(Scpi, Detector):
    Options = NrpOptions
    models = r"NRP|NRX"
    joins_queries = False
    tolerances: ClassVar[Mapping[str, float]] = {"SENS:FREQ": 1e4, "SENS:POW:AVG:APER": 1e-6}

    _frequency_hz: float | None = None

    def set_up(self) -> None:
        super().set_up()
        self.send('SENS:FUNC "POW:AVG"')
        if self.model.startswith("NRP-Z"):
            # These know only watts, and how they spell a mode in a reply is unconfirmed.
            self.send(*(f"{header} {self.spell(header, v)}" for header, v in _MODES.items()))
        else:
            self.apply({"UNIT:POW": "W", **_MODES})
        averages, aperture_s = self.settings.averages, self.options.aperture
        self.apply({"SENS:AVER:COUN": averages, "SENS:POW:AVG:APER": aperture_s})
        self.reading_time_s = 2 * aperture_s * averages  # each sample is chopped
        if self._frequency_hz is not None:
            self.set_frequency(self._frequency_hz)

    def set_frequency(self, frequency_hz: float) -> None:
        self.check_frequency(frequency_hz)
        self.apply({"SENS:FREQ": float(frequency_hz)})
        self._frequency_hz = frequency_hz

    def read_mw(self) -> float:
        query, bit = _BASE_UNIT_BUSY if re.fullmatch("NRP2?|NRX", self.model) else _SENSOR_BUSY
        self.link.write("INIT:IMM")
        self.clock.sleep(self.reading_time_s)
        allowed_s = self.reading_time_s + self.settings.timeout
        if not self.clock.wait_until(
            lambda: not int(self.ask_number(query)) & bit, allowed_s, 0.01
        ):
            raise self.link.fault("the measurement did not end. Check the sensor")
        power_w = self.number(self.link.query("FETCH?").split(",")[0])
        watched = ("UNIT:POW", "SENS:AVER:COUN:AUTO", "SENS:FREQ")
        self.require_all_kept([header for header in watched if header in self.applied])
        if abs(power_w) > 1e30:
            raise self.link.fault("overload. Lower the power, or add an attenuator", OverloadError)
        return 1e3 * power_w
