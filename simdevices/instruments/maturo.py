"""A Maturo NCD on its TCP port. Settings are silent, and hasty commands are lost."""

from typing import ClassVar

from ..ld_controller import LdController


class Maturo(LdController):
    identity = "Maturo,NCD_266"
    mast = "0"
    speed_registers = ("SF", "SP")
    position_formats: ClassVar[dict[str, str]] = {"CP": ".0f", "RP": ".2f"}
    reply_end = "\0"
    gap_s = 0.05
