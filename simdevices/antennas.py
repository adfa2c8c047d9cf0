"""The antennas of the simulated world, as seen from their connectors."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from labkit.data.arrays import Complexes, Floats, reflection
from labkit.data.errors import InputError
from labkit.models.base import Antenna

# Of the peak field: what an interpolation through half as many points may miss.
_SMOOTH = 1e-4


@lru_cache(maxsize=16)
def _interpolation(count: int, intervals: int) -> tuple[NDArray[np.intp], Floats]:
    """Indices near Chebyshev's points, and the matrix that spreads their values to all `count`."""
    nodes = (1 - np.cos(np.pi * np.arange(intervals + 1) / intervals)) / 2
    indices = np.unique(np.round((count - 1) * nodes).astype(np.intp))
    basis = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, count), len(indices) - 1)
    return indices, np.linalg.solve(basis[indices].T, basis.T)


class Radiator:
    """A model on a line of `reference_ohm`. Its fields include mismatch, in its beam frame."""

    def __init__(self, model: Antenna, fallback_ohm: complex) -> None:
        self.model = model
        self._fallback_ohm = fallback_ohm
        self._impedances = lru_cache(maxsize=64)(self._solve_impedance)
        self._fields = lru_cache(maxsize=2)(self._solve_fields)
        self.peak = lru_cache(maxsize=4096)(self._find_peak)

    def impedance_ohm(self, frequencies_hz: Floats) -> Complexes:
        return self._impedances(frequencies_hz.tobytes())

    def reflection(self, frequencies_hz: Floats) -> Complexes:
        return reflection(self.impedance_ohm(frequencies_hz), self.model.reference_ohm)

    def feed(self, frequencies_hz: Floats) -> Complexes:
        """What turns a field per accepted power into a field per incident wave."""
        impedance, line_ohm = self.impedance_ohm(frequencies_hz), self.model.reference_ohm
        resistance = np.maximum(impedance.real, 0.0)
        return np.asarray(2 * np.sqrt(line_ohm * resistance) / (impedance + line_ohm))

    def field(
        self, theta_deg: Floats, phi_deg: Floats, frequencies_hz: Floats
    ) -> tuple[Complexes, Complexes]:
        """E_theta and E_phi, with one direction for each frequency."""
        # First, as a solver then does all frequencies in one batch.
        feed = self.feed(frequencies_hz)
        e_theta, e_phi = (
            self._fields(np.array([theta_deg, phi_deg, frequencies_hz]).tobytes()) * feed
        )
        return e_theta, e_phi

    def _solve_fields(self, points: bytes) -> Complexes:
        """A long sweep is interpolated from a few of its points, if others bear that out."""
        theta_deg, phi_deg, frequencies_hz = np.frombuffer(points).reshape(3, -1)
        count = len(frequencies_hz)
        fields, solved = np.empty((2, count), dtype=complex), np.zeros(count, dtype=bool)

        def solve(wanted: NDArray[np.intp]) -> None:
            for frequency_hz in np.unique(frequencies_hz[wanted[~solved[wanted]]]):
                at = frequencies_hz == frequency_hz
                fields[:, at] = self.model.mounted_field(theta_deg[at], phi_deg[at], frequency_hz)
                solved[at] = True

        for intervals in (n for n in (4, 8, 16, 32) if count > 6 * n):
            (few, by_few), (more, by_more) = (_interpolation(count, n * intervals) for n in (1, 2))
            solve(more)
            rough, fine = fields[:, few] @ by_few, fields[:, more] @ by_more
            if np.abs(rough - fine).max() <= _SMOOTH * self.peak(self.model.frequency):
                return np.asarray(fine)
        solve(np.arange(count))
        return fields

    def _solve_impedance(self, frequencies: bytes) -> Complexes:
        frequencies_hz = np.frombuffer(frequencies)
        impedance = self.model.impedance(frequencies_hz)
        return np.full(len(frequencies_hz), self._fallback_ohm) if impedance is None else impedance

    def _find_peak(self, frequency_hz: float) -> float:
        """The strongest field in the principal planes, without mismatch."""
        theta_deg, phi_deg = np.meshgrid(np.arange(-180.0, 180.0, 10.0), [0.0, 90.0])
        e_theta, e_phi = self.model.mounted_field(theta_deg, phi_deg, frequency_hz)
        return float(np.sqrt(np.max(np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2)))


class Shielded(Radiator):
    """A patch under a perfect cap: its mode loses the conductance that stood for radiation."""

    def __init__(self, free: Radiator) -> None:
        super().__init__(free.model, 0j)
        figures, sweep_hz = free.model.solve().figures, free.model.sweep_hz()
        if sweep_hz is None or not {"efficiency", "q_radiation"} <= figures.keys():
            raise InputError(
                "the simulation can shield only a patch. For others, give a model named "
                "`shielded` under [simulation.antennas] in the bench file"
            )
        self._free = free
        fine_hz = np.linspace(sweep_hz[0], sweep_hz[-1], 4001)
        impedance = free.impedance_ohm(fine_hz)
        peak = np.argmax(impedance.real)
        self._feed_ohm_per_hz = impedance[peak].imag / fine_hz[peak]
        self._heat_share = 1 - (figures["efficiency"].value or 0.0)

    def feed(self, frequencies_hz: Floats) -> Complexes:
        return np.zeros(len(frequencies_hz), dtype=complex)

    def _solve_impedance(self, frequencies: bytes) -> Complexes:
        frequencies_hz = np.frombuffer(frequencies)
        feed_ohm = 1j * self._feed_ohm_per_hz * frequencies_hz
        mode_s = 1 / (self._free.impedance_ohm(frequencies_hz) - feed_ohm)
        return np.asarray(feed_ohm + 1 / (mode_s.real * self._heat_share + 1j * mode_s.imag))
