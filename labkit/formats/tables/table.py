"""A block of numbers read from a user's file."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from labkit.data.arrays import Floats
from labkit.data.errors import InputError, suggest


@dataclass(frozen=True)
class NumberTable:
    """Columns of numbers. Columns that are blank throughout are left out.

    `values` is NaN where a cell is blank, and in a column of words, whose cells are in `labels`
    under the column's index. `names` and `units` are "" where the file gives none. `lines` holds
    each row's line in the file, and `preamble` the title, comment and header lines above it.
    """

    values: Floats
    names: list[str]
    units: list[str]
    lines: NDArray[np.int64]
    preamble: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    labels: dict[int, list[str]] = field(default_factory=dict)
    file_name: str = ""
    sheet: str = ""

    def place(self, row: int | None = None) -> str:
        """The file, sheet and line of a row (counted from 0), for messages."""
        sheet = f", sheet {self.sheet!r}" if self.sheet else ""
        return self.file_name + sheet + ("" if row is None else f", line {self.lines[row]}")

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(f"{self.place(row)}: {message}")

    def find(self, column: str) -> int:
        """The index of the column that a user names, or numbers from 1."""
        names = [name.casefold() for name in self.names]
        if names.count(column.casefold()) == 1:
            return names.index(column.casefold())
        if column.isdecimal() and 1 <= int(column) <= len(names):
            return int(column) - 1
        choices = [*filter(None, self.names), *map(str, range(1, len(names) + 1))]
        raise self.error(f"there is no single column {column!r}. {suggest(column, choices)}")

    def columns(self, *indices: int) -> list[Floats]:
        """These columns, down to where they all end. A row that fills only some is refused."""
        chosen = self.values[:, list(indices)]
        blank = np.isnan(chosen)
        partial = blank.any(axis=1) & ~blank.all(axis=1)
        if partial.any():
            row = int(np.argmax(partial))
            column = indices[int(np.argmax(blank[row]))] + 1
            raise self.error(f"column {column} has no number. Fill it in or delete the row", row)
        return list(chosen[~blank.any(axis=1)].T)
