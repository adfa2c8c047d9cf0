"""Links to instruments, over pyvisa and pyserial."""

from .link import Link, Wire

__all__ = ["Link", "Wire"]
