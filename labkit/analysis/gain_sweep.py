"""From raw transmission sweeps to the links and reference gains that `solve_gain` takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from labkit.analysis.budget import DB_PER_NEPER
from labkit.analysis.gain import Known, Level, add_polarizations
from labkit.analysis.gating import gate_sweep
from labkit.data.arrays import Complexes, Floats, field_db
from labkit.data.charts import Chart
from labkit.data.errors import InputError
from labkit.data.units import format_quantity


@dataclass(frozen=True)
class Trace:
    """S21 at each frequency, its rms noise, and when it was read."""

    s21: Complexes
    noise: Floats | float = 0.0
    time_s: float = 0.0

    @property
    def level(self) -> Level:
        size = np.maximum(np.abs(self.s21), 1e-30)
        return Level(field_db(size), DB_PER_NEPER * self.noise / 2**0.5 / size, self.time_s)


@dataclass
class Gate:
    """Gates each link alike, and keeps what the result must say of it. No span, no gating."""

    frequencies_hz: Floats
    span_s: float | None
    charts: list[Chart] = field(default_factory=list)

    def level(self, polarizations: Sequence[Trace], title: str) -> Level:
        """The level of one link, from one sweep or from two of orthogonal polarisations."""
        traces = sorted(polarizations, key=lambda trace: -np.abs(trace.s21).mean())
        if self.span_s is None:
            return reduce(add_polarizations, (trace.level for trace in traces))
        main = gate_sweep(self.frequencies_hz, traces[0].s21, self.span_s)
        others = [
            gate_sweep(self.frequencies_hz, trace.s21, self.span_s, main.center_s)
            for trace in traces[1:]
        ]
        self.charts.append(replace(main.chart, title=f"{main.chart.title}: {title}"))
        # Noise is spread over all delays, and the gate keeps its share of them.
        kept = (self.span_s * float(np.median(np.diff(self.frequencies_hz)))) ** 0.5
        levels = (
            Trace(gated.values, trace.noise * kept, trace.time_s).level
            for gated, trace in zip([main, *others], traces, strict=True)
        )
        return replace(reduce(add_polarizations, levels), stray=main.stray, reliable=main.reliable)


@dataclass(frozen=True)
class GainTable:
    """A reference antenna's realised gain, at rising frequencies. `name` is for messages."""

    frequencies_hz: Floats
    gain_db: Floats
    u_db: Floats | None
    name: str
    notes: tuple[str, ...] = ()

    @staticmethod
    def from_rows(rows: Floats, name: str) -> "GainTable":
        """From rows of frequency in Hz, gain in dBi and, optionally, its standard uncertainty."""
        rows = rows[np.argsort(rows[:, 0])]
        if np.any(np.diff(rows[:, 0]) == 0) or rows[0, 0] <= 0:
            raise InputError(f"{name}: each frequency must be above zero and come only once")
        if np.abs(rows[:, 1]).max() > 100 or np.any(rows[:, 2:] < 0) or np.any(rows[:, 2:] > 3):
            raise InputError(
                f"{name}: the columns are the frequency, the gain in dBi and, if there is a third, "
                "its standard uncertainty of 0 to 3 dB"
            )
        return GainTable(rows[:, 0], rows[:, 1], rows[:, 2] if rows.shape[1] > 2 else None, name)

    def at(self, frequencies_hz: Floats, usual_u_db: float) -> Known:
        """Interpolated in dB, and never extrapolated."""
        own_hz = self.frequencies_hz
        ends_hz = (*own_hz[[0, -1]], frequencies_hz.min(), frequencies_hz.max())
        if ends_hz[2] < ends_hz[0] * (1 - 1e-6) or ends_hz[3] > ends_hz[1] * (1 + 1e-6):
            low, high, start, stop = (format_quantity(hz, "Hz") for hz in ends_hz)
            raise InputError(
                f"{self.name} covers {low} to {high}, not {start} to {stop}. Narrow the sweep"
            )
        u_db = usual_u_db if self.u_db is None else np.interp(frequencies_hz, own_hz, self.u_db)
        return Known(np.interp(frequencies_hz, own_hz, self.gain_db), u_db)
