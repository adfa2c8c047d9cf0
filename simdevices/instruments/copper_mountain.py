"""A Copper Mountain C1220 behind the socket of its desktop program."""

from ..scpi import Call
from .keysight_ena import KeysightEna


class CopperMountain(KeysightEna):
    identity = "CMT, C1220, 21047001, 25.3.1/2"
    frequency_range_hz = (100e3, 20e9)
    power_range_dbm = (-60.0, 10.0)
    point_range = (2, 200_001)
    ports = 2
    integer_format = "d"

    def declare(self) -> None:
        super().declare()
        self.declare_constants(
            {
                "SERVice:SWEep:POWer:MINimum": self.power_range_dbm[0],
                "SERVice:SWEep:POWer:MAXimum": self.power_range_dbm[1],
            }
        )
        # Over a socket it stays with text, and does not say so.
        self.command("FORMat[:DATA]", lambda call: None, lambda call: None)
        self.command("SENSe#:DATA:CORRdata", query=self._corrected)

    def _corrected(self, call: Call) -> str | bytes:
        return self.array(self.data(self.parameter(call[0])))
