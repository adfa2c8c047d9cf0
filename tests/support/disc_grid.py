"""A disc as a grid of wires, solved by nec2c. Lengths are in wavelengths."""

import shutil
import subprocess
from itertools import pairwise

import numpy as np
import pytest

_CELL = 1 / 12


def _wires(radius):
    rings = round(radius / _CELL)
    inner, spokes = 0.0, 8
    for outer in radius * np.arange(1, rings + 1) / rings:
        for turn in np.exp(2j * np.pi * np.arange(spokes) / spokes):
            yield inner * turn, outer * turn
        if 2 * np.pi * outer / spokes > 1.25 * _CELL:
            spokes *= 2
        corners = outer * np.exp(2j * np.pi * np.arange(spokes + 1) / spokes)
        yield from pairwise(corners)
        inner = outer


def nec_gain_dbi(folder, radius, height, loop):
    """Gain as [phi 0 and 90, theta in steps of 5 deg] of a small loop or dipole above the disc."""
    if not shutil.which("nec2c"):
        pytest.skip("nec2c is not installed")
    corners = [-0.01 - 0.01j, 0.01 - 0.01j, 0.01 + 0.01j, -0.01 + 0.01j, -0.01 - 0.01j]
    fed = list(pairwise(corners)) if loop else [(-0.02j, 0.02j)]
    cards = ["CE"]
    for a, b in fed:
        cards.append(
            f"GW 1 1 {a.real} 0 {height + a.imag:.4f} {b.real} 0 {height + b.imag:.4f} 1e-4"
        )
    for a, b in _wires(radius):
        cards.append(f"GW 2 1 {a.real:.5f} {a.imag:.5f} 0 {b.real:.5f} {b.imag:.5f} 0 0.01")
    cards += ["GE 0", "FR 0 1 0 0 299.8 0", *(f"EX 0 1 {n + 1} 0 1 0" for n in range(len(fed)))]
    (folder / "disc.nec").write_text("\n".join([*cards, "RP 0 37 2 1000 0 0 5 90", "EN", ""]))
    command = ["nec2c", "-i", "disc.nec", "-o", "disc.out"]
    subprocess.run(command, cwd=folder, check=True, timeout=300)
    lines = (folder / "disc.out").read_text().split("RADIATION PATTERNS")[1].splitlines()[5:79]
    return np.reshape([float(line.split()[4]) for line in lines], (2, 37))
