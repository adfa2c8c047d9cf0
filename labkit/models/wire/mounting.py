"""How to mount wires of any shape on a bench."""

import numpy as np

from labkit.data.arrays import Floats
from labkit.data.pattern import unit_vectors
from labkit.models.wire.solution import Solution

# Theta and phi of the axes, in order of preference.
_AXES_DEG = np.array([(0, 0), (90, 0), (90, 90), (90, 180), (90, 270), (180, 0)], dtype=float)
# A model's own axes win when they are this near, so that the frame holds still during a fit.
_NEAR_PEAK_DB, _NEAR_TILT_DEG = 0.1, 3.0
# Below this degree of linear polarisation (an axial ratio of 4.8 dB) the ellipse gives no E plane.
_LEAST_LINEARITY = 0.5


def beam_frame(solution: Solution, boresight_deg: tuple[float, float] | None = None) -> Floats:
    """Rows x, y, z: z along the main beam, and x along the electric field there."""
    if boresight_deg is None:
        gain, theta_deg, phi_deg = solution.peak
        on_axes = np.sum(np.abs(solution.far_field(*_AXES_DEG.T)) ** 2, axis=0)
        near = on_axes >= gain * 10 ** (-_NEAR_PEAK_DB / 10)
        boresight_deg = tuple(_AXES_DEG[near.argmax()]) if near.any() else (theta_deg, phi_deg)
    radial, along_theta, along_phi = unit_vectors(*boresight_deg)
    e_theta, e_phi = solution.far_field(*boresight_deg)
    stokes = abs(e_theta) ** 2 - abs(e_phi) ** 2 + 2j * (e_theta * np.conj(e_phi)).real
    tilt_deg = 0.0
    if abs(stokes) > _LEAST_LINEARITY * (abs(e_theta) ** 2 + abs(e_phi) ** 2):
        tilt_deg = float(np.angle(stokes, deg=True)) / 2
        if abs(tilt_deg) < _NEAR_TILT_DEG or abs(tilt_deg) > 90 - _NEAR_TILT_DEG:
            tilt_deg = 90.0 * (abs(tilt_deg) > 45)
    x = np.cos(np.radians(tilt_deg)) * along_theta + np.sin(np.radians(tilt_deg)) * along_phi
    return np.asarray(np.round([x, np.cross(radial, x), radial], 15) + 0.0)
