"""Which columns of a table are angles and which are levels, where the headings do not say."""

import re
from dataclasses import dataclass, replace

import numpy as np

from labkit.data.arrays import Floats
from labkit.data.units import split_quantity, unit_scale
from labkit.formats.patterns.columns import (
    ANGLES,
    Column,
    component_name,
    describe,
    split_setting,
)
from labkit.formats.patterns.contents import Hints
from labkit.formats.tables import NumberTable
from labkit.formats.tables.headers import split_heading

_HEADINGS_ADVICE = 'Name every column, as in --headings "theta,phi,level dB"'
_LARGEST_BARE_DEG = 400
# What a log holds beside the received level.
_BESIDE_LEVEL = re.compile(r"\bs_?(11|22)(?!\d)|\btx|\bsource|noise|swr|ксв|return.loss|шум", re.I)


@dataclass(frozen=True)
class Section:
    """Columns of values with the angles that they share, and the `keys` that group the rows."""

    axes: dict[str, Column]
    keys: list[Column]
    values: list[Column]


def sections_of(table: NumberTable, hints: Hints, notes: list[str]) -> list[Section]:
    """A table has several sections if cuts with their own angles stand side by side."""
    columns = _without_extras(table, _described(table, hints), hints, notes)
    if hints.angle_column:
        chosen = table.find(hints.angle_column)
        columns = [
            replace(c, role=c.role if c.role in ANGLES else "angle")
            if c.index == chosen
            else replace(c, role="key" if c.role in ANGLES else c.role)
            for c in columns
        ]
    elif not any(column.role in ANGLES for column in columns):
        columns = _with_angles(table, columns, notes)
    columns = _with_keys(table, [c if c.role else replace(c, role="value") for c in columns])
    sections = _split(table, columns)
    if hints.columns:
        return _chosen(table, sections, [table.find(name) for name in hints.columns], notes)
    values = [column for section in sections for column in section.values]
    if not values:
        raise table.error(f"there is no column of levels. {_HEADINGS_ADVICE}")
    if len(values) > 1 and not any(column.name for column in values):
        listed = "; ".join(
            f"{c.index + 1}: {np.nanmin(x):.4g} to {np.nanmax(x):.4g}"
            for c in values[:12]
            for x in [table.values[:, c.index]]
        )
        raise table.error(
            f"the columns have no headings, and several could be the level ({listed}). "
            "Choose with --column N, or name them all with --headings"
        )
    return sections


def _described(table: NumberTable, hints: Hints) -> list[Column]:
    headings = list(zip(table.names, table.units, strict=True))
    if hints.headings:
        if len(hints.headings) != len(headings):
            raise table.error(f"{len(hints.headings)} headings for {len(headings)} columns")
        headings = [split_heading(heading) for heading in hints.headings]
    columns = [describe(index, *heading) for index, heading in enumerate(headings)]
    for index, cells in table.labels.items():
        words = set(cells)
        role = "key" if len(words) <= len(cells) / 3 else "unused"
        if role == "key" and "plane" not in columns[index].name.lower():
            unnamed = not columns[index].name and all(map(component_name, words))
            role = "polarization" if unnamed or columns[index].role == "polarization" else role
        if role == "polarization" and "" in words:
            raise table.error(f"{columns[index]} is blank. Fill it in", cells.index(""))
        columns[index] = replace(columns[index], role=role if "" not in words else "unused")
    if columns[-1].role == "frequency" and not columns[-1].unit and len(columns) == 2:
        columns[-1] = replace(
            columns[-1], role="value"
        )  # F(θ) is the textbooks' name for a pattern
    # CST's components have the scale of the total before them.
    total = next((c for c in columns if c.name.startswith("Abs") and c.scale), None)
    for index, column in enumerate(columns):
        if total and column.name.startswith("Abs") and column.unit == total.unit:
            columns[index] = replace(column, scale=column.scale or total.scale)
    return _as_matrix(columns)


def _without_extras(
    table: NumberTable, columns: list[Column], hints: Hints, notes: list[str]
) -> list[Column]:
    """Sets aside row numbers, commanded angles, and what was logged beside the level."""
    angles = [] if hints.angle_column else [c for c in columns if c.role in ANGLES]
    extras = []
    if (
        len(angles) == 2
        and angles[0].role == angles[1].role
        and np.diff([c.index for c in angles]) == 1
    ):
        first, second = table.values[:, [c.index for c in angles]].T
        if np.abs(first - second).max() < 0.02 * np.ptp(first):
            extras.append(angles[bool(re.search(r"(?i)actual|read|meas|факт", angles[0].name))])
    values = [c for c in columns if c.role == "value"]
    beside = [c for c in values if _BESIDE_LEVEL.search(c.name) and not hints.columns]
    if any(c.part != "phase" and c not in beside for c in values):
        extras += beside
    notes += [f"{column} was not used" for column in extras]
    if values and not columns[0].name and any(c.role in ANGLES for c in columns[1:]):
        extras += columns[:1] * _counts_rows(table.values[:, 0])
    return [replace(c, role="unused") if c in extras else c for c in columns]


def _counts_rows(values: Floats) -> bool:
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _as_matrix(columns: list[Column]) -> list[Column]:
    """Levels under a row of angles, with a corner such as "theta\\phi"."""
    corner = columns[0].name.lower().replace("θ", "theta").replace("φ", "phi")
    numbers = [split_quantity(column.name) for column in columns[1:]]
    if "theta" not in corner or "phi" not in corner or not all(numbers):
        return columns
    down, across = sorted(("theta", "phi"), key=corner.index)
    return [replace(columns[0], role=down)] + [
        Column(c.index, c.name, "", "value", setting=split_setting(f"{across}={number[0]:g}")[1])
        for c, number in zip(columns[1:], numbers, strict=True)
        if number
    ]


def _filled(table: NumberTable, column: Column) -> Floats:
    values = table.values[:, column.index]
    return np.asarray(values[~np.isnan(values)])


def _is_even(values: Floats) -> bool:
    """Whether the values are even steps over some span, as angles are and levels are not."""
    steps = np.diff(np.unique(values))
    once = len(steps) >= max(len(values) - 2, 3)
    return once and bool(np.ptp(steps) <= 0.02 * steps.mean() and np.ptp(values) >= 10)


def _with_angles(table: NumberTable, columns: list[Column], notes: list[str]) -> list[Column]:
    free = [c for c in columns if c.role in ("", "value")]
    if len(free) < 2 or free[0].scale or unit_scale(free[0].unit, "Hz"):
        raise table.error(
            "no column of angles was found. Name it with --angle-column; a sweep against "
            "frequency is for 'labkit s11'"
        )
    first, second = _filled(table, free[0]), _filled(table, free[1])
    if len(free) > 2 and len(np.unique(first)) <= len(first) / 2:
        roles = _grid_roles(table, free) if len(first) == len(second) else {}
        if not roles:
            raise table.error(
                f"the first columns repeat, and have no known names. {_HEADINGS_ADVICE}"
            )
    elif len(free) == 2 and not free[1].scale and _is_even(second) and not _is_even(first):
        roles = {free[1].index: "angle"}
    else:
        roles = {free[0].index: "angle"}
        if len(free) > 2 and _counts_rows(first) and _is_even(second):
            roles = {free[0].index: "unused", free[1].index: "angle"}
        roles |= {
            c.index: "angle" for c in free[2:-1] if _is_even(_filled(table, c)) and not c.name
        }
    for index, role in roles.items():
        if role == "angle" and np.abs(_filled(table, columns[index])).max() > _LARGEST_BARE_DEG:
            raise table.error(
                f"{columns[index]} goes beyond {_LARGEST_BARE_DEG} deg. If it holds angles, say "
                "so with --angle-column; a sweep against frequency is for 'labkit s11'"
            )
    notes += [f"{columns[i]} is read as {role}" for i, role in roles.items() if role != "unused"]
    return [replace(c, role=roles.get(c.index, c.role)) for c in columns]


def _grid_roles(table: NumberTable, free: list[Column]) -> dict[int, str]:
    """Frequency is too large for an angle; theta is the angle at whose pole the level is one."""
    first, second, level = table.columns(*(column.index for column in free[:3]))
    pair = ((free[0], first, free[1], second), (free[1], second, free[0], first))
    spreads = []
    for own, values, other, around in pair:
        if values.min() > _LARGEST_BARE_DEG > np.abs(around).max():
            return {own.index: "frequency", other.index: "angle"}
        for role, partner, poles in (("theta", "phi", (0, 180)), ("elevation", "azimuth", (90,))):
            rings = [level[values == pole] for pole in poles if np.sum(values == pole) > 3]
            fits = role == "theta" or np.abs(values).max() == 90
            if rings and fits:
                spread = np.ptp(max(rings, key=np.max))
                spreads.append((spread, {own.index: role, other.index: partner}))
    spreads.sort(key=lambda candidate: candidate[0])
    return spreads[0][1] if len(spreads) > 1 and spreads[0][0] < 0.2 * spreads[1][0] else {}


def _with_keys(table: NumberTable, columns: list[Column]) -> list[Column]:
    """Marks the columns that are a swept variable, such as a length, or are no level at all."""
    first_angle = min(c.index for c in columns if c.role in ANGLES)
    sure = any(c.role == "value" and c.scale for c in columns)
    later = any(c.role == "value" and c.index > first_angle for c in columns)
    marked = []
    for column in columns:
        if column.role == "value" and not column.scale and column.part == "level":
            values = _filled(table, column)
            repeats = len(np.unique(values)) <= len(values) / 3
            foreign = any(unit_scale(column.unit, kind) for kind in ("m", "s", "ohm"))
            in_front = later and column.index < first_angle and (sure or repeats)
            if foreign or in_front or (sure and np.ptp(values) == 0):
                column = replace(column, role="key" if repeats else "unused")
        marked.append(column)
    return marked


def _split(table: NumberTable, columns: list[Column]) -> list[Section]:
    last_level = max((c.index for c in columns if c.role == "value"), default=0)
    sections = [Section({}, [], [])]
    for column in columns:
        section = sections[-1]
        if column.role in ANGLES:
            if section.values and section.axes and column.index < last_level:
                shared = section.keys if len(sections) == 1 else sections[0].keys
                sections.append(section := Section({}, list(shared), []))
            if column.role == "angle" and section.axes and section.values:
                section.values.append(replace(column, role="value", part="phase"))
            elif column.role in section.axes or len(section.axes) == 2:
                raise table.error(f"{column} is one angle too many. {_HEADINGS_ADVICE}")
            else:
                section.axes[column.role] = column
        elif column.role in ("value", "u"):
            section.values.append(column)
        elif column.role != "unused":
            section.keys.append(column)
    return sections


def _chosen(
    table: NumberTable, sections: list[Section], wanted: list[int], notes: list[str]
) -> list[Section]:
    chosen = []
    for index in dict.fromkeys(wanted):
        section = next((s for s in sections if any(c.index == index for c in s.values)), None)
        column = section and next(c for c in section.values if c.index == index)
        if not section or not column or column.role != "value" or column.part == "phase":
            raise table.error(f"column {index + 1} does not hold levels. Choose another")
        beside = [
            c
            for c in section.values
            if (c.part != "level" or c.role == "u")
            and (c.component, c.setting) == (column.component, column.setting)
            and abs(c.index - index) == 1
            and (c.index > index or column.part == "imaginary")
        ]
        label = column.rest if len(wanted) == 1 else column.name or str(column)
        values = [replace(c, rest=label) for c in (column, *beside)]
        chosen.append(replace(section, values=values))
        if len(sections) > 1:
            notes.append(f"{column} goes with the angles in {next(iter(section.axes.values()))}")
    return chosen
