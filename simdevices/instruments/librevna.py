"""A LibreVNA behind its desktop program, version 1.6."""

import numpy as np

from ..scpi import Call, ScpiError
from ..scpi.analyser import ScpiAnalyser
from ..scpi.grammar import Unit, parse_choice

_SERIAL = "205535643750"


def _word(flag: object) -> str:
    return "TRUE" if flag else "FALSE"


class LibreVna(ScpiAnalyser):
    """It has no error queue and no binary form, and answers joined queries on separate lines."""

    identity = f"LibreVNA,LibreVNA-GUI,{_SERIAL},1.6.4"
    frequency_range_hz = (100e3, 6e9)
    power_range_dbm = (-40.0, 0.0)
    point_range = (2, 4501)
    bandwidths_hz = (6.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 3e4, 5e4)
    reply_separator = "\n"
    number_format = ".12g"
    integer_format = "d"
    clips_in_silence = True
    plugged_in = True

    def declare(self) -> None:
        low_hz, high_hz = self.frequency_range_hz
        bandwidths = (self.bandwidths_hz[0], self.bandwidths_hz[-1])
        self.number("start", "VNA:FREQuency:START", round(low_hz), (low_hz, high_hz))
        self.number("stop", "VNA:FREQuency:STOP", round(high_hz), (low_hz, high_hz))
        self.number("points", "VNA:ACQuisition:POINTS", 501, self.point_range)
        self.number("bandwidth", "VNA:ACQuisition:IFBW", 1000, bandwidths)
        self.number("averages", "VNA:ACQuisition:AVG", 1, (1, 99))
        self.number("power", "VNA:STIMulus:LVL", -10.0, self.power_range_dbm)
        self.choice("mode", "DEVice:MODE", ["VNA", "GEN", "SA"])
        self.choice("sweep", "VNA:SWEEP", ["FREQUENCY", "POWER"])
        self.choice("type", "VNA:SWEEPTYPE", ["LIN", "LOG"])
        limits = {"Frequency": (low_hz, high_hz), "POWer": self.power_range_dbm, "IFBW": bandwidths}
        node = "DEVice:INFo:LIMits"
        self.declare_constants({f"{node}:MAXPoints": self.point_range[1]})
        for name, (low, high) in limits.items():
            self.declare_constants({f"{node}:MIN{name}": low, f"{node}:MAX{name}": high})
        self.command("DEVice:CONNect", query=self._serial)
        self.command("DEVice:STAtus:ADCOVERload", query=lambda call: _word(self._overload))
        self.command("VNA:ACQuisition:SINGLE", self._set_single, lambda call: _word(self._single))
        self.command("VNA:ACQuisition:RUN", self._run, lambda call: _word(self.emitting))
        self.command("VNA:ACQuisition:STOP", self._stop)
        self.command("VNA:ACQuisition:FINished", query=lambda call: _word(not self.sweeping))
        self.command("VNA:CALibration:ACTIVE", query=self._calibration)
        self.command("VNA:TRACe:LIST", query=lambda call: ",".join(self.traces))
        self.command("VNA:TRACe:PARAMeter", query=lambda c: self.traces[self.named_trace(c[0])])
        self.command("VNA:TRACe:PAUSED", query=lambda call: "FALSE")
        self.command("VNA:TRACe:TYPE", query=lambda call: "OVERWRITE")
        self.command("VNA:TRACe:DATA", query=self._trace)

    def reset(self) -> None:
        super().reset()
        self.values |= {"least_time": 0.0, "corrected": False}
        self.traces = {name: name for name in ("S11", "S12", "S21", "S22")}
        self._single = self._stopped = self._overload = False

    def admit(self, unit: Unit) -> None:
        whole = ":FREQ" in unit.header or ":ACQ" in unit.header
        numeric = [text for text in unit.arguments if text[:1].isdigit()]
        if unit.header.startswith("SYST") or (whole and not all(map(str.isdigit, numeric))):
            raise ScpiError(-113)

    def flag_overload(self) -> None:
        self._overload = True

    @property
    def free_running(self) -> bool:
        return not self._single and not self._stopped

    def _serial(self, call: Call) -> str:
        return _SERIAL if self.plugged_in else "Not connected"

    def _calibration(self, call: Call) -> str:
        return "SOLT_12" if self.values["corrected"] else "None"

    def _set_single(self, call: Call) -> None:
        self._single = parse_choice(call[0], ["TRUE", "FALSE", "1", "0"]) in ("TRUE", "1")
        self._run(call)

    def _run(self, call: Call) -> None:
        self._stopped = self._overload = False
        if self._single and self.plugged_in:
            self.start_sweep(self.values["averages"])

    def _stop(self, call: Call) -> None:
        self._stopped = True
        self.abort(call)

    def _trace(self, call: Call) -> str:
        values = self.data(self.traces[self.named_trace(call[0])])
        if not np.any(values):
            return "EMPTY"
        firsts, digits = self.frequencies_hz, 0
        if self.values["start"] == self.values["stop"]:
            firsts, digits = np.linspace(0, self.sweep_time_s, len(values)), 4
        rows = zip(firsts.tolist(), values.tolist(), strict=True)
        return ",".join(f"[{x:.{digits}f},{z.real:.6g},{z.imag:.6g}]" for x, z in rows)
