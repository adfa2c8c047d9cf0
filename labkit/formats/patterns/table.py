"""Patterns in tables: angle and level, long and wide tables, and CST and HFSS exports."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from labkit.data.arrays import Floats
from labkit.data.errors import suggest
from labkit.data.files import UserFile
from labkit.data.units import unit_scale
from labkit.formats.patterns.columns import Column, Setting, component_name, split_setting
from labkit.formats.patterns.components import Reading, combine
from labkit.formats.patterns.contents import (
    MAX_PATTERNS,
    Hints,
    PatternFile,
    joined,
    quantity_named,
)
from labkit.formats.patterns.grids import early_end, is_cut_short
from labkit.formats.patterns.layout import Section, sections_of
from labkit.formats.patterns.levels import is_db, levels_db
from labkit.formats.tables import NumberTable, read_tables

_LARGEST_ANGLE_DEG = 1080
Rows = NDArray[np.intp]


def read_pattern_tables(file: UserFile, hints: Hints) -> PatternFile:
    found = PatternFile("a table")
    tables = _wanted(file, read_tables(file), hints, found)
    readings: list[Reading] = []
    for number, table in enumerate(tables):
        before = tables[number - 1] if number else None
        if before and not any(table.names) and len(table.names) == len(before.names):
            table = replace(table, names=before.names, units=before.units)
            tables[number] = table
        found.notes += table.notes
        own = list(_Reader(table, hints, found).readings())
        if before and before.sheet == table.sheet and own[0].continues(readings[-1]):
            raise table.error("the rows go on after a line that is not numbers. Mend that line", 0)
        source = table.sheet if len({t.sheet for t in tables}) > 1 else ""
        readings += [replace(reading, label=joined(source, reading.label)) for reading in own]
        if len(readings) > 3 * MAX_PATTERNS:
            raise file.error(f"over the limit of {MAX_PATTERNS} patterns. Export less data")
    found.entries = combine(readings, found)
    return found


def _wanted(
    file: UserFile, tables: list[NumberTable], hints: Hints, found: PatternFile
) -> list[NumberTable]:
    if hints.sheet is not None:
        sheets = {table.sheet for table in tables}
        if hints.sheet not in sheets:
            advice = suggest(hints.sheet, sheets) if any(sheets) else "It is not a workbook."
            raise file.error(f"there is no sheet {hints.sheet!r} with numbers. {advice}")
        tables = [table for table in tables if table.sheet == hints.sheet]
    main = max(tables, key=lambda table: len(table.values))
    if len(main.values) < 3:
        raise main.error("a pattern needs at least 3 rows of angle and level")
    kept = []
    for table in tables:
        if len(table.values) >= 3:
            kept.append(table)
        elif table.sheet == main.sheet and len(table.names) == len(main.names) and kept:
            raise table.error("the rows go on after a line that is not numbers. Mend that line", 0)
        else:
            found.warnings.append(f"{table.place(0)}: these numbers are not part of the pattern")
    return kept


class _Reader:
    def __init__(self, table: NumberTable, hints: Hints, found: PatternFile) -> None:
        self.table, self.hints, self.found = table, hints, found
        self.title = self._title_setting()

    def _title_setting(self) -> Setting:
        """A frequency or a plane named once in the lines above the headings."""
        names = [name for name in self.table.names if name]
        lines = [x for x in self.table.preamble if not names or not all(n in x for n in names)]
        lines = [x for x in lines[-40:] if not re.search(r"(?i)bandwidth|ifbw|rbw|span|step", x)]
        settings = [split_setting(x)[1] for x in [*lines, self.table.sheet]]
        named = {}
        for key in ("frequency_hz", "theta_deg", "phi_deg"):
            values = {getattr(setting, key) for setting in settings} - {None}
            named[key] = values.pop() if len(values) == 1 else None
        # A title's kilohertz are a modulation or a bandwidth.
        named["frequency_hz"] = hz if (hz := named["frequency_hz"]) and hz >= 1e5 else None
        return Setting(named["frequency_hz"], named["theta_deg"], named["phi_deg"])

    def readings(self) -> Iterator[Reading]:
        sections = sections_of(self.table, self.hints, self.found.notes)
        levels = [c for s in sections for c in s.values if c.role == "value" and c.part != "phase"]
        if not levels:
            raise self.table.error("there is a phase but no level. Add a column of levels")
        sure = any(column.scale for column in levels)
        for section in sections:
            angles = {role: self._angles_deg(column) for role, column in section.axes.items()}
            groups = list(self._groups(section, angles))
            for column in section.values:
                if column.role != "value" or column.part not in ("level", "real"):
                    continue
                unknown = sure and not (column.scale or self.hints.scale)
                if unknown and not is_db(column, self.table.values[:, column.index]):
                    self.found.notes.append(f"{column} has no unit, and was not used")
                    continue
                level_db, phase_deg, unit = self._levels(section, column)
                self._check_gaps(section, column, level_db)
                u_db = self._beside(section, column, "u")
                component, label = self._names(column, levels, len(angles))
                for rows, frequency_hz, polarization, key in groups:
                    rows = rows[~np.isnan(level_db[rows])]
                    if len(rows) < 3:
                        raise self.table.error(
                            f"{column} has under 3 angles with this row's frequency and label",
                            rows[:1].sum(),
                        )
                    yield Reading(
                        self._directions({k: v[rows] for k, v in angles.items()}, column, rows),
                        level_db[rows],
                        unit,
                        frequency_hz or column.setting.frequency_hz or self.title.frequency_hz,
                        joined(key, column.setting.others, label),
                        polarization or component,
                        None if phase_deg is None else phase_deg[rows],
                        None if u_db is None else np.abs(np.nan_to_num(u_db[rows])),
                        quantity_named(column.name),
                    )

    def _names(self, column: Column, levels: list[Column], axes: int) -> tuple[str, str]:
        """The column's polarisation, and what tells it from others of that polarisation."""
        peers = [c for c in levels if c.setting == column.setting and c.part != "imaginary"]
        if column.component in ("vertical", "horizontal") and axes == 1:
            return "", column.name  # these may be planes
        repeated = len({c.component for c in peers}) < len(peers)
        if column.component:
            return column.component, column.rest if repeated else ""
        if sum(not c.component for c in peers) > 1:
            return "", column.name or str(column)
        return "", column.rest if repeated else ""

    def _angles_deg(self, column: Column) -> Floats:
        values = self.table.values[:, column.index]
        largest = np.nanmax(np.abs(values))
        unit = self.hints.angle_unit or column.unit
        scale = unit_scale(unit, "deg")
        if scale is None and 0 < largest <= 6.3:
            raise self.table.error(
                f"the angles in {column} reach only {largest:.3g}. Say --angle-unit deg or rad"
            )
        if largest * (scale or 1) > _LARGEST_ANGLE_DEG:
            raise self.table.error(
                f"{largest:g} in {column} is no angle. Mend it, or choose with --angle-column",
                int(np.nanargmax(np.abs(values))),
            )
        if scale is None:
            self.found.notes.append("angles are read as degrees")
        return values if scale in (None, 1) else np.round(values * (scale or 1), 4)

    def _groups(
        self, section: Section, angles: dict[str, Floats]
    ) -> Iterator[tuple[Rows, float | None, str, str]]:
        """The rows of each frequency, polarisation and value of the other keys, as they appear."""
        rows = np.flatnonzero(~np.isnan(sum(angles.values(), np.zeros(1))))
        codes = np.zeros(len(rows), np.int64)
        keys = []
        for column in section.keys:
            cells = np.asarray(
                self.table.labels.get(column.index, self.table.values[:, column.index])
            )
            if column.role == "polarization" and cells.dtype.kind == "U":
                spellings, which = np.unique(cells, return_inverse=True)
                cells = np.array([component_name(cell) or cell for cell in spellings])[which]
            if cells.dtype.kind == "f" and np.isnan(cells[rows]).any():
                row = int(rows[np.argmax(np.isnan(cells[rows]))])
                raise self.table.error(f"{column} has no number. Fill it in", row)
            distinct, inverse = np.unique(cells[rows], return_inverse=True)
            codes = np.unique(codes * len(distinct) + inverse, return_inverse=True)[1]
            hertz = self._hertz(column, distinct) if column.role == "frequency" else 0.0
            keys.append((column, cells, len(distinct) > 1, hertz))
        order = np.argsort(codes, kind="stable")
        groups = np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1)
        if len(groups) > 3 * MAX_PATTERNS:
            raise self.table.error(f"over the limit of {MAX_PATTERNS} patterns. Export less data")
        if len(groups) > 1 and min(map(len, groups)) < max(map(len, groups)):
            self.found.warnings.append(
                f"the patterns have from {min(map(len, groups))} to {max(map(len, groups))} "
                "points: is the file cut short?"
            )
        for group in sorted(groups, key=lambda group: group[:1].sum()):
            frequency_hz, polarization, labels = None, "", []
            for column, cells, varies, hertz in keys:
                cell = cells[group[0]]
                text = cell if isinstance(cell, str) else f"{cell:g} {column.unit}".strip()
                if hertz:
                    frequency_hz = float(f"{cell * hertz:.12g}")
                elif column.role == "polarization":
                    polarization = component_name(text) or f"{column.name} {text}".strip()
                elif varies:
                    labels.append(
                        text if isinstance(cell, str) else f"{column.name} {text}".strip()
                    )
            yield group, frequency_hz, polarization, joined(*labels)

    def _hertz(self, column: Column, values: Floats) -> float:
        if values.min() <= 0 or values.max() > 1e14:
            raise self.table.error(f"{column} holds values that are no frequencies")
        if scale := unit_scale(self.hints.frequency_unit or column.unit, "Hz"):
            return scale
        if values.min() < 1e6:
            raise self.table.error(
                f"{column} has no unit: is {values[0]:g} in GHz or MHz? Say with --frequency-unit"
            )
        self.found.notes.append("frequencies are read as Hz")
        return 1.0

    def _directions(
        self, angles: dict[str, Floats], column: Column, rows: Rows
    ) -> dict[str, Floats]:
        """Either theta and phi, or one angle."""
        if len(angles) == 1:
            ((role, values),) = angles.items()
            for setting in (column.setting, self.title):
                if setting.phi_deg is not None and role in ("theta", "angle"):
                    return {"theta": values, "phi": np.full(len(values), setting.phi_deg)}
                if setting.theta_deg is not None and role in ("phi", "azimuth", "angle"):
                    return {"theta": np.full(len(values), setting.theta_deg), "phi": values}
            return angles
        moving = {role: values for role, values in angles.items() if np.ptp(values) > 0}
        roles = set(angles)
        if roles in ({"theta", "phi"}, {"theta", "azimuth"}, {"angle", "phi"}):
            theta = angles.get("theta", angles.get("angle", np.zeros(0)))
        elif len(moving) == 1:
            return moving
        elif roles in ({"elevation", "azimuth"}, {"elevation", "phi"}):
            theta = self._theta_deg(angles["elevation"], angles.get("phi", angles.get("azimuth")))
        else:
            raise self.table.error("which angle is theta and which is phi? Say with --headings")
        phi = angles.get("phi", angles.get("azimuth", np.zeros(0)))
        if is_cut_short(theta, phi):
            raise self.table.error(
                "the grid stops part of the way through. Is the file cut short?", int(rows[-1])
            )
        self.found.warnings += early_end(theta, phi)
        return {"theta": theta, "phi": phi}

    def _theta_deg(self, elevation_deg: Floats, azimuth_deg: Floats | None) -> Floats:
        """Over the top, a whole turn of azimuth would hold each direction twice."""
        over = elevation_deg.min() >= 0 and 100 < elevation_deg.max() <= 180
        if over and azimuth_deg is not None and np.ptp(azimuth_deg) > 270:
            self.found.warnings.append("the elevation runs past 90 deg, so it is read as theta")
            return elevation_deg
        self.found.notes.append("theta is 90 deg less the elevation, and phi is the azimuth")
        return 90 - elevation_deg

    def _beside(self, section: Section, column: Column, part: str) -> Floats | None:
        """The phase, imaginary part or uncertainty that goes with a column."""
        kin = [c for c in section.values if c.setting == column.setting]
        owners = [c for c in kin if c.role == "value" and c.part == column.part]
        for other in kin:
            if part in (other.part, other.role):
                alike = [c for c in owners if other.component in (c.component, "")]
                named = [c for c in alike if c.rest == other.rest] or alike
                before = [c for c in named if c.index < other.index] or named[:1]
                if before[-1:] == [column]:
                    values = self.table.values[:, other.index]
                    return self._phase_deg(other, values) if part == "phase" else values
        return None

    def _phase_deg(self, column: Column, values: Floats) -> Floats:
        scale = unit_scale(column.unit, "deg")
        if scale is None:
            span = np.nanmax(values) - np.nanmin(values)
            scale = 180 / np.pi if span > 5.5 and np.nanmax(np.abs(values)) < 6.2833 else 1.0
            said = f"{column} has no unit: read as {'degrees' if scale == 1 else 'radians'}"
            doubtful = 0 < np.nanmax(np.abs(values)) < 6.2833
            (self.found.warnings if doubtful else self.found.notes).append(said)
        return values * scale

    def _levels(self, section: Section, column: Column) -> tuple[Floats, Floats | None, str]:
        values = self.table.values[:, column.index]
        phase_deg, given = self._beside(section, column, "phase"), self.hints.scale
        if column.part == "real":
            imaginary = self._beside(section, column, "imaginary")
            if imaginary is None:
                raise self.table.error(f"{column} has no imaginary part beside it. Export both")
            given, phase_deg = "field", np.degrees(np.arctan2(imaginary, values))
            values = np.hypot(values, imaginary)
        level_db = levels_db(self.table, column, values, given, self.found)
        unit = "dBi" if column.is_gain else "dBm" if column.unit.lower() == "dbm" else "dB"
        return level_db, phase_deg, unit

    def _check_gaps(self, section: Section, column: Column, level_db: Floats) -> None:
        placed = ~np.isnan(self.table.values[:, [c.index for c in section.axes.values()]]).any(
            axis=1
        )
        if (lost := ~placed & ~np.isnan(level_db)).any():
            raise self.table.error("this level has no angle. Fill it in", int(np.argmax(lost)))
        if (blank := placed & np.isnan(level_db)).any():
            self.found.warnings.append(
                f"{self.table.place(int(np.argmax(blank)))}: {column} is blank; "
                f"{blank.sum()} such rows are left out"
            )
