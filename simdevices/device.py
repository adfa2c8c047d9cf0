"""The base of every simulated instrument. It sees only bytes; `server` carries them."""

import heapq
import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

from labkit.roles.station import Attachment

from .faults import Faults
from .world import World


class Device(ABC):
    """Give `power_on` and `receive`, and answer with `send`.

    Work that blocks the instrument calls `clock.sleep`; what happens later, unasked, goes through
    `call_at`. Start no threads. Faults of the wire and power cycles come from the server; a
    detector also asks `overloaded` at each reading, and a positioner moves through `drive`.

    `attachments` are the bench file's tables for this instrument: several where axes share it.
    """

    serial: ClassVar[bool] = False  # on a pseudo-terminal; otherwise on a TCP socket
    # Kinds of fault that this protocol cannot reveal. They are never injected at random.
    unrevealed: ClassVar[tuple[str, ...]] = ()
    # For `labkit sim DRIVER`: the bench file keys that its driver needs, and a keyed source.
    example_options: ClassVar[str] = ""
    needs_keying: ClassVar[bool] = False

    def __init__(self, world: World, attachments: Sequence[Attachment], faults: Faults) -> None:
        self.world = world
        self.clock = world.clock
        self.attachments = attachments
        self.names = [each.name for each in attachments]
        self.options = attachments[0].options
        self.faults = faults
        self.alone = False  # served by `labkit sim DRIVER`
        self.output = bytearray()
        self.timers: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    @abstractmethod
    def power_on(self) -> None:
        """Take the state after switching on. Runs before the first command too."""

    @abstractmethod
    def receive(self, data: bytes) -> None: ...

    def on_connect(self) -> None:  # noqa: B027
        """A client has arrived. On a pseudo-terminal, one in another process goes unnoticed."""

    def power_cycle(self) -> None:
        self.timers.clear()
        self.output.clear()
        for each in self.attachments:
            if each.role == "axis":
                self.world.mechanism(each.name).stop(abruptly=True)
        self.power_on()

    def send(self, reply: str | bytes) -> None:
        """Add no line ending."""
        self.output += reply.encode("latin-1") if isinstance(reply, str) else reply

    def call_at(self, time_s: float, action: Callable[[], None]) -> None:
        """In virtual time the action may run late, but always before the next command."""
        heapq.heappush(self.timers, (time_s, next(self._order), action))

    def strike(self, *kinds: str) -> str | None:
        return self.faults.strike(self.names, kinds, self.unrevealed)

    def overloaded(self) -> bool:
        """Whether an overload is injected into this reading."""
        return self.strike("overload") is not None

    def drive(self, axis: str, target: float, speed: float | None = None) -> str | None:
        """Start a move. If it is to end halfway, say why: "stall" or "limit"."""
        mechanism = self.world.mechanism(axis)
        here = mechanism.position()
        fault = self.strike("stall", "limit") if abs(target - here) > 1e-9 else None
        mechanism.move_to((here + target) / 2 if fault else target, speed)
        return fault


class LineDevice(Device):
    """A protocol of text lines. Give `power_on` and `handle`."""

    line_ends: ClassVar[bytes] = b"\n"  # any one of these ends a line
    _partial = b""

    @abstractmethod
    def handle(self, line: str) -> None:
        """One line without its ending. It may be empty, or hold the other half of a CR LF."""

    def receive(self, data: bytes) -> None:
        *lines, partial = re.split(b"[" + self.line_ends + b"]", self._partial + data)
        self._partial = partial[-(1 << 20) :]
        for line in lines:
            self.handle(line.decode("latin-1"))

    def on_connect(self) -> None:
        self._partial = b""

    def power_cycle(self) -> None:
        self._partial = b""
        super().power_cycle()
