"""How much two equal patches detune each other. After Bankov, section 7.3."""

import math
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats, field_db
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Frequency, Length
from labkit.models.base import Model
from labkit.models.patch.cavity import Permittivity, Substrate
from labkit.models.patch.rectangle import RectangleMode, walled_mode
from labkit.models.radiation import check_size, gauss_points, wavenumber

_MOST_SPLIT = 0.5


class PatchCoupling(Model):
    """Each patch is a half-wave long at `frequency`, and their radiating edges face each other."""

    assumptions: ClassVar[str] = (
        "two lossless cavities with magnetic walls on an infinite ground, weakly coupled through "
        "the air by their radiating edges; no surface waves"
    )

    kind: str = "patch-coupling"
    frequency: Frequency
    height: Length
    permittivity: Permittivity
    spacing: Length
    width: Length | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_size(self.spacing, self.frequency, 1000)
        check_size(self._mode.width_m, self.frequency, 5)
        if self.spacing <= self._mode.length_m:
            raise InputError(
                f"spacing: the patches are {1e3 * self._mode.length_m:.4g} mm long and would "
                "overlap. Measure from centre to centre"
            )
        if self.height > self._mode.length_m / 2:
            raise InputError("height: it is over half the patch's length. Check its unit")
        if abs(self._mutual(np.array([self.spacing]))[0].imag) > _MOST_SPLIT:
            raise InputError("spacing: so close a pair is not weakly coupled. Move them apart")
        return self

    @cached_property
    def _mode(self) -> RectangleMode:
        length_m = LIGHT_SPEED_M_S / (2 * self.frequency * math.sqrt(self.permittivity))
        substrate = Substrate(self.height, self.permittivity)
        return walled_mode(substrate, length_m, self.width or length_m)

    def _mutual(self, spacing_m: Floats) -> Complexes:
        """What one patch adds to the other's 1/Q + 2j·detuning, if both swing alike."""
        mode, k = self._mode, wavenumber(self.frequency)
        admittance_s = sum(
            count * slot_admittance_s(spacing_m + shift * mode.length_m, mode.width_m, k)
            for shift, count in ((-1, 1), (0, 2), (1, 1))
        )
        return np.asarray(2 * mode.line_ohm / np.pi * admittance_s)

    def _s21(self, mutual: Complexes) -> Complexes:
        """At `frequency`, each port being matched to its patch alone."""
        ratio = mutual * self._mode.q_radiation
        return np.asarray(2 * ratio / (4 - ratio**2))

    def solve(self) -> Result:
        mode, mutual = self._mode, self._mutual(np.array([self.spacing]))
        split, q_alone = abs(mutual[0].imag), mode.q_radiation
        figures = {
            "split": Figure(split),
            "split_over_bandwidth": Figure(split * q_alone),
            "s21": Figure(float(field_db(self._s21(mutual))[0]), unit="dB"),
            "q_radiation": Figure(q_alone),
        }
        for name, sign in (("in_phase", 1), ("antiphase", -1)):
            shifted_hz = self.frequency * (1 - sign * mutual[0].imag / 2)
            figures[f"frequency_{name}"] = Figure(shifted_hz, unit="Hz")
            figures[f"q_{name}"] = Figure(1 / (1 / q_alone + sign * mutual[0].real))
        figures["length"] = Figure(mode.length_m, unit="m")
        far_m = max(1.5 * LIGHT_SPEED_M_S / self.frequency, self.spacing)
        spacing_m = np.linspace(min(1.1 * mode.length_m, self.spacing), far_m, 300)
        swept, x_label = self._mutual(spacing_m), "Spacing of the centres, mm"
        splits = [
            Series("Split", 1e3 * spacing_m, np.abs(swept.imag)),
            Series("1/Q", 1e3 * spacing_m, np.full(len(spacing_m), 1 / q_alone), "limit"),
        ]
        s21 = [Series("", 1e3 * spacing_m, field_db(self._s21(swept)))]
        charts = [
            Chart("xy", "Split of the resonances", splits, x_label, "Share of the frequency"),
            Chart("xy", "Coupling between matched ports", s21, x_label, "|S21|, dB"),
        ]
        return Result(figures, charts=list(charts))

    def warnings(self) -> list[str]:
        found = []
        if self.spacing - self._mode.length_m < 2 * self.height:
            found.append("the gap is under twice the height: edges so close are not thin slots")
        if self.height > 0.2 * self._mode.length_m:
            found.append("the substrate is over 0.1 of its own wavelength thick: results are rough")
        return found


def slot_admittance_s(distance_m: Floats, length_m: float, k: float) -> Complexes:
    """The mutual admittance of two uniform slots side by side in a ground plane (7.3.23)."""
    nodes, weights = gauss_points(64)
    # With u = distance·sinh(t) the peak of 1/r between close slots is flat.
    top = np.arcsinh(length_m / distance_m)
    t, near_m = top[:, None] * nodes, distance_m[:, None]
    along = (length_m - near_m * np.sinh(t)) * np.exp(-1j * k * near_m * np.cosh(t))
    currents = 2 * k**2 * top * (along @ weights)
    diagonal_m = np.hypot(distance_m, length_m)
    charges = np.exp(-1j * k * distance_m) / distance_m - np.exp(-1j * k * diagonal_m) / diagonal_m
    return np.asarray(1j * (currents - 2 * charges) / (2 * np.pi * k * FREE_SPACE_OHM))
