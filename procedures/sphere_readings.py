"""How a sphere lies in the journal, and putting it back on its grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from labkit.data.arrays import Complexes, Floats
from labkit.data.sphere_scan import COMPRESSED, NEAR_NOISE
from labkit.roles.procedure import Readings, Values

from .motion import line_fields, live_line
from .positioner import Grid, Pose
from .sampler import columns
from .scan import Conditions, Scan

Change = Literal["probe", "switch", "port"]

# A turned probe takes a pass for each polarisation; a switch or a port reads both at once.
PASS_NAMES = {"probe": ("first", "second"), "switch": ("both",), "port": ("both",)}


@dataclass(frozen=True)
class Gathered:
    """`field[polarisation, row, column, frequency]` in the probe's frame, free of drift."""

    grid: Grid
    frequencies_hz: Floats
    field: NDArray[np.complex64]
    flags: NDArray[np.int8]
    passes: list[Conditions]
    has_phase: bool
    two_channels: bool
    sparse: bool
    worst_pointing_deg: float


def stored_lines(layout: Values) -> list[list[Pose]]:
    return [
        [Pose(int(row), int(column), a, b, int(sign)) for _, row, column, a, b, sign in rows]
        for _, rows in groupby(layout["poses"].tolist(), lambda row: row[0])
    ]


def in_motion(scan: Scan, line: list[Pose]) -> bool:
    return scan.motion == "continuous" and len(line) > 3


def gather(scan: Scan, grid: Grid, readings: Readings) -> Gathered:
    layout, count = readings["layout"], len(scan.frequencies_hz)
    lines, names = stored_lines(layout.values), PASS_NAMES[layout["change"]]
    shape = (len(grid.rows_deg), len(grid.columns_deg), count)
    field = np.full((2, *shape), np.nan, np.complex64)
    noisy, loud = np.ones(shape, dtype=bool), np.zeros(shape, dtype=bool)
    has_phase = "s21" in readings[f"level/{names[0]}"].values
    passes: list[Conditions] = []
    sparse, worst_deg = False, 0.0
    for number, name in enumerate(names):
        conditions = Conditions.of(readings, name, passes[-1] if passes else None)
        passes.append(conditions)
        for index, line in enumerate(lines):
            values, times_s, gaps, off_deg = _line(scan, readings, f"{name}/{index}", line)
            values = conditions.undrifted(values.reshape(len(line), -1, count), times_s)
            sparse, worst_deg = sparse or gaps, max(worst_deg, off_deg)
            rows, cells, signs = np.array([(p.row, p.column, p.sign) for p in line]).T
            noisy[rows, cells] &= conditions.near_noise(values).all(axis=1)
            loud[rows, cells] |= conditions.compressed(values).any(axis=1)
            values *= signs[:, None, None] if has_phase else 1
            field[number : number + values.shape[1], rows, cells] = values.transpose(1, 0, 2)
    noisy &= np.isfinite(field[0])
    flags = noisy.astype(np.int8) * np.int8(NEAR_NOISE) + loud.astype(np.int8) * np.int8(COMPRESSED)
    two_channels = len(names) == 1
    return Gathered(
        grid, scan.frequencies_hz, field, flags, passes, has_phase, two_channels, sparse, worst_deg
    )


def power_so_far(scan: Scan, grid: Grid, readings: Readings) -> Floats:
    """At the main frequency, summed over the polarisations read; zero where none is."""
    layout, main = readings["layout"], scan.main
    power = np.zeros((len(grid.rows_deg), len(grid.columns_deg)))
    for name in PASS_NAMES[layout["change"]]:
        for index, line in enumerate(stored_lines(layout.values)):
            for pose, values in dict(_live(scan, readings, f"{name}/{index}", line)).items():
                power[pose.row, pose.column] += np.sum(np.abs(columns(values)[:, main]) ** 2)
    return power


def _live(
    scan: Scan, readings: Readings, key: str, line: list[Pose]
) -> Iterator[tuple[Pose, Values]]:
    if not in_motion(scan, line):
        yield from zip(line, (each.values for each in readings.under(f"{key}/")), strict=False)
        return
    angles_deg = np.array([pose.azimuth_deg for pose in line])
    for each in live_line(readings, key):
        yield line[int(np.argmin(np.abs(angles_deg - each["azimuth_deg"])))], each.values


def _line(
    scan: Scan, readings: Readings, key: str, line: list[Pose]
) -> tuple[Complexes, Floats, bool, float]:
    """A row for each pose, their times, whether motion left gaps, and the worst angle read back."""
    if in_motion(scan, line):
        angles_deg = np.array([pose.azimuth_deg for pose in line])
        off_deg = abs(readings[f"{key}/track"]["ring_deg"] - line[0].ring_deg)
        return *line_fields(readings, key, angles_deg, scan.latency), off_deg
    taken = list(readings.under(f"{key}/"))
    off_deg = max(
        max(abs(each["azimuth_deg"] - pose.azimuth_deg), abs(each["ring_deg"] - pose.ring_deg))
        for each, pose in zip(taken, line, strict=True)
    )
    values = np.array([columns(each.values) for each in taken])
    return values, np.array([each.time_s for each in taken]), False, off_deg
