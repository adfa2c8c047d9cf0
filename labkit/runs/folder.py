"""A run's folder: choosing one that holds no other run, and copies of the inputs for people."""

import re
from collections.abc import Mapping
from datetime import datetime
from itertools import count
from pathlib import Path, PurePosixPath

from labkit.data.errors import InputError

RUNS_FOLDER = "labkit-runs"
REPORT_NAME = "report.html"


def choose_folder(out: Path | None, plan_name: str, parent: Path = Path(RUNS_FOLDER)) -> Path:
    """`out` if it is free, else a refusal; with no `out`, a new name under `parent`."""
    if out is not None:
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise InputError(
                f"{out}: already there and not empty, and a run is never overwritten. Name another "
                "folder, or finish that run with 'labkit resume'"
            )
        return out
    stem = f"{safe_name(plan_name)}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(parent / name for name in names if not (parent / name).exists())


def safe_name(text: str) -> str:
    """A part of a file name that every system accepts."""
    return re.sub(r"[^\w.-]+", "-", text).strip("-.")[:60] or "run"


def copy_inputs(folder: Path, files: Mapping[str, bytes]) -> None:
    """labkit itself reads the copies in the journal, so editing these changes nothing."""
    inputs = folder / "inputs"
    inputs.mkdir(exist_ok=True)
    for name, content in files.items():
        base = PurePosixPath(name).name
        names = (base if number == 1 else f"{number}-{base}" for number in count(1))
        free = next(inputs / each for each in names if not (inputs / each).exists())
        free.write_bytes(content)
