"""What a table's column holds, told from its heading in English, Russian or a solver's terms."""

import re
from dataclasses import dataclass, replace

from labkit.data.units import unit_scale

ANGLES = ("theta", "phi", "azimuth", "elevation", "angle")

_ROLES = {
    "theta": r"theta|teta|th|тета|тэта|zenith|polar",
    "phi": r"phi|фи",
    "azimuth": r"az|azim|azimuth|азимут\w*|bearing",
    "elevation": r"el|elev|elevation|места|возвышения",
    "angle": r"angle|angles|ang|deg|degrees?|position|rotation|turntable|угол|углы|поворота?"
    r"|град\w*|α|alpha|ψ|winkel",
    "frequency": r"f|freq|frequency|frequencies|частота",
    "polarization": r"pol|polari[sz]ation|component|поляризация",
}
_FILLER = re.compile(r"angle|deg|degrees?|rad|in|of|угол|град\w*|в|поворота|антенны|[kmg]?hz")
_COMPONENTS = {
    "total": r"total|tot|полн\w+",
    "cross": r"cross|crosspol\w*|xpol\w*|cx|xp|кросс\w*|паразитн\w+",
    "co": r"co|copol\w*|основн\w+",
    "rhcp": r"rhcp?|right|rcp|rh|прав\w+",
    "lhcp": r"lhcp?|left|lcp|lh|лев\w+",
    "l3x": r"l3x|horiz",
    "l3y": r"l3y|verti",
    "theta": r"theta|th|тета",
    "phi": r"phi|ph|фи",
    "vertical": r"v|vert|vertical|vpol|vp|верт\w*",
    "horizontal": r"h|hor|horizontal|hpol|hp|гориз\w*",
    "x": r"x",
    "y": r"y",
    "z": r"z",
}
_PARTS = {
    "real": r"re|real",
    "imaginary": r"im|imag|imaginary",
    "phase": r"phase|pha|phs|arg|c?ang|фаза",
}
_UNUSED = re.compile(
    r"ax\.? ?ratio|axial|\bar\b|tilt|sense|\btime|\bdate|время|дата|temp|comment|\bnote|примеч"
    r"|^(?:#|№.*|n|no\.?|index|point|sample|номер|-|skip)$"
)
_UNCERTAINTY = re.compile(r"^u(?: level| gain)?$|uncertainty|std|sigma|погрешность")
_VARIABLE = re.compile(r"([\w$]+)\s*=\s*'?([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*([^\s',;]*)'?")
_FREQUENCY = re.compile(r"(?<![\d.,-])(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*([kmg]?hz|[кмг]?гц)", re.I)


@dataclass(frozen=True)
class Setting:
    """What a heading or a title fixes: "Freq='2.4GHz' Phi='0deg'", "9,4 ГГц", "phi = 90"."""

    frequency_hz: float | None = None
    theta_deg: float | None = None
    phi_deg: float | None = None
    others: str = ""


@dataclass(frozen=True)
class Column:
    """`role` is an angle, "frequency", "polarization", "value", "u", "unused" or "" (unknown).

    A value is the `part` "level", "phase", "real" or "imaginary" of a `component`. Its `scale` is
    "db", "field", "power" or "" (unknown), and `rest` holds the words that tell it from others.
    """

    index: int
    name: str
    unit: str
    role: str
    component: str = ""
    part: str = "level"
    scale: str = ""
    is_gain: bool = False
    rest: str = ""
    setting: Setting = Setting()

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f" ({self.name})" if self.name else "")


def split_setting(text: str) -> tuple[str, Setting]:
    """The text without the variables that it fixes, and those."""
    text = text.replace("θ", "theta").replace("φ", "phi").replace("ϕ", "phi")[:400]
    setting, others = Setting(), []
    if match := _FREQUENCY.search(text):
        hertz = float(match[1].replace(",", ".")) * (unit_scale(match[2], "Hz") or 1.0)
        setting = Setting(float(f"{hertz:.12g}") if 0 < hertz < 1e15 else None)
    text = re.sub(r"(?i)\b(phi|theta)[ _]?(-?\d+)\b", r"\1=\2", text)
    for name, number, unit in _VARIABLE.findall(text):
        if name.lower() in ("phi", "theta") and re.fullmatch(r"[-+]?\d{1,4}\.?\d*", number):
            angle_deg = float(number) * (unit_scale(unit, "deg") or 1.0)
            key = "phi_deg" if name.lower() == "phi" else "theta_deg"
            setting = Setting(**{**vars(setting), key: angle_deg})
        elif not unit_scale(unit, "Hz"):
            others.append(f"{name}={number}{unit}")
    text = _FREQUENCY.sub("", _VARIABLE.sub(lambda m: "", text) if "=" in text else text)
    return text.strip(" -,;@"), replace(setting, others=" ".join(others))


def component_name(text: str) -> str:
    """The usual name of a polarisation in a cell, such as "cross" for "X-pol"; "" if unknown."""
    words = _words(text)
    return _first(_COMPONENTS, words) or {"r": "rhcp", "l": "lhcp"}.get("".join(words), "")


def describe(index: int, name: str, unit: str) -> Column:
    text, setting = split_setting(f"{name} {unit}" if re.search(r"\d$", name) else name)
    if match := re.search(r"\[([^\]]*)\]", text):
        text, unit = text.replace(match[0], " "), unit or match[1]
    if setting.frequency_hz and unit_scale(unit, "Hz"):
        name, unit = f"{name} {unit}", ""
    elif (
        re.search(r"\d$", name)
        and unit_scale(unit, "deg")
        and (setting.phi_deg is not None or setting.theta_deg is not None)
    ):
        unit = ""
    unit = unit.strip().rstrip(".")
    words = _words(text)
    column = Column(index, name, unit, "", setting=setting)
    in_decibels = bool(re.match(r"db|дб", unit.lower())) or any(
        re.fullmatch(r"db\w*|дб\w*|logmag", word) for word in words
    )
    if _UNUSED.search(text.lower().strip()):
        return replace(column, role="unused")
    if _UNCERTAINTY.search(" ".join(words)) and in_decibels:
        return replace(column, role="u")
    if not in_decibels and (role := _role(words, unit, setting)):
        symbol = next((w for w in words if re.fullmatch(r"[kmg]?hz|rad|deg", w)), "")
        return replace(column, role=role, unit=unit or symbol)
    if not words and not unit and setting == Setting():
        return column
    return _value(column, words, in_decibels)


def _words(text: str) -> list[str]:
    text = re.sub(r"\brE(?=[A-Z]|\b)|\br\s?\*", "E ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])(?!Hz|B)|(?<=\bE)(?=[A-Z])", " ", text).lower()
    text = text.replace("θ", " theta ").replace("φ", " phi ").replace("ϕ", " phi ")
    text = re.sub(r"\bx[- _]?pol", "xpol", text.replace("_", " "))
    text = re.sub(r"\b(re|im)?([eg])(theta|phi|th|ph|[xyz]|co|cx)\b", r"\1 \2 \3", text)
    return re.findall(r"[^\W_]+", text)


def _first(patterns: dict[str, str], words: list[str]) -> str:
    for name, pattern in patterns.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return name
    return ""


def _role(words: list[str], unit: str, setting: Setting) -> str:
    role = _first(_ROLES, words)
    angular = bool(unit_scale(unit, "deg"))
    if _first({"phase": r"phase|pha|phs|arg|фаза"}, words):
        return ""
    if role:
        more = [w for w in words if not re.fullmatch(_ROLES[role], w) and not _FILLER.fullmatch(w)]
        of_field = {"e", "s21", "s12"} & set(more) and "plane" not in more
        if role == "frequency":
            return role if unit_scale(unit, "Hz") or words[0] != "f" or words == ["f"] else ""
        if not more or (role in ANGLES and not of_field and (angular or "angle" in words)):
            return role
        return role if role == "angle" and words[0] in ("угол", "углы") else ""
    if unit_scale(unit, "Hz") and setting.frequency_hz is None:
        return "frequency"
    return "angle" if angular else ""


def _value(column: Column, words: list[str], in_decibels: bool) -> Column:
    text, unit = " ".join(words), column.unit
    part = _first(_PARTS, words) or ("phase" if unit_scale(unit, "deg") else "level")
    in_plane = re.search(r"plane|плоск|cut", text)
    component = "" if in_plane else _first(_COMPONENTS, words)
    gain = re.search(r"\b(gain|grlz|dir|directivity|g|кнд|ку|усиление)\b", text)
    linear_gain = gain and re.search(r"\b(lin|linear|разы)\b", text)
    solver_gain = gain and re.search(r"Abs ?\(|(Gain|Dir)(Total|Theta|Phi|[LR]HCP|L3)", column.name)
    scale = ""
    if in_decibels:
        scale = "db"
    elif part in ("real", "imaginary"):
        scale = "field"
    elif (
        re.fullmatch(r"[mµμunp]?W(/m\^?2|/sr)?|(мк|м|н)?Вт", unit)
        or solver_gain
        or linear_gain
        or (re.search(r"\^ ?2|\*\*2|²|squared|квадрат", column.name) and not unit)
        or (re.fullmatch(r"p(?: p ?(?:max|0|макс))?", text) and not unit)
        or (re.search(r"\b(power|мощность)\b", text) and not unit_scale(unit, "V"))
    ):
        scale = "power"
    elif (
        re.fullmatch(r"[mµμuk]?[VA]/m", unit)
        or (words[:1] != ["u"] and "e" in words and component)
        or (re.fullmatch(r"(?:abs )?[eе](?: [eе] ?(?:max|0|макс))?", text) and not unit)
        or (re.match(r"Abs ?\(", column.name) and unit == "V")  # CST's rE
        or (re.search(r"\b(field|поле|напряж[её]нность)\b", text) and not unit)
    ):
        scale = "field"
    absolute = re.match(r"dbi|dbd|дби", unit.lower()) or {"dbi", "dbic", "dbd"} & set(words)
    is_gain = bool(absolute or solver_gain) and "norm" not in text
    known = "|".join([*_PARTS.values(), _COMPONENTS.get(component, "$^")])
    plain = r"abs|mag|magnitude|amp|ampl|amplitude|level|db\w*|deg|rad|pol|polar\w*|e|gain|grlz|dir"
    rest = [word for word in words if not re.fullmatch(f"{known}|{plain}", word)]
    if in_plane or not component:
        rest = [word for word in words if not re.fullmatch(known, word)]
    unit = unit or next((word for word in words if word in ("rad", "dbd")), "")
    return Column(
        column.index, column.name, unit, "value", component, part, scale, is_gain, " ".join(rest),
        column.setting,
    )  # fmt: skip
