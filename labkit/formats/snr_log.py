"""A GNSS receiver's log as a table: elevation, signal-to-noise ratio and, if given, satellite."""

import re
from dataclasses import dataclass

import numpy as np

from labkit.data.arrays import Floats
from labkit.data.errors import suggest
from labkit.data.files import UserFile
from labkit.data.units import unit_scale
from labkit.formats.tables import NumberTable, read_table

_HEADINGS = {
    "elevation": r"el|elev\w*.*|угол места.*|угол возвышения.*|возвышение",
    "snr": r".*(snr|c/?n/?[0o]|s/n|signal.to.noise|с/ш|сигнал/шум).*|s[1-9][a-z]?",
    "satellite": r"sat\w*.*|prn|sv|sv.?id|спутник|нка",
    "system": r"sys\w*|gnss.?(id)?|constellation|система",
    "signal": r"signal|sig.?id|band|code|freq\w*|сигнал|диапазон",
}
_MOST_DB = 80


@dataclass(frozen=True)
class SnrTable:
    elevation_deg: Floats
    snr_db: Floats
    satellites: list[str] | None
    notes: list[str]


def read_snr_log(
    file: UserFile,
    *,
    column: str | None = None,
    elevation_column: str | None = None,
    signal: str | None = None,
) -> SnrTable:
    """`signal` picks the rows of one signal, where a column names several."""
    table = read_table(file)
    notes = list(table.notes)
    if len(table.names) == 2 and not any(table.names) and not column and not elevation_column:
        elevation_column, column = "1", "2"
        notes.append(f"{file.name}: the columns are read as elevation and signal-to-noise ratio")
    across = _column(table, "elevation", elevation_column, "--elevation-column")
    level = _column(table, "snr", column, "--column")
    elevation_deg = table.values[:, across] * (unit_scale(table.units[across], "deg") or 1.0)
    snr_db = table.values[:, level]
    for values, most, what in (
        (elevation_deg, 90.001, "an elevation"),
        (snr_db, _MOST_DB, "in dB"),
    ):
        if (wrong := np.abs(values) > most).any():
            row = int(np.argmax(wrong))
            raise table.error(
                f"{values[row]:g} is not {what}. Mend it, or choose another column", row
            )
    rows = np.isfinite(elevation_deg + snr_db)
    if not rows.all():
        notes.append(f"{file.name}: {np.sum(~rows)} rows with a blank were left out")
    signals = _cells(table, "signal")
    if signals is not None and (signal or len(set(signals)) > 1):
        if signal not in signals:
            raise file.error(
                f"choose one signal with --signal. {suggest(signal or '', set(signals))}"
            )
        rows &= np.array(signals) == signal
    elif signal:
        raise file.error("there is no column of signals. Leave out --signal")
    satellites, systems = _cells(table, "satellite"), _cells(table, "system")
    if satellites and systems:
        satellites = [system + name for system, name in zip(systems, satellites, strict=True)]
    kept = satellites and [name for name, wanted in zip(satellites, rows, strict=True) if wanted]
    return SnrTable(elevation_deg[rows], snr_db[rows], kept or None, notes)


def _matches(table: NumberTable, kind: str) -> list[int]:
    return [n for n, name in enumerate(table.names) if re.fullmatch(_HEADINGS[kind], name.lower())]


def _column(table: NumberTable, kind: str, named: str | None, flag: str) -> int:
    found = [table.find(named)] if named else _matches(table, kind)
    if len(found) != 1 or found[0] in table.labels:
        names = [name or str(n + 1) for n, name in enumerate(table.names)]
        listed = ", ".join(names[n] for n in found) if len(found) > 1 else ", ".join(names)
        raise table.error(f"which column holds the {kind}? Choose with {flag} from: {listed}")
    return found[0]


def _cells(table: NumberTable, kind: str) -> list[str] | None:
    for index in _matches(table, kind):
        return table.labels.get(index) or [
            f"{value:g}" for value in table.values[:, index].tolist()
        ]
    return None
