"""What the solver is given: segments of wire, and the things connected to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats
from labkit.data.errors import InputError

MAX_SEGMENTS = 10_000
SMALLEST_M, LARGEST_M = 1e-9, 1e7


@dataclass(frozen=True)
class Source:
    """A generator across one segment, driving current towards the segment's second end.

    `amplitude` is in peak volts, or amperes with `is_current`. With `at_start` the gap has no
    width and lies at the segment's first end.
    """

    segment: int
    amplitude: complex = 1.0
    is_current: bool = False
    at_start: bool = False


@dataclass(frozen=True)
class Load:
    """Components in each of some segments. One that is zero is absent.

    With `per_metre`, each value is multiplied by the length of its segment.
    """

    segments: Sequence[int]
    impedance_ohm: complex = 0.0
    inductance_h: float = 0.0
    capacitance_f: float = 0.0
    parallel: bool = False
    per_metre: bool = False
    coil_q: float = math.inf

    def ohms(self, frequency_hz: float, lengths_m: Floats) -> Complexes:
        """The impedance in each of its segments, whose lengths are given."""
        scale = lengths_m if self.per_metre else np.ones_like(lengths_m)
        j_omega = 2j * math.pi * frequency_hz
        coil_ohm = j_omega * self.inductance_h * (1 - 1j * (1 / self.coil_q))
        parts = [value * scale for value in (self.impedance_ohm, coil_ohm) if value]
        if self.capacitance_f:
            parts.append(1 / (j_omega * self.capacitance_f * scale))
        if not self.parallel:
            return np.asarray(sum(parts, 0j * scale))
        # The leak keeps a lossless trap finite at its resonance.
        return np.asarray(1 / sum((1 / part for part in parts), 1e-12 + 0j * scale))


@dataclass(frozen=True)
class Line:
    """A lossless line between gaps in two segments. It does not radiate.

    `length_m` is the electrical length; None takes the distance between the segments.
    """

    segments: tuple[int, int]
    impedance_ohm: float
    length_m: float | None = None
    crossed: bool = False
    shunts_s: tuple[complex, complex] = (0, 0)


@dataclass(frozen=True)
class Network:
    """A reciprocal two-port between gaps in two segments: Y11, Y12 and Y22."""

    segments: tuple[int, int]
    admittances_s: tuple[complex, complex, complex]


@dataclass(frozen=True)
class Ground:
    """The half-space below z = 0. `Ground()` is a perfect conductor.

    With `pattern_only` the soil shapes the pattern, and the currents are those over a perfect one.
    """

    permittivity: float = 1.0
    conductivity_s_m: float = math.inf
    pattern_only: bool = False

    @property
    def is_perfect(self) -> bool:
        return math.isinf(self.conductivity_s_m)

    def reflection(self, cos_incidence: Floats, wavenumber: float) -> tuple[Complexes, Complexes]:
        """Fresnel's factors on the perfect image: in the plane of incidence, and across it."""
        if self.is_perfect:
            ones = np.ones_like(cos_incidence, dtype=complex)
            return ones, ones
        epsilon = self.permittivity - 1j * self.conductivity_s_m * FREE_SPACE_OHM / wavenumber
        cos = np.maximum(cos_incidence, 1e-12)
        root = np.sqrt(epsilon - 1 + cos**2)
        return (epsilon * cos - root) / (epsilon * cos + root), (root - cos) / (root + cos)


@dataclass(frozen=True)
class Conductor:
    """A chain of straight segments, with one radius for each."""

    points_m: Floats
    radii_m: Floats
    name: str


@dataclass(frozen=True)
class Material:
    """What some segments are made of. `sheath` is the permittivity and radius of insulation."""

    segments: Sequence[int]
    conductivity_s_m: float = math.inf
    sheath: tuple[float, float] | None = None


@dataclass
class Structure:
    """Wires, joined wherever the ends of their segments meet, and to a ground at z = 0.

    Segments are numbered from 0 in the order added. The first source is the feed, to which the
    impedance and the pattern's phase refer.
    """

    ground: Ground | None = None
    sources: list[Source] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    lines: list[Line | Network] = field(default_factory=list)
    materials: list[Material] = field(default_factory=list)
    wires: list[Conductor] = field(default_factory=list, init=False)
    segment_count: int = field(default=0, init=False)

    def add_wire(
        self,
        points_m: ArrayLike,
        radius_m: float | Floats,
        *,
        segments: int = 1,
        conductivity_s_m: float = math.inf,
        name: str = "",
    ) -> range:
        """Add a wire through `points_m`, with `segments` segments from each point to the next.

        Returns the numbers of its segments. `name` stands for it in messages.
        """
        corners = np.asarray(points_m, dtype=float)
        name = name or f"wire {len(self.wires) + 1}"
        if corners.ndim != 2 or corners.shape[1] != 3 or len(corners) < 2 or segments < 1:
            raise InputError(f"{name} needs two or more points (x, y, z) and at least one segment")
        count = (len(corners) - 1) * segments
        check_size(self.segment_count + count)
        if not np.all(np.abs(corners) < LARGEST_M):
            raise InputError(f"{name} reaches beyond {LARGEST_M:g} m. Check its coordinates")
        steps = np.arange(segments)[:, None] / segments
        inner = corners[:-1, None] + steps * np.diff(corners, axis=0)[:, None]
        points = np.vstack([inner.reshape(-1, 3), corners[-1]])
        radii = np.broadcast_to(radius_m, count).astype(float)
        if np.linalg.norm(np.diff(points, axis=0), axis=1).min() < SMALLEST_M:
            raise InputError(f"{name} has a segment of no length. Move its ends apart")
        if not np.all((radii >= SMALLEST_M) & (radii < LARGEST_M)):
            raise InputError(f"{name} needs a radius from {SMALLEST_M:g} to {LARGEST_M:g} m")
        numbers = range(self.segment_count, self.segment_count + count)
        self.wires.append(Conductor(points, radii, name))
        self.segment_count += count
        if math.isfinite(conductivity_s_m):
            self.materials.append(Material(numbers, conductivity_s_m))
        return numbers


def check_size(segment_count: int) -> None:
    """Refuse a model before anything of its size is allocated."""
    if segment_count > MAX_SEGMENTS:
        raise InputError(
            f"{segment_count} segments need {16e-9 * segment_count**2:.3g} GB of memory for the "
            f"matrix; the limit is {MAX_SEGMENTS} segments. Use fewer"
        )


def wavenumber_of(frequency_hz: float) -> float:
    return 2 * math.pi * frequency_hz / LIGHT_SPEED_M_S
