"""A conversation with one instrument: lines and blocks, deadlines, and getting back in step."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from labkit.data.errors import InputError, InstrumentError, PassingFault
from labkit.lockstep import PEERS
from labkit.roles.instruments import DriverContext

from .addresses import choose_transport
from .transport import Lockstep, Recorder, Replay, Transport

MAX_REPLY_BYTES = 64 * 2**20
_CHUNK_BYTES = 1 << 16


@dataclass(frozen=True)
class Wire:
    """How an instrument's protocol is framed. The last four apply to a serial port."""

    write_end: str = "\n"
    read_ends: str = "\n"  # any one of these characters ends a line
    visa: bool = True  # whether pyvisa, not pyserial, carries a HOST:PORT address
    tcp_port: int | None = None  # for an address that is only a host
    baud: int = 9600
    data_bits: int = 8
    parity: str = "N"
    stop_bits: int = 1


class Link:
    """Every failure is a `PassingFault` that names the instrument and the command.

    A failed or interrupted exchange leaves the link out of step, and so does `fault`. The next
    `write` or `query` first calls `resynchronise`, so a late reply is never taken for its answer.

    `timeout_s` is the bench file's `timeout`; `takes_s` adds the time a command should need. The
    reads that follow a command share its deadline, unless they give a `takes_s` of their own.

    In `context.shared`, "record" and "replay" map addresses to lists of `transport.Event`, and
    "transports" maps them to stand-ins.
    """

    def __init__(
        self, label: str, address: str, wire: Wire, timeout_s: float, context: DriverContext
    ) -> None:
        self.label = label
        self.address = address
        self.wire = wire
        self.timeout_s = timeout_s
        self.users = 0
        self.in_step = True
        # Sends something with an unmistakable answer and reads up to that answer.
        self.synchronise: Callable[[], object] = self.drain
        self._clock = context.clock
        self._transport = self._choose_transport(context)
        self.is_serial, self.is_bus = self._transport.is_serial, self._transport.is_bus
        self._is_open = False
        self._buffer = bytearray()
        self._command: str | bytes = ""
        self._line_end = re.compile(b"[" + re.escape(wire.read_ends.encode()) + b"]")
        self._allow(0.0)

    def open(self) -> None:
        if self._is_open:
            return
        self._buffer.clear()
        try:
            self._transport.open(self.timeout_s)
        except OSError as error:
            self.in_step = False
            raise PassingFault(
                f"{self.label}: cannot connect to {self.address} ({error.strerror or error}). "
                "Check the power, the cable and the address; 'labkit scan' lists addresses"
            ) from None
        except (InputError, InstrumentError) as error:
            raise type(error)(f"{self.label}: {self.address}: {error}") from None
        self._is_open = True

    def close(self) -> None:
        self._is_open = False
        self._transport.close()

    def resynchronise(self) -> None:
        """Be rid of whatever is still on its way.

        A socket is opened anew and a bus is cleared. A serial port stays open unless it failed,
        since opening it resets some controllers.
        """
        try:
            if not self.is_serial and not self.is_bus:
                self.close()
            self.open()
            self._buffer.clear()
            if self.is_bus:
                self._transport.clear()
            self.in_step = True
            self.synchronise()
        except BaseException as error:
            self.in_step = False
            if isinstance(error, OSError):
                raise self._lost(error) from None
            raise

    def write(self, command: str | bytes, takes_s: float = 0.0) -> None:
        """Send text with the line ending, or bytes as they are."""
        if not self.in_step:
            self.resynchronise()
        self.interject(command, takes_s)

    def interject(self, command: str | bytes, takes_s: float = 0.0) -> None:
        """Send at once, even out of step: for "stop" and "RF off"."""
        self.open()
        self._command = command
        data = command if isinstance(command, bytes) else (command + self.wire.write_end).encode()
        self._allow(takes_s)
        was_in_step, self.in_step = self.in_step, False
        try:
            self._transport.write(data)
        except OSError as error:
            raise self._lost(error) from None
        self.in_step = was_in_step

    def query(self, command: str | bytes, takes_s: float = 0.0) -> str:
        self.write(command, takes_s)
        return self.read_line()

    def query_match(
        self, command: str | bytes, pattern: str, takes_s: float = 0.0
    ) -> re.Match[str]:
        """The reply, which must match `pattern` as a whole."""
        reply = self.query(command, takes_s)
        if match := re.fullmatch(pattern, reply):
            return match
        raise self.garbled(reply)

    def read_line(self, takes_s: float | None = None) -> str:
        """The next line that is not blank, stripped."""
        self._allow(takes_s)
        stop = self.wire.read_ends[-1].encode()
        searched = 0
        while True:
            if found := self._line_end.search(self._buffer, searched):
                line, searched = self._take(found.end())[:-1].strip(), 0
                if line:
                    return line.decode("latin-1")
            else:
                searched = len(self._buffer)
                self._fill(_CHUNK_BYTES, stop)

    def skip_to(self, pattern: str, takes_s: float | None = None) -> re.Match[str]:
        """Discard lines until `pattern` is found in one."""
        self._allow(takes_s)
        while not (match := re.search(pattern, self.read_line())):
            pass
        return match

    def read_until(self, ending: bytes, takes_s: float | None = None) -> bytes:
        """Everything before `ending`, which is consumed too."""
        self._allow(takes_s)
        searched = 0
        while (at := self._buffer.find(ending, searched)) < 0:
            searched = max(len(self._buffer) - len(ending), 0)
            self._fill(_CHUNK_BYTES, ending[-1:])
        return self._take(at + len(ending))[:at]

    def read_bytes(self, count: int, takes_s: float | None = None) -> bytes:
        """Exactly `count` bytes, whatever they hold."""
        self._allow(takes_s)
        if self.is_serial:
            self._deadline_s += 11 * count / self.wire.baud
        while len(self._buffer) < count:
            self._fill(min(count - len(self._buffer), MAX_REPLY_BYTES), b"")
        return self._take(count)

    def drain(self, quiet_s: float = 0.05, *, limit_s: float | None = None) -> bytes:
        """Discard, and return, what arrives until the line has been quiet for `quiet_s`.

        A line that never goes quiet is left after `limit_s`: by default, that time and the timeout.
        """
        drained = self._take(len(self._buffer))
        if self.is_bus:
            return drained
        end_s = self._clock.now_s() + (quiet_s + self.timeout_s if limit_s is None else limit_s)
        while self._clock.now_s() <= end_s and len(drained) < MAX_REPLY_BYTES:
            deadline_s = self._transport.deadline_s(self._clock, quiet_s, silence_is_fine=True)
            try:
                data = self._transport.read(_CHUNK_BYTES, b"\n", deadline_s)
            except OSError as error:
                raise self._lost(error) from None
            if not data:
                break
            drained += data
        return drained

    def fault(self, problem: str, kind: type[PassingFault] = PassingFault) -> PassingFault:
        """The error to raise about the last command. Marks the link as out of step."""
        self.in_step = False
        return kind(self.describe(problem))

    def garbled(self, reply: str | bytes) -> PassingFault:
        return self.fault(f"unexpected reply {reply[:60]!a}. Check the cable and the driver's name")

    def describe(self, problem: str) -> str:
        """`problem`, after the instrument's name and the last command."""
        return f"{self.label}, after {self._command[:80]!r}: {problem}"

    def _allow(self, takes_s: float | None) -> None:
        if takes_s is not None:
            self._allowed_s = takes_s + self.timeout_s
            self._deadline_s = self._transport.deadline_s(
                self._clock, self._allowed_s, silence_is_fine=False
            )
            self._reply_bytes = 0

    def _fill(self, most: int, stop: bytes) -> None:
        if not self._is_open:
            raise self.fault("the connection is closed")
        was_in_step, self.in_step = self.in_step, False
        try:
            data = self._transport.read(most, stop, self._deadline_s)
        except OSError as error:
            raise self._lost(error) from None
        if not data:
            what = "the reply was cut short" if self._buffer.strip() else "no reply"
            raise self.fault(
                f"{what} within {self._allowed_s:.3g} s. Check the cable and the address "
                f"({self.address}), or raise `timeout` in the bench file"
            )
        self._buffer += data
        self._reply_bytes += len(data)
        if self._reply_bytes > MAX_REPLY_BYTES:
            raise self.fault(f"the reply is over the limit of {MAX_REPLY_BYTES >> 20} MiB")
        self.in_step = was_in_step

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def _lost(self, error: OSError) -> PassingFault:
        self.close()
        return self.fault(
            f"the connection to {self.address} was lost ({error.strerror or error}). "
            "Check the power and the cable"
        )

    def _choose_transport(self, context: DriverContext) -> Transport:
        address, wire, shared = self.address, self.wire, context.shared
        serial_options = {
            "baudrate": wire.baud,
            "bytesize": wire.data_bits,
            "parity": wire.parity,
            "stopbits": wire.stop_bits,
        }
        try:
            transport: Transport = shared.get("transports", {}).get(address) or choose_transport(
                address, visa=wire.visa, tcp_port=wire.tcp_port, serial_options=serial_options
            )
        except InputError as error:
            raise InputError(f"{self.label}: {address!r}: {error}") from None
        if "replay" in shared:
            return Replay(shared["replay"].get(address, []), transport)
        if address in PEERS:
            transport = Lockstep(transport, PEERS[address])
        if "record" in shared:
            transport = Recorder(transport, shared["record"].setdefault(address, []))
        return transport
