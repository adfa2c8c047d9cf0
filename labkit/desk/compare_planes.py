"""Finds the plane and the axes of a measured pattern, where its file does not say."""

import re
from dataclasses import dataclass, replace

import numpy as np

from labkit.analysis.compare.levels import misfit
from labkit.analysis.cut import ordered_trace
from labkit.data.errors import InputError
from labkit.data.pattern import Cut, direction_angles
from labkit.data.units import split_quantity, unit_scale
from labkit.desk.compare_inputs import FileOptions
from labkit.desk.versus_measured import Measured, MeasuredPattern
from labkit.desk.versus_model import cut_directions, view_of
from labkit.models.base import Antenna

_MOST_DIRECTIONS = 2000
_PLANES_DEG = {"E": 0.0, "H": 90.0}
_NAMED_PLANE = re.compile(r"(?<![^\W_])([EHЕН])[-_ ]?(?:plane|плоск)|плоскост\w* ([EHЕН])\b", re.I)


@dataclass(frozen=True)
class Placing:
    """One way to lay a measured pattern on a model. `inferred` if others were possible."""

    measured: MeasuredPattern
    place: str
    inferred: bool = False

    @property
    def remark(self) -> str:
        if not self.inferred:
            return f"the measurement is taken to lie in {self.place}"
        return (
            f"the file does not say how the antenna was mounted; {self.place} fits best and was "
            "used. Say which with --plane or --frame"
        )


def stated_plane(cut: Cut, plane: str | None) -> tuple[Cut, str | None]:
    """The cut in the plane that the user or its label names; and "E" or "H", if it is one."""
    if plane is None and cut.phi_deg is None and cut.theta_deg is None:
        named = _NAMED_PLANE.search(cut.label)
        plane = named and (named[1] or named[2]).upper().translate(str.maketrans("ЕН", "EH"))
    if plane is None:
        return cut, None
    if (letter := plane.strip().upper()) in _PLANES_DEG:
        return replace(cut, phi_deg=_PLANES_DEG[letter], theta_deg=None), letter
    name, _, text = (part.strip() for part in plane.lower().partition("="))
    parts = split_quantity(text)
    scale = parts and unit_scale(parts[1] or "deg", "deg")
    if name not in ("phi", "theta") or not parts or not scale:
        raise InputError(f"there is no plane {plane!r}. Give E, H, or one like phi=45 or theta=90")
    angle_deg = parts[0] * scale
    phi_deg, theta_deg = (angle_deg, None) if name == "phi" else (None, angle_deg)
    return replace(cut, phi_deg=phi_deg, theta_deg=theta_deg), None


def in_plane(curves: list[Measured], plane: str | None) -> list[Measured]:
    """Of a file's several cuts, those that it says lie in the plane; all, if it says of none."""

    def lies_there(curve: Measured) -> bool:
        if not (isinstance(curve, MeasuredPattern) and isinstance(curve.item, Cut)):
            return False
        own, wanted = (stated_plane(curve.item, each) for each in (None, plane))
        if own[1] != wanted[1]:
            return False
        return (own[0].phi_deg, own[0].theta_deg) == (wanted[0].phi_deg, wanted[0].theta_deg)

    return (list(filter(lies_there, curves)) or curves) if plane else curves


def placings(measured: MeasuredPattern, antenna: Antenna, options: FileOptions) -> list[Placing]:
    """The ways that the file and the options leave open, best fitting first."""
    item, letter = measured.item, None
    if isinstance(item, Cut):
        item, letter = stated_plane(item, options.plane)
    elif options.plane:
        raise InputError("--plane is for a cut, and this pattern covers many planes")
    measured = replace(measured, item=item)
    if letter:
        return [Placing(measured, f"the {letter} plane")]
    if isinstance(item, Cut) and item.phi_deg is None and item.theta_deg is None:
        found = _principal_planes(measured, item, antenna)
    else:
        found = [Placing(replace(measured, mounted=False), "the model's own axes")]
        if options.frame == "beam" or not np.allclose(antenna.beam_frame, np.eye(3)):
            found.append(Placing(measured, "the beam frame (z along the beam, x along E)"))
    if options.frame:
        found = [p for p in found if p.measured.mounted == (options.frame == "beam")] or found
    if len(found) == 1:
        return found
    # Of those that fit alike, the first.
    costs = [_misfit(each.measured, antenna) + 1e-7 * n for n, each in enumerate(found)]
    # A file's theta and phi are expected to be the model's own.
    expected = [not each.measured.mounted and n == 0 for n, each in enumerate(found)]
    return [replace(found[n], inferred=not expected[n]) for n in np.argsort(costs)]


def _principal_planes(measured: MeasuredPattern, cut: Cut, antenna: Antenna) -> list[Placing]:
    found = [
        Placing(replace(measured, item=replace(cut, phi_deg=phi_deg)), f"the {letter} plane")
        for letter, phi_deg in _PLANES_DEG.items()
    ]
    beam_theta_deg = float(direction_angles(antenna.beam_frame[2])[0])
    if 30 < beam_theta_deg < 150:
        # As on a mast: round the vertical, at the beam's elevation.
        cone = replace(measured, item=replace(cut, theta_deg=beam_theta_deg), mounted=False)
        found.append(Placing(cone, f"the model's cone theta = {beam_theta_deg:.1f} deg"))
    return found


def _misfit(measured: MeasuredPattern, antenna: Antenna) -> float:
    item = measured.item
    if isinstance(item, Cut):
        trace = ordered_trace(item)
        (theta_deg, phi_deg), level_db = cut_directions(item, trace.angle_deg), trace.level_db
    else:
        theta_deg, phi_deg, level_db = item.theta_deg, item.phi_deg, item.level_db
    some = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(level_db)))
    some = some[:_MOST_DIRECTIONS]
    model_db = view_of(measured, antenna).level_db(theta_deg[some], phi_deg[some], antenna)
    return misfit(level_db[some], model_db, np.ones(len(some)))
