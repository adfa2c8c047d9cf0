"""The figures, charts and profile table of a solved screen."""

from collections.abc import Sequence

import numpy as np

from labkit.data.arrays import FREE_SPACE_OHM, Complexes, Floats, field_db
from labkit.data.charts import Chart, Series, Table
from labkit.data.pattern import Curve, Cut
from labkit.data.result import Figure, Result
from labkit.models.screen.field import ScreenField
from labkit.models.screen.mesh import Mesh
from labkit.models.screen.synthesis import transparency

_FLOOR_DB = -100.0
_TABLE_ROWS = 21
_NOTABLE_COST_DB = 7.0  # any edge in line with the source takes 6 dB
# A sheet that passes less than this is as good as metal, and is left off the table and the chart.
_OPAQUE = 1e-3


def describe(
    fields: Sequence[ScreenField],
    sheet: Complexes | None,
    knots: tuple[Floats, Complexes] | None,
    wavelength_m: float,
) -> Result:
    """`fields` holds the design frequency, then any others of the band."""
    field = fields[0]
    elevation_deg = np.linspace(0, 90, 901)
    ratios_db = np.array([each.down_up_db(np.radians(elevation_deg)) for each in fields])
    used_db = ratios_db[:, 100:]  # from 10 deg up
    theta_deg = np.linspace(-180, 180, 3601)[:-1]
    level_db, bare_db = (field_db(f.pattern(np.radians(theta_deg))) for f in (field, field.source))
    horizon_db, nadir_db = field_db(field.pattern(np.array([np.pi / 2, np.pi])))
    decibels = {
        "down_up_10": used_db[0, 0],
        "down_up_worst": used_db[0].max(),
        "level_10": field_db(field.pattern(np.radians([80.0])))[0],
        "horizon_level": horizon_db,
        "shadow_level": max(level_db[theta_deg > 99.99].max(), nadir_db),
    }
    if len(fields) > 1:
        decibels |= {"down_up_10_band": used_db[:, 0].max(), "down_up_worst_band": used_db.max()}
    result = Result({name: Figure(value, unit="dB") for name, value in decibels.items()})
    result.figures["efficiency"] = Figure(field.efficiency)
    cost_db = float(np.interp(80, theta_deg, bare_db - level_db))
    if cost_db > _NOTABLE_COST_DB:
        result.warnings.append(
            f"the screen also takes {cost_db:.0f} dB from the wanted signal at 10 deg elevation"
        )
    labels = ("design frequency", "bottom of the band", "top of the band")
    ratios = [
        Series(label, elevation_deg, np.maximum(ratio_db, _FLOOR_DB))
        for label, ratio_db in zip(labels, ratios_db, strict=False)
    ]
    levels = [
        Series("with the screen", theta_deg, np.maximum(level_db, _FLOOR_DB)),
        Series("source alone", theta_deg, np.maximum(bare_db, _FLOOR_DB), "model"),
    ]
    result.charts += [
        Chart("xy", "Pattern", levels, "Angle from the zenith, deg", "Level, dB", (-70, 10)),
        Chart("xy", "Down/up ratio", ratios, "Elevation, deg", "dB", (-70, 5)),
    ]
    result.data["pattern"] = Cut(theta_deg, level_db, phi_deg=0.0, label="xz plane")
    result.data["down_up"] = Curve("elevation", "deg", elevation_deg, "down/up", "dB", ratios_db[0])
    if sheet is not None and sheet.any():
        _add_profile(result, field.mesh, sheet, knots, wavelength_m)
    return result


def _add_profile(
    result: Result,
    mesh: Mesh,
    sheet: Complexes,
    knots: tuple[Floats, Complexes] | None,
    wavelength_m: float,
) -> None:
    # An arc is symmetric, so its first half says all.
    count = len(sheet) if mesh.shape == "flat" else mesh.intervals // 2 + 1
    theta, ohm = mesh.theta[:count], FREE_SPACE_OHM * sheet[:count]
    for name, part in (("resistance", ohm.real), ("reactance", ohm.imag)):
        result.data[f"sheet_{name}"] = Curve("theta", "deg", np.degrees(theta), name, "ohm", part)
    clear = np.flatnonzero(np.abs(transparency(sheet[:count])) > _OPAQUE)
    shown = slice(clear[-1] + 2 if len(clear) else None)
    theta, ohm = theta[shown], ohm[shown]
    # An optics profile starts at an open circuit, which would flatten the rest.
    reach_ohm = 1.1 * min(np.abs(ohm).max(), 10 * np.median(np.abs(ohm)) + FREE_SPACE_OHM)
    lowest_ohm = max(1.1 * min(ohm.real.min(), ohm.imag.min()), -reach_ohm) - 0.05 * reach_ohm
    series = [
        Series("resistance", np.degrees(theta), ohm.real),
        Series("reactance", np.degrees(theta), ohm.imag),
    ]
    x_label, y_range = "Angle from the zenith, deg", (lowest_ohm, reach_ohm)
    result.charts.append(Chart("xy", "Sheet impedance", series, x_label, "ohm a square", y_range))
    picked = np.unique(np.linspace(0, len(theta) - 1, _TABLE_ROWS).round().astype(int))
    theta, ohm = (knots[0], FREE_SPACE_OHM * knots[1]) if knots else (theta[picked], ohm[picked])
    height = (
        mesh.distance
        * np.cos(theta)
        / (np.maximum(np.sin(theta), 1e-9) if mesh.shape == "flat" else 1)
    )
    rows = np.transpose([np.degrees(theta), height * wavelength_m, ohm.real, ohm.imag]).round(6)
    columns = ("Theta (deg)", "z (m)", "Resistance (ohm)", "Reactance (ohm)")
    result.tables.append(Table("Sheet impedance", columns, rows.tolist()))
    keys = ("theta", "z", "resistance", "reactance")
    result.extra["profile"] = [dict(zip(keys, row, strict=True)) for row in rows.tolist()]
