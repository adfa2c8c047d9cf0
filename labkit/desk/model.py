"""Solves a model file or NEC deck, and writes its pattern and sweep for other tools."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from labkit.analysis.cut import cut_charts, cut_figures
from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats, field_db, reflection
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.pattern import Cut, total_db
from labkit.data.result import Figure, Result
from labkit.data.units import display_unit
from labkit.models.base import Antenna, Model
from labkit.models.catalog import as_antenna, load_model

if TYPE_CHECKING:
    import skrf

_PLANES = {"e": 0.0, "h": 90.0}
# A plane whose highest level is this far below the peak does not pass through the beam.
_OFF_BEAM_DB = 1.0
_NO_FIELD_DB = 100.0
_DIRECTIONS_AT_ONCE = 20_000


def solve_model(
    model: PathLike | UserFile | Model,
    *,
    csv: PathLike | None = None,
    touchstone: PathLike | None = None,
) -> Result:
    """The figures and charts of a model file, a NEC deck or a model built in Python.

    To the figures particular to its kind are added, where the model has them, the peak `gain`,
    `beamwidth_e`, `beamwidth_h`, `resistance`, `reactance` and `vswr` at its first frequency.
    `data` holds the cuts `e_plane` and `h_plane` through boresight, and the sweep `s11`.
    `csv` and `touchstone` name new files for the pattern over the sphere and for the sweep.
    """
    if isinstance(model, Model):
        result = _solve(model)
    else:
        file = open_file(model)
        model = load_model(file)
        try:
            result = _solve(model)
        except InputError as error:
            raise error if str(error).startswith(file.name) else file.error(str(error)) from None
        result = replace(result, title=file.name, notes=file.notes + result.notes)
    _export(model, result, csv, touchstone)
    return result


def _export(model: Model, result: Result, csv: PathLike | None, sweep: PathLike | None) -> None:
    # Both are checked first, so that a refusal leaves nothing half done.
    for path in filter(None, (csv, sweep)):
        if Path(path).exists():
            raise InputError(f"{path}: this file exists. Give another name")
    antenna = as_antenna(model) if csv else None
    if sweep:
        from labkit.formats.writers import write_touchstone

        if "s11" not in result.data:
            raise InputError(f"this {model.kind} model gives no impedance, so no sweep to write")
        write_touchstone(result.data["s11"], sweep)
        result.notes.append(f"sweep written to {sweep}")
    if csv and antenna:
        from labkit.formats.writers import write_csv

        write_csv(_pattern_table(antenna), csv)
        result.notes.append(f"pattern written to {csv}")


def _pattern_table(antenna: Antenna) -> Table:
    """Gain and both components over the whole sphere, in the model's own axes."""
    theta_deg, phi_deg = _sphere_deg(_step_deg(antenna, per_beam=4, choices=(2, 1, 0.5)))
    e_theta, e_phi = _far_field(antenna, theta_deg, phi_deg)
    columns = {
        "Theta (deg)": theta_deg,
        "Phi (deg)": phi_deg,
        "Gain total (dBi)": total_db(e_theta, e_phi),
    }
    for name, field in (("theta", e_theta), ("phi", e_phi)):
        columns[f"Gain {name} (dBi)"] = field_db(field)
        columns[f"Phase {name} (deg)"] = np.angle(field, deg=True)
    return Table("Pattern", list(columns), np.round(np.transpose([*columns.values()]), 4).tolist())


def _solve(model: Model) -> Result:
    own = model.solve()
    added = Result()
    if isinstance(model, Antenna):
        _add_pattern(added, model, own)
    _add_impedance(added, model)
    titles = {chart.title for chart in own.charts}
    return replace(
        own,
        title=model.name or own.title or model.kind,
        figures=own.figures | added.figures | own.figures,
        warnings=list(dict.fromkeys(model.warnings() + own.warnings + added.warnings)),
        notes=[*own.notes, f"Assumed: {model.assumptions}"],
        charts=[chart for chart in added.charts if chart.title not in titles] + own.charts,
        data=added.data | own.data,
    )


def _add_pattern(result: Result, antenna: Antenna, own: Result) -> None:
    step_deg = _step_deg(antenna, per_beam=25, choices=(0.25, 0.1, 0.02))
    angle_deg = np.linspace(-180, 180, round(360 / step_deg) + 1)[:-1].round(6)
    cuts = {}
    for plane, phi_deg in _PLANES.items():
        level_db = total_db(*antenna.mounted_field(angle_deg, phi_deg, antenna.frequency))
        label = f"{plane.upper()} plane"
        cuts[plane] = Cut(angle_deg, level_db, "dBi", antenna.frequency, phi_deg, label=label)
    gain_dbi = own.figures["gain"].value if "gain" in own.figures else None
    if gain_dbi is None:
        gain_dbi = max(_peak_dbi(antenna), *(float(cut.level_db.max()) for cut in cuts.values()))
    result.figures["gain"] = Figure(gain_dbi, unit="dBi")
    for plane, cut in cuts.items():
        result.data[f"{plane}_plane"] = cut
        name, below_db = f"beamwidth_{plane}", gain_dbi - cut.level_db.max()
        if name in own.figures:
            continue
        if below_db > _NO_FIELD_DB:
            result.figures[name] = Figure(None, unit="deg")
            result.warnings.append(f"{cut.label}: no beamwidth, as nothing radiates in this plane")
            continue
        result.figures[name] = cut_figures(cut).figures["beamwidth"]
        if result.figures[name].value is None:
            result.warnings.append(f"{cut.label}: no beamwidth, as the level never falls by 3 dB")
        elif below_db > _OFF_BEAM_DB:
            result.warnings.append(
                f"{cut.label}: it passes {below_db:.1f} dB below the peak, so its beamwidth is not "
                "that of the main beam"
            )
    result.charts += cut_charts(list(cuts.values()), "Pattern")


def _step_deg(antenna: Antenna, *, per_beam: int, choices: tuple[float, ...]) -> float:
    """The first of `choices` that samples the narrowest possible beam `per_beam` times."""
    beam_deg = math.degrees(LIGHT_SPEED_M_S / antenna.frequency / max(antenna.size_m, 1e-12))
    return next((step for step in choices if step * per_beam <= beam_deg), choices[-1])


def _sphere_deg(step_deg: float) -> tuple[Floats, Floats]:
    theta, phi = np.arange(0, 180.01, step_deg), np.arange(0, 359.99, step_deg)
    return np.tile(theta, len(phi)).astype(float), np.repeat(phi, len(theta)).astype(float)


def _far_field(antenna: Antenna, theta_deg: Floats, phi_deg: Floats) -> Complexes:
    """Both components as rows, computed in pieces to bound the memory."""
    count = math.ceil(len(theta_deg) / _DIRECTIONS_AT_ONCE)
    pieces = zip(np.array_split(theta_deg, count), np.array_split(phi_deg, count), strict=True)
    return np.hstack([antenna.far_field(theta, phi, antenna.frequency) for theta, phi in pieces])


def _peak_dbi(antenna: Antenna) -> float:
    """The highest gain: the best directions of a grid, each followed uphill."""
    step_deg = _step_deg(antenna, per_beam=3, choices=(5, 2, 1, 0.5, 0.25))
    theta_deg, phi_deg = _sphere_deg(step_deg)
    distinct = (theta_deg % 180 != 0) | (phi_deg == 0)
    theta_deg, phi_deg = theta_deg[distinct], phi_deg[distinct]
    level_db = total_db(*_far_field(antenna, theta_deg, phi_deg))
    best = np.argsort(level_db)[-24:]
    theta_deg, phi_deg, rows = theta_deg[best], phi_deg[best], np.arange(len(best))
    along_theta, along_phi = np.mgrid[-2:3, -2:3].reshape(2, 1, -1)
    for reach_deg in step_deg / 2.0 ** np.arange(1, 7):
        sine = np.maximum(np.sin(np.radians(theta_deg)), math.radians(reach_deg))[:, None]
        thetas = np.clip(theta_deg[:, None] + reach_deg * along_theta, 0, 180)
        phis = (phi_deg[:, None] + reach_deg * along_phi / sine) % 360
        level_db = total_db(*_far_field(antenna, thetas.ravel(), phis.ravel()))
        top = level_db.reshape(thetas.shape).argmax(axis=1)
        theta_deg, phi_deg = thetas[rows, top], phis[rows, top]
    return float(level_db.max())


def _add_impedance(result: Result, model: Model) -> None:
    sweep_hz = model.sweep_hz()
    first_hz = getattr(model, "frequency", None if sweep_hz is None else sweep_hz[0])
    impedance = None if first_hz is None else model.impedance(np.array([first_hz]))
    if impedance is None:
        return
    size = float(abs(reflection(impedance, model.reference_ohm)[0]))
    result.figures["resistance"] = Figure(impedance[0].real, unit="ohm")
    result.figures["reactance"] = Figure(impedance[0].imag, unit="ohm")
    result.figures["vswr"] = Figure((1 + size) / (1 - size) if size < 1 else None)
    if size >= 1:
        result.warnings.append("no VSWR: the feed takes no power")
    swept = None if sweep_hz is None else model.impedance(np.unique(sweep_hz))
    if sweep_hz is None or swept is None:
        sweep_hz, swept = np.array([first_hz]), impedance
    sweep_hz, s11 = np.unique(sweep_hz), reflection(swept, model.reference_ohm)
    result.data["s11"] = _network(sweep_hz, s11, model.reference_ohm)
    if len(sweep_hz) > 1:
        scale, unit = display_unit(sweep_hz[-1], "Hz")
        title = f"S11 on {model.reference_ohm:.4g} ohm"
        level = Series("", sweep_hz / scale, np.maximum(field_db(s11), -60))
        moves = np.abs(s11 - s11[0]).max() > 0.01
        result.charts += [
            Chart("xy", title, [level], f"Frequency, {unit}", "|S11|, dB"),
            Chart("smith", title, [Series("", s11.real, s11.imag, "line" if moves else "points")]),
        ]


def _network(frequencies_hz: Floats, s11: Complexes, reference_ohm: float) -> skrf.Network:
    import skrf

    frequency = skrf.Frequency.from_f(frequencies_hz, unit="Hz")
    return skrf.Network(frequency=frequency, s=s11, z0=reference_ohm, name="model")
