"""An Innco CO3000 that answers every setting. Its socket stands for the GPIB port."""

from typing import ClassVar

from ..ld_controller import LdController


class Innco(LdController):
    identity = "innco GmbH,CO3000,4711,1.02.62"
    mast = "MA1"
    speed_registers = ("NSP",)
    position_formats: ClassVar[dict[str, str]] = {"CP": ".1f"}
    answers_settings = True
