"""Weights that put an array's nulls on jammers. After Bankov, section 7.2."""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.data.arrays import Complexes, Floats, power_db
from labkit.data.charts import SphereChart, Table
from labkit.data.errors import InputError
from labkit.data.pattern import total_db
from labkit.data.result import Figure, Result
from labkit.data.settings import Angle, Offset
from labkit.models.element_array import MAX_WAVELENGTHS, ElementArray
from labkit.models.radiation import check_size, wavenumber

MAX_ELEMENTS = 1024
_EXACT = 1e-7
_SENSITIVE_DB = -10.0

_Direction = tuple[Annotated[Angle, Field(ge=0, le=180)], Angle]


class NullSteering(ElementArray):
    """Positions are (x, y), and directions are (theta, phi)."""

    assumptions: ClassVar[str] = (
        "identical elements with no mutual coupling, and exact weights that do not change with "
        "frequency; the gain is the pattern's directivity times the element's efficiency"
    )

    kind: str = "null-steering"
    positions: Annotated[
        tuple[tuple[Offset, Offset], ...], Field(min_length=2, max_length=MAX_ELEMENTS)
    ]
    nulls: tuple[_Direction, ...]
    look: _Direction = (0.0, 0.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self._least_gap_m == 0:
            raise InputError("positions: two elements are in the same place")
        check_size(self.size_m, self.frequency, MAX_WAVELENGTHS)
        if len(self.nulls) >= len(self.positions):
            raise InputError(
                f"nulls: {len(self.positions)} elements give at most {len(self.positions) - 1}. "
                "Drop a null or add an element"
            )
        reached = self._constraints @ self.weights
        if np.abs(reached - np.eye(len(reached))[0]).max() > _EXACT:
            raise InputError(
                "nulls: these elements cannot tell the look direction from the nulls. It lies on "
                "one, on its mirror image or on its grating lobe. Move a null or an element"
            )
        return self

    @cached_property
    def _gaps_m(self) -> Floats:
        places = np.array([complex(*position) for position in self.positions])
        first, second = np.triu_indices(len(places), 1)
        return np.asarray(np.abs(places[first] - places[second]))

    @property
    def _span_m(self) -> float:
        return float(self._gaps_m.max())

    @property
    def _least_gap_m(self) -> float:
        return float(self._gaps_m.min())

    def _phasor(
        self, element: int, theta_deg: Floats, phi_deg: Floats, frequency_hz: float
    ) -> Complexes:
        (x_m, y_m), phi = self.positions[element], np.radians(phi_deg)
        across = wavenumber(frequency_hz) * np.sin(np.radians(theta_deg))
        return np.asarray(np.exp(1j * across * (x_m * np.cos(phi) + y_m * np.sin(phi))))

    @property
    def _constraints(self) -> Complexes:
        """Each element's phasor towards the look direction, then towards each null."""
        theta_deg, phi_deg = np.transpose([self.look, *self.nulls])
        elements = range(len(self.positions))
        return np.transpose([self._phasor(n, theta_deg, phi_deg, self.frequency) for n in elements])

    @cached_property
    def weights(self) -> Complexes:
        """The weights of least power that make the factor 1 towards `look` and 0 at the nulls."""
        return np.asarray(np.linalg.pinv(self._constraints, rcond=1e-9)[:, 0])

    def _factor(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Complexes:
        factor = np.zeros(np.shape(theta_deg), dtype=complex)
        for element, weight in enumerate(self.weights):
            factor += weight * self._phasor(element, theta_deg, phi_deg, frequency_hz)
        return factor

    @property
    def _noise_gain_db(self) -> float:
        """The signal over the receivers' own noise, relative to one element's."""
        return -float(power_db(np.sum(np.abs(self.weights) ** 2)))

    def solve(self) -> Result:
        look = self.mounted_field(*self.look, self.frequency)
        figures = {
            "look_gain": Figure(float(total_db(*look)), unit="dBi"),
            "white_noise_gain": Figure(self._noise_gain_db, unit="dB"),
        }
        rows = [
            [1e3 * x_m, 1e3 * y_m, *np.round([w.real, w.imag, abs(w), np.angle(w, deg=True)], 9)]
            for (x_m, y_m), w in zip(self.positions, self.weights, strict=True)
        ]
        columns = ["x, mm", "y, mm", "Real", "Imaginary", "Amplitude", "Phase, deg"]
        theta_deg, phi_deg = np.linspace(0, 90, 91), np.linspace(0, 360, 181)
        grid = np.meshgrid(theta_deg, phi_deg, indexing="ij")
        level_db = total_db(*self.far_field(*grid, self.frequency))
        top_db = math.ceil(level_db.max())
        sky = SphereChart(
            "map", "Gain over the sky", theta_deg, phi_deg, level_db, "dBi", (top_db - 40, top_db)
        )
        return Result(
            figures,
            extra={"weights": [[weight.real, weight.imag] for weight in self.weights.tolist()]},
            tables=[Table("Weights", columns, rows)],
            charts=[sky],
        )

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self._noise_gain_db < _SENSITIVE_DB:
            found.append(
                f"the weights nearly cancel: the receivers' noise rises by "
                f"{-self._noise_gain_db:.0f} dB, and small errors will fill the nulls. Widen the "
                "array or drop a null"
            )
        return found
