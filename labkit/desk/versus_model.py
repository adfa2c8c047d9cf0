"""What a model, and each antenna that its tolerances allow, says of a measured curve."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from labkit.analysis.compare.cuts import compare_cuts
from labkit.analysis.compare.gains import compare_gains
from labkit.analysis.compare.spheres import compare_spheres, even_directions
from labkit.analysis.compare.sweeps import Reflection, compare_reflections
from labkit.analysis.compare.tolerances import Tolerances
from labkit.analysis.compare.verdict import Comparison
from labkit.data.arrays import LIGHT_SPEED_M_S, Floats, field_db, power_db, reflection
from labkit.data.charts import Series
from labkit.data.errors import InputError
from labkit.data.pattern import Curve, Cut, circular, total_db
from labkit.data.units import format_quantity
from labkit.desk.versus_measured import Measured, MeasuredGain, MeasuredPattern, MeasuredSweep
from labkit.models.base import Antenna, Model
from labkit.models.catalog import as_antenna
from labkit.models.parameters import variants

T = TypeVar("T")

# Any other, such as "co", is taken as the total: a model has little else.
_COMPONENTS = ("theta", "phi", "rhcp", "lhcp")
_DIRECTIONS_AT_ONCE = 20_000
_MOST_SWEEP_POINTS = 2001
_MOST_GAIN_POINTS = 41
# A component this far under the total is cross-polar: a model cannot say what a bench sees of it.
_CROSS_POLAR_DB = 25.0
_SAME_GAIN_DB = 0.3
_CROSSED_PROBE_DB = 10.0
# Within this fraction of its own frequency, a model's own warnings serve.
_NEAR_FREQUENCY = 0.05


@dataclass(frozen=True)
class Family:
    """A model, and the antennas that its tolerances allow."""

    model: Model
    variants: tuple[Model, ...] = ()
    executor: Executor | None = None

    @classmethod
    def of(cls, model: Model, executor: Executor | None = None) -> "Family":
        return cls(model, tuple(variants(model)), executor)

    def solve(self, ask: Callable[[Any], T]) -> list[T]:
        """The answer of the nominal model, then those of the variants. `ask` must pickle."""
        return [ask(self.model), *self.solve_variants(ask)]

    def solve_variants(self, ask: Callable[[Any], T]) -> list[T]:
        return list((self.executor.map if self.executor else map)(ask, self.variants))


@dataclass(frozen=True)
class View:
    """How an antenna is looked at: in its beam frame or its own axes, and in which polarisation."""

    frequency_hz: float
    component: str = "total"
    mounted: bool = True
    realized: bool = False

    def level_db(self, theta_deg: Floats, phi_deg: Floats, antenna: Antenna) -> Floats:
        """Gain in dBi; a realized one is less the antenna's mismatch. Any angles will do."""
        count = max(math.ceil(len(theta_deg) / _DIRECTIONS_AT_ONCE), 1)
        pieces = zip(np.array_split(theta_deg, count), np.array_split(phi_deg, count), strict=True)
        level_db = np.concatenate([self._piece_db(*piece, antenna) for piece in pieces])
        if self.realized:
            level_db += accepted_db(np.array([self.frequency_hz]), antenna)
        return level_db

    def _piece_db(self, theta_deg: Floats, phi_deg: Floats, antenna: Antenna) -> Floats:
        if self.mounted:
            e_theta, e_phi = antenna.mounted_field(theta_deg, phi_deg, self.frequency_hz)
        else:
            over = theta_deg % 360 > 180
            own_deg = np.where(over, -theta_deg, theta_deg) % 360, (phi_deg + 180 * over) % 360
            e_theta, e_phi = (
                e * (1 - 2 * over) for e in antenna.far_field(*own_deg, self.frequency_hz)
            )
        if self.component not in _COMPONENTS:
            return total_db(e_theta, e_phi)
        fields = [e_theta, e_phi, *circular(e_theta, e_phi)]
        return field_db(fields[_COMPONENTS.index(self.component)])


def accepted_db(frequencies_hz: Floats, antenna: Antenna) -> Floats:
    """The share of the feed's power that the antenna takes; all, if it gives no impedance."""
    impedance = antenna.impedance(frequencies_hz)
    if impedance is None:
        return np.zeros(len(frequencies_hz))
    return power_db(1 - np.abs(reflection(impedance, antenna.reference_ohm)) ** 2)


def cut_directions(cut: Cut, angle_deg: Floats) -> tuple[Floats, Floats]:
    """Theta and phi at these angles of a cut; one whose plane is unknown is taken at phi 0."""
    if cut.theta_deg is not None:
        return np.full(len(angle_deg), cut.theta_deg), angle_deg
    return angle_deg, np.full(len(angle_deg), cut.phi_deg or 0.0)


def model_cut(like: Cut, view: View, antenna: Antenna) -> Cut:
    """The antenna's whole cut in the plane of `like`: at its angles, and finely between them."""
    beam_deg = math.degrees(LIGHT_SPEED_M_S / view.frequency_hz / max(antenna.size_m, 1e-12))
    step_deg = next((step for step in (0.5, 0.1) if 40 * step <= beam_deg), 0.02)
    own_deg = like.angle_deg[np.isfinite(like.angle_deg)]
    angle_deg = np.r_[np.arange(0, 360, step_deg), own_deg % 360]
    angle_deg = np.unique((angle_deg.round(6) + 180) % 360 - 180)
    level_db = view.level_db(*cut_directions(like, angle_deg), antenna)
    return Cut(angle_deg, level_db, "dBi", view.frequency_hz, like.phi_deg, like.theta_deg, "model")


def view_of(measured: MeasuredPattern, antenna: Antenna) -> View:
    frequency_hz = measured.item.frequency_hz or antenna.frequency
    return View(
        frequency_hz, measured.component, measured.mounted, measured.quantity == "realized gain"
    )


def versus(
    comparison: Comparison, measured: Measured, family: Family, tolerances: Tolerances
) -> None:
    """Lay one measured curve over the model's."""
    if isinstance(measured, MeasuredSweep):
        versus_sweep(comparison, measured, family, tolerances)
    elif isinstance(measured, MeasuredGain):
        _versus_gain(comparison, measured, family, tolerances)
    else:
        _versus_pattern(comparison, measured, family, tolerances)
    if family.variants:
        comparison.notes.append("what lies within the model's tolerances does not count")


def _versus_pattern(
    comparison: Comparison, measured: MeasuredPattern, family: Family, tolerances: Tolerances
) -> None:
    item, antenna = measured.item, as_antenna(family.model)
    view = view_of(measured, antenna)
    if view.realized:
        comparison.notes.append("the levels are realized gain, so any mismatch of the model counts")
    elif measured.quantity == "directivity" and not tolerances.align_level:
        comparison.warnings.append(unlike_levels("directivity", "gain"))
    if is_cross_polar(measured, antenna):
        comparison.warnings.append(
            f"the pattern is not compared: the model has almost no {view.component} component "
            "here, so a measurement of it shows only the bench and the build"
        )
    elif isinstance(item, Cut):
        models = family.solve(partial(model_cut, item, view))
        compare_cuts(comparison, item, models, tolerances, measured.figures)
    else:
        compare_spheres(
            comparison,
            item,
            partial(view.level_db, antenna=antenna),
            tolerances,
            u_db=measured.u_db,
            with_directivity="directivity" not in measured.figures,
            variants=lambda *angles: family.solve_variants(partial(view.level_db, *angles)),
        )


def unlike_levels(measured: str, model: str) -> str:
    return (
        f"the measurement is {measured} and the model is {model}, so loss or mismatch counts as a "
        "difference. --align-level compares only the shapes"
    )


def is_cross_polar(measured: MeasuredPattern, antenna: Antenna) -> bool:
    item, view = measured.item, view_of(measured, antenna)
    if view.component not in _COMPONENTS:
        return view.component == "cross"
    if isinstance(item, Cut):
        angles = cut_directions(item, np.arange(-180.0, 180))
    else:
        angles = even_directions(2000)
    part_db, whole_db = (
        each.level_db(*angles, antenna).max() for each in (view, replace(view, component="total"))
    )
    return bool(part_db < whole_db - _CROSS_POLAR_DB)


def range_warnings(model: Model, curves: list[Measured]) -> list[str]:
    """What the model would say of its validity at the lowest and the highest measured frequency.

    Of a sweep only the best match counts: most sweeps run well past what a model is meant for.
    """
    if not isinstance(model, Antenna):
        return []
    measured_hz: list[float] = []
    for curve in curves:
        if isinstance(curve, MeasuredPattern):
            measured_hz.append(curve.item.frequency_hz or model.frequency)
        elif isinstance(curve, MeasuredGain):
            measured_hz += curve.curve.x.tolist()
        else:
            sweep = curve.reflection
            measured_hz.append(sweep.frequencies_hz[np.argmin(np.abs(sweep.s11))])
    found = []
    for hz in sorted({min(measured_hz), max(measured_hz)} if measured_hz else ()):
        if abs(hz / model.frequency - 1) > _NEAR_FREQUENCY:
            try:
                texts = model.replace(frequency=float(hz)).warnings()
            except InputError as error:
                texts = [str(error)]
            where = f"model at {format_quantity(hz, 'Hz', 4)}"
            found += [f"{where}: {text}" for text in texts if text not in model.warnings()]
    return found


def has_impedance(model: Model, frequency_hz: float) -> bool:
    return model.impedance(np.array([frequency_hz])) is not None


def model_reflection(frequencies_hz: Floats, reference_ohm: float, model: Model) -> Reflection:
    impedance = model.impedance(frequencies_hz)
    if impedance is None:
        raise InputError(f"a model of kind '{model.kind}' gives no impedance, so it has no S11")
    return Reflection(frequencies_hz, reflection(impedance, reference_ohm))


def sweep_grid_hz(measured_hz: Floats, model: Model, slide: float) -> Floats:
    """The measured frequencies, room to slide in, and the band in which the model resonates."""
    low_hz, high_hz = measured_hz[0] / (1 + slide), measured_hz[-1] / (1 - slide)
    some_hz = measured_hz[:: math.ceil(len(measured_hz) / _MOST_SWEEP_POINTS)]
    own_hz = model.sweep_hz()
    margins_hz = np.linspace(low_hz, measured_hz[0], 9), np.linspace(measured_hz[-1], high_hz, 9)
    filler_hz = np.linspace(low_hz, high_hz, 101 if len(some_hz) < 101 else 2)
    extra_hz = np.unique(np.r_[*margins_hz, filler_hz, [] if own_hz is None else own_hz])
    # A spline through nearly equal frequencies would ring.
    apart = np.abs(extra_hz[:, None] / some_hz - 1).min(axis=1) > 1e-7
    apart &= np.diff(extra_hz, prepend=0) > 1e-7 * extra_hz
    return np.unique(np.r_[some_hz, extra_hz[apart]])


def versus_sweep(
    comparison: Comparison,
    measured: MeasuredSweep,
    family: Family,
    tolerances: Tolerances,
    *,
    with_figures: bool = True,
) -> None:
    sweep = measured.reflection
    grid_hz = sweep_grid_hz(sweep.frequencies_hz, family.model, tolerances.slide)
    models = family.solve(partial(model_reflection, grid_hz, measured.reference_ohm))
    compare_reflections(
        comparison, sweep, models, tolerances, known=measured.line, with_figures=with_figures
    )


def model_gain_dbi(frequencies_hz: Floats, like: MeasuredGain, antenna: Antenna) -> Floats:
    """The gain as it was measured; a realized one is less any mismatch that the model gives."""
    count = len(frequencies_hz)
    # The pattern changes slowly with frequency; the match does not.
    nodes_hz = frequencies_hz
    if count > _MOST_GAIN_POINTS:
        nodes_hz = np.linspace(frequencies_hz[0], frequencies_hz[-1], _MOST_GAIN_POINTS)
    axis = np.array([like.azimuth_deg]), np.zeros(1)
    nodes_dbi = [View(hz, like.component).level_db(*axis, antenna)[0] for hz in nodes_hz]
    gain_dbi = np.interp(frequencies_hz, nodes_hz, nodes_dbi)
    return np.asarray(gain_dbi + (accepted_db(frequencies_hz, antenna) if like.realized else 0.0))


def with_probe(comparison: Comparison, gain: MeasuredGain, antenna: Antenna) -> MeasuredGain:
    """For a step that does not say what its probe received: the whole field, or its linear part."""
    middle = np.argsort(gain.curve.x)[[len(gain.curve.x) // 2]]
    linear = replace(gain, component="theta")
    whole_dbi, linear_dbi = (
        model_gain_dbi(gain.curve.x[middle], g, antenna)[0] for g in (gain, linear)
    )
    apart_db = whole_dbi - linear_dbi
    if (
        not _SAME_GAIN_DB < apart_db < _CROSSED_PROBE_DB
        or gain.curve.y[middle[0]] > whole_dbi - apart_db / 2
    ):
        return gain
    comparison.warnings.append(
        f"the model is not linearly polarised: the gain is compared with the part that one linear "
        f'probe receives, {apart_db:.1f} dB under the whole. polarization = "circular" measures all'
    )
    return linear


def gain_series(curve: Curve) -> Series:
    """A gain curve in order of frequency, with twice its uncertainty as the band."""
    order = np.argsort(curve.x)
    order = order[np.isfinite(curve.x + curve.y)[order]]
    if not len(order):
        raise InputError("the gain curve holds no values")
    x, y = curve.x[order], curve.y[order]
    u = None if curve.u is None else np.broadcast_to(curve.u, curve.y.shape)[order]
    return Series("", x, y, band=None if u is None else (y - 2 * u, y + 2 * u))


def _versus_gain(
    comparison: Comparison, measured: MeasuredGain, family: Family, tolerances: Tolerances
) -> None:
    curve = gain_series(measured.curve)
    realized = measured.realized and has_impedance(as_antenna(family.model), curve.x[0])
    slide = tolerances.slide if realized else 0.0
    around_hz = np.linspace(curve.x[0] / (1 + slide), curve.x[-1] / (1 - slide), 201)
    grid_hz = np.unique(np.r_[curve.x, around_hz if realized else []])
    rows = family.solve(partial(model_gain_dbi, grid_hz, measured))
    models = [Series("", grid_hz, row) for row in rows]
    compare_gains(comparison, measured.name, curve, models, tolerances, slide=slide)
    where = f"{measured.azimuth_deg:g} deg off" if measured.azimuth_deg else "on"
    comparison.notes.append(f"the model's gain is taken {where} its boresight")
    if measured.realized and not realized:
        comparison.notes.append("the model gives no impedance, so it is taken as matched")
