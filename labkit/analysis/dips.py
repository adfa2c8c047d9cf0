"""The coupling of two resonators from the two dips of |S11|. After Bankov, (4.1.7)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.sweep import checked_sweep, passivity_warnings
from labkit.data.arrays import Floats, field_db
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.units import display_unit

_LEAST_POINTS = 15
_LEAST_PROMINENCE = 0.005
_NOISE_PROMINENCE = 9.0
# Between well-parted dips the absorbed power falls below this share of that in the shallower.
_PARTED = 0.25
_EVEN = 0.8


def coupling_from_dips(frequencies_hz: ArrayLike, s11: ArrayLike) -> Result:
    """`coupling`: the spacing of the two most prominent dips over their mean frequency.

    The phase, if any, only helps to show mistuning. `u` covers the noise and the frequency step,
    not the method's bias.
    """
    from scipy.signal import find_peaks

    grid_hz, values = checked_sweep(frequencies_hz, s11)
    if len(grid_hz) < _LEAST_POINTS or np.any(np.diff(grid_hz) == 0):
        raise InputError(f"the sweep needs {_LEAST_POINTS} points or more, each frequency once")
    absorbed = 1 - np.abs(values) ** 2
    noise = float(np.median(np.abs(np.diff(absorbed, 2)))) / 1.652
    peaks, found = find_peaks(
        absorbed, prominence=max(_LEAST_PROMINENCE, _NOISE_PROMINENCE * noise)
    )
    if len(peaks) < 2:
        raise InputError(
            f"|S11| has {'only one dip' if len(peaks) else 'no dip'} clear of the noise. Widen the "
            "sweep, weaken the port's coupling, or fit an antenna-filter model with labkit fit"
        )
    low, high = np.sort(peaks[np.argsort(found["prominences"])[-2:]])
    between = float(absorbed[low:high].min())
    (low_hz, u_low), (high_hz, u_high) = (
        _top_hz(grid_hz, absorbed, peak, between, noise) for peak in (low, high)
    )
    centre_hz, u_hz = (low_hz + high_hz) / 2, math.hypot(u_low, u_high)
    result = Result(
        {
            "coupling": Figure((high_hz - low_hz) / centre_hz, u_hz / centre_hz),
            "frequency": Figure(centre_hz, u_hz / 2, "Hz"),
            "lower_dip": Figure(low_hz, u_low, "Hz"),
            "upper_dip": Figure(high_hz, u_high, "Hz"),
        },
        warnings=passivity_warnings(values),
    )
    if len(peaks) > 2:
        result.warnings.append(f"there are {len(peaks)} dips: the two most prominent were used")
    floor = max(float(absorbed.min()), 0.0)
    shallow, deep = np.sort(absorbed[[low, high]] - floor)
    if between - floor > _PARTED * shallow:
        result.warnings.append(
            "the dips overlap, so their spacing may miss the coupling by over 5 %. Weaken the "
            "port's coupling, or fit an antenna-filter model with labkit fit"
        )
    # Level dips can still be mistuned: one may be wider, or be overcoupled where the other is not.
    near = [np.abs(grid_hz - grid_hz[peak]) <= (high_hz - low_hz) / 2 for peak in (low, high)]
    narrow, wide = sorted(np.mean(absorbed[p] - floor) / np.max(absorbed[p] - floor) for p in near)
    turns_rad = [np.sum(np.diff(np.unwrap(np.angle(values[part])))) for part in near]
    if not values.imag.any():
        result.notes.append("without phase, mistuning can pass unseen; it overstates the coupling")
    if shallow * narrow < _EVEN * deep * wide or np.ptp(turns_rad) > np.pi:
        result.warnings.append(
            "the dips are unequal: the resonators are tuned apart, which widens the spacing beyond "
            "the coupling. Trim one until the dips are alike"
        )
    scale, unit = display_unit(centre_hz, "Hz")
    dips_hz, level_db = np.array([low_hz, high_hz]), field_db(values)
    series = [
        Series("Measured", grid_hz / scale, level_db),
        Series("Dips", dips_hz / scale, np.interp(dips_hz, grid_hz, level_db), "points"),
    ]
    result.charts.append(Chart("xy", "Two dips", series, f"Frequency, {unit}", "|S11|, dB"))
    return result


def _top_hz(
    grid_hz: Floats, absorbed: Floats, peak: int, between: float, noise: float
) -> tuple[float, float]:
    """The top of a cubic through the upper part of a peak, and its standard uncertainty."""
    level = absorbed[peak] - 0.4 * (absorbed[peak] - between)
    lower = np.flatnonzero(absorbed < level)
    first = min(lower[lower < peak].max(initial=-1) + 1, peak - 1)
    last = max(lower[lower > peak].min(initial=len(grid_hz)), peak + 2)
    offset_hz = grid_hz[first:last] - grid_hz[peak]
    reach_hz, degree = float(np.abs(offset_hz).max()), 3 if last - first > 6 else 2
    basis = np.vander(offset_hz / reach_hz, degree + 1, increasing=True)
    inverse = np.linalg.pinv(basis)
    curve = np.polynomial.Polynomial(inverse @ absorbed[first:last])
    x = np.linspace(offset_hz[0], offset_hz[-1], 2001) / reach_hz
    top = float(x[curve(x).argmax()])
    slopes = np.array([0, 1, 2 * top, 3 * top**2])[: degree + 1] @ inverse
    bend = max(abs(float(curve.deriv(2)(top))), 1e-12)
    step_hz = float(np.ptp(offset_hz)) / (last - first - 1)
    noise_hz = min(noise * float(np.linalg.norm(slopes)) / bend, 1.0) * reach_hz
    return float(grid_hz[peak] + top * reach_hz), math.hypot(noise_hz, step_hz / math.sqrt(12))
