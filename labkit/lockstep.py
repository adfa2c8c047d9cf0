"""Keeps a link and a simulator of the same process in step while they share a virtual clock.

The bytes still cross a real socket or terminal. Only the counts pass through here, so that a
link neither races ahead of the simulator nor waits in real time for a reply that will
never come.
"""

from typing import Protocol


class Peer(Protocol):
    """A simulator's server, as a link sees it."""

    received: int  # bytes that it has dealt with
    sent: int  # bytes put on the wire since `connected`
    dropped: bool

    def now_s(self) -> float: ...

    def connecting(self) -> None: ...

    def connected(self) -> None: ...

    def disconnected(self) -> None: ...

    def wait_received(self, count: int) -> None:
        """Return once `received` has reached `count`, or the connection is gone."""

    def run_until(self, deadline_s: float) -> None:
        """Let simulated time pass until more is sent, or up to the deadline."""


# By the address that the simulator gave out.
PEERS: dict[str, Peer] = {}
