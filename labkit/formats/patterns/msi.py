"""MSI (Planet) files: a header, then a horizontal and a vertical cut as loss below the gain."""

import re

import numpy as np

from labkit.data.files import UserFile
from labkit.data.pattern import Cut
from labkit.data.result import Figure
from labkit.data.units import split_quantity, unit_scale
from labkit.formats.patterns.contents import Entry, PatternFile
from labkit.formats.patterns.numbers import Lines

DIPOLE_DBI = 2.15
_SECTION = re.compile(r"(HORIZONTAL|VERTICAL)(?:[ \t]+(\d{1,30}))?[ \t]*$", re.I | re.M)
_KEYWORD = re.compile(r"^[ \t]*(NAME|FREQUENCY|GAIN)\b", re.I | re.M)


def recognises(text: str) -> bool:
    head = text[:5000]
    sections = [_SECTION.match(line.strip()) for line in head.split("\n")]
    return any(sections) and bool(_KEYWORD.search(head) or (sections[0] and sections[0][2]))


def read(file: UserFile) -> PatternFile:
    lines, found = Lines(file), PatternFile("an MSI file")
    keys: dict[str, str] = {}
    cuts: dict[str, np.ndarray] = {}
    index = 0
    while index < len(lines):
        text = lines.texts[index]
        if match := _SECTION.match(text):
            if match[1].lower() in cuts:
                raise lines.error("this cut is given twice. Keep one antenna in a file", index)
            count = lines.count(float(match[2] or 360), index)
            cuts[match[1].lower()] = lines.block(index + 1, count, 2)
            index += count
        elif cuts and split_quantity(text):
            raise lines.error("there are more rows than the cut's first line declares", index)
        else:
            key, *value = text.split(None, 1)
            keys[key.upper()] = "".join(value)
        index += 1
    if len(cuts) < 2:
        raise file.error("an MSI file has a HORIZONTAL and a VERTICAL cut. Is it cut short?")
    gain_db, unit = _gain(keys.get("GAIN", ""), found)
    frequency_hz = _frequency_hz(keys.get("FREQUENCY", ""), found)
    found.notes.append("vertical angles count down from the horizon")
    for name in ("horizontal", "vertical"):
        angle_deg, loss_db = cuts[name].T
        if loss_db.max() <= 0 and loss_db.min() < 0:
            loss_db = -loss_db
            found.warnings.append(f"the {name} values are negative: read as level, not as loss")
        if abs(loss_db.min()) > 0.5:
            found.warnings.append(
                f"the {name} cut peaks at {-loss_db.min():+.2f} dB from the header's gain"
            )
        stated = {}
        named = {"beamwidth": (f"{name[0].upper()}_WIDTH", "deg")}
        named |= {"front_to_back": ("FRONT_TO_BACK", "dB")} if name == "horizontal" else {}
        for figure, (key, symbol) in named.items():
            if (parts := split_quantity(keys.get(key, ""))) and parts[0]:
                stated[figure] = Figure(abs(parts[0]), None, symbol)
        cut = Cut(angle_deg, gain_db - loss_db, unit, frequency_hz, label=name)
        axis = "azimuth" if name == "horizontal" else "depression"
        found.entries.append(Entry(cut, stated=stated, axis=axis))
    return found


def _gain(text: str, found: PatternFile) -> tuple[float, str]:
    parts = split_quantity(re.sub(r"^\((dB[id])\)(.*)", r"\2 \1", text, flags=re.I))
    if parts is None or abs(parts[0]) > 200:
        found.notes.append("there is no GAIN, so the levels are relative")
        return 0.0, "dB"
    if "dbi" in parts[1].lower():
        return parts[0], "dBi"
    if "dbd" not in parts[1].lower():
        found.warnings.append("GAIN names neither dBi nor dBd: read as dBd, as the format has it")
    found.notes.append(f"the gain of {parts[0]:g} dBd is {parts[0] + DIPOLE_DBI:g} dBi")
    return parts[0] + DIPOLE_DBI, "dBi"


def _frequency_hz(text: str, found: PatternFile) -> float | None:
    parts = split_quantity(text)
    scale = unit_scale(parts[1] or "MHz", "Hz") if parts else None
    if parts and scale and parts[0] > 0:
        return float(f"{parts[0] * scale:.12g}")
    if text:
        found.notes.append(f"FREQUENCY {text[:40]} is not one frequency, and was not used")
    return None
