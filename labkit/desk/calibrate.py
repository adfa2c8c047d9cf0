"""`labkit calibrate` on saved sweeps: make, read, save and apply a calibration."""

from dataclasses import replace

import numpy as np

from labkit.analysis.calibration import STANDARDS, Calibration, Kit, solve_calibration
from labkit.analysis.calibration_text import calibration_from_text, calibration_to_text
from labkit.analysis.match import match_figures
from labkit.clock import timestamp
from labkit.data.arrays import Complexes, Floats, field_db
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.result import Figure, Result
from labkit.formats.calibration import is_saver_calibration, read_saver_calibration
from labkit.formats.sweeps import Sweep, read_sweep
from labkit.formats.writers import new_file, write_touchstone

File = PathLike | UserFile


def make_calibration(
    *,
    short: File | None = None,
    open: File | None = None,
    load: File | None = None,
    through: File | None = None,
    kit: Kit | None = None,
    frequency_unit: str | None = None,
) -> Calibration:
    """From raw sweeps on one grid: S11 of a short, an open and a load, S21 of a through, or all."""
    given = dict(zip((*STANDARDS, "through"), (short, open, load, through), strict=True))
    files = {name: open_file(file) for name, file in given.items() if file is not None}
    missing = [name for name in STANDARDS if name not in files]
    if not files or 0 < len(missing) < 3:
        raise InputError(f"a one-port calibration also needs: {', '.join(missing)}")
    sweeps = {
        name: _read(file, "S21" if name == "through" else None, frequency_unit)
        for name, file in files.items()
    }
    first = next(iter(files))
    grid_hz = sweeps[first].frequencies_hz
    for name, sweep in sweeps.items():
        own_hz = sweep.frequencies_hz
        if len(own_hz) != len(grid_hz) or not np.allclose(own_hz, grid_hz, 1e-9, 0):
            raise files[name].error(
                f"its frequencies are not those of {files[first].name}. Sweep all standards alike"
            )
        if not sweep.has_phase:
            raise files[name].error("a standard needs phase. Save it as Touchstone")
    return _solve(grid_hz, {n: sweep.values for n, sweep in sweeps.items()}, kit)


def read_calibration(file: File, *, kit: Kit | None = None) -> Calibration:
    """A calibration that labkit saved, or one solved from a NanoVNA-Saver `.cal` file."""
    file = open_file(file)
    if not is_saver_calibration(file):
        calibration = calibration_from_text(file)
        if kit is not None:
            raise file.error("it is solved already, so the standards cannot be redefined")
        return calibration
    grid_hz, raw = read_saver_calibration(file)
    try:
        return replace(_solve(grid_hz, raw, kit), name=file.name)
    except InputError as error:
        raise file.error(str(error)) from None


def save_calibration(calibration: Calibration, path: PathLike) -> None:
    """Write the file that a plan's `calibration` key names. No file is overwritten."""
    dated = replace(calibration, created=calibration.created or timestamp())
    with new_file(path) as scratch:
        scratch.write_text(calibration_to_text(dated), encoding="utf-8")


def apply_calibration(
    calibration: Calibration,
    file: File,
    *,
    parameter: str | None = None,
    frequency_unit: str | None = None,
    touchstone: PathLike | None = None,
) -> Result:
    """Correct a raw sweep; `data["s11"]` or `data["s21"]` is the corrected network."""
    file = open_file(file)
    raw = _read(
        file, parameter or ("S21" if calibration.tracking is None else None), frequency_unit
    )
    grid_hz = raw.frequencies_hz
    if not (raw.has_phase or raw.is_transmission):
        raise file.error("S11 cannot be corrected without its phase. Save it as Touchstone")
    try:
        correct = calibration.correct_s21 if raw.is_transmission else calibration.correct_s11
        sweep = replace(raw, values=correct(grid_hz, raw.values), reference_ohm=calibration.z0_ohm)
    except InputError as error:
        raise file.error(str(error)) from None
    if raw.is_transmission:
        level_db = field_db(sweep.values)
        figures = {
            "frequency": Figure(grid_hz[np.argmax(level_db)], unit="Hz"),
            "peak": Figure(level_db.max(), unit="dB"),
        }
        series = [Series("corrected", grid_hz / 1e6, level_db)]
        chart = Chart("xy", "Transmission", series, "Frequency, MHz", "|S21|, dB")
        result = Result(figures, extra={"points": len(grid_hz)}, charts=[chart])
    else:
        result = match_figures(grid_hz, sweep.values, reference_ohm=calibration.z0_ohm)
    result.title = file.name
    result.notes[:0], result.warnings[:0] = raw.notes, raw.warnings
    result.data["s21" if raw.is_transmission else "s11"] = sweep.to_network()
    if touchstone is not None:
        write_touchstone(sweep, touchstone, comments=[f"{file.name}, corrected by labkit"])
        result.notes.append(f"the corrected sweep is in {touchstone}")
    return result


def _read(file: UserFile, parameter: str | None, frequency_unit: str | None) -> Sweep:
    return read_sweep(file, parameter=parameter, frequency_unit=frequency_unit)


def _solve(grid_hz: Floats, raw: dict[str, Complexes], kit: Kit | None) -> Calibration:
    standards = [raw[name] for name in STANDARDS] if "short" in raw else None
    return solve_calibration(grid_hz, standards, raw.get("through"), kit)
