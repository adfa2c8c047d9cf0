"""Solves a screen's equations: directly if they are few, else by GMRES with FFT products."""

import numpy as np
from scipy import fft, linalg
from scipy.sparse.linalg import LinearOperator, gmres

from labkit.data.arrays import Complexes
from labkit.data.errors import InputError
from labkit.models.screen.mesh import Mesh
from labkit.models.screen.sources import Source

_MOST_DIRECT_UNKNOWNS = 700
_HALF_BANDWIDTH = 40
_RESIDUAL = 1e-7
_KRYLOV_ELEMENTS = 12_000_000
_RESTARTS = 6


def solve_currents(mesh: Mesh, impedance: Complexes, source: Source) -> Complexes:
    """The current on each unknown of a screen with this impedance at each node."""
    solve = _solve_directly if mesh.unknowns <= _MOST_DIRECT_UNKNOWNS else _solve_iteratively
    return solve(mesh, impedance, mesh.drive(source))


def _sheet_bands(mesh: Mesh, impedance: Complexes) -> tuple[Complexes, Complexes]:
    diagonal, onward = mesh.sheet_bands(impedance)
    if mesh.shape != "closed":
        onward[-1] = 0  # the last unknown joins the first only on a closed screen
    return diagonal, onward


def _solve_directly(mesh: Mesh, impedance: Complexes, drive: Complexes) -> Complexes:
    diagonal, onward = _sheet_bands(mesh, impedance)
    matrix = linalg.toeplitz(mesh.column, mesh.column)
    here = np.arange(mesh.unknowns)
    matrix[here, here] += diagonal
    matrix[here, np.roll(here, -1)] += onward
    matrix[np.roll(here, -1), here] += onward
    return np.asarray(np.linalg.solve(matrix, drive))


def _solve_iteratively(mesh: Mesh, impedance: Complexes, drive: Complexes) -> Complexes:
    count, column = mesh.unknowns, mesh.column
    diagonal, onward = _sheet_bands(mesh, impedance)
    size = fft.next_fast_len(2 * count - 1)
    spectrum = fft.fft(np.concatenate([column, np.zeros(size - 2 * count + 1), column[:0:-1]]))

    def multiply(currents: Complexes) -> Complexes:
        metal = fft.ifft(spectrum * fft.fft(currents, size))[:count]
        neighbours = onward * np.roll(currents, -1) + np.roll(onward * currents, 1)
        return np.asarray(metal + diagonal * currents + neighbours)

    # The preconditioner is the band round the diagonal. A smooth taper keeps it passive without
    # upsetting the near cancellation between neighbouring charges.
    width = _HALF_BANDWIDTH
    offsets = np.abs(np.arange(-width, width + 1))
    bands = np.zeros((3 * width + 1, count), dtype=complex, order="F")
    bands[width:] = (column[offsets] * np.cos(np.pi / 2 * offsets / (width + 1)) ** 2)[:, None]
    bands[2 * width] += diagonal
    bands[2 * width - 1, 1:] += onward[:-1]
    bands[2 * width + 1, :-1] += onward[:-1]
    factors, pivots, _ = linalg.lapack.zgbtrf(bands, width, width, overwrite_ab=True)

    def precondition(voltages: Complexes) -> Complexes:
        return np.asarray(linalg.lapack.zgbtrs(factors, width, width, voltages, pivots)[0])

    operator = LinearOperator((count, count), lambda v: multiply(precondition(v)), dtype=complex)
    restart = min(_KRYLOV_ELEMENTS // count, 600)
    solution, failed = gmres(operator, drive, rtol=_RESIDUAL, restart=restart, maxiter=_RESTARTS)
    if failed:
        raise InputError(
            "the screen's equations did not converge, as happens near a resonance of a sheet "
            "without loss. Give the sheet some resistance, or make the screen smaller"
        )
    return precondition(solution)
