"""Writes Touchstone, CSV and xlsx. A file appears whole or not at all, and overwrites none."""

from __future__ import annotations

import codecs
import csv
import math
import numbers
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from labkit.data.charts import Table
from labkit.data.errors import InputError
from labkit.data.files import PathLike
from labkit.formats.sweeps.sweep import Sweep

if TYPE_CHECKING:
    import skrf

_SHEET_ROWS = 1_048_575  # Excel's limit, less the heading
_CELL_CHARACTERS = 32_767
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class StreamedTable:
    """Like `Table`, but its rows are read once and never held in memory together."""

    title: str
    columns: Sequence[str]
    rows: Iterable[Sequence[str | float | None]]


@contextmanager
def new_file(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """A scratch path to write, which takes the name `path` if the block ends without an error."""
    target = Path(path)
    if target.is_dir() or (target.exists() and not overwrite):
        raise InputError(f"{target}: this file exists. Give another name")
    scratch = target.with_name(f".{secrets.token_hex(4)}.part")
    try:
        scratch.touch(exist_ok=False)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror}). Check the folder and the free space, "
            "and close any program that has the file open"
        ) from None


def write_touchstone(
    sweep: Sweep | skrf.Network,
    path: PathLike,
    *,
    comments: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """Write Touchstone 1 in Hz, real and imaginary; version 2 if the ports' references differ."""
    if isinstance(sweep, Sweep):
        if not sweep.has_phase:
            raise InputError(f"{path}: Touchstone needs phase, and this sweep has none. Write CSV")
        grid_hz, s, z0 = sweep.frequencies_hz, sweep.values[:, None, None], [[sweep.reference_ohm]]
        comments = [*comments, f"Measurement: {sweep.parameter}"] if sweep.parameter else comments
    else:
        grid_hz, s, z0 = sweep.f, sweep.s, sweep.z0
    ports, references = s.shape[1], np.real(z0[0])
    if np.any(np.asarray(z0) != references) or not np.isfinite(s).all():
        raise InputError(f"{path}: Touchstone needs finite values and a real, constant reference")
    if (named := re.fullmatch(r"\.s(\d+)p", Path(path).suffix.lower())) and int(named[1]) != ports:
        raise InputError(f"{path}: other programs would misread this name. End it in .s{ports}p")
    head = [f"! {line}" for comment in comments for line in comment.splitlines()]
    options = f"# Hz S RI R {references[0]:.12g}"
    if version_2 := len(set(references)) > 1:
        head += ["[Version] 2.0", options, f"[Number of Ports] {ports}"]
        head += ["[Two-Port Data Order] 21_12"] if ports == 2 else []
        head += [f"[Number of Frequencies] {len(grid_hz)}"]
        head += ["[Reference] " + " ".join(f"{r:.12g}" for r in references), "[Network Data]"]
    else:
        head.append(options)
    matrices = s.transpose(0, 2, 1).reshape(-1, 1, 4) if ports == 2 else s
    with (
        new_file(path, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="ascii", errors="backslashreplace", newline="\n") as stream,
    ):
        stream.write("\n".join(head) + "\n")
        for frequency_hz, matrix in zip(grid_hz.tolist(), matrices, strict=True):
            lines = (row[at : at + 4] for row in matrix.tolist() for at in range(0, len(row), 4))
            text = "\n ".join(" ".join(f"{v.real!r} {v.imag!r}" for v in line) for line in lines)
            stream.write(f"{frequency_hz!r} {text}\n")
        stream.write("[End]\n" if version_2 else "")


def write_csv(table: Table | StreamedTable, path: PathLike, *, overwrite: bool = False) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with new_file(path, overwrite=overwrite) as scratch:
        with scratch.open("w", encoding="utf-8", errors="replace", newline="") as stream:
            writer = csv.writer(stream)
            writer.writerow(map(_csv_cell, table.columns))
            writer.writerows(map(_csv_cell, row) for row in table.rows)
        _mark_if_not_ascii(scratch)


def write_xlsx(
    tables: Table | StreamedTable | Iterable[Table | StreamedTable],
    path: PathLike,
    *,
    overwrite: bool = False,
) -> None:
    """Write a sheet for each table. A table too long for a sheet runs on over further ones."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if value is None or isinstance(value, numbers.Real):
            return value if value is not None and math.isfinite(value) else None
        text = _NOT_XML.sub("\ufffd", str(value))
        if len(text) > _CELL_CHARACTERS:
            raise InputError(f"{path}: a cell is over {_CELL_CHARACTERS} characters. Write CSV")
        written = WriteOnlyCell(sheet, text)
        written.data_type = "s"
        return written

    with new_file(path, overwrite=overwrite) as scratch:
        book = Workbook(write_only=True)
        try:
            for table in [tables] if isinstance(tables, Table | StreamedTable) else tables:
                rows = iter(table.rows)
                first = list(islice(rows, 1))
                while True:
                    sheet = book.create_sheet(_sheet_name(table.title, book.sheetnames))
                    sheet.freeze_panes = "A2"
                    for part in ([table.columns], first, islice(rows, _SHEET_ROWS - 1)):
                        for row in part:
                            sheet.append([cell(sheet, value) for value in row])
                    if not (first := list(islice(rows, 1))):
                        break
        finally:
            book.save(scratch)  # even after an error, as only this frees the sheets' scratch files


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return None if value != value else value


def _mark_if_not_ascii(path: Path) -> None:
    """Excel needs a byte-order mark to read UTF-8; scripts are better off without one."""
    with path.open("rb") as plain:
        if all(block.isascii() for block in iter(lambda: plain.read(2**20), b"")):
            return
    with new_file(path, overwrite=True) as to, path.open("rb") as plain, to.open("wb") as marked:
        marked.write(codecs.BOM_UTF8)
        shutil.copyfileobj(plain, marked)


def _sheet_name(title: str, taken: Sequence[str]) -> str:
    stem = re.sub(r"[][:*?/\\'\x00-\x1f]", " ", _NOT_XML.sub(" ", title)).strip() or "Table"
    names = (stem[:31] if n == 1 else f"{stem[:25]} ({n})" for n in count(1))
    return next(name for name in names if name.lower() not in map(str.lower, taken))
