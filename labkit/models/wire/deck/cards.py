"""The lines of a deck as cards with fields, and the symbols that SY cards define."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from labkit.data.errors import InputError, suggest
from labkit.data.files import UserFile
from labkit.models.wire.deck.columns import column_fields
from labkit.models.wire.deck.expressions import NAME, UNITS, evaluate, is_plain, names_in

MAX_DECK_BYTES = 16 * 2**20
MAX_LINE_CHARACTERS = 5000
MAX_INTEGER = 10**9

_COMMENT = re.compile(r"['!‘’]|#(?![0-9])|//")
_MINUSES = str.maketrans(dict.fromkeys("−–", "-"))
# Fixed columns leave no blank before a minus sign.
_RUN_TOGETHER = re.compile(r"(?<=\d[eE][-+]\d\d)(?=-\d?\.\d+[eE][-+]\d\d)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_ASSIGNMENT = re.compile(rf"\s*({NAME})\s*=(.+)")


class DeckError(InputError):
    """A fault that already names its deck and line."""


@dataclass(frozen=True)
class Card:
    """Fields are counted from 0 after the card's name. One that is left out is zero."""

    name: str
    line: int
    fields: list[str]
    symbols: Mapping[str, float]

    @property
    def label(self) -> str:
        return f"{self.name} on line {self.line}"

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def number(self, index: int) -> float:
        return evaluate(self.text(index) or "0", self.symbols)

    def numbers(self, first: int, count: int) -> list[float]:
        return [self.number(index) for index in range(first, first + count)]

    def integer(self, index: int) -> int:
        """An expression is rounded, as in 4nec2; a typed fraction betrays a missing field."""
        value = self.number(index)
        if abs(value) > MAX_INTEGER or (is_plain(self.text(index)) and not value.is_integer()):
            raise InputError(
                f"field {index + 1} is {self.text(index)}, but must be a whole number up to "
                f"{MAX_INTEGER:,}. Is a field missing before it?"
            )
        return round(value)


class Cards:
    """Iterates over the cards up to EN. A card must be read before the next is taken."""

    def __init__(self, file: UserFile, overrides: Mapping[str, float], first_line: int) -> None:
        self._file, self._first_line = file, first_line
        self._overrides = {name.lower(): value for name, value in overrides.items()}
        self._values: dict[str, float] = {}
        self.line: int | None = None
        # The symbols that depend on no other, as the deck spells them.
        self.parameters: dict[str, float] = {}
        # The other symbols, each with its first value.
        self.derived: dict[str, float] = {}
        # The lines that NEC-2's columns and a free-format reader would read differently.
        self.lines_with_blanks: list[int] = []

    def __iter__(self) -> Iterator[Card]:
        if len(self._file.content) > MAX_DECK_BYTES:
            raise InputError(f"over the limit of {MAX_DECK_BYTES >> 20} MiB for a deck")
        for line, raw in enumerate(self._file.text.split("\n"), self._first_line):
            self.line = line
            text = unicodedata.normalize("NFKC", raw).translate(_MINUSES).strip()
            if text[:2].upper() in ("CM", "CE"):
                continue
            text = "" if text.startswith(("#", "*", ";")) else _COMMENT.split(text, 1)[0]
            if len(text) > MAX_LINE_CHARACTERS:
                raise InputError(f"the line is over the limit of {MAX_LINE_CHARACTERS} characters")
            name, rest = text[:2].upper(), text[2:]
            if name == "EN" and (not rest[:1].isalpha() or text.upper() == "END"):
                break
            if name == "SY":
                self._define(rest)
            elif text.strip(", \t"):
                yield Card(name, line, self._fields(name, rest, line), self._values)
        self.line = None
        for name in self._overrides.keys() - self._values.keys():
            hint = suggest(name, self._values) if self._values else "It has no SY cards."
            raise InputError(f"symbols: the deck defines no {name!r}. {hint}")

    def _fields(self, name: str, text: str, line: int) -> list[str]:
        if fields := column_fields(name, text):
            if not all(fields):
                self.lines_with_blanks.append(line)
            return fields
        # In `GS 0 0 ft` the unit is a field of its own.
        units = {unit for unit in UNITS if unit not in self._values and name != "GS"}
        return _split_fields(text, units)

    def _define(self, text: str) -> None:
        for part in filter(str.strip, _split_outside_brackets(text)):
            match = _ASSIGNMENT.fullmatch(part)
            if match is None:
                raise InputError(
                    f"SY: {part.strip()[:60]!r} is not NAME=VALUE. Write decimals with a point, "
                    "and start a comment with '"
                )
            name, key = match[1], match[1].lower()
            is_new = key not in self._values
            # Only a symbol's first value is overridden, so that `h=h+1` still works.
            if is_new and key in self._overrides:
                value = self._overrides[key]
            else:
                value = evaluate(match[2].strip(), self._values)
            if is_new:
                is_derived = names_in(match[2]) & self._values.keys()
                (self.derived if is_derived else self.parameters)[name] = value
            self._values[key] = value


def _split_fields(text: str, units: set[str]) -> list[str]:
    """Fields end at a comma or a blank, unless the blank lies within an expression."""
    words = text.split()
    with_commas = [word for word in words[1:] if "," in word]  # the first is a whole number
    if len(words) > 2 and with_commas and all(map(_DECIMAL_COMMA.fullmatch, with_commas)):
        raise InputError(
            f"the comma in {with_commas[0]!r} may mark decimals or part two fields. Write decimals "
            "with a point, and part all the fields in the same way"
        )
    fields: list[str] = []
    parts = _split_outside_brackets(_RUN_TOGETHER.sub(" ", text).strip().removeprefix(","))
    for part in parts:
        joined: list[str] = []
        for word in part.split():
            if joined and _continues(joined[-1], word, units):
                joined[-1] += " " + word
            else:
                joined.append(word)
        fields += joined or [""]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _continues(field: str, word: str, units: set[str]) -> bool:
    is_unit = word.lower() in units and is_plain(field)
    is_open = field[-1] in "+-*/^" or field.count("(") > field.count(")")
    return is_unit or is_open or word[0] in "*/^%" or word in "+-"


def _split_outside_brackets(text: str) -> list[str]:
    parts: list[str] = []
    for piece in text.split(","):
        if parts and parts[-1].count("(") > parts[-1].count(")"):
            parts[-1] += "," + piece
        else:
            parts.append(piece)
    return parts
