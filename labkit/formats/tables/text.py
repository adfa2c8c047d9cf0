"""Splits a text file into rows of cells, finding its delimiter and decimal mark."""

import csv
import re

import numpy as np

from labkit.data.files import UserFile
from labkit.formats.tables.cells import (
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

SPACES, TAB_RUNS = " ", "\t+"
DELIMITERS = ("\t", ";", "|", ",", SPACES)
# "#N/A" and its kin are a spreadsheet's failed cells, not comments.
COMMENT = re.compile(r"\s*\"?(?:[!%]|//|#(?!(?:N/A|Н/Д|[A-ZА-Я/0]+[!?]|#+)(?:[,;\t]|$))|#+$)")
_SAMPLE_LINES = 60
_LEAST_BULK_LINES = 40
_NOT_PLAIN = bytes(byte not in b"0123456789eE+-.,;| \t\n" for byte in range(256))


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

    done = 0
    for start, stop in _plain_runs(text, lengths):
        read_singly(done, start)
        # Halving finds the one odd line in a long run without reading the rest cell by cell.
        pending = [(start, stop)]
        while pending:
            start, stop = pending.pop()
            if bulk := _read_bulk(lines, start, stop, delimiter, decimal):
                read_singly(start, int(bulk.lines[1]))
                rows.append(Bulk(bulk.values[2:-1], bulk.lines[2:-1]))
                read_singly(int(bulk.lines[-1]) - 1, stop)
            elif stop - start > 50 * _LEAST_BULK_LINES:
                pending += [((start + stop) // 2, stop), (start, (start + stop) // 2)]
            else:
                read_singly(start, stop)
        done = stop
    read_singly(done, len(lines))
    return rows, [f"{file.name}: commas read as decimal marks"] if decimal == "," else []


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == TAB_RUNS:
        return [cell for cell in split_cells(line, "\t") if cell]
    if delimiter == SPACES:
        return _split_on_spaces(line)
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
    row = make_row(number, line.strip(), cells, decimal, delimiter not in (SPACES, TAB_RUNS))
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
                bool(re.search(r"\d[;|\t ,]+[-+]?\d", cell))
                for cell in cells
                if not read_cell(cell, "")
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
    return delimiter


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


def _plain_runs(text: str, lengths: np.ndarray) -> list[tuple[int, int]]:
    """The long ranges of lines that hold nothing but the characters of numbers."""
    odd = np.frombuffer((text + "\n").encode("ascii", "replace").translate(_NOT_PLAIN), bool)
    starts = np.cumsum(lengths + 1) - lengths - 1
    edges = np.r_[-1, np.flatnonzero(np.logical_or.reduceat(odd, starts)), len(lengths)]
    long = np.flatnonzero(np.diff(edges) > _LEAST_BULK_LINES)
    return [(int(edges[index]) + 1, int(edges[index + 1])) for index in long]


def _read_bulk(
    lines: list[str], start: int, stop: int, delimiter: str, decimal: str
) -> Bulk | None:
    chunk = lines[start:stop]
    spaced = delimiter in (SPACES, TAB_RUNS)
    if not spaced and chunk[len(chunk) // 2].rstrip(" ").endswith(delimiter):
        chunk = [line.rstrip(delimiter + " ") for line in chunk]
    if decimal == ",":
        # A point among decimal commas may part thousands, so it must fail here.
        chunk = "\n".join(chunk).replace(".", "?").replace(",", ".").split("\n")
    filled = np.flatnonzero(np.fromiter(map(bool, map(str.strip, chunk)), bool, len(chunk)))
    if len(filled) < 4:
        return None
    try:
        values = np.loadtxt(chunk, delimiter=None if spaced else delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    if len(values) != len(filled) or values.shape[1] < 2 or not np.isfinite(values).all():
        return None
    return Bulk(values, filled + start + 1)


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
