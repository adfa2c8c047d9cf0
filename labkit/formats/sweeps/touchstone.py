"""Touchstone 1 and 2.

scikit-rf's reader takes the number of ports from the file's name and cannot name a faulty line,
so it serves as the check of this one, in the tests.
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.files import UserFile
from labkit.data.units import unit_scale
from labkit.formats.sweeps.numbers import file_lines, from_pairs, read_numbers
from labkit.formats.sweeps.sweep import (
    MAX_POINTS,
    MAX_PORTS,
    Sweep,
    only_parameter,
    parameter_name,
)

_OPTION = r"(?:[kmg]?hz|[syzhg]|db|ma|ri|r(?:[ \t]*[-+]?[\d.][\d.,e+-]*+)++)\b"
_OPTION_LINE = re.compile(rf"^[ \t]*#(?:[ \t]*{_OPTION})*+[ \t]*(?:!.*)?$", re.I | re.M)
_SUFFIX = re.compile(r"\.[syzhg](\d+)p$", re.I)
_NOISE_COLUMNS = 5


@dataclass
class _Layout:
    unit: str = ""
    kind: str = "s"
    form: str = ""
    references_ohm: list[float] = field(default_factory=lambda: [50.0])
    keywords: dict[str, tuple[str, int]] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    port_impedances: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def word(self, keyword: str) -> str:
        return self.keywords.get(keyword, ("", 0))[0].lower()


def is_touchstone(file: UserFile) -> bool:
    head = file.text[:500_000]
    if re.search(r"^[ \t]*\[version\][ \t]+\d", head, re.I | re.M):
        return True
    first = re.search(r"^[ \t]*[^!\s].*", head, re.M)
    if first is None or not first[0].lstrip().startswith("#"):
        return False
    # A comment such as "# GHz dB" over plain columns is no option line.
    sure = re.search(r"\b(?:ri|ma|r\s*\d+|s\s+db)\b", first[0], re.I)
    return bool(_SUFFIX.search(file.name) or (sure and _OPTION_LINE.match(first[0])))


def read_touchstone(file: UserFile) -> list[Sweep]:
    """A sweep for each S-parameter. Z, Y, H and G data are converted."""
    layout, notes = _scan(file), list(file.notes)
    if not layout.texts:
        raise file.error("there are no data after the header. Is the file cut short?")
    if "mixed-mode order" in layout.keywords:
        raise file.error("mixed-mode data are not read. Export single-ended S-parameters")
    if any("," in text or ";" in text for text in layout.texts):
        decimal = not any("." in text for text in layout.texts) and " " in layout.texts[0]
        decimal &= not re.search(r",(\s|$)", layout.texts[0])
        notes += [f"{file.name}: commas read as decimal marks"] if decimal else []
        marks = str.maketrans(",;", ". " if decimal else "  ")
        layout.texts = [text.translate(marks) for text in layout.texts]
    if not (layout.unit and layout.form):
        layout.unit, layout.form = layout.unit or "GHz", layout.form or "ma"
        notes.append(
            f"{file.name}: the option line is incomplete; by Touchstone's defaults it is read as "
            f"{layout.unit}, {layout.form.upper()}"
        )
    counts = np.array([len(text.split()) for text in layout.texts])
    ports = _count_ports(file, layout, counts)
    records = _records(file, layout, counts, ports)
    matrices = _matrices(from_pairs(records[:, 1::2], records[:, 2::2], layout.form), layout, ports)
    references_ohm, warnings = _references(file, layout, ports)
    if layout.kind != "s":
        matrices = _to_scattering(file, matrices, layout, references_ohm)
        notes.append(f"{file.name}: {layout.kind.upper()}-parameters converted to S")
    grid_hz = records[:, 0] * (unit_scale(layout.unit, "Hz") or 1.0)
    own_name = only_parameter(layout.comments) if ports == 1 else ""
    return [
        Sweep(
            grid_hz, matrices[:, to, start], True, references_ohm[start],
            own_name or parameter_name(to + 1, start + 1), notes, warnings, layout.comments,
        )
        for start in range(ports)
        for to in range(ports)
    ]  # fmt: skip


def _scan(file: UserFile) -> _Layout:
    layout, section, has_options = _Layout(), "network data", False
    for number, line in enumerate(file_lines(file), 1):
        text, _, comment = line.partition("!")
        text = text.strip()
        if comment.lstrip().startswith("Port Impedance") and layout.texts:
            layout.port_impedances.append(comment.lstrip().removeprefix("Port Impedance"))
        elif comment and not layout.texts:
            layout.comments.append(comment.strip())
        if not text:
            continue
        if text[0] == "[":
            keyword, _, argument = text[1:].partition("]")
            section = " ".join(keyword.lower().split())
            layout.keywords[section] = (argument.strip(), number)
        elif text[0] == "#":
            if not has_options:
                _read_options(file, layout, text, number)
            has_options = True
        elif section == "reference":
            argument, at = layout.keywords[section]
            layout.keywords[section] = (f"{argument} {text}", at)
        elif section not in ("begin information", "noise data", "end"):
            layout.texts.append(text)
            layout.lines.append(number)
    return layout


def _read_options(file: UserFile, layout: _Layout, text: str, line: int) -> None:
    if not _OPTION_LINE.match(text):
        raise file.error("this option line is not understood. Write it like '# Hz S RI R 50'", line)
    for word in re.findall(_OPTION, text, re.I):
        if word.lower().endswith("hz"):
            layout.unit = word
        elif word.lower() in ("db", "ma", "ri"):
            layout.form = word.lower()
        elif word[0] in "rR":
            layout.references_ohm = read_numbers(
                file, [word[1:].replace(",", ".")], [line]
            ).tolist()
        else:
            layout.kind = word.lower()


def _declared(file: UserFile, layout: _Layout, keyword: str, most: int) -> int | None:
    if keyword not in layout.keywords:
        return None
    text, line = layout.keywords[keyword]
    if not (re.fullmatch("[0-9]{1,18}", text) and 1 <= int(text) <= most):
        raise file.error(f"the {keyword}, {text[:20]!r}, is not within the limit of {most}", line)
    return int(text)


def _count_ports(file: UserFile, layout: _Layout, counts: np.ndarray) -> int:
    if declared := _declared(file, layout, "number of ports", MAX_PORTS):
        return declared
    # Only the line that starts a frequency holds an odd count of numbers.
    starts = np.flatnonzero(counts[1:] % 2)
    size = int(counts[: starts[0] + 1 if len(starts) else None].sum())
    ports = math.isqrt(size // 2)
    suffix = _SUFFIX.search(file.name)
    if 2 * ports**2 + 1 != size or (suffix and not len(starts) and int(suffix[1]) > ports):
        if not suffix:
            raise file.error(f"{size} numbers for one frequency fit no network", layout.lines[0])
        ports = int(suffix[1])
    if not 1 <= ports <= MAX_PORTS:
        raise file.error(f"the number of ports, {ports}, is not within the limit of {MAX_PORTS}")
    return ports


def _records(file: UserFile, layout: _Layout, counts: np.ndarray, ports: int) -> Floats:
    """A row for each frequency."""
    triangle = layout.word("matrix format") in ("lower", "upper")
    size = 1 + (ports * (ports + 1) if triangle else 2 * ports**2)
    expected = _declared(file, layout, "number of frequencies", MAX_POINTS)
    numbers, ends = read_numbers(file, layout.texts, layout.lines), np.cumsum(counts)
    if ports == 2 and "version" not in layout.keywords and counts[0] == size:
        # Noise parameters follow, starting again from a lower frequency.
        first = int(np.argmax(counts != size))
        tail = first and (counts[first:] == _NOISE_COLUMNS).all()
        if tail and numbers[first * size] <= numbers[(first - 1) * size]:
            numbers, ends, counts = numbers[: first * size], ends[:first], counts[:first]
    straddles = (ends - counts) // size != (ends - 1) // size
    if straddles.any() or len(numbers) % size:
        index = int(np.argmax(straddles)) if straddles.any() else len(counts) - 1
        index -= bool(index and counts[index] == size)
        advice = "Is the file cut short?" if index == len(counts) - 1 else "Mend this line"
        message = f"each frequency of a {ports}-port file needs {size} numbers. {advice}"
        raise file.error(message, layout.lines[index])
    records = numbers.reshape(-1, size)
    if expected not in (None, len(records)):
        raise file.error(f"{len(records)} frequencies of {expected} declared. Is it cut short?")
    return records


def _matrices(values: Complexes, layout: _Layout, ports: int) -> Complexes:
    if (shape := layout.word("matrix format")) in ("lower", "upper"):
        rows, columns = (np.tril_indices if shape == "lower" else np.triu_indices)(ports)
        full = np.empty((len(values), ports, ports), dtype=complex)
        full[:, rows, columns] = full[:, columns, rows] = values
        return full
    full = values.reshape(-1, ports, ports)
    by_column = ports == 2 and layout.word("two-port data order") != "12_21"
    return full.transpose(0, 2, 1) if by_column else full


def _references(file: UserFile, layout: _Layout, ports: int) -> tuple[list[float], list[str]]:
    references_ohm, warnings = layout.references_ohm, []
    if "reference" in layout.keywords:
        text, line = layout.keywords["reference"]
        references_ohm = read_numbers(file, [text], [line]).tolist()
    if len(references_ohm) not in (1, ports) or min(references_ohm) <= 0:
        raise file.error("the reference impedance must be above 0 ohm, for all ports or for each")
    references_ohm = references_ohm * (ports // len(references_ohm))
    # HFSS states the true references in comments when it has not renormalised its ports.
    stated = [re.findall(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?", t) for t in layout.port_impedances]
    if stated and all(len(row) == 2 * ports for row in stated):
        impedances = np.array(stated, dtype=float).view(complex)
        typical = np.median(impedances.real, axis=0)
        if typical.min() > 0 and not np.allclose(impedances, references_ohm, rtol=1e-3):
            references_ohm = typical.tolist()
            varies = not np.allclose(impedances, typical, rtol=0.01)
            warnings.append(
                f"the ports are not renormalised: the reference is taken as {typical[0]:.4g} ohm "
                "from the 'Port Impedance' comments"
                + (". It varies, so impedances are rough. Export renormalised data" * varies)
            )
    return references_ohm, warnings


def _to_scattering(
    file: UserFile, matrices: Complexes, layout: _Layout, references_ohm: list[float]
) -> Complexes:
    ports = len(references_ohm)
    if layout.kind in "hg" and ports != 2:
        raise file.error(f"{layout.kind.upper()}-parameters exist only for two ports")
    # +1 for a port described as an impedance, -1 as an admittance.
    signs = np.array({"z": [1] * ports, "y": [-1] * ports, "h": [1, -1], "g": [-1, 1]}[layout.kind])
    if "version" in layout.keywords:  # version 1 is normalised already
        scale = np.array(references_ohm) ** (-signs / 2)
        matrices = matrices * scale * scale[:, None]
    try:
        solved = np.linalg.solve(matrices + np.eye(ports), matrices - np.eye(ports))
    except np.linalg.LinAlgError:
        raise file.error("this network has no S-parameters. Check the option line") from None
    return np.asarray(signs[:, None] * solved, dtype=complex)
