"""CST far-field source files (.ffs). CST's ASCII export is a table, and is read as one."""

import re

import numpy as np

from labkit.data.arrays import FREE_SPACE_OHM, Floats
from labkit.data.files import UserFile
from labkit.formats.patterns.contents import PatternFile, entries_of, field_pattern
from labkit.formats.patterns.numbers import Lines


def recognises(text: str) -> bool:
    return bool(re.search(r"//\s*CST Farfield Source|//[\s>]*Total #phi", text[:5000], re.I))


def read(file: UserFile) -> PatternFile:
    lines, found = Lines(file), PatternFile("a CST .ffs file")
    marks = [index for index, text in enumerate(lines.texts) if text.startswith("//")]
    powers: list[list[float]] = []  # radiated, accepted and stimulated, then the frequency
    single_w = {"radiated": 0.0, "accepted": 0.0}  # where each has a title of its own
    declared, count, grids = 1, 0, []
    for mark, stop in zip(marks, [*marks[1:], len(lines)], strict=True):
        title, start = lines.texts[mark].lower(), mark + 1
        if "data type" in title and start < stop and lines.texts[start].lower() != "farfield":
            raise lines.error("only the data type 'Farfield' is read. Export that", start)
        if re.search(r"#frequencies|number of frequenc", title):
            declared = lines.count(lines.row(start, 1)[0], start)
            lines.limit_patterns(declared)
        elif "power" in title and "frequency" in title:
            widths = ((n, len(lines.texts[n].split())) for n in range(start, stop))
            numbers = [number for index, width in widths for number in lines.row(index, width)]
            powers += [numbers[at : at + 4] for at in range(0, len(numbers) - 3, 4)]
        elif power := re.match(r"//\s*(radiated|accepted) power", title):
            single_w[power[1]] = lines.row(start, 1)[0]
        elif re.fullmatch(r"//\s*frequency\W*(?:hz\W*)?", title):
            powers.append([*single_w.values(), 0.0, *lines.row(start, 1)])
        elif axis := re.search(r"([xz])-?axis", title):
            if not np.allclose(lines.row(start, 3), np.eye(3)["xyz".index(axis[1])]):
                found.notes.append("angles are in the far field's own axes, which are turned")
        elif re.search(r"#phi|number of phi", title):
            count = lines.count(float(np.prod(lines.row(start, 2))), start)
        elif re.search(r"phi, *theta", title):
            if stop - start != count or not count:
                raise lines.error(
                    f"{stop - start} rows where {count} are declared. Is the file cut short?", stop
                )
            grids.append(lines.block(start, count, 6))
    if len(grids) != declared or len(powers) not in (0, declared):
        raise file.error(f"{len(grids)} of {declared} patterns are there. Is the file cut short?")
    for rows, (radiated_w, accepted_w, _, frequency_hz) in zip(
        grids, powers or [[0.0] * 4] * declared, strict=True
    ):
        fields = np.ascontiguousarray(rows[:, 2:]).view(complex).T
        unit = "dB"
        if accepted_w > 1e-30 and abs(_radiated_w(rows) - radiated_w) < 0.1 * radiated_w:
            fields, unit = fields * np.sqrt(2 * np.pi / (FREE_SPACE_OHM * accepted_w)), "dBi"
            found.notes.append("the levels are gain, from rE and the accepted power")
        else:
            found.notes.append("the levels are 20 lg of rE in volts: no stated power fits them")
        known_hz = frequency_hz if frequency_hz > 0 else None
        pattern = field_pattern(rows[:, 1], rows[:, 0], fields[0], fields[1], unit, known_hz)
        found.entries += entries_of(pattern)
    return found


def _radiated_w(rows: Floats) -> float:
    """Other programs write this format with token powers, so they are checked against the field."""
    theta_count = len(np.unique(rows[:, 1]))
    once = rows[rows[:, 0] < rows[:, 0].min() + 359.999]
    density = np.sum(once[:, 2:] ** 2, axis=1) * np.abs(np.sin(np.radians(once[:, 1])))
    return float(density.mean() * np.pi**2 / FREE_SPACE_OHM * theta_count / max(theta_count - 1, 1))
