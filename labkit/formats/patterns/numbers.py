"""Blocks of plain numbers in solvers' files, read quickly and refused with their line."""

import math
import re
from collections.abc import Sequence

import numpy as np

from labkit.data.arrays import Floats
from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.formats.patterns.contents import MAX_PATTERNS

MAX_ROWS = 8_000_000
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
# Squares of larger numbers would overflow, and no field is so strong.
_LARGEST = 1e30
# Fortran drops the "E" of a three-digit exponent.
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}$)")


class Lines:
    """A file's lines that are not blank, each with its number."""

    def __init__(self, file: UserFile, separators: str = "") -> None:
        if file.text.count("\n") > MAX_ROWS:
            raise file.error(f"over the limit of {MAX_ROWS} lines. Export less data")
        text = file.text
        for separator in separators:
            text = text.replace(separator, " ")
        every = [line.strip() for line in text.split("\n")]
        self.file = file
        self.numbers = np.flatnonzero(np.fromiter(map(bool, every), bool, len(every))) + 1
        self.texts = list(filter(None, every))

    def __len__(self) -> int:
        return len(self.texts)

    def error(self, message: str, index: int) -> InputError:
        return self.file.error(message, int(self.numbers[min(index, len(self) - 1)]))

    def row(self, index: int, width: int) -> list[float]:
        if index >= len(self):
            raise self.error("the file ends too early. Copy or export it again", index)
        return self._parse(self.texts[index], index, width)

    def count(self, value: float, index: int) -> int:
        """A number of points or frequencies that the file declares, if it can hold so many."""
        if value < 1 or value != int(value):
            raise self.error(f"{value:g} is not a number of points", index)
        if value > len(self):
            raise self.error(
                f"{value:.12g} rows are declared, but the file has {len(self)} lines. "
                "Is it cut short? Copy or export it again",
                index,
            )
        return int(value)

    def block(self, start: int, count: int, width: int, texts: Sequence[str] = ()) -> Floats:
        """`count` rows of `width` numbers from `start` on; `texts` are those lines, cleaned."""
        texts = texts or self.texts[start : start + count]
        if len(texts) < count:
            raise self.error(
                f"the file ends after {len(texts)} of {count} rows. Copy or export it again",
                len(self),
            )
        try:
            values = np.loadtxt(texts, comments=None, ndmin=2)
            if values.shape != (count, width) or not np.all(np.abs(values) < _LARGEST):
                raise ValueError
        except ValueError:
            values = np.array([self._parse(t, start + n, width) for n, t in enumerate(texts)])
        if start + count == len(self):
            self._refuse_cut_number()
        return values

    def limit_patterns(self, count: int) -> None:
        if count > MAX_PATTERNS:
            raise self.file.error(f"over the limit of {MAX_PATTERNS} patterns. Export less data")

    def _parse(self, text: str, index: int, width: int) -> list[float]:
        words = text.split()
        if len(words) != width:
            words = text.replace(";" if ";" in text else ",", " ").split()
        if len(words) != width:
            advice = "Is the file cut short?" if index == len(self) - 1 else "Export it again"
            raise self.error(f"{width} numbers are expected, not {text[:40]!r}. {advice}", index)
        row = []
        for word in words:
            plain = _BARE_EXPONENT.sub("e", word).replace(",", ".").replace("−", "-")
            known = re.fullmatch(NUMBER, plain)
            row.append(float(plain.lower().replace("d", "e")) if known else math.nan)
            if not abs(row[-1]) < _LARGEST:
                raise self.error(f"{word[:40]!r} is not a usable number. Export it again", index)
        return row

    def _refuse_cut_number(self) -> None:
        """An open last line whose last number is shorter than those above it was cut."""
        if self.file.text[-1].isspace() or len(self) < 10:
            return
        *above, last = (len(text.rpartition(".")[2]) for text in self.texts[-8:])
        if len(set(above)) == 1 and above[0] >= 4 and last != above[0]:
            raise self.error("the file stops in the middle of a number. Copy it again", len(self))


def head_lines(text: str, count: int) -> list[str]:
    """The first lines that are not blank."""
    return [line[:300] for line in map(str.strip, text[:5000].split("\n")) if line][:count]


def has_numbers(line: str, count: int) -> bool:
    words = line.split()
    return len(words) == count and all(re.fullmatch(NUMBER, word) for word in words)
