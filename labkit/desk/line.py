"""`labkit line`: impedance from tables of slotted-line readings."""

import re
from dataclasses import dataclass, replace

import numpy as np

from labkit.analysis.standing_wave import Scan, fit_standing_wave
from labkit.data.arrays import Floats
from labkit.data.charts import Chart
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.result import Figure, Result
from labkit.data.units import unit_scale
from labkit.formats.tables import NumberTable, read_table

_COUNTER = re.compile(r"(№|#|no\.?|n|nr\.?|index|point|номер)( ?п/?п)?|", re.I)
_POSITION = re.compile(r"pos|dist|scale|^[xzdl]\b|полож|коорд|рассто|шкал", re.I)
_DECIBELS = re.compile(r"(db|дб)", re.I)


@dataclass(frozen=True)
class _Readings:
    """`scale` is the positions' unit in metres, if the file states it."""

    position: Floats
    reading: Floats | None
    scale: float | None


def analyse_line(
    file: PathLike | UserFile,
    short: PathLike | UserFile,
    *,
    z0_ohm: float = 50.0,
    law: float | None = None,
    wavelength_m: float | None = None,
    position_unit: str | None = None,
    decibels: bool = False,
    towards_load: bool = False,
    double_minimum: bool = False,
    columns: str | None = None,
    short_columns: str | None = None,
) -> Result:
    """VSWR, guide wavelength and impedance from a load's and a short's table of readings.

    Each table holds positions and readings; the short's may hold only the positions of its minima.
    With `double_minimum` the load's holds the two positions at which the reading is twice that of
    the minimum between them. `columns`, such as "1,3", names or numbers the two to read.
    """
    file, short, notes = open_file(file), open_file(short), list[str]()
    given = unit_scale(position_unit, "m") if position_unit else None
    if position_unit and not given:
        raise InputError(f"{position_unit!r} is not a unit of length: use mm, cm, m or in")
    loaded = _read(file, columns, decibels, notes)
    shorted = _read(short, short_columns or columns, decibels, notes)
    if double_minimum:
        loaded = _around_minimum(file, loaded)
    elif loaded.reading is None:
        raise file.error(
            "it has one column, where positions and readings are needed. For two positions at "
            "twice the minimum's reading, add --double-minimum"
        )
    scale = given or loaded.scale or shorted.scale
    if scale is None and wavelength_m is not None:
        raise file.error("its positions have no unit. Give it, as in --position-unit mm")
    if not given and (loaded.scale is None) != (shorted.scale is None):
        notes.append("only one table gives the positions' unit; the other is read in it too")
    sign = -1 if towards_load else 1
    scans = [
        Scan(sign * each.position * (each.scale or scale or 1e-3), each.reading)
        for each in (loaded, shorted)
    ]
    if given and {loaded.scale, shorted.scale} - {None, given}:
        notes.append("a table states the positions' unit, which was used for that table")
    try:
        result = fit_standing_wave(*scans, z0_ohm=z0_ohm, law=law, wavelength_m=wavelength_m)
    except InputError as error:
        raise InputError(f"{file.name} with {short.name}: {error}") from None
    if wavelength_m is None and shorted.reading is not None:
        result.warnings += _aliasing(scans, result.figures["guide_wavelength"].value or np.inf)
    if scale is None:
        result.figures["guide_wavelength"] = Figure(None, unit="m")
        result.warnings = [text for text in result.warnings if "guide wavelength" not in text]
        result.warnings.append(
            "no guide wavelength: the positions have no unit. Give it, as in --position-unit mm"
        )
        if isinstance(chart := result.charts[0], Chart):
            result.charts[0] = replace(chart, x_label="Position")
    result.title, result.notes[:0] = file.name, dict.fromkeys(notes)
    result.notes.append(f"Z is at the plane of the short, on a line of {z0_ohm:g} ohm")
    result.data.pop("reflection")
    return result


def _aliasing(scans: list[Scan], wavelength_m: float) -> list[str]:
    """Even steps fit a shorter wave just as well. That is likely only if they are coarse."""
    steps_m = np.concatenate([np.diff(np.unique(scan.position_m)) for scan in scans])
    step_m = float(steps_m.min())
    if step_m < wavelength_m / 6 or np.ptp(steps_m) > 0.02 * step_m:
        return []
    ratio = 1 / (wavelength_m / (2 * step_m) - 1)
    return [
        f"the steps are coarse: a wavelength {ratio:.3g} times as long, with another "
        "reactance, fits just as well. Give --wavelength, or add a few readings in between"
    ]


def _read(file: UserFile, columns: str | None, decibels: bool, notes: list[str]) -> _Readings:
    table = read_table(file)
    notes += table.notes
    chosen = _choose(table, columns)
    position, *rest = table.columns(*chosen)
    scale = unit_scale(table.units[chosen[0]], "m")
    if not rest:
        return _Readings(position, None, scale)
    reading, stated = rest[0], _DECIBELS.match(table.units[chosen[1]])
    if not (decibels or stated) and reading.max() <= 0 < -reading.min():
        if table.units[chosen[1]]:
            notes.append(f"{table.place()}: the readings are negative; their size is used")
            return _Readings(position, -reading, scale)
        raise table.error("the readings are negative. Add --db if they are in dB, or drop the sign")
    if decibels or stated:
        reading = 10 ** ((reading - reading.max()) / 10)
    return _Readings(position, reading, scale)


def _choose(table: NumberTable, columns: str | None) -> list[int]:
    """The column of positions and, if there is one, that of readings."""
    if columns:
        chosen = [table.find(name.strip()) for name in columns.split(",")]
        if len(chosen) > 2:
            raise InputError(
                "name the column of positions and that of readings, as in --columns 1,2"
            )
        return chosen
    usable = [index for index in range(len(table.names)) if index not in table.labels]
    counts = np.array_equal(table.values[:, 0], np.arange(1, len(table.values) + 1))
    if counts and _COUNTER.fullmatch(table.names[0]) and len(usable) > 2 - bool(table.names[0]):
        usable.remove(0)
    if not 1 <= len(usable) <= 2:
        raise table.error(
            f"it has {len(usable)} columns of numbers. Name those of the position and the reading, "
            "as in --columns 1,2 and --short-columns 1,3"
        )
    return sorted(
        usable,
        key=lambda i: (not unit_scale(table.units[i], "m"), not _POSITION.search(table.names[i])),
    )


def _around_minimum(file: UserFile, points: _Readings) -> _Readings:
    if len(points.position) != 2 or not np.ptp(points.position):
        raise file.error(
            "--double-minimum takes just two positions, one on each side of a minimum. A table of "
            "readings around the minimum needs no flag"
        )
    position = np.linspace(points.position[0], points.position[1], 3)
    return _Readings(position, np.array([2.0, 1.0, 2.0]), points.scale)
