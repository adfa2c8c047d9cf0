"""Array types, physical constants and decibel conversions."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

LIGHT_SPEED_M_S = 299_792_458.0
FREE_SPACE_OHM = 376.730313412
# Stands for an exact null, so that arithmetic on levels stays finite.
NULL_DB = -300.0


def power_db(ratio: ArrayLike) -> Floats:
    """10 lg of a power ratio; `NULL_DB` where it is zero or negative."""
    return np.asarray(10 * np.log10(np.maximum(ratio, 10 ** (NULL_DB / 10))), dtype=float)


def field_db(ratio: ArrayLike) -> Floats:
    """20 lg of the magnitude of a field ratio."""
    return power_db(np.abs(ratio) ** 2)


def wrap_deg(angle_deg: ArrayLike) -> Floats:
    """The same angle in -180 (included) to 180."""
    return np.asarray((np.asarray(angle_deg, dtype=float) + 180.0) % 360.0 - 180.0)


def reflection(impedance_ohm: ArrayLike, reference_ohm: float) -> Complexes:
    """The reflection coefficient of an impedance."""
    impedance = np.asarray(impedance_ohm, dtype=complex)
    return np.asarray((impedance - reference_ohm) / (impedance + reference_ohm))
