"""A Rohde & Schwarz NRP18S power sensor, or with `identity` changed an NRP2 base unit."""

import math

from ..scpi import Call, ScpiDevice, ScpiError
from ..scpi.grammar import unquote
from ..sensing import duty

_SATURATION_MW = 400.0


class RsNrp(ScpiDevice):
    identity = "ROHDE&SCHWARZ,NRP18S,101699,02.30"
    number_format = ".6E"
    integer_format = "d"
    unrevealed = ("overload",)
    zero_error_mw = 0.0  # makes readings near the noise negative

    def declare(self) -> None:
        self.number("frequency", "[SENSe#:]FREQuency", 50e6, (0.0, 18e9), "Hz")
        self.command("[SENSe#:]FUNCtion", self._function, lambda call: '"POWer:AVG"')
        self.number("aperture", "[SENSe#:][POWer:][AVG:]APERture", 0.02, (8e-6, 2.0), "s")
        self.number("averages", "[SENSe#:]AVERage:COUNt", 4, (1, 65536))
        self.switch("automatic", "[SENSe#:]AVERage:COUNt:AUTO", True)
        self.switch("averaging", "[SENSe#:]AVERage[:STATe]", True)
        self.choice("filter", "[SENSe#:]AVERage:TCONtrol", ["MOVing", "REPeat"])
        self.number("offset", "[SENSe#:]CORRection:OFFSet", 0.0, (-200.0, 200.0), "dB")
        self.switch("offset_on", "[SENSe#:]CORRection:OFFSet:STATe")
        self.choice("unit", "UNIT#:POWer", ["W", "DBM"])
        self.switch("continuous", "INITiate#:CONTinuous")
        self.choice("trigger", "TRIGger#:SOURce", ["IMMediate", "HOLD", "BUS"])
        self.command("INITiate#[:IMMediate]", self._initiate)
        self.command("ABORt#", lambda call: None)
        self.command("FETCh#[:SCALar][:POWer][:AVG]", query=self._fetch)
        self.command("STATus:OPERation:CONDition", query=lambda call: self._busy(16))
        summary = "STATus:OPERation:MEASuring[:SUMMary]:CONDition"
        self.command(summary, query=lambda call: self._busy(2))

    def format_number(self, name: str, value: float) -> str:
        return f"{value:.9E}" if name == "frequency" else super().format_number(name, value)

    def reset(self) -> None:
        super().reset()
        self._last_mw: float | None = None
        self._next_mw: float | None = None

    def _function(self, call: Call) -> None:
        if unquote(call[0]).upper() not in ("POW:AVG", "POWER:AVG"):
            raise ScpiError(-224)

    def _busy(self, bit: int) -> str:
        return str(bit * (self.clock.now_s() < self.busy_until_s - 1e-9))

    def _initiate(self, call: Call) -> None:
        values = self.values
        if values["continuous"]:
            raise ScpiError(-213)
        if values["trigger"] != "IMM":
            self.busy_until_s = self.clock.now_s() + 3600
            return
        count = 1 if not values["averaging"] else 4 if values["automatic"] else values["averages"]
        power_mw = duty(self.world) * self.world.detected_mw(count) + self.zero_error_mw
        power_mw = _SATURATION_MW if self.overloaded() else min(power_mw, _SATURATION_MW)
        self._last_mw = self._next_mw
        if values["filter"] == "MOV" and self._last_mw is not None:
            power_mw = self._last_mw + (power_mw - self._last_mw) / count
        self._next_mw = power_mw
        self.busy_until_s = self.clock.now_s() + 2 * values["aperture"] * count + 1e-3

    def _fetch(self, call: Call) -> str:
        power_mw = self._last_mw if self._busy(1) == "1" else self._next_mw
        if power_mw is None:
            raise ScpiError(-230)
        power_mw *= 10 ** (self.values["offset"] * self.values["offset_on"] / 10)
        in_dbm = self.values["unit"] == "DBM"
        value = 10 * math.log10(max(power_mw, 1e-20)) if in_dbm else power_mw / 1e3
        return self.format_number("reading", value)
