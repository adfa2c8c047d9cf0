"""Writes a run's figures, curves and raw readings for other tools."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from labkit.data.arrays import field_db
from labkit.data.errors import InputError, suggest
from labkit.data.files import PathLike
from labkit.data.pattern import Curve, Cut, Pattern
from labkit.data.sphere_scan import SphereScan
from labkit.desk.pattern_gnss import save_antex
from labkit.formats.antex import nearest_to_carriers
from labkit.formats.netcdf import Variable, sphere_variables, write_netcdf
from labkit.formats.writers import StreamedTable, new_file, write_csv, write_touchstone, write_xlsx
from labkit.runs.folder import safe_name
from labkit.runs.record import Run, open_run

DEFAULT_FORMATS = ("csv", "touchstone")

# Writes one file, to the path given.
Writer = Callable[..., None]


def export_run(
    run: PathLike | Run,
    out: PathLike | None = None,
    formats: Sequence[str] = DEFAULT_FORMATS,
    *,
    overwrite: bool = False,
) -> list[Path]:
    """Write into `out`, by default the run's own `export` folder, and return the files written.

    Files in that default folder are replaced; elsewhere only with `overwrite`.
    """
    run = run if isinstance(run, Run) else open_run(run)
    for name in formats:
        if name not in FORMATS:
            raise InputError(f"there is no export format {name!r}. {suggest(name, FORMATS)}")
    folder = run.folder / "export" if out is None else Path(out)
    writers = {folder / file: write for name in formats for file, write in FORMATS[name](run)}
    if not writers:
        raise InputError(f"{run.folder}: the run has nothing to write as {' or '.join(formats)}")
    if out is not None and not overwrite and (taken := [p for p in writers if p.exists()]):
        raise InputError(f"{taken[0]}: this file exists. Name another folder, or add --overwrite")
    folder.mkdir(parents=True, exist_ok=True)
    for path, write in writers.items():
        write(path, overwrite=True)
    return list(writers)


def _csv(run: Run) -> Iterator[tuple[str, Writer]]:
    for table in _tables(run):
        yield f"{table.title}.csv", partial(write_csv, table)


def _xlsx(run: Run) -> Iterator[tuple[str, Writer]]:
    yield f"{safe_name(run.plan.name)}.xlsx", partial(write_xlsx, _tables(run))


def _touchstone(run: Run) -> Iterator[tuple[str, Writer]]:
    for step, result in run.measured.items():
        for name, data in result.data.items():
            if isinstance(data, skrf.Network):
                comments = [f"labkit run {run.plan.name}, step {step}, {run.started}"]
                writer = partial(write_touchstone, data, comments=comments)
                yield f"{step}.{safe_name(name)}.s{data.nports}p", writer


def _netcdf(run: Run) -> Iterator[tuple[str, Writer]]:
    for step, result in run.measured.items():
        title = f"labkit run {run.plan.name}, step {step}, {run.started}"
        for name, data in result.data.items():
            if variables := _variables(data):
                yield f"{step}.{safe_name(name)}.nc", partial(write_netcdf, variables, title)


def _variables(data: object) -> dict[str, Variable]:
    if isinstance(data, SphereScan):
        return sphere_variables(data)
    variables: dict[str, Variable] = {}
    for heading, values in ({} if isinstance(data, Pattern) else _columns(data)).items():
        label, _, unit = heading.partition(" (")
        name = re.sub(r"\W+", "_", label).strip("_")
        variables[name] = ((next(iter(variables), name),), values, {"units": unit.rstrip(")")})
    return variables


def _antex(run: Run) -> Iterator[tuple[str, Writer]]:
    for step, result in run.measured.items():
        if isinstance(scan := result.data.get("sphere"), SphereScan):
            indices = sorted(set(nearest_to_carriers(scan.frequencies_hz.tolist()).values()))
            patterns = [scan.pattern(index) for index in indices or [0]]
            (settings,) = (each.procedure for each in run.plan.steps if each.name == step)
            yield (
                f"{step}.atx",
                partial(_save_antex, run, patterns, getattr(settings, "cone", None)),
            )


def _save_antex(
    run: Run, patterns: list[Pattern], cone_deg: float | None, path: Path, *, overwrite: bool
) -> None:
    # The format's antenna type is at most 15 plain characters.
    antenna = re.sub(r"[^!-~]+", "_", run.plan.name)[:15]
    with new_file(path, overwrite=overwrite) as scratch:
        scratch.unlink()
        save_antex(patterns, scratch, antenna=antenna, cone_deg=cone_deg)


FORMATS: dict[str, Callable[[Run], Iterator[tuple[str, Writer]]]] = {
    "csv": _csv,
    "touchstone": _touchstone,
    "xlsx": _xlsx,
    "netcdf": _netcdf,
    "antex": _antex,
}


def _tables(run: Run) -> Iterator[StreamedTable]:
    figures = [(name, f.value, f.u, f.unit) for name, f in run.result.figures.items()]
    yield StreamedTable("figures", ("figure", "value", "standard uncertainty", "unit"), figures)
    for step, result in run.measured.items():
        for name, data in result.data.items():
            if columns := _columns(data, realized="realized_gain" in result.figures):
                rows = zip(*(np.asarray(each).tolist() for each in columns.values()), strict=True)
                yield StreamedTable(f"{step}.{safe_name(name)}", list(columns), rows)
        yield _raw_table(run, step)


def _columns(data: object, *, realized: bool = False) -> dict[str, Any]:
    """Headed so that labkit's own commands read them back."""
    columns: dict[str, Any] = {}
    level = "realized gain" if realized else "level"
    if isinstance(data, Cut):
        columns = {"angle (deg)": data.angle_deg, f"{level} ({data.unit})": data.level_db}
        columns |= {"phase (deg)": data.phase_deg, "uncertainty (dB)": data.u_db}
    elif isinstance(data, Pattern):
        columns = {"theta (deg)": data.theta_deg, "phi (deg)": data.phi_deg}
        columns[f"{level} ({data.unit})"] = data.level_db
        for name, field in (("E_theta", data.e_theta), ("E_phi", data.e_phi)):
            if field is not None:
                columns[f"{name} ({data.unit})"] = field_db(field)
                columns[f"{name} phase (deg)"] = np.angle(field, True) if data.has_phase else None
    elif isinstance(data, Curve):
        columns = {_heading(data.x_name, data.x_unit): data.x}
        columns[_heading(data.y_name, data.y_unit)] = data.y
        columns[_heading("uncertainty", data.y_unit.replace("dBi", "dB"))] = data.u
    elif isinstance(data, skrf.Network) and data.nports == 1:
        s11 = data.s[:, 0, 0]
        columns = {"frequency (Hz)": data.f, "re(S11)": s11.real, "im(S11)": s11.imag}
    return {name: values for name, values in columns.items() if values is not None}


def _heading(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _raw_table(run: Run, step: str) -> StreamedTable:
    """One row for each reading, or for each element of a reading that holds arrays."""
    is_complex: dict[str, bool] = {}
    for reading in run.readings(step):
        for name, value in reading.values.items():
            is_complex[name] = is_complex.get(name, False) or bool(np.iscomplexobj(value))
    parts = [
        (name, part)
        for name, both in is_complex.items()
        for part in (("re", "im") if both else ("",))
    ]

    def rows() -> Iterator[Sequence[Any]]:
        for reading in run.readings(step):
            cells = [_cells(reading.values.get(name), part) for name, part in parts]
            count = max((len(each) for each in cells if isinstance(each, list)), default=1)
            columns = [
                each + [None] * (count - len(each)) if isinstance(each, list) else [each] * count
                for each in (reading.key, reading.time_s, list(range(count)), *cells)
            ]
            yield from zip(*columns, strict=True)

    names = [f"{name}_{part}" if part else name for name, part in parts]
    return StreamedTable(f"{step}.readings", ["key", "time_s", "element", *names], rows())


def _cells(value: Any, part: str) -> Any:
    if part and value is not None:
        value = value.real if part == "re" else value.imag
    return value.ravel().tolist() if isinstance(value, np.ndarray) else value
