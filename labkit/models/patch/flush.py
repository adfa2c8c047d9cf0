"""The open edge of a patch whose substrate is cut flush with the metal (Bankov, section 1.2)."""

import math
from collections.abc import Callable

import numpy as np

from labkit.data.arrays import FREE_SPACE_OHM
from labkit.data.errors import InputError
from labkit.models.patch.cavity import Substrate

_STORED_INSIDE = 0.31239  # 2·ΣJ0²(πn)/n
_LOG_SCALE = 4 / math.exp(np.euler_gamma)


def edge_admittance_s(substrate: Substrate, k: float, along_squared: float) -> complex:
    """H over E at the edge, for a wave whose wavenumber along it has this square (1.2.39)."""
    height_m, outside = substrate.height_m, k**2 - along_squared
    reach = height_m * math.sqrt(abs(outside))
    if reach >= _LOG_SCALE:
        raise too_thick()
    fringe = outside * math.log(_LOG_SCALE / reach) if reach else 0.0
    inside = (substrate.permittivity * k**2 - along_squared) * _STORED_INSIDE
    return height_m / (k * FREE_SPACE_OHM) * complex(max(outside, 0) / 2, (fringe + inside) / np.pi)


def too_thick() -> InputError:
    return InputError(
        "height: the substrate is too thick beside the patch, or its hole, for this treatment of "
        'the edge. Check the units, or try edge = "magnetic-wall"'
    )


def first_root(function: Callable[[float], float], low: float, high: float) -> float:
    """The lowest root, sought in steps of 5 %."""
    from scipy.optimize import brentq

    sign = function(low) > 0
    while low < high:
        if (function(1.05 * low) > 0) != sign:
            return float(brentq(function, low, 1.05 * low, xtol=1e-14 * low))
        low *= 1.05
    raise too_thick()
