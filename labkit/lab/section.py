"""A part of the lab's report, and the words and numbers that fill it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from labkit.data.charts import Chart, Series, Table
from labkit.data.result import Figure
from labkit.lab.catalogue import catalogue, message, number

# The scale and decimals in which each unit is shown.
_SHOWN = {
    "m": (1e3, 1),
    "deg": (1.0, 1),
    "dB": (1.0, 2),
    "dBi": (1.0, 2),
    "ohm": (1.0, 1),
    "%": (1.0, 1),
}


@dataclass
class Section:
    """`formulas` are pairs of a formula and what it gives. In them _{x} and ^{x} lower and raise.

    `columns` are the parts of one long table, set side by side under `caption`.
    """

    title: str
    texts: list[str] = field(default_factory=list)
    formulas: list[tuple[str, str]] = field(default_factory=list)
    corrections: list[str] = field(default_factory=list)
    caption: str = ""
    columns: list[Table] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)


@dataclass(frozen=True)
class Words:
    """One language's messages."""

    lang: str

    def __call__(self, key: str, /, **values: str | float) -> str:
        return message(self.lang, key, **values)

    def number(self, value: float | None, decimals: int) -> str:
        return number(self.lang, value, f".{decimals}f")

    def numbers(self, values: Iterable[float], decimals: int) -> list[str]:
        return [self.number(value, decimals) for value in values]

    def figure(self, figure: Figure) -> str:
        """With its uncertainty and unit."""
        if figure.value is None:
            return "–"
        scale, decimals = _SHOWN.get(figure.unit, (1.0, 3))
        text = self.number(scale * figure.value, decimals)
        if figure.u:
            decimals = min(max(decimals, -math.floor(math.log10(scale * figure.u))), 4)
            value, u = self.numbers((scale * figure.value, scale * figure.u), decimals)
            text = f"{value} ± {u}"
        unit = catalogue(self.lang).get(f"unit.{figure.unit}", figure.unit and f" {figure.unit}")
        return text + unit

    def formulas(self, *names: str) -> list[tuple[str, str]]:
        return [(self(f"formula.{name}.is"), self(f"formula.{name}.of")) for name in names]

    def corrections(self, *names: str) -> list[str]:
        return [self(f"correction.{name}") for name in names]

    def figures(self, figures: dict[str, Figure], title: str = "") -> Table:
        """Those that exist and have a name in the catalogue."""
        rows = [
            (self(f"figure.{name}"), self.figure(figure))
            for name, figure in figures.items()
            if figure.value is not None and f"figure.{name}" in catalogue(self.lang)
        ]
        return Table(title, (self("heading.quantity"), self("heading.value")), rows)

    def field_chart(self, title: str, series: Sequence[Series], *, polar: bool) -> Chart:
        labels = self("axis.angle"), self("axis.field")
        return Chart("polar" if polar else "xy", self(f"chart.{title}"), series, *labels, (0, 1.05))


def side_by_side(
    headings: Sequence[str], columns: Sequence[Sequence[str]], parts: int
) -> list[Table]:
    rows = list(zip(*columns, strict=True))
    size = max(math.ceil(len(rows) / parts), 1)
    return [Table("", headings, rows[first : first + size]) for first in range(0, len(rows), size)]
