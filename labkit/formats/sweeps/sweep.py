"""One network parameter against frequency, as read from a file."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from labkit.data.arrays import Complexes, Floats, field_db
from labkit.data.charts import Table

if TYPE_CHECKING:
    import skrf

MAX_POINTS = 2_000_000
MAX_PORTS = 64


@dataclass(frozen=True)
class Sweep:
    """Linear `values` in order of frequency; only magnitudes where `has_phase` is False.

    `parameter` is a name such as "S11", or "" if the file gives none. `notes` say what was
    inferred, and `comments` hold the text above the file's data. `label` tells a table's traces
    of one parameter apart. `in_dbm` marks received power, which is not yet a ratio.
    """

    frequencies_hz: Floats
    values: Complexes
    has_phase: bool = True
    reference_ohm: float = 50.0
    parameter: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    comments: list[str] = field(default_factory=list, repr=False)
    label: str = ""
    in_dbm: bool = False

    @property
    def is_transmission(self) -> bool:
        """Whether the parameter's name says that it runs between two ports."""
        ports = parameter_ports(self.parameter)
        return ports is not None and ports[0] != ports[1]

    def to_network(self) -> skrf.Network:
        """As a one-port network. Without phase, its phase is zero."""
        import skrf

        frequency = skrf.Frequency.from_f(self.frequencies_hz, unit="Hz")
        return skrf.Network(frequency=frequency, s=self.values, z0=self.reference_ohm)

    def to_table(self) -> Table:
        """As columns that `read_sweep` reads back."""
        name = self.parameter or "S"
        columns = {"Frequency (Hz)": self.frequencies_hz, f"{name} (dB)": field_db(self.values)}
        if self.has_phase:
            columns[f"{name} phase (deg)"] = np.angle(self.values, deg=True)
            columns |= {f"{name} real": self.values.real, f"{name} imag": self.values.imag}
        if self.reference_ohm != 50:
            columns["Reference (ohm)"] = np.full(len(self.values), self.reference_ohm)
        return Table(name, list(columns), np.column_stack([*columns.values()]).tolist())


def parameter_name(to_port: int, from_port: int) -> str:
    return f"S{to_port}{'' if max(to_port, from_port) < 10 else ','}{from_port}"


def parameter_ports(name: str) -> tuple[int, int] | None:
    """The ports in "S21", "s2,1" or "S(2,1)"."""
    found = re.fullmatch(r"[Ss][(\[]?(?:(\d)(\d)|(\d{1,2})[,_] ?(\d{1,2}))[)\]]?", name.strip())
    return (int(found[1] or found[3]), int(found[2] or found[4])) if found else None


def only_parameter(comments: list[str]) -> str:
    """The S-parameter that the comments name, if they name just one."""
    named = set(re.findall(r"(?<![A-Z0-9])S[1-9][1-9](?![A-Za-z0-9])", "\n".join(comments)))
    return named.pop() if len(named) == 1 else ""
