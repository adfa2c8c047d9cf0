"""Uncertainty budgets after the GUM (JCGM 100:2008), propagated by GTC."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from labkit.data.arrays import Floats, field_db
from labkit.data.charts import Table
from labkit.data.result import Figure

# A GTC uncertain number, real or complex. GTC ships no types.
Uncertain = Any

DB_PER_NEPER = 20 / math.log(10)
_FULL_RANGE_DB = 20.0


class ErrorSources(Protocol):
    """The bench file's `[uncertainty]`: dB, except metres for `distance` and dB/h for `drift`."""

    @property
    def distance(self) -> float: ...
    @property
    def linearity(self) -> float: ...
    @property
    def connector(self) -> float: ...
    @property
    def drift(self) -> float: ...
    @property
    def echo(self) -> float: ...
    @property
    def source_vswr(self) -> float: ...
    @property
    def detector_vswr(self) -> float: ...
    @property
    def directivity(self) -> float: ...


class Budget:
    """Makes errors of zero mean under named sources, and splits a result's uncertainty by them."""

    def __init__(self) -> None:
        import GTC  # loads scipy.stats, which is slow, so only when a budget is made

        self.gtc = GTC
        self._inputs: list[tuple[str, Uncertain]] = []

    def error(self, source: str, u: float) -> Uncertain:
        """A real error of standard uncertainty `u`."""
        error = self.gtc.ureal(0.0, float(u))
        if u > 0:
            self._inputs.append((source, error))
        return error

    def phasor(self, source: str, rms: float) -> Uncertain:
        """A complex error of unknown phase."""
        return self.error(source, rms / 2**0.5) + 1j * self.error(source, rms / 2**0.5)

    def ripple_db(self, source: str, size: float) -> Uncertain:
        """What a stray wave of relative amplitude `size` and unknown phase does to a level."""
        return self.error(source, DB_PER_NEPER * size / 2**0.5)

    def correlated(self, source: str, root: Floats) -> list[Uncertain]:
        """Errors whose covariance is `root @ root.T`."""
        units = [self.error(source, 1.0) for _ in range(root.shape[1])]
        return [sum(float(w) * unit for w, unit in zip(row, units, strict=True)) for row in root]

    def figure(self, quantity: Uncertain, unit: str = "") -> Figure:
        """A real result, with its contributions from the largest down."""
        squares: dict[str, float] = defaultdict(float)
        for source, error in self._inputs:
            squares[source] += self.gtc.component(quantity, error) ** 2
        u = math.sqrt(sum(squares.values()))
        parts = [
            (source, square**0.5) for source, square in squares.items() if square > 1e-12 * u**2
        ]
        parts.sort(key=lambda part: -part[1])
        return Figure(self.gtc.value(quantity), u or None, unit, tuple(parts))

    def impedance_figures(self, gamma: Uncertain, z0_ohm: float) -> dict[str, Figure]:
        """`vswr`, `resistance` and `reactance` of an uncertain reflection coefficient."""
        value = complex(self.gtc.value(gamma))
        # Along the value itself, which unlike the magnitude has a slope at a perfect match.
        size = (gamma * (abs(value) / value if value else 1.0)).real
        z = z0_ohm * (1 + gamma) / (1 - gamma) if value != 1 else None
        return {
            "vswr": self.figure((1 + size) / (1 - size)) if abs(value) < 1 - 1e-9 else Figure(None),
            "resistance": Figure(None, unit="ohm") if z is None else self.figure(z.real, "ohm"),
            "reactance": Figure(None, unit="ohm") if z is None else self.figure(z.imag, "ohm"),
        }


def linearity_share(field_ratio: ArrayLike) -> Floats:
    """How much of the stated linearity a ratio suffers: in proportion up to 20 dB, then all."""
    return np.minimum(np.abs(field_db(field_ratio)) / _FULL_RANGE_DB, 1.0)


def vswr_to_reflection(vswr: float) -> float:
    return (vswr - 1) / (vswr + 1)


def budget_tables(figures: Mapping[str, Figure], *names: str) -> list[Table]:
    """The contributions to those of the named figures that have a budget, side by side."""
    shown = {name: figures[name] for name in names if name in figures and figures[name].budget}
    if not shown:
        return []
    budgets = [dict(figure.budget) for figure in shown.values()]
    sources = dict.fromkeys(source for budget in budgets for source in budget)
    lines = [(source, [budget.get(source) for budget in budgets]) for source in sources]
    for label, factor in (("combined", 1), ("expanded, k = 2", 2)):
        lines.append((label, [factor * (figure.u or 0.0) for figure in shown.values()]))
    rows = [[label, *(u and float(f"{u:.2g}") for u in cells)] for label, cells in lines]
    units = [figure.unit.replace("dBi", "dB") for figure in shown.values()]
    columns = [f"{name}, {unit}" if unit else name for name, unit in zip(shown, units, strict=True)]
    return [Table("Uncertainty budget", ["source", *columns], rows)]
