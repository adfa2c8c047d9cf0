"""The field of a quadrifilar helix with cosine currents (Bankov, section 5.1)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labkit.data.arrays import FREE_SPACE_OHM, Complexes, Floats
from labkit.data.pattern import unit_vectors
from labkit.models.radiation import Field, gauss_points, radiated_power

_DIRECTIONS_AT_ONCE = 2000


@dataclass(frozen=True)
class CosineCurrents:
    """Sizes are in radians of phase. `sense` is 1 for a right-hand wave towards +z, else -1.

    With `along_axis` the arms are integrated over z, not over their length, as in the book.
    """

    kr: float
    kh: float
    twist_rad: float
    is_half_wave: bool
    sense: int
    along_axis: bool

    @cached_property
    def _elements(self) -> tuple[Floats, Complexes]:
        """The places and moments of the current elements, for 1 A at the foot of each arm."""
        share, weight = gauss_points(24 + int(self.kh + (1 + self.kr) * self.twist_rad))
        # A right-hand wave comes from a left-hand winding. x + jy is one complex number here.
        round_ = self.kr * np.exp(-1j * self.sense * self.twist_rad * share)
        current = weight * np.cos(np.pi * share * (1 if self.is_half_wave else 0.5))
        if self.along_axis:
            current = current * self.kh / math.hypot(self.kh, self.kr * self.twist_rad)
        # Rows: place across, height, moment across, moment along z.
        slope = -1j * self.sense * self.twist_rad * round_
        parts = [[round_, self.kh * share, slope * current, self.kh * current]]
        share, weight = gauss_points(8 + int(self.kr))
        top = np.exp(-1j * self.sense * self.twist_rad)
        # At the top the current has changed sign, so it too flows outwards.
        for rim, height in [(1, 0.0), (top, self.kh)][: 1 + self.is_half_wave]:
            parts.append(
                [rim * self.kr * share, height + 0 * share, rim * self.kr * weight, 0 * share]
            )
        place, height, across, upwards = np.hstack(parts)
        places, moments = [], []
        for arm in range(4):
            turn = (-1j * self.sense) ** arm
            places.append([(turn * place).real, (turn * place).imag, height.real])
            moments.append(
                1j**arm * np.array([(turn * across).real, (turn * across).imag, upwards])
            )
        return np.hstack(places), np.hstack(moments).T

    def _sum(self, theta_deg: Floats, phi_deg: Floats) -> Field:
        places, moments = self._elements
        radial, along_theta, along_phi = unit_vectors(theta_deg, phi_deg)
        flat = radial.reshape(-1, 3)
        pieces = np.array_split(flat, len(flat) // _DIRECTIONS_AT_ONCE + 1)
        field = np.vstack([np.exp(1j * (piece @ places)) @ moments for piece in pieces])
        field = -1j * field.reshape(radial.shape)
        return (field * along_theta).sum(axis=-1), (field * along_phi).sum(axis=-1)

    @cached_property
    def _power(self) -> float:
        # With four like arms, one quadrant of phi stands for all.
        def quadrant(theta_deg: Floats, phi_deg: Floats) -> Field:
            count = theta_deg.shape[1] // 4
            return self._sum(theta_deg[:, :count], phi_deg[:, :count])

        return radiated_power(quadrant, math.hypot(2 * self.kr, self.kh))

    def field(self, theta_deg: Floats, phi_deg: Floats) -> Field:
        """E_theta and E_phi, whose powers add up to the directivity."""
        e_theta, e_phi = self._sum(theta_deg, phi_deg)
        scale = math.sqrt(4 * np.pi / self._power)
        return scale * e_theta, scale * e_phi

    @property
    def arm_ohm(self) -> float:
        """The radiation resistance of one arm, with all four driven."""
        return FREE_SPACE_OHM * self._power / (16 * np.pi**2) / 4

    def no_back_lobe(self) -> tuple[float, float, float | None] | None:
        """Twist, kh and kr at which nothing goes towards -z; kr is None where any will do.

        The book's currents keep this height and ask for one radius, if there is one.
        """
        if not self.along_axis:
            return np.pi, np.pi * ((math.sqrt(5) - 1) / 2 if self.is_half_wave else 0.5), None
        if self.is_half_wave:
            x = self.kh + np.pi
            twist_rad, squared = np.pi, ((np.pi * x / (x**2 - np.pi**2)) ** 2 - 1) / np.pi**2
        else:
            twist_rad = 1.5 * np.pi - self.kh
            squared = 1 / np.pi**2 - 1 / twist_rad**2 if twist_rad > 0 else 0
        return (twist_rad, self.kh, self.kh * math.sqrt(squared)) if squared > 0 else None
