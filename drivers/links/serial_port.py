"""Serial ports through pyserial, and `socket://` for those behind a network."""

import socket
import time
from contextlib import suppress
from typing import Any

import serial
from serial.urlhandler import protocol_socket

from labkit.data.errors import InputError, InstrumentError

from .transport import Transport

# Changing a port's timeout reprograms the adapter on Windows, so it is polled at a fixed one.
_POLL_S = 0.02


class _SocketPort(protocol_socket.Serial):
    _socket: socket.socket

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        """pyserial's own sleeps for 0.3 s."""
        if self.is_open:
            self._socket.close()
            self.is_open = False

    @property
    def in_waiting(self) -> int:
        """pyserial's own says 1 at most, which makes long replies slow."""
        try:
            return len(self._socket.recv(1 << 16, socket.MSG_PEEK))
        except BlockingIOError:
            return 0


class SerialTransport(Transport):
    """`options` are those of `serial.Serial`."""

    def __init__(self, port_name: str, options: dict[str, Any]) -> None:
        self._name = port_name
        self._options = options
        self._port: Any = None
        self.is_serial = True

    def open(self, timeout_s: float) -> None:
        options = {"timeout": _POLL_S, "write_timeout": timeout_s, **self._options}
        try:
            if self._name.startswith("socket://"):
                self._port = _SocketPort(self._name, **options)
            else:
                self._port = serial.Serial(self._name, exclusive=True, **options)
        except ValueError as error:
            raise InputError(f"the port refuses its settings ({error})") from None
        except OSError as error:
            raise _explain(error) from None

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.close()

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read(self, most: int, stop: bytes, deadline_s: float) -> bytes:
        if self.is_overdue(deadline_s):
            return b""
        while True:
            data: bytes = self._port.read(min(max(self._port.in_waiting, 1), most))
            if data or time.monotonic() >= deadline_s:
                return data


def _explain(error: OSError) -> Exception:
    text = str(error).lower()
    # Windows says "Access is denied", in the user's language, of a port that is open elsewhere.
    if any(sign in text for sign in ("exclusively lock", "busy", "permissionerror(13")):
        return InstrumentError(
            "the port is busy. Close the program that has it open, such as a terminal, "
            "the maker's software or another labkit"
        )
    if "permission denied" in text:
        return InstrumentError(
            "permission denied. Join the port's group (sudo usermod -aG dialout $USER), "
            "then log in again"
        )
    if "no such file" in text or "filenotfounderror" in text:
        return OSError("there is no such port")
    return error
