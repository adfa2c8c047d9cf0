"""Lays a measurement over another tool's export, or over another measurement."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from labkit.analysis.compare.cuts import compare_cuts, level_at, pointing_offset_deg
from labkit.analysis.compare.gains import compare_gains
from labkit.analysis.compare.levels import misfit
from labkit.analysis.compare.spheres import compare_spheres, interpolate
from labkit.analysis.compare.sweeps import compare_reflections
from labkit.analysis.compare.tolerances import Tolerances
from labkit.analysis.compare.verdict import Comparison
from labkit.analysis.cut import ordered_trace
from labkit.analysis.directions import Mesh
from labkit.analysis.match import renormalize
from labkit.analysis.sphere import take_cut
from labkit.data.arrays import wrap_deg
from labkit.data.errors import InputError
from labkit.data.pattern import Curve, Cut, Pattern
from labkit.data.result import Figure
from labkit.data.units import format_quantity
from labkit.desk.compare_inputs import Contents, component_of
from labkit.desk.versus_measured import Measured, MeasuredGain, MeasuredPattern, MeasuredSweep
from labkit.desk.versus_model import gain_series, unlike_levels

# Patterns further apart in frequency than this fraction are not of the same thing.
_SAME_FREQUENCY = 0.02
_SAME_PLANE_DEG = 0.5
_MOST_CANDIDATES = 60


def holds_same_kind(export: Contents, measured: Measured) -> bool:
    if isinstance(measured, MeasuredGain):
        return _gain_of(export) is not None
    return isinstance(export.curves[0], type(measured))


def versus_export(
    comparison: Comparison, measured: Measured, export: Contents, tolerances: Tolerances
) -> None:
    """The export must hold the same kind of curve; see `holds_same_kind`."""
    first = export.curves[0]
    if isinstance(measured, MeasuredPattern):
        _versus_patterns(comparison, measured, export, tolerances)
    elif isinstance(measured, MeasuredSweep) and isinstance(first, MeasuredSweep):
        _versus_sweep(comparison, measured, first, tolerances)
    elif isinstance(measured, MeasuredGain) and (model := _gain_of(export)):
        if isinstance(first, MeasuredPattern):
            comparison.notes.append("the model's gain is the peak of its pattern at each frequency")
        elif model.realized != measured.realized:
            comparison.warnings.append("one gain includes mismatch and the other may not")
        seen, expected = gain_series(measured.curve), gain_series(model.curve)
        compare_gains(comparison, measured.name, seen, [expected], tolerances)


def _gain_of(export: Contents) -> MeasuredGain | None:
    if isinstance(export.curves[0], MeasuredGain):
        return export.curves[0]
    peaks_dbi: dict[float, float] = {}
    for item in (entry.item for entry in export.entries):
        if item.unit == "dBi" and item.frequency_hz:
            top_dbi = max(
                float(np.nanmax(item.level_db)), peaks_dbi.get(item.frequency_hz, -np.inf)
            )
            peaks_dbi[item.frequency_hz] = top_dbi
    x, y = np.array(list(peaks_dbi)), np.array(list(peaks_dbi.values()))
    return MeasuredGain(Curve("frequency", "Hz", x, "gain", "dBi", y), False) if len(x) else None


def _versus_sweep(
    comparison: Comparison, measured: MeasuredSweep, model: MeasuredSweep, tolerances: Tolerances
) -> None:
    seen, expected = measured.reflection, model.reflection
    own_ohm, other_ohm = measured.reference_ohm, model.reference_ohm
    if not np.isclose(own_ohm, other_ohm, rtol=1e-3):
        if not expected.has_phase:
            raise InputError(
                f"the measurement is on {own_ohm:g} ohm and the model on {other_ohm:g} ohm, with "
                "no phase to convert it by. Export it again, with phase"
            )
        expected = replace(expected, s11=renormalize(expected.s11, other_ohm, own_ohm))
        comparison.notes.append(f"the model was renormalised from {other_ohm:g} to {own_ohm:g} ohm")
    compare_reflections(comparison, seen, [expected], tolerances, known=measured.line)


def _versus_patterns(
    comparison: Comparison, measured: MeasuredPattern, export: Contents, tolerances: Tolerances
) -> None:
    item = measured.item
    models = _at_frequency(comparison, item, _in_polarisation(comparison, measured, export))
    first = export.curves[0]
    quantity = first.quantity if isinstance(first, MeasuredPattern) else "gain"
    as_they_stand = item.unit == models[0].unit == "dBi" and not tolerances.align_level
    if as_they_stand and quantity != measured.quantity:
        comparison.warnings.append(unlike_levels(measured.quantity, quantity))
    spheres = [model for model in models if isinstance(model, Pattern)]
    if isinstance(item, Pattern) and spheres:
        level_db = partial(interpolate, Mesh(spheres[0]))
        compare_spheres(
            comparison, item, level_db, tolerances, model_unit=spheres[0].unit, u_db=measured.u_db
        )
        return
    if isinstance(item, Pattern):
        pairs = [(cut, m) for m in models if isinstance(m, Cut) for cut in _cuts_like(item, m)]
        comparison.notes.append(
            "the model has only cuts, so one cut of the measurement is compared"
        )
    else:
        pairs = [
            (item, cut) for model in models[:_MOST_CANDIDATES] for cut in _cuts_like(model, item)
        ]
    if not pairs:
        comparison.doubts.append("too little overlap: the model has no cut in the measured plane")
        comparison.figures["rms_difference"] = Figure(None, None, "dB")
        return
    costs = [_misfit(*pair, tolerances) + 1e-7 * n for n, pair in enumerate(pairs)]
    seen, model = pairs[int(np.argmin(costs))]
    if len(pairs) > 1:
        comparison.notes.append(
            f"of the model's {len(pairs)} possible cuts, {model.label or 'the first'} fits best "
            "and was used. Choose with --plane, --frequency or --model-column"
        )
    compare_cuts(comparison, seen, [model], tolerances)


def _in_polarisation(
    comparison: Comparison, measured: MeasuredPattern, export: Contents
) -> list[Cut | Pattern]:
    mains = [curve.item for curve in export.curves if isinstance(curve, MeasuredPattern)]
    if measured.component == "total":
        return mains
    same = [item for e in export.entries if (item := component_of(e, measured.component))]
    if not same:
        comparison.notes.append(
            f"the model has no {measured.component} level; its main one is used"
        )
    return same or mains


def _at_frequency(
    comparison: Comparison, item: Cut | Pattern, models: list[Cut | Pattern]
) -> list[Cut | Pattern]:
    known_hz = list(dict.fromkeys(model.frequency_hz for model in models if model.frequency_hz))
    if not known_hz:
        return models
    if item.frequency_hz is None and len(known_hz) > 1:
        low, high = (format_quantity(hz, "Hz") for hz in (min(known_hz), max(known_hz)))
        raise InputError(f"the model has patterns from {low} to {high}. Say which with --frequency")
    wanted_hz = item.frequency_hz or known_hz[0]
    nearest_hz = min(known_hz, key=lambda hz: abs(hz - wanted_hz))
    wanted, nearest = (format_quantity(hz, "Hz") for hz in (wanted_hz, nearest_hz))
    if wanted != nearest:
        far = abs(nearest_hz / wanted_hz - 1) > _SAME_FREQUENCY
        (comparison.doubts if far else comparison.notes).append(
            f"the measurement is at {wanted}, and the model's nearest pattern at {nearest}"
        )
    return [model for model in models if model.frequency_hz in (None, nearest_hz)]


def _cuts_like(source: Cut | Pattern, like: Cut) -> Iterator[Cut]:
    """The cuts of `source` that may be in the plane of `like`, with its sense of angle."""
    unknown = like.phi_deg is None and like.theta_deg is None
    if isinstance(source, Pattern):
        planes = _principal(source) if unknown else [(like.phi_deg, like.theta_deg)]
        for phi_deg, theta_deg in planes:
            try:
                cut = take_cut(source, phi_deg=phi_deg, theta_deg=theta_deg)
            except InputError:
                continue
            yield from _cuts_like(cut, like)
    elif source.phi_deg is None and source.theta_deg is None:
        yield source
    elif unknown:
        yield source
        # A turntable's zero is the beam; a solver's is an axis.
        peak_deg = source.angle_deg[np.nanargmax(source.level_db)]
        if axis_deg := float(wrap_deg(90 * round(peak_deg / 90))):
            label = f"{source.label} (its {axis_deg:g} deg as zero)"
            yield replace(source, angle_deg=source.angle_deg - axis_deg, label=label)
    elif source.phi_deg is not None and like.phi_deg is not None:
        apart_deg = abs(float(wrap_deg(source.phi_deg - like.phi_deg)))
        if min(apart_deg, 180 - apart_deg) < _SAME_PLANE_DEG:
            yield replace(source, angle_deg=source.angle_deg * (1 if apart_deg < 90 else -1))
    elif (
        source.theta_deg
        and like.theta_deg
        and abs(source.theta_deg - like.theta_deg) < _SAME_PLANE_DEG
    ):
        yield source


def _principal(pattern: Pattern) -> list[tuple[float | None, float | None]]:
    """Phi or theta of the planes in which an antenna is usually measured."""
    distinct = Mesh(pattern).pattern
    top = int(np.argmax(distinct.level_db))
    theta_deg, phi_deg = float(distinct.theta_deg[top]), float(distinct.phi_deg[top])
    sideways = [(phi_deg, None), (None, theta_deg)] if 30 < theta_deg < 150 else []
    return list(dict.fromkeys([(0.0, None), (90.0, None), *sideways]))


def _misfit(measured: Cut, model: Cut, tolerances: Tolerances) -> float:
    seen, trace = ordered_trace(measured), ordered_trace(model)
    turn_deg = pointing_offset_deg(seen, trace) if tolerances.align_pointing else 0.0
    model_db = level_at(trace, seen.angle_deg - turn_deg)
    return misfit(seen.level_db, model_db, np.ones(len(model_db)))
