"""Joins a table's columns and polarisations into cuts and spheres."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from labkit.data.arrays import Complexes, Floats, power_db
from labkit.data.pattern import Cut, Pattern, unit_vectors
from labkit.formats.patterns.contents import (
    Entry,
    PatternFile,
    entries_of,
    field_pattern,
    from_circular,
    from_ludwig3,
    joined,
    scaled_to,
)

# Components whose powers add up to the total. The first four sets also fix the field's direction.
_SETS = (
    ("theta", "phi"),
    ("x", "y", "z"),
    ("l3x", "l3y"),
    ("rhcp", "lhcp"),
    ("co", "cross"),
    ("vertical", "horizontal"),
    ("x", "y"),
)


@dataclass(frozen=True)
class Reading:
    """One component's levels at `angles`, which are "theta" and "phi" or one angle of any name."""

    angles: dict[str, Floats]
    level_db: Floats
    unit: str
    frequency_hz: float | None
    label: str
    component: str
    phase_deg: Floats | None = None
    u_db: Floats | None = None
    quantity: str = "gain"

    @property
    def key(self) -> tuple[float | None, str, str]:
        return self.frequency_hz, self.label, self.component

    @property
    def phasor(self) -> Complexes:
        phase = 0.0 if self.phase_deg is None else np.radians(np.nan_to_num(self.phase_deg))
        return np.asarray(10 ** (self.level_db / 20) * np.exp(1j * phase))

    @property
    def places(self) -> Complexes:
        first, *second = (self.angles[role] for role in sorted(self.angles))
        return np.asarray(first + 1j * (second[0] if second else 0))

    def continues(self, other: Reading) -> bool:
        """Whether this is more of the same cut, rather than another one."""
        same = (self.frequency_hz, self.component) == (other.frequency_hz, other.component)
        if not same or len(self.angles) > 1 or self.angles.keys() != other.angles.keys():
            return False
        own, before = self.places.real, other.places.real
        return bool(own.min() >= before.max() or own.max() <= before.min())


def combine(readings: list[Reading], found: PatternFile) -> list[Entry]:
    groups: dict[tuple[float | None, str], dict[str, Reading]] = {}
    for reading in _merged(readings):
        groups.setdefault(reading.key[:2], {})[reading.component] = reading
    entries = []
    for parts in groups.values():
        # CST names the quantity only in the total's heading.
        quantity = next((r.quantity for r in parts.values() if r.quantity != "gain"), "gain")
        entries += [replace(entry, quantity=quantity) for entry in _entries(parts, found)]
    return entries


def _merged(readings: list[Reading]) -> list[Reading]:
    """Cuts in different planes become one reading; other repeats are numbered."""
    alike: dict[tuple[float | None, str, str], list[Reading]] = {}
    for reading in readings:
        alike.setdefault(reading.key, []).append(reading)
    merged = []
    for same in alike.values():
        starts = Counter(complex(reading.places[len(reading.places) // 2]) for reading in same)
        if len(same) == 1:
            merged += same
        elif all(len(r.angles) == 2 for r in same) and max(starts.values()) == 1:
            angles = {k: np.concatenate([r.angles[k] for r in same]) for k in ("theta", "phi")}
            arrays = {
                name: None if any(part is None for part in parts) else np.concatenate(parts)
                for name in ("level_db", "phase_deg", "u_db")
                for parts in [[getattr(reading, name) for reading in same]]
            }
            merged.append(replace(same[0], angles=angles, **arrays))  # type: ignore[arg-type]
        else:
            merged += [replace(r, label=joined(r.label, f"set {n}")) for n, r in enumerate(same, 1)]
    return merged


def _entries(parts: dict[str, Reading], found: PatternFile) -> list[Entry]:
    names = next((names for names in _SETS if all(name in parts for name in names)), ())
    aligned = _aligned([parts[name] for name in names])
    total = parts.get("total") or parts.get("")
    ordered = sorted(
        (reading for reading in parts.values() if reading is not total),
        key=lambda r: (r.component != "co", r.component == "cross", -r.level_db.max()),
    )
    singles = [entry for reading in ordered for entry in _single(reading)]
    if not aligned:
        if names:
            found.warnings.append("the polarisations are at different angles, so are not added")
        return (_single(replace(total, component="")) if total else []) + singles
    if names in _SETS[:4] and all(reading.phase_deg is not None for reading in aligned):
        return entries_of(_with_total(_complex(names, aligned, found), aligned[0], total, found))
    first = aligned[0]
    summed = replace(
        first,
        level_db=power_db(sum((10 ** (r.level_db / 10) for r in aligned), np.zeros(1))),
        component="",
        phase_deg=None,
        u_db=None,
    )
    if names == _SETS[0] and len(first.angles) == 2:
        e_theta, e_phi = (np.abs(reading.phasor) + 0j for reading in aligned)
        pattern = replace(_pattern(summed), e_theta=e_theta, e_phi=e_phi, has_phase=False)
        return entries_of(_with_total(pattern, first, total, found))
    if total:
        return _single(replace(total, component="")) + singles
    if names == _SETS[0] or isinstance(singles[0].item, Pattern):
        found.notes.append(f"the total is the sum of the powers of {' and '.join(names)}")
        return _single(summed) + singles
    return singles


def _aligned(readings: list[Reading]) -> list[Reading]:
    """The readings in the first one's order; none if their directions differ."""
    aligned = readings[:1]
    for reading in readings[1:]:
        wanted, own = readings[0].places, reading.places
        if not np.array_equal(wanted, own):
            if not np.array_equal(np.sort(wanted), np.sort(own)):
                return []
            rows = np.argsort(own)[np.argsort(np.argsort(wanted))]
            phase_deg = None if reading.phase_deg is None else reading.phase_deg[rows]
            reading = replace(
                reading,
                angles=readings[0].angles,
                level_db=reading.level_db[rows],
                phase_deg=phase_deg,
            )
        aligned.append(reading)
    return aligned


def _pattern(reading: Reading) -> Pattern:
    theta_deg, phi_deg = reading.angles["theta"], reading.angles["phi"]
    return Pattern(
        theta_deg, phi_deg, reading.level_db, reading.unit, reading.frequency_hz, reading.label
    )


def _single(reading: Reading) -> list[Entry]:
    if len(reading.angles) == 2:
        entries = entries_of(_pattern(reading), reading.phase_deg)
    else:
        cut = Cut(reading.places.real, reading.level_db, reading.unit, reading.frequency_hz)
        cut = replace(cut, label=reading.label, phase_deg=reading.phase_deg, u_db=reading.u_db)
        entries = [Entry(cut, axis=next(iter(reading.angles)))]
    return [
        replace(
            entry,
            item=replace(entry.item, label=joined(entry.item.label, reading.component)),
            component=reading.component,
            group=entry.item.label,
        )
        for entry in entries
    ]


def _complex(names: tuple[str, ...], parts: list[Reading], found: PatternFile) -> Pattern:
    first = parts[0]
    if len(first.angles) == 2:
        theta_deg, phi_deg = first.angles["theta"], first.angles["phi"]
    elif set(first.angles) & {"phi", "azimuth"}:
        theta_deg, phi_deg = np.full(len(first.places), 90.0), first.places.real
        found.notes.append("the cut is taken to lie at theta 90 deg")
    elif "elevation" in first.angles:
        theta_deg, phi_deg = 90 - first.places.real, np.zeros(len(first.places))
        found.notes.append("the cut is taken to lie at phi 0; theta is 90 deg less the elevation")
    else:
        theta_deg, phi_deg = first.places.real, np.zeros(len(first.places))
        found.notes.append("the cut is taken to lie at phi 0, with its angle as theta")
    fields = [reading.phasor for reading in parts]
    if len(names) == 3:
        along = unit_vectors(theta_deg, phi_deg)[1:]
        fields = [np.sum(np.transpose(fields) * vector, axis=1) for vector in along]
    elif names[0] == "l3x":
        fields = list(from_ludwig3(fields[0], fields[1], phi_deg))
    elif names[0] == "rhcp":
        stronger = max(fields, key=lambda field: float(np.abs(field).max()))
        fields = list(from_circular(*fields))
        if not _turns_with_phi(stronger, theta_deg, phi_deg):
            fields = list(from_ludwig3(fields[0], fields[1], phi_deg))
    return field_pattern(
        theta_deg, phi_deg, fields[0], fields[1], first.unit, first.frequency_hz, first.label
    )


def _turns_with_phi(field: Complexes, theta_deg: Floats, phi_deg: Floats) -> bool:
    """Whether a circular component is built on theta and phi, and not on the Ludwig-3 pair."""
    near = np.abs(theta_deg) <= np.abs(theta_deg).min() + 1e-6
    sums = [abs(field[near] @ np.exp(1j * m * np.radians(phi_deg[near]))) for m in (0, 1, -1)]
    return bool(max(sums[1:]) >= 0.999 * sums[0])


def _with_total(
    pattern: Pattern, like: Reading, total: Reading | None, found: PatternFile
) -> Pattern:
    """The components, scaled to the table's own total if that has their shape."""
    stated = _aligned([like, total])[1:] if total else []
    if not stated:
        return pattern
    beam = pattern.level_db >= pattern.level_db.max() - 15
    apart_db = (stated[0].level_db - pattern.level_db)[beam]
    if np.percentile(np.abs(apart_db - np.median(apart_db)), 90) > 0.2:
        found.warnings.append(
            "the table's total is not the sum of its components (they differ by up to "
            f"{np.abs(apart_db).max():.1f} dB). The components are used; --column picks the total"
        )
        return pattern
    if stated[0].unit == pattern.unit == "dBi" and abs(np.median(apart_db)) > 0.2:
        found.warnings.append(
            f"the table's total is {np.median(apart_db):+.2f} dB from the sum of its components. "
            "The total is used"
        )
    return replace(scaled_to(pattern, stated[0].level_db), unit=stated[0].unit)
