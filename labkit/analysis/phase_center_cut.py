"""The phase centre of one cut, which fixes the two coordinates in the cut's plane."""

import numpy as np

from labkit.analysis.phase_center import DEFAULT_CONE_DEG, MAIN_BEAM_DB
from labkit.data.arrays import LIGHT_SPEED_M_S, Floats, wrap_deg
from labkit.data.errors import InputError
from labkit.data.pattern import Cut
from labkit.data.result import Figure, Result

_FEWEST_POINTS = 7


def cut_phase_center(cut: Cut, *, cone_deg: float | None = None) -> Result:
    """`phase_center_x`, `_y` and `_z` by least squares within `cone_deg` (80) of the peak.

    A coordinate that the cut cannot fix is None. A cut in an unknown plane is taken to lie in the
    x-z plane, with its angle counted from z. The phase must turn by under 180 deg in a step.
    """
    if cut.phase_deg is None:
        raise InputError("the cut has no phase")
    if not cut.frequency_hz:
        raise InputError("the frequency is not known. Give it with --frequency")
    kept = np.flatnonzero(np.isfinite(cut.phase_deg) & (cut.level_db > cut.level_db.max() - 100))
    peak_deg = cut.angle_deg[np.argmax(cut.level_db)]
    offset_deg, first = np.unique(wrap_deg(cut.angle_deg[kept] - peak_deg), return_index=True)
    level_db, phase_rad = cut.level_db[kept[first]], np.radians(cut.phase_deg[kept[first]])
    cone, result = cone_deg or DEFAULT_CONE_DEG, Result()
    inside = np.abs(offset_deg) <= cone + 1e-3
    weak = inside & (level_db < cut.level_db.max() - MAIN_BEAM_DB)
    if cone_deg is None and weak.any() and _jumps(phase_rad[inside]):
        cone = float(np.abs(offset_deg[weak]).min())
        inside = np.abs(offset_deg) <= cone
    if inside.sum() < _FEWEST_POINTS or np.ptp(offset_deg[inside]) < 0.01:
        raise InputError("too few points in the beam")
    if _jumps(phase_rad[inside]):
        raise InputError(
            f"the phase jumps within {cone:.3g} deg of the peak. Try a narrower --cone"
        )
    angle = np.radians(peak_deg + offset_deg[inside])
    design = np.c_[np.sin(angle), np.cos(angle), np.ones(len(angle))]
    path_m = np.unwrap(phase_rad[inside]) * LIGHT_SPEED_M_S / (2 * np.pi * cut.frequency_hz)
    solution = np.linalg.lstsq(design, path_m)[0]
    position = _position_m(cut, float(solution[0]), float(solution[1]))
    position["variation"] = float(np.std(path_m - design @ solution))
    for name in ("x", "y", "z", "variation"):
        value = round(position[name], 9) + 0.0 if name in position else None
        result.figures[f"phase_center_{name}"] = Figure(value, None, "m")
    missing = ", ".join(f"phase_center_{name}" for name in "xyz" if name not in position)
    result.warnings.append(f"no {missing}: one cut cannot tell")
    result.notes.append(f"phase centre by least squares within {cone:.3g} deg of the peak")
    if cut.phi_deg is None and cut.theta_deg is None:
        result.notes.append("z is towards the cut's 0 deg, and x towards its 90 deg")
    return result


def _jumps(phase_rad: Floats) -> bool:
    bends = np.angle(np.exp(1j * np.diff(phase_rad, 2)))
    return bool(np.any(np.abs(bends) > np.pi / 2))


def _position_m(cut: Cut, by_sine_m: float, by_cosine_m: float) -> dict[str, float]:
    if cut.theta_deg is not None:
        sine = float(np.sin(np.radians(cut.theta_deg)))
        if abs(sine) < 0.1:
            raise InputError("the cone is too near the z axis")
        return {"x": by_cosine_m / sine, "y": by_sine_m / sine}
    phi = np.radians(cut.phi_deg or 0.0)
    along = {"x": float(np.cos(phi)), "y": float(np.sin(phi))}
    across = {name: by_sine_m * share for name, share in along.items() if abs(share) > 1 - 1e-9}
    return across | {"z": by_cosine_m}
