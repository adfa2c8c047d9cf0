"""The files of `labkit gain`: transmission sweeps, attenuator tables and reference gains."""

import re
from dataclasses import dataclass, field

import numpy as np

from labkit.analysis.gain_sweep import GainTable, Trace
from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.formats.gain_table import hertz_scale, read_gain_rows
from labkit.formats.sweeps import Sweep, read_sweep
from labkit.formats.sweeps.headings import table_headings
from labkit.formats.tables import NumberTable, is_workbook, read_table

File = PathLike | UserFile

_SETTING = re.compile(r"(?<![a-z0-9])n_?([12])(?!\d)", re.I)


@dataclass
class GainFiles:
    """Reads files with one set of hints, and gathers what was inferred."""

    parameter: str | None = None
    frequency_unit: str | None = None
    form: str | None = None
    columns: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def transmission(self, file: File) -> Sweep:
        """S21; a table of attenuator settings N1 and N2 gives it as N1 - N2."""
        file = open_file(file)
        if table := _attenuator_table(file):
            return self._from_attenuator(table)
        sweep = read_sweep(
            file,
            parameter=self.parameter or "S21",
            frequency_unit=self.frequency_unit,
            form=self.form,
            columns=self.columns,
        )
        if not sweep.values.all():
            raise file.error(f"its {sweep.parameter} is zero. Choose another with --parameter")
        return self._noted(sweep)

    def reflection(self, file: File) -> Sweep:
        sweep = read_sweep(file, frequency_unit=self.frequency_unit)
        if sweep.is_transmission:
            raise open_file(file).error(f"it holds {sweep.parameter}, where S11 is needed")
        return self._noted(sweep)

    def gain_table(self, file: File) -> GainTable:
        file = open_file(file)
        return GainTable.from_rows(read_gain_rows(file, self.frequency_unit, self.notes), file.name)

    def _from_attenuator(self, table: NumberTable) -> Sweep:
        found = {m[1]: i for i, name in enumerate(table.names) if (m := _SETTING.search(name))}
        frequency = next((h for h in table_headings(table) if h.part == "frequency"), None)
        if frequency is None:
            raise table.error("N1 and N2 need a column of frequencies, headed like 'f, GHz'")
        grid, path_db, through_db = table.columns(frequency.index, found["1"], found["2"])
        if (wrong := (grid <= 0) | (np.abs(path_db - through_db) > 300)).any():
            raise table.error("this frequency or setting is impossible", int(np.argmax(wrong)))
        order = np.argsort(grid)
        self.notes += [
            *table.notes,
            f"{table.place()}: N1 is read as the path's attenuator setting and N2 as the through's",
        ]
        values = (10 ** ((path_db - through_db)[order] / 20)).astype(complex)
        scale = hertz_scale(table, frequency.index, self.frequency_unit, self.notes)
        return Sweep(grid[order] * scale, values, has_phase=False)

    def _noted(self, sweep: Sweep) -> Sweep:
        self.notes += sweep.notes
        self.warnings += sweep.warnings
        return sweep


def common_grid(sweeps: list[Sweep], notes: list[str]) -> Floats:
    """The first sweep's frequencies, as far as all the others reach."""
    own_hz = np.unique(sweeps[0].frequencies_hz[sweeps[0].frequencies_hz > 0])
    low_hz = max(sweep.frequencies_hz[0] for sweep in sweeps) * (1 - 1e-9)
    high_hz = min(sweep.frequencies_hz[-1] for sweep in sweeps) * (1 + 1e-9)
    grid_hz: Floats = own_hz[(own_hz >= low_hz) & (own_hz <= high_hz)]
    if not len(grid_hz):
        raise InputError("the files have no frequencies in common. Check their ranges and units")
    if len(grid_hz) < len(own_hz):
        notes.append(
            f"{len(own_hz) - len(grid_hz)} frequencies that not all files cover are left out"
        )
    return grid_hz


def trace_on(grid_hz: Floats, sweep: Sweep, *, keep_phase: bool) -> Trace:
    """The sweep on this grid, with the noise that its roughness shows."""
    size, own_hz = np.abs(sweep.values), sweep.frequencies_hz
    # Third differences of white noise have 20 times its variance, and half of that is in the size.
    noise = np.median(np.abs(np.diff(size, 3))) / 0.6745 / 10**0.5 if len(size) > 50 else 0.0
    values: Complexes = np.exp(np.interp(grid_hz, own_hz, np.log(size))) + 0j
    if keep_phase:
        index = np.interp(grid_hz, own_hz, range(len(own_hz))).round().astype(int)
        if not sweep.has_phase or not np.allclose(own_hz[index], grid_hz, 1e-7, 0):
            raise InputError("a time gate needs sweeps with phase, all at the same frequencies")
        values = sweep.values[index]
    return Trace(values, float(noise))


def _attenuator_table(file: UserFile) -> NumberTable | None:
    if not is_workbook(file) and len(set(_SETTING.findall(file.text[:5000]))) < 2:
        return None
    try:
        table = read_table(file)
    except InputError:
        return None
    numbers = {match[1] for name in table.names if (match := _SETTING.search(name))}
    return table if len(numbers) == 2 else None
