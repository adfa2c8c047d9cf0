"""The plans, benches and runs that the page may name. It can reach nothing else on the disk."""

import os
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from labkit.data.errors import InputError
from labkit.data.files import UserFile, open_file
from labkit.data.settings import read_toml
from labkit.runs.demos import DEFAULT_DEMO, demo_files, demo_names
from labkit.runs.folder import RUNS_FOLDER
from labkit.runs.journal import JOURNAL_NAME, Journal
from labkit.runs.locks import folder_resource, is_held

MAX_DEPTH = 2
MAX_FOLDERS = 20_000

_DEMO = "demo:"
_BENCH_KEYS = {"source", "detector", "vna", "axes", "switches", "simulation", "served"}
_LARGEST_TOML_BYTES = 4 * 2**20


class Workspace:
    """A plan or bench goes by its path in `folder`, or as "demo:NAME"; a run by its in `runs`."""

    def __init__(self, folder: Path, runs: Path | None = None) -> None:
        self.folder = folder
        self.runs = runs or folder / RUNS_FOLDER
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder. Name one that holds plans and benches")
        if self.runs.exists() and not self.runs.is_dir():
            raise InputError(f"{self.runs}: this is a file. Name a folder for the runs")

    def catalog(self) -> dict[str, Any]:
        """Plans and benches, the user's before the demos, and the files that cannot be read."""
        found: dict[str, list[Any]] = {"plans": [], "benches": [], "problems": []}
        files = {}
        for name, path in self._toml_files().items():
            try:
                files[name] = [read_toml(open_file(path))]
            except InputError as error:
                found["problems"].append(str(error))
        for name in sorted(demo_names(), key=lambda each: each != DEFAULT_DEMO):
            files[_DEMO + name] = [read_toml(file) for file in demo_files(name)]
        for name, tables in files.items():
            for table in tables:
                entry = {"id": name, "notes": str(table.get("notes", ""))}
                if "steps" in table:
                    found["plans"].append(entry)
                elif "kind" not in table and table.keys() & _BENCH_KEYS:
                    found["benches"].append(entry | {"simulated": "simulation" in table})
        return found

    def plan(self, name: str) -> UserFile:
        return self._file(name, 0)

    def bench(self, name: str) -> UserFile:
        return self._file(name, 1)

    def list_runs(self) -> list[dict[str, Any]]:
        """The newest first. Only facts are read, so a long list stays quick."""
        rows = [
            self._summary(folder)
            for folder, names in _walk(self.runs)
            if JOURNAL_NAME in names and _inside(folder / JOURNAL_NAME, self.runs)
        ]
        return sorted(rows, key=lambda row: (row["started"], row["id"]), reverse=True)

    def run_id(self, folder: Path) -> str:
        return folder.relative_to(self.runs).as_posix()

    def run_folder(self, name: str) -> Path:
        return self.run_file(name, JOURNAL_NAME).parent

    def run_file(self, run: str, name: str) -> Path:
        """Where this file of a run is, or would be. Neither `..` nor a link may lead out."""
        folder = self.runs / run
        # Judged as text first: on Windows, even looking at a share's path contacts its host.
        plain = not (Path(run).anchor or ".." in Path(run).parts or "\0" in run or len(run) > 250)
        paths = (folder / JOURNAL_NAME, folder / name)
        if not (plain and all(_inside(p, self.runs) for p in paths) and paths[0].is_file()):
            raise InputError(f"{run}: there is no such run in the runs folder")
        return paths[1]

    def _file(self, name: str, place_in_demo: int) -> UserFile:
        if name.startswith(_DEMO):
            return demo_files(name.removeprefix(_DEMO))[place_in_demo]
        path = self._toml_files().get(name)
        if path is None:
            raise InputError(f"{name}: there is no such file in the page's folder")
        return open_file(path)

    def _toml_files(self) -> dict[str, Path]:
        paths = (
            folder / name
            for folder, names in _walk(self.folder)
            if JOURNAL_NAME not in names
            for name in names
            if name.lower().endswith(".toml")
        )
        return {
            path.relative_to(self.folder).as_posix(): path
            for path in paths
            if _inside(path, self.folder)
            and path.is_file()
            and path.stat().st_size <= _LARGEST_TOML_BYTES
        }

    def _summary(self, folder: Path) -> dict[str, Any]:
        row: dict[str, Any] = {"id": self.run_id(folder), "started": "", "name": ""}
        try:
            with closing(Journal(folder, writable=False)) as journal:
                row |= {name: journal.fact(name, "") for name in ("name", "started", "simulated")}
                row["status"] = journal.fact("status", "running")
                row["points"] = sum(journal.counts().values())
        except InputError:
            return row | {"status": "unreadable", "points": 0}
        if row["status"] == "running" and not is_held(folder_resource(folder)):
            row["status"] = "interrupted"
        return row


def _inside(path: Path, folder: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve())


def _walk(top: Path) -> Iterator[tuple[Path, list[str]]]:
    """Folders with their files' names, not entering runs, hidden folders or environments."""
    for place, folders, names in islice(os.walk(top), MAX_FOLDERS):
        folder = Path(place)
        last = len(folder.relative_to(top).parts) >= MAX_DEPTH
        closed = last or JOURNAL_NAME in names or "pyvenv.cfg" in names
        folders[:] = [] if closed else sorted(f for f in folders if not f.startswith("."))
        yield folder, sorted(names)
