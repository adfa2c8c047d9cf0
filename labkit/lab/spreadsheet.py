"""The lab's tables as a workbook: to print or fill in, and to read back."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.formats.tables.workbook import is_workbook, sheet_rows
from labkit.formats.writers import new_file
from labkit.lab.calculation import area_gain_dbi
from labkit.lab.catalogue import LANGUAGES, message
from labkit.lab.entry import MAX_ROWS, read_number
from labkit.lab.files import Lab, knob_bench
from labkit.lab.tables import Cell, LabTable, blank_tables

_FACTS = ("number", "variant", "student", "distance", "probe_gain")


def write_template(lab: Lab, path: PathLike) -> Path:
    """Write an xlsx workbook: a cover, then a sheet for each of `blank_tables`."""
    from openpyxl import Workbook

    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the template is a workbook, so end its name in .xlsx")
    lang, known, book = lab.settings.lang, lab.settings.model_dump(), Workbook()
    cover = book.active
    cover.title = message(lang, "sheet.cover")
    rows = [[message(lang, f"sheet.{name}"), known.get(name) or None] for name in _FACTS]
    _lay_out(cover, lab.title, message(lang, "sheet.how"), rows, (68, 24), 1, headed=False)
    for index, table in enumerate(blank_tables(lab), 1):
        sheet = book.create_sheet(f"{index} {table.title.partition(': ')[2]}"[:31])
        rows = [list(table.columns.values()), *(list(row.values()) for row in table.rows)]
        tuning = message(lang, "prompt.setting.frequency", value=table.frequency_hz / 1e9)
        widths = [18] * len(table.columns)
        _lay_out(
            sheet, table.title, f"{tuning} {table.instruction}", rows, widths, len(table.settings)
        )
    with new_file(path) as scratch:
        book.save(scratch)
    return Path(path)


def read_cover(file: PathLike | UserFile) -> dict[str, Any]:
    """The cover's `number`, `variant`, `student`, `distance`, `probe_gain` and `lang`."""
    file = open_file(file)
    rows = [row for sheet in _sheets(file) for row in sheet if row]
    for lang in LANGUAGES:
        labels = {message(lang, f"sheet.{name}"): name for name in _FACTS}
        facts = {labels[r[0]]: next(filter(None, r[1:]), None) for r in rows if r[0] in labels}
        numbers = {name: read_number(facts.get(name)) for name in ("number", "variant")}
        if len(facts) == len(_FACTS) and all(value in (1, 2, 3, 4) for value in numbers.values()):
            return facts | {name: int(v or 0) for name, v in numbers.items()} | {"lang": lang}
    raise file.error("its cover is not a lab's. Start from 'labkit lab N --template FILE.xlsx'")


def read_template(lab: Lab, file: PathLike | UserFile) -> list[LabTable]:
    """The tables of a filled-in template, for `run_from_tables`."""
    file = open_file(file)
    cover, sheets, tables = read_cover(file), _sheets(file), []
    if (cover["number"], cover["variant"]) != (lab.settings.number, lab.settings.variant):
        named = {name: cover[name] for name in ("number", "variant")}
        raise file.error(message(lab.settings.lang, "sheet.other_lab", **named))
    as_printed = replace(lab, settings=lab.settings.replace(lang=cover["lang"]))
    for blank, printed in zip(blank_tables(lab), blank_tables(as_printed), strict=True):
        found = [rows for rows in sheets if any(printed.title in row for row in rows[:5])]
        headings = set(printed.columns.values())
        tops = [n for n, row in enumerate(found[0]) if headings <= set(row)] if found else []
        if len(found) != 1 or len(tops) != 1:
            raise file.error(message(lab.settings.lang, "sheet.no_table", table=printed.title))
        top, *below = found[0][tops[0] :]
        places = {name: top.index(heading) for name, heading in printed.columns.items()}
        rows = [
            {n: row[at] if at < len(row) else None for n, at in places.items()} for row in below
        ]
        tables.append(replace(blank, rows=rows, first_row=tops[0] + 2))
    return tables


def described_bench(lang: str, distance: Cell, probe_gain: Cell, frequency_hz: float) -> UserFile:
    """A knob-only bench, from metres of range and the horn's dBi or its "90 x 70" mm."""
    return knob_bench(
        read_distance_m(lang, distance), read_gain_dbi(lang, probe_gain, frequency_hz)
    )


def read_distance_m(lang: str, cell: Cell) -> float:
    distance_m = read_number(cell)
    if distance_m is None or not 0.1 <= distance_m <= 20:
        raise InputError(message(lang, "sheet.bad_distance"))
    return distance_m


def read_gain_dbi(lang: str, cell: Cell, frequency_hz: float) -> float:
    match [read_number(part) for part in re.split("[x×*хXХ]", str(cell))]:
        case [float(gain_dbi)] if -10 <= gain_dbi <= 35:
            return gain_dbi
        case [float(a_mm), float(b_mm)] if 5 <= min(a_mm, b_mm) <= max(a_mm, b_mm) <= 1000:
            return area_gain_dbi(a_mm * b_mm / 1e6, frequency_hz)
    raise InputError(message(lang, "sheet.bad_gain"))


def _sheets(file: UserFile) -> list[list[tuple[str | None, ...]]]:
    """Each sheet's lines from the first, blank ones too."""
    if not is_workbook(file):
        raise file.error("this is not an xlsx workbook. Fill in the template, and save it as xlsx")
    sheets = []
    for _, rows in sheet_rows(file):
        # A row that starts like a comment comes without cells.
        by_line = {
            row.line: row.cells or row.text.split("\t") for row in rows if hasattr(row, "line")
        }
        lines = range(1, min(max(by_line, default=0), 2 * MAX_ROWS) + 1)
        sheets.append([tuple(cell or None for cell in by_line.get(line, ())) for line in lines])
    return sheets


def _lay_out(
    sheet: Any,
    title: str,
    how: str,
    rows: Sequence[Sequence[Any]],
    widths: Sequence[int],
    given_columns: int,
    *,
    headed: bool = True,
) -> None:
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

    for row in ([title], [how], [], *rows):
        sheet.append(row)
    sheet["A1"].font = Font(bold=True, size=13)
    sheet.merge_cells(start_row=2, end_row=2, start_column=1, end_column=len(widths))
    sheet["A2"].alignment = Alignment(wrap_text=True, vertical="top")
    sheet.row_dimensions[2].height = 16 * math.ceil(1.15 * len(how) / sum(widths))
    for letter, width in zip("ABCDEFG", widths, strict=False):
        sheet.column_dimensions[letter].width = width
    rule = Side(style="thin", color="999999")
    for index, cells in enumerate(sheet.iter_rows(min_row=4, max_col=len(widths))):
        for column, cell in enumerate(cells):
            cell.border = Border(rule, rule, rule, rule)
            if isinstance(cell.value, str):
                cell.data_type = "s"  # a name is never a formula
            if (headed and not index) or column < given_columns:
                cell.fill, cell.font = (
                    PatternFill("solid", "EEF2F6"),
                    Font(bold=not index and headed),
                )
            else:
                cell.number_format = "@"  # or a spreadsheet may take 7.3 for a date
    sheet.freeze_panes = "A5" if headed else None
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
