"""Lists serial ports and VISA resources, and asks those it may who they are."""

import time
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import pyvisa
import serial
from serial.tools import list_ports

_REPLY_S = 2.0
_BOOT_S = 2.0  # opening its port resets an Arduino
_PAUSE_S = 0.3
_RATES = (115200, 9600)
_REMEDIES = {
    "usb": "USB instruments were not searched. Install the maker's VISA library, "
    "or run: pip install pyusb",
    "gpib": "GPIB was not searched. Install the adapter's driver and VISA library, "
    "or linux-gpib and then run: pip install gpib-ctypes",
    "tcpip": "the LAN could not be searched. Give the instrument's host name as its address",
}


@dataclass(frozen=True)
class Port:
    address: str
    description: str
    usb_id: str


def serial_ports() -> list[Port]:
    """From the system's own list. No port is opened."""
    ports = []
    for port in sorted(list_ports.comports(), key=lambda port: port.device):
        words = dict.fromkeys((port.manufacturer, port.description))
        usb_id = f"{port.vid:04X}:{port.pid:04X}" if port.vid and port.pid else ""
        ports.append(Port(port.device, " ".join(w for w in words if w and w != "n/a"), usb_id))
    return ports


def visa_resources(*, lan: bool) -> tuple[list[str], list[str]]:
    """The addresses on USB and GPIB, and with `lan` on the LAN; and what could not be searched."""
    buses = ("usb", "gpib", "tcpip") if lan else ("usb", "gpib")
    manager = _manager()
    if not hasattr(manager.visalib, "sessions"):
        with suppress(pyvisa.VisaIOError):
            return list(manager.list_resources(f"({'|'.join(buses).upper()})?*INSTR")), []
        return [], []
    # pyvisa-py's own list broadcasts on the LAN whatever is asked, so each bus is asked alone.
    sessions = _python_sessions()
    addresses, problems = [], []
    for bus in buses:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                addresses += sessions[bus].list_resources()
        except Exception:  # each backend library has errors of its own
            problems.append(_REMEDIES[bus])
    return addresses, problems


def ask_identity(address: str) -> str:
    """Raises `OSError` with the reason."""
    try:
        with _manager().open_resource(address, open_timeout=round(1000 * _REPLY_S)) as resource:
            resource.timeout = 1000 * _REPLY_S
            resource.write_termination = resource.read_termination = "\n"
            return str(resource.query("*IDN?")).strip()
    except Exception as error:  # pyvisa-py raises bare Exception, among others
        raise OSError(" ".join(str(error).split())) from None


def probe_port(address: str) -> str:
    """What a serial port says to CR, `*IDN?` and `version`, at the two usual rates."""
    with serial.serial_for_url(address, _RATES[0], timeout=_PAUSE_S, exclusive=True) as port:
        port.write_timeout = _REPLY_S
        time.sleep(_BOOT_S)
        for rate in _RATES:
            port.baudrate = rate
            port.write(b"\r")
            heard: bytes = port.read(4096)
            if heard != b"2":
                port.write(b"version\r" if b"> " in heard else b"\n*IDN?\n")
                heard += port.read(4096)
            if heard.strip() and heard.isascii():
                return heard.decode()
    return ""


@cache
def _manager() -> Any:
    try:
        return pyvisa.ResourceManager()
    except (OSError, ValueError):
        return pyvisa.ResourceManager("@py")


def _python_sessions() -> dict[str, Any]:
    """pyvisa-py's classes for the buses whose libraries are installed."""
    from pyvisa_py.sessions import Session

    valid = Session.iter_valid_session_classes()
    return {bus.name: session for (bus, kind), session in valid if kind == "INSTR"}
