"""What a pattern file holds, and the sorting of directions into cuts and spheres."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass, replace

import numpy as np

from labkit.data.arrays import Complexes, Floats, wrap_deg
from labkit.data.pattern import Cut, Pattern, total_db
from labkit.data.result import Figure

MAX_PATTERNS = 5000
# Four planes, 45 deg apart, are the coarsest sphere.
_MOST_CUTS = 3


@dataclass(frozen=True)
class Hints:
    """What the user said about a table; see `read_patterns`."""

    columns: tuple[str, ...] = ()
    angle_column: str | None = None
    headings: tuple[str, ...] = ()
    scale: str | None = None
    angle_unit: str | None = None
    frequency_unit: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Entry:
    """One cut or sphere, with what else the file says about it.

    `field` holds the components behind a cut. `component` names the polarisation if the levels
    are not the total, and entries with one `group` and frequency are components of one pattern.
    `phase_deg` is the phase of a sphere of one component. `stated` are the header's own figures.
    `axis` names the angle of a cut in an unknown plane, such as "azimuth", "elevation" or MSI's
    "depression". `quantity` is what levels in dBi are; see `quantity_named`.
    """

    item: Cut | Pattern
    field: Pattern | None = None
    component: str = ""
    group: str = ""
    phase_deg: Floats | None = None
    stated: dict[str, Figure] = dataclasses.field(default_factory=dict)
    axis: str = ""
    quantity: str = "gain"


@dataclass
class PatternFile:
    """A file's cuts and spheres. `notes` say what was inferred, `warnings` what is doubtful."""

    format: str
    entries: list[Entry] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    over_ground: bool = False  # the file says that there is a ground plane at theta 90 deg

    @property
    def items(self) -> list[Cut | Pattern]:
        return [entry.item for entry in self.entries]


def joined(*labels: str) -> str:
    return ", ".join(dict.fromkeys(part for label in labels for part in label.split(", ") if part))


def quantity_named(heading: str) -> str:
    """Whether a heading speaks of "realized gain", of "directivity" or else of "gain"."""
    if re.search(r"(?i)reali[sz]ed|rlz|реализован", heading):
        return "realized gain"
    directive = r"(?i)directivity|\bdir(?:\b|_|total|theta|phi|[lr]hcp|l3)|\bкнд"
    return "directivity" if re.search(directive, heading) else "gain"


def field_pattern(
    theta_deg: Floats,
    phi_deg: Floats,
    e_theta: Complexes,
    e_phi: Complexes,
    unit: str = "dB",
    frequency_hz: float | None = None,
    label: str = "",
) -> Pattern:
    level_db = total_db(e_theta, e_phi)
    return Pattern(theta_deg, phi_deg, level_db, unit, frequency_hz, label, e_theta, e_phi)


def scaled_to(pattern: Pattern, level_db: Floats) -> Pattern:
    """Fields in volts as gain, by the one factor that fits the file's gains in the beam."""
    assert pattern.e_theta is not None and pattern.e_phi is not None
    beam = level_db >= level_db.max() - 10
    factor = 10 ** (np.mean(level_db[beam] - pattern.level_db[beam]) / 20)
    fields = {"e_theta": pattern.e_theta * factor, "e_phi": pattern.e_phi * factor}
    return replace(pattern, level_db=level_db, unit="dBi", **fields)


def from_ludwig3(x: Complexes, y: Complexes, phi_deg: Floats) -> tuple[Complexes, Complexes]:
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return x * cos + y * sin, y * cos - x * sin


def from_circular(right: Complexes, left: Complexes) -> tuple[Complexes, Complexes]:
    return (right + left) / np.sqrt(2), 1j * (left - right) / np.sqrt(2)


def entries_of(pattern: Pattern, phase_deg: Floats | None = None) -> list[Entry]:
    """The pattern itself, or its cuts if its directions lie in a few planes or on a few cones."""
    theta, phi = np.round(pattern.theta_deg, 4), np.round(pattern.phi_deg, 4)
    plane = np.round(phi % 180, 4) % 180
    at_pole = theta % 180 == 0
    planes, cones = _in_order(plane[~at_pole]), _in_order(theta)
    field = pattern if pattern.e_theta is not None else None

    def entry(rows: np.ndarray, angle_deg: Floats, name: str, fixed_deg: float) -> Entry:
        cut = Cut(
            angle_deg[rows],
            pattern.level_db[rows],
            pattern.unit,
            pattern.frequency_hz,
            fixed_deg if name == "phi" else None,
            fixed_deg if name == "theta" else None,
            joined(pattern.label, f"{name} {fixed_deg:zg} deg"),
            None if phase_deg is None else phase_deg[rows],
        )
        return Entry(cut, field)

    if len(cones) == 1 or (len(cones) <= _MOST_CUTS < len(planes) and not at_pole.any()):
        rings = [entry(theta == cone, pattern.phi_deg, "theta", cone) for cone in cones]
        if all(len(ring.item.level_db) >= 3 for ring in rings):
            return rings
    if 0 < len(planes) <= _MOST_CUTS:
        cuts = []
        for value in planes:
            rows = plane == value
            if not at_pole[rows].any():
                rows |= at_pole
            first_deg = float(phi[rows & ~at_pole][0])
            behind = np.abs(wrap_deg(phi - first_deg)) > 90
            if behind[rows & ~at_pole].any():
                first_deg, behind = value, np.abs(wrap_deg(phi - value)) > 90
            angle_deg = np.where(behind, -pattern.theta_deg, pattern.theta_deg) + 0.0
            cuts.append(entry(rows, angle_deg, "phi", first_deg))
        if all(len(cut.item.level_db) >= 3 for cut in cuts):
            return cuts
    return [Entry(pattern, phase_deg=phase_deg)]


def samples_on(cut: Cut, pattern: Pattern) -> Pattern:
    """Those of the pattern's own samples that lie in the cut's plane or on its cone."""
    if cut.phi_deg is None:
        rows = np.abs(np.abs(wrap_deg(pattern.theta_deg)) - abs(cut.theta_deg or 0.0)) < 1e-3
    else:
        rows = np.abs(wrap_deg(2 * (pattern.phi_deg - cut.phi_deg))) < 1e-3
        at_pole = pattern.theta_deg % 180 == 0
        rows |= at_pole & ~at_pole[rows].any()
    e_theta, e_phi = (None if e is None else e[rows] for e in (pattern.e_theta, pattern.e_phi))
    return replace(
        pattern,
        theta_deg=pattern.theta_deg[rows],
        phi_deg=pattern.phi_deg[rows],
        level_db=pattern.level_db[rows],
        e_theta=e_theta,
        e_phi=e_phi,
    )


def _in_order(values: Floats) -> list[float]:
    """The different values, as they first appear."""
    return [float(value) for value in values[np.sort(np.unique(values, return_index=True)[1])]]
