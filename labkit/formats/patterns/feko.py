"""FEKO far fields (.ffe): blocks of "#Key: value" lines, quoted column names and rows."""

import re
from dataclasses import replace

import numpy as np

from labkit.data.arrays import NULL_DB
from labkit.data.files import UserFile
from labkit.data.pattern import Pattern
from labkit.data.units import split_quantity
from labkit.formats.patterns.contents import (
    PatternFile,
    entries_of,
    field_pattern,
    joined,
    quantity_named,
    scaled_to,
)
from labkit.formats.patterns.numbers import Lines

_FIELDS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")


def recognises(text: str) -> bool:
    return bool(
        re.search(r"^\s{0,9}(##\s*File Type:|#No\. of Theta Sam)", text[:5000], re.I | re.M)
    )


def read(file: UserFile) -> PatternFile:
    lines, found = Lines(file), PatternFile("a FEKO .ffe file")
    keys: dict[str, str] = {}
    names: list[str] = []
    index = 0
    while index < len(lines):
        text = lines.texts[index]
        if text.startswith("#") and re.match(r'#\s*"', text):
            names = names or [name.lower() for name in re.findall(r'"([^"]*)"', text)]
        elif text.startswith("#"):
            key, _, value = text.lstrip("# ").partition(":")
            keys[key.strip().lower()] = value.strip()
            if key.lower() == "file type" and value.lower().replace(" ", "") != "farfield":
                raise lines.error(f"this holds {value.strip()!r}. Export a far field", index)
        elif not text.startswith("**"):
            if not keys:
                raise lines.error("there are more rows than the header declares", index)
            pattern = _pattern(lines, index, keys, names, found)
            quantity = quantity_named(" ".join([keys.get("result type", ""), *names]))
            found.entries += [replace(entry, quantity=quantity) for entry in entries_of(pattern)]
            lines.limit_patterns(len(found.entries))
            index += len(pattern.level_db)
            keys, names = {}, []
            continue
        index += 1
    if keys or not found.entries:
        raise lines.error("a header has no rows. Is the file cut short?", len(lines))
    return found


def _pattern(
    lines: Lines, start: int, keys: dict[str, str], names: list[str], found: PatternFile
) -> Pattern:
    def number(key: str) -> float:
        parts = split_quantity(keys.get(key, ""))
        if parts is None or parts[0] <= 0:
            raise lines.error(f"the header above gives no usable '{key}'. Export it again", start)
        return parts[0]

    if keys.get("coordinate system", "spherical").lower() != "spherical":
        raise lines.error("only spherical coordinates are read. Request theta and phi", start)
    total = next((name for name in names if re.search(r"(gain|directivity)\(total", name)), None)
    if missing := [name for name in _FIELDS[: 2 if total else 6] if name not in names]:
        raise lines.error(f"there is no column {missing[0]!r}. Export the far field", start)
    count = lines.count(number("no. of theta samples") * number("no. of phi samples"), start)
    columns = dict(zip(names, lines.block(start, count, len(names)).T, strict=True))
    theta_deg, phi_deg, re_theta, im_theta, re_phi, im_phi = (
        columns.get(name, np.zeros(count)) for name in _FIELDS
    )
    label = joined(keys.get("configuration name", ""), keys.get("request name", ""))
    frequency_hz = number("frequency") if "frequency" in keys else None
    e_theta, e_phi = re_theta + 1j * im_theta, re_phi + 1j * im_phi
    pattern = field_pattern(theta_deg, phi_deg, e_theta, e_phi, "dB", frequency_hz, label)
    if total is None or columns[total].max() > 200:
        found.notes.append("the levels are 20 lg of rE in volts, not gain")
        return pattern
    found.notes.append(f"the levels are {total.partition('(')[0]}")
    level_db = np.maximum(columns[total], NULL_DB)
    if pattern.level_db.max() <= NULL_DB:  # other programs write the gain alone
        return Pattern(theta_deg, phi_deg, level_db, "dBi", frequency_hz, label)
    return scaled_to(pattern, level_db)
