"""The base of a simulated SCPI instrument: declared commands, settings and the error queue."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from ..device import LineDevice
from . import grammar
from .grammar import ScpiError, Unit

_QUEUE_LENGTH = 30
_LIMITS = ("MINimum", "MAXimum", "DEFault")


@dataclass(frozen=True)
class Call:
    """A command as received. `call[0]` is its first argument; a missing one is error -109."""

    arguments: tuple[str, ...]
    suffixes: tuple[int, ...]  # one for each `#` of the header, 1 where left out

    def __getitem__(self, index: int) -> str:
        if index >= len(self.arguments):
            raise ScpiError(-109)
        return self.arguments[index]


Write = Callable[[Call], object]
Query = Callable[[Call], str | bytes | None]


class ScpiDevice(LineDevice):
    """Give `identity` and `declare`, which calls `command`, `number`, `switch` and `choice`:

        self.number("frequency", "[SOURce:]FREQuency[:CW]", 1e9, (9e3, 6e9), "Hz")
        self.command("READ#", query=self._read)

    Settings are then in `values`, by name, and `changed` runs after each is set. An override of
    `reset` calls this one first. A later declaration of a header hides an earlier one. The common
    commands and `SYSTem:ERRor?` are provided; `*OPC?` and `*WAI` wait for `busy_until_s`.
    """

    identity: ClassVar[str]
    reply_end: ClassVar[str] = "\n"
    reply_separator: ClassVar[str] = ";"
    number_format: ClassVar[str] = "+.11E"
    integer_format: ClassVar[str] = "+d"
    clips: ClassVar[bool] = False  # whether a value out of range is clipped as well as reported

    clips_in_silence: ClassVar[bool] = False

    values: dict[str, Any]
    busy_until_s = 0.0
    _commands: list[tuple[str, Write | None, Query | None]] | None = None

    @abstractmethod
    def declare(self) -> None: ...

    def changed(self, name: str) -> None:
        """Pass a setting on to the world, or to the settings that depend on it."""

    def reset(self) -> None:
        """What `*RST` does."""
        self.values = dict(self._defaults)
        self.busy_until_s = 0.0

    def power_on(self) -> None:
        if self._commands is None:
            self._commands = []
            self._defaults: dict[str, Any] = {}
            self._found: dict[tuple[str, bool], tuple[Write | Query, tuple[int, ...]]] = {}
            self._declare_common()
            self.declare()
        self.errors: deque[tuple[int, str]] = deque()
        self.event_status = 128
        self._signal_complete = False
        self.reset()

    def command(self, header: str, write: Write | None = None, query: Query | None = None) -> None:
        """A query that returns None is not answered."""
        assert self._commands is not None
        self._commands.insert(0, (header, write, query))

    def number(
        self, name: str, header: str, default: float, limits: tuple[float, float], unit: str = ""
    ) -> None:
        """A numeric setting, which also takes MIN, MAX and DEF. An `int` default makes it whole."""
        named = dict(zip(("MIN", "MAX", "DEF"), (*limits, default), strict=True))
        whole = isinstance(default, int)

        def write(call: Call) -> None:
            if call[0][:1].isalpha():
                value = named[grammar.parse_choice(call[0], _LIMITS)]
            else:
                value = grammar.parse_number(call[0], unit)
            allowed = min(max(value, limits[0]), limits[1])
            if allowed == value or self.clips:
                self._store(name, round(allowed) if whole else allowed)
            if allowed != value and not self.clips_in_silence:
                raise ScpiError(-222)

        def query(call: Call) -> str:
            value = self.values[name]
            if call.arguments:
                value = named[grammar.parse_choice(call[0], _LIMITS)]
            return self.format_number(name, round(value) if whole else float(value))

        self._defaults[name] = default
        self.command(header, write, query)

    def switch(self, name: str, header: str, default: bool = False) -> None:
        self._defaults[name] = default
        self.command(
            header,
            lambda call: self._store(name, grammar.parse_switch(call[0])),
            lambda call: str(int(self.values[name])),
        )

    def choice(self, name: str, header: str, choices: Sequence[str]) -> None:
        """One of `choices`, such as `IMMediate`, held in short form. The first is the default."""
        self._defaults[name] = grammar.short_form(choices[0])
        self.command(
            header,
            lambda call: self._store(name, grammar.parse_choice(call[0], choices)),
            lambda call: str(self.values[name]),
        )

    def declare_constants(self, constants: Mapping[str, float]) -> None:
        """Queries, by header, whose answers never change."""
        for header, value in constants.items():
            self.command(header, query=partial(self._constant, self.format_number(header, value)))

    def admit(self, unit: Unit) -> None:
        """Raise `ScpiError` for a command that the model or its present mode lacks."""

    def format_number(self, name: str, value: float) -> str:
        """Override where replies carry units."""
        return format(value, self.integer_format if isinstance(value, int) else self.number_format)

    def queue_error(self, code: int, text: str = "") -> None:
        self.event_status |= {1: 32, 2: 16, 4: 4}.get(-code // 100, 8)
        if len(self.errors) >= _QUEUE_LENGTH:
            self.errors.pop()
            code, text = -350, ""
        self.errors.append((code, ScpiError(code, text).text))

    def wait_until_idle(self) -> None:
        self.clock.sleep(self.busy_until_s - self.clock.now_s())

    def handle(self, line: str) -> None:
        replies = []
        for unit in grammar.parse_line(line):
            try:
                self.admit(unit)
                handler, suffixes = self._find(unit)
                reply = handler(Call(unit.arguments, suffixes))
            except ScpiError as error:
                self.queue_error(error.code, error.text)
                if -200 < error.code <= -100:
                    break  # the parser gives up on the rest of the line
                continue
            if unit.is_query and isinstance(reply, str | bytes):
                replies.append(reply.encode("latin-1") if isinstance(reply, str) else reply)
        if replies:
            self.send(self.reply_separator.encode().join(replies) + self.reply_end.encode())

    def _find(self, unit: Unit) -> tuple[Write | Query, tuple[int, ...]]:
        key = (unit.header, unit.is_query)
        if key not in self._found:
            for notation, write, query in self._commands or ():
                handler = query if unit.is_query else write
                if handler and (match := grammar.header_pattern(notation).fullmatch(unit.header)):
                    self._found[key] = handler, tuple(int(n or 1) for n in match.groups())
                    break
            else:
                raise ScpiError(-113)
        return self._found[key]

    def _constant(self, reply: str, call: Call) -> str:
        return reply

    def _store(self, name: str, value: object) -> None:
        self.values[name] = value
        self.changed(name)

    def _declare_common(self) -> None:
        self.command("*IDN", query=lambda call: self.identity)
        self.command("*RST", lambda call: self.reset())
        self.command("*CLS", self._clear_status)
        self.command("*WAI", lambda call: self.wait_until_idle())
        self.command("*OPC", self._arm_complete, self._complete)
        self.command("*ESR", query=self._read_event_status)
        self.command("*STB", query=self._status_byte)
        self.command("*TST", query=lambda call: "0")
        self.number("event_enable", "*ESE", 0, (0, 255))
        self.number("service_enable", "*SRE", 0, (0, 255))
        self.command("SYSTem:ERRor[:NEXT]", query=self._next_error)

    def _clear_status(self, call: Call) -> None:
        self.errors.clear()
        self.event_status, self._signal_complete = 0, False

    def _arm_complete(self, call: Call) -> None:
        self._signal_complete = True

    def _complete(self, call: Call) -> str:
        self.wait_until_idle()
        return format(1, self.integer_format)

    def _events(self) -> int:
        if self._signal_complete and self.clock.now_s() >= self.busy_until_s:
            self.event_status, self._signal_complete = self.event_status | 1, False
        return self.event_status

    def _read_event_status(self, call: Call) -> str:
        status, self.event_status = self._events(), 0
        return format(status, self.integer_format)

    def _status_byte(self, call: Call) -> str:
        summary = bool(self._events() & self.values["event_enable"])
        return format(4 * bool(self.errors) + 32 * summary, self.integer_format)

    def _next_error(self, call: Call) -> str:
        code, text = self.errors.popleft() if self.errors else (0, "No error")
        return f'{code:{self.integer_format}},"{text}"'
