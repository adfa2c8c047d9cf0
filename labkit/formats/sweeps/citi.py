"""CITIfile, as HP, Agilent and Keysight analysers and ADS write it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from labkit.data.arrays import Floats, reflection
from labkit.data.files import UserFile
from labkit.formats.sweeps.numbers import file_lines, from_pairs, read_numbers
from labkit.formats.sweeps.sweep import MAX_POINTS, Sweep, parameter_name, parameter_ports

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "DBANGLE": "db", "MAG": "ma", "DB": "db"}
_OPENERS = ("BEGIN", "VAR_LIST_BEGIN", "SEG_LIST_BEGIN")


@dataclass
class _Block:
    line: int
    opener: str
    texts: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


@dataclass
class _Package:
    variables: list[tuple[list[str], int]] = field(default_factory=list)
    arrays: list[tuple[list[str], int]] = field(default_factory=list)
    grids: list[_Block] = field(default_factory=list)
    blocks: list[_Block] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)


def is_citi(file: UserFile) -> bool:
    return bool(re.search(r"^[ \t]*CITIFILE\b", file.text[:100_000], re.M | re.I))


def read_citi(file: UserFile) -> list[Sweep]:
    """A sweep for each data array of each package."""
    return [sweep for package in _scan(file) for sweep in _sweeps(file, package)]


def _scan(file: UserFile) -> list[_Package]:
    packages, block = [_Package()], None
    for number, line in enumerate(file_lines(file), 1):
        words, package = line.replace(",", " ").split(), packages[-1]
        keyword = words[0].upper() if words else "#"
        if keyword[0] in "#!" or keyword == "COMMENT":
            package.comments += [line.strip()] if words else []
        elif block is not None:
            if keyword.endswith("END"):
                block = None
            else:
                block.texts.append(" ".join(words[keyword == "SEG" :]))
                block.lines.append(number)
        elif keyword == "CITIFILE" and package.arrays:
            packages.append(_Package())
        elif keyword in ("VAR", "DATA"):
            (package.variables if keyword == "VAR" else package.arrays).append(
                (re.sub(r",\s+", ",", line).split()[1:], number)
            )
        elif keyword in _OPENERS:
            block = _Block(number, keyword)
            (package.blocks if keyword == "BEGIN" else package.grids).append(block)
    if block is not None:
        raise file.error("this list has no END. Is the file cut short?", block.line)
    return packages


def _sweeps(file: UserFile, package: _Package) -> Iterator[Sweep]:
    grid_hz = _frequencies(file, package)
    if len(package.blocks) != len(package.arrays) or not package.arrays:
        raise file.error(
            f"{len(package.blocks)} data lists of {len(package.arrays)} declared. Is it cut short?"
        )
    arrays = {}
    for (words, line), block in zip(package.arrays, package.blocks, strict=True):
        if len(words) != 2 or (form := words[1].upper()) not in _FORMS:
            raise file.error(f"DATA needs a name and one of {', '.join(_FORMS)}", line)
        width = 1 if form in ("MAG", "DB") else 2
        numbers = read_numbers(file, block.texts, block.lines)
        if len(numbers) != width * len(grid_hz):
            message = f"{len(numbers)} numbers in this list, for {len(grid_hz)} frequencies"
            raise file.error(f"{message}. Export it again", block.line)
        angles = numbers[1::2] if width == 2 else np.zeros_like(numbers)
        arrays[words[0].upper()] = from_pairs(numbers[::width], angles, _FORMS[form]), width == 2
    for name, (values, has_phase) in arrays.items():
        if name.startswith(("PORTZ", "U[")):
            continue
        ports, notes = parameter_ports(name), list(file.notes)
        stated = arrays.get(f"PORTZ[{ports[1] if ports else 1}]")
        reference_ohm = float(stated[0][0].real) if stated else 50.0
        if reference_ohm <= 0:
            raise file.error("the reference impedance must be above 0 ohm")
        if name in ("Z", "Z[1,1]") and "Z[2,2]" not in arrays:
            values, ports = reflection(values, reference_ohm), (1, 1)
        elif not name.startswith(("S", "E[")):
            continue
        notes += [] if stated else [f"{file.name}: the reference impedance is taken as 50 ohm"]
        name = parameter_name(*ports) if ports else name.removeprefix("S")
        yield Sweep(grid_hz, values, has_phase, reference_ohm, name, notes, [], package.comments)


def _frequencies(file: UserFile, package: _Package) -> Floats:
    sizes = []
    for words, line in package.variables:
        if len(words) != 3 or not re.fullmatch("[0-9]{1,18}", words[2]):
            raise file.error("VAR needs a name, a format and a count", line)
        if not 1 <= int(words[2]) <= MAX_POINTS:
            raise file.error(f"{words[2]} points are not within the limit of {MAX_POINTS}", line)
        if int(words[2]) > 1 and not words[0].upper().startswith("FREQ"):
            raise file.error(f"{words[0]} is swept. Export one sweep over frequency", line)
        sizes.append(int(words[2]) if words[0].upper().startswith("FREQ") else 0)
    if not any(sizes) or len(package.grids) != len(sizes):
        raise file.error("the frequencies are missing. Save it with them, or as Touchstone")
    size, block = max(sizes), package.grids[int(np.argmax(sizes))]
    numbers = read_numbers(file, block.texts, block.lines)
    if block.opener == "SEG_LIST_BEGIN":
        counts = numbers[2::3]
        if len(numbers) != 3 * len(counts) or counts.sum() != size or counts.min() < 1:
            raise file.error(f"the segments do not give the {size} points declared", block.line)
        numbers = np.concatenate([np.linspace(a, b, int(n)) for a, b, n in numbers.reshape(-1, 3)])
    if len(numbers) != size:
        raise file.error(f"{len(numbers)} frequencies of {size} declared", block.line)
    return numbers
