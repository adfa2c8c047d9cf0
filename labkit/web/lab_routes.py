"""The student's routes: the virtual bench, the tables as typed so far, and the report."""

import json
import threading
import tomllib
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, ValidationError
from starlette.routing import Route

from labkit.data.errors import InputError
from labkit.formats.writers import new_file
from labkit.lab import Lab, LabTable, blank_tables, lab_files, message, run_from_tables
from labkit.runs.folder import choose_folder
from labkit.web.endpoints import Asked, route
from labkit.web.views import Json
from labkit.web.virtual_bench import Knobs, VirtualBench, cabling_of
from labkit.web.workspace import Workspace

SHEETS_FOLDER = "lab-tables"
_MOST_BENCHES = 4

Cell = Annotated[str, Field(max_length=40)]
Rows = Annotated[list[dict[Cell, Cell]], Field(max_length=1000)]


class Sheet(Asked):
    """What a student has typed and set. As a change, it holds only what changed."""

    format: Literal[1] = 1
    student: Annotated[str, Field(max_length=200)] | None = None
    knobs: Knobs | None = None
    tables: Annotated[dict[Cell, Rows], Field(max_length=50)] = Field(default_factory=dict)


class Which(Asked):
    number: Annotated[int, Field(ge=1, le=4)]
    variant: Annotated[int, Field(ge=1, le=4)]
    seed: Annotated[int, Field(ge=0, lt=10**12)]
    lang: Literal["en", "ru"] = "en"


class Turned(Which):
    knobs: Knobs


class Changed(Which):
    sheet: Sheet


class Classroom:
    """Keeps the last few virtual benches open, and every sheet on disk."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._benches: dict[str, VirtualBench] = {}
        self._turning, self._writing, self._reporting = (threading.Lock() for _ in range(3))

    def routes(self) -> list[Route]:
        return [
            route("GET", "/api/lab", self._describe, Which),
            route("POST", "/api/lab/needle", self._needle, Turned),
            route("POST", "/api/lab/sheet", self._save, Changed),
            route("POST", "/api/lab/report", self._report, Which),
        ]

    def close(self) -> None:
        with self._turning:
            while self._benches:
                self._benches.popitem()[1].close()

    def _describe(self, which: Which) -> Json:
        lab, lang = _lab(which), which.lang
        words = resources.files("labkit.web").joinpath(f"messages/{lang}.toml").read_text("utf-8")
        with self._turning:
            scales = self._bench(which).scales()
        with self._writing:
            sheet = self._sheet(which)
        return {
            "words": tomllib.loads(words) | {"decimal_mark": message(lang, "decimal_mark")},
            "titles": [message(lang, f"lab{number}.title") for number in range(1, 5)],
            "scales": scales,
            "tables": [_table_view(table) for table in blank_tables(lab)],
            "sheet": sheet.model_dump(),
        }

    def _needle(self, turned: Turned) -> Json:
        with self._turning:
            return {"needle": self._bench(turned).needle(turned.knobs)}

    def _save(self, changed: Changed) -> None:
        with self._writing:
            before, change = self._sheet(changed), changed.sheet
            after = before.model_dump() | change.model_dump(exclude_none=True)
            after["tables"] = before.tables | change.tables
            path = self._path(changed)
            path.parent.mkdir(parents=True, exist_ok=True)
            with new_file(path, overwrite=True) as scratch:
                scratch.write_text(json.dumps(after, ensure_ascii=False), "utf-8")

    def _report(self, which: Which) -> Json:
        with self._writing:
            sheet = self._sheet(which)
        lab = _lab(which, sheet.student)
        tables = [replace(t, rows=sheet.tables.get(t.name, t.rows)) for t in blank_tables(lab)]
        with self._reporting:
            folder = choose_folder(None, lab.plan.name, self._workspace.runs)
            run = run_from_tables(lab, tables, folder)
        doubts = [event.text for event in run.events if event.kind == "warning"]
        return {"run": self._workspace.run_id(run.folder), "warnings": doubts}

    def _bench(self, which: Which) -> VirtualBench:
        name = _name(which)
        bench = self._benches.pop(name, None) or VirtualBench(_lab(which))
        self._benches[name] = bench
        if len(self._benches) > _MOST_BENCHES:
            self._benches.pop(next(iter(self._benches))).close()
        return bench

    def _sheet(self, which: Which) -> Sheet:
        path = self._path(which)
        try:
            return Sheet.model_validate_json(path.read_bytes()) if path.exists() else Sheet()
        except ValidationError:
            raise InputError(
                f"{path}: damaged, or from a later labkit. Move it away to start with blank tables"
            ) from None

    def _path(self, which: Which) -> Path:
        return self._workspace.runs / SHEETS_FOLDER / f"{_name(which)}.json"


def _name(which: Which) -> str:
    return f"lab-{which.number}-variant-{which.variant}-seed-{which.seed}"


def _lab(which: Which, student: str | None = None) -> Lab:
    return lab_files(which.number, which.variant, which.seed, which.lang, student=student)


def _table_view(table: LabTable) -> Json:
    hookup = table.hookup
    wanted: Json = {"output": True, "frequency_ghz": table.frequency_hz / 1e9}
    wanted["cabling"] = cabling_of(hookup)
    if hookup.path == "range":
        angles = {"roll_deg": hookup.roll_deg, "probe_deg": hookup.polarization_deg}
        wanted |= {name: deg or 0.0 for name, deg in angles.items() if name not in table.settings}
        wanted |= {} if "azimuth_deg" in table.settings else {"azimuth_deg": 0.0}
    return {
        "name": table.name,
        "title": table.title,
        "instruction": table.instruction,
        "wanted": wanted,
        "settings": table.settings,
        "extensible": table.part not in ("path", "through"),
        "columns": list(table.columns.items()),
        "rows": list(table.rows),
    }
