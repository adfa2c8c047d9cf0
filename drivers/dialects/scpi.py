"""SCPI: identity, the error queue, settings that are read back, numbers and blocks."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import ClassVar

import numpy as np

from labkit.data.arrays import Floats
from labkit.data.errors import InputError, InstrumentError, LabkitError, PassingFault

from ..links import Wire
from .linked import Linked

Value = bool | int | float | str

_IDENTITY = r"^[ -+\--~]*[A-Za-z]{2}[ -+\--~]*,[ -+\--~]*[A-Za-z0-9][ -+\--~]*,[ -~]*$"
_ERROR = re.compile(r'([-+]?\d+)\s*,\s*"?([ -~]*?)"?')
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)([A-Z%]*)")
_UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1.0, "DB": 1.0}
_UNITS |= {"S": 1.0, "MS": 1e-3, "US": 1e-6, "NS": 1e-9, "V": 1.0, "%": 1.0}
_REFUSED_VALUE = (-222, -224)
_MOST_ERRORS = 100


def parse_number(text: str) -> float | None:
    """A reply such as `+1.0E+009` or `1.000 00kHz`, in its base unit. None if it is no number."""
    match = _NUMBER.fullmatch(text.replace(" ", "").upper())
    if match is None or match[2] not in _UNITS:
        return None
    value = float(match[1]) * _UNITS[match[2]]
    return value if math.isfinite(value) else None


class Scpi(Linked):
    """Put it before the role: `class Meter(Scpi, Detector)`, and give `models`.

    `apply` sends settings, reads them back and remembers them in `applied`. An override of
    `set_up` calls this one first, which forgets them, and then applies all it needs.
    """

    wire: ClassVar[Wire] = Wire(tcp_port=5025)
    models: ClassVar[str]  # a pattern for the start of the identity's model field
    error_query: ClassVar[str | None] = "SYST:ERR?"  # None where there is no queue
    joins_queries: ClassVar[bool] = True  # whether "A?;:B?" is answered on one line
    # How far a number read back may lie from that sent, by header. Others must agree closely.
    tolerances: ClassVar[Mapping[str, float]] = {}
    # The headers that `verify` asks again. Choose some that a power cycle changes.
    watched: ClassVar[tuple[str, ...]] = ()

    model = ""
    applied: dict[str, Value]  # as read back
    _requested: dict[str, Value]

    def synchronise(self) -> None:
        if self.link.is_serial:
            self.link.drain()
        self.link.write("*IDN?")
        self._heard = self.link.skip_to(_IDENTITY)[0]
        if self.link.is_serial:
            self.link.drain()

    def identify(self) -> str:
        self.model = self._heard.split(",")[1].strip().upper()
        if not re.match(self.models, self.model, re.IGNORECASE):
            raise InstrumentError(
                f"{self.link.label}: {self.link.address} is {self._heard!r}, which this driver "
                "is not for. Check the address and the driver; 'labkit scan' suggests both"
            )
        return self._heard

    def set_up(self) -> None:
        self.applied, self._requested = {}, {}
        self.link.write("*CLS")

    def state(self) -> dict[str, str | float | bool]:
        return dict(getattr(self, "applied", {}))

    def verify(self) -> None:
        self.require_all_kept([header for header in self.watched if header in self.applied])

    def require_all_kept(self, headers: Sequence[str]) -> None:
        for header, reply in zip(headers, self.ask_all([f"{h}?" for h in headers]), strict=True):
            self.require_kept(header, reply)

    def require_kept(self, header: str, reply: str) -> None:
        """Raise unless `reply` is what this setting read back when it was applied."""
        if self._interpret(reply, self.applied[header]) != self.applied[header]:
            raise self.link.fault(
                f"{header} has changed from {self.applied[header]} to {reply}. "
                "Was it switched off, or its panel used?"
            )

    def send(self, *commands: str, takes_s: float = 0.0) -> None:
        """Send commands that have no reply, and check that they were accepted."""
        for command in commands:
            self.link.write(command)
        self.check_errors("; ".join(commands), takes_s)

    def apply(self, settings: Mapping[str, Value]) -> None:
        """Send, in order, those that differ from the last time, and read them back."""
        changed = {key: new for key, new in settings.items() if self._requested.get(key) != new}
        if not changed:
            return
        for header in changed:
            self.forget(header)
        self.send(*(f"{header} {self.spell(header, new)}" for header, new in changed.items()))
        replies = self.ask_all([f"{header}?" for header in changed])
        for (header, wanted), reply in zip(changed.items(), replies, strict=True):
            found = self._interpret(reply, wanted)
            if not self._agrees(header, wanted, found):
                raise self.mismatch(header, wanted, reply)
            self._requested[header], self.applied[header] = wanted, found

    def forget(self, header: str) -> None:
        """Make the next `apply` send this setting whatever it was."""
        self._requested.pop(header, None)
        self.applied.pop(header, None)

    def switch_off(self, header: str) -> None:
        """For `make_safe`: send OFF before getting back in step, then confirm it."""
        if not self._attached:
            return
        if not self.link.in_step:
            with suppress(PassingFault):
                self.link.interject(f"{header} OFF")
        self.forget(header)
        self.link.write("*CLS")
        self.apply({header: False})

    def spell(self, header: str, value: Value) -> str:
        """A value as it is sent. Override where a unit must follow."""
        if isinstance(value, bool):
            return "ON" if value else "OFF"
        return value if isinstance(value, str) else f"{value:.15g}"

    def is_close(self, header: str, wanted: float, found: float) -> bool:
        return math.isclose(wanted, found, rel_tol=1e-8, abs_tol=self.tolerances.get(header, 0.0))

    def mismatch(self, header: str, wanted: Value, reply: str) -> LabkitError:
        """The error for a setting that reads back wrong, as it does after a power cycle too."""
        return self.link.fault(
            f"{header} reads {reply} after being set to {wanted}. "
            "The instrument may lack this range or option"
        )

    def ask_all(self, queries: Sequence[str], takes_s: float = 0.0) -> list[str]:
        """The replies to several queries, in one exchange where the instrument allows it."""
        if not self.joins_queries or len(queries) < 2:
            return [self.link.query(query, takes_s) for query in queries]
        reply = self.link.query(";:".join(queries).replace(":*", "*").replace("::", ":"), takes_s)
        # The text of an error, which goes last, may itself hold a semicolon.
        replies = reply.split(";", len(queries) - 1)
        if len(replies) != len(queries):
            raise self.link.garbled(reply)
        return replies

    def ask_number(self, query: str, takes_s: float = 0.0) -> float:
        return self.number(self.link.query(query, takes_s))

    def number(self, reply: str) -> float:
        value = parse_number(reply)
        if value is None:
            raise self.link.garbled(reply)
        return value

    def ask_numbers(self, query: str, takes_s: float = 0.0) -> Floats:
        """A comma-separated list."""
        reply = self.link.query(query, takes_s)
        try:
            return np.array(reply.split(","), dtype=float)
        except ValueError:
            raise self.link.garbled(reply) from None

    def ask_block(self, query: str, takes_s: float = 0.0) -> bytes:
        """A definite-length block, read by its length since it may hold line ends."""
        self.link.write(query, takes_s)
        head = self.link.read_bytes(2)
        if not re.fullmatch(rb"#[1-9]", head):
            raise self.link.garbled(head)
        length = self.link.read_bytes(int(head[1:]))
        if not length.isdigit():
            raise self.link.garbled(head + length)
        data = self.link.read_bytes(int(length))
        if rest := self.link.read_until(b"\n").strip():
            raise self.link.garbled(rest)
        return data

    def wait_complete(self, takes_s: float = 0.0) -> None:
        self.link.query_match("*OPC?", r"\+?1", takes_s)

    def parse_error(self, reply: str) -> tuple[int, str]:
        """The code and text of one entry of the error queue."""
        if match := _ERROR.fullmatch(reply.strip()):
            return int(match[1]), match[2]
        raise self.link.garbled(reply)

    def check_errors(self, about: str, takes_s: float = 0.0) -> None:
        """Empty the error queue, and raise if it held anything."""
        errors: list[tuple[int, str]] = []
        while self.error_query and len(errors) < _MOST_ERRORS:
            error = self.parse_error(self.link.query(self.error_query, takes_s))
            if not error[0]:
                break
            errors.append(error)
        if errors:
            code, text = errors[0]
            message = f"{self.link.label}, after {about!r}: error {code}, {text}"
            if code in _REFUSED_VALUE:
                raise InputError(f"{message}. Choose a value within the instrument's range")
            raise PassingFault(f"{message}. Check the instrument's mode and options")

    def _interpret(self, reply: str, like: Value) -> Value:
        word = reply.strip().strip("\"'").upper()
        if isinstance(like, str):
            return word
        if isinstance(like, bool):
            return word == "ON" or (word != "OFF" and self.number(reply) != 0)
        return self.number(reply)

    def _agrees(self, header: str, wanted: Value, found: Value) -> bool:
        if isinstance(wanted, str) or isinstance(found, str):
            # A word may come back in its long or its short form.
            sent, read = (re.sub(r"[\"'+ ]", "", str(word).upper()) for word in (wanted, found))
            return bool(read) and (read.startswith(sent) or sent.startswith(read))
        return self.is_close(header, wanted, found)
