"""The waves from the rim of a round ground, as integrals round it, harmonic by harmonic."""

from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy.special import sici

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.settings import Length
from labkit.models.radiation import gauss_points, wavenumber
from labkit.models.surroundings.base import Body

# The integrands peak where the rim lies in line with the direction, over an angle |cos(theta)|.
LEAST_COSINE = 1e-5
_RINGS_AT_ONCE = 500

Kernel = Callable[[Floats, Floats], Complexes]


def off_horizon(theta: Floats) -> Floats:
    """cos(theta), kept away from zero; the horizon itself counts as above."""
    cosine = np.cos(theta)
    return np.where(np.abs(cosine) < LEAST_COSINE, LEAST_COSINE, cosine)


@lru_cache(maxsize=64)
def _half_turn(panels: int) -> tuple[Floats, Floats]:
    """Nodes and weights on 0 to pi, crowded towards both ends."""
    even = np.linspace(0, np.pi, panels + 1)
    graded = even[1] / 4.0 ** np.arange(9, 0, -1)
    edges = np.concatenate([[0], graded, even[1:-1], np.pi - graded[::-1], [np.pi]])
    nodes, weights = gauss_points(8)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


class RoundGround(Body):
    """A ground of this radius in the plane z = 0, with the element at its centre."""

    max_wavelengths: ClassVar[float] = 200

    radius: Length

    @model_validator(mode="after")
    def _check_fit(self) -> Self:
        if self.radius < self.element.size_m / 4:
            raise InputError("radius: the ground is much smaller than the element. Check its unit")
        return self

    @property
    def size_m(self) -> float:
        return max(2 * self.radius, self.element.size_m)

    def _azimuths(self, frequency_hz: float) -> Floats:
        """Enough to sample every harmonic of the pattern, which the element alone limits."""
        count = 4 * int(self._footprint(frequency_hz).places_rad[-1] + 6)
        return 2 * np.pi * np.arange(count) / count

    def _power(self, frequency_hz: float) -> float:
        nodes, weights = gauss_points(32 + int(wavenumber(frequency_hz) * self.size_m))
        theta, phi = np.meshgrid(np.pi * nodes, self._azimuths(frequency_hz), indexing="ij")
        power = np.sum(np.abs(self._field(theta.ravel(), phi.ravel(), frequency_hz)) ** 2, axis=0)
        rings = power.reshape(theta.shape).mean(axis=1)
        return float(2 * np.pi**2 * np.sum(weights * np.sin(np.pi * nodes) * rings))

    def _rim_integrals(
        self, kernel: Kernel, theta: Floats, phi: Floats, frequency_hz: float
    ) -> tuple[Complexes, Complexes]:
        """(1/4 pi) of the integrals of kernel · f(phi + alpha) with cos(alpha), then sin(alpha).

        Each has three rows: for f the two parts of `Footprint.polar` on the horizon, and the first
        part's slope in azimuth. The kernel takes 1 - u and 1 + u, u being the cosine between the
        direction and the outward radius.
        """
        azimuths = self._azimuths(frequency_hz)
        horizon = self._footprint(frequency_hz).polar(np.ones_like(azimuths), azimuths)
        harmonics = np.fft.fft(horizon, norm="forward")
        orders = np.fft.fftfreq(len(azimuths), 1 / len(azimuths))
        harmonics = np.vstack([harmonics, 1j * orders * harmonics[0]])
        rim_rad = wavenumber(frequency_hz) * self.radius
        alpha, weights = _half_turn(int((rim_rad + len(azimuths) / 2) / 2))
        turns = np.outer(alpha, orders)
        even = (weights * np.cos(alpha))[:, None] * np.cos(turns) / (2 * np.pi)
        odd = (weights * np.sin(alpha))[:, None] * np.sin(turns) / (2 * np.pi)
        rings, ring_of = np.unique(off_horizon(theta) ** 2, return_inverse=True)
        parts = []
        for cos2 in np.array_split(rings[:, None], len(rings) // _RINGS_AT_ONCE + 1):
            sine = np.sqrt(1 - cos2)
            gap = cos2 / (1 + sine)
            values = kernel(*(gap + 2 * sine * half(alpha / 2) ** 2 for half in (np.sin, np.cos)))
            parts.append(np.array([values @ even, 1j * (values @ odd)]))
        waves = np.concatenate(parts, axis=1)[:, ring_of] * np.exp(1j * np.outer(phi, orders))
        with_cos, with_sin = harmonics @ waves.transpose(0, 2, 1)
        return with_cos, with_sin

    def _ring_integrals(
        self, theta: Floats, phi: Floats, frequency_hz: float
    ) -> tuple[Complexes, Complexes]:
        """`_rim_integrals` for currents that circle the centre, falling as 1/r² beyond the rim."""
        rim_rad = wavenumber(frequency_hz) * self.radius

        def kernel(less: Floats, more: Floats) -> Complexes:
            sine, cosine = sici(rim_rad * less)
            return np.asarray(1j * (sine - np.pi / 2) - cosine)

        return self._rim_integrals(kernel, theta, phi, frequency_hz)
