"""Faults in a structure: those that stop a solution, and those that make it doubtful."""

import numpy as np
from numpy.typing import NDArray

from labkit.data.arrays import LIGHT_SPEED_M_S
from labkit.data.errors import InputError
from labkit.data.units import format_quantity
from labkit.models.wire.segments import Segments
from labkit.models.wire.structure import Structure

MAX_PORTS = 1000
LONG_WAVELENGTHS = 0.1
THICK_WAVELENGTHS = 0.03
MAX_RADIUS_WAVELENGTHS = 0.25
SHORT_RADII = 2.0
LOW_WAVELENGTHS = 0.2


def check_connections(structure: Structure, segments: Segments) -> None:
    """Refuse sources, loads and lines that cannot be connected."""
    sources = structure.sources
    if not any(source.amplitude for source in sources):
        raise InputError("nothing drives the wires. Add a source")
    ports = [source.segment for source in sources]
    ports += [segment for line in structure.lines for segment in line.segments]
    if len(ports) > MAX_PORTS:
        raise InputError(f"sources and line ends number {len(ports)}; the limit is {MAX_PORTS}")
    for segment in ports + [segment for load in structure.loads for segment in load.segments]:
        if not 0 <= segment < structure.segment_count:
            raise InputError(f"there is no segment {segment} to connect to")
    taken = set()
    for source in sources:
        name = segments.name(source.segment)
        if (source.segment, source.at_start) in taken:
            raise InputError(f"two sources share a segment of {name}. Remove one")
        if source.at_start and segments.free[source.segment, 0]:
            raise InputError(f"a source lies at the free end of {name}. Move it along the wire")
        taken.add((source.segment, source.at_start))


def check_thickness(segments: Segments, frequency_hz: float) -> None:
    """Refuse what a wrong unit makes of a wire: it takes minutes to solve, and means nothing."""
    thickest = int(segments.radii_m.argmax())
    wavelengths = segments.radii_m[thickest] * frequency_hz / LIGHT_SPEED_M_S
    if wavelengths > MAX_RADIUS_WAVELENGTHS:
        raise InputError(
            f"{segments.name(thickest)} has a radius of {wavelengths:.2g} wavelengths at "
            f"{format_quantity(frequency_hz, 'Hz')}, and is no thin wire. A deck is in metres and "
            "MHz: for millimetres, put GS 0 0 0.001 before GE"
        )


def geometry_warnings(
    structure: Structure, segments: Segments, lowest_hz: float, top_hz: float, own_segments: bool
) -> list[str]:
    """One warning for each kind of fault, naming the first wire that has it."""
    wavelength_m = LIGHT_SPEED_M_S / top_hz
    top = format_quantity(top_hz, "Hz")
    lengths, radii = segments.lengths_m, segments.radii_m
    found = []

    def warn(faulty: NDArray[np.bool_], text: str) -> None:
        if faulty.any():
            others = len({segments.name(int(segment)) for segment in np.flatnonzero(faulty)}) - 1
            more = f" and {others} more" if others else ""
            found.append(f"{segments.name(int(faulty.argmax()))}{more}: {text}")

    warn(
        (lengths > LONG_WAVELENGTHS * wavelength_m) & (not own_segments),
        f"segments are too long, up to {lengths.max() / wavelength_m:.2g} wavelengths at {top}. "
        "The solver divides them, but a source or load spreads over its whole segment. "
        f"Keep them under {LONG_WAVELENGTHS} wavelengths",
    )
    warn(
        radii > THICK_WAVELENGTHS * wavelength_m,
        f"too thick for a thin-wire model, with a radius of up to {radii.max() / wavelength_m:.2g} "
        f"wavelengths at {top}. Check the radius and its unit",
    )
    warn(
        (lengths < SHORT_RADII * radii * (1 - 1e-9)) & (not own_segments),
        f"segments are too thick, down to {np.min(lengths / radii):.2g} radii in length. Bends, "
        f"junctions and feed gaps are then approximate. Keep them over {SHORT_RADII:g} radii",
    )
    first, second = segments.overlaps
    if len(first):
        names = dict.fromkeys(segments.name(s) for s in sorted((first[0], second[0])))
        found.append(
            f"segments of {' and '.join(names)} overlap or touch without a junction. Wires join "
            "only where the ends of segments meet: move them apart, or make the ends meet"
        )
    if structure.ground is None:
        return found

    heights = np.stack([segments.starts_m[:, 2], segments.ends_m[:, 2]], axis=1)
    warn(
        (segments.free & (heights < radii[:, None])).any(axis=1)
        | (heights.max(axis=1) < radii) & (np.ptp(heights, axis=1) < lengths / 2),
        "overlaps the ground without a junction. End it at z = 0, or raise it",
    )
    if structure.ground.is_perfect:
        return found
    if structure.ground.pattern_only:
        warn(
            segments.grounded.any(axis=1),
            "touches a lossy ground, so the currents and impedance are those over a perfect one, "
            "and only the pattern sees the soil. Add the earthing's loss as a load",
        )
    else:
        lowest = heights.min(axis=1) * lowest_hz / LIGHT_SPEED_M_S
        warn(
            lowest < LOW_WAVELENGTHS,
            f"only {lowest.min():.2g} wavelengths above a lossy ground. Below {LOW_WAVELENGTHS}, "
            "reflection coefficients are rough, and the impedance and gain may be far off",
        )
    return found
