"""Rows from the sheets of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.formats.tables.cells import Row, is_ambiguous, make_row
from labkit.formats.tables.text import COMMENT, DELIMITERS, text_rows

MAX_UNPACKED_BYTES = 256 * 2**20
# Sheets of real numbers pack about 10 to 1, and constant ones under 50 to 1.
MAX_PACKING_RATIO = 200
MAX_CELLS = 8_000_000

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(file: UserFile) -> bool:
    """Whether the file is a spreadsheet, and so has no `text`."""
    return file.content.startswith((b"PK\x03\x04", _OLD_EXCEL))


def sheet_rows(file: UserFile) -> list[tuple[str, list[Any]]]:
    """Each sheet's name and rows. A formula gives the value that was saved with it."""
    if file.content.startswith(_OLD_EXCEL):
        raise file.error("this is an old or password-protected Excel file. Save it as xlsx or CSV")
    try:
        has_formulas = _inspect(file)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheets = dict(_sheets(file, saved_values=True))
            if has_formulas:
                _refuse_unsaved_formulas(file, sheets)
    except InputError:
        raise
    except Exception:  # openpyxl reports damage through many unrelated types
        raise file.error(
            "this is not an xlsx workbook, or it is damaged. Save it again as xlsx or CSV"
        ) from None
    return [(name, _rows(file, cells)) for name, cells in sheets.items()]


def _inspect(file: UserFile) -> bool:
    """Refuse an archive that unpacks too far; say whether it holds formulas."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > min(MAX_UNPACKED_BYTES, 2**22 + MAX_PACKING_RATIO * len(file.content)):
            raise file.error(
                f"it unpacks to {size >> 20} MiB, over the limit of {MAX_UNPACKED_BYTES >> 20} "
                f"MiB or {MAX_PACKING_RATIO} times its size. Save the table as CSV"
            )
        has_formulas = False
        for name in archive.namelist():
            content = archive.read(name).replace(b"\0", b"")  # as XML may be in UTF-16
            if b"<!ENTITY" in content:
                raise file.error("it declares XML entities, as no spreadsheet does. Save it as CSV")
            has_formulas |= b"</f>" in content or b":f>" in content
    return has_formulas


def _sheets(file: UserFile, *, saved_values: bool) -> Iterator[tuple[str, list[tuple[Any, ...]]]]:
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(file.content), read_only=True, data_only=saved_values, keep_links=False
    )
    count = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the declared size may be wrong, or huge
        rows = []
        for row in sheet.iter_rows(values_only=True):
            count += len(row) + 4
            if count > MAX_CELLS:
                raise file.error(f"over the limit of {MAX_CELLS} cells. Save the table as CSV")
            rows.append(row)
        yield sheet.title, rows


def _refuse_unsaved_formulas(file: UserFile, sheets: dict[str, list[tuple[Any, ...]]]) -> None:
    for name, rows in _sheets(file, saved_values=False):
        for line, (written, saved) in enumerate(zip(rows, sheets[name], strict=True), 1):
            for formula, value in zip(written, saved, strict=True):
                # A formula may well have given empty text.
                if value is None and formula is not None and '""' not in str(formula):
                    raise InputError(
                        f"{file.name}, sheet {name!r}, line {line}: a formula has no saved value. "
                        "Open the workbook in a spreadsheet program and save it"
                    )


def _rows(file: UserFile, sheet: list[tuple[Any, ...]]) -> list[Any]:
    texts = [["" if cell is None else str(cell).strip() for cell in row] for row in sheet]
    margin = min((next(i for i, c in enumerate(row) if c) for row in texts if any(row)), default=0)
    texts = [row[margin:] for row in texts]
    if not any(any(row[1:]) for row in texts):
        # A CSV file opened with the wrong delimiter lands whole in the first column.
        joined = "\n".join(" ".join(row).replace("\n", " ") for row in texts) + "\n"
        if any(mark in joined for mark in DELIMITERS):
            return text_rows(UserFile(file.name, joined.encode()))[0]
    typed = [cell for row in sheet for cell in row if isinstance(cell, str) and "," in cell]
    commas = any(
        cell.lstrip("-−").replace(",", "", 1).isdigit() and not is_ambiguous(cell) for cell in typed
    )
    rows = []
    for line, cells in enumerate(texts, 1):
        if any(cells):
            text = "\t".join(cells).strip()
            comment = COMMENT.match(text) and not text.startswith("#\t")
            rows.append(
                Row(line, text) if comment else make_row(line, text, cells, "" if commas else ".")
            )
    return rows
