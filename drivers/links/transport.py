"""What carries a link's bytes, and the wrappers that record, replay or keep virtual time."""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable

from labkit.clock import Clock
from labkit.data.errors import InstrumentError
from labkit.lockstep import Peer

# The kind ("sent", "received" or "lost") and the bytes. Nothing received is a timeout.
Event = tuple[str, bytes]


class Transport(ABC):
    """Methods raise `OSError` when the connection fails, and `InstrumentError` with a remedy."""

    # A bus (GPIB, USBTMC, VXI-11) carries whole messages, and only when asked for one.
    is_bus = False
    is_serial = False
    _missed_deadline_s = 0.0

    @abstractmethod
    def open(self, timeout_s: float) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def read(self, most: int, stop: bytes, deadline_s: float) -> bytes:
        """Up to `most` bytes, or none if the deadline passes. It need not wait beyond `stop`."""

    def clear(self) -> None:  # noqa: B027
        """Send a bus's device clear."""

    def deadline_s(self, clock: Clock, timeout_s: float, *, silence_is_fine: bool) -> float:
        wall_s = clock.wall_timeout_s(timeout_s)
        return time.monotonic() + (min(wall_s, timeout_s) if silence_is_fine else wall_s)

    def is_overdue(self, deadline_s: float) -> bool:
        """Ends the wait on a device that never stops talking.

        One late read is let through, as this process may only have been held up.
        """
        if time.monotonic() < deadline_s + 1.0:
            return False
        again, self._missed_deadline_s = self._missed_deadline_s == deadline_s, deadline_s
        return again


class _Wrapper(Transport):
    def __init__(self, inner: Transport) -> None:
        self._inner = inner
        self.is_bus, self.is_serial = inner.is_bus, inner.is_serial

    def open(self, timeout_s: float) -> None:
        self._inner.open(timeout_s)

    def close(self) -> None:
        self._inner.close()

    def clear(self) -> None:
        self._inner.clear()

    def deadline_s(self, clock: Clock, timeout_s: float, *, silence_is_fine: bool) -> float:
        return self._inner.deadline_s(clock, timeout_s, silence_is_fine=silence_is_fine)


class Lockstep(_Wrapper):
    """To a simulator in this process: deadlines are in its virtual time."""

    def __init__(self, inner: Transport, peer: Peer) -> None:
        super().__init__(inner)
        self._peer = peer
        self._taken = 0

    def open(self, timeout_s: float) -> None:
        self._peer.connecting()
        self._inner.open(timeout_s)
        self._peer.connected()
        self._taken = 0

    def close(self) -> None:
        self._inner.close()
        self._peer.disconnected()

    def write(self, data: bytes) -> None:
        if self._peer.dropped:
            raise ConnectionResetError("the connection was dropped")
        expected = self._peer.received + len(data)
        self._inner.write(data)
        self._peer.wait_received(expected)

    def read(self, most: int, stop: bytes, deadline_s: float) -> bytes:
        peer = self._peer
        if peer.sent == self._taken:
            peer.run_until(deadline_s)
        if peer.dropped:
            raise ConnectionResetError("the connection was dropped")
        if peer.sent == self._taken or peer.now_s() > deadline_s + 1e-6:
            return b""
        data = self._inner.read(min(most, peer.sent - self._taken), stop, time.monotonic() + 30)
        self._taken += len(data)
        return data

    def deadline_s(self, clock: Clock, timeout_s: float, *, silence_is_fine: bool) -> float:
        return self._peer.now_s() + timeout_s


class Recorder(_Wrapper):
    def __init__(self, inner: Transport, events: list[Event]) -> None:
        super().__init__(inner)
        self._events = events

    def write(self, data: bytes) -> None:
        self._events.append(("sent", data))
        try:
            self._inner.write(data)
        except OSError:
            self._events.append(("lost", b""))
            raise

    def read(self, most: int, stop: bytes, deadline_s: float) -> bytes:
        try:
            data = self._inner.read(most, stop, deadline_s)
        except OSError:
            self._events.append(("lost", b""))
            raise
        self._events.append(("received", data))
        return data


class Replay(Transport):
    """Plays the instrument's side of a recording, and insists on the same commands."""

    def __init__(self, events: Iterable[Event], like: Transport) -> None:
        self._events = deque(events)
        self.is_bus, self.is_serial = like.is_bus, like.is_serial

    def open(self, timeout_s: float) -> None:
        pass

    def close(self) -> None:
        pass

    def write(self, data: bytes) -> None:
        while self._events and self._events[0][0] == "received":
            self._events.popleft()
        recorded = self._events.popleft()[1] if self._events else b""
        if data != recorded:
            raise InstrumentError(f"the driver sent {data!r} where the transcript has {recorded!r}")
        self._fail_if_lost()

    def read(self, most: int, stop: bytes, deadline_s: float) -> bytes:
        self._fail_if_lost()
        if self._events and self._events[0][0] == "received":
            return self._events.popleft()[1]
        return b""

    def _fail_if_lost(self) -> None:
        if self._events and self._events[0][0] == "lost":
            self._events.popleft()
            raise ConnectionResetError("the connection was dropped")
