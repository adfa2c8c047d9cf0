"""Each kind of measurement as residuals against a model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from labkit.analysis.compare.cuts import at_horizon, in_sector, level_at, pointing_offset_deg
from labkit.analysis.compare.feed_line import LEAST_GAIN, FeedLine, find_gain, find_line
from labkit.analysis.compare.levels import level_offset_db
from labkit.analysis.compare.spheres import at_horizon as sphere_at_horizon
from labkit.analysis.compare.spheres import pointing_turn, solid_angles
from labkit.analysis.compare.tolerances import Tolerances
from labkit.analysis.cut import ordered_trace
from labkit.analysis.directions import Mesh
from labkit.analysis.fitting import Target, Unknown
from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.pattern import Cut, direction_angles
from labkit.data.result import Figure
from labkit.desk.versus_measured import Measured, MeasuredGain, MeasuredPattern, MeasuredSweep
from labkit.desk.versus_model import (
    View,
    cut_directions,
    gain_series,
    model_cut,
    model_gain_dbi,
    model_reflection,
    view_of,
)
from labkit.models.base import Antenna, Model
from labkit.models.catalog import as_antenna

MAX_POINTS = 4001
_MOST_GAIN = 1.1
_NO_LINE = (1.0, 0.0, 0.0)


class ModelTarget(Target):
    """`ask` takes a model and gives the prediction; it pickles, for a pool of processes."""

    ask: Callable[[Any], Any]


def make_target(measured: Measured, model: Model, tolerances: Tolerances) -> ModelTarget:
    if isinstance(measured, MeasuredSweep):
        return SweepTarget(measured)
    if isinstance(measured, MeasuredGain):
        return GainTarget(measured, tolerances)
    return PatternTarget(measured, as_antenna(model), tolerances)


def _some(count: int) -> slice:
    return slice(None, None, max(math.ceil(count / MAX_POINTS), 1))


def _s11(frequencies_hz: Floats, reference_ohm: float, model: Model) -> Complexes:
    return model_reflection(frequencies_hz, reference_ohm, model).s11


class SweepTarget(ModelTarget):
    """Its own unknowns are the feed line's: loss and, with phase, delay and phase."""

    def __init__(self, measured: MeasuredSweep) -> None:
        sweep = measured.reflection
        # A long sweep keeps every point of its dips.
        kept = np.zeros(len(sweep.s11), bool)
        kept[_some(len(kept))] = kept[np.argsort(np.abs(sweep.s11))[: MAX_POINTS // 4]] = True
        self.frequencies_hz, self.s11 = sweep.frequencies_hz[kept], sweep.s11[kept]
        self.reference_ohm, self.has_phase = measured.reference_ohm, sweep.has_phase
        self.ask = partial(_s11, self.frequencies_hz, measured.reference_ohm)
        self.runs, self.is_ambiguous = 1 + sweep.has_phase, not sweep.has_phase
        self._known = known = measured.line
        turns = sweep.has_phase and known.turn is None
        # Which of the gain, the delay and the phase are fitted.
        self._free = np.array([known.gain is None, turns, turns]) & (len(self.s11) >= 8)
        if self._free.any():
            self.neutral = np.array(_NO_LINE)[self._free]

    def line(self, own: Floats) -> FeedLine:
        values = np.array(_NO_LINE)
        if len(own):
            values[self._free] = own
        gain, delay_s, phase_rad = values.tolist()
        center_hz = float(self.frequencies_hz.mean())
        return self._known.completed(FeedLine(center_hz, delay_s, phase_rad, gain))

    def own_unknowns(self, prediction: Complexes) -> list[Unknown]:
        found = []
        if self._free[0]:
            gain = find_gain(self.s11, prediction)
            found.append(Unknown("the feed line's loss", gain, 1.0, LEAST_GAIN, _MOST_GAIN))
        if self._free[1]:
            line = find_line(self.frequencies_hz, self.s11, prediction)
            found += [
                Unknown("the feed line's delay", line.delay_s, 0.5 / np.ptp(self.frequencies_hz)),
                Unknown("the feed line's phase", line.phase_rad, 3.0),
            ]
        return found

    def residual(self, prediction: Complexes, own: Floats) -> Floats:
        seen = prediction * self.line(own).factor(self.frequencies_hz)
        if not self.has_phase:
            return np.asarray(np.abs(self.s11) - np.abs(seen))
        return np.concatenate([(self.s11 - seen).real, (self.s11 - seen).imag])


class PatternTarget(ModelTarget):
    """Residuals are in field over the peak's, to which echoes and noise add evenly."""

    def __init__(self, measured: MeasuredPattern, antenna: Antenna, tolerances: Tolerances) -> None:
        item, view = measured.item, view_of(measured, antenna)
        self._turn_deg: float | None = None
        if isinstance(item, Cut):
            self._take_cut(item, view, antenna, tolerances)
        else:
            self._take_sphere(Mesh(item), view, antenna, tolerances)
        if not len(self._level_db):
            raise InputError("no measured direction lies within the sector")
        relative = item.unit != "dBi"
        self._aligned = relative if tolerances.align_level is None else tolerances.align_level
        self._floor = 10 ** (tolerances.floor / 20)

    def _take_cut(self, cut: Cut, view: View, antenna: Antenna, tolerances: Tolerances) -> None:
        seen, model = ordered_trace(cut), ordered_trace(model_cut(cut, view, antenna))
        turn_deg = pointing_offset_deg(seen, model) if tolerances.align_pointing else 0.0
        angle_deg = seen.angle_deg - turn_deg
        kept = ~at_horizon(model, angle_deg) & in_sector(model, angle_deg, tolerances)
        some = np.flatnonzero(kept)[_some(kept.sum())]
        self._angle_deg, self._level_db = seen.angle_deg[some], seen.level_db[some]
        self._weight = np.ones(len(some))
        if tolerances.align_pointing:
            self._turn_deg, self.ask = turn_deg, partial(_whole_cut, cut, view)
        else:
            self.ask = partial(view.level_db, *cut_directions(cut, self._angle_deg))

    def _take_sphere(
        self, mesh: Mesh, view: View, antenna: Antenna, tolerances: Tolerances
    ) -> None:
        level_at_db = partial(view.level_db, antenna=antenna)
        some = np.sort(np.random.default_rng(0).permutation(len(mesh.radial))[:MAX_POINTS])
        radial, seen_db = mesh.radial[some], mesh.pattern.level_db[some]
        angles = mesh.pattern.theta_deg[some], mesh.pattern.phi_deg[some]
        if tolerances.align_pointing:
            radial = pointing_turn(mesh, level_at_db).apply(radial)
            angles = direction_angles(radial)
        model_db = level_at_db(*angles)
        relative_db = seen_db - seen_db.max(), model_db - model_db.max()
        kept = ~sphere_at_horizon(level_at_db, angles, *relative_db)
        kept &= radial @ radial[np.argmax(model_db)] >= np.cos(np.radians(tolerances.sector)) - 1e-9
        self._level_db, self._weight = seen_db[kept], solid_angles(mesh)[some][kept]
        self.ask = partial(view.level_db, angles[0][kept], angles[1][kept])

    def _model_db(self, prediction: Any, turn_deg: float | None) -> Floats:
        if self._turn_deg is None:
            return np.asarray(prediction)
        return level_at(prediction, self._angle_deg - (turn_deg or 0.0))

    def own_unknowns(self, prediction: Any) -> list[Unknown]:
        model_db = self._model_db(prediction, self._turn_deg)
        offset_db = level_offset_db(self._level_db, model_db, self._weight)
        found = [Unknown("the level", offset_db, 10.0)] if self._aligned else []
        if self._turn_deg is not None:
            found.append(Unknown("the pointing", self._turn_deg, 10.0))
        return found

    def residual(self, prediction: Any, own: Floats) -> Floats:
        model_db = self._model_db(prediction, None if self._turn_deg is None else own[-1])
        model_db = model_db + (own[0] if self._aligned else 0.0)
        peak_db = self._level_db.max()
        seen, model = (10 ** ((level_db - peak_db) / 20) for level_db in (self._level_db, model_db))
        # Under the floor a reading only says that the field is no stronger than that.
        low = np.minimum(self._floor - model, 0.0)
        return np.asarray(np.where(seen > self._floor, seen - model, low))


def _whole_cut(like: Cut, view: View, antenna: Antenna) -> Any:
    return ordered_trace(model_cut(like, view, antenna))


class GainTarget(ModelTarget):
    """A stated uncertainty is taken as common to the whole curve, as a calibration's is."""

    def __init__(self, measured: MeasuredGain, tolerances: Tolerances) -> None:
        curve = gain_series(measured.curve)
        some = _some(len(curve.x))
        self._gain_dbi, self._aligned = curve.y[some], bool(tolerances.align_level)
        self._floor_dbi, self._u_db = curve.y.max() + tolerances.floor, np.ones(1)
        if curve.band is not None and np.all(curve.band[1] > curve.y):
            self.is_weighted = True
            self._u_db = (curve.band[1] - curve.y)[some] / 2 * math.sqrt(len(self._gain_dbi))
        self.ask = partial(model_gain_dbi, curve.x[some], measured)

    def own_unknowns(self, prediction: Floats) -> list[Unknown]:
        offset_db = float(np.median(self._gain_dbi - prediction))
        return [Unknown("the level", offset_db, 10.0)] if self._aligned else []

    def residual(self, prediction: Floats, own: Floats) -> Floats:
        model_dbi = prediction + own.sum()
        low = np.minimum(self._floor_dbi - model_dbi, 0.0)
        apart_db = np.where(self._gain_dbi > self._floor_dbi, self._gain_dbi - model_dbi, low)
        return np.asarray(apart_db / self._u_db)


@dataclass
class FigureTarget(ModelTarget):
    """Single figures with their uncertainties, such as a gain or an impedance."""

    figures: list[Figure]
    ask: Callable[[Any], Any]
    is_weighted = True

    def residual(self, prediction: Floats, own: Floats) -> Floats:
        values, u = np.array([(figure.value, figure.u) for figure in self.figures], float).T
        return np.asarray((values - prediction) / u)
