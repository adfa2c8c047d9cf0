"""Sweeps in tables: analysers' CSV, solvers' exports and plain columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labkit.data.arrays import Floats
from labkit.data.errors import InputError
from labkit.data.units import unit_scale
from labkit.formats.sweeps import forms
from labkit.formats.sweeps.headings import Heading, table_headings
from labkit.formats.sweeps.sweep import Sweep, only_parameter
from labkit.formats.tables import NumberTable

# No antenna is swept at this many GHz or MHz.
_SURELY_HZ = 1e6
_PATTERN_WORDS = re.compile(r"theta|azim|elev|\bdbi|realized|directivity|дби|\bку\b|азимут|θ", re.I)
_LEVELS = {"db": "db", "magnitude": "ma", "return-loss": "return-loss", "vswr": "vswr"}
_LEVELS |= {"inverse-vswr": "inverse-vswr", "power": "power"}
_ASK_FORM = f"Say what they are with --form: {', '.join(forms.FORMS)}"


@dataclass(frozen=True)
class Hints:
    """What the user says where the file does not."""

    frequency_unit: str | None = None
    form: str | None = None
    columns: Sequence[str] = ()


def with_phases(tables: list[NumberTable]) -> list[NumberTable]:
    """CST writes each part of a trace as a block of its own: join those on one grid."""
    joined = tables[:1]
    for table in tables[1:]:
        last = joined[-1]
        follows = len(table.names) == 2 and table_headings(table)[1].part in ("phase", "imag")
        if follows and np.array_equal(table.values[:, 0], last.values[:, 0]):
            joined[-1] = replace(
                last,
                values=np.column_stack([last.values, table.values[:, 1]]),
                names=[*last.names, table.names[1]],
                units=[*last.units, table.units[1]],
            )
        else:
            joined.append(table)
    return joined


def table_sweeps(table: NumberTable, hints: Hints) -> list[Sweep]:
    """A sweep for each trace of the table."""
    frequency, headings = split_columns(table, hints.columns)
    sweeps, untold = [], []
    for group in [headings] if hints.columns else _traces(table, headings):
        notes = list(table.notes)
        try:
            chosen, form = _choose(table, group, hints.form, notes)
        except InputError as error:
            untold.append((group[0], error))
        else:
            sweeps.append(_sweep(table, frequency, chosen, form, hints, notes))
    for heading, refusal in untold:
        # One trace in an unknown format need not hold up another of the same parameter.
        if not (heading.parameter and any(s.parameter == heading.parameter for s in sweeps)):
            raise refusal
        for sweep in sweeps:
            sweep.notes.append(f"{table.place()}: {heading.text!r} was not used")
    return sweeps


def _sweep(
    table: NumberTable,
    frequency: Heading,
    chosen: list[Heading],
    form: str,
    hints: Hints,
    notes: list[str],
) -> Sweep:
    grid, *written = table.columns(frequency.index, *(h.index for h in chosen))
    numbers = [values * heading.scale for values, heading in zip(written, chosen, strict=True)]
    if (row := forms.out_of_range(numbers[0], form)) is not None:
        what = f"{written[0][row]:g} cannot be a {forms.FORMS[form][0]}"
        raise table.error(f"{what}. Check the columns. {_ASK_FORM}", row)
    grid_hz = grid * frequency_scale(table, frequency, hints.frequency_unit, notes)
    references = [h for h in table_headings(table) if h.part == "reference"]
    reference_ohm = _reference_ohm(table, references, len(numbers) == 2, notes)
    reflects = form in ("vswr", "inverse-vswr", "return-loss", "impedance")
    name = chosen[0].parameter or only_parameter(table.preamble) or ("S11" * reflects)
    warnings = []
    if form == "db" and not hints.form and name in ("S11", "S22") and _is_loss(numbers[0]):
        form = "return-loss"
        warnings.append(f"{name} is above 0 dB throughout, so it is read as return loss")
    values = forms.to_values(numbers, form, reference_ohm)
    return Sweep(
        grid_hz, values, len(numbers) == 2, reference_ohm, name, notes, warnings, table.preamble,
        chosen[0].trace, bool(re.search("dbm|дбм", chosen[0].text, re.I)),
    )  # fmt: skip


def _is_loss(level_db: Floats) -> bool:
    """Return loss has peaks; an amplified reflection still has dips."""
    low, middle, high = np.percentile(level_db, [0, 50, 100])
    return bool(low >= 0 and high - middle > max(middle - low, 3))


def split_columns(table: NumberTable, columns: Sequence[str]) -> tuple[Heading, list[Heading]]:
    """The frequency's column, and those that may hold values."""
    headings = table_headings(table)
    if len(columns) > 1:
        frequency, *rest = (headings[table.find(column)] for column in columns)
        return frequency, rest
    usable = [h for h in headings if h.part not in ("other", "reference")]
    named = [h for h in usable if h.part == "frequency"]
    if len(usable) - max(len(named), 1) < 1:
        raise table.error("a sweep needs a column of frequencies and one of S-parameters")
    frequency = (named or usable)[0]
    if columns:
        return frequency, [headings[table.find(columns[0])]]
    # A path's S21 is often headed "Gain", but then never in dBi.
    # Antenna analysers call the angle of the impedance "Theta".
    analyser = any(h.part == "reactance" for h in usable)
    if any(_PATTERN_WORDS.search(h.text) and not analyser for h in usable) or (
        not named and re.search(r"angle|угол", frequency.text.lower())
    ):
        raise table.error("this looks like a pattern or a gain, not S-parameters. See --columns")
    for other in named[1:]:
        first, second = table.values[:, [frequency.index, other.index]].T
        if not np.array_equal(first, second, equal_nan=True):
            raise table.error("there are several frequency columns. Choose, as in --columns 1,2")
    # Unknown or constant columns before the frequency hold a solver's variables, or a row's number.
    return frequency, [
        h
        for h in usable
        if h.part != "frequency" and h != frequency
        if h.index > frequency.index or h.parameter or (h.part and np.ptp(table.values[:, h.index]))
    ]


def frequency_scale(
    table: NumberTable, heading: Heading, given: str | None, notes: list[str]
) -> float:
    stated = unit_scale(heading.unit, "Hz")
    if not given and re.search(r"(?i)(?<![a-zа-я])(rad|рад) ?/ ?[sс]", heading.text):
        notes.append(f"{table.place()}: rad/s are turned to Hz")
        return 1 / (2 * np.pi)
    if given:
        if stated and stated != unit_scale(given, "Hz"):
            notes.append(f"{table.place()}: frequency read in {given}, though headed otherwise")
        return unit_scale(given, "Hz") or 1.0
    if stated:
        return stated
    low, high = np.nanmin(table.values[:, heading.index]), np.nanmax(table.values[:, heading.index])
    pattern = r"(?<![\w.,])(\d+(?:[.,]\d+)?)? ?([kmg]hz|[кмг]гц)\b"
    units = {
        unit
        for number, unit in re.findall(pattern, "\n".join(table.preamble), re.I)
        if not number or np.isclose(float(number.replace(",", ".")), [low, high], 1e-4).any()
    }
    if high >= _SURELY_HZ:
        notes.append(f"{table.place()}: the frequency has no unit; by its size it is read in Hz")
        return 1.0
    if len({unit.lower() for unit in units}) == 1:
        notes.append(f"{table.place()}: frequency read in {min(units)}, as in the text above it")
        return unit_scale(min(units), "Hz") or 1.0
    raise table.error(
        f"the frequencies, {low:g} to {high:g}, have no unit. Give it, as in --frequency-unit "
        + ("GHz" if high < 100 else "MHz")
    )


def _traces(table: NumberTable, headings: list[Heading]) -> Iterator[list[Heading]]:
    groups: dict[tuple[str, str, int], list[Heading]] = {}
    parameter = next((heading.parameter for heading in headings if heading.parameter), "")
    for heading in headings:
        # In "S11 dB, Phase, S21 dB, Phase" a bare heading belongs to the parameter before it.
        parameter = heading.parameter or parameter
        repeat = 0
        while heading.part and any(
            other.part == heading.part
            for other in groups.get((parameter, heading.trace, repeat), [])
        ):
            repeat += 1
        groups.setdefault((parameter, heading.trace, repeat), []).append(heading)
    if not groups:
        raise table.error("no column of values follows the frequency. Choose, as in --columns 2,1")
    useful = [g for g in groups.values() if any(h.part != "phase" for h in g)]
    # An analyser shows the level and the phase of one parameter as two traces.
    for phase, *_ in (g for g in groups.values() if g not in useful and g[0].parameter):
        levels = (g for g in useful if len(g) == 1 and g[0].parameter == phase.parameter)
        same = (g for g in levels if g[0].trace[:2] == phase.trace[:2] == "tr" and g[0].part)
        next(same, []).append(phase)
    yield from useful or groups.values()


def _choose(
    table: NumberTable, group: list[Heading], given: str | None, notes: list[str]
) -> tuple[list[Heading], str]:
    """The one or two columns of a trace to read, and their form."""

    def numbers(heading: Heading) -> Floats:
        return table.columns(heading.index)[0] * heading.scale

    parts = {heading.part: heading for heading in reversed(group)}
    if not given:
        for form, pair in (("ri", ("real", "imag")), ("impedance", ("resistance", "reactance"))):
            if all(part in parts for part in pair):
                return [parts[part] for part in pair], form
        level = next((parts[part] for part in _LEVELS if part in parts), None)
        if level and not (level.part == "magnitude" and forms.guess_form([numbers(level)]) != "ma"):
            return _with_phase(table, level, _LEVELS[level.part], parts.get("phase"), notes)
        if unclear := level or ("phase" in parts and parts.get("")):
            if guessed := forms.guess_form([numbers(unclear)]):
                notes.append(f"{table.place()}: {unclear.text!r} read as {forms.FORMS[guessed][0]}")
                return _with_phase(table, unclear, guessed, parts.get("phase"), notes)
            raise table.error(
                f"the values of {unclear.text!r} may be of several kinds. {_ASK_FORM}"
            )
        if set(parts) == {"phase"}:
            raise table.error("it holds only phase. Name the magnitude's file, and this as --phase")
        if "" not in parts:
            raise table.error(f"{group[0].text!r} is only half of a complex value. Export both")
        group = [heading for heading in group if not heading.part]
    # Analysers fill the second column of a scalar trace with zeros.
    if len(group) == 2 and given not in ("ri", "impedance") and not numbers(group[1]).any():
        group = group[:1]
    if len(group) == 4 and _repeats_in_polar(table.columns(*(h.index for h in group))):
        group = group[:2]
    if len(group) > 2:
        raise table.error(
            f"{len(group)} columns may hold the values. Name the frequency's and one or two more, "
            "as in --columns 1,2,3"
        )
    form = given or forms.guess_form(table.columns(*(h.index for h in group))) or ""
    places = " and ".join(str(heading.index + 1) for heading in group)
    if not form:
        raise table.error(f"the values in column {places} may be of several kinds. {_ASK_FORM}")
    if len(group) == 1 and form in ("ri", "impedance"):
        raise table.error(f"the form {form!r} needs two columns of values")
    if not given:
        meaning = " and ".join(forms.FORMS[form][: len(group)])
        notes.append(f"{table.place()}: column {places} read as {meaning}; --form says otherwise")
    return group, form


def _with_phase(
    table: NumberTable, level: Heading, form: str, phase: Heading | None, notes: list[str]
) -> tuple[list[Heading], str]:
    if phase is None:
        return [level], form
    unit = angle_unit(table, phase, notes)
    if unit == "rad" and form not in ("ma", "db"):
        raise table.error("a phase in radians needs the level in dB or linear. Use degrees")
    return [level, phase], form + ("-rad" if unit == "rad" else "")


def angle_unit(table: NumberTable, phase: Heading, notes: list[str]) -> str:
    if phase.unit:
        return phase.unit
    if (unit := forms.guess_angle_unit(table.columns(phase.index)[0])) is None:
        raise table.error("the phase may be in degrees or radians. Head its column 'Phase (deg)'")
    notes.append(f"{table.place()}: the phase has no unit; by its range it is read in {unit}")
    return unit


def _repeats_in_polar(columns: list[Floats]) -> bool:
    size = np.hypot(columns[0], columns[1])
    with np.errstate(over="ignore"):
        return any(np.allclose(size, m, 0.01, 1e-4) for m in (columns[2], 10 ** (columns[2] / 20)))


def _reference_ohm(
    table: NumberTable, references: list[Heading], matters: bool, notes: list[str]
) -> float:
    if not references:
        pattern = r"(?:\bz[0o]|(?:reference|system|port) impedance)[ :=,;\t]+([1-9]\d*(?:\.\d+)?)"
        if found := re.search(pattern, "\n".join(table.preamble), re.I):
            notes.append(f"{table.place()}: the reference, {found[1]} ohm, is from the text above")
            return float(found[1])
        notes += [f"{table.place()}: the reference impedance is taken as 50 ohm"] * matters
        return 50.0
    stated = table.columns(references[0].index)[0]
    if stated.min() <= 0:
        raise table.error("the reference impedance must be above 0 ohm", int(stated.argmin()))
    if np.ptp(stated) > 0.01 * stated.min():
        notes.append(f"{table.place()}: the reference impedance varies; its median is used")
    return float(np.median(stated))
