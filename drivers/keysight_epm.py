"""Keysight EPM power meters (E4418B, E4419B, N1913A and kin), channel A."""

from typing import Annotated

from pydantic import Field

from labkit.data.settings import Percent

from .dialects.linked import SerialOptions
from .keysight_u2000 import KeysightU2000

_SAMPLE_S = 0.05


class EpmOptions(SerialOptions):
    # From the label of an 8480-series sensor, which has no memory of its own.
    cal_factor: Annotated[Percent, Field(ge=1, le=150)] | None = None


class KeysightEpm(KeysightU2000):
    Options = EpmOptions
    models = r"E441[6-9]|EPM-44[12]|N191[1-4]"

    def set_up(self) -> None:
        super().set_up()
        # Without the delay, a reading is given before the filter has filled.
        self.apply({"TRIG:DEL:AUTO": True})
        if self.options.cal_factor is not None:
            self.apply({"SENS:CORR:CFAC": self.options.cal_factor})
        self.reading_time_s = _SAMPLE_S * self.settings.averages
