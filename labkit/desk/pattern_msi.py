"""Turns a sphere or two cuts into the horizontal and vertical cuts of an MSI file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from labkit.analysis.cut import ordered_trace
from labkit.analysis.directions import Mesh
from labkit.analysis.sphere import take_cut
from labkit.data.arrays import Floats
from labkit.data.errors import InputError
from labkit.data.files import PathLike
from labkit.data.pattern import Cut, Pattern
from labkit.data.result import Result


def save_msi(
    items: Sequence[Cut | Pattern], path: PathLike, *, gain_dbi: float | None = None
) -> Result:
    """Write a sphere, or a horizontal and a vertical cut, as MSI. The result holds the notes.

    `gain_dbi` is the peak gain, for levels that are only relative.
    """
    from labkit.formats.patterns.writing import write_msi

    result, first = Result(), items[0]
    cuts = _from_sphere(first, result) if isinstance(first, Pattern) else _from_cuts(items, result)
    peaks_db = [float(cut.level_db.max()) for cut in cuts]
    top_db = max(*peaks_db, float(first.level_db.max()))
    if all(cut.unit == "dBi" for cut in cuts):
        peaks_db, gain_dbi = [top_db] * 2, top_db if gain_dbi is None else gain_dbi
    elif gain_dbi is None:
        result.warnings.append(
            "the MSI file has no GAIN, as the levels are relative. Give --msi-gain"
        )
    if not first.frequency_hz:
        result.warnings.append("the MSI file has no FREQUENCY. Give it with --frequency")
    horizontal_db, vertical_db = (
        peak_db - _each_degree(cut, name, result)
        for cut, peak_db, name in zip(cuts, peaks_db, ("horizontal", "vertical"), strict=True)
    )
    write_msi(
        horizontal_db,
        vertical_db,
        path,
        name=Path(path).stem,
        frequency_hz=first.frequency_hz,
        gain_dbi=gain_dbi,
        comment="; ".join(result.notes + [w for w in result.warnings if "filled" in w]),
    )
    result.notes.append(f"MSI written to {path}")
    return result


def _from_sphere(pattern: Pattern, result: Result) -> list[Cut]:
    mesh = Mesh(pattern)
    theta_deg = float(mesh.pattern.theta_deg[mesh.top])
    phi_deg = float(mesh.pattern.phi_deg[mesh.top])
    if abs(theta_deg - 90) > 45:
        back_deg = 180 * (theta_deg > 90)
        result.notes.append(
            f"MSI's 0 deg is {'-' if back_deg else '+'}z, horizontal is phi 0 and vertical phi 90"
        )
        planes = (take_cut(pattern, phi_deg=plane_deg) for plane_deg in (0, 90))
        return [replace(cut, angle_deg=cut.angle_deg - back_deg) for cut in planes]
    cone, plane = take_cut(pattern, theta_deg=theta_deg), take_cut(pattern, phi_deg=phi_deg)
    return _upright(cone, plane, result)


def _upright(cone: Cut, plane: Cut, result: Result) -> list[Cut]:
    """With z up, MSI's azimuth runs against phi, and its vertical angle is theta less 90 deg."""
    phi_deg = plane.phi_deg or 0.0
    result.notes.append(f"MSI's up is +z, and its azimuth runs clockwise from phi {phi_deg:g} deg")
    return [
        replace(cone, angle_deg=phi_deg - cone.angle_deg),
        replace(plane, angle_deg=plane.angle_deg - 90),
    ]


def _from_cuts(items: Sequence[Cut | Pattern], result: Result) -> list[Cut]:
    cuts = [item for item in items if isinstance(item, Cut)]
    cones = [cut for cut in cuts if cut.theta_deg is not None]
    planes = [cut for cut in cuts if cut.phi_deg is not None]
    if cones and planes:
        return _upright(cones[0], planes[0], result)
    square = [c for c in planes if abs((c.phi_deg or 0) - (planes[0].phi_deg or 0)) % 180 == 90]
    if square:
        cuts = [planes[0], square[0]]
    if len(cuts) != 2:
        raise InputError(
            f"an MSI file needs a sphere or two cuts, not {len(cuts)}. Name the file of the "
            "vertical cut with --msi-vertical, or choose with --cut or --column"
        )
    if "vert" in cuts[0].label.lower() or "horiz" in cuts[1].label.lower():
        cuts.reverse()
    if [cut.label for cut in cuts] != ["horizontal", "vertical"]:
        first, second = cuts[0].label or "the first", cuts[1].label or "the second"
        result.notes.append(
            f"MSI's horizontal cut is {first} and its vertical {second}, angles as given"
        )
    return cuts


def _each_degree(cut: Cut, name: str, result: Result) -> Floats:
    trace = ordered_trace(cut)
    degrees = np.arange(360.0)
    level_db = np.interp(degrees, trace.angle_deg, trace.level_db, period=360)
    outside = (degrees - trace.angle_deg[0] + 1e-6) % 360 > np.ptp(trace.angle_deg) + 2e-6
    if not trace.closed and outside.any():
        level_db[outside] = trace.level_db.min()
        result.warnings.append(
            f"{outside.sum()} deg of the {name} cut are not covered, "
            "and are filled with its lowest level"
        )
    if trace.level_db.max() - level_db.max() > 0.5:
        result.warnings.append(f"MSI's steps of 1 deg miss the peak of the {name} cut")
    return np.asarray(level_db)
