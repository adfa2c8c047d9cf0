"""What lights a screen, as a sum of cylindrical waves.

Throughout this package lengths are in wavelengths, theta runs in radians from the zenith (z)
towards x, and the scalar field is E_y or H_y.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from labkit.data.arrays import Complexes, Floats
from labkit.models.radiation import gauss_points

K = 2 * np.pi


@dataclass(frozen=True)
class Source:
    """The field whose pattern is the sum of `coefficients[N + n] exp(j n theta)`, n = -N...N."""

    coefficients: Complexes

    @classmethod
    def from_cosines(cls, amplitudes: Floats) -> "Source":
        halves = amplitudes[1:] / 2
        return cls(np.concatenate([halves[::-1], amplitudes[:1], halves]).astype(complex))

    @property
    def order(self) -> int:
        return len(self.coefficients) // 2

    def pattern(self, theta: Floats) -> Complexes:
        series = np.polynomial.polynomial.polyval(np.exp(1j * theta), self.coefficients)
        return np.asarray(series * np.exp(-1j * self.order * theta))

    def near_field(self, place: Complexes, normal: Complexes) -> tuple[Complexes, Complexes]:
        """The field and its slope along `normal`, over k. A place or direction is z + jx."""
        kr, turn = K * np.abs(place), place / np.abs(place)
        hankel = special.j0(kr) - 1j * special.y0(kr)
        previous = -(special.j1(kr) - 1j * special.y1(kr))
        field, radial, angular = np.zeros((3, *place.shape), dtype=complex)
        for n in range(self.order + 1):
            ahead = (-1j) ** n * self.coefficients[self.order + n] * turn**n
            behind = (-1j) ** n * self.coefficients[self.order - n] / turn**n if n else 0
            field += hankel * (ahead + behind)
            radial += (previous - n / kr * hankel) * (ahead + behind)
            angular += 1j * n / kr * hankel * (ahead - behind)
            previous, hankel = hankel, 2 * n / kr * hankel - previous
        tilt = normal / turn
        return field, radial * tilt.real + angular * tilt.imag


CARDIOID = Source.from_cosines(np.array([0.5, 0.5]))


def array_on_ground(count: int, spacing: float, ground: float, beam: float) -> Source:
    """Magnetic line currents on a strip of metal, by physical optics: Generalov (2.13)-(2.15).

    The pattern's peak is 1.
    """
    reach = K * ground / 2
    order = int(reach + 3 * reach ** (1 / 3)) + 2
    samples = 16 * order
    theta = 2 * np.pi * (np.arange(samples) + 0.5) / samples
    elevation = (1.5 * np.pi - theta) % (2 * np.pi) - np.pi
    x = spacing * (np.arange(count) - (count - 1) / 2)[:, None]

    def edge_wave(distance: Floats, sign: int) -> Complexes:
        path = K * distance * (1 + sign * np.cos(elevation))
        return np.asarray(special.erfc(np.sqrt(1j * path)))

    above = elevation > 0
    elements = (
        2 * above
        - np.sin(elevation / 2) * edge_wave(ground / 2 + x, 1)
        - np.where(above, 1, -1) * np.cos(elevation / 2) * edge_wave(ground / 2 - x, -1)
    )
    pattern = np.sum(elements * np.exp(1j * K * x * (np.sin(theta) - np.sin(beam))), axis=0)
    orders = np.arange(-order, order + 1)
    coefficients = np.fft.fft(pattern)[orders] * np.exp(-1j * orders * theta[0]) / samples
    return Source(coefficients / np.abs(pattern).max())


@lru_cache(maxsize=1024)
def line_power(length: float) -> float:
    """The mean over the sphere of the squared pattern of a uniform line current."""
    cosine, weights = gauss_points(16 + int(4 * length))
    return float(weights @ (np.sinc(length * cosine) ** 2 * (1 - cosine**2)))
