"""The tables that a student fills in by hand, on paper or at the virtual bench."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from labkit.data.arrays import LIGHT_SPEED_M_S
from labkit.data.settings import key_error
from labkit.lab.catalogue import catalogue, message
from labkit.lab.files import Lab, step_kinds
from labkit.roles.operator import Hookup

Cell = str | float | None

# A reading is needle times range, with this much on the generator's attenuator.
ENTRIES = ("needle", "range", "attenuator_db")
PROBE_DEG = {"theta": 0.0, "phi": 90.0}
# What these keys of a step must be, if given, for a needle's readings to fill it.
_BY_HAND = {"method": "rotating", "against": "probe", "motion": "stepped", "receiver": "detector"}
_UNSET = ("mismatch", "band", "frequencies")


@dataclass(frozen=True)
class LabTable:
    """One series of readings, taken with the bench cabled as `hookup` says.

    `settings` names the columns that say what to set: "azimuth_deg", "probe_deg" or "position_mm".
    Every table then has the columns of `ENTRIES`, which are None until filled in. `columns` maps
    all of them, in order, to their headings, and each row maps them to numbers or typed text.
    `part` tells the tables of one step apart.
    """

    step: str
    part: str
    title: str
    instruction: str
    hookup: Hookup
    frequency_hz: float
    settings: tuple[str, ...]
    columns: Mapping[str, str]
    rows: Sequence[Mapping[str, Cell]]
    first_row: int = 1  # the number by which messages call the first row

    @property
    def name(self) -> str:
        return f"{self.step}.{self.part}"


def blank_tables(lab: Lab) -> list[LabTable]:
    """The lab's tables in the order of work, with what to set in each row."""
    lang, kinds, tables = lab.settings.lang, step_kinds(lab.plan), []
    for step in lab.plan.steps:
        kind, keys = kinds[step.name], step.procedure.model_dump()
        usual = all((keys.get(name) or value) == value for name, value in _BY_HAND.items())
        if kind not in _PARTS or not usual or any(map(keys.get, _UNSET)):
            text = "this step cannot be filled in by hand. Remove it, or measure at the bench"
            raise key_error(lab.plan.file, ["steps", step.name], text)
        for part, hookup, settings, places in _PARTS[kind](keys):
            columns = {name: message(lang, f"column.{name}") for name in (*settings, *ENTRIES)}
            rows = [dict(zip(settings, p, strict=True)) | dict.fromkeys(ENTRIES) for p in places]
            title = f"{step_title(lang, step.name, kind)}: {message(lang, f'part.{part}.title')}"
            how = message(lang, f"part.{part}.how", roll=hookup.roll_deg or 0.0)
            hz = step.frequency_hz or lab.model.frequency
            tables.append(
                LabTable(step.name, part, title, how, hookup, hz, settings, columns, rows)
            )
    return tables


def step_title(lang: str, name: str, kind: str) -> str:
    if f"step.{name}.title" in catalogue(lang):
        return message(lang, f"step.{name}.title")
    known = f"step.{kind}.title" in catalogue(lang)
    return f"{message(lang, f'step.{kind}.title')} ({name})" if known else name


def cut_geometry(keys: Mapping[str, Any]) -> tuple[float, tuple[str, ...]]:
    """The antenna's roll in a pattern step, and the components that it reads."""
    roll_deg = keys["phi"] if keys["phi"] is not None else 90.0 if keys["plane"] == "H" else 0.0
    component = keys["component"]
    if component in ("co", "cross"):
        component = "theta" if (roll_deg % 180 == 0) == (component == "co") else "phi"
    return roll_deg, ("theta", "phi") if component == "total" else (component,)


_Part = tuple[str, Hookup, tuple[str, ...], list[tuple[float, ...]]]


def _range(roll_deg: float = 0.0, probe_deg: float | None = None) -> Hookup:
    return Hookup("range", "detector", roll_deg=roll_deg, polarization_deg=probe_deg)


def _steps(start: float, stop: float, step: float) -> list[float]:
    return [round(start + n * step, 9) for n in range(math.floor((stop - start) / step + 1e-9) + 1)]


def _pattern(keys: Mapping[str, Any]) -> list[_Part]:
    roll_deg, components = cut_geometry(keys)
    angles_deg = _steps(keys["start"], keys["stop"], keys["step"])
    return [
        (name, _range(roll_deg, PROBE_DEG[name]), ("azimuth_deg",), [(a,) for a in angles_deg])
        for name in components
    ]


def _polarization(keys: Mapping[str, Any]) -> list[_Part]:
    turn_deg = _steps(0.0, min(keys["span"], 359.99), keys["step"])
    parts: list[_Part] = [("axis", _range(), ("probe_deg",), [(a,) for a in turn_deg])]
    if keys["off_axis"]:
        half_deg = _steps(0.0, 179.99, keys["off_axis_step"])
        pairs: list[tuple[float, ...]] = [(a, p) for a in keys["off_axis"] for p in half_deg]
        parts.append(("off", _range(), ("azimuth_deg", "probe_deg"), pairs))
    return parts


def _gain(keys: Mapping[str, Any]) -> list[_Part]:
    angles_deg = (0.0, 90.0) if keys["polarization"] == "circular" else (0.0,)
    return [
        (
            "path",
            _range(),
            ("azimuth_deg", "probe_deg"),
            [(keys["azimuth"], a) for a in angles_deg],
        ),
        ("through", Hookup("through", "detector"), (), [()]),
    ]


def _line(keys: Mapping[str, Any]) -> list[_Part]:
    start_m = keys["start"] or 0.0
    stop_m = keys["stop"] or start_m + 1.1 * LIGHT_SPEED_M_S / keys["frequency"]
    positions_mm = np.linspace(1e3 * start_m, 1e3 * stop_m, keys["points"]).round(1).tolist()
    return [
        (end, Hookup("line", "detector", end), ("position_mm",), [(x,) for x in positions_mm])
        for end in ("short", "antenna")
    ]


_PARTS = {"pattern": _pattern, "polarization": _polarization, "gain": _gain, "line": _line}
