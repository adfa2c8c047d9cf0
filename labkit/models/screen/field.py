"""The far field and the power balance of a solved screen."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, special
from scipy.interpolate import CubicSpline

from labkit.data.arrays import Complexes, Floats, field_db
from labkit.models.screen.mesh import Mesh
from labkit.models.screen.solver import solve_currents
from labkit.models.screen.sources import K, Source

# Leaves an interpolation error below -110 dB.
_OVERSAMPLING = 16
_MOST_DIRECT_TERMS = 200_000


def _fourier_sum(terms: Complexes, x: Floats) -> Complexes:
    """The sum of `terms[n] exp(j (n - len // 2) x)`; for many x, a spline through its FFT."""
    middle = len(terms) // 2
    if np.size(x) * len(terms) <= _MOST_DIRECT_TERMS:
        return np.asarray(np.exp(1j * np.multiply.outer(x, np.arange(len(terms)) - middle)) @ terms)
    return np.asarray(_spline(terms.astype(complex).tobytes())(x))


@lru_cache(maxsize=2)  # a source's and a screen's; each is a hundred times the size of its terms
def _spline(packed_terms: bytes) -> Callable[[Floats], Complexes]:
    terms = np.frombuffer(packed_terms, dtype=complex)
    middle = len(terms) // 2
    count = fft.next_fast_len(max(_OVERSAMPLING * len(terms), 1024))
    samples = fft.ifft(np.roll(np.pad(terms, (0, count - len(terms))), -middle), norm="forward")
    grid = np.linspace(0, 2 * np.pi, count + 1)
    spline: Callable[[Floats], Complexes]
    spline = CubicSpline(grid, np.append(samples, samples[0]), bc_type="periodic")
    return spline


class ScreenField:
    """`source` behind a screen with this impedance at each node; None stands for no screen."""

    def __init__(self, mesh: Mesh, impedance: Complexes | None, source: Source) -> None:
        self.mesh, self.source = mesh, source
        self.currents, self.absorbed = np.zeros(mesh.unknowns, dtype=complex), 0.0
        if impedance is not None:
            self.currents = currents = solve_currents(mesh, impedance, source)
            diagonal, onward = mesh.sheet_bands(impedance)
            shared = 2 * onward.real * (currents.conj() * np.roll(currents, -1)).real
            joined = shared if mesh.shape == "closed" else shared[:-1]
            self.absorbed = float(diagonal.real @ np.abs(currents) ** 2 + joined.sum())

    @cached_property
    def _harmonics(self) -> Complexes:
        """The Fourier coefficients of an arc's own pattern."""
        mesh = self.mesh
        kb, turn = K * mesh.distance, mesh.step / mesh.distance
        order = int(kb + 12 * kb ** (1 / 3)) + 10
        n = np.arange(-order, order + 1)
        bessel = special.jv(n, kb) if mesh.polarization == "E" else -1j * special.jvp(n, kb)
        spectrum = np.polynomial.polynomial.polyval(np.exp(-1j * n * turn), self.currents)
        spectrum *= np.exp(-1j * n * (mesh.top + turn))
        element = mesh.step * np.sinc(n * turn / (2 * np.pi)) ** 2
        return np.asarray(-K / 4 * 1j ** (n % 4) * bessel * element * spectrum)

    def pattern(self, theta: Floats) -> Complexes:
        """The field, the bare source's peak being 1."""
        mesh, direct = self.mesh, _fourier_sum(self.source.coefficients, theta)
        if mesh.shape != "flat":
            return direct + _fourier_sum(self._harmonics, theta)
        along = mesh.step * np.cos(theta)
        middle = mesh.nodes[0][1 + mesh.unknowns // 2]
        element = mesh.step * np.sinc(along) ** 2
        element = element * np.exp(1j * K * (middle * np.exp(-1j * theta)).real)
        if mesh.polarization == "H":
            element = element * np.sin(theta)
        return np.asarray(direct - K / 4 * element * _fourier_sum(self.currents, -K * along))

    def down_up_db(self, elevation: Floats) -> Floats:
        """Generalov's (B.1), on the side of +x."""
        down, up = self.pattern(np.pi / 2 + elevation), self.pattern(np.pi / 2 - elevation)
        return field_db(down / np.maximum(np.abs(up), 1e-15))

    @cached_property
    def mean_square(self) -> float:
        """Of the pattern, round the circle."""
        count = 256 + 4 * self.source.order + int(2 * K * np.abs(self.mesh.nodes[0]).max())
        return float(np.mean(np.abs(self.pattern(2 * np.pi * np.arange(count) / count)) ** 2))

    @property
    def efficiency(self) -> float:
        """The share of the source's power that the sheet does not absorb."""
        radiated = 4 / K * self.mean_square
        return radiated / (radiated + self.absorbed)
