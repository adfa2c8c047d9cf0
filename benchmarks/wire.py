"""The wire solver beside nec2c and PyNEC: python benchmarks/wire.py [--cpu]

Each program gets the same wires and returns the feed impedance at every frequency. labkit's time
includes reading the deck. `--cpu` counts processor time, for a machine that is not quiet.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from labkit.models.wire.model import Wire

SEGMENTS, RADIUS_M, FIRST_MHZ, STEP_MHZ = 21, 0.003, 140.0, 0.2
# Name, wires, frequencies, and how many times as fast as the faster peer labkit must be.
CASES = [("Yagi sweep", 15, 51, 3.0), ("Large model", 100, 1, 1.5)]
Solve = Callable[[int, int], list[complex]]


def elements(count: int) -> list[tuple[float, float]]:
    """The place and half-length of each element of a Yagi for 145 MHz."""
    halves_m = [0.51, 0.485, *np.linspace(0.455, 0.425, count - 2)]
    return [(round(0.45 * n, 4), round(half_m, 4)) for n, half_m in enumerate(halves_m)]


def deck(wires: int, frequencies: int) -> str:
    cards = [
        f"GW {tag} {SEGMENTS} {x} {-half} 0 {x} {half} 0 {RADIUS_M}"
        for tag, (x, half) in enumerate(elements(wires), 1)
    ]
    source, sweep = "EX 0 2 11 0 1 0", f"FR 0 {frequencies} 0 0 {FIRST_MHZ} {STEP_MHZ}"
    return "\n".join(["CE", *cards, "GE 0", "PT -1", source, sweep, "XQ", "EN", ""])


def with_labkit(wires: int, frequencies: int) -> list[complex]:
    model = Wire(cards=deck(wires, frequencies))
    return list(model.solver.impedance(model.sweep_hz()))


def with_nec2c(wires: int, frequencies: int) -> list[complex]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text(deck(wires, frequencies))
        subprocess.run(["nec2c", "-iin", "-oout"], cwd=folder, check=True, timeout=600)
        tables = Path(folder, "out").read_text().split("ANTENNA INPUT PARAMETERS")[1:]
    return [complex(*map(float, table.splitlines()[3].split()[6:8])) for table in tables]


def with_pynec(wires: int, frequencies: int) -> list[complex]:
    from PyNEC import nec_context  # type: ignore[import-untyped]

    context = nec_context()
    for tag, (x, half) in enumerate(elements(wires), 1):
        context.get_geometry().wire(tag, SEGMENTS, x, -half, 0, x, half, 0, RADIUS_M, 1, 1)
    context.geometry_complete(0)
    context.ex_card(0, 2, 11, 0, 1, 0, 0, 0, 0, 0)
    context.fr_card(0, frequencies, FIRST_MHZ, STEP_MHZ)
    context.xq_card(0)
    return [context.get_input_parameters(n).get_impedance()[0] for n in range(frequencies)]


def now_s() -> float:
    if "--cpu" in sys.argv:
        return time.process_time() + os.times().children_user + os.times().children_system
    return time.perf_counter()


def best_of(solve: Solve, wires: int, frequencies: int, runs: int) -> tuple[float, list[complex]]:
    times_s = []
    for _ in range(runs):
        start_s = now_s()
        ohms = solve(wires, frequencies)
        times_s.append(now_s() - start_s)
    return min(times_s), ohms


def peers() -> dict[str, Solve]:
    found: dict[str, Solve] = {"nec2c": with_nec2c} if shutil.which("nec2c") else {}
    try:
        import PyNEC  # noqa: F401
    except ImportError:
        print("PyNEC is missing: pip install PyNEC")
        return found
    return found | {"PyNEC": with_pynec}


def main() -> None:
    others = peers()
    if not others:
        sys.exit("Install nec2c or PyNEC to compare with")
    for name, wires, frequencies, target in CASES:
        own_s, own_ohms = best_of(with_labkit, wires, frequencies, 3)
        tracemalloc.start()
        with_labkit(wires, frequencies)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{name}: {wires * SEGMENTS} segments, {frequencies} frequencies")
        print(f"  labkit {own_s:6.3f} s, at most {peak_mb:.0f} MB allocated")
        times_s = []
        for peer, solve in others.items():
            peer_s, ohms = best_of(solve, wires, frequencies, 2)
            apart_ohm = np.abs(np.subtract(ohms, own_ohms)).max()
            print(f"  {peer:6} {peer_s:6.3f} s, impedance within {apart_ohm:.1f} ohm of labkit's")
            times_s.append(peer_s)
        print(f"  {min(times_s) / own_s:.1f} times as fast as the faster peer (target {target:g})")


if __name__ == "__main__":
    main()
