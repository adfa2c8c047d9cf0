"""Chooses the transport for an address, in whichever way the bench file spells it."""

import re
import sys
from typing import Any

from labkit.data.errors import InputError

from .serial_port import SerialTransport
from .transport import Transport
from .visa import VisaTransport

_HOST_AND_PORT = re.compile(r"([\w.-]+):(\d+)")
_VISA_SOCKET = re.compile(r"TCPIP\d*::([\w.-]+)::(\d+)::SOCKET", re.IGNORECASE)
_VISA_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?", re.IGNORECASE)
_SERIAL_PORT = re.compile(r"COM\d+|[/\\].+|socket://[\w.-]+:\d+", re.IGNORECASE)
_HOST = re.compile(r"[\w-]+(\.[\w-]+)+|localhost")


def choose_transport(
    address: str, *, visa: bool, tcp_port: int | None, serial_options: dict[str, Any]
) -> Transport:
    """`visa` says which library carries a plain socket; `tcp_port` completes a bare host."""
    if match := _VISA_SERIAL.fullmatch(address):
        address = match[1]
        if address.isdigit():
            address = f"COM{address}" if sys.platform == "win32" else f"/dev/ttyS{int(address) - 1}"
    if _SERIAL_PORT.fullmatch(address):
        return SerialTransport(address, serial_options)
    if tcp_port and _HOST.fullmatch(address):
        address = f"{address}:{tcp_port}"
    if match := _HOST_AND_PORT.fullmatch(address) or _VISA_SOCKET.fullmatch(address):
        host, port = match[1], int(match[2])
        if not 0 < port < 65536:
            raise InputError(f"there is no TCP port {port}")
        if visa:
            return VisaTransport(f"TCPIP0::{host}::{port}::SOCKET")
        transport = SerialTransport(f"socket://{host}:{port}", serial_options)
        transport.is_serial = False
        return transport
    if "::" in address:
        return VisaTransport(address)
    raise InputError(
        "this is not an address. Write it like COM3, /dev/ttyUSB0, HOST:PORT or GPIB0::16::INSTR; "
        "'labkit scan' lists addresses"
    )
