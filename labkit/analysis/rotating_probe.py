"""The polarisation ellipse from a linear probe that is turned about the line of sight."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.budget import DB_PER_NEPER
from labkit.analysis.polarization import ellipse
from labkit.data.arrays import Floats
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result

# Keeps one reading in a deep null from outweighing all the others.
_WEIGHT_FLOOR = 0.003
_POOR_FIT = 0.05


@dataclass(frozen=True)
class Ellipse:
    """`ellipticity` is the minor axis over the major, and `major` the power along the major.

    `scatter_u` is what the readings' scatter does to the ellipticity. `sense` is +1 for right-hand,
    -1 for left-hand and 0 without phase. `misfit` is the largest residual, over `major`.
    """

    ellipticity: float
    tilt_deg: float
    major: float
    scatter_u: float = 0.0
    sense: int = 0
    misfit: float = 0.0

    @property
    def total(self) -> float:
        return self.major * (1 + self.ellipticity**2)

    def power(self, probe_deg: Floats) -> Floats:
        """What a probe at these angles receives."""
        turn = np.radians(probe_deg - self.tilt_deg)
        return np.asarray(self.major * (np.cos(turn) ** 2 + (self.ellipticity * np.sin(turn)) ** 2))

    def ellipticity_u(self, stray_power: float) -> float:
        """With a stray signal of this power, of any phase, along each axis."""
        stray = math.sqrt(stray_power / self.major * (1 + self.ellipticity**2) / 2)
        return math.hypot(self.scatter_u, stray)


def ellipse_from_powers(probe_deg: ArrayLike, power: ArrayLike) -> Ellipse:
    """Fit a + b cos 2α + c sin 2α, which uses every reading and not only the two extremes."""
    turn, power = 2 * np.radians(np.asarray(probe_deg, float)), np.asarray(power, float)
    design = np.stack([np.ones_like(turn), np.cos(turn), np.sin(turn)], axis=1)
    if len(turn) < 3 or np.linalg.cond(design) > 100:
        raise InputError(
            "the probe's angles do not fix an ellipse. Read three or more over 180 deg"
        )
    if not power.mean() > 0:
        raise InputError("no signal was received. Check the connections, and measure again")
    scale, weight = float(power.max()), np.ones_like(power)
    for _ in range(3):
        weighted = design * weight[:, None]
        terms = np.linalg.lstsq(weighted, weight * power / scale)[0]
        residual = power / scale - design @ terms
        variance = float(np.sum((weight * residual) ** 2)) / max(len(turn) - 3, 1)
        # Noise in the field moves a power in proportion to its root.
        weight = (np.maximum(design @ terms, 0.0) + _WEIGHT_FLOOR) ** -0.5
    swing, twice = math.hypot(terms[1], terms[2]), math.atan2(terms[2], terms[1])
    major = float(terms[0] + swing)
    if major <= 0:
        raise InputError("no signal was received. Check the connections, and measure again")
    ratio = float(terms[0] - swing) / major
    slope = np.array([1 - ratio, -(1 + ratio) * math.cos(twice), -(1 + ratio) * math.sin(twice)])
    u = math.sqrt(variance * slope @ np.linalg.inv(weighted.T @ weighted) @ slope) / major
    ratio = max(ratio, 0.0)
    return Ellipse(
        math.sqrt(ratio),
        math.degrees(twice) / 2,
        major * scale,
        math.sqrt(ratio + u) - math.sqrt(ratio),
        misfit=float(np.abs(residual).max()) / major,
    )


def ellipse_from_fields(probe_deg: ArrayLike, field: ArrayLike) -> Ellipse:
    """From complex readings at two or more angles, which grow clockwise along the wave's path."""
    turn, field = np.radians(np.asarray(probe_deg, float)), np.asarray(field, complex)
    design = np.stack([np.cos(turn), np.sin(turn)], axis=1)
    if len(turn) < 2 or np.linalg.cond(design) > 100:
        raise InputError("the probe's angles do not fix an ellipse. Read two, 90 deg apart")
    if not field.any():
        raise InputError("no signal was received. Check the connections, and measure again")
    parts = np.linalg.lstsq(design, field)[0]
    ratio_db, tilt_deg, sense = map(float, ellipse(*parts))
    ellipticity = 10 ** (-ratio_db / 20)
    major = float(np.sum(np.abs(parts) ** 2)) / (1 + ellipticity**2)
    return Ellipse(ellipticity, tilt_deg, major, sense=int(sense))


def ellipse_figures(found: Ellipse, echo_db: float, linearity_db: float) -> Result:
    """`axial_ratio`, `ellipticity`, `tilt` and `sense`. `echo_db` is against the whole field."""
    ratio, result = found.ellipticity, Result()
    u = found.ellipticity_u(found.total * 10 ** (echo_db / 10))
    u = math.hypot(u, ratio * linearity_db / DB_PER_NEPER)
    linear, circular = ratio <= 2 * u, 1 - ratio <= 2 * u
    ratio_db = -20 * math.log10(max(ratio, min(u, 1.0), 1e-10))
    u_tilt_deg = math.degrees(u / max(1 - ratio**2, 1e-12))
    result.figures = {
        "axial_ratio": Figure(ratio_db + 0.0, None if linear else DB_PER_NEPER * u / ratio, "dB"),
        "ellipticity": Figure(ratio, u),
        "tilt": Figure(None, None, "deg")
        if circular
        else Figure(found.tilt_deg, u_tilt_deg, "deg"),
    }
    if linear:
        result.warnings.append(
            "the minor axis is lost in the stray signal and the scatter, so axial_ratio is only a "
            "bound: the antenna may be purely linear"
        )
    if circular:
        result.warnings.append("no tilt: the polarisation is circular to within its uncertainty")
    if found.misfit > _POOR_FIT:
        result.warnings.append(
            f"poor fit: a reading strays from the ellipse by {100 * found.misfit:.0f} % of the "
            "highest. Check for a mistyped value, and that the probe turns about its own axis"
        )
    if not found.sense:
        result.notes.append("the sense of rotation needs phase, which a VNA gives")
    elif not linear:
        result.figures["sense"] = Figure(found.sense)
        result.notes.append(f"the wave is {'right' if found.sense > 0 else 'left'}-handed")
    return result
