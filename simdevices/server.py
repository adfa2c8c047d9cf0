"""Carries a simulated instrument's bytes, keeps its time, and injects the faults of the wire."""

import heapq
import logging
import math
import selectors
import socket
import threading
import time
from collections import deque
from contextlib import suppress

from labkit.lockstep import PEERS

from . import ports
from .device import Device

_PATIENCE_S = 120.0
_SPLIT_GAP_S = 0.05
_UNPLUGGED_S = 1.0
_MOST_UNSENT_BYTES = 1 << 27
# Line noise: no digit, letter or line ending, so that it cannot pass for an answer.
_NOISE = bytes(range(0xA1, 0xFF))
# select() itself fails on the high descriptors of a long-lived process.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class Server:
    """Serves one client at a time, in a thread; a new client evicts the last.

    With `lockstep`, the clock is virtual and links of this process move it: see `labkit.lockstep`.
    """

    def __init__(self, device: Device, *, lockstep: bool, terminals: bool = True) -> None:
        self.device = device
        self.received = self.sent = 0
        self.dropped = False
        self._clock = device.clock
        self._lockstep = lockstep
        self._changed = threading.Condition()
        self._delayed: deque[tuple[float, bytes]] = deque()
        self._unsent = bytearray()
        self._deaf_until_s = -math.inf
        self._awaited = self._driven = self._stopping = False
        self._listener: socket.socket | None = None
        self._client: socket.socket | ports.Terminal | None = None
        self._retired: list[socket.socket] = []
        if device.serial and terminals and ports.HAS_TERMINALS:
            self._client = ports.Terminal()
            self.address = self._client.path
        else:
            self._listener = ports.listen()
            port = self._listener.getsockname()[1]
            self.address = (
                f"socket://127.0.0.1:{port}"
                if device.serial
                else f"TCPIP0::127.0.0.1::{port}::SOCKET"
            )
        self._wake_in, self._wake_out = socket.socketpair()
        device.power_on()
        device.output.clear()
        if lockstep:
            PEERS[self.address] = self
        self._thread = threading.Thread(target=self._serve, name=self.address, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if not self._stopping:
            self._stopping = True
            PEERS.pop(self.address, None)
            self._wake()
            self._thread.join(1.0)

    def power_cycle(self) -> None:
        """Switch the instrument off and on, now."""
        with self._changed:
            self._delayed.clear()
            self.device.power_cycle()
            self._collect()

    def now_s(self) -> float:
        return self._clock.now_s()

    def connecting(self) -> None:
        with self._changed:
            self._run_due()
            self._awaited = True
            self._unsent.clear()
            self._hang_up()

    def connected(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._client is not None, _PATIENCE_S)
            self._awaited = False
            self._greet()
            self._driven = True
            self._wake()

    def disconnected(self) -> None:
        with self._changed:
            self._driven = False
            self._wake()

    def wait_received(self, count: int) -> None:
        # In the link's own thread: on a busy computer, each change of thread costs a time slice.
        deadline_s = time.monotonic() + _PATIENCE_S
        with self._changed:
            self._read()
            while self.received < count and self._client and time.monotonic() < deadline_s:
                with _Selector() as selector:
                    selector.register(self._client, selectors.EVENT_READ)
                    selector.select(1.0)
                self._read()

    def run_until(self, deadline_s: float) -> None:
        with self._changed:
            sent = self.sent
            while self.sent == sent and not self.dropped:
                due_s = self._next_due_s()
                self._clock.sleep(min(due_s, deadline_s) - self.now_s())
                if due_s > deadline_s:
                    return
                self._run_due()

    def _serve(self) -> None:
        selector = _Selector()
        for each in filter(None, (self._wake_in, self._listener)):
            selector.register(each, selectors.EVENT_READ)
        watched: tuple[socket.socket | ports.Terminal | None, int] = (None, 0)
        while not self._stopping:
            with self._changed:
                events = 0 if self._driven else selectors.EVENT_READ
                events |= selectors.EVENT_WRITE if self._unsent else 0
                if watched != (self._client, events):
                    if watched[0] is not None and watched[1]:
                        selector.unregister(watched[0])
                    if self._client is not None and events:
                        selector.register(self._client, events)
                    watched = (self._client, events)
                while self._retired:
                    self._retired.pop().close()
                wait_s = self._wall_wait_s()
            ready = {key.fileobj for key, _ in selector.select(wait_s)}
            with self._changed:
                self._attend(ready)
                self._changed.notify_all()
        with self._changed:
            self.dropped = True
            self._changed.notify_all()
            for port in (self._client, self._listener, self._wake_in, self._wake_out):
                if port is not None:
                    port.close()
            self._client = None

    def _attend(self, ready: set[object]) -> None:
        if self._wake_in in ready:
            self._wake_in.recv(4096)
        if self._client is not None and self._client in ready:
            self._flush()
            if not self._driven:
                self._read()
        elif self._listener is not None and self._listener in ready:
            self._hang_up()
            with suppress(OSError):
                self._client = ports.accept(self._listener)
            if not self._awaited:
                self._greet()
        if not self._lockstep:
            self._run_due()

    def _greet(self) -> None:
        self.sent, self._deaf_until_s = 0, -math.inf
        self.dropped = self._driven = False
        if not self.device.serial:
            self._delayed.clear()
        self.device.on_connect()
        self._collect()

    def _read(self) -> None:
        if self._client is None:
            return
        try:
            data = self._client.recv(1 << 16)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._hang_up()
            return
        client, sent = self._client, self.sent
        self.received += len(data)
        try:
            self._deliver(data)
        except Exception:
            # The client sees a timeout; the next command may well work.
            logging.getLogger(__name__).exception("simulator %s failed", self.device.names[0])
        if self.sent == sent:
            ports.acknowledge_now(client)

    def _deliver(self, data: bytes) -> None:
        self._run_due()
        if self.now_s() < self._deaf_until_s:
            return
        device = self.device
        fault = device.strike("dropped", "power-cycle")
        if fault == "power-cycle":
            # The connection survives, as on GPIB or RS-232: the harder case for a driver.
            self.power_cycle()
        if fault != "dropped" or device.faults.random.random() < 0.5:
            device.receive(data)
        if fault == "dropped":
            device.output.clear()
            self.dropped, self._deaf_until_s = True, self.now_s() + _UNPLUGGED_S
            self._hang_up()
        self._collect(answering=True)

    def _collect(self, *, answering: bool = False) -> None:
        """Put what the device has said on the wire, in order."""
        device, now_s = self.device, self.now_s()
        if reply := bytes(device.output):
            device.output.clear()
            parts = self._spoil(reply) if answering else [(0.0, reply)]
            if not answering and self._unsent and not self._lockstep and device.serial:
                parts = []  # nobody is reading, and a serial line keeps nothing for later
            self._delayed.extend((now_s + delay_s, part) for delay_s, part in parts)
        while self._delayed and self._delayed[0][0] <= now_s + 1e-9:
            part = self._delayed.popleft()[1]
            if self._client is not None and len(self._unsent) < _MOST_UNSENT_BYTES:
                self._unsent += part
                self.sent += len(part)
        self._flush()
        if threading.current_thread() is not self._thread and (self._unsent or not self._lockstep):
            self._wake()

    def _spoil(self, reply: bytes) -> list[tuple[float, bytes]]:
        """The reply's parts, each with its delay."""
        fault = self.device.strike("timeout", "late", "garbage", "split", "truncated")
        if fault is None:
            return [(0.0, reply)]
        faults = self.device.faults
        body = len(reply.rstrip(b"\r\n"))
        cut = faults.random.randrange(1, body) if body > 1 else 0
        noise = bytes(faults.random.choices(_NOISE, k=faults.random.randint(1, 12)))
        garbage = (noise + reply[body:], noise + reply, noise + reply[body:] + reply)
        return {
            "timeout": [],
            "late": [(faults.settings.delay, reply)],
            "garbage": [(0.0, faults.random.choice(garbage))],
            "split": [(0.0, reply[:cut]), (_SPLIT_GAP_S, reply[cut:])],
            "truncated": [(0.0, reply[:cut])],
        }[fault]

    def _flush(self) -> None:
        if self._unsent and self._client is not None:
            try:
                del self._unsent[: self._client.send(self._unsent)]
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up()

    def _run_due(self) -> None:
        timers = self.device.timers
        while timers and timers[0][0] <= self.now_s() + 1e-9:
            heapq.heappop(timers)[2]()
        if self.device.output or self._delayed:
            self._collect()

    def _next_due_s(self) -> float:
        return min(
            queue[0][0] if queue else math.inf for queue in (self._delayed, self.device.timers)
        )

    def _wall_wait_s(self) -> float | None:
        if self._lockstep or math.isinf(due_s := self._next_due_s()):
            return None
        speed = 1.0 if math.isinf(self._clock.speed) else self._clock.speed
        return min(max(due_s - self.now_s(), 0.0) / speed, 60.0)

    def _hang_up(self) -> None:
        if isinstance(self._client, socket.socket):
            self._retired.append(self._client)
            self._client = None
            self._unsent.clear()
            self._wake()

    def _wake(self) -> None:
        with suppress(OSError):
            self._wake_out.send(b"!")
