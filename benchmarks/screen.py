"""Time and memory of the flat screen at b = 100, and the solver against a dense LU at b = 20."""

import sys
import time
import tracemalloc

import numpy as np
from scipy import linalg

from labkit.data.arrays import LIGHT_SPEED_M_S
from labkit.desk.model import solve_model
from labkit.models.catalog import build_model
from labkit.models.screen.mesh import Mesh
from labkit.models.screen.solver import solve_currents
from labkit.models.screen.sources import CARDIOID
from labkit.models.screen.synthesis import Target, optics_profile

LIMIT_S, LIMIT_MB = 5, 500


def peak_mb() -> float:
    """Of the whole process; on Windows, of what Python and numpy allocated."""
    if sys.platform == "win32":
        return tracemalloc.get_traced_memory()[1] / 1e6
    import resource

    bytes_each = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_each / 1e6


def largest_screen(polarization: str) -> bool:
    keys = {"frequency": LIGHT_SPEED_M_S, "distance": 100, "polarization": polarization}
    model = build_model({"kind": "screen", "profile": "optics"} | keys)
    start, start_cpu = time.perf_counter(), time.process_time()
    ratio_db = solve_model(model).figures["down_up_10"].value
    wall_s, cpu_s = time.perf_counter() - start, time.process_time() - start_cpu
    print(
        f"b = 100, {polarization}: {wall_s:.2f} s ({cpu_s:.2f} s CPU), {peak_mb():.0f} MB, "
        f"down/up {ratio_db:.2f} dB; limits {LIMIT_S} s and {LIMIT_MB} MB"
    )
    return wall_s < LIMIT_S and peak_mb() < LIMIT_MB


def against_dense() -> None:
    mesh = Mesh("flat", "H", 20, np.radians(80), 200, 0.05)
    sheet = optics_profile(mesh, Target(np.radians(10)), mesh.theta)
    start = time.process_time()
    currents = solve_currents(mesh, sheet, CARDIOID)
    own_s, start = time.process_time() - start, time.process_time()
    matrix, here = linalg.toeplitz(mesh.column, mesh.column), np.arange(mesh.unknowns)
    diagonal, onward = mesh.sheet_bands(sheet)
    matrix[here, here] += diagonal
    matrix[here[1:], here[:-1]] += onward[:-1]
    matrix[here[:-1], here[1:]] += onward[:-1]
    dense = linalg.lu_solve(linalg.lu_factor(matrix.T, overwrite_a=True), mesh.drive(CARDIOID))
    dense_s = time.process_time() - start
    apart = np.linalg.norm(currents - dense) / np.linalg.norm(dense)
    print(
        f"b = 20, {mesh.unknowns} unknowns: {own_s:.3f} s CPU, {dense_s / own_s:.0f} times as fast "
        f"as LAPACK's LU; the currents differ by {apart:.0e}"
    )


if __name__ == "__main__":
    if sys.platform == "win32":
        tracemalloc.start()
    met = [largest_screen(polarization) for polarization in "HE"]
    against_dense()
    sys.exit(not all(met))
