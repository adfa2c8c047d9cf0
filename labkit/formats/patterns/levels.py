"""A table's column of levels in dB, whether it holds decibels, a field or a power."""

import re

import numpy as np

from labkit.data.arrays import NULL_DB, Floats, field_db, power_db
from labkit.data.units import unit_scale
from labkit.formats.patterns.columns import Column
from labkit.formats.patterns.contents import PatternFile
from labkit.formats.patterns.msi import DIPOLE_DBI
from labkit.formats.tables import NumberTable

_LARGEST_DB, _LARGEST_LINEAR = 400, 1e30


def is_db(column: Column, values: Floats) -> bool:
    """Only decibels go well below zero; a signed field or a detector's offset does not."""
    low, high = np.nanmin(values), np.nanmax(values)
    linear_unit = column.unit and not re.match(r"(?i)db|дб", column.unit)
    return bool(not linear_unit and low < -0.05 * abs(high) and (low < -1 or high <= 0))


def levels_db(
    table: NumberTable, column: Column, values: Floats, given: str | None, found: PatternFile
) -> Floats:
    """`given` is the scale that the user states. What is inferred is added to `found`."""
    _refuse_over(table, np.abs(values), _LARGEST_LINEAR)
    scale = given or _scale(table, column, values, found)
    if given and column.scale not in ("", given) and column.part != "real":
        found.warnings.append(f"{column} is headed as {column.scale}, but read as {given}")
    if scale == "db":
        _refuse_over(table, values, _LARGEST_DB)
        if re.search(r"(?i)atten|loss|затух|ослабл", column.name) and np.nanmin(values) >= 0:
            found.warnings.append(
                f"{column} is read as the level. That suits an attenuator set for a constant "
                "reading; if it is the loss below the peak, change its sign"
            )
        in_dbd = column.unit.lower() == "dbd"
        found.notes += [f"dBd are turned to dBi by adding {DIPOLE_DBI}"] * in_dbd
        return np.maximum(values + DIPOLE_DBI * in_dbd, NULL_DB)
    if scale == "field":
        return field_db(values * (unit_scale(column.unit.removesuffix("/m"), "V") or 1.0))
    if np.nanmin(values) < -0.05 * np.nanmax(values):
        raise table.error("a power cannot be negative. Is it dB?", int(np.nanargmin(values)))
    if negative := int(np.sum(values < 0)):
        found.warnings.append(f"{negative} powers below zero are read as nulls")
    return power_db(values)


def _scale(table: NumberTable, column: Column, values: Floats, found: PatternFile) -> str:
    if column.scale == "db":
        return "db"
    low, high = np.nanmin(values), np.nanmax(values)
    negative = is_db(column, values)
    signed_field = negative and column.scale == "field" and -low <= high
    if negative and not signed_field:
        found.notes.append("levels are read as dB, since some are negative")
        return "db"
    if signed_field or not column.scale:
        raise table.error(
            f"is {column} a field, a power or decibels? Say --scale field, power or db "
            "(a square-law detector reads power)"
        )
    found.notes.append(f"levels are read as {column.scale}, as the headings say")
    if not (column.unit or column.is_gain) and 10 < high < 150 and low > 0.2 * high:
        found.warnings.append(
            f"{column} has no unit and runs from {low:.3g} to {high:.3g}. It is read as "
            f"{column.scale}; if it is in decibels, say --scale db"
        )
    return column.scale


def _refuse_over(table: NumberTable, values: Floats, largest: float) -> None:
    if np.nanmax(values) > largest:
        row = int(np.nanargmax(values))
        raise table.error(f"{values[row]:g} is too large for a level. Mend it", row)
