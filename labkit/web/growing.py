"""A step's charts so far, laid over what the plan's model expects."""

from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from labkit.analysis.standing_wave import guide_wavelength_m
from labkit.data.arrays import Complexes, Floats, field_db, reflection
from labkit.data.charts import Chart, Series, SphereChart
from labkit.data.errors import InputError
from labkit.data.pattern import Cut
from labkit.desk.versus_model import View, model_cut
from labkit.models.base import Antenna
from labkit.roles.procedure import Readings
from labkit.runs.journal import Journal, StepReadings
from labkit.runs.plan import Step
from labkit.runs.record import Run

AnyChart = Chart | SphereChart

# A component this far under the total is cross-polar: a model cannot say what a bench sees of it.
_CROSS_POLAR_DB = 25.0
_MODEL_SWEEP_POINTS = 201
_FEWEST_SHORT_READINGS = 5


class GrowingStep:
    """Knows a procedure only by its keys and its preview, so a user's own is shown too."""

    def __init__(self, run: Run, step: Step) -> None:
        self._run = run
        self._step = step
        self._keys: Any = step.procedure
        self._model = run.plan.model if step.compared else None
        self._cuts: dict[str, Cut] = {}
        self._impedances: dict[tuple[float, float], tuple[Floats, Complexes | None]] = {}

    def charts(self) -> tuple[list[AnyChart], list[str]]:
        """The charts, and notes on how to read them."""
        notes: list[str] = []
        with closing(Journal(self._run.folder, writable=False)) as journal:
            readings = StepReadings(journal, self._step.name)
            charts = list(self._step.procedure.preview(readings))
            try:
                charts = self._with_model(charts, readings, notes)
            except InputError as error:
                notes.append(f"The model's curve is left out: {error}")
        return charts, notes

    def _with_model(
        self, charts: list[AnyChart], readings: Readings, notes: list[str]
    ) -> list[AnyChart]:
        first = charts[0] if charts else None
        if not isinstance(first, Chart):
            return charts
        if first.kind == "polar" and hasattr(self._keys, "plane"):
            polar = self._cut(first, notes)
            return [polar, replace(polar, kind="xy", x_label="Angle, deg"), *charts[1:]]
        if first.title == "Standing wave":
            return [self._standing_wave(first, readings, notes), *charts[1:]]
        if hasattr(self._keys, "reflection") and hasattr(self._keys, "z0"):
            return self._sweep(readings, notes) or charts
        return charts

    def _cut(self, chart: Chart, notes: list[str]) -> Chart:
        if not isinstance(self._model, Antenna):
            notes.append("In dB below the highest reading so far.")
            return chart
        components = [series.label.rpartition(" ")[2] for series in chart.series]
        cuts = [self._model_cut(self._model, name) for name in components]
        top_db = max(cut.level_db.max() for cut in cuts)
        if top_db < self._model_cut(self._model, "total").level_db.max() - _CROSS_POLAR_DB:
            notes.append("In dB below the highest reading. The model has almost no such component.")
            return chart
        # Else the back lobe, read first, would be drawn as if it were the peak.
        shift_db = -top_db + max(
            np.interp(series.x, cut.angle_deg, cut.level_db, period=360).max()
            for series, cut in zip(chart.series, cuts, strict=True)
        )
        notes.append(
            "The highest reading so far is drawn at the model's highest level over the same "
            "angles: this compares shape, not gain."
        )
        measured = [replace(series, y=series.y + shift_db) for series in chart.series]
        expected = [
            Series(f"model, {name}", cut.angle_deg, cut.level_db - top_db, "model")
            for name, cut in zip(components, cuts, strict=True)
        ]
        return replace(chart, series=[*measured, *expected])

    def _model_cut(self, antenna: Antenna, component: str) -> Cut:
        if component not in self._cuts:
            keys = self._keys
            phi_deg = keys.phi if keys.phi is not None else 90.0 * (keys.plane == "H")
            view = View(float(keys.frequencies_hz[keys.main]), component)
            like = Cut(np.zeros(1), np.zeros(1), phi_deg=phi_deg)
            self._cuts[component] = model_cut(like, view, antenna)
        return self._cuts[component]

    def _standing_wave(self, chart: Chart, readings: Readings, notes: list[str]) -> Chart:
        """The short gives the load's plane and the incident wave; the model gives the rest."""
        scans = {series.label: series for series in chart.series}
        power, frequency_hz, line = readings.get("power"), self._keys.frequency, self._run.site.line
        impedance = self._impedance(frequency_hz, frequency_hz)[1]
        if impedance is None or power is None or "short" not in scans:
            return chart
        short, law = scans["short"], self._keys.law or (2.0 if power["calibrated"] else None)
        if law is None:
            notes.append("The model's curve needs the detector's law, which is found at the end.")
            return chart
        if len(short.x) < max(self._keys.points, _FEWEST_SHORT_READINGS):
            notes.append("The model's curve follows once the short has fixed the load's plane.")
            return chart
        turn_per_mm = 4 * np.pi / (1e3 * guide_wavelength_m(frequency_hz, line.width))
        turn = turn_per_mm * short.x
        basis = np.column_stack([np.ones_like(turn), np.cos(turn), np.sin(turn)])
        mean, cosine, sine = np.linalg.lstsq(basis, np.maximum(short.y, 0) ** (2 / law))[0]
        position_mm = np.linspace(short.x.min(), short.x.max(), 300)
        # A short reflects -1, so its minima lie where this phase is whole turns.
        lag = turn_per_mm * position_mm - np.angle(-complex(cosine, sine))
        wave = np.abs(1 + reflection(impedance, line.z0)[0] * np.exp(-1j * lag)) ** 2
        expected = Series("model", position_mm, (max(mean, 0) / 2 * wave) ** (law / 2), "model")
        notes.append("The model's curve takes its plane and its level from the short.")
        return replace(chart, series=[*chart.series, expected])

    def _sweep(self, readings: Readings, notes: list[str]) -> list[AnyChart]:
        sweeps = [each for each in readings.under("antenna/") if len(each["frequencies_hz"]) > 1]
        if not sweeps:
            return []
        frequencies_hz = sweeps[-1]["frequencies_hz"]
        label, s11 = "raw", sweeps[-1]["s"].mean(axis=0)
        with suppress(InputError):
            label, s11 = "measured", self._keys.reflection(readings, sweeps[-1].key).s11
        if label == "raw":
            notes.append("Until the standards are read, S11 includes the cable's delay and loss.")
        curves: list[tuple[str, Floats, Complexes, Any]] = [(label, frequencies_hz, s11, "line")]
        z0_ohm = self._keys.saved.z0_ohm if self._keys.saved else self._keys.z0
        model_hz, impedance = self._impedance(frequencies_hz[0], frequencies_hz[-1])
        if impedance is not None:
            curves.append(("model", model_hz, reflection(impedance, z0_ohm), "model"))
        loci = [Series(name, s.real, s.imag, style) for name, _, s, style in curves]
        levels = [Series(name, hz / 1e6, field_db(s), style) for name, hz, s, style in curves]
        return [
            Chart("smith", f"S11, {z0_ohm:g} ohm", loci),
            Chart("xy", "Match", levels, "Frequency, MHz", "|S11|, dB"),
        ]

    def _impedance(self, start_hz: float, stop_hz: float) -> tuple[Floats, Complexes | None]:
        if (start_hz, stop_hz) not in self._impedances:
            grid_hz = np.unique(np.linspace(start_hz, stop_hz, _MODEL_SWEEP_POINTS))
            found = self._model.impedance(grid_hz) if self._model else None
            self._impedances[start_hz, stop_hz] = grid_hz, found
        return self._impedances[start_hz, stop_hz]
