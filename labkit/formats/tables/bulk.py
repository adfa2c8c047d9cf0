"""Reads long runs of like lines at once. At any doubt it leaves them to be read cell by cell."""

from typing import Any

import numpy as np

from labkit.formats.tables.cells import NUMBER, WORD, Bulk, make_row

LEAST_LINES = 40
_NOT_PLAIN = bytes(byte not in b"0123456789eE+-.,;| \t\n" for byte in range(256))
# A point among decimal commas may part thousands, so it must fail as a number.
_SWAP_MARKS = str.maketrans(".,", ",.")


def plain_runs(text: str, lengths: np.ndarray) -> list[tuple[int, int]]:
    """The long ranges of lines that hold nothing but the characters of numbers."""
    odd = np.frombuffer((text + "\n").encode("ascii", "replace").translate(_NOT_PLAIN), bool)
    starts = np.cumsum(lengths + 1) - lengths - 1
    edges = np.r_[-1, np.flatnonzero(np.logical_or.reduceat(odd, starts)), len(lengths)]
    long = np.flatnonzero(np.diff(edges) > LEAST_LINES)
    return [(int(edges[index]) + 1, int(edges[index + 1])) for index in long]


def read_bulk(
    chunk: list[str], first_line: int, delimiter: str | None, decimal: str, kinds: str
) -> Bulk | None:
    """`delimiter` is None for runs of space. `kinds` are those of a typical line's cells."""
    if kinds.count(NUMBER) < 2 or decimal == delimiter:
        return None
    if delimiter and chunk[len(chunk) // 2].rstrip(" ").endswith(delimiter):
        chunk = [line.rstrip(delimiter + " ") for line in chunk]
    if decimal == ",":
        chunk = "\n".join(chunk).translate(_SWAP_MARKS).split("\n")
    filled = np.flatnonzero(np.fromiter(map(bool, map(str.strip, chunk)), bool, len(chunk)))
    if len(filled) < 4:
        return None
    worded = WORD in kinds
    fields = [(str(n), object if kind == WORD else float) for n, kind in enumerate(kinds)]
    dtype: Any = fields if worded else float
    try:
        cells = np.loadtxt(chunk, dtype, None, delimiter, quotechar='"', ndmin=1 if worded else 2)
    except ValueError:
        return None
    if len(cells) != len(filled):
        return None
    if worded:
        return _with_words(cells, filled + first_line, decimal, kinds)
    usable = cells.shape[1] > 1 and np.isfinite(cells).all()
    return Bulk(cells, filled + first_line) if usable else None


def _with_words(cells: np.ndarray, lines: np.ndarray, decimal: str, kinds: str) -> Bulk | None:
    bulk = Bulk(np.full((len(cells), len(kinds)), np.nan), lines)
    for index, kind in enumerate(kinds):
        column = cells[str(index)]
        if kind != WORD:
            if not np.isfinite(column).all():
                return None
            bulk.values[:, index] = column
            continue
        written = column.tolist()
        words = {
            cell: (cell.translate(_SWAP_MARKS) if decimal == "," else cell).strip()
            for cell in set(written)
        }
        for word in words.values():
            # Comments and quotes follow rules of their own.
            odd = word.startswith(("%", "//")) or "#" in word or "!" in word or '"' in word
            if odd or make_row(0, word, [word], decimal).kinds != WORD:
                return None
        bulk.labels[index] = [words[cell] for cell in written]
    return bulk
