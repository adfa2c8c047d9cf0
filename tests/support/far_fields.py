"""Far fields with exact solutions, for the tests of pattern analysis and formats."""

from dataclasses import replace

import numpy as np

from labkit.data.pattern import Pattern, total_db, unit_vectors

FREQUENCY_HZ = 1.5e9
WAVELENGTH_M = 299_792_458 / FREQUENCY_HZ
RIGHT_HAND = (1, -1j, 0)


def grid(theta=(0, 180), phi=(0, 360), step_deg=5):
    axes = (np.arange(low, high + 1e-9, step_deg) for low, high in (theta, phi))
    return tuple(axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))


def scattered(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.degrees(np.arccos(rng.uniform(-1, 1, count))), rng.uniform(0, 360, count)


def source(angles, moment=(1, 0, 0), axis=None, taper=0, offset_m=(0, 0, 0)):
    """A short dipole (directivity 1.5), or with `axis` a Huygens source (2 taper + 3)."""
    radial, along_theta, along_phi = unit_vectors(*angles)
    field = np.asarray(moment, complex) * np.ones_like(radial)
    if axis is not None:
        field = field - np.cross(radial, np.cross(axis, field))
        field *= (((1 + radial @ axis) / 2) ** taper / 2)[:, None]
    field *= np.exp(2j * np.pi * (radial @ offset_m) / WAVELENGTH_M)[:, None]
    e_theta, e_phi = (np.sum(field * along, axis=1) for along in (along_theta, along_phi))
    return Pattern(*angles, total_db(e_theta, e_phi), "dB", FREQUENCY_HZ, "", e_theta, e_phi)


def times(pattern, factor):
    e_theta, e_phi = pattern.e_theta * factor, pattern.e_phi * factor
    return replace(pattern, level_db=total_db(e_theta, e_phi), e_theta=e_theta, e_phi=e_phi)


def noisy(pattern, noise_db, seed=0):
    """With complex noise in each component, `noise_db` relative to the peak."""
    draws = np.random.default_rng(seed).normal(size=(2, len(pattern.level_db), 2)) @ [1, 1j]
    first, second = draws * 10 ** ((pattern.level_db.max() + noise_db) / 20) / np.sqrt(2)
    return times(replace(pattern, e_theta=pattern.e_theta + first, e_phi=pattern.e_phi + second), 1)
