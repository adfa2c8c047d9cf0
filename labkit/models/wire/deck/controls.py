"""The cards after the geometry: sources, loads, lines, ground and frequencies."""

from collections import defaultdict

import numpy as np

from labkit.data.arrays import FREE_SPACE_OHM
from labkit.data.errors import InputError
from labkit.models.wire.deck.cards import Card
from labkit.models.wire.deck.expressions import evaluate
from labkit.models.wire.deck.geometry import TaggedWire
from labkit.models.wire.structure import (
    Ground,
    Line,
    Load,
    Material,
    Network,
    Source,
    Structure,
    wavenumber_of,
)

MAX_FREQUENCIES = 20_001
MAX_LOAD_CARDS = 10_000
_TRAP_Q = 100.0


class Controls:
    """Connects things to the wires of `structure`, which cards address by tag and segment."""

    def __init__(self, wires: list[TaggedWire], warnings: list[str]) -> None:
        self.structure = Structure()
        self._warnings = warnings
        self._tagged: dict[int, list[int]] = defaultdict(list)
        for wire in wires:
            numbers = self.structure.add_wire(wire.points_m, wire.radii_m, name=wire.name)
            for tag in {0, wire.tag}:
                self._tagged[tag] += numbers
        self._radii_m = np.concatenate([wire.radii_m for wire in wires])
        self._lengths_m = np.concatenate(
            [np.linalg.norm(np.diff(wire.points_m, axis=0), axis=1) for wire in wires]
        )
        self._loss_permittivity = 0.0

    def apply(self, card: Card) -> None:
        actions = {
            "EX": self._source, "LD": self._load, "TL": self._line, "NT": self._line,
            "GN": self._ground,
        }  # fmt: skip
        actions[card.name](card)

    def finish(self, first_hz: float) -> None:
        """Settle what had to wait for the frequency."""
        soil = self.structure.ground
        if soil and self._loss_permittivity:
            conductivity_s_m = self._loss_permittivity * wavenumber_of(first_hz) / FREE_SPACE_OHM
            self.structure.ground = Ground(soil.permittivity, conductivity_s_m, soil.pattern_only)

    def _segments_of(self, tag: int) -> list[int]:
        if tag not in self._tagged:
            raise InputError(f"no wire has tag {tag}")
        return self._tagged[tag]

    def _place(self, card: Card, tag_field: int, field: int) -> int:
        """The index, among a tag's segments, that a number or a per cent stands for."""
        tag, text = card.integer(tag_field), card.text(field)
        segments = self._segments_of(tag)
        if not text.endswith("%"):
            number = card.integer(field)
            if not 1 <= number <= len(segments):
                owner = f"tag {tag}" if tag else "the deck"
                raise InputError(f"{owner} has segments 1 to {len(segments)}, and no {number}")
            return number - 1
        share = evaluate(text[:-1].strip(), card.symbols) / 100
        if not 0 <= share <= 1:
            raise InputError(f"{text} is off the wire. Give 0% to 100%")
        lengths_m = self._lengths_m[segments]
        ends = np.cumsum(lengths_m) / lengths_m.sum()
        index = min(int(np.searchsorted(ends, share - 1e-9)), len(ends) - 1)
        if 0 < share < 1 and abs(ends[index] - share) < 1e-6:
            self._warnings.append(
                f"{card.label}: {text} falls between two segments, so segment {index + 1} of "
                f"{len(ends)} is used. Add a segment to centre it"
            )
        return index

    def _segment(self, card: Card, tag_field: int) -> int:
        index = self._place(card, tag_field, tag_field + 1)
        return self._segments_of(card.integer(tag_field))[index]

    def _source(self, card: Card) -> None:
        kind = card.integer(0)
        if kind not in (0, 5, 6):
            raise InputError(
                f"type {kind} is not supported: plane waves and elementary sources feed no port. "
                "Use a voltage source (0 or 5) or a current source (6)"
            )
        # NEC reads a source of no volts as one volt.
        amplitude = complex(*card.numbers(4, 2)) or 1.0
        if not 1e-30 < max(abs(amplitude.real), abs(amplitude.imag)) < 1e30:
            raise InputError("the amplitude must lie between 1e-30 and 1e30")
        self.structure.sources.append(
            Source(self._segment(card, 1), amplitude, kind == 6, kind == 5)
        )
        if kind == 5:
            self._warnings.append(
                f"{card.label}: the slope-discontinuity source is approximated by a narrow gap at "
                "the first end of its segment"
            )

    def _load(self, card: Card) -> None:
        kind, structure = card.integer(0), self.structure
        if kind == -1:
            structure.loads.clear()
            structure.materials.clear()
            return
        if len(structure.loads) + len(structure.materials) >= MAX_LOAD_CARDS:
            raise InputError(f"the limit is {MAX_LOAD_CARDS} LD cards")
        segments = self._segments_of(card.integer(1))
        given = [field for field in (2, 3) if "%" in card.text(field) or card.integer(field)]
        if given:
            first, last = (self._place(card, 1, field) for field in (2, given[-1]))
            if last < first:
                raise InputError("the last segment comes before the first")
            segments = segments[first : last + 1]
        values = card.numbers(4, {4: 2, 5: 1, 7: 2}.get(kind, 3))
        if any(value and not 1e-30 < abs(value) < 1e100 for value in values):
            raise InputError("a value is beyond any real component. Check its exponent")
        if kind in (5, 7):
            structure.materials.append(self._material(card, segments, values))
        elif kind == 4:
            structure.loads.append(Load(segments, complex(*values)))
        elif kind == 6:
            q, henry, farad = values
            if q < 0 or henry <= 0 or farad < 0:
                raise InputError("a trap needs the coil's Q, its inductance and any capacitance")
            structure.loads.append(Load(segments, 0, henry, farad, True, coil_q=q or _TRAP_Q))
        elif kind in range(4):
            ohm, henry, farad = values
            if kind % 2 and not any(values):
                raise InputError("a parallel load needs at least one component")
            structure.loads.append(Load(segments, ohm, henry, farad, kind % 2 == 1, kind > 1))
        else:
            raise InputError(f"there is no load of type {kind}. The types are -1 to 7")

    def _material(self, card: Card, segments: list[int], values: list[float]) -> Material:
        if len(values) == 1:
            if values[0] <= 0:
                raise InputError("the conductivity, in S/m, must be over 0")
            return Material(segments, values[0])
        permittivity, outer_m = values
        coated = [segment for segment in segments if self._radii_m[segment] <= outer_m]
        if permittivity < 1 or not coated:
            raise InputError(
                "insulation needs a permittivity of 1 or more, then an outer radius in metres that "
                "is no less than the wire's"
            )
        self._warnings.append(
            "LD 7: insulation is approximated by a series inductance, which holds for a thin coat"
        )
        if len(coated) < len(segments):
            self._warnings.append(f"{card.label}: wires thicker than the insulation are left bare")
        return Material(coated, sheath=(permittivity, outer_m))

    def _line(self, card: Card) -> None:
        if "%" not in card.text(1) and card.integer(1) == -1:
            self.structure.lines.clear()
            return
        ends = self._segment(card, 0), self._segment(card, 2)
        values = card.numbers(4, 6)
        first, second, third = (complex(*values[n : n + 2]) for n in (0, 2, 4))
        if card.name == "NT":
            self.structure.lines.append(Network(ends, (first, second, third)))
            return
        ohm, length_m = values[:2]
        if abs(ohm) < 1e-9:
            raise InputError("a line needs an impedance, as its fifth field")
        if length_m < 0:
            self._warnings.append(
                f"{card.label}: the length is negative, so as in NEC-2 the line runs straight"
            )
        line = Line(ends, abs(ohm), max(length_m, 0) or None, ohm < 0, (second, third))
        self.structure.lines.append(line)

    def _ground(self, card: Card) -> None:
        kind, self._loss_permittivity = card.integer(0), 0.0
        if kind in (-1, 1):
            self.structure.ground = Ground() if kind == 1 else None
            return
        if kind not in (0, 2, 3):
            raise InputError(f"there is no ground of type {kind}. The types are -1 to 3")
        permittivity, conductivity_s_m = card.numbers(4, 2)
        if not 1 <= permittivity < 1e12 or abs(conductivity_s_m) > 1e12:
            raise InputError(
                "a lossy ground needs a permittivity of 1 or more and a conductivity, as in "
                "GN 0 0 0 0 13 0.005"
            )
        # A negative conductivity stands for the imaginary part of the permittivity.
        self._loss_permittivity = max(-conductivity_s_m, 0)
        self.structure.ground = Ground(permittivity, abs(conductivity_s_m), kind == 3)
        if kind == 2:
            self._warnings.append(
                f"{card.label}: the Sommerfeld ground (GN 2) is approximated by reflection "
                "coefficients"
            )
        if card.integer(1):
            self._warnings.append(f"{card.label}: the screen of radial wires is left out")
        elif any(card.numbers(6, 2)):
            self._warnings.append(f"{card.label}: the second ground medium is left out")


def frequencies_hz(card: Card) -> list[float]:
    """Those of an FR card."""
    kind, count = card.integer(0), card.integer(1) or 1
    if kind not in (0, 1) or not 0 < count <= MAX_FREQUENCIES:
        raise InputError(f"it takes a type of 0 or 1, then 1 to {MAX_FREQUENCIES} frequencies")
    first_mhz, step = card.number(4), card.number(5) if count > 1 else 0.0
    steps = np.arange(count)
    with np.errstate(all="ignore"):
        values_hz = 1e6 * (first_mhz * step**steps if kind else first_mhz + step * steps)
    if not np.all((values_hz > 0) & (values_hz <= 1e13)):
        raise InputError(
            "each frequency must be over 0 and at most 1e7 MHz. The first is the fifth field, in "
            "MHz, as in FR 0 1 0 0 145"
        )
    return [float(f"{value:.15g}") for value in values_hz]
