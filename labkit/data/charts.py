"""What to draw or tabulate, said without a plotting library, for reports and the live view."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from labkit.data.arrays import Floats


@dataclass(frozen=True)
class Series:
    """One curve. `band` is a shaded range (low, high) at the same `x`."""

    label: str
    x: Floats
    y: Floats
    style: Literal["line", "points", "model", "limit"] = "line"
    band: tuple[Floats, Floats] | None = None


@dataclass(frozen=True)
class Chart:
    """Curves on shared axes.

    On a polar chart x is in degrees, clockwise from the top. On a Smith chart x and y are the real
    and imaginary parts of the reflection coefficient.
    """

    kind: Literal["xy", "polar", "smith"]
    title: str
    series: Sequence[Series]
    x_label: str = ""
    y_label: str = ""
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class SphereChart:
    """`values[theta, phi]`, drawn as a flat map or as a solid whose radius is the value."""

    kind: Literal["map", "solid"]
    title: str
    theta_deg: Floats
    phi_deg: Floats
    values: Floats
    unit: str
    value_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Table:
    """Rows for people to read. Column names carry the units."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]

    @staticmethod
    def cell_text(cell: str | float | None) -> str:
        if cell is None:
            return "–"
        return cell if isinstance(cell, str) else f"{cell:z.6g}"
