"""Gain from transmissions between pairs of antennas, by Friis's formula.

Every link gives the sum of two realised gains in dB. One link to a known antenna, one between
twins, two that share a probe (gain transfer) and three among three antennas all solve alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.analysis.budget import (
    Budget,
    ErrorSources,
    Uncertain,
    budget_tables,
    vswr_to_reflection,
)
from labkit.data.arrays import LIGHT_SPEED_M_S, Floats, power_db
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError
from labkit.data.pattern import Curve
from labkit.data.result import Figure, Result
from labkit.data.units import display_unit, format_quantity

ANTENNA, TWIN = "antenna", "twin"
# For the budget alone, where an antenna's match was not measured.
_ASSUMED_VSWR = 1.5
_MOST_BUDGETS = 201
_NOISY_DB = 0.5
_EDGE = "unreliable: at the edge of the gated band"


@dataclass(frozen=True)
class Level:
    """A transmission at each frequency, its noise (a standard uncertainty) and when it was read.

    After gating, `stray` is the relative size of what echo is left, and `reliable` is False at the
    band edges.
    """

    db: Floats
    noise_db: Floats | float = 0.0
    time_s: float = 0.0
    stray: Floats | None = None
    reliable: NDArray[np.bool] | None = None


@dataclass(frozen=True)
class Link:
    """Two antennas facing each other. The one named "twin" has the gain of "antenna"."""

    sender: str
    receiver: str
    level: Level
    distance_m: float


@dataclass(frozen=True)
class Match:
    """|S11| at each frequency, and the named contributions to its uncertainty."""

    size: Floats
    parts: Mapping[str, Floats | float]


@dataclass(frozen=True)
class Known:
    """A reference antenna's realised gain at each frequency, and its standard uncertainty."""

    db: Floats
    u_db: Floats | float


def path_loss_db(frequency_hz: ArrayLike, distance_m: float) -> Floats:
    return 2 * power_db(4 * np.pi * distance_m * np.asarray(frequency_hz) / LIGHT_SPEED_M_S)


def add_polarizations(first: Level, second: Level) -> Level:
    """What a matched probe would receive, from a linear one in two orthogonal positions."""
    a, b = 10 ** (first.db / 10), 10 ** (second.db / 10)
    noise_db = np.hypot(a * first.noise_db, b * second.noise_db) / (a + b)
    return Level(power_db(a + b), noise_db, (first.time_s + second.time_s) / 2)


def far_field_warnings(distance_m: float, frequency_hz: float, size_m: float | None) -> list[str]:
    """A warning inside 2 D²/λ for the larger antenna, or inside two wavelengths."""
    wavelength_m = LIGHT_SPEED_M_S / frequency_hz
    needed_m = max(2 * (size_m or 0.0) ** 2 / wavelength_m, 2 * wavelength_m)
    if distance_m >= 0.999 * needed_m:
        return []
    has, needs = (format_quantity(metres, "m", 3) for metres in (distance_m, needed_m))
    return [
        f"the range, {has}, is inside the far-field distance of {needs} at "
        f"{format_quantity(frequency_hz, 'Hz')}, so the gain may read low. Move the antennas apart"
    ]


def solve_gain(
    frequencies_hz: Floats,
    links: Sequence[Link],
    errors: ErrorSources,
    *,
    through: Level,
    known: Mapping[str, Known] | None = None,
    match: Match | None = None,
    at_hz: float | None = None,
    size_m: float | None = None,
) -> Result:
    """`realized_gain` of the one named "antenna" and, with its `match`, `gain`.

    The figures are at the frequency nearest to `at_hz`, or where the realised gain is highest.
    Other antennas that the links solve for add `realized_gain_NAME`.
    """
    equations = _Equations(frequencies_hz, links, errors, through, known or {}, match)
    values = equations.values_db()
    count = len(frequencies_hz)
    marks = [link.level.reliable for link in links if link.level.reliable is not None]
    reliable = np.all([np.ones(count, dtype=bool), *marks], axis=0)
    main = int(np.argmax(np.where(reliable, values["realized_gain"], -np.inf)))
    if at_hz is not None:
        main = _nearest(frequencies_hz, at_hz)
    # Uncertainty changes slowly with frequency, so a long sweep's is interpolated.
    turns = np.flatnonzero(np.diff(reliable))
    spots = np.r_[np.linspace(0, count - 1, _MOST_BUDGETS).round(), main, turns, turns + 1]
    spots = np.unique(spots).astype(int)
    budgets = {int(index): equations.figures_at(index) for index in spots}
    result = Result({"frequency": Figure(frequencies_hz[main], unit="Hz"), **budgets[main]})
    for name, gain_db in values.items():
        u = np.interp(np.arange(count), spots, [budgets[i][name].u or 0.0 for i in spots])
        real = np.isfinite(gain_db)
        curve = Curve("frequency", "Hz", frequencies_hz[real], name, "dBi", gain_db[real], u[real])
        if real.any():
            result.data[name] = curve
    result.tables += budget_tables(result.figures, "realized_gain", "gain")
    _add_warnings(result, frequencies_hz, links, match, size_m)
    if count > 1:
        _add_sweep(result, frequencies_hz, reliable)
    if not reliable.all():
        _mark_edges(result, frequencies_hz, reliable, main)
    return result


def _nearest(frequencies_hz: Floats, at_hz: float) -> int:
    if not frequencies_hz[0] * (1 - 1e-6) <= at_hz <= frequencies_hz[-1] * (1 + 1e-6):
        low, high, at = (format_quantity(hz, "Hz") for hz in (*frequencies_hz[[0, -1]], at_hz))
        raise InputError(f"{at} is outside the sweep, {low} to {high}")
    return int(np.argmin(np.abs(frequencies_hz - at_hz)))


class _Equations:
    def __init__(
        self,
        frequencies_hz: Floats,
        links: Sequence[Link],
        errors: ErrorSources,
        through: Level,
        known: Mapping[str, Known],
        match: Match | None,
    ) -> None:
        self.frequencies_hz, self.links, self.errors = frequencies_hz, links, errors
        self.through, self.known, self.match = through, known, match
        ends = [
            [ANTENNA if n == TWIN else n for n in (each.sender, each.receiver)] for each in links
        ]
        names = [n for n in dict.fromkeys([ANTENNA, *chain(*ends)]) if n not in known]
        counts = np.array([[pair.count(name) for name in names] for pair in ends], dtype=float)
        if np.linalg.matrix_rank(counts) < len(names):
            raise InputError("these links do not fix the gain: a reference gain is missing")
        labels = ["realized_gain", *(f"realized_gain_{name}" for name in names[1:])]
        # With a reference antenna the probe's gain is only a by-product, and needs no through.
        kept = labels[:1] if known else labels
        self.weights = dict(zip(kept, np.linalg.pinv(counts).round(12), strict=False))
        self.sums_db = np.array([self._sum_db(link) for link in links])

    def _sum_db(self, link: Link) -> Floats:
        known_db = sum(self.known[n].db for n in (link.sender, link.receiver) if n in self.known)
        loss_db = path_loss_db(self.frequencies_hz, link.distance_m)
        return np.asarray(link.level.db - self.through.db + loss_db - known_db)

    def values_db(self) -> dict[str, Floats]:
        values = {name: weights @ self.sums_db for name, weights in self.weights.items()}
        if self.match is not None:
            accepted = np.where(self.match.size < 1, 1 - self.match.size**2, np.nan)
            values["gain"] = values["realized_gain"] - 10 * np.log10(accepted)
        return values

    def figures_at(self, index: int) -> dict[str, Figure]:
        budget = Budget()
        sums = self._uncertain_sums(budget, index)
        gains = {
            name: sum(float(weight) * each for weight, each in zip(weights, sums, strict=True))
            for name, weights in self.weights.items()
        }
        figures = {name: budget.figure(gain, "dBi") for name, gain in gains.items()}
        if self.match is not None:
            figures["gain"] = Figure(None, unit="dBi")
            if (size := float(self.match.size[index])) < 1:
                parts = self.match.parts.items()
                unsure = size + sum(budget.error(name, self._at(u, index)) for name, u in parts)
                loss_db = -10 * budget.gtc.log10(1 - unsure * unsure)
                figures["gain"] = budget.figure(gains["realized_gain"] + loss_db, "dBi")
        return figures

    def _at(self, values: Floats | float, index: int) -> float:
        return float(np.broadcast_to(values, len(self.frequencies_hz))[index])

    def _uncertain_sums(self, budget: Budget, index: int) -> list[Uncertain]:
        """Each error is made once, so that what two links share cancels between them."""
        errors, here = self.errors, partial(self._at, index=index)
        rate_db_s = budget.error("drift", errors.drift / 3600)
        ports = [vswr_to_reflection(vswr) for vswr in (errors.source_vswr, errors.detector_vswr)]

        def level_error(level: Level) -> Uncertain:
            return (
                budget.error("noise", here(level.noise_db))
                + budget.error("linearity", errors.linearity / 2**0.5)
                + budget.error("connector", errors.connector)
                + rate_db_s * (level.time_s - self.through.time_s)
            )

        def end_error(name: str, port: int) -> Uncertain:
            size = vswr_to_reflection(_ASSUMED_VSWR)
            if self.match is not None and name in (ANTENNA, TWIN):
                size = here(self.match.size)
            return budget.ripple_db("mismatch", size * ports[port])

        through = level_error(self.through) + budget.ripple_db("mismatch", ports[0] * ports[1])
        ends = {end for link in self.links for end in ((link.sender, 0), (link.receiver, 1))}
        mismatch = {end: end_error(*end) for end in sorted(ends)}
        names = sorted({name for name, _ in ends})
        place_m = {name: budget.error("distance", errors.distance / 2**0.5) for name in names}
        known = {n: budget.error("reference gain", here(k.u_db)) for n, k in self.known.items()}
        sums = []
        for link, sum_db in zip(self.links, self.sums_db[:, index], strict=True):
            echo = 10 ** (errors.echo / 20) if link.level.stray is None else here(link.level.stray)
            stretch = 1 + (place_m[link.sender] + place_m[link.receiver]) / link.distance_m
            sums.append(
                float(sum_db)
                + (level_error(link.level) - through)
                + (mismatch[link.sender, 0] + mismatch[link.receiver, 1])
                + budget.ripple_db("reflections", echo)
                + 20 * budget.gtc.log10(stretch)
                - sum(known.get(name, 0.0) for name in (link.sender, link.receiver))
            )
        return sums


def _add_warnings(
    result: Result,
    frequencies_hz: Floats,
    links: Sequence[Link],
    match: Match | None,
    size_m: float | None,
) -> None:
    distance_m = min(link.distance_m for link in links)
    low, high = (far_field_warnings(distance_m, hz, size_m) for hz in frequencies_hz[[0, -1]])
    result.warnings += high or low
    if size_m is None:
        result.notes.append("the antenna's size is not known, so 2 D²/λ was not checked")
    if match is None:
        result.notes.append("the match is not known, so only the realised gain is given")
    elif match.size.max() >= 1:
        where = "" if len(frequencies_hz) == 1 else f" at {np.sum(match.size >= 1)} frequencies"
        result.warnings.append(f"no gain{where}: |S11| is 1 or more. Check the calibration")
    noise_db = dict(result.figures["realized_gain"].budget).get("noise", 0.0)
    if noise_db > _NOISY_DB:
        result.warnings.append(
            f"the signal is close to the noise (± {noise_db:.1f} dB). Check the connections, the "
            "pointing and the polarisation, or raise the power"
        )


def _mark_edges(
    result: Result, frequencies_hz: Floats, reliable: NDArray[np.bool], main: int
) -> None:
    low, high = (Figure(hz, unit="Hz") for hz in frequencies_hz[reliable][[0, -1]])
    result.figures |= {"reliable_start": low, "reliable_stop": high}
    text = f"the time gate is unreliable at the band edges, below {low} and above {high}"
    (result.notes if reliable[main] else result.warnings).append(text)
    for index in np.flatnonzero(~reliable):
        result.results[index].warnings.append(_EDGE)


def _add_sweep(result: Result, frequencies_hz: Floats, reliable: NDArray[np.bool]) -> None:
    curves: list[Curve] = list(result.data.values())
    scale, unit = display_unit(frequencies_hz[-1], "Hz")
    series = []
    for curve in curves:
        band = None if curve.u is None else (curve.y - 2 * curve.u, curve.y + 2 * curve.u)
        series.append(Series(curve.y_name, curve.x / scale, curve.y, band=band))
    if not reliable.all():
        edges = np.where(reliable, np.nan, curves[0].y)
        series.append(Series(_EDGE, frequencies_hz / scale, edges, "limit"))
    result.charts.append(Chart("xy", "Gain, with k = 2 bands", series, f"Frequency, {unit}", "dBi"))
    points: dict[float, dict[str, Figure]] = {
        hz: {"frequency": Figure(hz, unit="Hz")} for hz in frequencies_hz.tolist()
    }
    for curve in curves:
        spread = [None] * len(curve.x) if curve.u is None else curve.u.tolist()
        for hz, value, u in zip(curve.x.tolist(), curve.y.tolist(), spread, strict=True):
            points[hz][curve.y_name] = Figure(value, u, "dBi")
    result.results = [Result(figures) for figures in points.values()]
    shown = np.unique(np.linspace(0, len(points) - 1, 21).round()).astype(int)
    names = ["frequency", *result.data]
    rows = [[str(result.results[i].figures.get(n, "none")) for n in names] for i in shown]
    for row, index in zip(rows, shown, strict=True):
        row[0] += "" if reliable[index] else " (gate's edge)"
    result.tables.append(Table("Gain against frequency", names, rows))
