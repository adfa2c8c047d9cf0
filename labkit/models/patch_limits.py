"""The best trade of loss, Q and volume that a patch allows. After Bankov, chapter 3."""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.data.arrays import LIGHT_SPEED_M_S, field_db
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Frequency, Length, Percent
from labkit.models.base import Model
from labkit.models.patch.cavity import (
    COPPER_S_M,
    Conductivity,
    LossTangent,
    Permittivity,
    surface_resistance_ohm,
)
from labkit.models.patch.feeds import best_single_feed
from labkit.models.patch.front import Design, Family
from labkit.models.patch.full_wave import FITS, Measure, least_q

_ROWS = 12


class PatchLimits(Model):
    """Height and permittivity are free; the size follows from the frequency."""

    assumptions: ClassVar[str] = (
        "cavity model with magnetic walls, a substrate cut flush and an infinite ground; the loss "
        "tangent is the same at every permittivity"
    )

    kind: str = "patch-limits"
    frequency: Frequency
    shape: Literal["square", "disc"] = "square"
    loss_tangent: LossTangent
    conductivity: Conductivity = COPPER_S_M
    max_height: Length
    max_permittivity: Permittivity
    max_loss: Annotated[Percent, Field(gt=0, lt=100)]
    max_q: Annotated[float, Field(ge=1, le=1e6)] | None = None
    band: Frequency | None = None
    box: tuple[Length, Length, Length] | None = None
    radiation: Literal["integral", "book-fit"] = "integral"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.radiation == "book-fit" and self.shape != "square":
            raise InputError("radiation: the book's fit is for a square only")
        if self.band and not self.max_q:
            raise InputError("band: this key goes only with max_q")
        if self.band and self.band > self.frequency / 2:
            raise InputError("band: it is over half the frequency. Give the band's width")
        if self.max_height * self.frequency > LIGHT_SPEED_M_S / 2:
            raise InputError("max_height: it is over half a wavelength. Check its unit")
        if self._loss < self._thickest.loss:
            raise InputError(
                f"max_loss: no patch within max_height loses under {100 * self._thickest.loss:.3g} "
                "%. Allow more loss or height"
            )
        if self.max_q and self.max_q < self._least_q:
            raise InputError(
                f"max_q: no patch within max_height and max_loss has a Q under "
                f"{self._least_q:.3g}. Allow more Q or height"
            )
        return self

    @property
    def _loss(self) -> float:
        return self.max_loss / 100

    @cached_property
    def _family(self) -> Family:
        surface_ohm = surface_resistance_ohm(self.frequency, self.conductivity)
        disc, book_fit = self.shape == "disc", self.radiation == "book-fit"
        return Family(self.frequency, disc, self.loss_tangent, surface_ohm, book_fit)

    @cached_property
    def _thickest(self) -> Design:
        """The design with the least loss."""
        best = self._family.best_radiator(self.max_permittivity)
        return self._family.design(self.max_height, best)

    @cached_property
    def _at_loss(self) -> list[Design]:
        """Those that lose exactly `max_loss`, from the least volume to the least Q."""
        family = self._family
        top = family.most_permittivity(self._loss, math.inf, self.max_height, self.max_permittivity)
        permittivities = np.geomspace(top, self._thickest.permittivity, 60)
        return [family.with_loss(self._loss, permittivity) for permittivity in permittivities]

    @property
    def _least_q(self) -> float:
        return min(self._thickest.q_unloaded, self._at_loss[-1].q_unloaded)

    def _smallest(self, q: float) -> Design:
        return self._family.smallest(self._loss, q, self.max_height, self.max_permittivity)

    @cached_property
    def _chosen(self) -> Design:
        return self._smallest(self.max_q or math.inf)

    def solve(self) -> Result:
        chosen, at_loss = self._chosen, self._at_loss
        figures = {
            "volume": Figure(chosen.volume_m3, unit="m^3"),
            "diameter" if self.shape == "disc" else "side": Figure(chosen.size_m, unit="m"),
            "height": Figure(chosen.height_m, unit="m"),
            "permittivity": Figure(chosen.permittivity),
            "q_unloaded": Figure(chosen.q_unloaded),
            "efficiency": Figure(1 - chosen.loss),
            "best_efficiency": Figure(1 - self._thickest.loss),
            "least_q": Figure(self._least_q),
            "least_volume_at_max_loss": Figure(at_loss[0].volume_m3, unit="m^3"),
            "most_volume_at_max_loss": Figure(at_loss[-1].volume_m3, unit="m^3"),
            "small_size_product": Figure(self._family.small_product),
        }
        if crossover := self._family.crossover(self._loss, self.max_permittivity):
            figures["crossover_volume"] = Figure(crossover.volume_m3, unit="m^3")
            figures["crossover_q"] = Figure(crossover.q_unloaded)
        result = Result(figures)
        if self.band:
            ratio, split, worst = best_single_feed(chosen.q_unloaded, self.band / self.frequency)
            worst_db = float(field_db(worst * math.sqrt(1 - chosen.loss)))
            figures["circular_mode_split"] = Figure(split * self.frequency, unit="Hz")
            figures["circular_resistance_ratio"] = Figure(ratio)
            figures["circular_worst_transfer"] = Figure(worst_db, unit="dB")
        self._add_front(result)
        if self.box:
            self._add_full_wave(result, self.box)
        return result

    def _add_front(self, result: Result) -> None:
        top_q = self._smallest(math.inf).q_unloaded
        front = [self._smallest(q) for q in np.geomspace(self._least_q, top_q, _ROWS)]
        columns = ["Q", "Volume, mm³", "Loss, %", "Height, mm", "Permittivity", "Across, mm"]
        rows = [
            [
                float(f"{cell:.4g}")
                for cell in (
                    *(d.q_unloaded, 1e9 * d.volume_m3, 100 * d.loss),
                    *(1e3 * d.height_m, d.permittivity, 1e3 * d.size_m),
                )
            ]
            for d in front
        ]
        result.tables.append(Table("The smallest patch for each Q", columns, rows))
        series = [
            _series(f"Loss up to {self.max_loss:g} %", front, "line"),
            _series(f"Loss of exactly {self.max_loss:g} %", self._at_loss, "model"),
            _series("Chosen", [self._chosen], "points"),
        ]
        result.charts.append(Chart("xy", "Least volume", series, "Unloaded Q", "Volume, mm³"))

    def _add_full_wave(self, result: Result, box_m: tuple[float, float, float]) -> None:
        measures: dict[Measure, float] = {
            "volume": math.prod(box_m),
            "area": box_m[0] * box_m[1],
            "size": max(box_m),
        }
        rows: list[list[str | float | None]] = []
        for kind in FITS:
            found = [least_q(kind, *measure, self.frequency) for measure in measures.items()]
            rows.append([kind, *(q and round(q, 1) for q in found)])
        columns = ["Type", "By volume", "By area", "By largest side"]
        result.tables.append(Table("Least Q in the box, from full-wave fits", columns, rows))
        result.extra["full_wave_q"] = {
            row[0]: dict(zip(measures, row[1:], strict=True)) for row in rows
        }
        result.warnings.append(
            "the full-wave fits give a Q 2 to 3.4 times below the cavity model's for the same "
            "patch, for no known reason. Use them to rank types; a dash is outside a fit's range"
        )

    def warnings(self) -> list[str]:
        chosen, found = self._chosen, []
        thickness = chosen.height_m * self.frequency * chosen.permittivity**0.5 / LIGHT_SPEED_M_S
        if thickness > 0.1:
            found.append(
                f"the chosen substrate is {thickness:.2f} of its own wavelength thick: over 0.1 "
                "the cavity model is rough"
            )
        if self.radiation == "book-fit":
            found.append("the book's fit of the radiation integral is 18 % low to 10 % high")
        return found


def _series(label: str, designs: list[Design], style: Literal["line", "model", "points"]) -> Series:
    q, volume_mm3 = np.transpose([(d.q_unloaded, 1e9 * d.volume_m3) for d in designs])
    return Series(label, q, volume_mm3, style)
