"""Linear and planar arrays: an element's pattern times the array factor."""

import math
import warnings
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from numpy.polynomial.polynomial import polyval
from pydantic import BeforeValidator, model_validator

from labkit.data.arrays import Complexes, Floats, field_db
from labkit.data.charts import Table
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Angle, Decibels, Length
from labkit.models.element_array import MAX_WAVELENGTHS, ElementArray
from labkit.models.radiation import check_size, wavenumber

MAX_COUNT = 256
_NO_LOBE_DB = -150.0

_Count = Annotated[int, pydantic.Field(ge=1, le=MAX_COUNT, strict=True)]


def _row(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, 1)


def _square(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


class Array(ElementArray):
    """A grid in the plane z = 0, centred on the origin. Pairs are (along x, along y)."""

    assumptions: ClassVar[str] = (
        "identical elements with no mutual coupling, on a lossless feed with fixed phase shifts; "
        "the gain is the pattern's directivity times the element's efficiency"
    )

    kind: str = "array"
    count: Annotated[tuple[_Count, _Count], BeforeValidator(_row)]
    spacing: Annotated[tuple[Length, Length], BeforeValidator(_square)]
    taper: Literal["uniform", "cosine", "binomial", "chebyshev", "taylor"] = "uniform"
    side_lobe: Annotated[Decibels, pydantic.Field(ge=-120, le=-10)] | None = None
    amplitudes: tuple[float, ...] | None = None
    steer_theta: Annotated[Angle, pydantic.Field(ge=-90, le=90)] = 0.0
    steer_phi: Angle = 0.0
    feed: Literal["divider", "parallel"] = "divider"

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_size(self.size_m, self.frequency, MAX_WAVELENGTHS)
        if (self.side_lobe is None) == (self.taper in ("chebyshev", "taylor")):
            raise InputError(
                'side_lobe, such as "-30 dB", goes with the tapers chebyshev and taylor, and only '
                "with them"
            )
        if self.amplitudes is not None:
            if self.taper != "uniform":
                raise InputError("give either taper or amplitudes")
            if len(self.amplitudes) != math.prod(self.count) or not any(self.amplitudes):
                raise InputError(
                    f"amplitudes: give {math.prod(self.count)} numbers, not all zero, row by row "
                    "with x running fastest"
                )
        shaped = self.taper != "uniform" or self.amplitudes or self.steer_theta
        if self.feed == "parallel" and shaped:
            raise InputError('a parallel feed can neither taper nor steer: use feed = "divider"')
        return self

    @property
    def _span_m(self) -> float:
        return math.hypot(*((self.count[n] - 1) * self.spacing[n] for n in (0, 1)))

    @property
    def _least_gap_m(self) -> float:
        return min((self.spacing[n] for n in (0, 1) if self.count[n] > 1), default=math.inf)

    @property
    def reference_ohm(self) -> float:
        inherits = self.feed == "divider" and "z0" not in self.model_fields_set
        return self.element.reference_ohm if self.element and inherits else self.z0

    def sweep_hz(self) -> Floats | None:
        return self.element.sweep_hz() if self.element else None

    def impedance(self, frequencies_hz: Floats) -> Complexes | None:
        own = self.element.impedance(frequencies_hz) if self.element else None
        if own is None or self.feed == "divider":
            return own
        return own / math.prod(self.count)

    @cached_property
    def _weights(self) -> Floats:
        """Amplitudes as [x, y], the largest being 1."""
        if self.amplitudes is None:
            weights = np.outer(*self._tapers)
        else:
            weights = np.reshape(self.amplitudes, self.count, order="F")
        return np.asarray(weights / np.abs(weights).max())

    @cached_property
    def _tapers(self) -> list[Floats]:
        return [_taper(self.taper, count, self.side_lobe or 0.0) for count in self.count]

    @cached_property
    def _steps_rad(self) -> tuple[float, float]:
        """The lag from one element to the next."""
        theta, phi = math.radians(self.steer_theta), math.radians(self.steer_phi)
        along = wavenumber(self.frequency) * math.sin(theta)
        return along * math.cos(phi) * self.spacing[0], along * math.sin(phi) * self.spacing[1]

    def _factor(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Complexes:
        across, phi = wavenumber(frequency_hz) * np.sin(np.radians(theta_deg)), np.radians(phi_deg)
        x_rad = across * np.cos(phi) * self.spacing[0] - self._steps_rad[0]
        y_rad = across * np.sin(phi) * self.spacing[1] - self._steps_rad[1]
        along_x, along_y = np.exp(1j * x_rad), np.exp(1j * y_rad)
        if self.amplitudes is None:
            factor = polyval(along_x, self._tapers[0]) * polyval(along_y, self._tapers[1])
        else:
            factor = polyval(along_y, polyval(along_x, self._weights), tensor=False)
        to_centre_rad = ((self.count[0] - 1) * x_rad + (self.count[1] - 1) * y_rad) / 2
        return np.asarray(factor * np.exp(-1j * to_centre_rad))

    def solve(self) -> Result:
        weights = self._weights
        efficiency = weights.sum() ** 2 / (weights.size * np.sum(weights**2))
        figures = {"taper_efficiency": Figure(efficiency)}
        for axis in (0, 1):
            figures |= self._lobe_figures(axis)
        rows = []
        for (column, row), weight in np.ndenumerate(weights):
            x, y = column - (self.count[0] - 1) / 2, row - (self.count[1] - 1) / 2
            phase_deg = -math.degrees(x * self._steps_rad[0] + y * self._steps_rad[1])
            rows.append([1e3 * x * self.spacing[0], 1e3 * y * self.spacing[1], weight, phase_deg])
        table = Table("Elements", ["x, mm", "y, mm", "Amplitude", "Phase, deg"], rows)
        return Result(figures, tables=[table])

    def _lobe_figures(self, axis: int) -> dict[str, Figure]:
        """The first null and highest side lobe of the array factor along one axis, if in view."""
        weights = self._weights.sum(axis=1 - axis)
        if self.count[axis] == 1 or weights.min() < 0 or not weights.any():
            return {}
        angle_deg = np.linspace(-90, 90, 36_001)
        step_rad = wavenumber(self.frequency) * self.spacing[axis] * np.sin(np.radians(angle_deg))
        step_rad -= self._steps_rad[axis]
        level = np.abs(polyval(np.exp(1j * step_rad), weights)) / weights.sum()
        level = np.maximum(level, 10 ** (_NO_LOBE_DB / 20))
        top, name = int(np.argmin(np.abs(step_rad))), "xy"[axis]
        rises = np.diff(level) > 0
        after, before = np.flatnonzero(rises[top + 1 :]), np.flatnonzero(~rises[: max(top - 1, 0)])
        figures, outside = {}, np.zeros(len(level), dtype=bool)
        if len(after):
            figures[f"first_null_{name}"] = Figure(angle_deg[top + 1 + after[0]], unit="deg")
            outside[top + 1 + after[0] :] = True
        if len(before):
            outside[: before[-1] + 1] = True
        if outside.any() and (lobe_db := float(field_db(level[outside].max()))) > _NO_LOBE_DB + 1:
            figures[f"side_lobe_{name}"] = Figure(lobe_db, unit="dB")
        return figures

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self._has_grating_lobe():
            found.append("a grating lobe is in view: reduce the spacing or the steering angle")
        return found

    def _has_grating_lobe(self) -> bool:
        sines = []
        for count, spacing_m, step_rad in zip(
            self.count, self.spacing, self._steps_rad, strict=True
        ):
            repeats = (step_rad + 2 * np.pi * np.array([0, -1, 1])) / spacing_m
            sines.append(repeats / wavenumber(self.frequency) if count > 1 else np.zeros(1))
        return bool(np.any(np.hypot.outer(*sines).ravel()[1:] <= 1))


def _taper(name: str, count: int, side_lobe_db: float) -> Floats:
    if name == "uniform" or count == 1:
        return np.ones(count)
    if name == "cosine":
        return np.asarray(np.sin(np.pi * (np.arange(count) + 0.5) / count))
    if name == "binomial":
        return np.array([math.comb(count - 1, n) / 2 ** (count - 1) for n in range(count)])
    from scipy.signal import windows

    if name == "taylor":
        # The fewest level lobes with which the taper falls steadily to the edge.
        shape = math.acosh(10 ** (-side_lobe_db / 20)) / np.pi
        return np.asarray(windows.taylor(count, math.ceil(2 * shape**2 + 0.5), -side_lobe_db))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # advice meant for spectral analysis
        return np.asarray(windows.chebwin(count, -side_lobe_db))
