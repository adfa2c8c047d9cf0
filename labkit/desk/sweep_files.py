"""Steps that the commands on saved sweeps share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile
from labkit.data.units import format_quantity
from labkit.formats.sweeps import Sweep


@contextmanager
def naming(file: UserFile) -> Iterator[None]:
    """Put the file's name on a refusal from an analysis, which knows only arrays."""
    try:
        yield
    except InputError as error:
        raise file.error(str(error)) from None


def within(sweep: Sweep, from_hz: float | None, to_hz: float | None) -> Sweep:
    """The part of the sweep between two frequencies."""
    grid_hz = sweep.frequencies_hz
    kept = (grid_hz >= (from_hz or 0.0) * (1 - 1e-12)) & (
        grid_hz <= (grid_hz[-1] if to_hz is None else to_hz) * (1 + 1e-12)
    )
    if not kept.any():
        low, high = (format_quantity(hz, "Hz") for hz in grid_hz[[0, -1]])
        raise InputError(f"no point lies between --from and --to; it runs from {low} to {high}")
    return replace(sweep, frequencies_hz=grid_hz[kept], values=sweep.values[kept])


def check_new(*paths: PathLike | None) -> None:
    """Refuse before any work, so that no set of files is left half written."""
    named = [Path(path) for path in paths if path]
    for index, path in enumerate(named):
        if path.exists() or path in named[:index]:
            raise InputError(f"{path}: this file exists. Give another name")
