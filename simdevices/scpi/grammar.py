"""The syntax of SCPI: headers in the manuals' notation, compound lines, numbers with units."""

import math
import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

_MESSAGES = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -214: "Trigger deadlock",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -231: "Data questionable",
    -350: "Queue overflow",
}
_MULTIPLIERS = {"": 1.0, "G": 1e9, "MA": 1e6, "K": 1e3, "M": 1e-3, "U": 1e-6, "N": 1e-9, "P": 1e-12}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)", re.ASCII)
_UNIT = re.compile(r"\s*([*:\w]*\??)(.*)", re.DOTALL | re.ASCII)


class ScpiError(Exception):
    """Raised by a handler to queue an error. Standard codes need no text."""

    def __init__(self, code: int, text: str = "") -> None:
        super().__init__(code, text)
        self.code = code
        self.text = text or _MESSAGES[code]


class Unit(NamedTuple):
    """One command of a line, with its header made absolute and upper case."""

    header: str
    is_query: bool
    arguments: tuple[str, ...]


@cache
def header_pattern(notation: str) -> re.Pattern[str]:
    """For a header as manuals print it: `[SOURce#:]FREQuency[:CW|:FIXed]`, `(BWIDth|BANDwidth)`.

    `#` is a numeric suffix, which may be left out.
    """

    def translate(match: re.Match[str]) -> str:
        if match[1]:
            return match[1] + (f"(?:{match[2].upper()})?" if match[2] else "")
        return {"[": "(?:", "]": ")?", "(": "(?:", "#": r"(\d{0,6})", "*": r"\*"}[match[0]]

    return re.compile(re.sub(r"([A-Z][A-Z0-9_]*)([a-z]*)|[\[\](#*]", translate, notation))


@lru_cache(maxsize=256)
def parse_line(line: str) -> tuple[Unit, ...]:
    """A header after `;` continues from the last one's node, unless it starts with `:` or `*`."""
    units, path = [], ""
    for text in _split(line, ";"):
        if not text:
            continue
        match = _UNIT.fullmatch(text)
        assert match is not None
        header, rest = match[1].upper(), match[2].strip()
        is_query, header = header.endswith("?"), header.removesuffix("?")
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        units.append(Unit(header, is_query, tuple(_split(rest, ",")) if rest else ()))
    return tuple(units)


def parse_number(text: str, unit: str = "") -> float:
    """A decimal number, with `unit` and a multiplier or without."""
    match = _NUMBER.fullmatch(text.upper())
    if match is None:
        raise ScpiError(-104)
    suffix, unit = match[2], unit.upper()
    prefix = "MA" if suffix == "MHZ" else suffix.removesuffix(unit)
    if suffix and not (unit and suffix.endswith(unit) and prefix in _MULTIPLIERS):
        raise ScpiError(-131)
    value = float(match[1]) * _MULTIPLIERS[prefix]
    if not math.isfinite(value):
        raise ScpiError(-222)
    return value


def parse_choice(text: str, choices: Sequence[str]) -> str:
    """The short form of that one of `choices`, such as `IMMediate`, which `text` spells."""
    for choice in choices:
        if header_pattern(choice).fullmatch(unquote(text).upper()):
            return short_form(choice)
    raise ScpiError(-224)


def parse_switch(text: str) -> bool:
    if text.upper() in ("ON", "OFF"):
        return text.upper() == "ON"
    return round(parse_number(text)) != 0


def short_form(notation: str) -> str:
    return re.sub(r"\[.*?\]|[a-z]", "", notation)


def unquote(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def block(data: bytes, digits: int | None = None) -> bytes:
    """A definite-length block, with its length padded to `digits` if given."""
    length = str(len(data)).zfill(digits or 0)
    return f"#{len(length)}{length}".encode() + data


def _split(text: str, separator: str) -> list[str]:
    """Split outside quotes and brackets."""
    parts = [""]
    for token in re.findall(r""""[^"]*"|'[^']*'|\([^)]*\)|[^;,'"(]+|.""", text, re.DOTALL):
        if token == separator:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]
