"""Reads radiation patterns from other tools' files, which are recognised by their content."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labkit.data.errors import InputError, suggest
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.units import format_quantity, unit_scale
from labkit.formats.patterns import cst, feko, grasp, hfss, msi, nec
from labkit.formats.patterns.contents import Entry, Hints, PatternFile
from labkit.formats.patterns.table import read_pattern_tables
from labkit.formats.tables import column_names, is_workbook

__all__ = ["Entry", "PatternFile", "read_patterns"]

SCALES = ("db", "field", "power")
# A frequency that is asked for may be rounded by this much.
_FREQUENCY_TOLERANCE = 0.002


def read_patterns(
    file: PathLike | UserFile,
    *,
    column: str | int | Sequence[str | int] | None = None,
    angle_column: str | int | None = None,
    columns: str | Sequence[str | int] = (),
    headings: Sequence[str] | None = None,
    scale: str | None = None,
    angle_unit: str | None = None,
    frequency_unit: str | None = None,
    frequency_hz: float | None = None,
    sheet: str | None = None,
) -> PatternFile:
    """Every cut and sphere in a file, the main one first.

    `frequency_hz` picks one of the file's frequencies, or states it where the file has none. The
    other options say what a table does not: the `column` of levels and the `angle_column` (a name,
    or a number from 1), or both as `columns`, the angle's first; `headings` for all its columns,
    the `scale` of its levels ("db", "field" or "power"), the units of its angles and frequencies,
    and the workbook's `sheet`.
    """
    file = open_file(file)
    scale = scale and scale.lower()
    if scale and scale not in SCALES:
        raise InputError(f"there is no scale {scale!r}. {suggest(scale, SCALES)}")
    if angle_unit and not unit_scale(angle_unit, "deg"):
        raise InputError(f"{angle_unit!r} is not a unit of angle. Choose from: deg, rad")
    if frequency_unit and not unit_scale(frequency_unit, "Hz"):
        raise InputError(f"{frequency_unit!r} is no frequency unit. Choose from: Hz, kHz, MHz, GHz")
    if frequency_hz is not None and not 0 < frequency_hz < np.inf:
        raise InputError("the frequency must be above zero")
    levels = [column] if isinstance(column, str | int) else list(column or [])
    if listed := column_names(columns):
        if levels or (angle_column is not None and listed[1:]):
            raise InputError("--columns takes the place of --column and --angle-column. Give one")
        angle_column, levels = (
            (listed[0], [*listed[1:]]) if listed[1:] else (angle_column, [*listed])
        )
    hints = Hints(
        tuple(map(str, levels)),
        None if angle_column is None else str(angle_column),
        tuple(headings or ()),
        scale,
        angle_unit,
        frequency_unit,
        sheet,
    )
    found = _read(file, hints)
    if frequency_hz is not None:
        found.entries = _at_frequency(file, found, frequency_hz)
    found.notes = list(dict.fromkeys(found.notes))
    found.warnings = list(dict.fromkeys(found.warnings))
    return found


def _read(file: UserFile, hints: Hints) -> PatternFile:
    if not is_workbook(file):
        for module in (feko, cst, nec, msi, grasp, hfss):
            if module.recognises(file.text):
                found: PatternFile = module.read(file)
                found.notes[:0] = [*file.notes, f"read as {found.format}"]
                if hints != Hints():
                    found.warnings.append(
                        f"options for tables were not used: {found.format} says what it holds"
                    )
                return found
    return read_pattern_tables(file, hints)


def _at_frequency(file: UserFile, found: PatternFile, wanted_hz: float) -> list[Entry]:
    known = sorted({item.frequency_hz for item in found.items if item.frequency_hz})
    if not known:
        return [
            replace(
                entry,
                item=replace(entry.item, frequency_hz=wanted_hz),
                field=entry.field and replace(entry.field, frequency_hz=wanted_hz),
            )
            for entry in found.entries
        ]
    nearest_hz = min(known, key=lambda hz: abs(hz - wanted_hz))
    wanted, nearest = (format_quantity(hz, "Hz") for hz in (wanted_hz, nearest_hz))
    if abs(nearest_hz / wanted_hz - 1) > _FREQUENCY_TOLERANCE:
        raise file.error(f"there is no pattern at {wanted}. The nearest is at {nearest}")
    if nearest != wanted:
        found.notes.append(f"{nearest} is the file's nearest frequency to {wanted}")
    return [entry for entry in found.entries if entry.item.frequency_hz == nearest_hz]
