"""TICRA GRASP cuts (.cut): a title, V_INI V_INC V_NUM C ICOMP ICUT NCOMP, and rows."""

import re
from dataclasses import dataclass, replace

import numpy as np

from labkit.data.arrays import Complexes, Floats, field_db
from labkit.data.files import UserFile
from labkit.data.pattern import Pattern
from labkit.data.units import unit_scale
from labkit.formats.patterns.contents import (
    PatternFile,
    entries_of,
    field_pattern,
    from_circular,
    from_ludwig3,
)
from labkit.formats.patterns.grids import early_end
from labkit.formats.patterns.numbers import NUMBER, Lines, has_numbers, head_lines

_THETA_PHI, _CIRCULAR, _LUDWIG3, _AXES, _TOTAL = 1, 2, 3, 4, 9
_FREQUENCY = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?)\s*([kmg]?hz)", re.IGNORECASE)


@dataclass(frozen=True)
class _Cut:
    frequency_hz: float | None
    basis: int
    polar: bool
    fixed_deg: float
    running_deg: Floats
    fields: Complexes


def recognises(text: str) -> bool:
    head = head_lines(text, 3)
    return any(
        _is_header(line) and (has_numbers(row, 4) or has_numbers(row, 6) or not row)
        for line, row in zip(head[:2], [*head[1:], ""], strict=False)
    )


def _is_header(line: str) -> bool:
    return bool(re.fullmatch(rf"(?:{NUMBER}\s+){{2}}\d+\s+{NUMBER}\s+-?\d\s+[12]\s+[23]", line))


def read(file: UserFile) -> PatternFile:
    lines, found = Lines(file), PatternFile("GRASP cuts")
    found.notes.append("the levels are 20 lg of the field, which GRASP itself scales to dBi")
    sets: list[dict[float, _Cut]] = []
    index = 0
    while index < len(lines):
        cut, index = _read_cut(lines, index, found)
        last = next(iter(sets[-1].values())) if sets else None
        alike = last and all(
            getattr(last, name) == getattr(cut, name) for name in ("frequency_hz", "basis", "polar")
        )
        if not alike or cut.fixed_deg in sets[-1]:
            sets.append({})
            lines.limit_patterns(len(sets))
        sets[-1][cut.fixed_deg] = cut
    if len(sets) > 1 and len(sets[-1]) < min(map(len, sets[:-1])):
        found.warnings.append("the last set has fewer cuts than the others: is the file cut short?")
    named = len({next(iter(cuts.values())).frequency_hz for cuts in sets}) == len(sets)
    if not named:
        found.notes.append(f"the cuts repeat: {len(sets)} sets, most likely frequencies or beams")
    for number, cuts in enumerate(sets, 1):
        pattern = _pattern(list(cuts.values()))
        found.entries += entries_of(replace(pattern, label="" if named else f"set {number}"))
        if len(sets) == 1:
            found.warnings += early_end(pattern.theta_deg, pattern.phi_deg)
    return found


def _read_cut(lines: Lines, index: int, found: PatternFile) -> tuple[_Cut, int]:
    frequency_hz = None
    if not _is_header(lines.texts[index][:300]):
        if match := _FREQUENCY.search(lines.texts[index][:300]):
            frequency_hz = float(match[1]) * (unit_scale(match[2], "Hz") or 1.0) or None
        index += 1
    first_deg, step_deg, size, fixed_deg, basis, kind, parts = lines.row(index, 7)
    if kind not in (1, 2) or parts not in (2, 3):
        raise lines.error("ICUT must be 1 or 2, and NCOMP 2 or 3. Export spherical cuts", index)
    if abs(basis) not in (_THETA_PHI, _CIRCULAR, _LUDWIG3, _AXES, _TOTAL):
        raise lines.error(
            f"ICOMP {basis:g} holds ratios, not a pattern. Export linear or circular fields", index
        )
    if parts == 3:
        found.warnings.append(
            "three components mark a near field, whose figures are not the far field's. "
            "Its coordinates are read as angles, which is wrong for a planar cut"
        )
    if basis < 0:
        found.warnings.append("the polarisation is in other axes, so only the total level is used")
        basis = _TOTAL if basis == -_TOTAL else _AXES
    count = lines.count(size, index)
    fields = lines.block(index + 1, count, 2 * int(parts)).view(complex)[:, :2]
    running_deg = first_deg + step_deg * np.arange(count)
    cut = _Cut(frequency_hz, int(basis), kind == 1, fixed_deg, running_deg, fields)
    return cut, index + 1 + count


def _pattern(cuts: list[_Cut]) -> Pattern:
    running = np.concatenate([cut.running_deg for cut in cuts]).round(7)
    fixed = np.concatenate([np.full(len(cut.fields), cut.fixed_deg) for cut in cuts])
    theta_deg, phi_deg = (running, fixed) if cuts[0].polar else (fixed, running)
    first, second = np.concatenate([cut.fields for cut in cuts]).T
    basis, frequency_hz = cuts[0].basis, cuts[0].frequency_hz
    if basis in (_AXES, _TOTAL):
        level_db = field_db(first if basis == _TOTAL else np.hypot(abs(first), abs(second)))
        return Pattern(theta_deg, phi_deg, level_db, "dB", frequency_hz)
    if basis == _CIRCULAR:
        # GRASP builds its circular components on the Ludwig-3 pair.
        first, second = from_circular(first, second)
    if basis != _THETA_PHI:
        first, second = from_ludwig3(first, second, phi_deg)
    return field_pattern(theta_deg, phi_deg, first, second, "dB", frequency_hz)
