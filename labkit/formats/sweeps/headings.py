"""What the heading of a sweep's column says: which parameter, and which part of it."""

import re
from dataclasses import dataclass, replace

from labkit.data.units import unit_scale
from labkit.formats.sweeps.sweep import parameter_name
from labkit.formats.tables import NumberTable

_PARAMETER = re.compile(
    r"(?:(?<![a-z])|(?<=re|im|db)|(?<=mag|ang))([szy])t?_?"
    r"(?:([1-9])([1-9])(?!\d)|(\d\d?)(?:\(\d\))?[,_](\d\d?)|[(\[]([^,()]+),([^,()\]]+)[)\]])"
)
# The first that matches names the part.
_PARTS = {
    "reference": r"ref\W*imp|^reference\b|^z[0o]\b|\bzo\(",
    "other": r"delay|задерж|uncert|\berr|\bstd|^(?:no?|№|#|index|point)\W*$"
    r"|mismatch|conductance|susceptance|admittance|^[gb] \(?m?s\)?$",
    "frequency": r"^(?:freq|frq|stimulus|частот|fréq|f\b)",
    "vswr": r"swr|ксв",
    "inverse-vswr": r"\bкбв",
    "power": r"\^ ?2|\*\*2|²|squared|power.*%|мощност.*%|^(?:reflected power|power reflection)\W*$",
    "return-loss": r"return.?loss|\brl\b|(?:обратн|возвратн)\w* потер",
    "phase": r"phase|\bph\b|\bc?ang(?:le)?\b|\barg\b|\bdeg|\brad\b|°|фаз|угол|аргум|\bград|\bрад\b",
    "real": r"\bre(?:al)?\b|действ|веществ",
    "imag": r"\bim(?:ag\w*)?\b|мним",
    "resistance": r"^r(?:s|in|вх|а)?\b|resist|\bактивн",
    "reactance": r"^j?x(?:s|in|вх|а)?\b|react|реактивн",
    "db": r"\bdb|дб|\blog|mlog",
    "magnitude": r"\bmag|\bmg\b|\babs\b|\blin|\||\bampl|модул|ампл|gamma|\brho\b|отражен",
}
_FREQUENCY_UNIT = re.compile(r"(?<![a-zа-я])([kmgt]?hz|[кмг]?гц)\b")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[kMG]Hz|dB|Deg|Rad|Ohm)|(?<=[a-jl-z])(?=Hz)")
# An analyser's bare receivers and their ratios: "A,1", "R1,1", "b1/a1,1".
_RECEIVER = re.compile(r'"?[abcdr]\d?(?:/[abcdr]\d?)?, ?\d|[ab]\d/[ab]\d')


@dataclass(frozen=True)
class Heading:
    """`part` is a key of `_PARTS`, or "" if unknown. `trace` is the same for one trace's parts.

    `scale` turns the values into ohms, a plain ratio or 20 lg.
    """

    index: int
    text: str
    part: str
    parameter: str = ""
    trace: str = ""
    unit: str = ""
    scale: float = 1.0


def table_headings(table: NumberTable) -> list[Heading]:
    names, units = _field_fox(table) or (table.names, table.units)
    headings = list(map(read_heading, range(len(names)), names, units))
    named = any(heading.parameter for heading in headings)
    for index, heading in enumerate(headings):
        before = headings[index - 1].text.lower() if index else ""
        # The angle after |Z| is that of the impedance.
        of_impedance = not heading.parameter and re.match(r"\|z\||z.?mag|mag.?z", before)
        angle = heading.part == "phase" or heading.text.lower().startswith(("theta", "θ"))
        receiver = named and _RECEIVER.match(heading.text.lower())
        if index in table.labels or receiver or (of_impedance and angle):
            headings[index] = replace(heading, part="other")
    return headings


def read_heading(index: int, name: str, unit: str) -> Heading:
    text = f"{name} {unit}".strip()
    # HFSS appends a variation, as in "dB(S(1,1)) [] - L='10mm'".
    rest, _, variation = _CAMEL_CASE.sub(" ", text[:300]).lower().partition(" - ")
    letter, parameter = "s", ""
    if found := _PARAMETER.search(rest):
        letter, (to, start) = found[1], filter(None, found.groups()[1:])
        ports = [re.search(r"[1-9]\d?", port) for port in (to, start)]
        numbers = [int(port[0]) for port in ports if port]
        if len(numbers) < 2 or (numbers[0] == numbers[1]) != (to.strip() == start.strip()):
            numbers = [1 if to.strip() == start.strip() else 2, 1]
        parameter, rest = parameter_name(*numbers), rest.replace(found[0], " ")
    words = rest.replace("_", " ").strip()
    part = next((part for part, pattern in _PARTS.items() if re.search(pattern, words)), "")
    hertz = _FREQUENCY_UNIT.search(words)
    if hertz and not part and not parameter:
        part = "frequency"
    if part == "frequency":
        return Heading(index, text, part, unit=hertz[1] if hertz else "")
    if letter == "z" or re.search(r"\bz(?:in)?\b|ohm|ω|\bом\b|imped", words):
        own = {"real": "resistance", "imag": "reactance"}.get(part, part)
        part = own if own in ("resistance", "reactance", "reference") else "other"
    if letter == "y" or (letter == "z" and parameter != "S11"):
        part = "other"
    if part == "reference" and re.search(_PARTS["imag"], words):
        part = "other"
    number = re.search(r"(?:trc|mem|trace|tr) ?\d+|memory", words)
    angle = "rad" if re.search(r"\brad|\bрад", words) else ""
    angle = angle or ("deg" if unit_scale(unit, "deg") or re.search("deg|°|град", words) else "")
    scale = unit_scale(unit, "ohm") or 1.0
    if part in ("real", "imag", "magnitude", "power", ""):
        scale = 1e-3 if re.search(r"\bmU\b", text) else 0.01 if "%" in text else 1.0
        part = "magnitude" if scale != 1 and not part else part
    if part == "db" and words.startswith("db10"):  # HFSS's 10 lg of a magnitude
        scale = 2.0
    trace = variation + (number[0] if number else "")
    return Heading(index, text, part, parameter, trace, angle, scale)


def _field_fox(table: NumberTable) -> tuple[list[str], list[str]] | None:
    """A FieldFox gives names and units on comment lines of their own."""

    def stated(key: str) -> list[str]:
        lines = (re.match(rf"!\s*{key}\s+(.*)", line) for line in table.preamble)
        text = next((line[1] for line in lines if line), "")
        return [cell.strip() for cell in re.split("[,;\t]", text.strip(" ,;\t"))]

    names, units, width = stated("DATA(?! UNIT)"), stated("DATA UNIT"), len(table.names)
    if len(names) < 2 or not names[0].lower().startswith("freq"):
        return None
    if 2 * len(names) - 1 == width:  # Smith and polar traces take two columns under one name
        return [names[0], *(n for n in names[1:] for _ in "ab")], [
            stated("FREQ UNIT")[0], *[""] * (width - 1)
        ]  # fmt: skip
    units = units if len(units) == width - 1 else units[:1] * (width - 1)
    return (names, [stated("FREQ UNIT")[0], *units]) if len(names) == width else None
