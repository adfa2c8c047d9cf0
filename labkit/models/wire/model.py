"""The `wire` model: a NEC-2 deck, in a file of its own or inside the model file."""

import math
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pydantic
from pydantic import ValidationError, ValidationInfo, model_validator

from labkit.data.arrays import Floats, power_db, reflection
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.data.result import Figure, Result
from labkit.data.settings import Angle, FileReference, Frequency, find_line, source_file
from labkit.data.units import display_unit, format_quantity
from labkit.models.wire.antenna import WireAntenna
from labkit.models.wire.checks import check_thickness
from labkit.models.wire.deck import NEC_HZ, Deck, DeckError, read_deck
from labkit.models.wire.mounting import beam_frame
from labkit.models.wire.solution import Solution
from labkit.models.wire.solver import Solver

# The search for the peak costs more than the solution, so a long sweep gets impedances only.
MAX_PEAK_SEARCHES = 501


class Wire(WireAntenna):
    """`frequency` is the deck's first unless given.

    After loading, `symbols` also holds the deck's independent SY symbols, ready to be varied.
    """

    assumptions: ClassVar[str] = (
        "thin round wires in air, with the current even round each; gain is the peak over all "
        "directions, and impedance is that of the first source with all sources on"
    )

    kind: str = "wire"
    frequency: Frequency = NEC_HZ
    deck: FileReference | None = None
    cards: str | None = None
    symbols: dict[str, Annotated[float, pydantic.Field(strict=True)]] = pydantic.Field(
        default_factory=dict
    )
    boresight: tuple[Angle, Angle] | None = None

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        try:
            return super().model_validate(obj, **options)
        except ValidationError as failure:
            cause = failure.errors()[0].get("ctx", {}).get("error")
            raise (cause if isinstance(cause, DeckError) else failure) from None

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if (self.deck is None) == (self.cards is None):
            raise InputError("give either deck, the name of a NEC file, or cards, its text")
        if len({name.lower() for name in self.symbols}) < len(self.symbols):
            raise InputError("symbols: two names differ only in case, which a deck ignores")
        deck = self.__dict__.setdefault("_deck", self._read_deck(source_file(info)))
        given = {name.lower() for name in self.symbols}
        own = {name: value for name, value in deck.parameters.items() if name.lower() not in given}
        # Past pydantic, so that `replace` derives these anew.
        self.__dict__["symbols"] = own | self.symbols
        if "frequency" not in self.model_fields_set:
            self.__dict__["frequency"] = deck.frequencies_hz[0]
        return self

    def _read_deck(self, holder: UserFile | None) -> Deck:
        file, first_line = self.deck, 1
        if file is None:
            file = UserFile(holder.name if holder else "cards", (self.cards or "").encode())
            if holder and (line := find_line(holder, ["cards"])):
                opens_alone = holder.text.split("\n")[line - 1].rstrip().endswith(('"""', "'''"))
                first_line = line + opens_alone
        default_hz = self.frequency if "frequency" in self.model_fields_set else None
        return read_deck(file, self.symbols, default_hz=default_hz, first_line=first_line)

    @cached_property
    def _deck(self) -> Deck:
        return self._read_deck(None)

    @property
    def derived_symbols(self) -> dict[str, float]:
        given = {name.lower() for name in self.symbols}
        return {k: value for k, value in self._deck.derived.items() if k.lower() not in given}

    @property
    def _frequencies_hz(self) -> list[float]:
        return list(dict.fromkeys([self.frequency, *self._deck.frequencies_hz]))

    def _build_solver(self) -> Solver:
        check_thickness(self._deck.segments, self.frequency)
        return Solver(self._deck.structure, max(self._frequencies_hz), self._deck.segments)

    @cached_property
    def size_m(self) -> float:
        return self._deck.segments.size_m

    def sweep_hz(self) -> Floats:
        return np.sort(self._frequencies_hz)

    @cached_property
    def beam_frame(self) -> Floats:
        return beam_frame(self.solver.solve(self.frequency), self.boresight)

    def warnings(self) -> list[str]:
        return self._deck.warnings + self.solver.warnings(min(self._frequencies_hz))

    def solve(self) -> Result:
        solutions = self.solver.sweep(self._frequencies_hz)
        main = solutions[0]
        gain, theta_deg, phi_deg = main.peak
        result = Result(self._figures(main, with_gain=True), notes=list(self._deck.notes))
        result.figures["peak_theta"] = Figure(round(theta_deg, 1), unit="deg")
        result.figures["peak_phi"] = Figure(round(phi_deg, 1) % 360, unit="deg")
        # Over a ground, the back is at the same elevation.
        back_deg = theta_deg if self.solver.structure.ground else 180 - theta_deg
        back = np.sum(np.abs(main.far_field(back_deg, phi_deg + 180)) ** 2)
        if back > 1e-12 * gain:
            result.figures["front_to_back"] = Figure(
                round(float(power_db(gain / back)), 6) + 0, unit="dB"
            )
        ground = self.solver.structure.ground
        if ground and not ground.is_perfect:
            result.notes.append("efficiency leaves out the loss in the soil; gain includes it")
        if main.efficiency > 1 + 1e-6:
            result.warnings.append("efficiency is over 1: a load or network supplies power")
        result.charts.append(self._current_chart(main))
        result.data["currents_a"] = main.currents_a
        if len(main.source_volts) > 1:
            result.tables.append(self._source_table(main))
        if len(solutions) > 1:
            self._add_sweep(result, solutions)
        return result

    def _figures(self, solution: Solution, *, with_gain: bool) -> dict[str, Figure]:
        ohm = solution.impedance_ohm
        size = abs(complex(reflection(ohm, self.z0)))
        figures = {"frequency": Figure(solution.frequency_hz, unit="Hz")}
        if with_gain:
            figures["gain"] = Figure(float(power_db(solution.peak[0])), unit="dBi")
        return figures | {
            "resistance": Figure(ohm.real, unit="ohm"),
            "reactance": Figure(ohm.imag, unit="ohm"),
            "vswr": Figure((1 + size) / (1 - size) if size < 1 else math.nan),
            "efficiency": Figure(solution.efficiency),
        }

    def _add_sweep(self, result: Result, solutions: list[Solution]) -> None:
        with_gain = len(solutions) <= MAX_PEAK_SEARCHES
        for solution in sorted(solutions, key=lambda solution: solution.frequency_hz):
            title = format_quantity(solution.frequency_hz, "Hz", 9)
            result.results.append(Result(self._figures(solution, with_gain=with_gain), title=title))
        if not with_gain:
            result.notes.append(f"gain is listed for sweeps of up to {MAX_PEAK_SEARCHES} points")
            return
        scale, unit = display_unit(self.sweep_hz()[-1], "Hz")
        gains_dbi = np.array([each.figures["gain"].value for each in result.results])
        curve = Series("", self.sweep_hz() / scale, gains_dbi)
        result.charts.append(Chart("xy", "Peak gain", [curve], f"Frequency, {unit}", "Gain, dBi"))

    def _current_chart(self, solution: Solution) -> Chart:
        relative = np.abs(solution.currents_a / solution.source_currents_a[0])
        curve = Series("", np.arange(1.0, len(relative) + 1), relative)
        return Chart("xy", "Currents", [curve], "Segment", "Current over the source's")

    def _source_table(self, solution: Solution) -> Table:
        rows: list[list[str | float | None]] = []
        for source, volts, amperes in zip(
            self.solver.structure.sources,
            solution.source_volts,
            solution.source_currents_a,
            strict=True,
        ):
            ohm = volts / amperes if amperes else None
            share = (volts * np.conj(amperes)).real / (2 * solution.input_w)
            place = self._deck.segments.name(source.segment)
            rows.append([place, ohm and ohm.real, ohm and ohm.imag, share])
        return Table("Sources", ["On", "Resistance, ohm", "Reactance, ohm", "Share of power"], rows)
