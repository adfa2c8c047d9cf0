"""Patterns as an MSI file, and as a long table that reads back."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from labkit.data.arrays import Floats, field_db
from labkit.data.errors import InputError
from labkit.data.files import PathLike
from labkit.data.pattern import Cut, Pattern
from labkit.formats.patterns.contents import Entry, samples_on
from labkit.formats.writers import StreamedTable, new_file

_MOST_LOSS_DB = 99.99


def write_msi(
    horizontal_db: Floats,
    vertical_db: Floats,
    path: PathLike,
    *,
    name: str,
    frequency_hz: float | None,
    gain_dbi: float | None,
    comment: str = "",
) -> None:
    """Both cuts are the loss below the gain at 0 to 359 deg; the vertical angle counts down."""
    lines = [f"NAME {' '.join(name.split())}"]
    lines += [f"FREQUENCY {frequency_hz / 1e6:.9g}"] if frequency_hz else []
    lines += [] if gain_dbi is None else [f"GAIN {gain_dbi:.2f} dBi"]
    lines += [f"COMMENT {' '.join(comment.split())}"] if comment else []
    for title, loss_db in (("HORIZONTAL", horizontal_db), ("VERTICAL", vertical_db)):
        lines.append(f"{title} {len(loss_db)}")
        lines += [f"{n} {min(loss, _MOST_LOSS_DB):z.2f}" for n, loss in enumerate(loss_db)]
    with new_file(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", "utf-8", "replace", "\r\n")


def pattern_table(entries: Sequence[Entry]) -> StreamedTable:
    """A row for each direction, with the label, frequency and polarisation where they differ."""
    if len({entry.axis for entry in entries}) > 1:
        entries = [replace(entry, axis="") for entry in entries]
    if len({entry.quantity for entry in entries}) > 1:  # their labels tell them apart
        entries = [replace(entry, quantity="gain") for entry in entries]
    shapes = [list(_columns(entry)) for entry in entries]
    if len({(shape[0], entry.item.unit) for shape, entry in zip(shapes, entries, strict=True)}) > 1:
        raise InputError("these patterns are too unlike for one table. Choose one with --cut")
    shared = [name for name in shapes[0] if all(name in shape for shape in shapes)]
    keys: dict[str, list[str | float | None]] = {}
    labels = [entry.group if entry.component else entry.item.label for entry in entries]
    if len(set(labels)) > 1:
        keys["Label"] = [label or "main" for label in labels]
    if all(entry.item.frequency_hz for entry in entries):
        keys["Frequency (Hz)"] = [entry.item.frequency_hz for entry in entries]
    if any(entry.component for entry in entries):
        keys["Polarization"] = [entry.component or "total" for entry in entries]

    def rows() -> Iterator[list[str | float | None]]:
        for index, entry in enumerate(entries):
            columns, first = _columns(entry), [cells[index] for cells in keys.values()]
            numbers = np.round(np.transpose([columns[name] for name in shared]), 5) + 0.0
            yield from (first + row for row in numbers.tolist())

    return StreamedTable("Pattern", [*keys, *shared], rows())


def _columns(entry: Entry) -> dict[str, Floats]:
    item, phase_deg = entry.item, entry.phase_deg
    name = entry.quantity.capitalize() if item.unit == "dBi" else "Level"
    if isinstance(item, Cut):
        phase_deg = item.phase_deg
        if item.phi_deg is None and item.theta_deg is None:
            angle = entry.axis.title() if entry.axis in ("azimuth", "elevation") else "Angle"
            columns = {f"{angle} (deg)": item.angle_deg, f"{name} ({item.unit})": item.level_db}
            extras = {"Phase (deg)": phase_deg, "u (dB)": item.u_db}
            return columns | {key: value for key, value in extras.items() if value is not None}
        item = _in_space(item, None if entry.component else entry.field)
    columns = {"Theta (deg)": item.theta_deg, "Phi (deg)": item.phi_deg}
    columns[f"{name} ({item.unit})"] = item.level_db
    if phase_deg is not None:
        columns["Phase (deg)"] = phase_deg
    for part, field in (("theta", item.e_theta), ("phi", item.e_phi)):
        if field is not None:
            columns[f"{name} {part} ({item.unit})"] = field_db(field)
            if item.has_phase:
                columns[f"Phase {part} (deg)"] = np.angle(field, deg=True)
    return columns


def _in_space(cut: Cut, field: Pattern | None) -> Pattern:
    """The cut's directions, with the components if it was made of `field`'s own samples."""
    own = field and samples_on(cut, field)
    if own and np.array_equal(own.level_db, cut.level_db):
        return own
    fixed_deg = np.full(len(cut.angle_deg), cut.theta_deg if cut.phi_deg is None else cut.phi_deg)
    angles = (fixed_deg, cut.angle_deg) if cut.phi_deg is None else (cut.angle_deg, fixed_deg)
    return Pattern(angles[0], angles[1], cut.level_db, cut.unit)
