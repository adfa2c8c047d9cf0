"""The figures of one cut or sphere of a file, with what its other components add."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from labkit.analysis import polarization
from labkit.analysis.cut import cut_charts, cut_figures, ordered_trace
from labkit.analysis.directions import Mesh, has_field
from labkit.analysis.phase_center import PhaseCenter, phase_center
from labkit.analysis.phase_center_cut import cut_phase_center
from labkit.analysis.sphere import above_ground, sphere_figures, take_cut
from labkit.data.arrays import Complexes, Floats, field_db, wrap_deg
from labkit.data.errors import InputError
from labkit.data.pattern import Cut, Pattern, unit_vectors
from labkit.data.result import Figure, Result
from labkit.formats.patterns import Entry
from labkit.formats.patterns.contents import from_circular, from_ludwig3, samples_on

_OTHER_HAND = {"co": "cross", "rhcp": "lhcp", "lhcp": "rhcp"}
_NO_FIELD_DB = -250.0


def entry_figures(
    entry: Entry, family: Sequence[Entry], *, ground: bool, cone_deg: float | None, charts: bool
) -> Result:
    """`family` holds the components of the entry's pattern that the file lists separately."""
    item = entry.item
    if item.level_db.max() < _NO_FIELD_DB:
        raise InputError(f"there is no field in any direction{item.label and f' ({item.label})'}")
    if isinstance(item, Cut):
        result = cut_figures(above_ground(item) if ground else item)
        result.extra["points"], result.data["cut"] = len(item.level_db), item
        _fold_angles(result, item)
        _add_cut_field(result, entry, item, cone_deg, charts)
    else:
        result = sphere_figures(item, ground=ground, cone_deg=cone_deg, charts=charts)
        _add_sphere_parts(result, entry, item, family, ground, cone_deg)
    _add_other_hand(result, entry, family)
    _check_header(result, entry)
    for name, figure in result.figures.items():
        if figure.value is not None and figure.unit != "m":  # hides rounding such as -4e-16 dB
            result.figures[name] = replace(figure, value=round(figure.value, 9) + 0.0)
    if item.frequency_hz:
        result.figures["frequency"] = Figure(item.frequency_hz, None, "Hz")
    return result


def merge(result: Result, part: Result) -> None:
    result.figures |= part.figures
    result.extra |= part.extra
    result.data |= part.data
    result.notes += part.notes
    result.warnings += part.warnings
    result.charts += part.charts
    result.tables += part.tables


def add_phase_center(result: Result, fit: Callable[[], Result]) -> None:
    try:
        merge(result, fit())
    except InputError as error:
        result.figures |= {f"phase_center_{name}": Figure(None, None, "m") for name in "xyz"}
        result.warnings.append(f"no phase centre: {error}")


def _fold_angles(result: Result, cut: Cut) -> None:
    """Directions found by walking over the seam go back into the range that the file uses."""
    highest_deg = 180 if cut.angle_deg.max() <= 180 and cut.angle_deg.min() < 0 else 360
    for name in ("beam_center", "side_lobe_angle", "null_left", "null_right"):
        figure = result.figures[name]
        if figure.value is not None and not -180 <= figure.value <= highest_deg:
            folded_deg = (figure.value - highest_deg) % 360 + highest_deg - 360
            result.figures[name] = replace(figure, value=folded_deg)


def _add_cut_field(
    result: Result, entry: Entry, cut: Cut, cone_deg: float | None, charts: bool
) -> None:
    if cut.phase_deg is not None:
        add_phase_center(result, lambda: cut_phase_center(cut, cone_deg=cone_deg))
    field = entry.field
    if field is None or entry.component:
        return
    own = samples_on(cut, field)
    if charts:
        names = ("co", "cross") if field.has_phase else ("theta", "phi")
        place = {"phi_deg": cut.phi_deg, "theta_deg": cut.theta_deg}
        with suppress(InputError):
            parts = [replace(take_cut(field, component=n, **place), label=n) for n in names]
            result.charts += cut_charts(parts, f"Components, {cut.label}")[1:]
    if not has_field(field) or len(own.level_db) < len(cut.level_db) / 2:
        return
    with suppress(InputError):  # a cone round a pole is one direction
        merge(result, polarization.polarization_figures(own))

    def fit() -> Result:
        mesh = Mesh(field)
        if len(own.level_db) < len(field.level_db) and mesh.coverage.share == 0:
            with suppress(InputError):
                return phase_center(mesh, cone_deg=cone_deg).result()
        return cut_phase_center(_co_polar_cut(cut, own), cone_deg=cone_deg)

    add_phase_center(result, fit)


def _co_polar_cut(cut: Cut, own: Pattern) -> Cut:
    co = polarization.component(own, "co")
    x, y, z = unit_vectors(own.theta_deg, own.phi_deg)[0].T
    phi = np.radians(cut.phi_deg or 0.0)
    angle = (
        np.arctan2(y, x)
        if cut.phi_deg is None
        else np.arctan2(x * np.cos(phi) + y * np.sin(phi), z)
    )
    phase_deg = np.angle(co, deg=True)
    return replace(cut, angle_deg=np.degrees(angle), level_db=field_db(co), phase_deg=phase_deg)


def _add_sphere_parts(
    result: Result,
    entry: Entry,
    pattern: Pattern,
    family: Sequence[Entry],
    ground: bool,
    cone_deg: float | None,
) -> None:
    if (phase_deg := entry.phase_deg) is not None:
        add_phase_center(result, lambda: _scalar_center(pattern, phase_deg, cone_deg).result())
    if not entry.component or result.figures["directivity"].value is None:
        return
    total = entry.field or next((e.item for e in family if not e.component), None)
    if not isinstance(total, Pattern):
        result.warnings.append(
            f"the directivity counts only the {entry.component} component: it is too high if "
            "the other one carries power"
        )
        return
    levels = replace(total, e_theta=None, e_phi=None)
    whole_dbi = sphere_figures(levels, ground=ground, charts=False).figures["directivity"].value
    share_db = float(pattern.level_db.max() - total.level_db.max())
    result.figures["directivity"] = Figure(whole_dbi and whole_dbi + share_db, None, "dBi")
    result.notes.append(f"the directivity is the {entry.component} peak over the total power")


def _scalar_center(pattern: Pattern, phase_deg: Floats, cone_deg: float | None) -> PhaseCenter:
    """One component's phase, in whichever polarisation basis makes it smooth."""
    turn = np.exp(1j * np.radians(np.nan_to_num(phase_deg)))
    part: Complexes = np.asarray(10 ** (pattern.level_db / 20) * turn, complex)
    none = np.zeros_like(part)
    bases = [from_ludwig3(part, none, pattern.phi_deg), (part, none)]
    bases += [from_circular(part, none), from_circular(none, part)]
    fits = [
        phase_center(replace(pattern, e_theta=e_theta, e_phi=e_phi), cone_deg=cone_deg)
        for e_theta, e_phi in bases
    ]
    return replace(min(fits, key=lambda fit: fit.rms_variation_m), polarization="listed")


def _add_other_hand(result: Result, entry: Entry, family: Sequence[Entry]) -> None:
    """Cross-polar level and axial ratio from components that are only levels."""
    parts = {other.component: other.item for other in family}
    named = [name for name in _OTHER_HAND if name in parts and _OTHER_HAND[name] in parts]
    name = entry.component or max(named, key=lambda n: parts[n].level_db.max(), default="")
    if name not in named:
        return
    wanted, other = parts[name], parts[_OTHER_HAND[name]]
    top = int(np.argmax(wanted.level_db))
    if isinstance(wanted, Cut) and isinstance(other, Cut):
        trace = ordered_trace(other)
        there_db = np.interp(wanted.angle_deg[top], trace.angle_deg, trace.level_db, period=360)
        if np.abs(wrap_deg(trace.angle_deg - wanted.angle_deg[top])).min() > 15:
            return
    elif isinstance(wanted, Pattern) and isinstance(other, Pattern):
        mesh = Mesh(other)
        peak = unit_vectors(wanted.theta_deg[top], wanted.phi_deg[top])[0]
        there_db = mesh.pattern.level_db[mesh.nearest(peak)]
    else:
        return
    ratio_db = float(there_db - wanted.level_db[top])
    result.figures["cross_polar"] = Figure(ratio_db, None, "dB")
    highest_db = other.level_db.max() - wanted.level_db[top]
    result.figures["cross_polar_peak"] = Figure(highest_db, None, "dB")
    if name != "co" and ratio_db:
        ratio = 10 ** (ratio_db / 20)
        result.figures["axial_ratio"] = Figure(
            float(field_db((1 + ratio) / (1 - ratio))), None, "dB"
        )
        result.extra["sense"] = "right" if (name == "rhcp") == (ratio_db < 0) else "left"


def _check_header(result: Result, entry: Entry) -> None:
    for name, stated in entry.stated.items():
        found = result.figures[name].value
        if found and stated.value and abs(found - stated.value) > max(0.1 * stated.value, 2):
            result.warnings.append(
                f"the header gives a {name} of {stated}, but the data give {found:.1f}"
            )
