"""Where a simulator listens: a loopback socket or a pseudo-terminal."""

import os
import socket
import sys
from contextlib import suppress

HAS_TERMINALS = sys.platform != "win32"


class Terminal:
    """The instrument's end of a pseudo-terminal, with a socket's methods."""

    path: str
    _own: int
    _clients: int

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        # The client's end is held open too, or this one would fail between clients.
        self._own, self._clients = os.openpty()
        tty.setraw(self._clients)
        os.set_blocking(self._own, False)
        self.path = os.ttyname(self._clients)

    def fileno(self) -> int:
        return self._own

    def recv(self, most: int) -> bytes:
        return os.read(self._own, most)

    def send(self, data: bytes | bytearray) -> int:
        return os.write(self._own, data)

    def close(self) -> None:
        os.close(self._own)
        os.close(self._clients)


def listen() -> socket.socket:
    return socket.create_server(("127.0.0.1", 0))


def accept(listener: socket.socket) -> socket.socket:
    client = listener.accept()[0]
    client.setblocking(False)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return client


def acknowledge_now(client: socket.socket | Terminal) -> None:
    """Spare a client without TCP_NODELAY the 40 ms wait for a delayed ACK."""
    if isinstance(client, socket.socket) and hasattr(socket, "TCP_QUICKACK"):
        with suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
