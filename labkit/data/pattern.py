"""Radiation patterns, and the geometry of directions and polarisations.

The time factor is exp(+jωt), theta is counted from +z and phi from +x. Handedness is IEEE's.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labkit.data.arrays import Complexes, Floats, power_db


@dataclass(frozen=True)
class Cut:
    """Level against one angle, at one frequency. `unit` is "dBi" only for absolute gain.

    With `phi_deg` the angle is theta in that plane, a negative one lying at phi + 180. With
    `theta_deg` the angle is phi round that cone. With neither, the plane is unknown.
    """

    angle_deg: Floats
    level_db: Floats
    unit: str = "dB"
    frequency_hz: float | None = None
    phi_deg: float | None = None
    theta_deg: float | None = None
    label: str = ""
    phase_deg: Floats | None = None
    u_db: Floats | None = None  # standard uncertainty of each level, independent between points


@dataclass(frozen=True)
class Pattern:
    """Total level in any set of directions, at one frequency. All arrays are flat and alike.

    Where they are known, `e_theta` and `e_phi` are scaled so that their powers add up to the level.
    """

    theta_deg: Floats
    phi_deg: Floats
    level_db: Floats
    unit: str = "dB"
    frequency_hz: float | None = None
    label: str = ""
    e_theta: Complexes | None = None
    e_phi: Complexes | None = None
    has_phase: bool = True  # False where the components are only magnitudes


@dataclass(frozen=True)
class Curve:
    """Any other quantity against one variable, such as gain against frequency."""

    x_name: str
    x_unit: str
    x: Floats
    y_name: str
    y_unit: str
    y: Floats
    u: Floats | None = None


def total_db(e_theta: Complexes, e_phi: Complexes) -> Floats:
    """The level of both components together."""
    return power_db(np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2)


def unit_vectors(theta_deg: ArrayLike, phi_deg: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The radial, theta and phi unit vectors, with x, y, z along the last axis."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    sin_t, cos_t, sin_p, cos_p = np.sin(theta), np.cos(theta), np.sin(phi), np.cos(phi)
    return (
        np.stack([sin_t * cos_p, sin_t * sin_p, cos_t], axis=-1),
        np.stack([cos_t * cos_p, cos_t * sin_p, -sin_t], axis=-1),
        np.stack([-sin_p, cos_p, np.zeros_like(phi)], axis=-1),
    )


def direction_angles(direction: Floats) -> tuple[Floats, Floats]:
    """Theta (0 to 180) and phi (0 to 360) of vectors with x, y, z along the last axis."""
    x, y, z = np.moveaxis(direction, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360


def ludwig3(
    e_theta: Complexes, e_phi: Complexes, phi_deg: ArrayLike
) -> tuple[Complexes, Complexes]:
    """The components that are along x and along y on the z axis (Ludwig's third definition)."""
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return e_theta * cos - e_phi * sin, e_theta * sin + e_phi * cos


def circular(e_theta: Complexes, e_phi: Complexes) -> tuple[Complexes, Complexes]:
    """The right-hand and the left-hand component."""
    return (e_theta + 1j * e_phi) / np.sqrt(2), (e_theta - 1j * e_phi) / np.sqrt(2)
