"""Bankov's fits to the least Q that a 3D solver found for lossless patches (3.3 and 3.4).

They hold at 1.6 GHz and take mm³, mm² and mm. Where the book gives a range only one end, the
other is that of the geometries it searched.
"""

from collections.abc import Callable
from typing import Literal

Measure = Literal["volume", "area", "size"]

_FITTED_HZ = 1.6e9
_POWERS: dict[Measure, int] = {"volume": 3, "area": 2, "size": 1}
_Piece = tuple[float, float, Callable[[float], float]]

FITS: dict[str, dict[Measure, list[_Piece]]] = {
    "linear, quarter-wave": {
        "volume": [(268, 8952, lambda v: (2e4 + (1e5 + 7.02e-6 * v**3) / (1 + 1.8e-6 * v**2)) / v)],
        "area": [(142.82, 1119, lambda s: 54.97 * (62.2 / (s - 80)) ** 1.2 + 3.5)],
        "size": [
            (13.95, 15.57, lambda g: 98.55 * (0.35 / (g - 13.6)) ** 2 + 31),
            (15.57, 37, lambda g: 600 / (g - 2.5) - 11.8),
        ],
    },
    "linear, folded quarter-wave": {
        "volume": [
            (268, 650, lambda v: (80630 - 0.22 * (v - 526) ** 2) / v),
            (650, 5664, lambda v: (25400 + (55000 + 4.92e-12 * v**5) / (1 + 4e-13 * v**4)) / v),
        ],
        "area": [(76, 708, lambda s: (9e4 + 390 * (s - 80) ** 3 / s**2) / s**1.5)],
        "size": [(9.4396, 30, lambda g: 112.58 * (9.4396 / g) ** 1.7)],
    },
    "circular, two-layer slot": {
        "volume": [(700, 9840, lambda v: 17700 / v**0.72)],
        "area": [(84, 1230, lambda s: 3600 / s**0.7)],
        "size": [(9.2, 35, lambda g: 3500 / g**1.4)],
    },
    "circular, two-layer strip": {
        "volume": [(1020, 9840, lambda v: 9624 / v**0.62)],
        "area": [(153, 1230, lambda s: 3320 / s**0.65)],
        "size": [(12, 35, lambda g: 3800 / g**1.35)],
    },
    "circular, half-wave": {
        "volume": [
            (1578, 10090, lambda v: (580 + 1320 * ((v - 10090) / 8512) ** 4) / v**0.4),
            (10090, 53792, lambda v: 580 / v**0.4),
        ],
        "area": [(700, 6724, lambda s: 1140 / s**0.6)],
        "size": [(26.4, 82, lambda g: 1142 / g**1.2)],
    },
}


def least_q(kind: str, measure: Measure, value_si: float, frequency_hz: float) -> float | None:
    """For one of `FITS`, scaled to any frequency. None outside the fit's range."""
    scaled = value_si * (1e3 * frequency_hz / _FITTED_HZ) ** _POWERS[measure]
    return next((q(scaled) for low, high, q in FITS[kind][measure] if low <= scaled <= high), None)
