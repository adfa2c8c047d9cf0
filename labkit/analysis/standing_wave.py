"""VSWR, guide wavelength and impedance from slotted-line scans of a short and of a load."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis import standing_wave_fit as sw
from labkit.analysis.budget import (
    DB_PER_NEPER,
    Budget,
    ErrorSources,
    Uncertain,
    budget_tables,
    linearity_share,
)
from labkit.analysis.standing_wave_fit import BETA, FLOOR, LAW, MEAN, NULL, PEAK, Fit, P, Q, Waves
from labkit.data.arrays import LIGHT_SPEED_M_S, Floats
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.units import format_quantity

MAX_READINGS = 10_000
LAW_RANGE = (0.5, 4.0)
_MINIMUM_PHASE_U = 0.02  # radians along the line, of a minimum found by eye
_POOR_FIT = 0.04
_STRAY = 0.08
_NO_FIT = 0.15
_HIGH_VSWR = 30.0  # where 0.03 dB between the probe and the load costs a tenth of it


@dataclass(frozen=True)
class Scan:
    """Detector readings along a slotted line. Positions grow away from the load.

    For a short, `reading` may be None: the positions are then those of successive minima.
    """

    position_m: ArrayLike
    reading: ArrayLike | None = None


def guide_wavelength_m(frequency_hz: float, width_m: float | None = None) -> float:
    """In an air line, or of the TE10 wave in a waveguide of that width."""
    wavelength_m = LIGHT_SPEED_M_S / frequency_hz
    if width_m is None:
        return wavelength_m
    if wavelength_m >= 2 * width_m:
        cutoff = format_quantity(LIGHT_SPEED_M_S / (2 * width_m), "Hz", 4)
        raise InputError(f"the slotted line's waveguide carries nothing below {cutoff}")
    return wavelength_m / math.sqrt(1 - (wavelength_m / (2 * width_m)) ** 2)


def fit_standing_wave(
    load: Scan,
    short: Scan,
    *,
    z0_ohm: float = 50.0,
    law: float | None = None,
    wavelength_m: float | None = None,
    errors: ErrorSources | None = None,
    duration_s: float = 0.0,
) -> Result:
    """Fit both standing waves, and give the load's impedance at the plane of the short.

    A reading is the field to the power `law`, which the short gives if it is None. `wavelength_m`
    is a known guide wavelength. `errors` adds the bench's own errors, over a scan of `duration_s`,
    to the scatter of the readings. `data["reflection"]` is the complex reflection coefficient.
    """
    if not 0 < z0_ohm < math.inf:
        raise InputError("the line's impedance must be above 0 ohm")
    if law is not None and not LAW_RANGE[0] <= law <= LAW_RANGE[1]:
        raise InputError("the detector's law is from 0.5 to 4: 2 for a square law, 1 for a linear")
    if wavelength_m is not None and not 0 < wavelength_m < math.inf:
        raise InputError("the guide wavelength must be above zero")
    load_m, load_level = _checked(load, "load")
    short_m, short_level = _checked(short, "short")
    if load_level is None or len(np.unique(load_m)) < 2:
        raise InputError("the load needs readings at two positions at least, and better five")
    # The fit works in units of the scanned length, counted from the middle of the short's scan.
    origin_m, unit_m = float(short_m.mean()), float(np.ptp(np.r_[load_m, short_m]))
    load_x, short_x = (load_m - origin_m) / unit_m, (short_m - origin_m) / unit_m
    beta = 2 * np.pi * unit_m / wavelength_m if wavelength_m else None
    waves = Waves(
        np.empty(0) if short_level is None else short_x,
        np.empty(0) if short_level is None else short_level,
        load_x,
        load_level,
        float(load_x[np.argmin(load_level)]),
    )
    result = Result()
    with np.errstate(all="ignore"):
        fit = _fit(waves, short_x, beta, law, result)
    _judge(waves, fit, result)

    budget = Budget()
    spread = budget.correlated("noise", fit.root)
    p = [float(value) + error for value, error in zip(fit.values, spread, strict=True)]
    gamma = _reflection(budget, waves, p, errors, duration_s)
    found = budget.impedance_figures(gamma, z0_ohm)
    result.figures = {
        "vswr": found.pop("vswr"),
        "guide_wavelength": budget.figure(2 * np.pi * unit_m / p[BETA], "m"),
        **found,
    }
    if law is None and fit.u(LAW):
        result.figures["detector_law"] = Figure(fit.values[LAW], fit.u(LAW))
    _judge_figures(result)
    value = result.data["reflection"] = complex(gamma.x)
    result.tables += budget_tables(result.figures, "resistance", "reactance") if errors else []
    point = Series("load", np.array([value.real]), np.array([value.imag]), "points")
    result.charts += [
        _wave_chart(waves, fit, origin_m, unit_m),
        Chart("smith", f"Impedance against {z0_ohm:g} ohm", [point]),
    ]
    return result


def _checked(scan: Scan, name: str) -> tuple[Floats, Floats | None]:
    position_m = np.asarray(scan.position_m, dtype=float)
    reading = np.asarray(0 * position_m if scan.reading is None else scan.reading, dtype=float)
    if position_m.ndim != 1 or position_m.shape != reading.shape or not len(reading):
        raise InputError(f"the {name} needs one reading for each position")
    if len(reading) > MAX_READINGS:
        raise InputError(f"the {name} has over {MAX_READINGS} readings. Keep fewer")
    if not (np.abs(np.r_[position_m, reading]) < 1e100).all():
        raise InputError(f"the {name} has a position or a reading that is not a number")
    if reading.min() < -0.1 * reading.max():
        raise InputError(f"the {name} has negative readings. If they are in dB, say so")
    order = np.argsort(position_m)
    return position_m[order], reading[order] / reading.max() if reading.any() else None


def _fit(waves: Waves, short_x: Floats, beta: float | None, law: float | None, out: Result) -> Fit:
    spots, free = len(np.unique(waves.short_x)), [MEAN, P, Q]
    fixed_errors = np.zeros((8, 3))
    if spots:
        if spots < 3 or np.ptp(waves.short) < 0.5:
            raise InputError(
                "the short's readings show no standing wave with deep minima. Check that the two "
                "scans are not swapped; if only its minima were read, list just their positions"
            )
        free += [PEAK, NULL] if beta else [PEAK, NULL, BETA]
        free += [FLOOR] if spots >= 10 else []
        start = sw.start_at(waves, beta or sw.find_beta(waves, law or 2.0), law or 2.0)
    else:
        null, beta, fixed_errors[[NULL, BETA], :2] = _from_minima(np.unique(short_x), beta)
        start = sw.start_at(waves, beta, law or 2.0)
        start[NULL] = null
        out.notes.append("the short's positions are taken as those of successive minima")

    phase = 2 * start[BETA] * (waves.load_x - waves.anchor)
    if np.abs(np.sin(phase)).max() < 0.25 and np.cos(phase).min() < 0:
        low, high = np.quantile(waves.load.clip(0), [0, 1]) ** (2 / start[LAW])
        start[MEAN:] = (high + low) / 2, (low - high) / (high + low), 0.0
        free.remove(Q)
        fixed_errors[Q, 2] = 2 * _MINIMUM_PHASE_U * start[P]
        out.notes.append("the load's readings are taken as its minima and maxima")
    elif len(np.unique(np.round(np.exp(1j * phase), 2))) < 3:
        raise InputError(
            "the load's readings do not fix its standing wave. Give a minimum and a maximum, or a "
            "minimum and a point on each side of it"
        )
    elif np.cos(phase).min() > 0:
        out.notes.append("only the minimum was read: the VSWR follows from its width")
    return sw.widened(_fit_law(waves, start, free, law, out), fixed_errors)


def _fit_law(waves: Waves, start: Floats, free: list[int], law: float | None, out: Result) -> Fit:
    if law is None and len(np.unique(waves.short_x)) >= 6:
        fit = sw.fit_waves(waves, start, [*free, LAW])
        if fit.u(LAW) < 0.25:
            found = Figure(fit.values[LAW], fit.u(LAW))
            if abs(fit.values[LAW] - 2) > 2.5 * fit.u(LAW) + 1e-3:
                out.notes.append(f"the detector's law, {found}, was found from the short")
                return fit
            out.notes.append(f"the short gives a detector law of {found}, so 2 is used")
            # The doubt about the law stays in the uncertainty.
            square = sw.fit_waves(waves, sw.with_value(fit, LAW, 2.0), free)
            return Fit(square.values, fit.root, square.spare)
    if law is None:
        out.notes.append("the short's readings cannot give the detector's law, so 2 is assumed")
    return sw.fit_waves(waves, start, free)


def _from_minima(minima: Floats, beta: float | None) -> tuple[float, float, Floats]:
    """A null near the origin, the phase constant, and the root of their covariance."""
    if beta is None and len(minima) < 2:
        raise InputError("the short needs two minima, or else the guide wavelength must be given")
    half = np.pi / beta if beta else np.diff(minima).min()
    order = np.r_[0, np.cumsum(np.round(np.diff(minima) / half))]
    centred = order - order.mean()
    if beta is None:
        half = centred @ minima / (centred @ centred)
    if np.ptp(minima - half * order) > 0.15 * half:
        raise InputError("the short's minima are not half a guide wavelength apart. Check them")
    u = _MINIMUM_PHASE_U * half / np.pi
    u_beta = 0.0 if beta else np.pi / half**2 * u / np.linalg.norm(centred)
    turns = order.mean() - round(order.mean())
    root = np.array([[u / len(minima) ** 0.5, turns * half**2 / np.pi * u_beta], [0.0, u_beta]])
    return float(minima.mean() - half * turns), float(np.pi / half), root


def _reflection(
    budget: Budget, waves: Waves, p: list[Uncertain], errors: ErrorSources | None, duration_s: float
) -> Uncertain:
    gtc, ripple = budget.gtc, p[P] + 1j * p[Q]
    depth = abs(ripple.x)
    if depth < 1 - 1e-12:
        gamma = ripple / (1 + gtc.sqrt(1 - gtc.mag_squared(ripple)))
    else:
        # The minimum is lost in the noise: the reflection is whole, to within that.
        doubt = math.sqrt(2 * gtc.magnitude(ripple).u)
        gamma = ripple / gtc.magnitude(ripple) * (1 + budget.error("noise", doubt))
    # The short's minima are whole half waves from the plane of the load.
    gamma *= gtc.exp(2j * p[BETA] * (waves.anchor - p[NULL]))
    if errors is None:
        return gamma
    size = abs(gamma.x)
    share = float(linearity_share((1 - size) / (1 + size)))
    level_db = budget.error("linearity", errors.linearity * share)
    level_db += budget.error("drift", errors.drift * duration_s / 3600 / 2)
    gamma += gamma.x / (size or 1.0) * (1 - size**2) / 2 * level_db / DB_PER_NEPER
    residual = budget.phasor("calibration", 10 ** (errors.directivity / 20))
    # A reflection within the line also moves the short's minima.
    return gamma + (residual - residual.conjugate() * gamma.x) * (1 + gamma.x)


def _judge(waves: Waves, fit: Fit, out: Result) -> None:
    residual, p = waves.residual(fit.values), fit.values
    count = len(waves.short)
    for name, part in (("short", residual[:count]), ("load", residual[count:])):
        rms = float(np.sqrt(np.mean(part**2))) if len(part) else 0.0
        if not rms < _NO_FIT:
            raise InputError(
                f"the {name}'s readings do not follow a standing wave. Check for mistyped values, "
                "that the two scans are not swapped, and that they share a frequency and a unit"
            )
        if rms > _POOR_FIT:
            out.warnings.append(
                f"poor fit: the {name}'s readings stray by {100 * rms:.0f} % of the highest. "
                "Check for a mistyped value, the detector's law and the probe's depth"
            )
        elif len(part) >= 7 and np.abs(part).max() > max(_STRAY, 5 * np.median(np.abs(part))):
            out.warnings.append(
                f"poor fit: the {name}'s reading {np.argmax(np.abs(part)) + 1}, counted from the "
                f"load, strays by {100 * np.abs(part).max():.0f} % of the highest. Is it mistyped?"
            )
    if fit.spare < 3:
        out.notes.append(
            f"too few readings to show their scatter: {sw.ASSUMED_SCATTER:.0%} assumed"
        )
    if not LAW_RANGE[0] <= p[LAW] <= LAW_RANGE[1]:
        raise InputError(
            f"the short gives a detector law of {p[LAW]:.2g}, which no detector has. Check that "
            "the readings are not in dB and that the two scans are not swapped"
        )
    if p[FLOOR] > 0.1 * p[PEAK]:
        raise InputError(
            "the short's minima are too shallow for a short. Check that the two scans are not "
            "swapped, and the detector's zero"
        )
    lowest = abs(p[MEAN] * (1 - math.hypot(p[P], p[Q]))) ** (p[LAW] / 2)
    if p[FLOOR] > max(0.1 * lowest, 3 * fit.u(FLOOR)):
        out.warnings.append(
            "the short's minima are not much deeper than the load's, so the VSWR reads low. "
            "Check the detector's zero, its noise and the line's loss"
        )


def _judge_figures(result: Result) -> None:
    vswr, wavelength = result.figures["vswr"], result.figures["guide_wavelength"]
    if vswr.value is None:
        result.warnings.append("no VSWR: the load's minimum is lost in the scatter of the readings")
    elif (vswr.u or 0.0) > 0.1 * vswr.value:
        result.warnings.append(
            f"the VSWR is only known as {vswr}. Take more readings close to the minimum"
        )
    if (vswr.value or 0.0) > _HIGH_VSWR:
        result.warnings.append(
            "at so high a VSWR the line's own loss, which is not removed, can make the VSWR read "
            "low by more than its uncertainty shows, and shift the resistance"
        )
    if (wavelength.u or 0.0) > 0.02 * (wavelength.value or 0.0):
        result.warnings.append(
            f"the guide wavelength is only known as {wavelength}. Scan the short over two minima"
        )


def _wave_chart(waves: Waves, fit: Fit, origin_m: float, unit_m: float) -> Chart:
    series = []
    for name, x, reading, model in (
        ("short", waves.short_x, waves.short, waves.short_model),
        ("load", waves.load_x, waves.load, waves.load_model),
    ):
        if len(x):
            dense = np.linspace(x.min(), x.max(), 400)
            series += [
                Series(name, 1e3 * (origin_m + unit_m * x), reading, "points"),
                Series(f"{name}, fit", 1e3 * (origin_m + unit_m * dense), model(fit.values, dense)),
            ]
    return Chart("xy", "Standing wave", series, "Position, mm", "Reading over the highest")
