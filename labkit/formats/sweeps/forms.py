"""The forms that one or two columns of a sweep can take, and telling them from the numbers."""

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.formats.sweeps.numbers import from_pairs

# What the first column is, and the second where there is one.
FORMS = {
    "ri": ("real", "imaginary"),
    "ma": ("linear magnitude", "phase in degrees"),
    "db": ("dB", "phase in degrees"),
    "ma-rad": ("linear magnitude", "phase in radians"),
    "db-rad": ("dB", "phase in radians"),
    "power": ("power ratio", "phase in degrees"),
    "return-loss": ("return loss in dB", "phase in degrees"),
    "vswr": ("VSWR", "phase in degrees"),
    "inverse-vswr": ("1/VSWR", "phase in degrees"),
    "impedance": ("resistance", "reactance"),
}
# A passive network stays under 1; a raw or badly calibrated sweep, under this.
_LARGEST_LINEAR = 1.3


def guess_form(columns: list[Floats]) -> str | None:
    """The only likely form of these columns; None if there are several, or none."""
    first = columns[0]
    linear = first.min() >= 0 and first.min() < 1 and first.max() <= _LARGEST_LINEAR
    decibels = first.min() < 0 and (first.max() <= 0.5 or first.min() < -_LARGEST_LINEAR)
    if len(columns) == 1:
        return "ma" if linear else "db" if decibels else None
    second = columns[1]
    if np.hypot(first, second).max() <= _LARGEST_LINEAR:
        return "ri"
    unit = guess_angle_unit(second)
    # Beside dB, a column that stays negative and never wraps may as well be dB too.
    if decibels and second.max() <= 0.5 and second.min() > -150:
        return None
    if unit is None or not (linear or decibels):
        return None
    return ("ma" if linear else "db") + ("-rad" if unit == "rad" else "")


def guess_angle_unit(angles: Floats) -> str | None:
    if np.abs(angles).max() > 2 * np.pi + 0.01:
        return "deg"
    return "rad" if np.abs(np.diff(angles)).max(initial=0) > 5 else None


def out_of_range(first: Floats, form: str) -> int | None:
    """The first row whose value this form cannot have."""
    least = {"ma": 0, "ma-rad": 0, "power": 0, "inverse-vswr": 0, "vswr": 1}.get(form, -np.inf)
    return int(np.argmax(first < least)) if first.min() < least else None


def to_values(columns: list[Floats], form: str, reference_ohm: float) -> Complexes:
    first = columns[0]
    second = columns[1] if len(columns) > 1 else np.zeros_like(first)
    with np.errstate(all="ignore"):
        if form == "impedance":
            return 1 - 2 * reference_ohm / (from_pairs(first, second, "ri") + reference_ohm)
        if form.endswith("vswr"):
            return from_pairs(np.abs(first - 1) / (first + 1), second, "ma")
    if form == "power":
        return from_pairs(np.sqrt(first), second, "ma")
    if form == "return-loss":
        # Programs disagree on its sign.
        return from_pairs(-first if np.median(first) > 0 else first, second, "db")
    return from_pairs(first, np.degrees(second) if form.endswith("-rad") else second, form[:2])
