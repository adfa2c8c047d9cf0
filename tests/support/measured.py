"""Measurement files made from models or from formulas, for the tests of compare and fit."""

import numpy as np

from labkit.data.arrays import reflection
from labkit.data.files import Files
from labkit.data.pattern import total_db
from labkit.models.catalog import load_model

PATCH = """# The design.
kind = "patch"
frequency = "2.4 GHz"
length = "41.49 mm"    # resonant side
width = "49 mm"
height = "1.575 mm"
permittivity = 2.2     # data sheet
loss_tangent = 0.0009
feed_offset = "7.02 mm"
"""
HORN = """kind = "horn"
frequency = "10 GHz"
waveguide = ["23 mm", "10 mm"]
aperture = ["9 cm", "7 cm"]   # H, E
length = "120 mm"
"""
DIPOLE = """CM a dipole along y
CE
SY HALF=0.235
GW 1 15 0 -HALF 0 0 HALF 0 0.001
GE 0
EX 0 1 8 0 1 0
FR 0 1 0 0 300 0
EN
"""
BAND_HZ = np.linspace(2.25e9, 2.55e9, 301)


def file(text, name="file.txt"):
    return Files().add(name, text)


def model(text, **changes):
    return load_model(file(text)).replace(**changes)


def rows(heading, *columns):
    lines = (",".join(f"{value:.10g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([heading, *lines]) + "\n"


def cut_text(angle_deg, level_db, heading="Angle (deg),Level (dB)"):
    return rows(heading, angle_deg, level_db)


def model_cut_text(antenna, phi_deg, *, turn_deg=0.0, noise=0.002, seed=0):
    angle_deg = np.arange(-180.0, 180, 2)
    field = antenna.mounted_field(angle_deg - turn_deg, phi_deg, antenna.frequency)
    level_db = total_db(*field)
    stray = noise * np.random.default_rng(seed).standard_normal(360).view(complex)
    size = np.abs(10 ** ((level_db - level_db.max()) / 20) + stray)
    return cut_text(angle_deg, 20 * np.log10(size + 1e-9) - 33)


def sweep_text(antenna, grid_hz=BAND_HZ, *, delay_s=0, loss_db=0, phase=True, noise=1e-3, seed=0):
    line = 10 ** (-loss_db / 10) * np.exp(-4j * np.pi * grid_hz * delay_s)
    s11 = reflection(antenna.impedance(grid_hz), 50) * line
    s11 += noise * np.random.default_rng(seed).standard_normal(2 * len(s11)).view(complex)
    return s11_text(grid_hz, s11, phase=phase)


def s11_text(grid_hz, s11, *, phase=True, ohm=50):
    if phase:
        return rows(f"# Hz S RI R {ohm}", grid_hz, s11.real, s11.imag).replace(",", " ")
    return rows("Frequency (GHz),S11 (dB)", grid_hz / 1e9, 20 * np.log10(np.abs(s11)))
