"""The difference between two sets of pattern levels in the same directions."""

from dataclasses import dataclass

import numpy as np

from labkit.analysis.compare.tolerances import Tolerances
from labkit.analysis.compare.verdict import Comparison
from labkit.data.arrays import Floats, field_db
from labkit.data.result import Figure

# Under the peak by this much, a model has no field: the direction is behind its ground.
NO_FIELD_DB = 100.0
# A reading this close to a ground's horizon may fall on either side of it.
HORIZON_DEG = 0.5
# Patterns with a greater misfit have no beam in common, and are laid peak to peak.
_UNLIKE = 0.2


@dataclass(frozen=True)
class Levels:
    """Measured and model levels side by side. Row 0 of `model_db` is the nominal model."""

    measured_db: Floats
    model_db: Floats
    weight: Floats  # the angle, or solid angle, that each sample stands for
    peak_db: float  # the model's
    u_db: Floats | float = 0.0  # of the measured levels, where it is stated
    noise_db: float = 0.0  # else their scatter


def level_offset_db(measured_db: Floats, model_db: Floats, weight: Floats) -> float:
    """What to take from the measured levels to lay their field on the model's, by least squares."""
    seen, model = (10 ** ((db - db.max()) / 20) for db in (measured_db, model_db))
    peaks_db = float(measured_db.max() - model_db.max())
    if misfit(measured_db, model_db, weight) > _UNLIKE:
        return peaks_db
    return peaks_db + float(field_db(weight @ (seen * model) / (weight @ model**2)))


def misfit(measured_db: Floats, model_db: Floats, weight: Floats) -> float:
    """One less the correlation of two field patterns: 0 for the same shape at any level."""
    known = np.isfinite(model_db)
    if known.sum() < max(3, len(known) // 2):
        return 1.0
    first, second = (10 ** ((db[known] - db[known].max()) / 20) for db in (measured_db, model_db))
    weight = weight[known]
    scale = np.sqrt((weight @ first**2) * (weight @ second**2))
    return float(1 - weight @ (first * second) / scale) if scale else 1.0


def compare_levels(
    comparison: Comparison, levels: Levels, tolerances: Tolerances, *, absolute: bool
) -> float:
    """Add the differences above the floor, and return the offset taken from the measured levels."""
    nominal_db, weight = levels.model_db[0], levels.weight
    align = not absolute if tolerances.align_level is None else tolerances.align_level
    offset_db = level_offset_db(levels.measured_db, nominal_db, weight) if align else 0.0
    comparison.figures["level_offset"] = Figure(offset_db, None, "dB")
    comparison.notes.append(
        f"levels were aligned on the beam by taking {offset_db:z.2f} dB from the measurement, so "
        "only the pattern's shape is compared"
        if align
        else "levels are compared as they stand"
    )
    floor_db = levels.peak_db + tolerances.floor
    measured_db = levels.measured_db - offset_db
    counted = np.maximum(measured_db, nominal_db) > floor_db
    if not weight[counted].sum() > 0:
        comparison.doubts.append("too little overlap: no shared direction is above the floor")
        comparison.figures["rms_difference"] = Figure(None, None, "dB")
        return offset_db
    model_db = levels.model_db.copy()
    for row in model_db[1:] if align else ():
        row -= level_offset_db(row, nominal_db, weight)
    seen_db, model_db = (np.maximum(db[..., counted], floor_db) for db in (measured_db, model_db))
    difference_db = seen_db - model_db[0]
    outside_db = seen_db - np.clip(seen_db, model_db.min(axis=0), model_db.max(axis=0))
    rms_db, excess_db = (rms(db, weight[counted]) for db in (difference_db, outside_db))
    # An error that the levels share moves the rms by as much; noise adds to it in quadrature.
    u_db = float(np.median(np.broadcast_to(levels.u_db, counted.shape)[counted]))
    u_db = u_db or rms_db - max(rms_db**2 - levels.noise_db**2, 0.0) ** 0.5
    difference = Figure(rms_db, u_db if u_db > 1e-6 else None, "dB")
    comparison.add_difference("rms_difference", difference, excess_db, tolerances.pattern)
    stray = 10 ** ((measured_db - levels.peak_db) / 20) - 10 ** ((nominal_db - levels.peak_db) / 20)
    comparison.figures |= {
        "max_difference": Figure(np.abs(difference_db).max(), None, "dB"),
        "floor": Figure(tolerances.floor, None, "dB"),
        "stray_signal": Figure(float(field_db(rms(stray, weight))), None, "dB"),
        "stray_signal_peak": Figure(float(field_db(np.abs(stray).max())), None, "dB"),
    }
    comparison.notes.append(
        f"differences count where either level is within {-tolerances.floor:g} dB of the peak"
    )
    if np.any((levels.model_db[0] < levels.peak_db - NO_FIELD_DB) & counted) and excess_db > 1:
        comparison.notes.append(
            "the model has no field in some directions where one was measured. If its ground is "
            'infinite, compare only the front with sector = "80 deg"'
        )
    return offset_db


def rms(values: Floats, weight: Floats | None = None) -> float:
    return float(np.sqrt(np.average(np.abs(values) ** 2, weights=weight)))


def scatter(values: Floats) -> float:
    """The standard deviation of the noise on a smooth curve, from its second differences."""
    return float(np.median(np.abs(np.diff(values, 2))) / 1.652) if len(values) > 4 else 0.0
