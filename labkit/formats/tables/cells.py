"""Single cells and rows: which hold numbers, and in what unit."""

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from labkit.data.arrays import Floats
from labkit.data.units import unit_scale

NUMBER, WORD, BLANK = "n", "w", "_"
MINUSES = "−–—‒‐‑"

_KINDS = ("Hz", "deg", "m", "s", "V", "ohm", "dB", "dBi", "dBm", "%")
_OTHER_UNITS = re.compile(
    r"d[bB](?:[dcVW]|[uµμ]V(?:/m)?)|[mµμunp]?[WA]|(?:мк|м|н)?(?:Вт|А)|V/m|a\.?u|(?:отн\.? ?)?ед|дел"
)
_PLAIN = str.maketrans(dict.fromkeys(MINUSES, "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff"))
_CELL = re.compile(
    r"'?([-+]?) ?([.,]?\d(?:[\d.,' ’]*\d)?\.?)(?:[eEdDеЕ]([-+]?\d+))? ?(.*)", re.ASCII
)
_SPACED = re.compile(r"\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?")
_GROUPED = {
    ",": re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"),
    ".": re.compile(r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"),
}
_BLANKS = {"", "-", "nan"}
# Stands for -inf, which programs write as the level of an exact null.
_EXACT_NULL_DB = -999.0


@dataclass(slots=True)
class Row:
    """One line. `kinds` has a letter for each cell; a comment has no cells."""

    line: int
    text: str
    cells: list[str] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)
    kinds: str = ""
    units: dict[int, str] | None = None
    aligned: bool = True  # False where runs of space part the cells, so a gap cannot be placed


@dataclass(slots=True)
class Bulk:
    """Many lines like the `Row` before them. `labels` holds the columns of words."""

    values: Floats
    lines: NDArray[np.int64]
    labels: dict[int, list[str]] = field(default_factory=dict)


@lru_cache(maxsize=1024)
def is_unit(symbol: str) -> bool:
    symbol = symbol.rstrip(".")
    return bool(_OTHER_UNITS.fullmatch(symbol)) or any(unit_scale(symbol, kind) for kind in _KINDS)


def unit_ratio(symbol: str, target: str) -> float | None:
    """What one `symbol` is in `target`; None if they are of different kinds."""
    for kind in _KINDS:
        if (have := unit_scale(symbol, kind)) and (want := unit_scale(target, kind)):
            return have / want
    return 1.0 if symbol == target else None


def is_ambiguous(cell: str) -> bool:
    """Whether the one mark in a cell such as "1,234" could part either thousands or decimals."""
    return bool(re.fullmatch(r"\D?[1-9]\d{0,2}[.,]\d{3}(?:[^\d.,eE]\D*)?", cell))


def read_cell(cell: str, decimal: str) -> tuple[float, str] | None:
    """A cell's number and unit. `decimal` is the file's decimal mark, or "" to allow either."""
    match = _CELL.fullmatch(" ".join(cell.translate(_PLAIN).split()))
    if match is None or (match[4] and not is_unit(match[4])):
        return None
    sign, digits, exponent, unit = match.groups()
    if _SPACED.fullmatch(digits):
        digits = re.sub("[ '’]", "", digits)
    elif is_ambiguous(digits) and not exponent:
        if decimal not in digits:
            return None
    else:
        for mark, grouped in _GROUPED.items():
            if grouped.fullmatch(digits) and not is_ambiguous(digits):
                digits = digits.replace(mark, "")
    try:
        number = float(f"{sign}{digits.replace(',', '.')}e{exponent or 0}")
    except ValueError:
        return None
    return (number, unit.rstrip(".")) if math.isfinite(number) else None


def make_row(line: int, text: str, cells: list[str], decimal: str, aligned: bool = True) -> Row:
    row = Row(line, text, cells, aligned=aligned)
    for index, cell in enumerate(cells):
        number, kind = math.nan, NUMBER
        if (decimal != "," or "." not in cell) and "_" not in cell:
            try:  # noqa: SIM105 (suppress is slow, and this runs for every cell)
                number = float(cell)
            except ValueError:
                pass
        if not math.isfinite(number):
            number, kind, unit = _read_slowly(cell, decimal)
            if unit:
                row.units = (row.units or {}) | {index: unit}
        row.numbers.append(number)
        row.kinds += kind
    return row


@lru_cache(maxsize=1024)
def _read_slowly(cell: str, decimal: str) -> tuple[float, str, str]:
    if found := read_cell(cell, decimal):
        return found[0], NUMBER, found[1]
    if cell.translate(_PLAIN).lower() in ("-inf", "-infinity", "-∞"):
        return _EXACT_NULL_DB, NUMBER, ""
    return math.nan, BLANK if cell.translate(_PLAIN).lower() in _BLANKS else WORD, ""
