"""Slotted-line readings from the textbook voltage on a lossless line."""

import numpy as np

WAVELENGTH_M = 0.03953


def readings(z_ohm, position_m, *, start_m=0.0713, law=2.0, wavelength_m=WAVELENGTH_M, z0=50.0):
    """|V|^law, where V = I (Z cos bd + j Z0 sin bd) at d = start + position from the load."""
    phase = 2 * np.pi * (start_m + np.asarray(position_m)) / wavelength_m
    return np.abs((z_ohm * np.cos(phase) + 1j * z0 * np.sin(phase)) / (z_ohm + z0)) ** law


def minima_m(z_ohm, count, **line):
    """The first minima on the scale, found by search."""
    half_m = line.get("wavelength_m", WAVELENGTH_M) / 2
    fine_m = np.linspace(0, half_m, 200_001)
    return fine_m[np.argmin(readings(z_ohm, fine_m, **line))] + half_m * np.arange(count)


def vswr_of(z_ohm, z0=50.0):
    size = abs((z_ohm - z0) / (z_ohm + z0))
    return (1 + size) / (1 - size)
