"""The figures of the cuts and spheres in a pattern file, and that file in other formats."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from labkit.analysis.cut import cut_charts
from labkit.analysis.gnss_band import gnss_band_figures
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.pattern import Cut, Pattern
from labkit.data.result import Result
from labkit.data.units import display_unit, format_quantity
from labkit.desk.pattern_choice import choose
from labkit.desk.pattern_figures import entry_figures, merge
from labkit.desk.pattern_gnss import add_gnss, save_antex
from labkit.desk.pattern_msi import save_msi
from labkit.formats.patterns import Entry, read_patterns
from labkit.formats.patterns.contents import joined

_MOST_OVERLAID = 7
_LISTED = ("peak", "peak_angle", "beamwidth", "directivity", "front_to_back")


def analyse_pattern(
    file: PathLike | UserFile,
    *,
    cut: str | None = None,
    component: str | None = None,
    ground: bool = False,
    cone_deg: float | None = None,
    gnss: bool = False,
    down_polarization: str = "total",
    lowest_elevation_deg: float = 10.0,
    ground_reflection: float = 1.0,
    **reading: Any,
) -> Result:
    """The figures of a file's first cut or sphere; `results` lists them all if there are several.

    `cut` is "phi=90", "theta=90" or words of a label, such as "vertical". `component` is "total",
    "co", "cross", "theta", "phi", "rhcp", "lhcp" or a name in the file. `ground` and `cone_deg` are
    those of `sphere_figures`. `gnss` adds `gnss_figures`, with the three options after it. Further
    options go to `read_patterns`. `save_pattern` writes the result's patterns in other formats.
    """
    if cone_deg is not None and not 0 < cone_deg < 180:
        raise InputError(f"a cone of {cone_deg:g} deg: give a half-angle between 0 and 180 deg")
    if gnss and component:
        raise InputError("GNSS figures use both components. Leave out --component")
    file = open_file(file)
    found = read_patterns(file, **reading)
    ground = ground or found.over_ground
    results: list[Result] = []
    try:
        cuts = choose(found.entries, cut)
        entries, families = choose(cuts, None, component), _families(cuts)
        for entry in entries:
            family = families.get(_family_key(entry), [])
            try:
                own = entry_figures(
                    entry, family, ground=ground, cone_deg=cone_deg, charts=not results
                )
                if gnss and entry is family[0]:
                    add_gnss(
                        own,
                        entry,
                        family,
                        cone_deg=cone_deg,
                        down_polarization=down_polarization,
                        lowest_elevation_deg=lowest_elevation_deg,
                        ground_reflection=ground_reflection,
                    )
            except InputError as error:
                if entry is entries[-1] and not results:
                    raise
                found.warnings.append(f"{_title(entry) or 'one pattern'} is left out: {error}")
            else:
                results.append(replace(own, title=_title(entry), data=own.data | {"entry": entry}))
    except InputError as error:
        raise file.error(str(error)) from None
    main = results[0]
    result = Result(title=file.name, notes=found.notes, warnings=found.warnings)
    merge(result, main)
    result.data["entries"] = entries
    if len(results) > 1:
        _add_overview(result, results, gnss)
    elif main.data["entry"].item.label:
        result.notes.append(f"the figures are those of {main.data['entry'].item.label}")
    return result


def save_pattern(
    result: Result,
    *,
    csv: PathLike | None = None,
    xlsx: PathLike | None = None,
    msi: PathLike | None = None,
    msi_vertical: Result | None = None,
    msi_gain_dbi: float | None = None,
    antex: PathLike | None = None,
    antex_name: str = "ANTENNA",
    north_phi_deg: float = 90.0,
    cone_deg: float | None = None,
) -> None:
    """Write the patterns behind a result of `analyse_pattern` to new files, and note that in it.

    `msi_vertical` is the result for the vertical cut, where `result` is of the horizontal one.
    """
    entries: list[Entry] = result.data["entries"]
    paths = [Path(path) for path in (antex, msi, csv, xlsx) if path]
    for path in paths:
        if path.exists() or paths.count(path) > 1:
            raise InputError(f"{path}: this file exists, or is named twice. Give another name")
    if antex:
        spheres = [entry.item for entry in entries if isinstance(entry.item, Pattern)]
        saved = save_antex(
            spheres, antex, antenna=antex_name, cone_deg=cone_deg, north_phi_deg=north_phi_deg
        )
        merge(result, saved)
    if msi:
        merge(result, save_msi(_msi_items(entries, msi_vertical), msi, gain_dbi=msi_gain_dbi))
    if csv or xlsx:
        from labkit.formats.patterns.writing import pattern_table
        from labkit.formats.writers import write_csv, write_xlsx

        for target, write in ((csv, write_csv), (xlsx, write_xlsx)):
            if target:
                write(pattern_table(entries), target)
                result.notes.append(f"pattern written to {target}")


def _msi_items(entries: list[Entry], vertical: Result | None) -> list[Cut | Pattern]:
    kind = entries[0].item.frequency_hz, entries[0].component
    entries = [entry for entry in entries if (entry.item.frequency_hz, entry.component) == kind]
    if vertical:
        entries = [entries[0], vertical.data["entry"]]
        if not all(isinstance(entry.item, Cut) for entry in entries):
            raise InputError("--msi-vertical joins two cuts, and a sphere has both of its own")
    return [
        replace(entry.item, angle_deg=-entry.item.angle_deg, label="vertical")
        if isinstance(entry.item, Cut) and entry.axis == "elevation"
        else entry.item
        for entry in entries
    ]


def _family_key(entry: Entry) -> tuple[float | None, str]:
    return entry.item.frequency_hz, entry.group if entry.component else entry.item.label


def _families(entries: Sequence[Entry]) -> dict[tuple[float | None, str], list[Entry]]:
    families: dict[tuple[float | None, str], list[Entry]] = {}
    for entry in entries:
        families.setdefault(_family_key(entry), []).append(entry)
    return families


def _title(entry: Entry) -> str:
    frequency_hz = entry.item.frequency_hz
    return joined(format_quantity(frequency_hz, "Hz", 9) if frequency_hz else "", entry.item.label)


def _add_overview(result: Result, results: list[Result], gnss: bool) -> None:
    main = results[0]
    first: Cut | Pattern = main.data["entry"].item
    result.results = results
    result.notes.append(
        f"the figures are those of {main.title or 'the total'}, the first of {len(results)}; "
        "choose another with --frequency, --cut or --component"
    )
    result.warnings += [
        f"{other.title}: {text}"
        for other in results[1:]
        for text in other.warnings
        if "header" in text
    ]
    names = [name for name in _LISTED if any(_rounded(r, name) is not None for r in results)]
    units = [next(r.figures[name].unit for r in results if name in r.figures) for name in names]
    rows: list[list[str | float | None]] = [
        [other.title or "total", *(_rounded(other, name) for name in names)] for other in results
    ]
    columns = ["", *(f"{name}\n{unit}" for name, unit in zip(names, units, strict=True))]
    result.tables.insert(0, Table("Patterns in the file", columns, rows))
    items = [other.data["entry"].item for other in results]
    beside = [i for i in items if isinstance(i, Cut) and i.frequency_hz == first.frequency_hz]
    if isinstance(first, Cut) and len(beside := [c for c in beside if c.unit == first.unit]) > 1:
        result.charts[:2] = cut_charts(beside[:_MOST_OVERLAID], "Pattern")
    swept = [
        r for r, i in zip(results, items, strict=True) if i.frequency_hz and i.label == first.label
    ]
    if len(swept) > 1:
        result.charts.append(_sweep_chart(swept, first.unit))
        if gnss:
            merge(result, gnss_band_figures(swept))


def _rounded(result: Result, name: str) -> float | None:
    value = result.figures[name].value if name in result.figures else None
    return None if value is None else round(value, 3)


def _sweep_chart(results: list[Result], unit: str) -> Chart:
    def values(name: str) -> np.ndarray:
        return np.array(
            [r.figures[name].value if name in r.figures else math.nan for r in results], float
        )

    order = np.argsort(values("frequency"))
    scale, symbol = display_unit(values("frequency").max(), "Hz")
    series = [
        Series(label, values("frequency")[order] / scale, values(name)[order])
        for name, label in (("peak", f"peak, {unit}"), ("directivity", "directivity, dBi"))
        if np.isfinite(values(name)).any()
    ]
    return Chart("xy", "Peak against frequency", series, f"Frequency, {symbol}", "dB")
