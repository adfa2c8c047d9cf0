"""Recognises a sweep file by its content, and picks one trace from it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labkit.data.errors import InputError, suggest
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.units import format_quantity, unit_scale
from labkit.formats.sweeps.citi import is_citi, read_citi
from labkit.formats.sweeps.columns import (
    Hints,
    angle_unit,
    frequency_scale,
    split_columns,
    table_sweeps,
    with_phases,
)
from labkit.formats.sweeps.forms import FORMS
from labkit.formats.sweeps.headings import table_headings
from labkit.formats.sweeps.sweep import (
    MAX_POINTS,
    Sweep,
    only_parameter,
    parameter_name,
    parameter_ports,
)
from labkit.formats.sweeps.touchstone import is_touchstone, read_touchstone
from labkit.formats.tables import NumberTable, column_names, is_workbook, read_table, read_tables

_HIGHEST_HZ = 1e14
_LARGEST_VALUE = 1e12
_PATTERN_WORDS = re.compile(r"phi\b|gain|direct|усилен|φ", re.I)


def read_sweep(
    file: PathLike | UserFile,
    *,
    parameter: str | None = None,
    phase: PathLike | UserFile | None = None,
    frequency_unit: str | None = None,
    form: str | None = None,
    columns: str | Sequence[str | int] = (),
    trace: int | None = None,
) -> Sweep:
    """One trace of a Touchstone, CITI, CSV, xlsx or plain-column file.

    `parameter`, such as "S21", picks among several; the default is the first reflection. `trace`
    (from 1) picks among several of one name. `phase` is a file that completes a magnitude. The rest
    is for tables that do not describe themselves: `frequency_unit`, such as "GHz"; `form`, one of
    `FORMS`; and `columns`, the names or numbers (from 1) of the frequency and one or two values,
    or of one value alone.
    """
    file = open_file(file)
    sweeps = read_sweeps(file, frequency_unit=frequency_unit, form=form, columns=columns)
    return pick_sweep(file, sweeps, parameter, trace, phase, frequency_unit)


def read_sweeps(
    file: UserFile,
    *,
    frequency_unit: str | None = None,
    form: str | None = None,
    columns: str | Sequence[str | int] = (),
) -> list[Sweep]:
    """Every trace as it stands in the file, for `pick_sweep`."""
    if frequency_unit is not None and not unit_scale(frequency_unit, "Hz"):
        raise InputError(f"{frequency_unit!r} is not a frequency unit: use Hz, kHz, MHz or GHz")
    if form is not None and form.lower() not in FORMS:
        raise InputError(f"there is no form {form!r}. {suggest(form, FORMS)}")
    listed = column_names(columns)
    if len(listed) > 3:
        raise InputError("name the frequency's column and one or two more, as in --columns 1,2,3")
    hints = Hints(frequency_unit, form and form.lower(), listed)
    if not is_workbook(file) and (is_citi(file) or is_touchstone(file)):
        sweeps = read_citi(file) if is_citi(file) else read_touchstone(file)
        unused = [f"{file.name}: it states its own units and columns, which were used"]
        return sweeps if hints == Hints(columns=[]) else [_noted(s, unused) for s in sweeps]
    if not is_workbook(file) and "NUMERICAL ELECTROMAGNETICS CODE" in file.text[:5000]:
        raise file.error(
            "NEC output is read only for its patterns. For S11, give the deck itself to 'labkit "
            "compare' or to 'labkit model --touchstone'"
        )
    tables = with_phases(_data_tables(file))
    return [sweep for table in tables for sweep in table_sweeps(table, hints)]


def pick_sweep(
    file: UserFile,
    sweeps: list[Sweep],
    parameter: str | None,
    trace: int | None = None,
    phase: PathLike | UserFile | None = None,
    frequency_unit: str | None = None,
) -> Sweep:
    """The chosen one of a file's traces, checked and put in order of frequency."""
    if not sweeps:
        raise file.error("it holds no S-parameters")
    names = list(dict.fromkeys(sweep.parameter for sweep in sweeps))
    if parameter is None:
        wanted = next((s.parameter for s in sweeps if not s.is_transmission), names[0])
    else:
        ports = parameter_ports(parameter)
        wanted = parameter_name(*ports) if ports else parameter.upper()
        if names == [""] and ports:
            sweeps = [replace(sweep, parameter=wanted) for sweep in sweeps]
    matching = [sweep for sweep in sweeps if sweep.parameter == wanted]
    if not matching:
        raise file.error(f"it holds no {wanted}, only {', '.join(filter(None, names[:16])) or 'S'}")
    if trace is None and len(matching) > 1:
        matching = _live_traces(file, matching)
    if len(matching) > 1 if trace is None else not 1 <= trace <= len(matching):
        labels = [f"{n}: {s.label}" for n, s in enumerate(matching[:4], 1) if s.label]
        examples = f" ({'; '.join(labels)}{' ...' * (len(matching) > 4)})" if labels else ""
        raise file.error(
            f"its traces of {wanted or 'the sweep'} are numbered 1 to {len(matching)}{examples}. "
            "Choose one with --trace"
        )
    sweep = matching[(trace or 1) - 1]
    if parameter is None and len(names) > 1:
        sweep = _noted(sweep, [f"{file.name}: {wanted} was read; --parameter chooses another"])
    if phase is not None:
        sweep = _add_phase(file, sweep, open_file(phase), frequency_unit)
    return _checked(file, sweep)


def is_sweep(file: PathLike | UserFile) -> bool:
    """Whether the file shows itself to hold network parameters against frequency.

    Patterns, gain against frequency, and columns that could be anything give False.
    """
    file = open_file(file)
    try:
        if not is_workbook(file) and (is_citi(file) or is_touchstone(file)):
            return True
        if not is_workbook(file) and len(file.text) > 100_000:
            file = UserFile(file.name, file.text[: file.text.rfind("\n", 0, 100_000) + 1].encode())
        table = _data_tables(file)[0]
        frequency, values = split_columns(table, ())
    except InputError:
        return False
    grid = table.columns(frequency.index)[0]
    if len(np.unique(grid)) < 0.5 * len(grid) or any(map(_PATTERN_WORDS.search, table.names)):
        return False
    if frequency.part == "frequency":
        return len(grid) > 1 or any(heading.parameter for heading in values)
    return bool(grid.min() >= 1e5 or (grid.min() > 0 and only_parameter(table.preamble)))


def _live_traces(file: UserFile, sweeps: list[Sweep]) -> list[Sweep]:
    """The one trace, if the others are memories or the same data in other formats; else all."""
    live = [sweep for sweep in sweeps if not sweep.label.startswith("mem")] or sweeps
    best = max(live, key=lambda sweep: sweep.has_phase)
    for other in live:
        if not np.array_equal(other.frequencies_hz, best.frequencies_hz):
            return sweeps
        apart = other.values - (best.values if other.has_phase else np.abs(best.values))
        if np.abs(apart).max() > 1e-4 * np.abs(best.values).max():
            return sweeps
    note = f"{file.name}: the other traces are memories or the same data; see --trace"
    return [_noted(best, [note])]


def _noted(sweep: Sweep, notes: list[str]) -> Sweep:
    return replace(sweep, notes=[*sweep.notes, *notes])


def _data_tables(file: UserFile) -> list[NumberTable]:
    """The tables, without the stray numbers of a title or of a list of markers."""
    tables = read_tables(file)
    main = max(tables, key=lambda table: len(table.values))
    kept = [
        table
        for table in tables
        if len(table.values) == len(main.values)
        or any(heading.part == "frequency" for heading in table_headings(table)[:1])
    ]
    if len(kept) < 2:
        kept = [read_table(file) if len(tables) > 1 else main]
    begins = not is_workbook(file) and any(re.match(r"BEGIN\b", t) for t in kept[0].preamble)
    if begins and not re.search(r"^\"?END\b", file.text[-2000:], re.M):
        raise file.error("the data have a BEGIN but no END. Is the file cut short?")
    return kept


def _add_phase(file: UserFile, sweep: Sweep, other: UserFile, unit: str | None) -> Sweep:
    if sweep.has_phase:
        raise file.error("it has phase already. Leave out --phase")
    table, notes = _data_tables(other)[0], list[str]()
    frequency, headings = split_columns(table, ())
    angles = [h for h in headings if h.part == "phase"] or [h for h in headings if not h.part]
    angles = [h for h in angles if h.parameter in ("", sweep.parameter) or not sweep.parameter]
    angles = [h for h in angles if table.columns(h.index)[0].any()] or angles
    if len(angles) != 1:
        raise other.error(f"it holds no single phase of {sweep.parameter or 'the sweep'}")
    grid, angle = table.columns(frequency.index, angles[0].index)
    grid_hz = grid * frequency_scale(table, frequency, unit, notes)
    if len(grid_hz) != len(sweep.values) or not np.allclose(grid_hz, sweep.frequencies_hz, 1e-7):
        raise other.error(f"its frequencies are not those of {file.name}. Save both from one sweep")
    radians = angle if angle_unit(table, angles[0], notes) == "rad" else np.radians(angle)
    notes.append(f"phase from {other.name}, against {sweep.reference_ohm:g} ohm")
    return replace(_noted(sweep, notes), values=sweep.values * np.exp(1j * radians), has_phase=True)


def _checked(file: UserFile, sweep: Sweep) -> Sweep:
    grid_hz, warnings = sweep.frequencies_hz, list(sweep.warnings)
    if not 1 <= len(grid_hz) <= MAX_POINTS:
        raise file.error(f"{len(grid_hz)} points are not within the limit of {MAX_POINTS}")
    if grid_hz.min() < 0 or grid_hz.max() > _HIGHEST_HZ:
        raise file.error("a frequency is negative or over 100 THz. Check its column and its unit")
    if not (usable := np.abs(sweep.values) < _LARGEST_VALUE).all():
        at = format_quantity(grid_hz[np.argmin(usable)], "Hz")
        raise file.error(f"the value at {at} is too large for an S-parameter. Check its form")
    order = np.argsort(grid_hz, kind="stable")
    repeats = int(np.sum(np.diff(grid_hz[order]) == 0))
    if repeats >= max(len(grid_hz) / 2, 2) and np.diff(grid_hz).min() < 0:
        raise file.error("the frequencies start over, as in several sweeps. Keep one in the file")
    if repeats:
        warnings.append(f"{repeats} frequencies repeat; were they saved with too few digits?")
    notes = list(dict.fromkeys(sweep.notes))
    if np.diff(grid_hz).min(initial=0) < 0:
        notes.append(f"{file.name}: the points were sorted by frequency")
    values = sweep.values[order]
    return replace(
        sweep, frequencies_hz=grid_hz[order], values=values, notes=notes, warnings=warnings
    )
