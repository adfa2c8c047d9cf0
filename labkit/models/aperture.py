"""The far field of a rectangular aperture that carries a waveguide's TE10 mode."""

import numpy as np
from scipy.special import fresnel

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.units import format_quantity
from labkit.models.radiation import Field, wavenumber

# Below this phase error at the rim the Fresnel form loses digits, and the error has no effect.
_FLAT_RAD = 1e-6


def cutoff_hz(broad_m: float) -> float:
    """Of the TE10 mode."""
    return LIGHT_SPEED_M_S / (2 * broad_m)


def check_waveguide(sides_m: tuple[float, float], frequency_hz: float) -> None:
    """Refuse a guide that is given narrow side first, or that carries no wave."""
    if sides_m[0] < sides_m[1]:
        raise InputError("waveguide: give the broad side first, then the narrow one")
    if frequency_hz <= cutoff_hz(sides_m[0]):
        raise InputError(
            f"the waveguide carries no wave at {format_quantity(frequency_hz, 'Hz')}: its cut-off "
            f"is {format_quantity(cutoff_hz(sides_m[0]), 'Hz', 4)}. Raise the frequency or widen it"
        )


def waveguide_warnings(sides_m: tuple[float, float], frequency_hz: float) -> list[str]:
    """Whether a second mode can travel in the guide."""
    second_hz = min(2 * cutoff_hz(sides_m[0]), cutoff_hz(sides_m[1]))
    if frequency_hz <= second_hz:
        return []
    return [
        f"above {format_quantity(second_hz, 'Hz', 4)} the waveguide carries higher modes, "
        "which the model leaves out"
    ]


def aperture_field(
    theta_deg: Floats,
    phi_deg: Floats,
    frequency_hz: float,
    sides_m: tuple[float, float],
    curvatures_per_m: tuple[float, float] = (0.0, 0.0),
) -> Field:
    """A Huygens aperture polarised along x, scaled to gain by the power that crosses it.

    Pairs are (H plane, E plane). A curvature is 1 over the distance to that plane's apex.
    """
    k = wavenumber(frequency_hz)
    (side_h, side_e), (curvature_h, curvature_e) = sides_m, curvatures_per_m
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    phase_e = k * side_e / 2 * np.sin(theta) * np.cos(phi)
    phase_h = k * side_h / 2 * np.sin(theta) * np.sin(phi)
    error_e, error_h = k * side_e**2 * curvature_e / 8, k * side_h**2 * curvature_h / 8
    across_e = _line_source(phase_e, error_e)
    across_h = (
        _line_source(phase_h + np.pi / 2, error_h) + _line_source(phase_h - np.pi / 2, error_h)
    ) / 2
    scale = 1j * k * np.sqrt(2 * side_h * side_e / np.pi)
    field = scale * across_e * across_h * (1 + np.cos(theta)) / 2
    return field * np.cos(phi), -field * np.sin(phi)


def _line_source(phase_rad: Floats, error_rad: float) -> Complexes:
    """The mean of exp(j·phase·t − j·error·t²) over t from −1 to 1."""
    if error_rad < _FLAT_RAD:
        return np.asarray(np.sinc(phase_rad / np.pi), dtype=complex)
    stretch = np.sqrt(2 * error_rad / np.pi)
    centre = phase_rad / (2 * error_rad)
    sin_high, cos_high = fresnel(stretch * (1 - centre))
    sin_low, cos_low = fresnel(stretch * (-1 - centre))
    integral = cos_high - cos_low - 1j * (sin_high - sin_low)
    return np.asarray(np.exp(1j * error_rad * centre**2) * integral / (2 * stretch))
