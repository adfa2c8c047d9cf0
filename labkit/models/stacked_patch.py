"""Two square layers joined at the rim: a folded patch, or one that works in two bands.

After Bankov, sections 2.2 and 7.1.
"""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.data.arrays import LIGHT_SPEED_M_S
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Frequency, Length
from labkit.data.units import display_unit
from labkit.models.base import Model
from labkit.models.patch.cavity import Permittivity

_LISTED = 4
_Order = Annotated[int, Field(ge=0, le=5, strict=True)]


class StackedPatch(Model):
    """Give all three sizes to find the resonances, or `bands` to find the sizes."""

    assumptions: ClassVar[str] = (
        "two lossless parallel-plate lines with magnetic side walls and no fringing. It gives "
        "resonances only: Q, impedance and pattern need a 3D solver"
    )

    kind: str = "stacked-patch"
    lower_permittivity: Permittivity
    upper_permittivity: Permittivity
    lower_height: Length
    upper_height: Length | None = None
    lower_side: Length | None = None
    upper_side: Length | None = None
    bands: tuple[Frequency, Frequency] | None = None
    orders: tuple[_Order, _Order] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("upper_height", "lower_side", "upper_side"):
            if (getattr(self, key) is None) == (self.bands is None):
                raise InputError(
                    f"{key}: give either bands, or all of upper_height, lower_side and upper_side"
                )
        if self.orders and not self.bands:
            raise InputError("orders: this key goes only with bands")
        if self.bands and self.bands[0] == self.bands[1]:
            raise InputError("bands: give two different frequencies")
        lower_m, upper_m, height_m = self._sizes_m
        if not 1e-3 < lower_m / upper_m < 1e3 or not 1e-6 < height_m / self.lower_height < 1e6:
            raise InputError("the two layers differ in size beyond reason. Check the units")
        return self

    @property
    def _indices(self) -> tuple[float, float]:
        return math.sqrt(self.lower_permittivity), math.sqrt(self.upper_permittivity)

    @cached_property
    def _sizes_m(self) -> tuple[float, float, float]:
        """The lower side, the upper side and the upper height."""
        if self.lower_side and self.upper_side and self.upper_height:
            return self.lower_side, self.upper_side, self.upper_height
        assert self.bands
        centre_hz = sum(self.bands) / 2
        halves = np.array(self.orders or (0, 0)) + 0.5
        lower_m, upper_m = halves * LIGHT_SPEED_M_S / centre_hz / self._indices
        impedance_ratio = np.prod(np.tan(np.pi * halves * self.bands[0] / centre_hz))
        if impedance_ratio <= 0:
            raise InputError("orders: no height puts resonances in both bands. Try lower orders")
        # Each line's impedance is its height over its side and index.
        per_height = upper_m * self._indices[1] / (lower_m * self._indices[0])
        return lower_m, upper_m, float(self.lower_height * impedance_ratio * per_height)

    def _resonances_hz(self, height_m: float) -> list[float]:
        """The roots of Z1·tan(γ1·a1/2) = Z2·cot(γ2·a2/2), for an upper layer of this height."""
        from scipy.optimize import brentq

        lower_m, upper_m, _ = self._sizes_m
        paths_m = np.array([lower_m, upper_m]) * self._indices
        ratio = height_m / paths_m[1] / (self.lower_height / paths_m[0])
        lower_rad_hz, upper_rad_hz = np.pi * paths_m / LIGHT_SPEED_M_S

        def phase_rad(frequency_hz: float, order: int) -> float:
            """It only rises, so that no pair of close roots is missed."""
            lower = lower_rad_hz * frequency_hz
            turns = np.pi * round(lower / np.pi)
            seen = turns + math.atan2(math.sin(lower - turns), ratio * math.cos(lower - turns))
            return float(seen + upper_rad_hz * frequency_hz - np.pi * (order + 0.5))

        count = max(_LISTED, sum(self.orders or ()) + 3)
        top_hz = np.pi * (count + 1) / (lower_rad_hz + upper_rad_hz)
        return [float(brentq(phase_rad, 0, top_hz, args=(order,))) for order in range(count)]

    def solve(self) -> Result:
        lower_m, upper_m, height_m = self._sizes_m
        resonances_hz = self._resonances_hz(height_m)
        main_hz = min(self.bands) if self.bands else resonances_hz[0]
        plain_m = LIGHT_SPEED_M_S / (2 * main_hz * self._indices[1])
        figures = {"frequency": Figure(main_hz, unit="Hz")}
        second_hz = max(self.bands) if self.bands else resonances_hz[1]
        figures["second_frequency"] = Figure(second_hz, unit="Hz")
        figures["area_ratio"] = Figure((max(lower_m, upper_m) / plain_m) ** 2)
        if self.bands:
            sizes_m = {"lower_side": lower_m, "upper_side": upper_m, "upper_height": height_m}
            figures |= {name: Figure(size_m, unit="m") for name, size_m in sizes_m.items()}
        rows = [[order + 1, f / 1e6] for order, f in enumerate(resonances_hz)]
        return Result(
            figures,
            results=[Result({"frequency": Figure(f, unit="Hz")}) for f in resonances_hz],
            tables=[Table("Resonances", ["Number", "Frequency, MHz"], rows)],
            charts=[self._tuning_chart(height_m)],
        )

    def _tuning_chart(self, height_m: float) -> Chart:
        heights_m = height_m * 2 ** np.linspace(-1.5, 1.5, 31)
        curves_hz = np.transpose([self._resonances_hz(each) for each in heights_m])
        scale, unit = display_unit(curves_hz.max(), "Hz")
        series = [
            Series(f"resonance {number}", 1e3 * heights_m, curve_hz / scale)
            for number, curve_hz in enumerate(curves_hz, 1)
        ]
        own = np.array(self._resonances_hz(height_m)) / scale
        series.append(Series("this patch", np.full(len(own), 1e3 * height_m), own, "points"))
        return Chart("xy", "Resonances", series, "Upper layer's height, mm", f"Frequency, {unit}")

    def warnings(self) -> list[str]:
        lower_m, upper_m, height_m = self._sizes_m
        found = []
        if upper_m > 1.001 * lower_m:
            found.append("the upper layer overhangs the lower one, which is hard to build")
        if height_m + self.lower_height > 0.4 * min(lower_m, upper_m):
            found.append(
                "the stack is over 0.4 of its side thick: the fold and the fringing field, which "
                "are left out, will move the resonances"
            )
        return found
