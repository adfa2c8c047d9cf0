"""Finds the tables among a file's rows. No row of a table is ever dropped."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.formats.tables.cells import BLANK, NUMBER, WORD, Bulk, Row, is_ambiguous, unit_ratio
from labkit.formats.tables.headers import find_header, split_heading
from labkit.formats.tables.table import NumberTable

MAX_TABLE_CELLS = 100_000_000
MAX_TABLES = 20_000

_FAILED_NUMBER = re.compile(r"[-+]?[.,]?\d[^a-zA-Zа-яА-Я]*\w?[^a-zA-Zа-яА-Я]*|#.*|[-+]?(?:inf|O)")


@dataclass
class _Block:
    above: list[Row]
    parts: list[Row | Bulk] = field(default_factory=list)
    below: list[Row] = field(default_factory=list)


def find_tables(file: UserFile, rows: Sequence[Row | Bulk], sheet: str = "") -> list[NumberTable]:
    blocks = _split(rows)
    if len(blocks) > MAX_TABLES:
        raise file.error(f"over the limit of {MAX_TABLES} tables. Export less data")
    return [_Builder(file.name, sheet, block).build() for block in blocks]


def _split(rows: Sequence[Row | Bulk]) -> list[_Block]:
    least = 2 if any(isinstance(row, Row) and row.kinds.count(NUMBER) > 1 for row in rows) else 1
    blocks: list[_Block] = []
    above: list[Row] = []
    last: Row | None = None
    for index, row in enumerate(rows):
        if isinstance(row, Bulk):
            blocks[-1].parts.append(row)
            continue
        if not row.cells:
            above.append(row)
            continue
        following = next(
            (r for r in rows[index + 1 : index + 6] if isinstance(r, Row) and r.cells), None
        )
        if last and _continues(row, last, following) and not _restarts(above, blocks[-1]):
            blocks[-1].parts.append(row)
        elif _starts(row, following, least):
            blocks.append(_Block(above, [row]))
        else:
            above.append(row)
            last = None
            continue
        above, last = [], row
    if blocks:
        blocks[-1].below = above
    return blocks


def _restarts(comments: list[Row], block: _Block) -> bool:
    """Whether comments amid the numbers repeat the block's heading, as before a further sweep."""
    if not comments or not block.above:
        return False
    return re.sub(r"[-+\d.]+", "", comments[-1].text) == re.sub(
        r"[-+\d.]+", "", block.above[-1].text
    )


def _starts(row: Row, following: Row | None, least: int) -> bool:
    count = row.kinds.count(NUMBER)
    if WORD not in row.kinds:
        return count >= least or (count == 1 and len(row.cells) > 1 and not row.units)
    if count < 2 or following is None or following.kinds.count(NUMBER) < 2:
        return False
    alike = row.kinds.rstrip(BLANK) == following.kinds.rstrip(BLANK)
    headed_rows = row.kinds[0] == following.kinds[0] == WORD and count >= 3
    remark = row.aligned and row.kinds.rstrip(BLANK + WORD) == following.kinds.rstrip(BLANK)
    # A first row with one bad or blank number must not pass for the header.
    odd = [theirs for own, theirs in zip(row.kinds, following.kinds, strict=False) if own != theirs]
    damaged = WORD in following.kinds and len(row.kinds) == len(following.kinds) and odd == [NUMBER]
    return alike or remark or damaged or (headed_rows and row.kinds.count(WORD) < count)


def _continues(row: Row, last: Row, following: Row | None) -> bool:
    if NUMBER not in row.kinds:
        return False
    if row.kinds == last.kinds or row.kinds[0] != WORD or last.kinds[0] == WORD:
        return True
    if _FAILED_NUMBER.fullmatch(row.cells[0]):
        return True
    # A title such as "Phi 90" or a row with a bad first cell? Only its setting can tell.
    before_header = following is not None and NUMBER not in following.kinds
    return not (
        before_header or row.kinds.count(WORD) > 1 or (not row.aligned and row.line > last.line + 1)
    )


class _Builder:
    def __init__(self, file_name: str, sheet: str, block: _Block) -> None:
        self.file_name, self.sheet, self.block = file_name, sheet, block
        self.rows = [part for part in block.parts if isinstance(part, Row)]
        self.width = max(len(row.kinds.rstrip(BLANK)) for row in self.rows)
        self.notes: list[str] = []

    def place(self, row: Row) -> str:
        sheet = f", sheet {self.sheet!r}" if self.sheet else ""
        return f"{self.file_name}{sheet}, line {row.line}"

    def error(self, message: str, row: Row) -> InputError:
        return InputError(f"{self.place(row)}: {message}")

    def build(self) -> NumberTable:
        count = sum(len(p.lines) if isinstance(p, Bulk) else 1 for p in self.block.parts)
        if count * self.width > MAX_TABLE_CELLS:
            raise self.error(f"over the limit of {MAX_TABLE_CELLS} cells", self.rows[0])
        for row in self.block.below:
            if row.cells and _FAILED_NUMBER.fullmatch(row.cells[0]) and len(row.cells) > 1:
                raise self.bad_cell(row, 0)
        if after := next((r for r in self.block.below if r.cells and r.text != "END"), None):
            self.notes.append(f"{self.place(after)}: the text after the table was not used")
        return self.turned() if self.lies_in_rows(count) else self.upright()

    def lies_in_rows(self, count: int) -> bool:
        if count < 2 or count != len(self.rows):
            return False
        if all(row.kinds[0] == WORD for row in self.rows):
            headings = {row.cells[0] for row in self.rows}
            return len(headings) == count and self.width > max(count, 3) and not self.has_header()
        plain = not any(WORD in row.kinds[0] for row in self.rows)
        first = np.diff(self.rows[0].numbers[: self.width])
        in_order = bool(np.all(first > 0) or np.all(first < 0))
        return plain and count <= 4 and self.width >= 5 and in_order and not self.has_header()

    def has_header(self) -> bool:
        return sum(map(bool, find_header(self.block.above, range(self.width))[0])) > self.width / 2

    def turned(self) -> NumberTable:
        skip = int(self.rows[0].kinds[0] == WORD)
        values = np.full((self.width - skip, len(self.rows)), np.nan)
        names, units = [], []
        for index, row in enumerate(self.rows):
            if WORD in row.kinds[skip:]:
                raise self.bad_cell(row, row.kinds.index(WORD, skip))
            if not row.aligned and len(row.cells) != self.width:
                raise self.error(
                    f"{len(row.cells) - skip} numbers where another row has {self.width - skip}. "
                    "Fill the gap",
                    row,
                )
            name, unit = split_heading(row.cells[0]) if skip else ("", "")
            names.append(name)
            units.append(self.settle_unit([(row, i) for i in range(skip, len(row.cells))], unit))
            numbers = row.numbers[skip : self.width]
            values[: len(numbers), index] = numbers
        self.notes.append(f"{self.place(self.rows[0])}: the table is laid out in rows")
        return self.table(values, names, units, np.full(len(values), self.rows[0].line))

    def upright(self) -> NumberTable:
        shapes = {row.kinds.ljust(self.width, BLANK) for row in self.rows}
        kinds = [{shape[column] for shape in shapes} - {BLANK} for column in range(self.width)]
        kept = [column for column in range(self.width) if kinds[column]]
        self.check_cells(kinds)
        self.check_first_row(kept)
        names, units = find_header(self.block.above, kept)
        self.check_widths(names[-1])
        if any(row.units for row in self.rows):
            for index, column in enumerate(kept):
                units[index] = self.settle_unit([(row, column) for row in self.rows], units[index])
        words = [column for column in kept if kinds[column] == {WORD}]
        labels: dict[int, list[str]] = {kept.index(column): [] for column in words}
        lines = [p.lines if isinstance(p, Bulk) else [p.line] for p in self.block.parts]
        values = np.full((sum(map(len, lines)), self.width), np.nan)
        at = 0
        for part in self.block.parts:
            if isinstance(part, Bulk):
                values[at : at + len(part.lines), : part.values.shape[1]] = part.values
                for column, cells in zip(words, labels.values(), strict=True):
                    cells += part.labels.get(column) or [""] * len(part.lines)
                at += len(part.lines)
            else:
                values[at, : len(part.numbers)] = part.numbers[: self.width]
                for column, cells in zip(words, labels.values(), strict=True):
                    cells.append(part.cells[column] if column < len(part.cells) else "")
                at += 1
        values = values if len(kept) == self.width else values[:, kept]
        return replace(self.table(values, names, units, np.concatenate(lines)), labels=labels)

    def table(
        self, values: np.ndarray, names: list[str], units: list[str], lines: np.ndarray
    ) -> NumberTable:
        preamble = [row.text for row in self.block.above]
        return NumberTable(
            values, names, units, lines, preamble, self.notes, {}, self.file_name, self.sheet
        )

    def bad_cell(self, row: Row, column: int) -> InputError:
        cell = row.cells[column]
        if is_ambiguous(cell):
            problem = "may have a mark of thousands or of decimals. Write it as the other cells are"
        else:
            problem = "is not a number. Correct it or delete the row"
        return self.error(f"{cell[:40]!r} in column {column + 1} {problem}", row)

    def check_cells(self, kinds: list[set[str]]) -> None:
        for column, found in enumerate(kinds):
            if WORD in found:
                worded = [row for row in self.rows if row.kinds[column : column + 1] == WORD]
                if NUMBER in found or is_ambiguous(worded[0].cells[column]):
                    raise self.bad_cell(worded[0], column)

    def check_first_row(self, kept: list[int]) -> None:
        """A first row with a bad cell must not pass for a header."""
        above = [row for row in self.block.above if row.cells]
        if not above or NUMBER not in above[-1].kinds:
            return
        row = above[-1]
        filled = len(row.kinds.replace(BLANK, ""))
        under_header = len(above) > 1 and above[-2].kinds.count(WORD) >= len(kept) > 1
        if WORD not in row.kinds:
            if under_header and not row.units:
                raise self.error("a number is missing. Fill it in or delete the row", row)
        elif filled == len(kept):
            column = row.kinds.index(WORD)
            damaged = _FAILED_NUMBER.fullmatch(row.cells[column]) or row.kinds[0] == NUMBER
            if damaged or (under_header and row.aligned and not row.units):
                raise self.bad_cell(row, column)
            self.notes.append(f"{self.place(row)}: read as a heading, not as a row of numbers")

    def check_widths(self, last_name: str) -> None:
        first, final = self.rows[0], self.rows[-1]
        counts = [len(row.kinds.rstrip(BLANK + WORD)) for row in self.rows]
        usual = int(np.bincount(counts).argmax())
        stray = len(counts) > 2 and max(len(row.cells) for row in self.rows[1:]) < counts[0]
        if stray and not (last_name or self.sheet):
            message = f"{len(first.cells)} cells where other rows have {usual}"
            raise self.error(f"{message}. Look for a lost or stray delimiter", first)
        for index, (row, count) in enumerate(zip(self.rows, counts, strict=True)):
            # Columns of unequal length only ever get fewer down the table.
            grows = count > counts[0] and not last_name and len(first.cells) < count
            if grows or (not row.aligned and count != usual):
                odd = row if count != usual else self.rows[index - 1]
                advice = (
                    "Is the file cut short?"
                    if odd is final
                    else "Look for a lost or stray delimiter"
                )
                raise self.error(
                    f"{len(odd.cells)} cells where other rows have {usual}. {advice}", odd
                )
        if (
            len(counts) > 2
            and counts[-1] < min(counts[:-1])
            and len(final.cells) < usual
            and not self.sheet
        ):
            raise self.error(
                f"{counts[-1]} cells where other rows have {usual}. Is the file cut short?", final
            )

    def settle_unit(self, cells: list[tuple[Row, int]], heading_unit: str) -> str:
        """The one unit of these cells, into which the numbers of the others are converted."""
        written = [
            (row, i, (row.units or {}).get(i, ""))
            for row, i in cells
            if row.kinds[i : i + 1] == NUMBER
        ]
        symbols = list(dict.fromkeys(symbol for *_, symbol in written if symbol))
        unit = heading_unit or next(iter(symbols), "")
        for row, column, symbol in written:
            ratio = unit_ratio(symbol, unit) if symbol else 1.0
            if ratio is None or (not symbol and not heading_unit and len(symbols) > 1):
                message = (
                    f"{row.cells[column]!r} is not in {unit} as its neighbours are. Use one unit"
                )
                raise self.error(message, row)
            row.numbers[column] *= ratio
        return unit
