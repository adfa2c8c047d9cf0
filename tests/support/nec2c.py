"""Runs nec2c, and reads what it prints."""

import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from labkit.models.catalog import build_model

_NUMBER = re.compile(r"-?\d+\.\d*(?:E[-+]\d+)?|-?\d+")


@dataclass
class Printout:
    """Of the first frequency. `segments` rows: x, y, z, length, alpha, beta, radius, tag."""

    segments: np.ndarray
    impedances: np.ndarray
    efficiency: float
    currents: np.ndarray
    directions: np.ndarray
    gains_dbi: np.ndarray
    e_theta: np.ndarray
    e_phi: np.ndarray
    average_gain: float | None


def wire_model(cards, **keys):
    return build_model({"kind": "wire", "cards": cards, **keys})


def run_nec2c(deck):
    if not shutil.which("nec2c"):
        pytest.skip("nec2c is not installed")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text(deck if deck.startswith("C") else "CE\n" + deck)
        subprocess.run(["nec2c", "-iin", "-oout"], cwd=folder, timeout=120, check=True)
        text = Path(folder, "out").read_text()
    inputs = _rows(text, "ANTENNA INPUT PARAMETERS", 11)
    currents = _rows(text, "CURRENTS AND LOCATION", 10)
    pattern = _rows(text, "RADIATION PATTERNS", 11)
    efficiency = re.search(r"EFFICIENCY\s*=\s*(\S+)", text)
    average = re.search(r"AVERAGE POWER GAIN:\s*(\S+)", text)
    return Printout(
        _rows(text, "SEGMENTATION DATA", 12)[:, [1, 2, 3, 4, 5, 6, 7, 11]],
        inputs[:, 6] + 1j * inputs[:, 7],
        efficiency and float(efficiency[1]) / 100,
        currents[:, 6] + 1j * currents[:, 7],
        pattern[:, :2],
        pattern[:, 4],
        pattern[:, 7] * np.exp(1j * np.radians(pattern[:, 8])),
        pattern[:, 9] * np.exp(1j * np.radians(pattern[:, 10])),
        average and float(average[1]),
    )


def _rows(text, heading, width):
    rows = []
    for line in text.partition(heading)[2].splitlines():
        numbers = _NUMBER.findall(line)
        if len(numbers) == width:
            rows.append(numbers)
        elif rows:
            break
    return np.array(rows, dtype=float).reshape(-1, width)


def deck_of(structure, frequency_hz):
    """The wires, sources and inductors of a structure that a model built, for nec2c."""
    cards = [
        "GW 0 1 " + " ".join(f"{value:.7f}" for value in (*start, *end, radius))
        for wire in structure.wires
        for start, end, radius in zip(wire.points_m, wire.points_m[1:], wire.radii_m, strict=False)
    ]
    cards += ["GE 1", "GN 1"] if structure.ground else ["GE 0"]
    for load in structure.loads:
        cards += [f"LD 0 0 {n + 1} {n + 1} 0 {load.inductance_h:e} 0" for n in load.segments]
    for source in structure.sources:
        volts = complex(source.amplitude)
        cards.append(f"EX 0 0 {source.segment + 1} 0 {volts.real:f} {volts.imag:f}")
    rings = 19 if structure.ground else 37
    cards += [f"FR 0 1 0 0 {frequency_hz / 1e6}", "EK", f"RP 0 {rings} 37 1001 0 0 5 10", "EN", ""]
    return "\n".join(cards)
