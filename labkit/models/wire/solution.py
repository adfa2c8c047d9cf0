"""The currents at one frequency, and the power and far field that follow from them."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from labkit.data.arrays import FREE_SPACE_OHM, Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.units import format_quantity
from labkit.models.wire.circuit import solve_circuit
from labkit.models.wire.radiation import Radiator
from labkit.models.wire.structure import wavenumber_of
from labkit.models.wire.system import System


class Solution:
    """Amplitudes are peak values, for the sources as given."""

    def __init__(self, system: System, frequency_hz: float, responses: Complexes) -> None:
        self._system = system
        self._k = wavenumber_of(frequency_hz)
        self.frequency_hz = frequency_hz
        admittance_s = system.drives(self._k).T @ responses
        # Between the gaps of the sources, in their order, and then those of the lines.
        self.admittance_s: Complexes = admittance_s
        volts, supplied_a = solve_circuit(system, self._k, admittance_s)
        self._unknowns = responses @ volts
        self._into_wires_w = float(np.vdot(admittance_s @ volts, volts).real / 2)
        ports = [system.ports.index((s.segment, s.at_start)) for s in system.structure.sources]
        self.source_volts: Complexes = volts[ports]
        self.source_currents_a: Complexes = supplied_a[ports]
        self.input_w = float(np.vdot(self.source_currents_a, self.source_volts).real / 2)
        if not self.input_w > 0 or not self.source_currents_a[0]:
            raise InputError(
                f"at {format_quantity(frequency_hz, 'Hz')} the sources deliver no power. Look for "
                "negative loads, wires too close to a lossy ground, and a wrong unit of length"
            )

    @property
    def impedance_ohm(self) -> complex:
        """At the first source, with all the sources on."""
        return complex(self.source_volts[0] / self.source_currents_a[0])

    @property
    def currents_a(self) -> Complexes:
        """The mean current in each segment, towards its second end."""
        every = range(self._system.structure.segment_count)
        return np.asarray(self._system.mesh.gap_weights(every) @ self._moments_a_m)

    @cached_property
    def lost_w(self) -> float:
        """The heat in wires, loads and networks. What the soil takes is not counted."""
        system, moments = self._system, self._moments_a_m
        in_wires = system.point_ohms(self._k).real @ np.abs(moments) ** 2
        in_loads = system.load_ohms(self._k).real @ np.abs(system.load_means @ moments) ** 2
        return float((in_wires + in_loads) / 2 + self.input_w - self._into_wires_w)

    @property
    def efficiency(self) -> float:
        """The share of the input power, from 0 to 1, that `lost_w` leaves."""
        return 1 - self.lost_w / self.input_w

    def far_field(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> tuple[Complexes, Complexes]:
        """E_theta and E_phi, whose powers add up to the gain. Phase refers to the feed current."""
        return self._radiator.field(theta_deg, phi_deg)

    def field_vectors(self, radial: Floats) -> Complexes:
        """The same field as x, y and z components. Only its part across `radial` has meaning."""
        return self._radiator.vectors(radial)

    @cached_property
    def peak(self) -> tuple[float, float, float]:
        """The highest gain (linear), and its theta and phi in degrees."""
        return self._radiator.peak()

    @cached_property
    def _moments_a_m(self) -> Complexes:
        mesh = self._system.mesh
        at_ends = (mesh.end_currents @ self._unknowns).reshape(-1, 1, 2)
        shape: Floats = mesh.shapes(self._k)[0]
        return np.asarray(np.sum(shape * at_ends, axis=-1).ravel())

    @cached_property
    def _radiator(self) -> Radiator:
        feed_a = self.source_currents_a[0]
        scale = -1j * self._k * np.sqrt(FREE_SPACE_OHM / (8 * np.pi * self.input_w))
        moments = self._moments_a_m * scale * abs(feed_a) / feed_a
        return Radiator(self._system.mesh, moments, self._k, self._system.structure.ground)
