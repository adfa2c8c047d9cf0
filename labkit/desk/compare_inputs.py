"""Reads a pattern, a sweep or gain against frequency, whichever a file holds."""

import re
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from labkit.analysis import polarization
from labkit.analysis.compare.feed_line import FeedLine, KnownLine
from labkit.analysis.sphere import take_cut
from labkit.analysis.sweep import passivity_warnings
from labkit.data.arrays import Floats, field_db
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.pattern import Curve, Cut, Pattern
from labkit.data.settings import Angle, Duration, FileReference, Frequency, Settings, Spread
from labkit.desk.versus_measured import (
    Measured,
    MeasuredGain,
    MeasuredPattern,
    MeasuredSweep,
    ordered_reflection,
)
from labkit.formats.patterns import Entry, read_patterns
from labkit.formats.patterns.msi import DIPOLE_DBI
from labkit.formats.sweeps import is_sweep, read_sweep
from labkit.formats.sweeps.columns import frequency_scale
from labkit.formats.sweeps.headings import table_headings
from labkit.formats.tables import NumberTable, column_names, is_workbook, read_table
from labkit.models.catalog import is_model_file

MAX_PATTERNS = 200
_GAIN = re.compile(r"gain|dbi|усилен|\bку\b|дби", re.IGNORECASE)
_NOT_GAIN = re.compile(r"^u\b|^u[_(]|uncert|error|sigma|погреш", re.IGNORECASE)
_ANGLE = re.compile(r"theta|phi\b|azim|elev|angle|угол|азимут|θ|φ", re.IGNORECASE)
_LARGEST_GAIN_FILE_BYTES = 20 * 2**20


class FileOptions(Settings):
    """What a compared file does not say of itself. Quantities may be text, as "2.4 GHz"."""

    kind: Literal["pattern", "s11", "gain", "realized-gain"] | None = None
    frequency_unit: str | None = None
    column: str | None = None  # of the values; or that of the angle or frequency, then theirs
    uncertainty: Spread | None = None  # of each level or gain

    frequency: Frequency | None = None
    headings: str | None = None  # of all the columns, separated by commas
    angle_column: str | None = None
    angle_unit: str | None = None
    scale: str | None = None
    sheet: str | None = None
    component: Literal["total", "theta", "phi", "rhcp", "lhcp"] | None = None
    plane: str | None = None  # "E", "H", "phi=45" or "theta=90"
    frame: Literal["model", "beam"] | None = None
    zero: Angle = 0.0  # the file's angle (of a sphere, phi) that is the model's zero
    mirror: bool = False

    form: str | None = None
    parameter: str | None = None
    trace: Annotated[int, Field(ge=1)] | None = None
    phase: FileReference | None = None
    delay: Duration | None = None  # of the feed line, one way; none: it is fitted
    loss: Annotated[Spread, Field(le=40)] | None = None


@dataclass
class Contents:
    """What a file holds. `entries` are its patterns as read, with their field components."""

    curves: list[Measured]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)


def read_curves(file: PathLike | UserFile, options: FileOptions) -> Contents:
    file = open_file(file)
    if is_model_file(file):
        raise file.error("this is a model. Name the measurement first, and the model second")
    kind = options.kind
    if kind is None and (options.form or options.parameter or options.phase or is_sweep(file)):
        kind = "s11"
    if kind == "s11":
        return _read_sweep(file, options)
    if kind in ("gain", "realized-gain"):
        return _read_gain(read_table(file), options)
    if kind is None and (table := _gain_table(file)):
        return _read_gain(table, options)
    if kind is None and options.frequency_unit and _has_two_columns(file):
        return _read_sweep(file, options)
    try:
        return _read_patterns(file, options)
    except InputError as error:
        advice = "" if kind else ". If it is not a pattern, say --kind s11 or --kind gain"
        raise InputError(f"{error}{advice}") from None


def component_of(entry: Entry, name: str) -> Cut | Pattern | None:
    """The entry's levels in one polarisation, if the file holds it."""
    item = entry.item
    if name == (entry.component or "total"):
        return item
    try:
        if isinstance(item, Pattern):
            level_db = field_db(polarization.component(item, name))
            return replace(item, level_db=level_db, e_theta=None, e_phi=None)
        if entry.field is not None:
            plane = {"phi_deg": item.phi_deg, "theta_deg": item.theta_deg}
            return take_cut(entry.field, component=name, **plane)
    except InputError:
        pass
    return None


def _read_sweep(file: UserFile, options: FileOptions) -> Contents:
    sweep = read_sweep(
        file,
        parameter=options.parameter,
        phase=options.phase,
        frequency_unit=options.frequency_unit,
        form=options.form,
        columns=options.column or (),
        trace=options.trace,
    )
    if sweep.is_transmission:
        raise file.error(
            f"{sweep.parameter} is a transmission, and a model gives a reflection. Work out the "
            "gain with 'labkit gain' and compare that"
        )
    line = KnownLine(
        None if options.delay is None else FeedLine(delay_s=options.delay),
        None if options.loss is None else 10 ** (-options.loss / 10),
    )
    reflection = ordered_reflection(sweep.frequencies_hz, sweep.values, has_phase=sweep.has_phase)
    measured = MeasuredSweep(reflection, sweep.reference_ohm, line)
    warnings = sweep.warnings + passivity_warnings(sweep.values)
    if options.uncertainty is not None:
        warnings.append("--uncertainty is for levels and gains, and is not used for S11")
    return Contents([measured], list(sweep.notes), warnings)


def _has_two_columns(file: UserFile) -> bool:
    """Then it is no pattern with a column of frequencies."""
    try:
        return len(read_table(file).names) == 2
    except InputError:
        return False


def _gain_table(file: UserFile) -> NumberTable | None:
    """The file's table, if it has a column of frequencies, one of gain and none of angles."""
    if len(file.content) > _LARGEST_GAIN_FILE_BYTES:
        return None
    if not is_workbook(file) and not _GAIN.search(file.text[:20_000]):
        return None
    try:
        table = read_table(file)
    except InputError:
        return None
    headings = table_headings(table)
    varying = [h for h in headings if len(np.unique(table.values[:, h.index])) > 1] or headings
    swept = any(h.part == "frequency" for h in varying)
    named = swept and any(_GAIN.search(h.text) for h in headings)
    angles = [h for h in varying if _ANGLE.search(h.text) and not _GAIN.search(h.text)]
    return table if named and not angles else None


def _read_gain(table: NumberTable, options: FileOptions) -> Contents:
    headings, notes = table_headings(table), list(table.notes)
    frequency = next((h for h in headings if h.part == "frequency"), headings[0])
    others = [h for h in headings if h is not frequency and h.index not in table.labels]
    gains = [h for h in others if _GAIN.search(h.text) and not _NOT_GAIN.search(h.text)] or others
    realized = [h for h in gains if re.search(r"(?i)reali[sz]|rlz|grlz", h.text)]
    if chosen := [headings[table.find(name)] for name in column_names(options.column or ())]:
        frequency, gains = (chosen[0], chosen[1:]) if chosen[1:] else (frequency, chosen)
    elif realized and len(gains) == 2 * len(realized):
        gains = [h for h in gains if (h in realized) != (options.kind == "gain")]
    if len(gains) != 1:
        raise table.error("which column is the gain? Name it, or number it from 1, with --column")
    gain = gains[0]
    grid, values = table.columns(frequency.index, gain.index)
    grid_hz = grid * frequency_scale(table, frequency, options.frequency_unit, notes)
    if grid_hz.min() <= 0 or grid_hz.max() > 1e13 or np.abs(values).max() > 1000:
        raise table.error("these are not gains against frequency. Check the columns and units")
    if len(np.unique(grid_hz)) < len(grid_hz):
        raise table.error("a frequency is listed twice. Keep one curve in the file")
    values = _gain_dbi(table, gain.text, values, options.scale, notes)
    is_realized = options.kind == "realized-gain" or (options.kind is None and gain in realized)
    if options.kind is None and not is_realized:
        notes.append("the gain is taken to leave out mismatch; if not, say --kind realized-gain")
    u_db = None if options.uncertainty is None else np.full(len(values), options.uncertainty)
    spreads = [h for h in others if _NOT_GAIN.search(h.text)]
    spreads = [h for h in spreads if h.index == gain.index + 1 or len(others) == 2]
    if u_db is None and spreads:
        stated = table.values[~np.isnan(table.values[:, gain.index]), spreads[0].index]
        u_db = np.abs(stated) if np.isfinite(stated).all() else None
    curve = Curve("frequency", "Hz", grid_hz, "gain", "dBi", values, u_db)
    return Contents([MeasuredGain(curve, is_realized, options.component or "total")], notes)


def _gain_dbi(
    table: NumberTable, heading: str, values: Floats, scale: str | None, notes: list[str]
) -> Floats:
    if scale == "power" and values.min() > 0:
        return np.asarray(10 * np.log10(values))
    if scale not in (None, "db"):
        raise table.error("a gain is in db, or a power ratio above zero. Check --scale")
    if not (scale or values.min() < 0 or re.search(r"(?i)db|дб", heading)):
        raise table.error("is the gain in dBi or a ratio? Say --scale db or --scale power")
    if re.search(r"(?i)dbd", heading):
        notes.append(f"dBd are turned to dBi by adding {DIPOLE_DBI}")
        return np.asarray(values + DIPOLE_DBI)
    return values


def _read_patterns(file: UserFile, options: FileOptions) -> Contents:
    found = read_patterns(
        file,
        columns=options.column or (),
        headings=[name.strip() for name in options.headings.split(",")]
        if options.headings
        else None,
        angle_column=options.angle_column,
        scale=options.scale,
        angle_unit=options.angle_unit,
        frequency_unit=options.frequency_unit,
        frequency_hz=options.frequency,
        sheet=options.sheet,
    )
    entries = found.entries
    wanted, chosen = options.component, list[tuple[Entry, Cut | Pattern, str]]()
    if wanted:
        chosen = [(e, item, wanted) for e in entries if (item := component_of(e, wanted))]
        chosen = chosen or [(e, e.item, wanted) for e in entries if not e.component]
        if not chosen:
            raise file.error(f"it holds no {wanted} component")
    else:
        # Of the components of one pattern the total comes first, or else the strongest.
        first: dict[tuple[float | None, str | int], Entry] = {}
        for number, entry in enumerate(entries):
            key = entry.item.frequency_hz, entry.group if entry.component else entry.item.label
            first.setdefault(key if entry.component or key not in first else (None, number), entry)
        chosen = [(e, e.item, e.component or "total") for e in first.values()]
    curves: list[Measured] = [
        MeasuredPattern(
            _turned(item, options),
            name,
            quantity=entry.quantity if item.unit == "dBi" else "gain",
            u_db=options.uncertainty,
        )
        for entry, item, name in chosen
    ]
    notes = list(found.notes)
    if options.zero or options.mirror:
        way = "the other way" if options.mirror else "the same way"
        notes.append(f"the model's angles start at the file's {options.zero:g} deg and run {way}")
    return Contents(curves, notes, list(found.warnings), entries)


def _turned(item: Cut | Pattern, options: FileOptions) -> Cut | Pattern:
    way = -1.0 if options.mirror else 1.0
    if isinstance(item, Pattern):
        return replace(item, phi_deg=way * (item.phi_deg - options.zero), e_theta=None, e_phi=None)
    if options.uncertainty is not None:
        item = replace(item, u_db=np.full(len(item.angle_deg), options.uncertainty))
    return replace(item, angle_deg=way * (item.angle_deg - options.zero))
