"""Maturo NCD and FCU controllers. Experimental: the protocol is known only from others' code."""

from typing import Annotated, ClassVar

from pydantic import Field

from .dialects.ld_positioner import LdPositioner
from .dialects.positioner import PositionerOptions
from .links import Wire


class MaturoOptions(PositionerOptions):
    device: Annotated[int, Field(ge=0, le=31)] = 1  # 0 is usually the mast


class Maturo(LdPositioner):
    Options = MaturoOptions
    # Over TCP, replies end in NUL.
    wire: ClassVar[Wire] = Wire(read_ends="\0\n", visa=False, tcp_port=200)
    models = r"NCD|FCU"
    names = r"maturo"
    position_query = "RP"  # CP has no decimals
    speed_register = "SF"
    gap_s = 0.1  # it loses commands that come faster
    poll_s = 0.4
