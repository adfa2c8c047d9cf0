"""A pattern measured over many directions against a model's."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from labkit.analysis.compare.levels import (
    HORIZON_DEG,
    NO_FIELD_DB,
    Levels,
    compare_levels,
    misfit,
)
from labkit.analysis.compare.tolerances import Tolerances
from labkit.analysis.compare.verdict import Comparison
from labkit.analysis.directions import Mask, Mesh
from labkit.data.arrays import Floats, field_db, power_db
from labkit.data.charts import Chart, Series, SphereChart
from labkit.data.pattern import Pattern, direction_angles, unit_vectors
from labkit.data.result import Figure

# A model's level in dB at theta and phi in degrees; NaN where it is not known.
LevelAt = Callable[[Floats, Floats], Floats]

_MOST_SEARCH_POINTS = 1500
_MOST_CHART_NODES = 181
# Each direction that is checked for a horizon costs four more of the model.
_WORTH_CHECKING_DB = 1.0


def interpolate(mesh: Mesh, theta_deg: Floats, phi_deg: Floats) -> Floats:
    """A mesh's total level in any directions; NaN in those it does not cover."""
    index, weights = mesh.corners(theta_deg, phi_deg)
    return field_db(np.sum(10 ** (mesh.pattern.level_db[index] / 20) * weights, axis=1))


def compare_spheres(
    comparison: Comparison,
    measured: Pattern,
    model: LevelAt,
    tolerances: Tolerances,
    *,
    model_unit: str = "dBi",
    variants: Callable[[Floats, Floats], list[Floats]] | None = None,
    u_db: float | None = None,
    with_directivity: bool = True,
) -> None:
    """`variants` gives the levels of the antennas that the model's tolerances allow.

    `u_db` is the uncertainty of each measured level.
    """
    mesh = Mesh(measured)
    seen_db, weight = mesh.pattern.level_db, solid_angles(mesh)
    turn = pointing_turn(mesh, model) if tolerances.align_pointing else Rotation.identity()
    turn_deg = math.degrees(turn.magnitude())
    comparison.figures["pointing_offset"] = Figure(turn_deg, None, "deg")
    if tolerances.align_pointing:
        x, y, z = turn.as_rotvec(degrees=True)
        comparison.notes.append(
            f"pointing was aligned by turning the measurement {x:z.2f}, {y:z.2f} and {z:z.2f} deg "
            "about x, y and z"
        )
    radial = turn.apply(mesh.radial)
    angles = (
        direction_angles(radial) if turn_deg else (mesh.pattern.theta_deg, mesh.pattern.phi_deg)
    )
    nominal_db = model(*angles)
    shared = np.isfinite(nominal_db)
    power = weight * 10 ** ((seen_db - seen_db.max()) / 10)
    overlap = min(float(power[shared].sum() / power.sum()), _share_of_model(mesh, model, turn))
    comparison.require_overlap(overlap, int(shared.sum()))
    if not shared.any():
        comparison.figures["rms_difference"] = Figure(None, None, "dB")
        return
    peak_db = float(np.nanmax(nominal_db))
    kept = shared & ~at_horizon(model, angles, seen_db - seen_db.max(), nominal_db - peak_db)
    kept &= (
        radial @ radial[np.nanargmax(nominal_db)] >= np.cos(np.radians(tolerances.sector)) - 1e-9
    )
    model_db = np.array([nominal_db, *(variants(*angles) if variants else [])])
    levels = Levels(seen_db[kept], model_db[:, kept], weight[kept], peak_db, u_db or 0.0)
    absolute = measured.unit == model_unit == "dBi"
    offset_db = compare_levels(comparison, levels, tolerances, absolute=absolute)
    if absolute and not tolerances.align_level:
        peaks = Figure(seen_db[shared].max(), u_db, "dBi"), Figure(peak_db, None, "dBi")
        comparison.add_figure("peak", *peaks, np.nanmax(model_db, axis=1), allowed=tolerances.gain)
    if with_directivity and mesh.coverage.share == 1 and shared.all():
        # Both on the measured directions, so that the errors of a coarse grid cancel.
        rows_db = np.vstack([seen_db, model_db])
        found = rows_db.max(axis=1) - power_db(10 ** (rows_db / 10) @ weight / weight.sum())
        pair = Figure(found[0], None, "dBi"), Figure(found[1], None, "dBi")
        comparison.add_figure("directivity", *pair, found[2:])
    comparison.charts += _charts(
        mesh, seen_db - offset_db - peak_db, model_db - peak_db, tolerances.floor
    )


def solid_angles(mesh: Mesh) -> Floats:
    """What each sample stands for; all alike where there are only a few cuts."""
    weight = np.maximum(mesh.coverage.weight_sr, 0)
    return weight if mesh.coverage.share > 0 else np.ones(len(weight))


def at_horizon(
    model: LevelAt, angles: tuple[Floats, Floats], seen_db: Floats, model_db: Floats
) -> Mask:
    """The samples that disagree only since they lie on the jump at a ground's horizon.

    Both levels are relative to their peaks.
    """
    with np.errstate(invalid="ignore"):
        apart_db = np.abs(np.maximum(seen_db, -30) - np.maximum(model_db, -30))
        suspect = np.flatnonzero(apart_db > _WORTH_CHECKING_DB)
    found = np.zeros(len(seen_db), bool)
    if len(suspect):
        radial, *across = unit_vectors(*(angle[suspect] for angle in angles))
        steps = [way * math.radians(HORIZON_DEG) * axis for axis in across for way in (1, -1)]
        near_db = np.array([model(*direction_angles(radial + step)) for step in steps])
        found[suspect] = np.ptp(near_db, axis=0) > NO_FIELD_DB
    return found


def even_directions(count: int) -> tuple[Floats, Floats]:
    """Theta and phi of a Fibonacci lattice: each direction stands for the same solid angle."""
    index = np.arange(count) + 0.5
    return np.degrees(np.arccos(1 - 2 * index / count)), index * 180 * (3 - 5**0.5) % 360


def _share_of_model(mesh: Mesh, model: LevelAt, turn: Rotation) -> float:
    """The share of the model's power that goes where the measurement was made."""
    if mesh.coverage.share == 1:
        return 1.0
    if mesh.coverage.share > 0:
        theta_deg, phi_deg = even_directions(20_000)
    else:
        # A few cuts are held against the same planes of the model.
        theta_deg, phi_deg = (
            grid.ravel() for grid in np.meshgrid(np.arange(0.0, 180.1, 0.5), mesh.phis_deg[:24])
        )
    radial = unit_vectors(theta_deg, phi_deg)[0]
    level_db = model(*direction_angles(turn.apply(radial)))
    power = np.nan_to_num(10 ** (level_db / 10))
    reached = np.isfinite(interpolate(mesh, theta_deg, phi_deg))
    return float(power[reached].sum() / power.sum()) if power.any() else 0.0


def pointing_turn(mesh: Mesh, model: LevelAt) -> Rotation:
    """The turn of the measured directions that lays them best on the model."""
    seen_db, weight = mesh.pattern.level_db, solid_angles(mesh)
    some = np.flatnonzero(seen_db > seen_db.max() - 30)
    some = np.random.default_rng(0).permutation(some)[:_MOST_SEARCH_POINTS]

    def cost(turn: Rotation) -> float:
        turned_deg = direction_angles(turn.apply(mesh.radial[some]))
        return misfit(seen_db[some], model(*turned_deg), weight[some])

    def refined(start: Rotation, axes: Floats) -> Rotation:
        def turn(angles: Floats) -> Rotation:
            return Rotation.from_rotvec(angles @ axes) * start

        simplex = np.vstack([np.zeros(len(axes)), 0.03 * np.eye(len(axes))])
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-9, "maxfev": 300}
        best = minimize(lambda x: cost(turn(x)), simplex[0], method="Nelder-Mead", options=options)
        return turn(best.x)

    lattice = even_directions(20_000)
    top = np.argmax(np.nan_to_num(model(*lattice), nan=-np.inf))
    beam, *across = unit_vectors(lattice[0][top], lattice[1][top])
    onto_beam = Rotation.align_vectors([beam], [mesh.radial[np.argmax(seen_db)]])[0]
    best = Rotation.identity()
    rolls = [Rotation.from_rotvec(beam * np.radians(deg)) for deg in range(-150, 181, 30)]
    # Each further freedom must earn its place: a round beam fits at any roll.
    for starts, axes in (
        ([best], np.array(across)),
        ([onto_beam], np.array(across)),
        ([roll * onto_beam for roll in rolls], np.eye(3)),
    ):
        turn = refined(min(starts, key=cost), axes)
        if cost(turn) < (0.7 * cost(best) - 1e-4 if best.magnitude() else cost(best)):
            best = turn
    return best


def _charts(
    mesh: Mesh, seen_db: Floats, model_db: Floats, floor_db: float
) -> list[Chart | SphereChart]:
    """Levels are relative to the model's peak. Row 0 of `model_db` is the nominal model."""
    top = int(np.argmax(seen_db))
    first_deg = 0.0 if mesh.at_pole[top] else float(mesh.pattern.phi_deg[top])
    angle_deg = np.arange(-180, 180.01, np.clip(mesh.step_deg, 0.05, 2.0))
    charts: list[Chart | SphereChart] = []

    def spread(level_db: Floats, theta_deg: Floats, phi_deg: Floats) -> Floats:
        index, weights = mesh.corners(theta_deg, phi_deg)
        return field_db(np.sum(10 ** (level_db[index] / 20) * weights, axis=1))

    for phi_deg in (first_deg, first_deg + 90):
        plane = angle_deg, np.full(len(angle_deg), phi_deg)
        measured = Series("measured", angle_deg, spread(seen_db, *plane))
        rows_db = np.array([spread(row_db, *plane) for row_db in model_db])
        band = (rows_db.min(axis=0), rows_db.max(axis=0)) if len(rows_db) > 1 else None
        model = Series("model", angle_deg, rows_db[0], "model", band)
        title = f"Pattern against model, phi {phi_deg % 360:g} deg"
        limits = (floor_db - 20, max(5.0, float(seen_db.max())))
        if np.isfinite(measured.y).any():
            charts.append(Chart("xy", title, [measured, model], "θ, deg", "Level, dB", limits))
    if mesh.coverage.share > 0:
        theta_deg = np.linspace(mesh.thetas_deg[0], mesh.thetas_deg[-1], _MOST_CHART_NODES // 2)
        phis_deg = np.arange(0.0, 360, 3)
        grid = [axis.ravel() for axis in np.meshgrid(theta_deg, phis_deg, indexing="ij")]
        first, second = (np.maximum(spread(db, *grid), floor_db) for db in (seen_db, model_db[0]))
        values = (first - second).reshape(len(theta_deg), -1)
        reach_db = max(float(np.nanmax(np.abs(values), initial=0)), 0.1)
        title = "Measured less model, above the floor"
        charts.append(
            SphereChart("map", title, theta_deg, phis_deg, values, "dB", (-reach_db, reach_db))
        )
    return charts
