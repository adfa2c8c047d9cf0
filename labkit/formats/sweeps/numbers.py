"""The lines of numbers in Touchstone and CITI files, and the forms that their pairs take."""

import re
from collections.abc import Sequence

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.files import UserFile
from labkit.formats.tables.text import MAX_LINES, refuse_cut_number

_LINES_AT_ONCE = 4096
_PLAIN = str.maketrans("−dD", "-ee")


def file_lines(file: UserFile) -> list[str]:
    if file.text.count("\n") > MAX_LINES:
        raise file.error(f"over the limit of {MAX_LINES} lines. Export less data")
    lines = file.text.split("\n")
    refuse_cut_number(file, lines, " ")
    return lines


def read_numbers(file: UserFile, texts: Sequence[str], line_numbers: Sequence[int]) -> Floats:
    """All the numbers in `texts`, which spaces part, as one flat array."""
    parts = [np.empty(0)]
    for start in range(0, len(texts), _LINES_AT_ONCE):
        chunk = texts[start : start + _LINES_AT_ONCE]
        if (values := _floats(" ".join(chunk))) is None:
            for index, text in enumerate(chunk, start):
                for word in text.split():
                    if _floats(word) is None:
                        message = f"{word[:40]!r} is not a number. Correct it, or export again"
                        raise file.error(message, line_numbers[index])
        else:
            parts.append(values)
    return np.concatenate(parts)


def from_pairs(first: Floats, second: Floats, form: str) -> Complexes:
    """Complex values from the form "ri", or from "ma" or "db" with angles in degrees."""
    with np.errstate(over="ignore", invalid="ignore"):
        if form == "ri":
            return np.asarray(first + 1j * second)
        size = 10 ** (first / 20) if form == "db" else first
        return np.asarray(size * np.exp(1j * np.radians(second)))


def _floats(text: str) -> Floats | None:
    try:
        # The level of an exact null is written as -inf dB.
        plain = re.sub("-inf\\b", "-999", text, flags=re.I) if "n" in text.lower() else text
        values = np.array(plain.translate(_PLAIN).split(), dtype=float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in text else None
