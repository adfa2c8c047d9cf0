"""Figures of a GNSS antenna: both hands against elevation, the down/up ratio and multipath.

The zenith is +z. The down/up ratio is Generalov's: the level at an elevation below the horizon
over the level at that elevation above it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.directions import Mesh, complex_components, has_field
from labkit.analysis.polarization import axial_ratio_u_db
from labkit.data.arrays import LIGHT_SPEED_M_S, Floats, field_db, power_db
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError, suggest
from labkit.data.pattern import Curve, Cut, Pattern, circular
from labkit.data.result import Figure, Result

DOWN_POLARIZATIONS = ("total", "rhcp", "lhcp")
_DB_PER_POWER_NEPER = 10 / math.log(10)
_NO_FIELD_DB = -150.0
_NEAR_NOISE_DB = 10.0
# A mast hides the nadir. With a wider gap, a worst case could pass a mask that it should fail.
_BLIND_FROM_DEG = 60.0


@dataclass(frozen=True)
class _Rings:
    """Magnitudes [elevation, azimuth], their mean power in dB, and its uncertainty from noise."""

    magnitude: Floats
    level_db: Floats
    u_db: Floats


def multipath_error_m(
    down_up_db: ArrayLike, frequency_hz: float, ground_reflection: float = 1.0
) -> Floats:
    """The largest carrier-phase range error that one ray off the ground can cause: asin(α)/k.

    α is the ray's amplitude over the direct one's. Above 1 there is no bound, and this gives NaN.
    """
    ratio = ground_reflection * 10 ** (np.asarray(down_up_db, float) / 20)
    phase_rad = np.where(ratio <= 1 + 1e-9, np.arcsin(np.minimum(ratio, 1)), np.nan)
    return np.asarray(phase_rad * LIGHT_SPEED_M_S / (2 * np.pi * frequency_hz))


def gnss_figures(
    pattern: Pattern | Mesh | Cut,
    *,
    down_polarization: str = "total",
    lowest_elevation_deg: float = 10.0,
    ground_reflection: float = 1.0,
    noise_db: float | None = None,
) -> Result:
    """Levels, axial ratio, down/up ratio and multipath error of a sphere or a vertical cut.

    Levels at an elevation are mean powers over azimuth. `down_up_low` is at
    `lowest_elevation_deg`; `down_up_worst` and `multipath_error` are the highest in any direction
    from there up. `down_polarization` "total" compares total powers; "rhcp" or "lhcp" compares that
    hand below with the right hand above. `noise_db` is the noise of each component relative to the
    peak, and gives uncertainties that cover that noise alone. `data` holds a `Curve` against
    elevation for `rhcp`, `lhcp`, `axial_ratio`, `down_up`, `down_up_worst` and `multipath_error`.
    """
    if down_polarization not in DOWN_POLARIZATIONS:
        hint = suggest(down_polarization, DOWN_POLARIZATIONS)
        raise InputError(f"there is no down polarisation {down_polarization!r}. {hint}")
    if not 0 < lowest_elevation_deg <= 90:
        raise InputError("the lowest elevation must be above 0 and at most 90 deg")
    if not 0 < ground_reflection <= 1:
        raise InputError("the ground's reflection is a field ratio above 0 and at most 1")
    mesh = Mesh.of(_as_pattern(pattern) if isinstance(pattern, Cut) else pattern)
    upper_deg = _elevations_deg(mesh, lowest_elevation_deg)
    elevation_deg = np.r_[-upper_deg[:0:-1], upper_deg]
    parts = {"total": 10 ** (mesh.pattern.level_db / 20)}
    if has_field(mesh.pattern) or down_polarization != "total":
        parts["rhcp"], parts["lhcp"] = np.abs(circular(*complex_components(mesh.pattern)))
    floor_db = None if noise_db is None else float(mesh.pattern.level_db.max()) + noise_db
    rings = {
        name: _rings(mesh, magnitude, elevation_deg, floor_db, 2 if name == "total" else 1)
        for name, magnitude in parts.items()
    }
    if np.isnan(rings["total"].level_db[len(upper_deg) :]).sum() > len(upper_deg) - 3:
        raise InputError(
            "GNSS figures need a pattern from the zenith (theta 0) towards the horizon"
        )
    result = Result(title=mesh.pattern.label)
    if mesh.pattern.frequency_hz:
        result.figures["frequency"] = Figure(mesh.pattern.frequency_hz, None, "Hz")
    if "rhcp" in rings:
        _add_hands(result, rings, elevation_deg, mesh.pattern.unit, floor_db)
    else:
        result.warnings.append("no right- and left-hand figures: the pattern has no phase")
    above = rings["total" if down_polarization == "total" else "rhcp"]
    _add_down_up(result, rings[down_polarization], above, upper_deg, lowest_elevation_deg, floor_db)
    _add_multipath(result, mesh.pattern.frequency_hz, lowest_elevation_deg, ground_reflection)
    result.notes.append(
        f"zenith is +z; down/up is {down_polarization} below over "
        f"{'total' if down_polarization == 'total' else 'rhcp'} above, from "
        f"{lowest_elevation_deg:g} deg of elevation; the ground reflects {ground_reflection:g}"
    )
    return result


def _as_pattern(cut: Cut) -> Pattern:
    if cut.theta_deg is not None:
        raise InputError("GNSS figures need a cut through the zenith, not one round a cone")
    phi_deg = np.full(len(cut.angle_deg), cut.phi_deg or 0.0)
    return Pattern(cut.angle_deg, phi_deg, cut.level_db, cut.unit, cut.frequency_hz, cut.label)


def _elevations_deg(mesh: Mesh, lowest_deg: float) -> Floats:
    few = len(mesh.thetas_deg) <= 721 and (mesh.grid is not None or mesh.coverage.share == 0)
    own = np.abs(90 - mesh.thetas_deg) if few else np.arange(0.0, 90, 2)
    return np.unique(np.r_[own, 0, lowest_deg, 90].round(4))


def _rings(
    mesh: Mesh, magnitude: Floats, elevation_deg: Floats, floor_db: float | None, components: int
) -> _Rings:
    few = mesh.grid is not None or len(mesh.phis_deg) <= 72
    values = mesh.resample(
        magnitude, 90 - elevation_deg, mesh.phis_deg if few else np.r_[0.0:360:5]
    )
    count = np.sum(~np.isnan(values), axis=1)
    power = np.where(count > 0, np.nansum(values**2, axis=1) / np.maximum(count, 1), np.nan)
    u_db = np.full(len(power), np.nan)
    if floor_db is not None:
        share = 10 ** (floor_db / 10) / np.maximum(power, 10 ** (floor_db / 10))
        samples = np.where(np.abs(elevation_deg) == 90, 1, np.maximum(count, 1))
        # The scatter of the mean, and the noise power that it holds.
        u_db = _DB_PER_POWER_NEPER * np.sqrt(2 * share / samples + (components * share) ** 2)
    return _Rings(values, power_db(power), u_db)


def curve_series(label: str, curve: Curve, x_scale: float = 1.0, y_scale: float = 1.0) -> Series:
    """A curve to draw, with its 95 % band."""
    y = curve.y / y_scale
    band = None if curve.u is None else (y - 2 * curve.u / y_scale, y + 2 * curve.u / y_scale)
    return Series(label, curve.x / x_scale, y, band=band)


def _curve(
    result: Result, name: str, elevation_deg: Floats, y: Floats, unit: str, u: Floats | None = None
) -> Curve:
    kept = np.isfinite(y)
    spread = None if u is None or np.isnan(u).all() else u[kept]
    curve = Curve("elevation", "deg", elevation_deg[kept], name, unit, y[kept], spread)
    result.data[name] = curve
    return curve


def _add_hands(
    result: Result,
    rings: dict[str, _Rings],
    elevation_deg: Floats,
    unit: str,
    floor_db: float | None,
) -> None:
    right, left, horizon = rings["rhcp"], rings["lhcp"], len(elevation_deg) // 2
    major, minor = right.magnitude + left.magnitude, np.abs(right.magnitude - left.magnitude)
    ratio_db = np.fmax.reduce(field_db(major) - field_db(minor), axis=1)
    linear = ratio_db > 80
    ratio_db[linear] = np.nan
    u_ratio_db = None
    if floor_db is not None and np.isfinite(ratio_db[-1]):
        u_ratio_db = axial_ratio_u_db(ratio_db[-1], floor_db - rings["total"].level_db[-1])
    roll_off_db = right.level_db[-1] - right.level_db[horizon]
    left_db = left.level_db[-1] if left.level_db[-1] > right.level_db[-1] + _NO_FIELD_DB else None
    figures = {
        "rhcp_zenith": Figure(right.level_db[-1], right.u_db[-1], unit),
        "lhcp_zenith": Figure(left_db, left.u_db[-1], unit),
        "rhcp_horizon": Figure(right.level_db[horizon], right.u_db[horizon], unit),
        "roll_off": Figure(roll_off_db, math.hypot(right.u_db[-1], right.u_db[horizon]), "dB"),
        "axial_ratio_zenith": Figure(ratio_db[-1], u_ratio_db, "dB"),
    }
    result.figures |= figures
    if missing := [name for name, figure in figures.items() if figure.value is None]:
        result.warnings.append(
            f"no {', '.join(missing)}: the polarisation there is pure, or the pattern has a gap"
        )
    if left.level_db[-1] > right.level_db[-1] + 0.5:
        result.warnings.append(
            "the antenna is left-handed at zenith, and GNSS signals are right-handed. "
            "If it should not be, check the sign of the phase"
        )
    hands = [
        curve_series(
            name.upper(), _curve(result, name, elevation_deg, own.level_db, unit, own.u_db)
        )
        for name, own in (("rhcp", right), ("lhcp", left))
    ]
    top = 5.0 * math.ceil(np.nanmax(rings["total"].level_db) / 5 + 0.05)
    title = "Right- and left-hand patterns, mean over azimuth"
    result.charts.append(
        Chart("xy", title, hands, "Elevation, deg", f"Level, {unit}", (top - 45, top))
    )
    ratio = _curve(result, "axial_ratio", elevation_deg[horizon:], ratio_db[horizon:], "dB")
    if len(ratio.x):
        shown = (0.0, min(max(1.1 * ratio.y.max(), 3.0), 30.0))
        title = "Axial ratio, worst over azimuth"
        result.charts.append(
            Chart("xy", title, [curve_series("", ratio)], "Elevation, deg", "dB", shown)
        )


def _add_down_up(
    result: Result,
    below: _Rings,
    above: _Rings,
    upper_deg: Floats,
    lowest_deg: float,
    floor_db: float | None,
) -> None:
    up, down = slice(len(upper_deg) - 1, None), slice(len(upper_deg) - 1, None, -1)
    mean_db = np.clip(below.level_db[down] - above.level_db[up], _NO_FIELD_DB, -_NO_FIELD_DB)
    u_db = np.hypot(below.u_db[down], above.u_db[up])
    each_db = field_db(below.magnitude[down]) - field_db(above.magnitude[up])
    worst_db = np.clip(np.fmax.reduce(each_db, axis=1), _NO_FIELD_DB, -_NO_FIELD_DB)
    low = int(np.argmin(np.abs(upper_deg - lowest_deg)))
    gap_deg = upper_deg[low:][np.isnan(worst_db[low:])].min(initial=np.inf)
    highest_db = np.nan if gap_deg < _BLIND_FROM_DEG else np.fmax.reduce(worst_db[low:])
    if _BLIND_FROM_DEG <= gap_deg < 90:
        result.warnings.append(f"down_up_worst leaves out elevations from {gap_deg:g} deg up")
    figures = {
        "down_up_low": Figure(mean_db[low], u_db[low], "dB"),
        "down_up_zenith": Figure(mean_db[-1], u_db[-1], "dB"),
        "down_up_worst": Figure(highest_db, None, "dB"),
    }
    result.figures |= figures
    if missing := [name for name, figure in figures.items() if figure.value is None]:
        result.warnings.append(f"no {', '.join(missing)}: the pattern does not reach so far down")
    if empty := [name for name, figure in figures.items() if figure.value == _NO_FIELD_DB]:
        result.warnings.append(f"{', '.join(empty)}: {_NO_FIELD_DB:g} dB stands for no field below")
    if floor_db is not None and (faint := below.level_db[down] < floor_db + _NEAR_NOISE_DB).any():
        result.warnings.append(
            f"from {upper_deg[faint].min():g} deg below the horizon the level nears the noise: "
            "the true down/up ratio may be lower"
        )
    mean = _curve(result, "down_up", upper_deg, mean_db, "dB", u_db)
    worst = _curve(result, "down_up_worst", upper_deg, worst_db, "dB")
    if len(mean.x) > 1:
        series = [
            curve_series("mean over azimuth", mean),
            Series("worst", worst.x, worst.y, "model"),
        ]
        shown = (max(mean.y.min(), -60) - 2, min(worst.y.max(), 30) + 2)
        result.charts.append(Chart("xy", "Down/up ratio", series, "Elevation, deg", "dB", shown))


def _add_multipath(
    result: Result, frequency_hz: float | None, lowest_deg: float, ground_reflection: float
) -> None:
    result.figures["multipath_error"] = Figure(None, None, "m")
    highest_db, worst = result.figures["down_up_worst"].value, result.data["down_up_worst"]
    if not frequency_hz or highest_db is None:
        needed = "the down/up ratio" if frequency_hz else "the frequency. Give it with --frequency"
        result.warnings.append(f"no multipath_error: it needs {needed}")
        return
    largest_m = float(multipath_error_m(highest_db, frequency_hz, ground_reflection))
    result.figures["multipath_error"] = Figure(largest_m, None, "m")
    if math.isnan(largest_m):
        result.warnings.append(
            "no multipath_error: a ray off the ground can outweigh the direct one"
        )
    error_m = multipath_error_m(worst.y, frequency_hz, ground_reflection)
    series = curve_series(
        "", _curve(result, "multipath_error", worst.x, error_m, "m"), y_scale=1e-3
    )
    title = "Largest multipath error of the carrier phase"
    result.charts.append(Chart("xy", title, [series], "Elevation, deg", "mm"))
    at_deg = np.unique([lowest_deg, *range(15, 91, 15)]).astype(float)
    mean_db, worst_db = (
        np.interp(at_deg, curve.x, curve.y, np.nan, np.nan)
        for curve in (result.data["down_up"], worst)
    )
    cells = np.c_[
        at_deg,
        mean_db,
        worst_db,
        1e3 * multipath_error_m(worst_db, frequency_hz, ground_reflection),
    ]
    rows = [[None if math.isnan(x) else round(x, 2) for x in row] for row in cells.tolist()]
    columns = ["Elevation, deg", "Down/up, dB", "Worst, dB", "Multipath error, mm"]
    result.tables.append(Table("Down/up ratio", columns, rows))
