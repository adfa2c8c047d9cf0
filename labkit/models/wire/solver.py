"""Solves a structure at any frequency, keeping what can be used again."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes
from labkit.data.errors import InputError
from labkit.data.units import format_quantity
from labkit.models.wire.checks import check_connections, geometry_warnings
from labkit.models.wire.segments import Segments
from labkit.models.wire.solution import Solution
from labkit.models.wire.structure import Structure, wavenumber_of
from labkit.models.wire.sweep import Sweeper
from labkit.models.wire.system import System

PIECES_PER_WAVELENGTH = 12
# Below this, rounding in the charges' field swamps that of the currents.
SHORTEST_WAVELENGTHS = 1e-8
KEPT_BYTES = 100e6


class Solver:
    """The currents on a structure, which must not be changed afterwards.

    The mesh suits `top_hz` and serves up to twice that, so that a sweep has no steps in it.
    """

    def __init__(
        self, structure: Structure, top_hz: float, segments: Segments | None = None
    ) -> None:
        self.segments = segments or Segments(structure)
        check_connections(structure, self.segments)
        self.structure = copy(structure)
        if structure.ground and self.segments.grounded.any():
            # Reflection coefficients say nothing about current that enters the soil.
            self.structure.ground = replace(structure.ground, pattern_only=True)
        self._top_hz = top_hz
        self._sweepers: dict[int, Sweeper] = {}
        self._solutions: dict[float, Solution] = {}

    def solve(self, frequency_hz: float) -> Solution:
        """The solution at one frequency. Recent ones are kept."""
        return self._solutions.get(frequency_hz) or self.sweep([frequency_hz])[0]

    def sweep(self, frequencies_hz: ArrayLike) -> list[Solution]:
        """The solution at each frequency; far quicker than solving them one by one."""
        wanted = np.ravel(frequencies_hz).astype(float).tolist()
        found = {f: self._solutions[f] for f in wanted if f in self._solutions}
        try:
            found.update(self._solve_all(sorted(set(wanted) - set(found))))
        except MemoryError:
            raise InputError("this computer has too little memory. Use fewer segments") from None
        room = int(KEPT_BYTES / (2000 + 200 * self.structure.segment_count))
        self._solutions = dict(list((self._solutions | found).items())[-room:])
        return [found[f] for f in wanted]

    def impedance(self, frequencies_hz: ArrayLike) -> Complexes:
        """The impedance at the first source, with all the sources on."""
        ohms = [solution.impedance_ohm for solution in self.sweep(frequencies_hz)]
        return np.array(ohms, dtype=complex).reshape(np.shape(frequencies_hz))

    def warnings(self, lowest_hz: float | None = None, *, own_segments: bool = False) -> list[str]:
        """Where the structure strains the method, from `lowest_hz` up to the top frequency.

        `own_segments` is for a model that chose its own segments, which its user cannot mend.
        """
        return geometry_warnings(
            self.structure, self.segments, lowest_hz or self._top_hz, self._top_hz, own_segments
        )

    def _solve_all(self, rising_hz: list[float]) -> Iterator[tuple[float, Solution]]:
        octaves: dict[int, list[float]] = {}
        lowest_hz = SHORTEST_WAVELENGTHS * LIGHT_SPEED_M_S / self.segments.lengths_m.min()
        for frequency_hz in rising_hz:
            if not lowest_hz <= frequency_hz < math.inf:
                raise InputError(
                    f"the shortest segment is too short for {frequency_hz:g} Hz: the solver needs "
                    f"{format_quantity(lowest_hz, 'Hz', 3)} or more. Check the units"
                )
            octave = max(math.ceil(math.log2(frequency_hz / self._top_hz)) - 1, 0)
            octaves.setdefault(octave, []).append(frequency_hz)
        for octave, frequencies in octaves.items():
            if octave not in self._sweepers:
                longest_m = LIGHT_SPEED_M_S / (self._top_hz * 2**octave * PIECES_PER_WAVELENGTH)
                self._sweepers[octave] = Sweeper(System(self.structure, self.segments, longest_m))
            sweeper = self._sweepers[octave]
            responses = sweeper.responses(np.array([wavenumber_of(f) for f in frequencies]))
            for frequency_hz, response in zip(frequencies, responses, strict=True):
                yield frequency_hz, Solution(sweeper.system, frequency_hz, response)
