"""HFSS far-field data (.ffd): two range lines, then rE with phi running fastest."""

import numpy as np

from labkit.data.files import UserFile
from labkit.data.units import split_quantity, unit_scale
from labkit.formats.patterns.contents import PatternFile, entries_of, field_pattern
from labkit.formats.patterns.numbers import Lines, has_numbers, head_lines


def recognises(text: str) -> bool:
    head = head_lines(text[:5000].replace(",", " ").replace(";", " "), 3)
    if len(head) < 3 or not (has_numbers(head[0], 3) and has_numbers(head[1], 3)):
        return False
    return head[2].lower().startswith("frequenc") or has_numbers(head[2], 4)


def read(file: UserFile) -> PatternFile:
    lines, found = Lines(file, ",;"), PatternFile("an HFSS .ffd file")
    found.notes.append("the levels are 20 lg of rE in volts, not gain")
    ranges = [lines.row(index, 3) for index in (0, 1)]
    count = lines.count(ranges[0][2] * ranges[1][2], 1)
    axes = (np.linspace(low, high, lines.count(size, 1)) for low, high, size in ranges)
    theta_deg, phi_deg = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    index, sets = 2, 1
    if lines.texts[index].lower().startswith("frequencies"):
        sets = lines.count(_value(lines, index, "frequencies"), index)
        lines.limit_patterns(sets)
        lines.count(sets * count, index)
        index += 1
    for _ in range(sets):
        frequency_hz = None
        if sets > 1 or lines.texts[min(index, len(lines) - 1)][0] in "Ff":
            frequency_hz = _value(lines, index, "frequency")
            index += 1
        e_theta, e_phi = lines.block(index, count, 4).view(complex).T
        pattern = field_pattern(theta_deg, phi_deg, e_theta, e_phi, "dB", frequency_hz)
        found.entries += entries_of(pattern)
        index += count
    if index < len(lines):
        raise lines.error("there are more rows than the first lines declare. Export again", index)
    return found


def _value(lines: Lines, index: int, keyword: str) -> float:
    text = lines.texts[index].lower() if index < len(lines) else ""
    parts = split_quantity(text.removeprefix(keyword)) if text.startswith(keyword) else None
    scale = unit_scale(parts[1] or "Hz", "Hz") if parts else None
    if parts is None or scale is None or parts[0] <= 0:
        raise lines.error(f"'{keyword}' and a number are expected. Is the file cut short?", index)
    return parts[0] * scale
