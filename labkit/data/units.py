"""Numbers and quantities as people type them: "9.4 GHz", "23,5 мм", "−3 dB"."""

import math
import re

from labkit.data.errors import InputError

_PREFIXES = {
    "T": 1e12, "G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "c": 1e-2, "m": 1e-3,
    "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15,
    "Г": 1e9, "М": 1e6, "к": 1e3, "с": 1e-2, "м": 1e-3, "мк": 1e-6, "н": 1e-9, "п": 1e-12,
}  # fmt: skip


def _prefixed(*symbols: str) -> dict[str, float]:
    return {prefix + symbol: scale for symbol in symbols for prefix, scale in _PREFIXES.items()}


def _same(*symbols: str) -> dict[str, float]:
    return dict.fromkeys(symbols, 1.0)


_ANGLES = _same("deg", "degree", "degrees", "°", "º", "град") | {"rad": 180 / math.pi}
# Lower case throughout: nobody means millihertz by "mhz".
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_HERTZ |= {"гц": 1.0, "кгц": 1e3, "мгц": 1e6, "ггц": 1e9}
_SCALES: dict[str, dict[str, float]] = {
    "Hz": _HERTZ,
    "m": _prefixed("m", "м") | {"in": 0.0254, "mil": 25.4e-6, "ft": 0.3048},
    "s": _prefixed("s", "с") | {"min": 60.0, "h": 3600.0, "мин": 60.0, "ч": 3600.0},
    "deg": _ANGLES,
    "ohm": _prefixed("ohm", "Ohm", "ohms", "Ω", "Ω", "Ом"),
    "H": _prefixed("H", "Гн"),
    "F": _prefixed("F", "Ф"),
    "V": _prefixed("V", "В"),
    "S/m": _prefixed("S/m"),
    "dB": _same("db", "дб"),
    "dBi": _same("dbi", "dbic", "дби"),
    "dBm": _same("dbm", "дбм"),
    "%": _same("%"),
    "deg/s": _same("deg/s", "°/s") | {"rpm": 6.0, "deg/min": 1 / 60},
    "deg/s^2": _same("deg/s^2", "deg/s2", "deg/s²"),
    "m/s": _prefixed("m/s") | {"mm/min": 1e-3 / 60},
    "m/s^2": _prefixed("m/s^2", "m/s2", "m/s²"),
    "dB/h": _same("db/h"),
}
_ANY_CASE = {"Hz", "deg", "dB", "dBi", "dBm", "dB/h"}
_EXAMPLES = {"Hz": "2.4 GHz", "m": "23 mm", "s": "20 ms", "H": "2 nH", "F": "1 pF"}
_MINUSES = str.maketrans(dict.fromkeys("−–—‒‐‑", "-"))
_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def split_quantity(text: str) -> tuple[float, str] | None:
    """The leading number of `text` and what follows it; None if it starts with no number.

    A comma is read as a decimal mark.
    """
    match = _QUANTITY.fullmatch(" ".join(text.translate(_MINUSES).split()))
    if match is None:
        return None
    number = float(match[1].replace(",", "."))
    return (number, match[2]) if math.isfinite(number) else None


def unit_scale(symbol: str, unit: str) -> float | None:
    """What one `symbol` is in `unit` (1e9 for "GHz" in "Hz"); None if it is of another kind."""
    return _SCALES[unit].get(symbol.lower() if unit in _ANY_CASE else symbol)


def parse_quantity(text: str, unit: str) -> float:
    """The value of `text`, such as "9.4 GHz", in `unit`. A bare number is refused."""
    parts = split_quantity(text)
    scale = unit_scale(parts[1], unit) if parts else None
    if parts is None or scale is None or not math.isfinite(parts[0] * scale):
        example = _EXAMPLES.get(unit, f"10 {unit}")
        raise InputError(f'{text!r} is not a quantity in {unit}: write it like "{example}"')
    if _THOUSANDS.fullmatch(text.removesuffix(parts[1]).strip()):
        raise InputError(
            f"the comma in {text!r} may mark decimals or thousands: use a point, or leave it out"
        )
    # Rounding keeps "2.4 GHz" and "2400 MHz" equal.
    return float(f"{parts[0] * scale:.15g}")


def display_unit(value: float, unit: str) -> tuple[float, str]:
    """The scale and symbol in which a person would read `value`: (1e9, "GHz") for 2.4e9 Hz."""
    prefixes = {"Hz": "GMk ", "m": " m", "s": " munp", "H": " mun", "F": " unp"}.get(unit, " ")
    for prefix in prefixes:
        if abs(value) >= _PREFIXES[prefix.strip()]:
            break
    symbol = prefix.strip() if value else ""
    return _PREFIXES[symbol], symbol + unit


def format_quantity(value: float, unit: str, digits: int = 6) -> str:
    """`value` with a convenient prefix, in a form that `parse_quantity` reads."""
    scale, symbol = display_unit(value, unit)
    return f"{value / scale:.{digits}g} {symbol}".strip()
