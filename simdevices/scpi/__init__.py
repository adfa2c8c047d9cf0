"""SCPI as instruments accept it."""

from .device import Call, ScpiDevice
from .grammar import ScpiError, block

__all__ = ["Call", "ScpiDevice", "ScpiError", "block"]
