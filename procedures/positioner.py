"""The geometry of two-axis positioners, and the order in which to visit a grid.

The azimuth axis carries a second one, the ring: roll, about the antenna's boresight, or elevation.
Each direction has two poses, and between them both of the probe's components change sign.
"""

import math
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

import numpy as np

from labkit.data.arrays import Floats
from labkit.data.errors import InputError
from labkit.data.pattern import direction_angles, unit_vectors
from labkit.roles.axis import Axis

Ring = Literal["roll", "elevation"]


class Pose(NamedTuple):
    """Where the axes stand for one cell of the grid. `sign` turns the reading into the cell's."""

    row: int
    column: int
    azimuth_deg: float
    ring_deg: float
    sign: int


@dataclass(frozen=True)
class Grid:
    """Rows are theta and columns phi over a roll axis; azimuth and elevation over the other."""

    ring: Ring
    rows_deg: Floats
    columns_deg: Floats
    theta_max_deg: float

    @staticmethod
    def regular(ring: Ring, row_step: float, column_step: float, theta_max_deg: float) -> "Grid":
        columns_deg = column_step * np.arange(round(360 / column_step), dtype=np.float64)
        reach = math.floor((theta_max_deg if ring == "roll" else 90) / row_step + 1e-9)
        rows_deg = row_step * np.arange(
            0 if ring == "roll" else -reach, reach + 1, dtype=np.float64
        )
        columns_deg -= 0 if ring == "roll" else 180
        return Grid(ring, rows_deg.round(9), columns_deg.round(9), theta_max_deg)

    def probe_frame(self) -> tuple[Floats, Floats, Floats]:
        """For each cell, in the antenna's frame: the direction, and the probe's two components."""
        rows, columns = np.meshgrid(self.rows_deg, self.columns_deg, indexing="ij")
        if self.ring == "roll":
            return unit_vectors(rows, columns)
        # The same grid with its pole along x, where the elevation axis lies.
        radial, down, round_x = (v[..., [2, 1, 0]] for v in unit_vectors(90 - rows, columns))
        return radial, -down, round_x

    def directions_deg(self) -> tuple[Floats, Floats]:
        """Theta and phi of each cell."""
        if self.ring == "roll":
            theta_deg, phi_deg = np.meshgrid(self.rows_deg, self.columns_deg, indexing="ij")
            return theta_deg, phi_deg
        return direction_angles(self.probe_frame()[0].round(12) + 0.0)


def plan_lines(grid: Grid, azimuth: Axis, ring: Axis, *, continuous: bool) -> list[list[Pose]]:
    """Every cell once, within the axes' limits, as lines along one axis in the quickest order."""
    poses = _poses(grid, azimuth, ring)
    orders = [
        _lines(poses, along_azimuth, back_and_forth)
        for along_azimuth in ((True,) if continuous else (True, False))
        for back_and_forth in (True, False)
    ]
    if continuous:
        return min(orders, key=lambda o: travel_s([[k[0], k[-1]] for k in o], azimuth, ring))
    return min(orders, key=lambda order: travel_s(order, azimuth, ring))


def travel_s(lines: list[list[Pose]], azimuth: Axis, ring: Axis) -> float:
    """The time in which the axes visit these poses, one axis after the other."""
    stops = [Pose(0, 0, 0.0, 0.0, 1), *(pose for line in lines for pose in line)]
    return sum(hop_s(start, end, azimuth, ring) for start, end in pairwise(stops))


def hop_s(start: Pose, end: Pose, azimuth: Axis, ring: Axis) -> float:
    swing_s = azimuth.move_time_s(end.azimuth_deg - start.azimuth_deg)
    return swing_s + ring.move_time_s(end.ring_deg - start.ring_deg)


def _poses(grid: Grid, azimuth: Axis, ring: Axis) -> list[Pose]:
    theta_deg = grid.directions_deg()[0]
    cells = np.argwhere(theta_deg <= grid.theta_max_deg + 1e-6).tolist()
    rows_deg, columns_deg, poses = grid.rows_deg.tolist(), grid.columns_deg.tolist(), []
    half = len(columns_deg) // 2
    for row, column in cells:
        own = (rows_deg[row], columns_deg[column], 1)
        flipped = ((0 if grid.ring == "roll" else 180) - own[0], own[1] + 180, -1)
        # Whole great circles, every other one turned over: what the room adds then changes sign
        # from one phi to the next, and averages out of the directivity and the phase centre.
        over = grid.ring == "roll" and (column // half + column % half) % 2
        for azimuth_deg, ring_deg, sign in (flipped, own) if over else (own, flipped):
            reached = within(azimuth, azimuth_deg), within(ring, ring_deg)
            if reached[0] is not None and reached[1] is not None:
                poses.append(Pose(row, column, reached[0], reached[1], sign))
                break
        else:
            raise InputError(
                f"within their limits the axes reach neither azimuth {own[0]:g}, {grid.ring} "
                f"{own[1]:g} deg nor its mirror pose. Lower `theta_max`, or widen min and max in "
                "the bench file if the cables allow it"
            )
    return poses


def within(axis: Axis, angle_deg: float) -> float | None:
    """The equal angle nearest to zero that the limits allow."""
    low_deg, high_deg = axis.settings.min - axis.origin, axis.settings.max - axis.origin
    turns = sorted((round(angle_deg + 360 * n, 9) + 0.0 for n in (0, -1, 1, -2)), key=abs)
    return next((each for each in turns if low_deg - 1e-9 <= each <= high_deg + 1e-9), None)


def _lines(poses: list[Pose], along_azimuth: bool, back_and_forth: bool) -> list[list[Pose]]:
    def place(pose: Pose) -> tuple[float, float]:
        both = pose.ring_deg, pose.azimuth_deg
        return both if along_azimuth else (both[1], both[0])

    lines = [list(line) for _, line in groupby(sorted(poses, key=place), lambda p: place(p)[0])]
    return [
        line[::-1] if back_and_forth and index % 2 else line for index, line in enumerate(lines)
    ]
