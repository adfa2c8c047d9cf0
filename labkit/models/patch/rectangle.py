"""The working mode of a rectangular patch, for each treatment of its edge."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Floats
from labkit.models.patch.cavity import Mode, Shares, Substrate, shape_power, sinc, slot_field
from labkit.models.patch.flush import edge_admittance_s, first_root, too_thick
from labkit.models.radiation import Field, wavenumber

# Wheeler's widening of a wide strip, at each side, in heights.
SIDE_WIDENING = math.log(4) / math.pi


@dataclass(frozen=True)
class RectangleMode(Mode):
    """A half-wave line with a radiating slot at each end. Sizes are effective."""

    length_m: float
    width_m: float
    phase_rad_m: float  # of the standing wave, at resonance
    side_walls: bool = False

    @property
    def size_m(self) -> float:
        return math.hypot(self.length_m, self.width_m)

    @property
    def line_ohm(self) -> float:
        return (
            FREE_SPACE_OHM * self.substrate.height_m / math.sqrt(self.permittivity) / self.width_m
        )

    @cached_property
    def q_radiation(self) -> float:
        stored = np.pi**2 * self.permittivity * self.length_m
        slot = 2 * wavenumber(self.frequency_hz) * self.substrate.height_m * self.width_m
        return stored / (slot * shape_power(self, self.frequency_hz))

    def shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        across = wavenumber(frequency_hz) * np.sin(theta) / 2
        u, v = across * self.length_m * np.cos(phi), across * self.width_m * np.sin(phi)
        ends = np.asarray(np.cos(u) * sinc(v), dtype=complex)
        sides = np.zeros_like(ends)
        if self.side_walls:
            standing = (sinc(np.pi / 2 - u) - sinc(np.pi / 2 + u)) / 2
            sides = sides + self.length_m / self.width_m * np.sin(v) * standing
        return slot_field(sides, ends, theta, phi)

    def shares_ohm(self, frequencies_hz: Floats, along_m: float, across_m: float) -> Shares:
        """Half the line, shorted and then open at the centre."""
        slot = np.pi / (4 * self.q_radiation)  # its conductance over the line's
        per_rad = frequencies_hz * ((1j + 1 / (2 * self.q_heat)) / self.frequency_hz)
        # A flush patch can be over a half-wave long, hence the fold.
        tap_rad = abs(math.asin(math.sin(self.phase_rad_m * along_m)))
        inward, outward = np.tanh(per_rad * tap_rad), np.tanh(per_rad * (np.pi / 2 - tap_rad))
        to_slot, half_ohm = (slot + outward) / (1 + slot * outward), self.line_ohm / 2
        return Shares(
            np.asarray(half_ohm * inward / (1 + inward * to_slot)),
            np.asarray(half_ohm / (inward + to_slot)),
        )


def walled_mode(substrate: Substrate, length_m: float, width_m: float) -> RectangleMode:
    """Magnetic walls at the edges of the metal."""
    return _half_wave(substrate, length_m, width_m, substrate.permittivity)


def fringing_mode(substrate: Substrate, length_m: float, width_m: float) -> RectangleMode:
    """Microstrip on a wide substrate: Hammerstad's permittivity and end extension."""
    height_m, effective = substrate.height_m, strip_permittivity(substrate, width_m)
    aspect = width_m / height_m
    end = 0.412 * (effective + 0.3) * (aspect + 0.264) / ((effective - 0.258) * (aspect + 0.8))
    return _half_wave(
        substrate, length_m + 2 * end * height_m, width_m + 2 * SIDE_WIDENING * height_m, effective
    )


def flush_mode(substrate: Substrate, length_m: float, width_m: float) -> RectangleMode:
    """A substrate cut flush with the metal: Bankov's (1.3.6) and (1.3.8)."""

    def excess_rad(k: float) -> float:
        along, across = flush_wave(substrate, k, width_m)
        end = edge_admittance_s(substrate, k, across**2).imag * FREE_SPACE_OHM * k
        return along * length_m - np.pi + 2 * math.atan2(end, along)

    walled = np.pi / (length_m * math.sqrt(substrate.permittivity))
    if excess_rad(0.4 * walled) > 0:
        raise too_thick()
    k = first_root(excess_rad, 0.4 * walled, 4 * walled)
    frequency_hz, along = k * LIGHT_SPEED_M_S / (2 * np.pi), flush_wave(substrate, k, width_m)[0]
    return RectangleMode(substrate, frequency_hz, substrate.permittivity, length_m, width_m, along)


def flush_wave(substrate: Substrate, k: float, width_m: float) -> tuple[float, float]:
    """The wavenumbers along and across a flush strip, for its fundamental wave."""
    from scipy.optimize import brentq

    inside = k * math.sqrt(substrate.permittivity)

    def mismatch(across: float) -> float:
        side = edge_admittance_s(substrate, k, inside**2 - across**2).imag * FREE_SPACE_OHM * k
        return side * math.cos(across * width_m / 2) + across * math.sin(across * width_m / 2)

    if mismatch(0.0) >= 0:  # in air
        return inside, 0.0
    across = brentq(mismatch, 0.0, min(np.pi / width_m, inside), xtol=1e-14 * inside)
    return math.sqrt(inside**2 - across**2), across


def strip_permittivity(substrate: Substrate, width_m: float) -> float:
    """The effective permittivity of a microstrip line, without dispersion."""
    bulk = substrate.permittivity
    return (bulk + 1) / 2 + (bulk - 1) / (2 * math.sqrt(1 + 12 * substrate.height_m / width_m))


def _half_wave(
    substrate: Substrate, length_m: float, width_m: float, permittivity: float
) -> RectangleMode:
    frequency_hz = LIGHT_SPEED_M_S / (2 * length_m * math.sqrt(permittivity))
    return RectangleMode(
        substrate, frequency_hz, permittivity, length_m, width_m, math.pi / length_m
    )
