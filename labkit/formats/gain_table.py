"""Reads a reference antenna's table of gain against frequency."""

import re

import numpy as np

from labkit.data.arrays import Floats
from labkit.data.files import UserFile
from labkit.formats.sweeps.columns import frequency_scale
from labkit.formats.sweeps.headings import table_headings
from labkit.formats.tables import NumberTable, read_table

_DIPOLE_DBI = 2.15
_RATIO = re.compile(r"numeric|\blin(?:ear)?\b(?!.*db)|ratio|\bраз|\btimes", re.I)
_UNCERTAINTY = re.compile(r"\bu\b|\bu_|uncert|σ|sigma|±|погр", re.I)


def read_gain_rows(file: UserFile, frequency_unit: str | None, notes: list[str]) -> Floats:
    """Rows of Hz, dBi and perhaps the standard uncertainty. What is inferred goes into `notes`."""
    table = read_table(file)
    width = len(table.names)
    if width not in (2, 3) or table.labels:
        raise table.error(
            "a gain table has the frequency, the gain in dBi and perhaps its standard "
            "uncertainty. Keep only those columns"
        )
    headings = [f"{name} {unit}" for name, unit in zip(table.names, table.units, strict=True)]
    frequency = next((h.index for h in table_headings(table) if h.part == "frequency"), 0)
    rest = [index for index in range(width) if index != frequency]
    rest.sort(key=lambda index: bool(_UNCERTAINTY.search(headings[index])))
    if width == 3 and not _UNCERTAINTY.search(headings[rest[1]]):
        raise table.error("head the third column 'uncertainty' if it is that, or delete it")
    if re.search(r"factor|\baf\b|/m", headings[rest[0]], re.I):
        raise table.error("this is an antenna factor. Give the gain in dBi")
    notes += table.notes
    rows = np.column_stack(table.columns(frequency, *rest))
    rows[:, 0] *= hertz_scale(table, frequency, frequency_unit, notes)
    if _RATIO.search(headings[rest[0]]):
        raise table.error("this gain is a plain ratio. Give it in dBi, which is 10 lg of that")
    if not re.search("db|дб", headings[rest[0]], re.I):
        notes.append(f"{table.place()}: the gain has no unit, and is read as dBi")
    if "dbd" in headings[rest[0]].lower():
        rows[:, 1] += _DIPOLE_DBI
        notes.append(f"{table.place()}: {_DIPOLE_DBI} dB was added to the gain in dBd")
    return rows


def hertz_scale(table: NumberTable, column: int, unit: str | None, notes: list[str]) -> float:
    """A table that states its own unit keeps it, since `unit` may be meant for other files."""
    heading = table_headings(table)[column]
    return frequency_scale(table, heading, None if heading.unit else unit, notes)
