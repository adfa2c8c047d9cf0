"""Resonance, Q and impedance from S11."""

from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
from pydantic import model_validator

from labkit.analysis.budget import Budget, ErrorSources, budget_tables
from labkit.analysis.budget_q import FITTED, q_budget
from labkit.analysis.calibration import one_port
from labkit.analysis.resonance import fit_q, shield_efficiency
from labkit.data.arrays import Complexes, Floats, field_db
from labkit.data.charts import Chart, Series, SphereChart, Table
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Frequency, Resistance
from labkit.data.units import format_quantity
from labkit.roles.instruments import SweepSettings, Vna
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Estimate, Readings, Session
from labkit.roles.station import Site, Station

from .reflection import Points, Reflection, ReflectionProcedure, Repeats, mean_sweep, take_sweep

# Half spans, over the frequency, in which a resonance is sought: usual, very sharp, very broad.
_SEARCHES = (0.12, 0.01, 0.45)
_HALF_SPAN_BANDWIDTHS = 3.0


class ResonatorQ(ReflectionProcedure):
    """Sweeps the resonance nearest to `frequency`, or from `start` to `stop`.

    With `shielded` the antenna is swept again inside a metal shield, which gives its efficiency.
    """

    frequency: Frequency
    start: Frequency | None = None
    stop: Frequency | None = None
    points: Points = 401
    repeats: Repeats = 8  # of the reading at `frequency`
    z0: Resistance = 50.0
    shielded: bool = False

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if (self.start is None) != (self.stop is None):
            raise ValueError("give both `start` and `stop`, or neither")
        if self.start and self.stop and self.start >= self.stop:
            raise ValueError("`start` must be below `stop`")
        if self.saved and not self.saved_port:
            raise ValueError(f"{self.saved.name} is only of a through, so it cannot correct S11")
        if self.points < 21:
            raise ValueError("`points` must be 21 at least")
        return self

    def check(self, station: Station) -> Estimate:
        band = self._given_band or self._around(station.vna, self.frequency, _SEARCHES[0])
        self.check_reflection(station, self._spot)
        standards = self.check_reflection(station, band)
        sweeps = (1 + self.shielded) * (standards + (1 if self._given_band else 2))
        spots_s = (1 + standards) * self.repeats * station.vna.sweep_time_s(self._spot)
        return Estimate(sweeps + 1 + standards, sweeps * station.vna.sweep_time_s(band) + spots_s)

    def acquire(self, session: Session) -> None:
        sweeps = {"antenna/spot": (self._spot, self.repeats)}
        for antenna in self._antennas:
            session.connect(Hookup("reflection", "vna", antenna=antenna))
            if antenna == "antenna":
                take_sweep(session, "antenna/spot", self._spot, "S11", self.repeats)
            band = self._given_band or self._find_band(session, antenna)
            take_sweep(session, f"{antenna}/s11", band, "S11")
            sweeps[f"{antenna}/s11"] = (band, 1)
        self.take_standards(session, sweeps)

    def reduce(self, readings: Readings, site: Site) -> Result:
        swept, spot = self.reflection(readings), self.reflection(readings, "antenna/spot")
        z0_ohm = self.saved.z0_ohm if self.saved else self.z0
        result = self._resonance(swept, site.uncertainty)
        if self.shielded:
            self._add_efficiency(
                result, self.reflection(readings, "shielded/s11"), site.uncertainty
            )
        budget = Budget()
        result.figures |= budget.impedance_figures(spot.uncertain(budget, site.uncertainty), z0_ohm)
        at = format_quantity(self.frequency, "Hz")
        result.notes.append(f"vswr, resistance and reactance are at {at}, at the terminals")
        if result.figures["vswr"].value is None:
            result.warnings.append(f"no VSWR: everything is reflected at {at}")
        result.warnings += self.reflection_warnings(readings["antenna/s11"])
        result.data["s11"] = one_port(swept.frequencies_hz, swept.s11, z0_ohm)
        loci = [
            Series("S11", swept.s11.real, swept.s11.imag),
            Series(at, spot.s11.real, spot.s11.imag, "points"),
        ]
        result.charts.append(Chart("smith", f"S11 at the terminals, {z0_ohm:g} ohm", loci))
        result.tables += budget_tables(result.figures, "q_unloaded", "resistance", "reactance")
        result.tables.append(_sweep_table(swept))
        return result

    def preview(self, readings: Readings) -> list[Chart | SphereChart]:
        series = [
            Series(each.key, each["frequencies_hz"] / 1e6, field_db(mean_sweep(each)[0]))
            for antenna in self._antennas
            for each in readings.under(f"{antenna}/")
            if len(each["frequencies_hz"]) > 1
        ]
        return [Chart("xy", "Raw S11", series, "Frequency, MHz", "|S11|, dB")] if series else []

    @property
    def _antennas(self) -> tuple[str, ...]:
        return ("antenna", "shielded") if self.shielded else ("antenna",)

    @property
    def _spot(self) -> SweepSettings:
        return self.sweep(self.frequency, self.frequency, 1)

    @property
    def _given_band(self) -> SweepSettings | None:
        return self.sweep(self.start, self.stop, self.points) if self.start and self.stop else None

    def _around(self, vna: Vna, centre_hz: float, half_span: float) -> SweepSettings:
        """As much of that band as the VNA, the bench and the calibration allow."""
        ranges = [
            (round(centre_hz * (1 - half_span)), round(centre_hz * (1 + half_span))),
            vna.frequency_range_hz,
            (vna.settings.min_frequency, vna.settings.max_frequency),
            *([tuple(self.saved.frequencies_hz[[0, -1]])] if self.saved else []),
        ]
        lows, highs = zip(*ranges, strict=True)
        return self.sweep(float(max(lows)), float(min(highs)), self.points)

    def _find_band(self, session: Session, antenna: str) -> SweepSettings:
        vna = session.station.vna
        for index, half_span in enumerate(_SEARCHES):
            band = self._around(vna, self.frequency, half_span)
            reading = take_sweep(session, f"{antenna}/search/{index}", band, "S11")
            frequencies_hz, s11 = reading["frequencies_hz"], mean_sweep(reading)[0]
            if self.saved is not None:
                s11 = self.saved.correct_s11(frequencies_hz, s11)
            try:
                found = self._nearest(frequencies_hz, s11).figures
            except InputError:
                continue
            centre_hz, q_loaded = found["frequency"].value, found["q_loaded"].value
            if centre_hz and q_loaded:
                # Wide enough to hold the step's frequency too, unless that is far off.
                offset = abs(self.frequency / centre_hz - 1) * 1.1
                half_span = _HALF_SPAN_BANDWIDTHS / q_loaded
                half_span = max(half_span, offset if offset < 3 * half_span else 0.0)
                return self._around(vna, centre_hz, min(half_span, _SEARCHES[-1]))
        return self._around(vna, self.frequency, _SEARCHES[0])

    def _nearest(self, frequencies_hz: Floats, s11: Complexes) -> Result:
        result = fit_q(frequencies_hz, s11)
        if not result.results:
            return result
        nearest = min(
            result.results, key=lambda r: abs((r.figures["frequency"].value or 0) - self.frequency)
        )
        note = f"of {len(result.results)} resonances, this is the nearest to the step's frequency"
        return replace(
            nearest,
            figures=dict(nearest.figures),
            notes=[*nearest.notes, note],
            results=result.results,
            tables=result.tables,
        )

    def _resonance(self, swept: Reflection, errors: ErrorSources) -> Result:
        try:
            result = self._nearest(swept.frequencies_hz, swept.s11)
        except InputError as error:
            figures = {name: Figure(None, unit="Hz" * (name == "frequency")) for name in FITTED}
            level = Series("S11", swept.frequencies_hz / 1e6, field_db(swept.s11))
            chart = Chart("xy", "Match", [level], "Frequency, MHz", "|S11|, dB")
            return Result(figures, [str(error)], charts=[chart])
        refit = partial(self._refit, swept.frequencies_hz)
        result.figures |= q_budget(
            swept.frequencies_hz, swept.s11, result.figures, refit, swept.error_shapes(), errors
        )
        return result

    def _refit(self, frequencies_hz: Floats, s11: Complexes) -> dict[str, Figure]:
        try:
            return self._nearest(frequencies_hz, s11).figures
        except InputError:
            return {}

    def _add_efficiency(self, result: Result, shielded: Reflection, errors: ErrorSources) -> None:
        closed = self._resonance(shielded, errors)
        result.warnings += [f"in the shield: {warning}" for warning in closed.warnings]
        result.charts += [replace(c, title=f"{c.title}, in the shield") for c in closed.charts[:1]]
        result.figures["efficiency"] = Figure(None)
        if None in (each.figures["q_unloaded"].value for each in (result, closed)):
            result.warnings.append("no efficiency: it needs the unloaded Q of both sweeps")
            return
        try:
            found = shield_efficiency(result, closed)
        except InputError as error:
            result.warnings.append(f"no efficiency: {error}")
            return
        result.figures |= found.figures
        result.warnings += found.warnings


def _sweep_table(swept: Reflection) -> Table:
    shown = np.unique(np.linspace(0, len(swept.s11) - 1, 21).round()).astype(int)
    s11 = swept.s11[shown]
    rows = np.column_stack([swept.frequencies_hz[shown] / 1e6, field_db(s11), np.angle(s11, True)])
    columns = ("frequency, MHz", "|S11|, dB", "phase, deg")
    return Table(f"S11 at the terminals ({len(s11)} of {len(swept.s11)})", columns, rows.tolist())
