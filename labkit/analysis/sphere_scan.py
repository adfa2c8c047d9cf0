"""Figures of a measured sphere, which has noise and echoes and may hold many frequencies."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.band import add_band_curves
from labkit.analysis.budget import DB_PER_NEPER, ErrorSources
from labkit.analysis.directions import Mesh, has_field
from labkit.analysis.gnss import gnss_figures
from labkit.analysis.gnss_band import gnss_band_figures
from labkit.analysis.gnss_phase import gnss_phase_figures
from labkit.analysis.polarization import axial_ratio_u_db, polarization_figures
from labkit.analysis.sphere import sphere_figures
from labkit.data.arrays import LIGHT_SPEED_M_S, Floats, power_db
from labkit.data.errors import InputError
from labkit.data.pattern import Pattern
from labkit.data.result import Figure, Result
from labkit.data.sphere_scan import SphereScan
from labkit.data.units import format_quantity

# With more frequencies than this, only the main one gets beamwidths and a phase centre.
MOST_FULL_FREQUENCIES = 12

_CAP_DB = 1.0
_WIDEST_CAP = math.cos(math.radians(40))
_FEWEST_IN_CAP = 18
_LEAST_SIGNAL_DB = 20.0


@dataclass(frozen=True)
class ScanOptions:
    """`main` is the index of the main frequency. `unreliable` marks a time gate's band edges."""

    main: int
    ground: bool = False
    gnss: bool = False
    cone_deg: float | None = None
    unreliable: NDArray[np.bool_] | None = None


def scan_figures(
    scan: SphereScan, options: ScanOptions, floor_db: Floats | None, errors: ErrorSources
) -> Result:
    """All figures at the main frequency, and the chief ones at each of the others.

    `floor_db` is the noise at each frequency, in the scan's own unit.
    """
    count, results = len(scan.frequencies_hz), []
    for index in range(count):
        pattern, main = scan.pattern(index), index == options.main
        noise_db = None if floor_db is None else float(floor_db[index] - pattern.level_db.max())
        try:
            if noise_db is not None and noise_db > -_LEAST_SIGNAL_DB:
                raise InputError(
                    "no pattern: the strongest reading is lost in the noise. Check the cables, the "
                    "frequency and the power"
                )
            full = main or count <= MOST_FULL_FREQUENCIES
            found = _figures(pattern, options, noise_db, errors, full=full, charts=main)
        except InputError as error:
            if main:
                raise
            found = Result(warnings=[str(error)])
        found.figures["frequency"] = Figure(pattern.frequency_hz, None, "Hz")
        if main:
            result = found
        edge = options.unreliable is not None and options.unreliable[index]
        warnings = found.warnings + ["unreliable: at the edge of the gated band"] * int(edge)
        title = format_quantity(scan.frequencies_hz[index], "Hz", 9)
        results.append(Result(dict(found.figures), warnings, title=title))
    result.extra.pop("points", None)
    result.data |= {"sphere": scan, "pattern": scan.pattern(options.main)}
    if count > 1:
        result.results = results
        add_band_curves(result, ("peak", "directivity") + ("axial_ratio",) * (not options.gnss))
        if options.gnss:
            _merge(result, gnss_band_figures(results))
    return result


def smooth_beam(measured: Pattern) -> tuple[Pattern, float]:
    """The pattern with a quadratic through the cap of its beam, and the top of that.

    The highest of many samples is the one that noise and echo have raised most.
    """
    mesh = Mesh(measured)
    pattern, level_db = mesh.pattern, mesh.pattern.level_db.copy()
    top = int(np.argmax(level_db))
    nearness = mesh.radial @ mesh.radial[top]
    edge = max(nearness[level_db < level_db[top] - _CAP_DB].max(initial=-1.0), _WIDEST_CAP)
    cap = nearness > edge
    if cap.sum() < _FEWEST_IN_CAP:
        return pattern, float(level_db[top])
    u, v = (mesh.radial[cap] @ axis[top] for axis in (mesh.along_theta, mesh.along_phi))
    terms = np.c_[np.ones_like(u), u, v, u * u, u * v, v * v]
    level_db[cap] = terms @ np.linalg.lstsq(terms, level_db[cap])[0]
    scale = 10 ** ((level_db - pattern.level_db) / 20)
    e_theta, e_phi = (None if e is None else e * scale for e in (pattern.e_theta, pattern.e_phi))
    smooth = replace(pattern, level_db=level_db, e_theta=e_theta, e_phi=e_phi)
    return smooth, float(level_db[cap].max())


def _figures(
    measured: Pattern,
    options: ScanOptions,
    noise_db: float | None,
    errors: ErrorSources,
    *,
    full: bool,
    charts: bool,
) -> Result:
    pattern, peak_db = smooth_beam(measured)
    mesh, highest_db = Mesh(pattern), float(pattern.level_db.max())
    if full:
        result = sphere_figures(
            pattern,
            ground=options.ground,
            cone_deg=options.cone_deg,
            noise_db=noise_db,
            charts=charts,
        )
        directivity_dbi = result.figures["directivity"].value
    else:
        result = polarization_figures(mesh, noise_db) if has_field(pattern) else Result()
        power = 10 ** ((mesh.pattern.level_db - highest_db) / 10)
        closed = mesh.coverage.share == 1 or (options.ground and mesh.coverage.share > 0.499)
        mean = mesh.coverage.weight_sr @ power / (4 * np.pi)
        directivity_dbi = -float(power_db(mean)) if closed else None
    result.figures["peak"] = Figure(
        peak_db, result.figures.get("peak", Figure(None)).u, pattern.unit
    )
    if options.gnss:
        _add_gnss(result, Mesh(measured), options, noise_db, full=full)
    echo_db = echo_ripple_db(0.0, errors.echo)
    result.figures["directivity"] = Figure(None, None, "dBi")
    if directivity_dbi is not None:
        u_db = math.hypot(echo_db, errors.linearity, result.figures["peak"].u or 0.0)
        result.figures["directivity"] = Figure(directivity_dbi + peak_db - highest_db, u_db, "dBi")
    _add_room(result, errors, pattern)
    return result


def _add_room(result: Result, errors: ErrorSources, pattern: Pattern) -> None:
    """Widen the uncertainties, which so far cover noise, by the room's echo."""
    figures, peak_db = result.figures, float(pattern.level_db.max())
    wavenumber = 2 * np.pi * (pattern.frequency_hz or 1.0) / LIGHT_SPEED_M_S
    for name, figure in figures.items():
        if figure.value is None:
            continue
        if name in ("axial_ratio", "axial_ratio_zenith"):
            part = axial_ratio_u_db(figure.value, errors.echo)
        elif name in ("phase_center_x", "phase_center_y", "phase_center_z"):
            part = 10 ** (errors.echo / 20) / wavenumber
        elif name.startswith(("rhcp_", "lhcp_")):
            part = echo_ripple_db(figure.value - peak_db, errors.echo)
        elif name.startswith("down_up") or name in ("roll_off", "hand_ratio_zenith", "cross_polar"):
            part = echo_ripple_db(-abs(figure.value), errors.echo)
        else:
            continue
        figures[name] = replace(figure, u=math.hypot(figure.u or 0.0, part))
    for name in ("down_up", "down_up_worst"):
        if (curve := result.data.get(name)) is not None:
            parts = [echo_ripple_db(level_db, errors.echo) for level_db in curve.y]
            result.data[name] = replace(curve, u=np.hypot(parts, 0 if curve.u is None else curve.u))


def echo_ripple_db(level_db: float, echo_db: float) -> float:
    """The standard deviation that an echo of unknown phase gives a level; both against the peak."""
    return float(DB_PER_NEPER / math.sqrt(2) * min(10 ** ((echo_db - level_db) / 20), 1.6))


def _add_gnss(
    result: Result, mesh: Mesh, options: ScanOptions, noise_db: float | None, *, full: bool
) -> None:
    _merge(result, gnss_figures(mesh, noise_db=noise_db))
    right, left = (result.figures[name] for name in ("rhcp_zenith", "lhcp_zenith"))
    if right.value is not None and left.value is not None:
        u_db = math.hypot(right.u or 0.0, left.u or 0.0)
        result.figures["hand_ratio_zenith"] = Figure(right.value - left.value, u_db or None, "dB")
    if not full:
        return
    try:
        center = gnss_phase_figures(mesh, cone_deg=options.cone_deg, noise_db=noise_db)
    except InputError as error:
        result.warnings.append(str(error))
        return
    # The fit about the zenith takes the place of the one about the beam.
    result.notes = [note for note in result.notes if "phase centre" not in note]
    result.warnings = [text for text in result.warnings if "phase centre" not in text]
    _merge(result, center)


def _merge(result: Result, part: Result) -> None:
    result.figures |= part.figures
    result.data |= part.data
    for name in ("warnings", "notes", "charts", "tables"):
        getattr(result, name).extend(getattr(part, name))
