"""GNSS figures of a pattern file, and a sweep of spheres as an ANTEX file."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labkit.analysis.directions import Mesh, has_field
from labkit.analysis.gnss import gnss_figures
from labkit.analysis.gnss_phase import gnss_phase_figures, phase_map
from labkit.analysis.sphere_noise import measured_noise_db
from labkit.data.errors import InputError
from labkit.data.files import PathLike
from labkit.data.pattern import Cut, Pattern
from labkit.data.result import Result
from labkit.desk.pattern_figures import add_phase_center, merge
from labkit.formats.patterns import Entry
from labkit.formats.patterns.contents import field_pattern, from_circular, samples_on

_DOWNWARDS = {"elevation": -1, "depression": 1}


def add_gnss(
    result: Result,
    entry: Entry,
    family: Sequence[Entry],
    *,
    cone_deg: float | None,
    down_polarization: str,
    lowest_elevation_deg: float,
    ground_reflection: float,
) -> None:
    item, noise_db = _from_zenith(entry), None
    source = _from_hands(family) or item
    if isinstance(item, Cut) and entry.field and item.phi_deg is not None and not entry.component:
        own = samples_on(item, entry.field)
        source = own if len(own.level_db) >= len(item.level_db) / 2 else item
    if isinstance(item, Pattern):
        noise_db = measured_noise_db(item)
    merge(
        result,
        gnss_figures(
            source,
            down_polarization=down_polarization,
            lowest_elevation_deg=lowest_elevation_deg,
            ground_reflection=ground_reflection,
            noise_db=noise_db,
        ),
    )
    if isinstance(item, Cut) and item.phi_deg is None and entry.axis not in _DOWNWARDS:
        result.notes.append("the cut's 0 deg is taken as the zenith")
    if noise_db is not None:
        result.notes.append(f"uncertainties cover only the noise, measured at {noise_db:.0f} dB")
    if isinstance(item, Pattern) and has_field(item):
        # The fit about the zenith takes the place of the one about the beam.
        result.notes = [note for note in result.notes if "phase centre" not in note]
        result.warnings = [text for text in result.warnings if "phase centre" not in text]
        result.figures.pop("phase_center_variation", None)
        add_phase_center(
            result, lambda: gnss_phase_figures(item, cone_deg=cone_deg, noise_db=noise_db)
        )


def _from_zenith(entry: Entry) -> Cut | Pattern:
    if entry.axis in ("azimuth", "phi"):
        raise InputError("GNSS figures need a cut through the zenith, not one in azimuth")
    if isinstance(entry.item, Cut) and entry.axis in _DOWNWARDS:
        return replace(entry.item, angle_deg=90 + _DOWNWARDS[entry.axis] * entry.item.angle_deg)
    return entry.item


def _from_hands(family: Sequence[Entry]) -> Pattern | None:
    """A field with these right- and left-hand levels. Its phase is made up, and is not used."""
    parts = {entry.component: _from_zenith(entry) for entry in family}
    hands = []
    for item in (parts.get("rhcp"), parts.get("lhcp")):
        if isinstance(item, Cut) and item.theta_deg is None:
            phi_deg = np.full(len(item.angle_deg), item.phi_deg or 0.0)
            item = Pattern(item.angle_deg, phi_deg, item.level_db, item.unit, item.frequency_hz)
        if not isinstance(item, Pattern):
            return None
        hands.append(Mesh(item).pattern)
    right, left = hands
    if not np.array_equal([right.theta_deg, right.phi_deg], [left.theta_deg, left.phi_deg]):
        return None
    fields = from_circular(*(np.asarray(10 ** (hand.level_db / 20), complex) for hand in hands))
    return field_pattern(right.theta_deg, right.phi_deg, *fields, right.unit, right.frequency_hz)


def save_antex(
    patterns: Sequence[Pattern],
    path: PathLike,
    *,
    antenna: str = "ANTENNA",
    cone_deg: float | None = None,
    north_phi_deg: float = 90.0,
) -> Result:
    """Write complex spheres' phase centres as ANTEX, for each GNSS carrier within 1 % of one.

    The origin is the antenna reference point, up is +z, and north lies at `north_phi_deg`.
    The result holds the notes and warnings.
    """
    from labkit.formats import antex

    spheres = [pattern for pattern in patterns if has_field(pattern)]
    if not spheres or not all(sphere.frequency_hz for sphere in spheres):
        raise InputError("ANTEX needs a sphere of both components with phase, and its frequency")
    frequencies_hz = [sphere.frequency_hz or 0.0 for sphere in spheres]
    if len(set(frequencies_hz)) < len(frequencies_hz):
        raise InputError("ANTEX takes one pattern at each frequency. Choose with --cut")
    chosen = antex.nearest_to_carriers(frequencies_hz)
    if not chosen:
        raise InputError(
            "ANTEX needs a frequency within 1 % of a GNSS carrier, such as 1575.42 MHz"
        )
    maps = {
        index: phase_map(spheres[index], cone_deg=cone_deg, first_phi_deg=north_phi_deg)
        for index in sorted(set(chosen.values()))
    }
    whole = np.all([np.isfinite(own.variation_m).all(axis=1) for own in maps.values()], axis=0)
    rows = len(whole) if whole.all() else int(np.argmin(whole))
    if rows < 7:
        raise InputError("ANTEX needs every azimuth, from the zenith to 30 deg or more")
    cos, sin = np.cos(np.radians(north_phi_deg)), np.sin(np.radians(north_phi_deg))
    turn = np.array([[cos, sin, 0], [sin, -cos, 0], [0, 0, 1]])
    blocks = []
    for code, index in chosen.items():
        # Azimuth runs clockwise seen from above, and phi the other way.
        clockwise_m = np.roll(maps[index].variation_m[:rows, ::-1], 1, axis=1)
        offset_m = (turn @ maps[index].center.position_m).tolist()
        blocks.append(antex.AntexFrequency(code, offset_m, clockwise_m))
    comments = [f"north is at phi {north_phi_deg:g} deg; the origin is the reference point"]
    comments += [
        f"{frequencies_hz[index] / 1e6:.7g} MHz: "
        + " ".join(c for c in chosen if chosen[c] == index)
        for index in maps
    ]
    today = datetime.date.today()
    antex.write_antex(blocks, path, antenna=antenna, date=today, comments=comments)
    result = Result(notes=[f"ANTEX written to {path}: {'; '.join(comments)}"])
    result.warnings = list(dict.fromkeys(w for own in maps.values() for w in own.center.warnings))
    if rows < len(whole):
        reach_deg = next(iter(maps.values())).theta_deg[rows - 1]
        result.warnings.append(f"the ANTEX file reaches only {reach_deg:g} deg from the zenith")
    return result
