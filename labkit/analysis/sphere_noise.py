"""The noise of a measured sphere, told from the pattern itself."""

import math

import numpy as np

from labkit.analysis.directions import Mesh, complex_components, has_field
from labkit.data.pattern import Pattern

_NEAR_POLE_DEG = 20.0
_FEWEST_AZIMUTHS = 24
# Below this the scatter may be only the rounding of a solver's numbers.
_ROUNDING_DB = -68.0


def measured_noise_db(pattern: Pattern | Mesh) -> float | None:
    """The noise of each complex component, in dB relative to the peak; None if it cannot be told.

    Near a pole the field can turn only slowly with phi, so its fast harmonics are noise.
    """
    mesh = Mesh.of(pattern)
    count = len(mesh.phis_deg)
    if mesh.grid is None or not has_field(mesh.pattern) or count < _FEWEST_AZIMUTHS:
        return None
    if np.ptp(np.diff(mesh.phis_deg, append=mesh.phis_deg[0] + 360)) > 0.01:
        return None
    from_pole_deg = np.minimum(mesh.thetas_deg, 180 - mesh.thetas_deg)
    rings = mesh.grid[(from_pole_deg > 0) & (from_pole_deg <= _NEAR_POLE_DEG)]
    if not len(rings):
        return None
    harmonics = np.fft.fft([part[rings] for part in complex_components(mesh.pattern)])
    fast = harmonics[..., count // 4 + 1 : 3 * count // 4]
    variance = float(np.median(np.abs(fast) ** 2)) / math.log(2) / count
    noise_db = 10 * math.log10(variance + 1e-300) - float(mesh.pattern.level_db.max())
    return noise_db if noise_db > _ROUNDING_DB else None


def level_noise_db(noise_db: float) -> float:
    """The standard deviation of a level whose complex noise is `noise_db` relative to it."""
    return float(20 / math.log(10) * 10 ** (min(noise_db, 0.0) / 20) / math.sqrt(2))
