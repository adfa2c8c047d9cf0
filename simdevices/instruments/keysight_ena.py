"""A four-port Agilent E5071C ENA."""

import numpy as np

from ..scpi import Call, ScpiError
from ..scpi.analyser import ScpiAnalyser, steps
from ..scpi.grammar import parse_choice

_FORMATS = {"ASC": 0, "REAL": 64, "REAL32": 32}


class KeysightEna(ScpiAnalyser):
    identity = "Agilent Technologies,E5071C,MY46101234,B.13.30"
    frequency_range_hz = (300e3, 20e9)
    power_range_dbm = (-85.0, 10.0)
    point_range = (2, 20_001)
    bandwidths_hz = steps((1, 1.5, 2, 3, 4, 5, 7), 10, 1.5e6)
    ports = 4
    block_digits = 6
    clips_in_silence = True

    def declare(self) -> None:
        super().declare()
        self.declare_numbered_traces("CALCulate#", 16)
        self.declare_constants(
            {
                "SERVice:SWEep:FREQuency:MINimum": self.frequency_range_hz[0],
                "SERVice:SWEep:FREQuency:MAXimum": self.frequency_range_hz[1],
                "SERVice:SWEep:POINts": self.point_range[1],
                "SERVice:PORT:COUNt": self.ports,
                "SOURce#:POWer:ATTenuation[:DATA]": 0,
            }
        )
        self.command("FORMat[:DATA]", self._set_format, self._format)
        self.choice("order", "FORMat:BORDer", ["NORMal", "SWAPped"])
        sources = ["INTernal", "EXTernal", "MANual", "BUS"]
        self.choice("trigger", "TRIGger[:SEQuence]:SOURce", sources)
        self.switch("trigger_averages", "TRIGger[:SEQuence]:AVERage")
        self.switch("continuous", "INITiate#:CONTinuous", True)
        self.command("INITiate#[:IMMediate]", self._arm)
        self.command("ABORt", self._disarm)
        self.command("TRIGger[:SEQuence]:SINGle", lambda call: self._trigger(awaited=True))
        self.command("TRIGger[:SEQuence][:IMMediate]", lambda call: self._trigger(awaited=False))
        self.command("*TRG", lambda call: self._trigger(awaited=False))
        self.command("SENSe#:FREQuency:DATA", query=self.send_frequencies)
        self.command("CALCulate#[:SELected]:DATA:SDATa", query=lambda call: self.array(self.data()))
        # Two numbers a point, even in dB.
        self.command(
            "CALCulate#[:SELected]:DATA:FDATa",
            query=lambda call: self.array(np.asarray(self.formatted(), dtype=complex)),
        )

    def reset(self) -> None:
        super().reset()
        self._armed = False

    @property
    def free_running(self) -> bool:
        return super().free_running and self.values["trigger"] == "INT"

    def _arm(self, call: Call) -> None:
        if self.values["continuous"] or self._armed:
            raise ScpiError(-213)
        self._armed = True
        if self.values["trigger"] == "INT":
            self._trigger(awaited=False)

    def _disarm(self, call: Call) -> None:
        self._armed = False
        self.abort(call)

    def _trigger(self, *, awaited: bool) -> None:
        if not (self._armed or self.values["continuous"]):
            raise ScpiError(-211)
        self._armed = False
        averaged = self.values["trigger_averages"] and self.values["averaging"]
        self.start_sweep(self.values["averages"] if averaged else 1, awaited=awaited)

    def _set_format(self, call: Call) -> None:
        self.bits = _FORMATS[parse_choice(call[0], ["ASCii", "REAL", "REAL32"])]

    def _format(self, call: Call) -> str:
        return next(name for name, bits in _FORMATS.items() if bits == self.bits)
