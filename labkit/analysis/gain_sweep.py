"""From raw transmission sweeps to the links and reference gains that `solve_gain` takes."""

import re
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
from labkit.data.files import UserFile
from labkit.data.units import format_quantity, split_quantity, unit_scale

UNCERTAINTY_HEADING = re.compile(r"\bu\b|\bu_|uncert|σ|sigma|±|погр", re.I)
_HERTZ = re.compile(r"(?<![^\W_])(?<![\d.] )([kmg]?hz|[кмг]?гц)\b", re.I)
_COMMENT = re.compile(r"#(?![A-Z/]{3})|[!%]")  # not a spreadsheet's #N/A
_ASK_HEADING = 'it needs rows of numbers under a heading like "Frequency (GHz), Gain (dBi)"'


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


def gain_table_from_text(file: UserFile) -> GainTable:
    """A plain table, as a plan may name one: frequency, then gain, under a heading with units."""
    lines = [line.replace('"', "").strip() for line in file.text.split("\n")]
    units = {n: unit for n, line in enumerate(lines) if (unit := _HERTZ.search(line))}
    if not units:
        raise file.error(_ASK_HEADING)
    at = max(units)
    if re.search(r"dbd|db ?/ ?m", lines[at], re.I):
        raise file.error("give the gain in dBi, not in dBd or as an antenna factor", at + 1)
    if re.search(r"gain|db|дб", lines[at][: units[at].start()], re.I):
        raise file.error("put the column of frequencies first", at + 1)
    width, rows = 3 if UNCERTAINTY_HEADING.search(lines[at]) else 2, []
    for number, line in enumerate(lines[at + 1 :], at + 2):
        if line.strip(" \t;,-") and not _COMMENT.match(line):
            separator = r"[;\s]+" if re.search(r"[;\t]", line) or "," not in line else r"\s*,\s*"
            cells = [split_quantity(cell) for cell in re.split(separator, line.rstrip(";,"))]
            rows.append([cell[0] for cell in cells if cell is not None and not cell[1]])
            if not len(cells) == len(rows[-1]) == width:
                raise file.error(
                    "a row holds the frequency, the gain and, only if headed 'uncertainty', a "
                    "third number. Correct this one",
                    number,
                )
    if not rows:
        raise file.error(_ASK_HEADING)
    scales = [unit_scale(units[at][1], "Hz") or 1.0, 1.0, 1.0][:width]
    return GainTable.from_rows(np.array(rows) * scales, file.name)
