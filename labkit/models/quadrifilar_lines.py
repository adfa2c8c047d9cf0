"""A quadrifilar arm as coupled lines over the antenna's plane of symmetry (Bankov, section 5.3)."""

import math
from collections.abc import Sequence

import numpy as np

from labkit.data.arrays import FREE_SPACE_OHM, Complexes, Floats

_OHM = FREE_SPACE_OHM / (2 * math.pi)
_PULSES = 40


def strip_impedances_ohm(centres_m: Floats, widths_m: Floats, height_m: float) -> Floats:
    """The impedance matrix of flat strips over a plane, from their charges in electrostatics."""
    # Pulses crowd the edges, where the charge does.
    shares = -np.cos(np.pi * np.arange(2 * _PULSES + 1) / (2 * _PULSES)) / 2
    grid_m = centres_m[:, None] + widths_m[:, None] * shares
    lows, middles, highs = (
        grid_m[:, :-1:2].ravel(),
        grid_m[:, 1::2].ravel(),
        grid_m[:, 2::2].ravel(),
    )

    def integral(x: Floats) -> Floats:
        """Of ln(distance to the image / distance to the charge) along the strip."""
        depth_m = 2 * height_m
        return np.asarray(
            x * np.log(np.hypot(x, depth_m) / abs(x)) + depth_m * np.arctan(x / depth_m)
        )

    potentials = integral(highs - middles[:, None]) - integral(lows - middles[:, None])
    owners = np.repeat(np.eye(len(widths_m)), _PULSES, axis=0)
    capacitances = owners.T @ np.linalg.solve(potentials / (highs - lows), owners)
    return np.asarray(_OHM * np.linalg.inv((capacitances + capacitances.T) / 2))


def wire_impedances_ohm(centres_m: Floats, diameter_m: float, height_m: float) -> Floats:
    """The same for round wires, with the charge even round each."""
    apart_m = np.abs(centres_m[:, None] - centres_m) + np.eye(len(centres_m))
    ohms = _OHM * np.log(np.hypot(apart_m, 2 * height_m) / apart_m)
    np.fill_diagonal(ohms, _OHM * math.acosh(2 * height_m / diameter_m))
    return np.asarray(ohms)


def through_line(load_ohm: float, line_ohm: float, phase_rad: Floats) -> Complexes:
    """A load as seen through a lossless line."""
    cos, j_sin = np.cos(phase_rad), 1j * np.sin(phase_rad)
    return np.asarray(
        line_ohm * (load_ohm * cos + line_ohm * j_sin) / (line_ohm * cos + load_ohm * j_sin)
    )


def arm_impedance_ohm(
    lines_ohm: Floats, phase_rad: Floats, ends_ohm: Complexes, base_ohm: Complexes, fed: int
) -> Complexes:
    """At the foot of strip `fed`, for each of `phase_rad`, the lengths of the coupled lines.

    `ends_ohm[frequency]` is the impedance matrix at their far ends. Their near ends share
    `base_ohm`. Solving for the far currents keeps it regular at a quarter of a wavelength.
    """
    cos, j_sin = np.cos(phase_rad)[:, None, None], 1j * np.sin(phase_rad)[:, None, None]
    unit = np.eye(len(lines_ohm))
    currents = cos * unit + j_sin * (np.linalg.inv(lines_ohm) @ ends_ohm)
    volts = cos * ends_ohm + j_sin * lines_ohm
    volts = volts + base_ohm[:, None, None] * currents.sum(axis=1, keepdims=True)
    return np.asarray(1 / (currents @ np.linalg.inv(volts))[:, fed, fed])


def strip_centres_m(widths_m: Sequence[float], gap_m: float, fed: int) -> Floats:
    """Across the arm, from the fed strip."""
    widths = np.asarray(widths_m)
    centres = np.cumsum(widths + gap_m) - widths / 2
    return np.asarray(centres - centres[fed])
