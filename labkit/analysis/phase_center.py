"""The point about which the phase of a complex pattern is most nearly constant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from labkit.analysis.directions import Mask, Mesh
from labkit.analysis.polarization import Reference, component, dominant_reference
from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats, field_db
from labkit.data.errors import InputError
from labkit.data.pattern import Pattern, direction_angles
from labkit.data.result import Figure, Result

DEFAULT_CONE_DEG = 80.0
MAIN_BEAM_DB = 10.0
_FEWEST_DIRECTIONS = 9
_SEARCH_DIRECTIONS = 400


@dataclass(frozen=True)
class PhaseCenter:
    """A fitted phase centre, in the pattern's own x, y, z.

    `variation_m` is what is left in each direction (`theta_deg`, `phi_deg`) of the whole pattern,
    as extra path length: positive where the phase lags, as in ANTEX. Only the directions marked
    `in_cone` were fitted. `u_m` treats that variation as independent noise; `u_noise_m` is what
    the stated noise alone gives.
    """

    position_m: Floats
    u_m: Floats
    axis: Floats
    cone_deg: float
    polarization: str
    theta_deg: Floats
    phi_deg: Floats
    in_cone: Mask
    variation_m: Floats
    rms_variation_m: float
    warnings: tuple[str, ...]
    u_noise_m: Floats | None = None

    def result(self) -> Result:
        """As figures `phase_center_x`, `_y`, `_z` and `phase_center_variation` (rms)."""
        spreads = [None] * 3 if self.u_noise_m is None else self.u_noise_m.tolist()
        figures = {
            f"phase_center_{name}": Figure(round(float(value), 9) + 0.0, u, "m")
            for name, value, u in zip("xyz", self.position_m, spreads, strict=True)
        }
        figures["phase_center_variation"] = Figure(round(self.rms_variation_m, 9), None, "m")
        theta_deg, phi_deg = direction_angles(self.axis)
        note = (
            f"phase centre of the {self.polarization} component, by least squares within "
            f"{self.cone_deg:.3g} deg of theta {theta_deg:.0f}, phi {phi_deg:.0f} deg"
        )
        return Result(figures, list(self.warnings), [note])


def phase_center(
    pattern: Pattern | Mesh,
    *,
    cone_deg: float | None = None,
    axis: Floats | None = None,
    polarization: str = "co",
    noise_db: float | None = None,
) -> PhaseCenter:
    """Fit the phase within `cone_deg` of `axis`, each direction weighted by its solid angle.

    By default the axis is the beam's, and the cone is 80 deg, narrowed to the main beam with a
    warning if the phase reverses inside it. `polarization` is "co" (the stronger of linear and
    circular), "rhcp" or "lhcp". Offsets up to 12 wavelengths are found however the phase wraps.
    `noise_db` is the noise of each component relative to the peak.
    """
    mesh = Mesh.of(pattern)
    if not mesh.pattern.frequency_hz:
        raise InputError("the frequency is not known. Give it with --frequency")
    if cone_deg is not None and not 0 < cone_deg < 180:
        raise InputError(f"a cone of {cone_deg:g} deg: give a half-angle between 0 and 180 deg")
    axis = _beam_axis(mesh) if axis is None else np.asarray(axis) / np.linalg.norm(axis)
    reference = dominant_reference(mesh, axis)
    field = component(mesh, polarization, reference)
    off_axis_deg = np.degrees(np.arccos(np.clip(mesh.radial @ axis, -1, 1)))
    level_db = field_db(field / (np.abs(field).max() or 1.0))
    # A null has no phase.
    usable, warnings = level_db > -100, []
    cone = cone_deg or DEFAULT_CONE_DEG
    inside = usable & (off_axis_deg <= cone + 1e-3)
    position, solver, left = _fit(mesh, reference, field, inside)
    if _reverses(left[inside]) and cone_deg is None:
        weak = inside & (level_db < level_db[inside].max() - MAIN_BEAM_DB)
        if weak.any():
            cone = float(off_axis_deg[weak].min())
            inside &= off_axis_deg <= cone + 1e-3
            position, solver, left = _fit(mesh, reference, field, inside)
            warnings.append(
                f"the phase reverses within {DEFAULT_CONE_DEG:g} deg of the beam, so the phase "
                f"centre is that of the main beam, within {cone:.3g} deg"
            )
    if _reverses(left[inside]):
        warnings.append(
            "no one phase centre fits: the phase strays by over 90 deg. Try a narrower --cone"
        )
    metres_per_rad = LIGHT_SPEED_M_S / mesh.pattern.frequency_hz / (2 * np.pi)
    rms_rad = float(np.sqrt(np.average(left[inside] ** 2, weights=_weights(mesh, inside))))
    u_noise_m = None
    if noise_db is not None:
        noise = 10 ** ((mesh.pattern.level_db.max() + noise_db) / 20)
        variance = np.minimum(noise**2 / (2 * np.abs(field[inside]) ** 2), np.pi**2 / 3)
        u_noise_m = np.sqrt(solver**2 @ variance) * metres_per_rad
    return PhaseCenter(
        position * metres_per_rad,
        rms_rad * np.sqrt(np.sum(solver**2, axis=1)) * metres_per_rad,
        axis,
        min(cone, float(off_axis_deg[inside].max()) + mesh.step_deg),
        reference.kind if polarization == "co" else polarization,
        mesh.pattern.theta_deg,
        mesh.pattern.phi_deg,
        inside,
        np.where(usable, -left * metres_per_rad, np.nan),
        rms_rad * metres_per_rad,
        tuple(warnings),
        u_noise_m,
    )


def _wrapped(phase_rad: Floats) -> Floats:
    return np.asarray(phase_rad - 2 * np.pi * np.rint(phase_rad / (2 * np.pi)))


def _reverses(residual_rad: Floats) -> bool:
    return bool(np.mean(np.abs(residual_rad) > np.pi / 2) > 0.002)


def _beam_axis(mesh: Mesh) -> Floats:
    """The middle of the beam, since ripple moves the peak of a broad one far off its axis."""
    level_db = mesh.pattern.level_db - mesh.pattern.level_db.max()
    peak = mesh.radial[mesh.top]
    power = mesh.coverage.weight_sr * 10 ** (level_db / 10)
    middle = power @ mesh.radial
    if np.linalg.norm(middle) <= 0.1 * power.sum():
        return np.asarray(peak)
    middle /= np.linalg.norm(middle)
    square = np.where(np.abs(middle) > np.cos(np.radians(10)), np.sign(middle), 0.0) + 0.0
    if square.any() and level_db[mesh.nearest(square)] > level_db[mesh.nearest(middle)] - 1:
        middle = square
    return np.asarray(middle if level_db[mesh.nearest(middle)] > -6 else peak)


def _weights(mesh: Mesh, inside: Mask) -> Floats:
    weight = mesh.coverage.weight_sr[inside]
    # Separate cuts cover no solid angle.
    return weight if mesh.coverage.share > 0.4 and weight.min() > 0 else np.ones(len(weight))


def _fit(
    mesh: Mesh, reference: Reference, field: Complexes, inside: Mask
) -> tuple[Floats, Floats, Floats]:
    """The position in radians of phase, its change with each phase, and the phase left over."""
    radial, wanted = mesh.radial[inside], field[inside]
    design = np.c_[radial, np.ones(len(radial))]
    if len(radial) < _FEWEST_DIRECTIONS or np.linalg.cond(design.T @ design) > 1e12:
        raise InputError("too few directions in the cone, or all in one plane")
    weight = _weights(mesh, inside)
    weighted = design.T * (weight / weight.sum())
    solver = np.linalg.solve(weighted @ design, weighted)
    best_rms, best, phase = np.inf, np.zeros(4), np.angle(wanted)
    for reach in (3, 36):
        start = _search(radial, wanted, reference, reach)
        solution = np.append(start, np.angle(weight @ (wanted * np.exp(-1j * (radial @ start)))))
        for _ in range(20):
            residual = _wrapped(phase - design @ solution)
            change = solver @ residual
            solution += change
            if np.abs(change).max() < 1e-9:
                break
        rms = np.sqrt(np.average(residual**2, weights=weight))
        if rms < 0.99 * best_rms:
            best_rms, best = rms, solution
        if best_rms < 0.4:
            break
    return best[:3], solver[:3], _wrapped(np.angle(field) - mesh.radial @ best[:3] - best[3])


def _search(radial: Floats, field: Complexes, reference: Reference, reach: int) -> Floats:
    """The trial point at which the fields add up best, which needs no unwrapping."""
    frame = np.array([reference.along, np.cross(reference.axis, reference.along), reference.axis])
    chance = np.abs(field) / np.abs(field).sum()
    count = min(len(field), _SEARCH_DIRECTIONS)
    chosen = np.random.default_rng(0).choice(len(field), count, replace=False, p=chance)
    local = radial[chosen] @ frame.T
    # Steps that turn the phase across the cone by under a cycle, so no maximum is stepped over.
    steps = np.array([4.2, 4.2, 2.0]) / np.ptp(local, axis=0)
    trials = np.arange(-reach, reach + 1)
    x, y, z = (
        np.exp(-1j * np.outer(trials * step, cosine)).astype(np.complex64)
        for step, cosine in zip(steps, local.T, strict=True)
    )
    z *= np.exp(1j * np.angle(field[chosen]))
    total = np.abs((x[:, None] * y).reshape(-1, count) @ z.T)
    found = np.unravel_index(np.argmax(total), (len(trials),) * 3)
    return np.asarray((trials[list(found)] * steps) @ frame)
