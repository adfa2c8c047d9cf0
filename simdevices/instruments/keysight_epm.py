"""An E4418B power meter with an 8480-series sensor of 100 % efficiency."""

from ..scpi import Call
from .keysight_u2000 import KeysightU2000


class KeysightEpm(KeysightU2000):
    identity = "HEWLETT-PACKARD,E4418B,GB39512345,A1.09.01"

    def declare(self) -> None:
        super().declare()
        self.number("cal_factor", "[SENSe#:]CORRection:(CFACtor|GAIN1)", 100.0, (1.0, 150.0), "PCT")

    def _sample(self) -> None:
        last_mw = self._reading_mw
        super()._sample()
        assert self._reading_mw is not None
        self._reading_mw *= 100 / self.values["cal_factor"]
        if last_mw is not None and not self.values["delay"]:
            self._reading_mw = (last_mw + self._reading_mw) / 2  # the filter is half filled

    def _measure(self, call: Call) -> str:
        self.values["delay"] = True
        return super()._measure(call)
