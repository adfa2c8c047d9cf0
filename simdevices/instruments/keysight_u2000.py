"""A Keysight U2002A power sensor."""

import math

from ..scpi import Call, ScpiDevice, ScpiError
from ..sensing import duty

_OVERLOAD_MW = 100.0
_AUTOMATIC_AVERAGES = 4


class KeysightU2000(ScpiDevice):
    identity = "Agilent Technologies,U2002A,MY53150007,A1.03.05"
    number_format = "+.8E"

    def declare(self) -> None:
        self.number("frequency", "[SENSe#:]FREQuency[:CW|:FIXed]", 50e6, (1e3, 1e12), "Hz")
        self.number("averages", "[SENSe#:]AVERage:COUNt", 4, (1, 1024))
        self.switch("automatic", "[SENSe#:]AVERage:COUNt:AUTO", True)
        self.switch("averaging", "[SENSe#:]AVERage[:STATe]", True)
        offset = "[SENSe#:]CORRection:GAIN2"
        self.number("offset", f"{offset}[:INPut][:MAGNitude]", 0.0, (-100.0, 100.0), "dB")
        self.switch("offset_on", f"{offset}:STATe")
        self.choice("unit", "UNIT#:POWer", ["DBM", "W"])
        self.choice("format", "FORMat[:READings][:DATA]", ["ASCii"])
        self.switch("continuous", "INITiate#:CONTinuous")
        self.choice("trigger", "TRIGger#[:SEQuence]:SOURce", ["IMMediate", "BUS", "HOLD"])
        self.switch("delay", "TRIGger#[:SEQuence]:DELay:AUTO", True)
        self.command("INITiate#[:IMMediate]", self._initiate)
        self.command("ABORt#", lambda call: None)
        self.command("CALibration#:ZERO:AUTO", lambda call: self.clock.sleep(20.0))
        self.command("FETCh#[:SCALar][:POWer:AC]", query=self._fetch)
        self.command("READ#[:SCALar][:POWer:AC]", query=self._read)
        self.command("MEASure#[:SCALar][:POWer:AC]", query=self._measure)

    def power_on(self) -> None:
        super().power_on()
        self.values["continuous"] = True

    def reset(self) -> None:
        super().reset()
        self._reading_mw: float | None = None

    def changed(self, name: str) -> None:
        if name == "averages":
            self.values["automatic"] = False
        elif name == "offset":
            self.values["offset_on"] = True
        elif name == "frequency":
            self._reading_mw = None

    def _initiate(self, call: Call) -> None:
        if self.values["continuous"]:
            raise ScpiError(-213)
        self._sample()

    def _sample(self) -> None:
        values = self.values
        averages = _AUTOMATIC_AVERAGES if values["automatic"] else values["averages"]
        averages = averages if values["averaging"] else 1
        self.clock.sleep(averages * self.world.settings.detector_time)
        self._reading_mw = duty(self.world) * self.world.detected_mw(averages)
        if self._reading_mw > _OVERLOAD_MW or self.overloaded():
            self._reading_mw = _OVERLOAD_MW
            self.queue_error(-231, "Data questionable;Input Overload")

    def _fetch(self, call: Call) -> str:
        if self.values["continuous"]:
            self._sample()
        if self._reading_mw is None:
            raise ScpiError(-230)
        power_mw = self._reading_mw * 10 ** (self.values["offset"] * self.values["offset_on"] / 10)
        if self.values["unit"] == "W":
            return self.format_number("reading", power_mw / 1e3)
        return self.format_number("reading", 10 * math.log10(max(power_mw, 1e-20)))

    def _read(self, call: Call) -> str:
        if self.values["trigger"] != "IMM":
            raise ScpiError(-214)
        self._initiate(call)
        return self._fetch(call)

    def _measure(self, call: Call) -> str:
        self.values |= {"continuous": False, "trigger": "IMM", "automatic": True}
        return self._read(call)
