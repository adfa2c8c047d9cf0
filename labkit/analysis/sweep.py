"""Checks that every analysis of a frequency sweep shares."""

import numpy as np
from numpy.typing import ArrayLike

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError


def checked_sweep(frequencies_hz: ArrayLike, s: ArrayLike) -> tuple[Floats, Complexes]:
    """Both as arrays in order of frequency, or an `InputError`."""
    grid_hz, values = np.asarray(frequencies_hz, dtype=float), np.asarray(s, dtype=complex)
    if grid_hz.ndim != 1 or grid_hz.shape != values.shape or not len(grid_hz):
        raise InputError("a sweep needs one value for each frequency, and at least one")
    if not (np.isfinite(grid_hz).all() and (np.abs(values) < 1e30).all()) or grid_hz.min() < 0:
        raise InputError("the sweep holds a negative frequency or a value that is not a number")
    order = np.argsort(grid_hz, kind="stable")
    return grid_hz[order], values[order]


def passivity_warnings(s11: Complexes) -> list[str]:
    """A warning if |S11| passes 1 by more than noise on a full reflection would."""
    magnitude = np.abs(s11)
    if magnitude.max() <= 1.001:
        return []
    noise = np.median(np.abs(np.diff(magnitude, 2))) / 1.652 if len(magnitude) > 20 else 0.0
    sustained = np.convolve(magnitude, np.ones(16) / 16, "valid").max() > 1.001 + noise
    if magnitude.max() < 1.001 + min(5 * noise, 0.05) and not sustained:
        return []
    return [
        f"|S11| is above 1 (up to {magnitude.max():.4g}), which no passive antenna gives. "
        "Check the calibration"
    ]
