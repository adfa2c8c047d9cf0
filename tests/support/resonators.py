"""Sweeps computed from circuits, with known answers, for the Q tests and benchmark."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Case:
    frequencies_hz: np.ndarray
    s11: np.ndarray
    q_unloaded: float
    coupling: float


def tank(frequencies_hz, f0_hz, q, resistance):
    """The impedance of a parallel RLC circuit."""
    return resistance / (1 + 1j * q * (frequencies_hz / f0_hz - f0_hz / frequencies_hz))


def reflect(impedance_ohm):
    return (impedance_ohm - 50) / (impedance_ohm + 50)


def line(frequencies_hz, delay_s, loss_db=0.0):
    return 10 ** (-loss_db / 20) * np.exp(-2j * np.pi * frequencies_hz * delay_s)


def noise(rng, count, level_db):
    return 10 ** (level_db / 20) * (rng.normal(size=count) + 1j * rng.normal(size=count)) / 2**0.5


def random_resonator(rng):
    """Q 10 to 10 000, coupling 0.2 to 5, up to 10 ns and 1.5 dB of line, noise at -50 dB."""
    f0_hz, q, coupling = np.exp(rng.uniform(np.log([1e8, 10, 0.2]), np.log([1e10, 1e4, 5])))
    span_hz = f0_hz * min(rng.uniform(3, 30) * (1 + coupling) / q, 0.9)
    grid_hz = f0_hz + span_hz * (np.linspace(-0.5, 0.5, 401) + rng.uniform(-0.15, 0.15))
    s11 = reflect(tank(grid_hz, f0_hz, q, 50 * coupling))
    s11 *= line(grid_hz, rng.uniform(0, 10e-9), rng.uniform(0, 1.5))
    return Case(grid_hz, s11 + noise(rng, 401, -50), q, coupling)


def random_patch(rng, mismatch=0.0):
    """A tank behind 1 to 3 nH and 1.5 m of cable; `mismatch` is the port's error terms' size."""
    f0_hz, q, resistance = rng.uniform([1e9, 20, 25], [5e9, 100, 120])
    grid_hz = f0_hz * (1 + np.linspace(-0.5, 0.5, 401) * rng.uniform(6, 16) / q)
    probe = 2j * np.pi * grid_hz * rng.uniform(1e-9, 3e-9)
    s11 = reflect(probe + tank(grid_hz, f0_hz, q, resistance))
    s11 *= line(grid_hz, 14.4e-9, 2 * np.sqrt(grid_hz / f0_hz))
    directivity, source = mismatch * np.exp(2j * np.pi * rng.uniform(size=2))
    s11 = directivity + s11 / (1 - source * s11)
    return Case(grid_hz, s11 + noise(rng, 401, -55), q, resistance / 50)
