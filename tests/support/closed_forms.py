"""Checks of a model's pattern that use none of labkit's own integration or analysis."""

import numpy as np
from scipy.optimize import brentq

from labkit.models.catalog import build_model

C = 299_792_458.0
# Bankov's later chapters take c as 300 mm/ns: a frequency times this has the same wavelength.
BOOK_HZ = C / 3e8


def model(kind, **keys):
    return build_model({"kind": kind, **keys})


def values(solved):
    return {name: figure.value for name, figure in solved.solve().figures.items()}


def gain(antenna, theta_deg, phi_deg, frequency_hz=None):
    e_theta, e_phi = antenna.mounted_field(theta_deg, phi_deg, frequency_hz or antenna.frequency)
    return np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2


def gain_dbi(antenna, theta_deg=0.0, phi_deg=0.0):
    return float(10 * np.log10(gain(antenna, theta_deg, phi_deg)))


def half_power_width_deg(antenna, phi_deg):
    angles = np.arange(0, 120, 0.5)
    half = gain(antenna, 0.0, 0.0) / 2
    past = angles[np.argmax(gain(antenna, angles, phi_deg) < half)]
    return 2 * brentq(lambda angle: gain(antenna, angle, phi_deg) - half, past - 0.5, past)


def mean_gain(antenna, frequency_hz=None, step_deg=2.0):
    """Over the sphere, by the midpoint rule: the share of the input power that is radiated."""
    theta, phi = np.meshgrid(
        np.arange(step_deg / 2, 180, step_deg), np.arange(0, 360, 3 * step_deg)
    )
    return np.average(gain(antenna, theta, phi, frequency_hz), weights=np.sin(np.radians(theta)))


def s11(solved, frequencies_hz):
    ohm = solved.impedance(np.atleast_1d(frequencies_hz))
    return (ohm - solved.reference_ohm) / (ohm + solved.reference_ohm)
