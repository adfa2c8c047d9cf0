"""A run's journal: one SQLite file that holds its inputs, readings and events."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from labkit.clock import timestamp
from labkit.data.errors import InputError, StorageError
from labkit.roles.procedure import Reading, Values

JOURNAL_NAME = "journal.sqlite"
JOURNAL_FORMAT = 1

_APPLICATION_ID = int.from_bytes(b"LKIT")
_BUSY_TIMEOUT_S = 10.0
_PAGE_ROWS = 200
_RECHECKS = "/rechecks"  # no step's name holds a slash
_OWN = f"readings WHERE step NOT GLOB '*{_RECHECKS}'"
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {JOURNAL_FORMAT};
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE files (name TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, utc TEXT NOT NULL, step TEXT NOT NULL, kind TEXT NOT NULL,
    text TEXT NOT NULL
);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, step TEXT NOT NULL, key TEXT NOT NULL, time_s REAL NOT NULL,
    utc TEXT NOT NULL, fields TEXT NOT NULL, arrays BLOB NOT NULL, UNIQUE (step, key)
);
"""


@dataclass(frozen=True)
class Event:
    """`kind` is "note", "fault" or "warning"."""

    utc: str
    step: str
    kind: str
    text: str


class Journal:
    """Each write is on disk when it returns. Others may read while one process writes."""

    def __init__(self, folder: Path, *, writable: bool, new: bool = False) -> None:
        self.path = folder / JOURNAL_NAME
        self._writable = writable
        if not new and not self.path.is_file():
            raise InputError(
                f"{folder}: not a run, as it has no {JOURNAL_NAME}. Name a run's folder"
            )
        mode = "rwc" if writable else "ro"
        with self._guard():
            self._db = sqlite3.connect(
                f"{_uri(self.path)}?mode={mode}",
                _BUSY_TIMEOUT_S,
                isolation_level=None,
                check_same_thread=False,
                uri=True,
            )
        try:
            with self._guard():
                if not new:
                    self._check_format()
                if writable:
                    self._db.execute("PRAGMA journal_mode = WAL")
                    self._db.execute("PRAGMA synchronous = FULL")
        except BaseException:
            self._db.close()
            raise

    @classmethod
    def create(cls, folder: Path, facts: Mapping[str, Any], files: Mapping[str, bytes]) -> Self:
        journal = cls(folder, writable=True, new=True)
        with journal._guard():
            journal._db.executescript(_SCHEMA)
            for name, value in facts.items():
                journal.set_fact(name, value)
            journal.add_files(files)
            journal._db.execute("COMMIT")
        return journal

    def close(self) -> None:
        if self._writable:
            # Leaves one file, which can be copied and opens on read-only media.
            with suppress(sqlite3.Error):
                self._db.execute("PRAGMA busy_timeout = 200")
                self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()

    def fact(self, name: str, default: Any = None) -> Any:
        rows = self._rows("SELECT value FROM facts WHERE name = ?", name)
        return json.loads(rows[0][0]) if rows else default

    def set_fact(self, name: str, value: Any) -> None:
        self._rows("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, json.dumps(value))

    def files(self) -> dict[str, bytes]:
        return dict(self._rows("SELECT name, content FROM files ORDER BY rowid"))

    def add_files(self, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            self._rows("INSERT INTO files VALUES (?, ?)", name, content)

    def events(self) -> list[Event]:
        rows = self._rows("SELECT utc, step, kind, text FROM events ORDER BY id")
        return [Event(*row) for row in rows]

    def add_event(self, step: str, kind: str, text: str) -> None:
        self._rows("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", timestamp(), step, kind, text)

    def add_reading(self, step: str, reading: Reading) -> Reading:
        """Store a reading, and return it as it will be read back."""
        fields, arrays = _encode(reading.values)
        row = (step, reading.key, reading.time_s, timestamp(), fields, arrays)
        self._rows("INSERT INTO readings VALUES (NULL, ?, ?, ?, ?, ?, ?)", *row)
        return _decode(reading.key, reading.time_s, fields, arrays)

    def add_recheck(self, step: str, time_s: float, values: Values) -> None:
        """Kept apart, so that a run holds the same readings however often it was stopped."""
        number = sum(1 for _ in self.readings(step + _RECHECKS))
        self.add_reading(step + _RECHECKS, Reading(str(number), time_s, values))

    def idle_s(self, step: str) -> float:
        """The calendar time since a step's last reading; zero if it has none."""
        ((utc,),) = self._rows("SELECT MAX(utc) FROM readings WHERE step = ?", step)
        now, last = (datetime.fromisoformat(each) for each in (timestamp(), utc or timestamp()))
        return (now - last).total_seconds()

    def withdraw_last_reading(self) -> str | None:
        """Move the last reading into the events, and return its step."""
        rows = self._rows(f"SELECT id, step, key, fields FROM {_OWN} ORDER BY id DESC LIMIT 1")
        if not rows:
            return None
        number, step, key, fields = rows[0]
        self.add_event(step, "note", f"the operator took back reading {key}: {fields}")
        # In this order, a crash in between leaves a step that resume finishes again.
        self.set_fact("done", [name for name in self.fact("done", []) if name != step])
        self._rows("DELETE FROM readings WHERE id = ?", number)
        return str(step)

    def counts(self) -> dict[str, int]:
        """The number of readings of each step."""
        return dict(self._rows(f"SELECT step, COUNT(*) FROM {_OWN} GROUP BY step"))

    def last_time_s(self) -> float:
        rows = self._rows("SELECT time_s FROM readings ORDER BY id DESC LIMIT 1")
        return float(rows[0][0]) if rows else 0.0

    def reading(self, step: str, key: str) -> Reading | None:
        query = "SELECT key, time_s, fields, arrays FROM readings WHERE step = ? AND key = ?"
        rows = self._rows(query, step, key)
        return _decode(*rows[0]) if rows else None

    def readings(self, step: str, prefix: str = "") -> Iterator[Reading]:
        # The index finds the rows, so a short prefix does not drag a sphere through memory.
        wanted = "SELECT id FROM readings WHERE step = ? AND key >= ? AND key < ? ORDER BY id"
        numbers = [row[0] for row in self._rows(wanted, step, prefix, prefix + "\U0010ffff")]
        for first in range(0, len(numbers), _PAGE_ROWS):
            page = numbers[first : first + _PAGE_ROWS]
            query = (
                "SELECT key, time_s, fields, arrays FROM readings "
                f"WHERE id IN ({','.join('?' * len(page))}) ORDER BY id"
            )
            yield from (_decode(*row) for row in self._rows(query, *page))

    def _rows(self, query: str, *values: Any) -> list[Any]:
        try:
            return self._db.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def _check_format(self) -> None:
        if self._rows("PRAGMA application_id") != [(_APPLICATION_ID,)]:
            raise InputError(f"{self.path}: not a labkit journal, or one that never began")
        ((version,),) = self._rows("PRAGMA user_version")
        if version > JOURNAL_FORMAT:
            raise InputError(
                f"{self.path}: format {version} is unknown; this labkit reads up to "
                f"{JOURNAL_FORMAT}. Upgrade labkit"
            )

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def _failure(self, error: sqlite3.Error) -> Exception:
        if self._writable and isinstance(error, sqlite3.OperationalError):
            return StorageError(
                f"{self.path}: cannot be written ({error}). Free some disk space, or check that "
                "the drive is still there"
            )
        return InputError(f"{self.path}: cannot be used ({error}). Restore it from a copy")


@dataclass(frozen=True)
class StepReadings:
    """The `Readings` of one step."""

    journal: Journal
    step: str

    def get(self, key: str) -> Reading | None:
        return self.journal.reading(self.step, key)

    def __getitem__(self, key: str) -> Reading:
        if (reading := self.get(key)) is None:
            raise InputError(f"{self.journal.path}: step {self.step} has no reading {key!r}")
        return reading

    def under(self, prefix: str) -> Iterator[Reading]:
        return self.journal.readings(self.step, prefix)

    def rechecks(self) -> Iterator[Reading]:
        return self.journal.readings(self.step + _RECHECKS)


def _uri(path: Path) -> str:
    """SQLite refuses a host in a URI, so a Windows share goes in the path."""
    uri = path.resolve().as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def _encode(values: Values) -> tuple[str, bytes]:
    """JSON for plain values; arrays and complex numbers as raw bytes that the JSON describes."""
    fields: dict[str, Any] = {}
    parts = []
    for name, value in values.items():
        if value is None or isinstance(value, str | int | float):
            fields[name] = value
            continue
        array = np.asarray(value)
        if array.dtype.kind not in "biufc":
            raise TypeError(
                f"the reading's {name!r} is not a number, a text or an array of numbers"
            )
        array = array.astype(array.dtype.newbyteorder("<"), copy=False)
        fields[name] = {"dtype": array.dtype.str, "shape": array.shape}
        parts.append(array.tobytes())
    return json.dumps(fields), b"".join(parts)


def _decode(key: str, time_s: float, fields: str, arrays: bytes) -> Reading:
    values, offset = json.loads(fields), 0
    for name, layout in values.items():
        if isinstance(layout, dict):
            count = int(np.prod(layout["shape"], dtype=int))
            array = np.frombuffer(arrays, layout["dtype"], count, offset).reshape(layout["shape"])
            values[name] = array.copy() if array.ndim else array.item()
            offset += array.nbytes
    return Reading(key, time_s, values)
