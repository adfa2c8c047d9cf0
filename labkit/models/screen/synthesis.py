"""Impedance profiles in closed form, which turn a cardioid into a pattern with a sharp cut-off."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from labkit.data.arrays import Complexes, Floats
from labkit.models.screen.mesh import Mesh
from labkit.models.screen.sources import CARDIOID, K, Source

# A sheet of this impedance, in units of that of free space, is as good as absent.
OPEN = 1e3


@dataclass(frozen=True)
class Target:
    """A cardioid that falls smoothly to zero within `half_width` of the horizon."""

    half_width: float

    def pattern(self, theta: Floats) -> Floats:
        lit, dark = np.pi / 2 - self.half_width, np.pi / 2 + self.half_width
        # A quintic in t, from 0 in the dark to 1 in the light, with two smooth derivatives.
        span = lit - dark
        ends = np.array([1 + np.cos(lit), -np.sin(lit) * span, -np.cos(lit) * span**2]) / 2
        a3, a4, a5 = np.linalg.solve([[1, 1, 1], [3, 4, 5], [6, 12, 20]], ends)
        t = np.maximum((theta - dark) / span, 0)
        fading = t**3 * (a3 + t * (a4 + t * a5))
        return np.asarray(np.where(theta <= lit, (1 + np.cos(theta)) / 2, fading))

    def cosines(self, order: int) -> Floats:
        """Its Fourier coefficients, 0 to `order`."""
        theta = np.pi * (np.arange(8192) + 0.5) / 8192
        n = np.arange(order + 1)
        means = np.cos(n[:, None] * theta) @ self.pattern(theta) / len(theta)
        return np.asarray(np.where(n, 2, 1) * means)


def _capped_ratio(field: Complexes | Floats, current: Complexes | Floats) -> Complexes:
    size = np.maximum(np.abs(current), np.maximum(np.abs(field) / OPEN, 1e-300))
    return np.asarray(field / size * np.exp(-1j * np.angle(current)))


def optics_profile(mesh: Mesh, target: Target, theta: Floats) -> Complexes:
    """The resistance that lets through the wanted share of each ray."""
    share = np.minimum(target.pattern(theta) / np.maximum((1 + np.cos(theta)) / 2, 1e-12), 1)
    slant = np.sin(theta) ** (1 if mesh.polarization == "H" else -1) if mesh.shape == "flat" else 1
    return _capped_ratio(share * slant, 2 * (1 - share))


def restored_profile(mesh: Mesh, target: Target, order: int) -> Complexes:
    """The impedance at each node that carries the target's field, restored from the far zone.

    Its real part may be negative. It is exact for an endless plane and for a closed cylinder; an
    arc takes the plane's formula.
    """
    wanted = Source.from_cosines(target.cosines(order))
    field, slope = wanted.near_field(*mesh.nodes)
    if mesh.shape == "closed":
        n, kb = np.arange(order + 1), K * mesh.distance
        change = target.cosines(order) - 0.5 * (n < 2)
        bessel = special.jv(n, kb) if mesh.polarization == "E" else 1j * special.jvp(n, kb)
        amplitudes = 2 / (np.pi * kb) * (-1j) ** n * change / bessel
        current = np.cos(mesh.theta[:, None] * n) @ amplitudes
        if mesh.polarization == "E":
            return _capped_ratio(field, -current)
        return _capped_ratio(1j * slope, current)
    bare_field, bare_slope = CARDIOID.near_field(*mesh.nodes)
    if mesh.polarization == "E":
        return _capped_ratio(1j * field, 2 * (slope - bare_slope))
    return _capped_ratio(-1j * slope, 2 * (field - bare_field))


def transparency(impedance: Complexes) -> Complexes:
    """A sheet's transmission at normal incidence: 0 for metal, 1 for none."""
    return 2 * impedance / (2 * impedance + 1)


def tabulated_profile(knots: Floats, impedance: Complexes, theta: Floats) -> Complexes:
    """The profile through the knots, and metal beyond the last.

    The transmission is what is interpolated: it is bounded, and stays passive between knots.
    """
    passed = np.interp(theta, knots, transparency(impedance))
    return np.asarray(np.where(theta <= knots[-1] + 1e-9, passed / (2 * (1 - passed)), 0))


def at_frequency(impedance: Complexes, ratio: float) -> Complexes:
    """The same sheet at `ratio` times the frequency: a resistor in series with an L or a C."""
    reactance = impedance.imag
    return np.asarray(impedance.real + 1j * reactance * np.where(reactance > 0, ratio, 1 / ratio))
