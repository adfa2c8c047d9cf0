"""Turns filled-in tables into a finished run, as if its procedures had taken the readings."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np

from labkit.clock import timestamp
from labkit.data.errors import InputError
from labkit.data.files import PathLike
from labkit.data.settings import read_toml
from labkit.data.units import split_quantity
from labkit.lab.catalogue import message
from labkit.lab.files import Lab
from labkit.lab.report import write_lab_report
from labkit.lab.tables import Cell, LabTable, blank_tables
from labkit.roles.procedure import Reading, Values
from labkit.runs.bench import load_site
from labkit.runs.folder import choose_folder, copy_inputs
from labkit.runs.journal import Journal
from labkit.runs.record import Run, open_run

MAX_ROWS = 10_000

_LEAST_ROWS = {"theta": 5, "phi": 5, "axis": 4, "off": 0, "short": 5, "antenna": 5}
_BOUNDS = {
    "azimuth_deg": (-360.0, 360.0),
    "probe_deg": (-360.0, 360.0),
    "position_mm": (0.0, 1e4),
    "range": (1e-9, 1e9),
    "attenuator_db": (0.0, 200.0),
}
_FULL_SCALE = 100.0
# A field that stands this far above, or below, both of its neighbours, against the highest.
_SPIKE, _DIP = 0.25, 0.45


@dataclass(frozen=True)
class _Entry:
    row: int
    cells: dict[str, float]

    @property
    def values(self) -> Values:
        power = self.cells["needle"] * self.cells["range"]
        return {"source_dbm": 0.0 - self.cells["attenuator_db"], "power_mw": power}

    @property
    def level(self) -> float:
        return float(self.values["power_mw"] * 10 ** (self.cells["attenuator_db"] / 10))


def run_from_tables(lab: Lab, tables: Sequence[LabTable], out: PathLike | None = None) -> Run:
    """Make a finished run and its report from `blank_tables`, filled in.

    Cells are numbers, or text with either decimal mark. Rows may be added, changed or left without
    a needle reading. An empty range or attenuator repeats the one above; at the top of a table
    they are 1 and 0 dB. The gain's tables need the attenuator in every row. A table that cannot be
    used raises `InputError`, in the lab's language, and nothing is written.
    """
    lang, given, bench = lab.settings.lang, {t.name: t for t in tables}, read_toml(lab.bench)
    site = load_site(lab.bench)
    detector = bench.get("detector", {})
    full_scale, law = detector.get("full_scale", _FULL_SCALE), detector.get("law", 2)
    if law != 2:
        raise lab.bench.error("tables are read with a square law. Remove the detector's `law`")
    entries, blanks = {}, blank_tables(lab)
    for blank in blanks:
        if blank.name not in given:
            raise InputError(message(lang, "entry.no_table", table=blank.title))
        entries[blank.name] = _entries(lang, blank, given[blank.name], full_scale)
    for blank in blanks:
        first = entries.get(f"{blank.step}.theta")
        if blank.part == "phi" and first and _angles(first) != _angles(entries[blank.name]):
            raise InputError(message(lang, "entry.same_angles", table=blank.title))

    folder = choose_folder(None if out is None else Path(out), lab.plan.name)
    files = lab.plan.file.files.contents | lab.bench.files.contents
    facts = {
        "name": lab.plan.name,
        "plan": lab.plan.file.name,
        "bench": lab.bench.name,
        "seed": None,
        "simulated": "simulation" in bench,
        "labkit": version("antenna-labkit"),
        "started": timestamp(),
        "range": site.range.model_dump(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    with closing(Journal.create(folder, facts, files)) as journal:
        copy_inputs(folder, files)
        journal.add_event("", "note", "the readings were entered from tables")
        for blank in blanks:
            for key, values in _readings(blank.part, entries[blank.name]):
                journal.add_reading(blank.step, Reading(key, 0.0, values))
            for row in _spikes(blank, entries[blank.name]):
                text = message(lang, "entry.spike", table=blank.title, row=row)
                journal.add_event(blank.step, "warning", text)
        journal.set_fact("done", [step.name for step in lab.plan.steps])
        journal.set_fact("ended", timestamp())
        journal.set_fact("status", "complete")
    run = open_run(folder)
    write_lab_report(run)
    return run


def read_number(cell: Cell) -> float | None:
    """A cell's finite number; None for anything else."""
    # "1,000" may be one or a thousand.
    parts = None if re.fullmatch(r"[1-9]\d*,000", str(cell)) else split_quantity(str(cell))
    return parts[0] if parts and not parts[1] else None


def _entries(lang: str, blank: LabTable, table: LabTable, full_scale: float) -> list[_Entry]:
    if len(table.rows) > MAX_ROWS:
        raise InputError(message(lang, "entry.too_long", table=blank.title, most=MAX_ROWS))
    for_gain, entries = blank.part in ("path", "through"), []
    above = {"range": 1.0, "attenuator_db": 0.0}
    for index, row in enumerate(table.rows, table.first_row):
        cells = {} if for_gain else dict(above)
        cells["range"] = above["range"]
        for name, heading in blank.columns.items():
            where: dict[str, str | float] = {"table": blank.title, "row": index, "column": heading}
            if (text := "" if row.get(name) is None else str(row[name]).strip()) == "":
                continue
            value = read_number(text.lstrip("x×*х") if name == "range" else text)
            if value is None:
                raise InputError(message(lang, "entry.not_a_number", text=text[:40], **where))
            low, high = _BOUNDS.get(name, (0.0, full_scale))
            if not low <= value <= high:
                text = message(lang, "entry.outside", value=value, low=low, high=high, **where)
                raise InputError(text)
            cells[name] = value
        above |= {name: cells[name] for name in above if name in cells}
        if "needle" not in cells:
            continue
        if missing := [heading for name, heading in blank.columns.items() if name not in cells]:
            text = message(lang, "entry.empty", table=blank.title, row=index, column=missing[0])
            raise InputError(text)
        entries.append(_Entry(index, cells))
    if len(entries) < (least := _LEAST_ROWS.get(blank.part, len(blank.rows))):
        raise InputError(message(lang, "entry.too_few", table=blank.title, least=least))
    if blank.part == "path":
        wanted = {(row["azimuth_deg"], row["probe_deg"]) for row in blank.rows}
        if wanted != {(e.cells["azimuth_deg"], e.cells["probe_deg"]) for e in entries}:
            raise InputError(message(lang, "entry.fixed_angles", table=blank.title))
    if entries and not any(entry.level for entry in entries):
        raise InputError(message(lang, "entry.no_signal", table=blank.title))
    return entries


def _angles(entries: list[_Entry]) -> list[float]:
    return sorted(entry.cells["azimuth_deg"] for entry in entries)


def _readings(part: str, entries: list[_Entry]) -> Iterator[tuple[str, Values]]:
    """Under the keys that the step's procedure uses."""
    if part in ("theta", "phi"):
        strongest = max(entries, key=lambda entry: entry.level).values
        yield f"level/{part}", {**strongest, "set_dbm": strongest["source_dbm"], "cycle_s": 0.0}
    if part == "short":
        yield "power", {"source_dbm": None, "calibrated": False}
    for index, entry in enumerate(entries):
        cells, key = entry.cells, f"{part}/{index}"
        place: dict[str, float] = {}
        if part in ("theta", "phi"):
            place = dict.fromkeys(("commanded_deg", "azimuth_deg"), cells["azimuth_deg"])
        elif part in ("axis", "off"):
            place = {"azimuth_deg": cells.get("azimuth_deg", 0.0), "probe_deg": cells["probe_deg"]}
        elif part in ("short", "antenna"):
            place = {"position_m": cells["position_mm"] / 1e3}
        elif part == "path":
            key = f"path/{cells['probe_deg']:zg}/{index}"
        yield key, {**place, **entry.values}


def _spikes(table: LabTable, entries: list[_Entry]) -> list[int]:
    """The rows of a pattern that look mistyped. The other steps' fits find their own."""
    if table.part not in ("theta", "phi"):
        return []
    ordered = sorted(entries, key=lambda entry: entry.cells["azimuth_deg"])
    field = np.sqrt([entry.level for entry in ordered])
    field /= np.sort(field)[-2] or field.max()
    high, low = np.maximum(field[:-2], field[2:]), np.minimum(field[:-2], field[2:])
    odd = (field[1:-1] - high > _SPIKE) | (low - field[1:-1] > _DIP * low + 0.1)
    return [entry.row for entry, flagged in zip(ordered[1:-1], odd, strict=True) if flagged]
