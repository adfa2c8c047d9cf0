"""From a sphere's readings in the probe's frame to the antenna's field and figures."""

import math
from dataclasses import replace

import numpy as np

from labkit.analysis.budget import DB_PER_NEPER
from labkit.analysis.gain import ANTENNA, Level, Link, Match, path_loss_db, solve_gain
from labkit.analysis.gating import gate_sweep
from labkit.analysis.sphere_scan import ScanOptions, scan_figures
from labkit.data.arrays import Floats, field_db, power_db
from labkit.data.pattern import unit_vectors
from labkit.data.result import Figure, Result
from labkit.data.sphere_scan import COMPRESSED, NEAR_NOISE, SphereScan
from labkit.data.units import format_quantity
from labkit.roles.procedure import Reading
from labkit.roles.station import Site

from .gain import known_probe, range_distance_m
from .motion import SPARSE_WARNING
from .sampler import fields
from .scan import add_conditions
from .sphere_readings import Gathered
from .stray import add_echo

_FEWEST_AT_POLE = 6
# The pole must stand this near to the peak to show how the two channels differ.
_WEAKEST_POLE_DB = -15.0
_POINTING_STEPS = 0.2
_UNBALANCED = (
    "the two polarisations' channels are taken as equal in gain and phase, which could not be "
    "checked. Any difference goes into the axial ratio and the cross-polar level"
)


def reduce_sphere(
    seen: Gathered,
    options: ScanOptions,
    gate_s: float | None,
    through: Reading | None,
    match: Match | None,
    site: Site,
) -> Result:
    """`seen.field` is changed in place, since a copy of a wide band is large."""
    remarks, main = Result(), options.main
    if gate_s is not None:
        options = _gate(seen, gate_s, options, remarks)
    if seen.grid.ring == "roll":
        _use_pole(seen, main, remarks)
    elif seen.two_channels:
        remarks.warnings.append(_UNBALANCED)
    scan = _in_antenna_frame(seen)
    offset_db = None
    if through is not None:
        offset_db = _make_absolute(scan, through, site, remarks)
        scan = replace(scan, unit="dBi")
    scatter = seen.passes[0].scatter
    noise = None if scatter is None else np.broadcast_to(scatter, seen.frequencies_hz.shape)
    floor_db = None if noise is None else power_db(noise) + (0 if offset_db is None else offset_db)
    result = scan_figures(scan, options, floor_db, site.uncertainty)
    add_echo(result, site)
    if through is not None and offset_db is not None:
        _add_gain(result, seen, offset_db[main], through, match, site)
    flags = scan.flags[:, :, main][scan.measured]
    add_conditions(result, seen.passes, main, flags & NEAR_NOISE > 0, flags & COMPRESSED > 0)
    result.figures |= remarks.figures
    result.notes += remarks.notes
    result.charts += remarks.charts
    result.warnings += remarks.warnings + [SPARSE_WARNING] * seen.sparse
    if seen.worst_pointing_deg > _POINTING_STEPS * np.diff(seen.grid.rows_deg)[0]:
        result.warnings.append(
            f"the axes read back up to {seen.worst_pointing_deg:.2g} deg from the grid, whose "
            "angles are used. Choose a step that the positioner can make"
        )
    return result


def _gate(seen: Gathered, span_s: float, options: ScanOptions, remarks: Result) -> ScanOptions:
    """One gate for all directions, placed and checked on the strongest sweep."""
    field, grid_hz = seen.field, seen.frequencies_hz
    strength = np.nan_to_num(np.abs(field[..., options.main]))
    strongest = field[np.unravel_index(np.argmax(strength), strength.shape)].astype(complex)
    gated = gate_sweep(grid_hz, strongest, span_s)
    # Gating is linear, so one matrix does it for every direction.
    units = np.eye(len(grid_hz), dtype=complex)
    matrix = np.array([gate_sweep(grid_hz, unit, span_s, gated.center_s).values for unit in units])
    for rows in field.reshape(-1, *field.shape[2:]):
        rows[:] = rows @ matrix
    remarks.charts.append(gated.chart)
    low, high = (format_quantity(hz, "Hz") for hz in grid_hz[gated.reliable][[0, -1]])
    text = f"the time gate is reliable from {low} to {high}"
    (remarks.notes if gated.reliable[options.main] else remarks.warnings).append(text)
    return replace(options, unreliable=~gated.reliable)


def _use_pole(seen: Gathered, main: int, remarks: Result) -> None:
    """At theta 0 each roll sees the same field, turned. That shows how the channels differ."""
    field, phi = seen.field, np.radians(seen.grid.columns_deg)
    cos, sin = np.cos(phi)[:, None], np.sin(phi)[:, None]
    power = np.sum(np.abs(field[..., main]) ** 2, axis=0)
    strong = power_db(power[0].mean() / np.nanmax(power)) > _WEAKEST_POLE_DB
    if not strong or len(phi) < _FEWEST_AT_POLE:
        remarks.warnings += [_UNBALANCED] * seen.two_channels
        return
    first, second = field[:, 0].astype(complex)
    if seen.has_phase:
        # The x and y components, as each channel alone sees them.
        by_first = np.array([np.mean(2 * first * part, axis=0) for part in (cos, sin)])
        by_second = np.array([np.mean(2 * second * part, axis=0) for part in (-sin, cos)])
        balance = np.sum(by_first * by_second.conj(), axis=0) / np.sum(abs(by_second) ** 2, axis=0)
        along_x, along_y = (by_first + balance * by_second) / 2
        field[1] *= balance
        field[:, 0] = along_x * cos + along_y * sin, along_y * cos - along_x * sin
        remarks.figures["channel_phase"] = Figure(-np.angle(balance[main], deg=True), None, "deg")
        if balance[main].real < 0:
            remarks.warnings.append(
                "the second polarisation was reversed against the roll axis, and was turned back. "
                "If it is the roll axis that turns the wrong way, the hands are swapped"
            )
    else:
        balance = np.sqrt(np.mean(abs(first) ** 2, axis=0) / np.mean(abs(second) ** 2, axis=0))
        field[1] *= balance
    remarks.figures["channel_level"] = Figure(-field_db(balance[main]).item(), None, "dB")
    remarks.notes.append("the second polarisation was matched to the first at theta 0")


def _in_antenna_frame(seen: Gathered) -> SphereScan:
    grid, field = seen.grid, seen.field
    theta_deg, phi_deg = grid.directions_deg()
    names = components = ("theta", "phi") if grid.ring == "roll" else ("azimuth", "elevation")
    if grid.ring != "roll" and seen.has_phase:
        components = ("theta", "phi")
        probe_axes, own_axes = grid.probe_frame()[1:], unit_vectors(theta_deg, phi_deg)[1:]
        turn = np.einsum("arcx,brcx->rabc", own_axes, probe_axes)
        for row, matrices in enumerate(turn):
            field[:, row] = np.einsum("abc,bcf->acf", matrices, field[:, row])
    axes = dict(zip(names, (grid.rows_deg, grid.columns_deg), strict=True))
    return SphereScan(
        seen.frequencies_hz, axes, theta_deg, phi_deg, field, seen.flags, components, seen.has_phase
    )


def _make_absolute(scan: SphereScan, through: Reading, site: Site, remarks: Result) -> Floats:
    """Friis's formula turns each level into realised gain. Returns what was added, in dB."""
    offset_db = path_loss_db(scan.frequencies_hz, range_distance_m(site))
    offset_db -= field_db(fields(through.values)) + known_probe(site).db
    scan.field[...] *= 10 ** (offset_db / 20)
    if len(scan.frequencies_hz) > 1:
        remarks.notes.append("the probe's gain is taken as the same at every frequency")
    return offset_db


def _add_gain(
    result: Result,
    seen: Gathered,
    offset_db: float,
    through: Reading,
    match: Match | None,
    site: Site,
) -> None:
    """The peak's gain with its budget, and efficiency as gain over directivity."""
    at_hz = result.data["pattern"].frequency_hz
    main = int(np.argmin(np.abs(seen.frequencies_hz - at_hz)))
    peak_db = np.array([result.figures["peak"].value], float) - offset_db
    # Drift within the scan is removed, so the time that counts is that of its first reading.
    level = Level(peak_db, time_s=float(seen.passes[0].times_s[0]))
    gain = solve_gain(
        np.array([at_hz]),
        [Link(ANTENNA, "probe", level, range_distance_m(site))],
        site.uncertainty,
        through=Level(field_db(fields(through.values))[[main]], time_s=through.time_s),
        known={"probe": known_probe(site)},
        match=match,
    )
    scale_db = gain.figures["realized_gain"].u or 0.0
    for each in (result, *result.results):
        for name, figure in each.figures.items():
            if figure.unit == "dBi" and name != "directivity":
                each.figures[name] = replace(figure, u=math.hypot(figure.u or 0.0, scale_db))
    result.figures |= gain.figures
    result.figures["peak"] = replace(gain.figures["realized_gain"], budget=())
    result.tables += gain.tables
    if match is not None and (size := float(match.size[0])) < 1:
        u = math.hypot(*(np.ravel(part)[0] for part in match.parts.values()))
        result.figures["vswr"] = Figure((1 + size) / (1 - size), 2 * u / (1 - size) ** 2)
    directivity = result.figures["directivity"]
    for name, source in (("total_efficiency", "realized_gain"), ("efficiency", "gain")):
        found = gain.figures.get(source, Figure(None))
        if found.value is not None and directivity.value is not None:
            share = 10 ** ((found.value - directivity.value) / 10)
            u_db = math.hypot(found.u or 0.0, directivity.u or 0.0)
            result.figures[name] = Figure(share, 2 * share * u_db / DB_PER_NEPER)
            if found.value - directivity.value > 2 * u_db:
                result.warnings.append(
                    f"{name} is above 1. Check the probe's gain and the distance"
                )
