"""Time and memory of `labkit pattern` on a 1-degree sphere, and on ten times as many directions.

The peer is numpy.loadtxt on the same numbers, with no headings and no analysis. Ten readings of the
small file alternate with one of the large, so that both meet the same load; ratios are medians.
"""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from labkit.analysis.directions import _shape_of
from labkit.data.files import UserFile
from labkit.desk.pattern import analyse_pattern
from support import pattern_files
from support.far_fields import RIGHT_HAND, grid, source

FORMATS = ("cst_ascii", "hfss_csv", "long_table", "ffd", "ffs", "ffe", "grasp")
# 181 x 361 directions, and 577 x 1153, which is 10.2 times as many.
STEPS_DEG = (1.0, 0.3125)
ROUNDS = 5


def analyse_afresh(path):
    """Without the geometry that labkit keeps from the last sphere."""
    _shape_of.cache_clear()
    analyse_pattern(UserFile(path.name, path.read_bytes()))


def cpu_s(work, *arguments):
    started_s = time.process_time()
    work(*arguments)
    return time.process_time() - started_s


def round_s(small, large):
    return np.mean([cpu_s(analyse_afresh, small) for _ in range(10)]), cpu_s(analyse_afresh, large)


def peak_bytes(path):
    tracemalloc.start()
    analyse_afresh(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def command_s(path):
    started_s = time.perf_counter()
    command = [sys.executable, "-m", "labkit", "pattern", str(path), "--json"]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return time.perf_counter() - started_s


def main(formats):
    spheres = [
        source(grid(step_deg=step), RIGHT_HAND, (0, 0, 1), taper=4, offset_m=(0.01, 0, 0.05))
        for step in STEPS_DEG
    ]
    angles = spheres[0].theta_deg, spheres[0].phi_deg
    plain = pattern_files.rows(*angles, *pattern_files.parts(spheres[0])).splitlines()
    peer_s = min(cpu_s(np.loadtxt, plain) for _ in range(3))
    analyse_pattern(UserFile("warm", pattern_files.ffd(source(grid())).encode()))
    print("format       whole command, s   over loadtxt   10x time   10x memory")
    with tempfile.TemporaryDirectory() as folder:
        for name in formats:
            paths = [Path(folder, f"{name}{step}") for step in STEPS_DEG]
            for path, sphere in zip(paths, spheres, strict=True):
                path.write_text(getattr(pattern_files, name)(sphere))
            whole_s = min(command_s(paths[0]) for _ in range(2))
            small_s, large_s = np.array([round_s(*paths) for _ in range(ROUNDS)]).T
            peaks = [peak_bytes(path) for path in paths]
            print(
                f"{name:12} {whole_s:16.2f} {small_s.min() / peer_s:14.1f} "
                f"{np.median(large_s / small_s):10.1f} {peaks[1] / peaks[0]:12.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or FORMATS)
