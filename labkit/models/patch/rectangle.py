"""The working mode of a rectangular patch, for each treatment of its edge."""

import math

from labkit.data.arrays import LIGHT_SPEED_M_S
from labkit.models.patch.cavity import RectangleMode, Substrate


def walled_mode(substrate: Substrate, length_m: float, width_m: float) -> RectangleMode:
    """Magnetic walls at the edges of the metal."""
    return _half_wave(substrate, length_m, width_m, substrate.permittivity)


def fringing_mode(substrate: Substrate, length_m: float, width_m: float) -> RectangleMode:
    """Microstrip on a wide substrate: Hammerstad's permittivity and end extension."""
    height_m, bulk = substrate.height_m, substrate.permittivity
    aspect = width_m / height_m
    effective = (bulk + 1) / 2 + (bulk - 1) / (2 * math.sqrt(1 + 12 / aspect))
    end = 0.412 * (effective + 0.3) * (aspect + 0.264) / ((effective - 0.258) * (aspect + 0.8))
    side = math.log(4) / math.pi  # Wheeler's widening of a wide strip
    return _half_wave(
        substrate, length_m + 2 * end * height_m, width_m + 2 * side * height_m, effective
    )


def _half_wave(
    substrate: Substrate, length_m: float, width_m: float, permittivity: float
) -> RectangleMode:
    frequency_hz = LIGHT_SPEED_M_S / (2 * length_m * math.sqrt(permittivity))
    return RectangleMode(
        substrate, frequency_hz, length_m, width_m, permittivity, math.pi / length_m
    )
