"""The one reader of tables as people save or type them: CSV, TSV, plain columns and xlsx."""

import re
from collections.abc import Sequence

from labkit.data.files import UserFile
from labkit.formats.tables.blocks import find_tables
from labkit.formats.tables.table import NumberTable
from labkit.formats.tables.text import text_rows
from labkit.formats.tables.workbook import is_workbook, sheet_rows

__all__ = ["NumberTable", "column_names", "is_workbook", "read_table", "read_tables"]


def column_names(columns: str | Sequence[str | int]) -> list[str]:
    """The names or numbers in a `--columns` flag. A comma in brackets, as in S(1,1), parts none."""
    listed = re.split(r",(?![^(]*\))", columns) if isinstance(columns, str) and columns else columns
    return [str(name).strip() for name in listed]


def read_tables(file: UserFile) -> list[NumberTable]:
    """Every block of numbers in the file, or in each of its sheets. There is at least one."""
    if is_workbook(file):
        tables = [
            table for name, rows in sheet_rows(file) for table in find_tables(file, rows, name)
        ]
    else:
        rows, notes = text_rows(file)
        tables = find_tables(file, rows)
        for table in tables:
            table.notes[:0] = file.notes + notes
    if not tables:
        raise file.error(
            "no table of numbers was found. Give one row a point, with a comma, semicolon, tab or "
            "space between the columns"
        )
    return tables


def read_table(file: UserFile) -> NumberTable:
    """The file's only table. A file with several is refused."""
    tables = read_tables(file)
    main = max(tables, key=lambda table: len(table.values))
    for other in tables:
        if other is main:
            continue
        if len(other.values) > 2 or len(other.names) == len(main.names):
            second = tables[1]
            raise second.error(
                "a second table starts here, after a line that is not numbers or on a new sheet. "
                "Mend that line, or keep one table in the file",
                0,
            )
        main.notes.append(f"{other.place(0)}: these numbers are not part of the table")
    return main
