"""A strip dipole in an infinite array of one or two layers: active impedance and Q."""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats, field_db
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.pattern import Curve
from labkit.data.result import Figure, Result
from labkit.data.settings import Angle, Frequency, Length, Resistance
from labkit.data.units import display_unit, format_quantity
from labkit.models.base import Model
from labkit.models.floquet_cell import Cell, Harmonics

MAX_HARMONICS = 5_000_000
_SWEEP_POINTS = 41
_NUDGE = 1e-6
# In wavelengths. A piecewise sinusoid has no finite amplitude at half a wavelength.
_COARSE_SEGMENT, _LONGEST_SEGMENT = 0.125, 0.45


class FloquetArray(Model):
    """Strips along x, one to a cell in each layer, the second layer straight below the first."""

    assumptions: ClassVar[str] = (
        "an infinite array of thin, lossless strips in free space, with no ground plane, so it "
        "radiates to both sides. Current flows along a strip and is uniform across it. The feed "
        "gap has no width. Q counts the energy of the evanescent harmonics only"
    )

    kind: str = "floquet-array"
    frequency: Frequency
    cell: tuple[Length, Length]
    length: Length
    width: Length
    second_length: Length | None = None
    spacing: Length | None = None
    scan_theta: Annotated[Angle, Field(ge=-89.9, le=89.9)] = 0.0
    scan_phi: Angle = 0.0
    steering: Literal["delay", "phase"] = "delay"
    feed: Literal["gap", "plane-wave"] = "gap"
    second_voltage: Annotated[float, Field(ge=-1e3, le=1e3)] = 0.0
    second_phase: Angle = 0.0
    modes: Annotated[int, Field(ge=1, le=99)] = 5
    sweep: tuple[Frequency, Frequency] | None = None
    z0: Resistance = 50.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.second_length is None) != (self.spacing is None):
            raise ValueError("a second layer needs both second_length and spacing")
        if self.second_voltage and (self.spacing is None or self.feed != "gap"):
            raise ValueError('second_voltage needs a second layer and feed = "gap"')
        if max(self._cell.lengths_m) >= self.cell[0] or self.width > self.cell[1]:
            raise ValueError(
                "the strips do not fit: cell is [along the strips, across them], and must be "
                "longer than each strip and at least as wide"
            )
        if self.modes % 2 == 0:
            raise ValueError("modes must be odd, so that one lies on the feed")
        if self.sweep and self.sweep[0] >= self.sweep[1]:
            raise ValueError("sweep is [lowest, highest] frequency")
        along, across = self._cell.highest_orders
        if (count := (2 * along + 1) * (2 * across + 1)) > MAX_HARMONICS:
            raise ValueError(
                f"this needs {count:.3g} Floquet harmonics, over the limit of {MAX_HARMONICS:.0e}. "
                "Use wider strips, a smaller cell or fewer modes"
            )
        return self

    @property
    def _cell(self) -> Cell:
        lengths_m = (self.length, self.second_length) if self.second_length else (self.length,)
        return Cell(self.cell, lengths_m, self.width, self.spacing or 0.0, self.modes)

    @property
    def reference_ohm(self) -> float:
        return self.z0

    def _segment_wavelengths(self, frequency_hz: float) -> float:
        return max(self._cell.lengths_m) / (self.modes + 1) * frequency_hz / LIGHT_SPEED_M_S

    def _scan_cosines(self) -> Floats:
        theta, phi = np.radians([self.scan_theta, self.scan_phi])
        return np.asarray(np.sin(theta) * np.array([np.cos(phi), np.sin(phi)]))

    def _grating_onset_hz(self) -> float:
        """The lowest frequency at which a second harmonic travels."""
        orders = np.array([(m, n) for m in (-1, 0, 1) for n in (-1, 0, 1) if m or n])
        lattice_hz, scan = LIGHT_SPEED_M_S * orders / self.cell, self._scan_cosines()
        if self.steering == "phase":
            return float(np.min(np.linalg.norm(lattice_hz + self.frequency * scan, axis=1)))
        # The positive root of |lattice + f scan| = f.
        along, cos2 = lattice_hz @ scan, 1 - scan @ scan
        roots = (along + np.sqrt(along**2 + cos2 * np.sum(lattice_hz**2, axis=1))) / cos2
        return float(np.min(roots))

    def _cutoff_hz(self) -> float:
        """Below this, fixed phase shifts steer the beam past the horizon."""
        sine = abs(math.sin(math.radians(self.scan_theta)))
        return self.frequency * sine if self.steering == "phase" else 0.0

    def _solve_cell(self, frequency_hz: float) -> tuple[Harmonics, Complexes]:
        shown = format_quantity(frequency_hz, "Hz")
        if self._segment_wavelengths(frequency_hz) > _LONGEST_SEGMENT:
            raise InputError(f"the strips are too long for {self.modes} modes at {shown}. Use more")
        if frequency_hz <= self._cutoff_hz():
            raise InputError(
                f"the array has no beam at {shown}. Keep above "
                f'{format_quantity(self._cutoff_hz(), "Hz")}, or use steering = "delay"'
            )
        phased_at_hz = self.frequency if self.steering == "phase" else frequency_hz
        kx0, ky0 = 2 * np.pi * phased_at_hz / LIGHT_SPEED_M_S * self._scan_cosines()
        harmonics = Harmonics(self._cell, 2 * np.pi * frequency_hz / LIGHT_SPEED_M_S, kx0, ky0)
        if self.feed == "plane-wave":
            return harmonics, harmonics.currents(harmonics.plane_wave_voltages())
        voltages = np.zeros((2, self.modes), dtype=complex)
        second = self.second_voltage * np.exp(1j * np.radians(self.second_phase))
        voltages[:, self.modes // 2] = 1, second
        return harmonics, harmonics.currents(voltages[: len(self._cell.lengths_m)])

    def _band_hz(self) -> Floats:
        lowest_hz = max(0.8 * self.frequency, (self._cutoff_hz() + self.frequency) / 2)
        span_hz = self.sweep or (lowest_hz, 2 * self.frequency - lowest_hz)
        return np.linspace(*span_hz, _SWEEP_POINTS)

    def sweep_hz(self) -> Floats | None:
        return self._band_hz() if self.feed == "gap" else None

    def impedance(self, frequencies_hz: Floats) -> Complexes | None:
        """The active impedance of the first layer. Strips lit by a plane wave have no port."""
        return self._active_ohm(frequencies_hz) if self.feed == "gap" else None

    def _active_ohm(self, frequencies_hz: Floats) -> Complexes:
        feeds = [self._solve_cell(f)[1][0, self.modes // 2] for f in np.ravel(frequencies_hz)]
        return np.asarray(1 / np.array(feeds, dtype=complex)).reshape(np.shape(frequencies_hz))

    def warnings(self) -> list[str]:
        found = []
        onset_hz = self._grating_onset_hz()
        onset = format_quantity(onset_hz, "Hz", 4)
        top_hz = max(self.frequency, self._band_hz()[-1])
        if self.frequency > 0.97 * onset_hz:
            found.append(
                f"a grating lobe appears at {onset}. Above that its power counts as radiated; "
                "close to it the impedance and Q change abruptly. Use a smaller cell or scan angle"
            )
        elif top_hz > onset_hz:
            found.append(f"a grating lobe appears within the sweep, at {onset}")
        if self._segment_wavelengths(top_hz) > _COARSE_SEGMENT:
            found.append("segments are over 1/8 wavelength long in the sweep: raise modes")
        if self.width > min(0.1 * LIGHT_SPEED_M_S / self.frequency, min(self._cell.lengths_m) / 5):
            found.append(
                "the strips are wider than 0.1 wavelength or a fifth of their length, so the "
                "current across them, which the model leaves out, matters"
            )
        if self.spacing and self.spacing < self.width:
            found.append("the layers are closer than a strip's width: current is not uniform there")
        return found

    def _impedance_q(self, active_ohm: complex) -> float:
        """Yaghjian and Best's Q, from the slope of the impedance when tuned in series."""
        below, above = self._active_ohm(self.frequency * np.array([1 - _NUDGE, 1 + _NUDGE]))
        slope_ohm = (above - below) / (2 * _NUDGE) + 1j * abs(active_ohm.imag)
        return abs(slope_ohm) / (2 * active_ohm.real) if active_ohm.real > 0 else math.inf

    def solve(self) -> Result:
        harmonics, currents = self._solve_cell(self.frequency)
        electric, magnetic = harmonics.quality(currents)
        figures = {
            "q": Figure(max(electric, magnetic)),
            "q_electric": Figure(electric),
            "q_magnetic": Figure(magnetic),
            "grating_onset": Figure(self._grating_onset_hz(), unit="Hz"),
        }
        if self.feed == "gap":
            active_ohm = 1 / currents[0, self.modes // 2]
            figures["q_impedance"] = Figure(self._impedance_q(active_ohm))
            figures["resistance"] = Figure(active_ohm.real, unit="ohm")
            figures["reactance"] = Figure(active_ohm.imag, unit="ohm")
        else:
            reflected, passed = field_db(harmonics.plane_wave_scatter(currents))
            figures["reflection"] = Figure(reflected, unit="dB")
            figures["transmission"] = Figure(passed, unit="dB")
        band_hz = self._band_hz()
        swept = np.array([cell.quality(amps) for cell, amps in map(self._solve_cell, band_hz)])
        scale, unit = display_unit(self.frequency, "Hz")
        series = [
            Series(label, band_hz / scale, q)
            for label, q in zip(("electric", "magnetic"), swept.T, strict=True)
        ]
        q_range = (0.0, float(min(1.1 * swept.max(), 4 * np.median(swept.max(axis=1)))))
        warnings = []
        if self.feed == "gap" and figures["q_impedance"].value is None:
            warnings.append("no q_impedance: the first layer takes in power from the second")
        return Result(
            figures,
            warnings,
            charts=[Chart("xy", "Stored-energy Q", series, f"Frequency, {unit}", "Q", q_range)],
            data={"q": Curve("frequency", "Hz", band_hz, "Q", "", swept.max(axis=1))},
        )
