"""The radiation patterns in NEC-2 output (Burke and Poggio), or its rows pasted alone."""

import re
from dataclasses import replace

import numpy as np

from labkit.data.arrays import NULL_DB, Floats
from labkit.data.files import UserFile
from labkit.data.pattern import Pattern
from labkit.formats.patterns.contents import (
    PatternFile,
    entries_of,
    field_pattern,
    scaled_to,
)
from labkit.formats.patterns.grids import early_end, is_cut_short
from labkit.formats.patterns.numbers import NUMBER, Lines

_SENSE = re.compile(r"LINEAR|RIGHT|LEFT")
_ROW = re.compile(r"-?\d*\.\d+[ \t]*-?\d*\.\d+[ \t]*-?\d")
_WHOLE_ROW = re.compile(r"^[-\d. \t]{30,100}(?:LINEAR|RIGHT|LEFT)[ \t]+\d*\.\d+E", re.MULTILINE)
_BANNER = "NUMERICAL ELECTROMAGNETICS CODE"
_FREQUENCY = re.compile(rf"FREQUENCY\s*[:=]\s*({NUMBER})\s*MHZ", re.IGNORECASE)
# Fixed-width fields leave no space before a minus.
_RUN_TOGETHER = re.compile(r"-(?<=\d-)")


def recognises(text: str) -> bool:
    head = text[:100_000]
    headed = "RADIATION PATTERNS" in head and "E(THETA)" in head
    return _BANNER in head or headed or bool(_WHOLE_ROW.search(head))


def read(file: UserFile) -> PatternFile:
    lines, found = Lines(file), PatternFile("NEC-2 output")
    whole = _BANNER in file.text[:100_000]
    frequency_hz, index, tables = None, 0, 0
    expected, quantity = not whole, "gain"
    while index < len(lines):
        text = lines.texts[index]
        if expected and _ROW.match(text):
            stop = index + 1
            while stop < len(lines) and lines.texts[stop][0] in "-.0123456789":
                if lines.texts[stop].startswith(("--", "- ")):
                    break
                stop += 1
            if whole and stop == len(lines):
                raise lines.error("the file ends inside a pattern. Run the solver again", stop)
            pattern = _pattern(lines, index, stop, frequency_hz)
            found.entries += [replace(entry, quantity=quantity) for entry in entries_of(pattern)]
            found.warnings += [] if whole else early_end(pattern.theta_deg, pattern.phi_deg)
            lines.limit_patterns(tables := tables + 1)
            if stop < len(lines) - 1 and _WHOLE_ROW.match(" " + lines.texts[stop + 1]):
                raise lines.error("this line breaks the pattern's rows. Mend or delete it", stop)
            index, expected = stop, not whole
            continue
        if match := _FREQUENCY.match(text):
            frequency_hz, expected = float(f"{float(match[1]) * 1e6:.12g}"), not whole
        elif "RADIATION PATTERNS" in text:
            expected, quantity = True, "gain"
        elif text.startswith(("PERFECT GROUND", "FINITE GROUND", "RADIAL WIRE GROUND")):
            found.over_ground = True
        elif "DIRECTIVE GAINS" in text:
            quantity = "directivity"
            found.notes.append("the levels are directive gain, which leaves out the losses")
        elif not whole and re.match(r"-+ ?[A-Z ]+ ?-+$", text):
            expected = False
        index += 1
    if not found.entries:
        raise file.error("this NEC output holds no radiation pattern. Add an RP card to the deck")
    return found


def _pattern(lines: Lines, start: int, stop: int, frequency_hz: float | None) -> Pattern:
    text = _RUN_TOGETHER.sub(" -", _SENSE.sub(" ", "\n".join(lines.texts[start:stop])))
    rows = lines.block(start, stop - start, 11, text.split("\n"))
    theta_deg, phi_deg, total_dbi = rows[:, 0], rows[:, 1], rows[:, 4]
    if is_cut_short(theta_deg, phi_deg):
        raise lines.error("the pattern stops part of the way through. Copy it again", stop - 1)
    if total_dbi.max() < -999 or total_dbi.max() > 200:
        raise lines.error("this pattern has no usable gain. Check the deck's source", start)
    fields = (_phasor(rows[:, column], rows[:, column + 1]) for column in (7, 9))
    pattern = field_pattern(theta_deg, phi_deg, next(fields), next(fields), "dB", frequency_hz)
    return scaled_to(pattern, np.maximum(total_dbi, NULL_DB))


def _phasor(magnitude: Floats, phase_deg: Floats) -> np.ndarray:
    return np.asarray(magnitude * np.exp(1j * np.radians(phase_deg)))
