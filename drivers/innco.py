"""Innco CO3000 controllers. Experimental: the protocol is known only from others' code."""

from typing import Annotated

from pydantic import Field

from .dialects.ld_positioner import LdPositioner
from .dialects.positioner import PositionerOptions


class InncoOptions(PositionerOptions):
    device: Annotated[str, Field(pattern=r"^[A-Z]{0,3}\d{1,2}$")] = "DS1"  # as *OPT? lists it


class Innco(LdPositioner):
    Options = InncoOptions
    models = names = r"CO3000"
    position_query = "CP"
    speed_register = "NSP"
