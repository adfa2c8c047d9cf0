"""The `patch` model: its modes and its feed, joined into an impedance, a pattern and figures."""

import math
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from labkit.data.arrays import Complexes, Floats, reflection
from labkit.data.charts import Chart, Series
from labkit.data.result import Figure, Result
from labkit.data.units import display_unit
from labkit.models.band import band_width_hz
from labkit.models.patch.cavity import VACUUM_H_M
from labkit.models.patch.feeds import Fed, axial_ratio_db, hands, hybrid, reactive_divider
from labkit.models.patch.geometry import PatchGeometry
from labkit.models.radiation import Field, wavenumber

_CIRCULAR_DB = 3.0
_LINEAR_DB = 40.0
_MOST_CACHED = 20_000
_CAPACITOR = 2


class _Load(NamedTuple):
    """A probe's impedance. `parts` holds each mode's share of it, and the phase of its field."""

    ohm: Complexes
    parts: dict[int, tuple[Complexes, Complexes]]


class Patch(PatchGeometry):
    assumptions: ClassVar[str] = (
        "cavity model of a thin patch on an infinite ground: nothing radiates behind it, and "
        "surface waves, higher modes and coupling between probes are left out"
    )

    @cached_property
    def _probe_henry(self) -> float:
        if self.probe_inductance is not None:
            return self.probe_inductance
        around = wavenumber(self._centre_hz) * self.permittivity**0.5 * self.probe_radius
        per_m = VACUUM_H_M / (2 * np.pi)
        return per_m * self.height * max(math.log(2 / around) - np.euler_gamma, 0.0)

    @cached_property
    def _centre_hz(self) -> float:
        return float(np.mean(self._resonances_hz))

    def _probe(self, frequencies_hz: Floats, probe: int) -> _Load:
        place_m = self._probes_m[probe]
        shares = [
            mode.shares_ohm(frequencies_hz, place_m[axis], place_m[1 - axis])
            for axis, mode in enumerate(self._modes)
        ]
        # A mode's field is in phase with j times the voltage at its edge on +x or +y.
        parts = {
            axis: (share.odd, 1j * math.copysign(1, place_m[axis]) * share.odd)
            for axis, share in enumerate(shares)
            if place_m[axis]
        }
        even_ohm = shares[probe].even
        if self._post:
            even_ohm, in_post = self._post.at_probe(
                frequencies_hz, place_m[probe], place_m[1 - probe]
            )
        ohm = 2j * np.pi * self._probe_henry * frequencies_hz + even_ohm
        if self.series_capacitance:
            ohm = ohm + 1 / (2j * np.pi * self.series_capacitance * frequencies_hz)
        for odd_ohm, _ in parts.values():
            ohm = ohm + odd_ohm
        if self._post and self.feed == "probe":
            parts[_CAPACITOR] = even_ohm, 1 + in_post
        return _Load(np.asarray(ohm), parts)

    def _loads(self, frequencies_hz: Floats) -> list[_Load]:
        if self._post and self.feed == "post":
            ohm = self._post.own_ohm(frequencies_hz)
            return [_Load(ohm, {_CAPACITOR: (ohm, np.ones_like(ohm))})]
        return [self._probe(frequencies_hz, probe) for probe in range(len(self._probes_m))]

    def _fed(self, frequencies_hz: Floats, loads: list[Complexes]) -> Fed:
        lags = (1, 0) if self.hand == "left" else (0, 1)
        if self.feed == "hybrid":
            ohm, currents = hybrid(loads, [(-1j) ** lag for lag in lags], self.z0)
        elif self.feed == "divider":
            ratio = frequencies_hz / self._centre_hz
            lengths_rad = [ratio * math.radians(self.divider_length + 90 * lag) for lag in lags]
            line_ohm = self.divider_impedance or 2 * self.z0
            ohm, currents = reactive_divider(loads, lengths_rad, line_ohm)
        else:
            ohm, currents = loads[0], [np.ones_like(loads[0])]
        if self.shunt_inductance:
            passed = 1 / (1 + ohm / (2j * np.pi * frequencies_hz * self.shunt_inductance))
            ohm, currents = ohm * passed, [current * passed for current in currents]
        return ohm, currents

    def impedance(self, frequencies_hz: Floats) -> Complexes:
        # A solver's sweep may start at zero, where the patch is an open circuit.
        frequencies_hz = np.maximum(frequencies_hz, 1e-6 * self._centre_hz)
        return self._fed(frequencies_hz, [load.ohm for load in self._loads(frequencies_hz)])[0]

    def _amplitudes(self, frequencies_hz: Floats) -> Complexes:
        """Rows: the x, y and capacitor modes. Each square is a share of the input power."""
        loads = self._loads(frequencies_hz)
        input_ohm, currents = self._fed(frequencies_hz, [load.ohm for load in loads])
        amplitudes = np.zeros((3, len(frequencies_hz)), dtype=complex)
        for load, current in zip(loads, currents, strict=True):
            total_ohm = sum(ohm.real for ohm, _ in load.parts.values())
            per_ohm = load.ohm.real / (input_ohm.real * total_ohm)
            for row, (ohm, phasor) in load.parts.items():
                amplitudes[row] += current * np.sqrt(ohm.real * per_ohm) * phasor / np.abs(phasor)
        return amplitudes

    @cached_property
    def _known_amplitudes(self) -> dict[float, list[complex]]:
        return {}

    def far_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Field:
        known = self._known_amplitudes
        amplitudes = known.get(frequency_hz)
        if amplitudes is None:
            amplitudes = self._amplitudes(np.array([frequency_hz]))[:, 0].tolist()
            if len(known) < _MOST_CACHED:
                known[frequency_hz] = amplitudes
        e_theta = e_phi = np.zeros(np.shape(theta_deg), dtype=complex)
        for row, amplitude in enumerate(amplitudes):
            if not amplitude:
                continue
            if self._post and row == _CAPACITOR:
                field = self._post.field(theta_deg, phi_deg, frequency_hz)
            else:
                turned_deg = np.asarray(phi_deg) - 90 * row
                field = self._modes[row].field(theta_deg, turned_deg, frequency_hz)
            e_theta, e_phi = e_theta + amplitude * field[0], e_phi + amplitude * field[1]
        return e_theta, e_phi

    def sweep_hz(self) -> Floats:
        resonances_hz, points = self._resonances_hz, 401
        half_span = min(4 / self._main_q, 0.3)
        if self._post and self.feed == "probe":
            resonances_hz, points = [*resonances_hz, self._post.frequency_hz], 1601
        low_hz, high_hz = min(resonances_hz), max(resonances_hz)
        return np.linspace(low_hz * (1 - half_span), high_hz * (1 + half_span), points)

    @property
    def _main_q(self) -> float:
        if self._post and self.feed == "post":
            return self._post.q_unloaded
        return self._modes[0 if self.feed_offset else 1].q_unloaded

    def solve(self) -> Result:
        if self._post and self.feed == "post":
            efficiency = self._post.efficiency(self._post.frequency_hz)
        else:
            efficiency = self._modes[0 if self.feed_offset else 1].efficiency
        result = Result(
            {
                "frequency": Figure(self._centre_hz, unit="Hz"),
                "q_unloaded": Figure(self._main_q),
                "q_radiation": Figure(self._main_q / efficiency),
                "efficiency": Figure(efficiency),
            }
        )
        self._add_bandwidths(result)
        if self._post:
            result.figures["frequency_capacitor_mode"] = Figure(self._post.frequency_hz, unit="Hz")
            result.figures["frequency_x"] = Figure(self._modes[0].frequency_hz, unit="Hz")
        if len(self._resonances_hz) == 2:
            self._add_polarization(result)
        return result

    def _add_bandwidths(self, result: Result) -> None:
        """Round the best match. A band that the match never reaches is left out."""

        def echo(frequencies_hz: Floats) -> Floats:
            return np.abs(reflection(self.impedance(frequencies_hz), self.z0))

        def margin(vswr: int, frequencies_hz: Floats) -> Floats:
            return (vswr - 1) / (vswr + 1) - echo(frequencies_hz)

        half_span = min(4 / self._main_q, 0.3)
        near_hz = self._centre_hz * np.linspace(1 - half_span, 1 + half_span, 801)
        best_hz = float(near_hz[echo(near_hz).argmin()])
        for vswr in (2, 3):
            width_hz = band_width_hz(partial(margin, vswr), best_hz)
            if width_hz is not None:
                result.figures[f"bandwidth_vswr_{vswr}"] = Figure(width_hz, unit="Hz")

    def _on_axis(self, frequencies_hz: Floats) -> tuple[Complexes, Complexes]:
        """The x and y fields along +z, each mode having the gain it has at `frequency`."""
        amplitudes, zero = self._amplitudes(frequencies_hz), np.zeros(1)
        x, y = (
            amplitudes[axis] * mode.field(zero, zero, self.frequency)[0][0]
            for axis, mode in enumerate(self._modes)
        )
        return x, y

    def _add_polarization(self, result: Result) -> None:
        def ratio_db(frequencies_hz: Floats) -> Floats:
            return axial_ratio_db(*self._on_axis(frequencies_hz))

        for name, resonance_hz in zip("xy", self._resonances_hz, strict=True):
            result.figures[f"frequency_{name}"] = Figure(resonance_hz, unit="Hz")
        at_hz, sweep_hz = np.array([self.frequency]), self.sweep_hz()
        here_db, swept_db = float(ratio_db(at_hz)[0]), ratio_db(sweep_hz)
        right, left = hands(*self._on_axis(at_hz))
        linear = here_db > _LINEAR_DB
        result.figures["axial_ratio"] = Figure(None if linear else here_db, unit="dB")
        result.extra["hand"] = "linear" if linear else "right" if right[0] > left[0] else "left"
        if linear:
            result.warnings.append("no axial ratio: the polarisation is linear at this frequency")
        best_hz = self.frequency if here_db < _CIRCULAR_DB else float(sweep_hz[swept_db.argmin()])
        width_hz = band_width_hz(lambda f: _CIRCULAR_DB - ratio_db(f), best_hz)
        if width_hz is not None:
            result.figures["bandwidth_axial_ratio"] = Figure(width_hz, unit="Hz")
        scale, unit = display_unit(self._centre_hz, "Hz")
        curve = Series("", sweep_hz / scale, np.minimum(swept_db, _LINEAR_DB))
        result.charts.append(
            Chart("xy", "Axial ratio on the axis", [curve], f"Frequency, {unit}", "Axial ratio, dB")
        )
