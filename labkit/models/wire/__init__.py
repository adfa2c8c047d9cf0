"""Thin-wire method of moments. Build a `Structure` and hand it to a `Solver`:

dipole = Structure()
wire = dipole.add_wire([(0, 0, -0.24), (0, 0, 0.24)], radius_m=1e-3, segments=21)
dipole.sources.append(Source(wire[10]))
solution = Solver(dipole, 300e6).solve(300e6)
solution.impedance_ohm, solution.efficiency, solution.far_field(90.0, 0.0)
"""

from labkit.models.wire.solution import Solution
from labkit.models.wire.solver import Solver
from labkit.models.wire.structure import Ground, Line, Load, Source, Structure

__all__ = ["Ground", "Line", "Load", "Solution", "Solver", "Source", "Structure"]
