"""Figures of a pattern over many directions: directivity, principal cuts and polarisation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from labkit.analysis import polarization
from labkit.analysis.cut import cut_charts, cut_figures
from labkit.analysis.directions import Mesh, has_field, standard_angles
from labkit.analysis.phase_center import phase_center
from labkit.analysis.sphere_noise import level_noise_db
from labkit.data.arrays import NULL_DB, Floats, field_db, wrap_deg
from labkit.data.charts import SphereChart
from labkit.data.errors import InputError
from labkit.data.pattern import Cut, Pattern, direction_angles, unit_vectors
from labkit.data.result import Figure, Result

# A directivity is withheld if the directions not covered could well move it by more than this.
_MOST_DOUBT_DB = 0.25
_MOST_REPEAT_DB = 2.0
_CHART_RANGE_DB = 40.0
_MOST_CHART_NODES = 181


def sphere_figures(
    pattern: Pattern,
    *,
    ground: bool = False,
    cone_deg: float | None = None,
    noise_db: float | None = None,
    charts: bool = True,
) -> Result:
    """Peak, directivity and beamwidths; with phase also polarisation and the phase centre.

    `beamwidth` and `beamwidth_orthogonal` belong to the two principal cuts, which are in `data`
    as `cut` and `cut_orthogonal`. `ground` says that nothing radiates below the horizon.
    `cone_deg` is the half-angle over which the phase centre is fitted. `noise_db`, the noise of
    each component relative to the peak, gives uncertainties that cover that noise alone.
    `charts=False` saves the time of the maps, for all but a few of many frequencies.
    """
    mesh = Mesh(pattern)
    distinct = mesh.pattern
    top = mesh.top
    if distinct.level_db[top] < -250:
        raise InputError("the field is zero in every direction")
    result = Result(title=pattern.label, data={"pattern": pattern})
    result.extra["points"] = len(pattern.level_db)
    result.figures = {
        "peak": Figure(distinct.level_db[top], None, pattern.unit),
        "peak_theta": Figure(distinct.theta_deg[top], None, "deg"),
        "peak_phi": Figure(0.0 if mesh.at_pole[top] else distinct.phi_deg[top], None, "deg"),
        "directivity": Figure(_directivity_dbi(result, mesh, ground), None, "dBi"),
    }
    if dropped := int(np.sum(np.isnan(pattern.level_db))):
        result.warnings.append(f"{dropped} directions without a value were left out")
    if mesh.repeat_spread_db > _MOST_REPEAT_DB:
        result.warnings.append(
            f"readings in the same direction differ by up to {mesh.repeat_spread_db:.1f} dB, and "
            "the first is used. Are these several patterns, one component, or other angles?"
        )
    _add_principal_cuts(result, mesh, top, ground)
    _check_sampling(result, mesh, top)
    result.figures["front_to_back"] = _front_to_back(result, mesh, top)
    if noise_db is not None:
        _add_noise(result, mesh, noise_db)
    if has_field(distinct):
        _merge(result, polarization.polarization_figures(mesh, noise_db))
        try:
            center = phase_center(mesh, cone_deg=cone_deg, noise_db=noise_db)
        except InputError as error:
            result.figures |= {f"phase_center_{name}": Figure(None, None, "m") for name in "xyz"}
            result.warnings.append(f"no phase centre: {error}")
        else:
            _merge(result, center.result())
    if charts and mesh.coverage.share > 0:
        result.charts += _sphere_charts(mesh)
    return result


def take_cut(
    pattern: Pattern,
    *,
    phi_deg: float | None = None,
    theta_deg: float | None = None,
    component: str = "total",
) -> Cut:
    """The cut in the plane `phi_deg` (angle theta, -180 to 180) or round the cone `theta_deg`.

    With neither, the first principal cut. `component` is one of `polarization.COMPONENTS`. Levels
    between samples are interpolated; directions that the pattern does not cover are left out.
    """
    if phi_deg is not None and theta_deg is not None:
        raise InputError("a cut has either a fixed phi or a fixed theta, not both")
    mesh = Mesh(pattern)
    if phi_deg is None and theta_deg is None:
        phi_deg = _first_plane_deg(mesh, mesh.top)[0]
    return _cut(mesh, phi_deg, theta_deg, component)


def above_ground(cut: Cut) -> Cut:
    """A vertical cut that ends at the horizon, with no field just below it."""
    angle_deg = wrap_deg(cut.angle_deg)
    if cut.phi_deg is None or np.abs(angle_deg).max() > 90.001:
        return cut
    below_deg = np.unique(angle_deg[np.abs(angle_deg) > 89.999]) * (1 + 1e-7)
    level_db = np.r_[cut.level_db, np.full(len(below_deg), NULL_DB)]
    return Cut(np.r_[cut.angle_deg, below_deg], level_db, cut.unit, label=cut.label)


def _merge(result: Result, part: Result) -> None:
    result.figures |= part.figures
    result.extra |= part.extra
    result.notes += part.notes
    result.warnings += part.warnings


def _add_noise(result: Result, mesh: Mesh, noise_db: float) -> None:
    """The peak is the highest of the samples within the noise of it, so it also reads high."""
    level_db = mesh.pattern.level_db
    u_db = level_noise_db(noise_db)
    rivals = int(np.sum(level_db > level_db.max() - 4 * u_db))
    u_peak_db = u_db * math.sqrt(1 + math.log(rivals))
    for name in ("peak", "directivity"):
        if result.figures[name].value is not None:
            result.figures[name] = replace(result.figures[name], u=u_peak_db)
    back = result.figures["front_to_back"]
    if back.value is not None:
        u_back_db = math.hypot(u_peak_db, level_noise_db(noise_db + back.value))
        result.figures["front_to_back"] = replace(back, u=u_back_db)


def _levels_db(mesh: Mesh, theta_deg: Floats, phi_deg: Floats, name: str = "total") -> Floats:
    """Magnitudes are interpolated, not complex fields, whose phase may turn fast."""
    index, weights = mesh.corners(theta_deg, phi_deg)
    pattern = mesh.pattern
    if name == "total":
        magnitude = 10 ** (pattern.level_db[index] / 20)
    else:
        magnitude = np.abs(polarization.component(mesh, name)[index])
    if name in ("theta", "phi"):
        # One sample stands for a pole, where the basis turns with phi.
        wanted_deg = standard_angles(theta_deg, phi_deg)[1]
        turn = np.radians(wanted_deg[:, None] - pattern.phi_deg[index])
        turn *= np.where(pattern.theta_deg[index] == 0, 1, -1) * (1 if name == "theta" else -1)
        own = polarization.component(pattern, name)[index] * np.cos(turn)
        other = polarization.component(pattern, "phi" if name == "theta" else "theta")[index]
        other = other * np.sin(turn)
        turned = np.abs(own + other) if pattern.has_phase else np.hypot(abs(own), abs(other))
        magnitude = np.where(mesh.at_pole[index], turned, magnitude)
    return field_db(np.sum(magnitude * weights, axis=1))


def _cut(mesh: Mesh, phi_deg: float | None, theta_deg: float | None, name: str = "total") -> Cut:
    pattern, on_grid = mesh.pattern, mesh.grid is not None
    filler = np.zeros(0) if on_grid else np.arange(-180, 180, min(mesh.step_deg, 5.0))
    if phi_deg is not None:
        in_plane = np.abs(wrap_deg(2 * (pattern.phi_deg - phi_deg))) < 1e-3
        own = mesh.thetas_deg if on_grid else pattern.theta_deg[in_plane | mesh.at_pole]
        angle = np.unique(np.r_[own, -own[own % 180 > 0], filler[1:]])
        level_db = _levels_db(mesh, angle, np.full(len(angle), phi_deg), name)
        label = f"phi {phi_deg:g} deg"
    else:
        own = mesh.phis_deg if on_grid else pattern.phi_deg[pattern.theta_deg == theta_deg]
        angle = np.unique(np.r_[own, filler % 360])
        level_db = _levels_db(mesh, np.full(len(angle), theta_deg), angle, name)
        label = f"theta {theta_deg:g} deg"
    label += "" if name == "total" else f", {name}"
    cut = Cut(angle, level_db, pattern.unit, pattern.frequency_hz, phi_deg, theta_deg, label)
    return _covered(cut)


def _covered(cut: Cut) -> Cut:
    kept = np.isfinite(cut.level_db)
    if kept.sum() < 3:
        raise InputError(f"the pattern does not cover the cut at {cut.label}")
    return replace(cut, angle_deg=cut.angle_deg[kept], level_db=cut.level_db[kept])


def _cut_across(mesh: Mesh, top: int) -> Cut:
    """The great circle through a tilted beam, square to the beam's plane of constant phi."""
    pattern = mesh.pattern
    radial, _, across = unit_vectors(pattern.theta_deg[top], pattern.phi_deg[top])
    count = math.ceil(180 / max(mesh.step_deg / 2, 0.02))
    angle = np.linspace(-np.pi, np.pi, 2 * count, endpoint=False)[:, None]
    level_db = _levels_db(mesh, *direction_angles(np.cos(angle) * radial + np.sin(angle) * across))
    cut = Cut(np.degrees(angle[:, 0]), level_db, pattern.unit, pattern.frequency_hz)
    return _covered(replace(cut, label="right angles to it"))


def _first_plane_deg(mesh: Mesh, top: int) -> tuple[float, bool]:
    """Phi of the first principal plane, and whether the beam is on the z axis."""
    pattern = mesh.pattern
    pole = mesh.nearest(np.array([0, 0, 1.0 if pattern.theta_deg[top] <= 90 else -1.0]))
    near_axis = 90 - abs(90 - pattern.theta_deg[pole]) <= mesh.step_deg
    if not near_axis or pattern.level_db[pole] < pattern.level_db[top] - 0.5:
        return float(pattern.phi_deg[top]), False
    beside = mesh.thetas_deg[1 : len(mesh.thetas_deg) - 1]
    has_zero = np.isfinite(_levels_db(mesh, np.r_[beside, -beside], np.zeros(2 * len(beside))))
    return (0.0 if has_zero.any() else float(np.min(mesh.phis_deg % 180))), True


def _add_principal_cuts(result: Result, mesh: Mesh, top: int, ground: bool) -> None:
    phi_deg, on_axis = _first_plane_deg(mesh, top)
    theta_deg = float(mesh.pattern.theta_deg[top])
    makers: list[Callable[[], Cut]] = [
        lambda: _cut(mesh, phi_deg, None),
        lambda: _cut_across(mesh, top),
    ]
    if on_axis:
        makers[1] = lambda: _cut(mesh, phi_deg + 90, None)
    elif 60 <= theta_deg <= 120:
        makers[1] = lambda: _cut(mesh, None, theta_deg)
    cuts, lobes_db = [], []
    for suffix, make in zip(("", "_orthogonal"), makers, strict=True):
        name = f"beamwidth{suffix}"
        try:
            cut = make()
            found = cut_figures(above_ground(cut) if ground else cut)
        except InputError as error:
            result.figures[name] = Figure(None, None, "deg")
            result.warnings.append(f"no {name}: {error}")
            continue
        cuts.append(cut)
        result.data[f"cut{suffix}"] = cut
        result.figures[name] = found.figures["beamwidth"]
        result.notes.append(f"{name} is in the cut at {cut.label}")
        result.warnings += [f"at {cut.label}: {w}" for w in found.warnings if "beamwidth" in w]
        lobes_db.append(found.figures["side_lobe"].value)
    highest_db = max((lobe for lobe in lobes_db if lobe is not None), default=None)
    result.figures["side_lobe"] = Figure(highest_db, None, "dB")
    if highest_db is None:
        result.warnings.append("no side_lobe stands out in the principal cuts")
    if cuts:
        result.charts += cut_charts(cuts, "Principal cuts")


def _directivity_dbi(result: Result, mesh: Mesh, ground: bool) -> float | None:
    pattern, coverage = mesh.pattern, mesh.coverage
    peak_db = float(pattern.level_db.max())
    power = 10 ** ((pattern.level_db - peak_db) / 10)
    share, at_edge = coverage.share, coverage.at_edge
    mean = float(coverage.weight_sr @ power) / (4 * np.pi)
    if share == 1:
        return -10 * math.log10(mean)
    missing = max(1 - share, 0.0)
    refusal = f"no directivity: the directions cover {100 * share:.3g} % of the sphere"
    if share < 0.45:
        result.warnings.append(refusal if share else "no directivity: there are only a few cuts")
        return None
    upper = pattern.theta_deg.max() <= 90.01
    if ground and upper and missing < 0.52:
        result.notes.append("directivity counts no radiation below the ground plane")
        return -10 * math.log10(mean + max(missing - 0.5, 0) * float(power[at_edge].mean()))
    unseen = missing * float(power[at_edge].mean())
    if unseen > (10 ** (_MOST_DOUBT_DB / 10) - 1) * mean:
        result.warnings.append(
            f"{refusal}, and the field is still strong at their edge. It is at most "
            f"{-10 * math.log10(mean):.2f} dBi"
            + ("; over a ground plane, say so with --ground" if upper else "")
        )
        return None
    result.warnings.append(
        f"the directions cover {100 * share:.3g} % of the sphere: the directivity is too high "
        "if a lobe lies in the rest"
    )
    return -10 * math.log10(mean + (unseen if share > 0.75 else 0))


def _check_sampling(result: Result, mesh: Mesh, top: int) -> None:
    """Withhold or doubt a directivity whose beam is held by too few samples."""
    if result.figures["directivity"].value is None:
        return
    level_db = mesh.pattern.level_db
    in_beam = int(np.sum(level_db > level_db[top] - 3))
    if in_beam < 3:
        result.figures["directivity"] = Figure(None, None, "dBi")
        result.warnings.append(
            "no directivity: the beam is narrower than the steps between samples"
        )
    elif in_beam < 9 or (mesh.grid is None and mesh.step_deg > 12):
        result.warnings.append("the directivity is rough: there are few directions for this beam")


def _front_to_back(result: Result, mesh: Mesh, top: int) -> Figure:
    peak = mesh.radial[top : top + 1]
    ratio_db = mesh.pattern.level_db[top] - _levels_db(mesh, *direction_angles(-peak))[0]
    if not ratio_db < 150:
        result.warnings.append("no front_to_back: there is no sample or no field opposite the peak")
        return Figure(None, None, "dB")
    return Figure(ratio_db, None, "dB")


def _sphere_charts(mesh: Mesh) -> list[SphereChart]:
    if mesh.grid is None:
        theta_deg = np.linspace(mesh.thetas_deg[0], mesh.thetas_deg[-1], 46)
        phi_deg = np.arange(0.0, 360, 4)
    else:
        theta_deg = mesh.thetas_deg[:: math.ceil(len(mesh.thetas_deg) / _MOST_CHART_NODES)]
        # Even steps, so that a gap in phi stays blank.
        step_deg = max(float(np.median(np.diff(np.r_[mesh.phis_deg, 360]))), 2.0)
        phi_deg = np.arange(mesh.phis_deg[0] % step_deg, 360 - 1e-3, step_deg)
    theta, phi = np.meshgrid(theta_deg, phi_deg, indexing="ij")
    values = _levels_db(mesh, theta.ravel(), phi.ravel()).reshape(theta.shape)
    high = float(mesh.pattern.level_db.max())
    shown = (high - _CHART_RANGE_DB, high)
    chart = SphereChart("map", "Total level", theta_deg, phi_deg, values, mesh.pattern.unit, shown)
    return [chart, replace(chart, kind="solid")]
