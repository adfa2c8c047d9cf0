"""Picks a cut or a component out of a pattern file's contents."""

import re
from dataclasses import replace

import numpy as np

from labkit.analysis import polarization
from labkit.analysis.sphere import take_cut
from labkit.data.arrays import field_db, wrap_deg
from labkit.data.errors import InputError, suggest
from labkit.data.pattern import Cut, Pattern
from labkit.formats.patterns import Entry
from labkit.formats.patterns.contents import joined

_PLANE = re.compile(r"(phi|theta|φ|θ)\s*[=:]?\s*([-+]?\d{1,3}(?:[.,]\d+)?)\s*(?:deg|°)?")


def choose(
    entries: list[Entry], cut: str | None = None, component: str | None = None
) -> list[Entry]:
    """`cut` is "phi=90", "theta=90" or words of a label; `component` is a polarisation."""
    if cut is not None:
        entries = _cuts(entries, cut.strip().casefold())
    if component is not None:
        entries = _components(entries, component.strip().casefold())
    return entries


def _cuts(entries: list[Entry], wanted: str) -> list[Entry]:
    if match := _PLANE.fullmatch(wanted):
        in_plane, angle_deg = match[1] in ("phi", "φ"), float(match[2].replace(",", "."))
        if not in_plane and not 0 <= angle_deg <= 180:
            raise InputError("the theta of a cone lies between 0 and 180 deg")
        taken = (_taken(entry, in_plane, angle_deg) for entry in entries)
        chosen = [entry for entry in taken if entry]
    else:
        words = re.compile(rf"(?<!\w){re.escape(wanted)}(?![\w.])")
        chosen = [entry for entry in entries if words.search(entry.item.label.casefold())]
    if not chosen:
        labels = list(dict.fromkeys(entry.item.label for entry in entries if entry.item.label))
        hints = [f"The file has: {'; '.join(labels[:12])}."] if labels else []
        if any(isinstance(entry.item, Pattern) for entry in entries):
            hints.append("Cut a sphere with phi=90 or theta=90.")
        raise InputError(f"there is no cut {wanted!r}. {' '.join(hints) or 'Leave out --cut.'}")
    return chosen


def _taken(entry: Entry, in_plane: bool, angle_deg: float) -> Entry | None:
    item = entry.item
    if isinstance(item, Cut):
        own_deg = item.phi_deg if in_plane else item.theta_deg
        turns = 2 if in_plane else 1
        same = own_deg is not None and abs(wrap_deg(turns * (own_deg - angle_deg))) < 0.01
        return entry if same else None
    cut = take_cut(item, phi_deg=angle_deg) if in_plane else take_cut(item, theta_deg=angle_deg)
    field = None if item.e_theta is None else item
    cut, group = replace(cut, label=joined(item.label, cut.label)), joined(entry.group, cut.label)
    return Entry(cut, field, entry.component, group)


def _components(entries: list[Entry], wanted: str) -> list[Entry]:
    chosen = [entry for entry in entries if (entry.component or "total").casefold() == wanted]
    if chosen:
        return chosen
    named = {entry.component for entry in entries if entry.component}
    for entry in entries:
        field = entry.item if isinstance(entry.item, Pattern) else entry.field
        if field is not None and field.e_theta is not None:
            chosen.append(_component(entry, field, wanted))
    if not chosen:
        hint = suggest(wanted, named) if named else "It holds only one level in each direction."
        raise InputError(f"the file has no {wanted} component. {hint}")
    return chosen


def _component(entry: Entry, field: Pattern, name: str) -> Entry:
    item = entry.item
    label = joined(item.label, name)
    if isinstance(item, Cut):
        cut = take_cut(field, phi_deg=item.phi_deg, theta_deg=item.theta_deg, component=name)
        return Entry(replace(cut, label=label), field, name, item.label)
    part = polarization.component(field, name)
    pattern = replace(item, level_db=field_db(part), label=label, e_theta=None, e_phi=None)
    phase_deg = np.angle(part, deg=True) if field.has_phase else None
    return Entry(pattern, field, name, item.label, phase_deg)
