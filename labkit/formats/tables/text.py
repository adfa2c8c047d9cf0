"""Splits a text file into rows of cells, finding its delimiter and decimal mark."""

import csv
import re
from itertools import pairwise

import numpy as np

from labkit.data.files import UserFile
from labkit.formats.tables.bulk import LEAST_LINES, plain_runs, read_bulk
from labkit.formats.tables.cells import (
    BLANK,
    MINUSES,
    NUMBER,
    Bulk,
    Row,
    is_ambiguous,
    is_unit,
    make_row,
    read_cell,
)

MAX_LINES = 8_000_000
MAX_LINE_CHARACTERS = 1_000_000
# Cells outside long runs of plain numbers are read one by one.
MAX_TYPED_CELLS = 8_000_000

# With SPACES a unit belongs to the number before it; with TOKENS each word is a cell.
SPACES, TOKENS, TAB_RUNS = " ", " +", "\t+"
_UNALIGNED = (SPACES, TOKENS, TAB_RUNS)
DELIMITERS = ("\t", ";", "|", ",", SPACES)
# "#N/A" and its kin are a spreadsheet's failed cells, not comments.
COMMENT = re.compile(r"\s*\"?(?:[!%]|//|#(?!(?:N/A|Н/Д|[A-ZА-Я/0]+[!?]|#+)(?:[,;\t]|$))|#+$)")
_SAMPLE_LINES = 60
_BROKEN_NUMBERS = re.compile(r"\d[;|\t ,]+[-+]?\d|^\d+[;|\t ].*[;|\t ][-+]?\d+$")
_TIME_STAMP = re.compile(
    r"\d{1,4}[-./]\w{1,3}[-./]\d{1,4},? +\d\d?:\d\d[\d:.,]*(?: ?[-+:\w]{1,6})?"
)


def text_rows(file: UserFile) -> tuple[list[Row | Bulk], list[str]]:
    """The file's lines that are not blank, and what was inferred in splitting them."""
    text = file.text
    if text.count("\n") > MAX_LINES:
        raise file.error(f"over the limit of {MAX_LINES} lines. Export less data")
    if not text.isascii():
        # Among words a dash is the user's text; before a digit it is a sign.
        text = re.sub(f"[{MINUSES}](?=[\\d.,])", "-", text)
    lines = text.split("\n")
    lengths = np.fromiter(map(len, lines), np.int64, len(lines))
    if lengths.max() > MAX_LINE_CHARACTERS:
        message = f"over the limit of {MAX_LINE_CHARACTERS} characters in a line. Is it a table?"
        raise file.error(message, int(lengths.argmax()) + 1)
    sample = _sample(lines)
    delimiter = _find_delimiter(sample)
    decimal = _find_decimal(sample, delimiter)
    refuse_cut_number(file, lines, delimiter)

    rows: list[Row | Bulk] = []
    typed_cells = 0

    def read_singly(start: int, stop: int) -> None:
        nonlocal typed_cells
        for index in range(start, stop):
            if row := _read_line(index + 1, lines[index], delimiter, decimal):
                rows.append(row)
                typed_cells += len(row.cells) + 1
                if typed_cells > MAX_TYPED_CELLS:
                    raise file.error(
                        f"over the limit of {MAX_TYPED_CELLS} cells among words, units or gaps. "
                        "Export plain numbers, or less data"
                    )

    def read_run(start: int, stop: int) -> None:
        typical = _read_line(0, lines[(start + stop) // 2], delimiter, decimal)
        kinds = typical.kinds.rstrip(BLANK) if typical and typical.cells else 2 * NUMBER
        mark = None if delimiter in _UNALIGNED else delimiter
        if bulk := read_bulk(lines[start:stop], start + 1, mark, decimal, kinds):
            ends = [_read_line(0, lines[n - 1], delimiter, decimal) for n in bulk.lines[[0, 1, -1]]]
            if not bulk.labels or all(row and row.kinds.rstrip(BLANK) == kinds for row in ends):
                read_singly(start, int(bulk.lines[1]))
                labels = {column: cells[2:-1] for column, cells in bulk.labels.items()}
                rows.append(Bulk(bulk.values[2:-1], bulk.lines[2:-1], labels))
                read_singly(int(bulk.lines[-1]) - 1, stop)
                return
        if stop - start > 25 * LEAST_LINES:
            # Halving finds the one odd line in a long run without reading the rest cell by cell.
            read_run(start, (start + stop) // 2)
            read_run((start + stop) // 2, stop)
        else:
            read_singly(start, stop)

    edges = [0, *(edge for run in plain_runs(text, lengths) for edge in run), len(lines)]
    for start, stop in pairwise(edges):
        (read_run if stop - start >= LEAST_LINES else read_singly)(start, stop)
    return rows, [f"{file.name}: commas read as decimal marks"] if decimal == "," else []


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == TAB_RUNS:
        return [cell for cell in split_cells(line, "\t") if cell]
    if delimiter == SPACES:
        return _split_on_spaces(line)
    if delimiter == TOKENS:
        return line.split()
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _split_on_spaces(line: str) -> list[str]:
    cells: list[str] = []
    for token in re.findall(r'"[^"]*"|[^ \t]+', line) if '"' in line else line.split():
        if cells and cells[-1][-1:].isdigit() and not token[-1].isdigit() and is_unit(token):
            cells[-1] += f" {token}"
        else:
            cells.append(token.strip('"'))
    return cells


def _read_line(number: int, line: str, delimiter: str, decimal: str) -> Row | None:
    if COMMENT.match(line):
        return Row(number, line.strip())
    data = re.split(r"(?<=\d)\s+[#!](?![A-ZА-Я#])", line)[0] if "#" in line or "!" in line else line
    cells = split_cells(data, delimiter)
    if not any(cells):
        return None
    row = make_row(number, line.strip(), cells, decimal, delimiter not in _UNALIGNED)
    # The heading of a table laid out in rows may itself hold the delimiter.
    words = len(row.kinds) - len(row.kinds.lstrip("w"))
    if words > 1 and row.kinds.count(NUMBER) >= 3:
        spaced = delimiter == SPACES and row.kinds.count(NUMBER) >= 5
        if (
            spaced
            or is_unit(cells[words - 1].removeprefix("в "))
            or ", " in line.split(cells[words])[0]
        ):
            heading = (" " if delimiter == SPACES else ", ").join(cells[:words])
            return make_row(number, row.text, [heading, *cells[words:]], decimal, row.aligned)
    return row


def _sample(lines: list[str]) -> list[str]:
    spread = lines[:: max(1, len(lines) // _SAMPLE_LINES)]
    chosen = dict.fromkeys(lines[:_SAMPLE_LINES] + spread + lines[-5:])
    return [line[:2000] for line in chosen if re.search(r"\d", line) and not COMMENT.match(line)]


def _find_delimiter(sample: list[str]) -> str:
    def score(delimiter: str) -> float:
        total = 0.0
        for line in sample:
            cells = [cell for cell in split_cells(line, delimiter) if cell]
            numbers = sum(read_cell(cell, "") is not None for cell in cells)
            # Split at the wrong mark, "10;-3,5" leaves a cell that is a broken number.
            broken = sum(
                bool(_BROKEN_NUMBERS.search(cell))
                for cell in cells
                if not (read_cell(cell, "") or _TIME_STAMP.fullmatch(cell))
            )
            total += (numbers >= 2) / (1 + 4 * broken) + 0.01 * numbers / max(len(cells), 1)
        return round(total, 6)

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    best = max(scores.values())
    if best < 0.2:
        return ";"
    delimiter = next(mark for mark in DELIMITERS if scores[mark] >= 0.97 * best)
    if delimiter == "\t":
        split = [split_cells(line.rstrip(), "\t") for line in sample]
        data = [cells for cells in split if any(read_cell(cell, "") for cell in cells)]
        filled = {sum(map(bool, cells)) for cells in data}
        if any(
            len(_split_on_spaces(line)) > 1
            and "\t" not in line
            and all(read_cell(c, "") for c in _split_on_spaces(line))
            for line in sample
        ):
            return SPACES
        if len(filled) == 1 and any("" in cells for cells in data):
            return TAB_RUNS
    return TOKENS if delimiter == SPACES and _units_are_labels(sample) else delimiter


def _units_are_labels(sample: list[str]) -> bool:
    """Whether "V" after a number is a polarisation, as the other rows have a word in its place."""
    data = [line for line in sample if sum(bool(read_cell(c, "")) for c in line.split()) >= 2]
    widths = {len(line.split()) for line in data if '"' not in line}
    return len(widths) == 1 and len({len(_split_on_spaces(line)) for line in data}) > 1


def _find_decimal(sample: list[str], delimiter: str) -> str:
    cells = [
        cell for line in sample for cell in split_cells(line, delimiter) if read_cell(cell, "")
    ]
    sure, unsure = {".": 0, ",": 0}, {".": 0, ",": 0}
    for cell in cells:
        marks = re.findall(r"[.,](?=\d)", cell)
        if marks and marks.count(marks[-1]) == 1:
            (unsure if is_ambiguous(cell) else sure)[marks[-1]] += 1
    if any(sure.values()):
        return "," if sure[","] > sure["."] else "."
    return "," if unsure[","] and not unsure["."] and delimiter != "," else "."


def refuse_cut_number(file: UserFile, lines: list[str], delimiter: str) -> None:
    """A program ends every line, so an open last line that is shorter than the rest was cut."""
    if not lines[-1].strip() or len(lines) < 20:
        return
    *before, last = (
        cells[-1] if (cells := split_cells(line, delimiter)) else "" for line in lines[-20:]
    )
    tails = [len(re.split("[.,]", cell + ".")[1]) for cell in (*before, last)]
    regular = len(set(tails[:-1])) == 1 and tails[0] >= 3
    if regular and tails[-1] < tails[0] and re.fullmatch(r"[-+\d.,eE]+", last):
        raise file.error("the file stops in the middle of a number. Copy it again", len(lines))
