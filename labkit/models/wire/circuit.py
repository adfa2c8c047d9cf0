"""The sources, lines and networks across the wires' gaps, solved as a circuit."""

import numpy as np

from labkit.data.arrays import Complexes
from labkit.data.errors import InputError
from labkit.models.wire.structure import Line
from labkit.models.wire.system import System


def solve_circuit(system: System, k: float, admittance_s: Complexes) -> tuple[Complexes, Complexes]:
    """The voltage across each port, and the current that a source there supplies.

    Each line adds its two currents as unknowns: it has no admittance matrix at half a wavelength.
    """
    structure, count = system.structure, len(system.ports)
    size = count + 2 * sum(isinstance(line, Line) for line in structure.lines)
    equations = np.zeros((size, size), dtype=complex)
    equations[:count, :count] = admittance_s
    row = count
    for line in structure.lines:
        a, b = (system.ports.index((segment, False)) for segment in line.segments)
        if not isinstance(line, Line):
            y11, y12, y22 = line.admittances_s
            np.add.at(equations, ([a, a, b, b], [a, b, a, b]), [y11, y12, y12, y22])
            continue
        first_m, second_m = system.mesh.segments.centres_m[list(line.segments)]
        phase = k * (line.length_m or float(np.linalg.norm(first_m - second_m)))
        cos, j_sin = np.array([np.cos(phase), 1j * np.sin(phase)]) * (-1 if line.crossed else 1)
        # The unknowns are the currents into its ends, times its impedance.
        np.add.at(equations, ([a, b], [a, b]), line.shunts_s)
        equations[[a, b], [row, row + 1]] = 1 / line.impedance_ohm
        np.add.at(equations[row], [a, b, row + 1], [1, -cos, j_sin])
        equations[row + 1, [row, b, row + 1]] = 1, -j_sin, cos
        row += 2

    supplied = equations[:count].copy()
    given = np.zeros(size, dtype=complex)
    for source in structure.sources:
        port = system.ports.index((source.segment, source.at_start))
        given[port] = source.amplitude
        if not source.is_current:
            equations[port] = np.arange(size) == port
    try:
        solved = np.asarray(np.linalg.solve(equations, given), dtype=complex)
    except np.linalg.LinAlgError:
        raise InputError("the lines short a source. Check their ends and lengths") from None
    return solved[:count], supplied @ solved
