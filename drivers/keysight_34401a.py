"""Keysight (HP, Agilent) 34401A multimeter, behind a diode or a log detector."""

from typing import ClassVar

from pydantic import field_validator

from labkit.data.errors import OverloadError

from .dialects.detector_law import LawOptions, VoltageDetector
from .dialects.scpi import Scpi
from .links import Wire

_CYCLE_S = 1 / 50


class MultimeterOptions(LawOptions):
    nplc: float = 1.0  # mains cycles for each sample
    # Over 10 Gohm, not 10 Mohm. An open lead then drifts, and looks like a signal.
    high_impedance: bool = False

    @field_validator("nplc")
    @classmethod
    def _is_offered(cls, nplc: float) -> float:
        if nplc not in (0.02, 0.2, 1, 10, 100):
            raise ValueError("choose 0.02, 0.2, 1, 10 or 100")
        return nplc


class Keysight34401a(Scpi, VoltageDetector):
    Options = MultimeterOptions
    models = r"344(01|1[01]|6[015])A"
    wire: ClassVar[Wire] = Wire(tcp_port=5025, stop_bits=2)

    def set_up(self) -> None:
        super().set_up()
        if self.link.is_serial:
            self.send("SYST:REM")  # READ? needs it there, and GPIB refuses it
        # Not CONF or MEAS?, which would undo the input's impedance.
        self.apply(
            {
                "FUNC": '"VOLT:DC"',
                "VOLT:DC:RANG:AUTO": True,
                "VOLT:DC:NPLC": self.options.nplc,
                "ZERO:AUTO": True,
                "INP:IMP:AUTO": self.options.high_impedance,
                "CALC:STAT": False,
                "TRIG:SOUR": "IMM",
                "TRIG:COUN": 1,
                "SAMP:COUN": self.settings.averages,
            }
        )
        self.reading_time_s = (2 * self.options.nplc + 1) * _CYCLE_S * self.settings.averages

    def release(self) -> None:
        if self.link.is_serial:
            self.link.write("SYST:LOC")

    def read_volts(self) -> list[float]:
        reply = self.link.query("READ?", 2 * self.reading_time_s)
        samples_v = [self.number(part) for part in reply.split(",")]
        self.require_all_kept(["FUNC", "VOLT:DC:NPLC", "INP:IMP:AUTO", "SAMP:COUN"])
        if len(samples_v) != self.settings.averages:
            raise self.link.garbled(reply)
        if max(map(abs, samples_v)) > 1e30:  # of either sign
            raise self.link.fault("overload. Check what is on its input", OverloadError)
        return samples_v
