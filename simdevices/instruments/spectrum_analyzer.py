"""A Keysight N9020A, or with `family` changed a Rigol DSA875 or a Siglent SSA3032X."""

import math

from ..scpi import Call, ScpiDevice, ScpiError, block
from ..sensing import tuned_mw

# The identity, the highest frequency and the number of points.
_FAMILIES = {
    "keysight": ("Agilent Technologies,N9020A,MY52091380,A.13.50_R0010", 26.5e9, 1001),
    "rigol": ("Rigol Technologies,DSA875,DSA8A134700016,00.01.12.00.02", 7.5e9, 601),
    "siglent": ("Siglent Technologies,SSA3032X Plus,SSA3PCEX3R0001,3.2.2.5.0", 3.2e9, 751),
}
_COMPRESSION_DBM = 5.0  # at the mixer
_REFERENCE = "DISPlay:WINDow#:TRACe:Y[:SCALe]:RLEVel"


class SpectrumAnalyzer(ScpiDevice):
    number_format = ".9e"
    integer_format = "d"
    unrevealed = ("overload",)
    clips = True
    family = "keysight"

    def declare(self) -> None:
        identity, top_hz, self._points = _FAMILIES[self.family]
        self.command("*IDN", query=lambda call: identity)
        self.number("centre", "[SENSe:]FREQuency:CENTer", top_hz / 2, (0.0, top_hz), "Hz")
        self.number("span", "[SENSe:]FREQuency:SPAN", top_hz, (0.0, top_hz), "Hz")
        self.number("bandwidth", "[SENSe:](BANDwidth|BWIDth)[:RESolution]", 1e6, (1.0, 8e6), "Hz")
        self.number("time", "[SENSe:]SWEep:TIME", 0.05, (2e-5, 1500.0), "s")
        self.number("attenuation", "[SENSe:]POWer[:RF]:ATTenuation", 10.0, (0.0, 50.0), "dB")
        self.number("reference", _REFERENCE, 0.0, (-100.0, 30.0), "dBm")
        self.number("offset", f"{_REFERENCE}:OFFSet", 0.0, (-300.0, 300.0), "dB")
        self.choice("unit", "UNIT:POWer", ["DBM", "DBUV"])
        self.choice("format", "FORMat[:TRACe][:DATA]", ["ASCii"])
        self.choice("detector", "[SENSe:]DETector[:FUNCtion|:TRACe#]", ["POSitive", "SAMPle"])
        mode = "TRACe#:TYPE" if self.family == "keysight" else "TRACe#:MODE"
        self.choice("trace", mode, ["WRITe", "MAXHold"])
        self.switch("continuous", "INITiate:CONTinuous", True)
        self.command("INITiate[:IMMediate]", self._initiate)
        if self.family == "keysight":
            self.choice("application", "INSTrument[:SELect]", ["SA"])
            self.command("FETCh:SANalyzer#", query=self._pairs)
            self.command("READ:SANalyzer#", query=self._read)
        else:
            self.command("*OPC", query=lambda call: "1")  # without waiting for the sweep
        if self.family == "siglent":
            self.command("[SENSe:]FREQuency:SPAN:ZERO", lambda call: self.values.update(span=0.0))
        self.command("TRACe[:DATA]", query=self._trace)

    def reset(self) -> None:
        super().reset()
        self._old_dbm = self._new_dbm = -200.0

    def _initiate(self, call: Call) -> None:
        values = self.values
        power_mw = tuned_mw(
            self.world, values["centre"], values["bandwidth"], values["attenuation"]
        )
        top_dbm = _COMPRESSION_DBM + values["attenuation"]
        level_dbm = top_dbm if self.overloaded() else min(10 * math.log10(power_mw), top_dbm)
        self._old_dbm = self._new_dbm
        self._new_dbm = max(level_dbm, self._old_dbm) if values["trace"] == "MAXH" else level_dbm
        self.busy_until_s = self.clock.now_s() + values["time"]

    def _levels(self, call: Call) -> list[str]:
        """Points that the sweep has not reached are still the last sweep's."""
        values = self.values
        if values["continuous"]:
            self._initiate(call)
            self.wait_until_idle()
        left = min(max(self.busy_until_s - self.clock.now_s(), 0.0) / values["time"], 1.0)
        shift_db = values["offset"] + (106.99 if values["unit"] == "DBUV" else 0.0)
        new, old = (f"{level_dbm + shift_db:.6e}" for level_dbm in (self._new_dbm, self._old_dbm))
        stale = round(left * self._points)
        levels = [new] * (self._points - stale) + [old] * stale
        if values["span"]:
            levels = ["-9.000000e+01"] * self._points
            levels[self._points // 2] = new
        return levels

    def _pairs(self, call: Call) -> str:
        step_s = self.values["time"] / (self._points - 1)
        return ",".join(f"{n * step_s:.4e},{level}" for n, level in enumerate(self._levels(call)))

    def _read(self, call: Call) -> str:
        self._initiate(call)
        self.wait_until_idle()
        return self._pairs(call)

    def _trace(self, call: Call) -> str | bytes:
        if call[0].upper() != ("TRC1" if self.family == "siglent" else "TRACE1"):
            raise ScpiError(-224)
        if self.family == "rigol":
            return block(f" {', '.join(self._levels(call))}".encode(), 9)
        return ",".join(self._levels(call)) + "," * (self.family == "siglent")
