"""Dividers that feed two probes in quadrature, and the best tuning of one circular feed."""

import numpy as np

from labkit.data.arrays import Complexes, Floats, field_db, reflection

# The input impedance, and each probe's current over the input's.
Fed = tuple[Complexes, list[Complexes]]


def reactive_divider(loads_ohm: list[Complexes], lengths_rad: list[Floats], line_ohm: float) -> Fed:
    """Two lines joined in parallel."""
    per_volt, admittance = [], np.zeros_like(loads_ohm[0])
    for load_ohm, length_rad in zip(loads_ohm, lengths_rad, strict=True):
        cos, sin = np.cos(length_rad), np.sin(length_rad)
        per_volt.append(1 / (load_ohm * cos + 1j * line_ohm * sin))
        admittance = admittance + per_volt[-1] * (cos + 1j * load_ohm / line_ohm * sin)
    return 1 / admittance, [current / admittance for current in per_volt]


def hybrid(loads_ohm: list[Complexes], phases: list[complex], line_ohm: float) -> Fed:
    """An ideal 3 dB hybrid. What the probes reflect alike ends in its load."""
    echoes = [reflection(load_ohm, line_ohm) for load_ohm in loads_ohm]
    s11 = (echoes[0] * phases[0] ** 2 + echoes[1] * phases[1] ** 2) / 2
    currents = [phases[n] * (1 - echoes[n]) / (np.sqrt(2) * (1 - s11)) for n in (0, 1)]
    return line_ohm * (1 + s11) / (1 - s11), currents


def hands(along_x: Complexes, along_y: Complexes) -> tuple[Floats, Floats]:
    """The shares of power that are right-hand and left-hand, for a wave along +z."""
    right, left = np.abs(along_x + 1j * along_y) ** 2, np.abs(along_x - 1j * along_y) ** 2
    return right / (right + left), left / (right + left)


def axial_ratio_db(along_x: Complexes, along_y: Complexes) -> Floats:
    """The major axis of the ellipse over the minor."""
    right, left = np.sqrt(hands(along_x, along_y))
    return field_db(right + left) - field_db(right - left)


def split_tanks(detuning: Floats, q_unloaded: float, split: float) -> tuple[Complexes, Complexes]:
    """The impedance of two tanks at 1 ∓ split/2, each over its resistance at resonance."""
    low, high = (1 / (1 + 2j * q_unloaded * (detuning + side * split / 2)) for side in (1, -1))
    return np.asarray(low), np.asarray(high)


def best_single_feed(q_unloaded: float, band: float) -> tuple[float, float, float]:
    """The tuning that loses least to mismatch and the wrong hand at the worst point of a band.

    Returns each mode's resistance over the line's, the split of the modes and the worst field
    transfer. The band and the split are shares of the centre frequency.
    """
    from scipy.optimize import minimize

    detuning = np.linspace(0, band / 2, 101)

    def worst(logs: Floats) -> float:
        low, high = split_tanks(detuning, q_unloaded, np.exp(logs[1]))
        accepted = 1 - np.abs(reflection(np.exp(logs[0]) * (low + high), 1.0)) ** 2
        return -float(np.sqrt(np.min(accepted * np.maximum(*hands(low, high)))))

    start = np.log([1 + (q_unloaded * band / 4) ** 2, np.hypot(1 / q_unloaded, 0.8 * band)])
    simplex = start + np.array([[0, 0], [0.3, 0], [0, 0.3]])
    options = {"xatol": 1e-6, "fatol": 1e-12, "initial_simplex": simplex}
    best = minimize(worst, start, method="Nelder-Mead", options=options)
    return float(np.exp(best.x[0])), float(np.exp(best.x[1])), -float(best.fun)
