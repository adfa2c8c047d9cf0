"""Every wait, deadline and time stamp. Clocks are injected, so that simulated time can run fast."""

import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime

from labkit.data.errors import Stopped

_SLICE_S = 0.02


class Clock:
    """Real time, or real time run `speed` times as fast."""

    def __init__(self, speed: float = 1.0, start_s: float = 0.0) -> None:
        self.speed = speed
        self._origin_s = time.perf_counter() - start_s / speed

    def now_s(self) -> float:
        return (time.perf_counter() - self._origin_s) * self.speed

    def sleep(self, duration_s: float) -> None:
        if duration_s > 0:
            time.sleep(duration_s / self.speed)

    def wall_timeout_s(self, timeout_s: float) -> float:
        """The real time that a link should wait for a reply due within `timeout_s`."""
        return timeout_s / min(self.speed, 1.0)

    def wait_until(self, done: Callable[[], bool], timeout_s: float, poll_s: float) -> bool:
        """Poll `done` until it holds. False if the deadline passed first."""
        deadline_s = self.now_s() + timeout_s
        while not done():
            if self.now_s() >= deadline_s:
                return False
            self.sleep(poll_s)
        return True


class VirtualClock(Clock):
    """Skips every wait, so that a simulation is fast and repeats exactly.

    With `flowing`, real time passes as well, for clients that wait on their own clock.
    `reply_timeout_s` is the real time after which a silent simulator counts as timed out.
    """

    def __init__(
        self, start_s: float = 0.0, *, flowing: bool = False, reply_timeout_s: float = 30.0
    ) -> None:
        super().__init__()
        self.speed = float("inf")
        self.reply_timeout_s = reply_timeout_s
        self._skipped_s = start_s
        self._flowing = flowing
        self._lock = threading.Lock()

    def now_s(self) -> float:
        return self._skipped_s + (time.perf_counter() - self._origin_s if self._flowing else 0.0)

    def sleep(self, duration_s: float) -> None:
        with self._lock:
            self._skipped_s += max(duration_s, 0.0)

    def wall_timeout_s(self, timeout_s: float) -> float:
        return self.reply_timeout_s


class StoppableClock(Clock):
    """Another clock, whose waits raise `Stopped` once `stop` is set."""

    def __init__(self, inner: Clock, stop: threading.Event) -> None:
        self.speed = inner.speed
        self._inner = inner
        self._stop: threading.Event | None = stop

    def now_s(self) -> float:
        return self._inner.now_s()

    def sleep(self, duration_s: float) -> None:
        while True:
            if self._stop is not None and self._stop.is_set():
                raise Stopped("stopped by the user")
            if duration_s <= 0:
                return
            slice_s = min(duration_s, _SLICE_S * self.speed)
            self._inner.sleep(slice_s)
            duration_s -= slice_s

    def wall_timeout_s(self, timeout_s: float) -> float:
        return self._inner.wall_timeout_s(timeout_s)

    def ignore_stop(self) -> None:
        """Let waits run their course again, so that the bench can be made safe."""
        self._stop = None


def timestamp() -> str:
    """The calendar time in UTC, as ISO 8601."""
    return datetime.now(UTC).isoformat(timespec="seconds")
