"""Column names and units from the lines above a table."""

import re
from collections.abc import Iterator, Sequence

from labkit.formats.tables.cells import Row, is_unit
from labkit.formats.tables.text import COMMENT, split_cells

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_SUFFIXED = re.compile(r"(.*?)\s*(?:[,/_ ]\s*(?:in |в )?((?:отн\.? ?)?[^\s,/_]+)|(°))")
_WORD = re.compile(r"(?:\[[^\]]*\]|\([^)]*\)|\"[^\"]*\"|\S)+")
_SPELLED_OUT = {
    "градусах": "deg", "градусы": "deg", "градусов": "deg", "градус": "deg",
    "миллиметрах": "mm", "сантиметрах": "cm", "децибелах": "dB", "radians": "rad", "рад": "rad",
}  # fmt: skip
_MOST_HEADER_LINES = 4
_LONGEST_HEADING = 200


def split_heading(heading: str) -> tuple[str, str]:
    """The name and unit in "Freq [GHz]", "Угол, град", "level_dB" and the like."""
    heading = " ".join(heading.split())
    if len(heading) > _LONGEST_HEADING:
        return heading, ""
    if match := _BRACKETED.fullmatch(heading):
        if match[2] is not None:
            return match[1], _unit(match[2]) or match[2].strip()
        if unit := _unit(match[3]):
            return match[1], unit
    # A lone letter after a name is more often a label, as in "Pol V" or "Probe A".
    match = _SUFFIXED.fullmatch(heading)
    if match and (unit := _unit(match[2] or match[3])) and (unit not in "VAHF" or "," in heading):
        return match[1].rstrip(" ,"), unit
    return heading, _unit(heading) if len(heading) > 1 else ""


def find_header(above: Sequence[Row], kept: Sequence[int]) -> tuple[list[str], list[str]]:
    """Names and units for the columns at `kept`, from the nearest lines that fit them."""
    names, units = [""] * len(kept), [""] * len(kept)
    worded = [row for row in above if re.search(r"[^\W_]|°", row.text) and row.text != "BEGIN"]
    for distance, row in enumerate(reversed(worded[-_MOST_HEADER_LINES:])):
        cells = _fit(row, kept)
        if cells is None:
            break
        parts = [split_heading(cell) for cell in cells]
        only_units = all(not name or _unit(name) for name, _ in parts)
        names = [name for name, _ in parts]
        units = [old or unit for old, (_, unit) in zip(units, parts, strict=True)]
        if distance or not only_units:
            break
    return names, units


def _unit(text: str) -> str:
    text = text.strip().rstrip(".").removeprefix("в ")
    return _SPELLED_OUT.get(text.lower(), text if is_unit(text) else "")


def _fit(row: Row, kept: Sequence[int]) -> list[str] | None:
    for cells in _splits(row):
        filled = [cell for cell in cells if cell]
        if len(filled) == len(kept):
            return filled
    # Some columns have no name, or some names no column.
    cells = row.cells
    if row.aligned and len(cells) > 1 and (sum(map(bool, cells)) > 1 or not cells[0]):
        return [cells[index] if index < len(cells) else "" for index in kept]
    return None


def _splits(row: Row) -> Iterator[list[str]]:
    """The ways to cut a header line, likeliest first."""
    if row.aligned and row.cells:
        yield row.cells
        yield _attach_units(row.cells)
        if len(row.cells) > 1:
            return
    text = row.text.lstrip("#!%/ \t") if COMMENT.match(row.text) else row.text
    if len(text) > 50 * _LONGEST_HEADING:
        return
    for delimiter in "\t;":
        yield split_cells(text, delimiter)
    yield _attach_units(re.split(r"\s{2,}(?![^\[(]*[\])])", text))
    words = [word.strip('"') for word in _WORD.findall(re.sub(r"\s+/\s+", "/", text))]
    if not row.aligned or not row.cells:
        yield _attach_units(words)
    yield _attach_units(split_cells(text, ","))
    if not row.aligned or all(map(_unit, words)):
        yield words


def _attach_units(cells: list[str]) -> list[str]:
    joined: list[str] = []
    for cell in cells:
        if joined and (cell[:1] in ("[", "(") or _unit(cell)) and not _unit(joined[-1]):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
