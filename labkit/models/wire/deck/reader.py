"""Reads a deck into a structure, and names every card that is not followed to the letter."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.models.wire.checks import check_connections
from labkit.models.wire.deck.cards import Card, Cards, DeckError
from labkit.models.wire.deck.controls import MAX_FREQUENCIES, Controls, frequencies_hz
from labkit.models.wire.deck.geometry import GEOMETRY_CARDS, Geometry
from labkit.models.wire.segments import Segments
from labkit.models.wire.structure import Structure

NEC_HZ = 299.8e6

_PHYSICS = {"EX", "LD", "TL", "NT", "GN"}
_RUNS = {"XQ", "RP", "NE", "NH"}
# These choose output or numerical shortcuts. The kernel here is the exact one, which EK approaches.
_HARMLESS = {"EK", "KH", "PT", "PQ", "PL", "CP", "WG", "GP", "ZO", "Z0"}
_REFUSED = {
    "SP": "surface patches are not supported. Use a grid of wires",
    "SM": "surface patches are not supported. Use a grid of wires",
    "SC": "surface patches are not supported. Use a grid of wires",
    "GF": "a stored Green's function cannot be read. Put its wires in this deck",
    "CW": "NEC-4's catenary is not supported. Draw it with GW cards",
    "IS": "NEC-4's insulation is not supported. Use LD 7",
    "UM": "NEC-4's upper medium is not supported",
    "VC": "NEC-4's end caps are not supported. Remove the card",
    "JN": "NEC-4's junction option is not supported. Remove the card",
}
_KNOWN = {*GEOMETRY_CARDS, *_PHYSICS, *_RUNS, *_HARMLESS, *_REFUSED, "GE", "GD", "FR", "NX"}


@dataclass(frozen=True)
class Deck:
    """`frequencies_hz` are in the deck's order. `parameters` are its independent SY symbols, and
    `derived` those that follow from others."""

    structure: Structure
    segments: Segments
    frequencies_hz: list[float]
    parameters: dict[str, float]
    derived: dict[str, float]
    warnings: list[str]
    notes: list[str]


def read_deck(
    file: UserFile,
    symbols: Mapping[str, float] | None = None,
    *,
    default_hz: float | None = None,
    first_line: int = 1,
) -> Deck:
    """`symbols` replace the values of SY symbols. `default_hz` serves a deck with no FR card."""
    cards, reader = Cards(file, symbols or {}, first_line), _Reader()
    try:
        for card in cards:
            reader.take(card)
        return reader.finish(cards, default_hz)
    except InputError as error:
        raise DeckError(str(file.error(str(error), cards.line))) from None


class _Reader:
    def __init__(self) -> None:
        self._warnings: list[str] = []
        self._notes: list[str] = []
        self._geometry = Geometry(self._warnings)
        self._controls: Controls | None = None
        self._ground_flag = 0
        self._frequencies_hz: list[float] = []
        self._seen: set[str] = set()
        self._last = ""
        self._has_run = self._is_over = False

    def take(self, card: Card) -> None:
        if self._is_over:
            return
        if card.name not in _KNOWN:
            raise InputError(f"{card.name!r} is not a NEC-2 card. Start a comment with CM or '")
        if card.name not in (*GEOMETRY_CARDS, *_HARMLESS, *_REFUSED):
            self._end_geometry()
        try:
            self._follow(card)
        except InputError as error:
            raise InputError(f"{card.name}: {error}") from None
        if card.name not in _HARMLESS:
            self._seen.add(card.name)
            self._last = card.name

    def _end_geometry(self) -> Controls:
        if self._controls is None:
            self._geometry.check_radius()
            if not self._geometry.wires:
                raise InputError("there are no wires. A deck starts with GW, GA or GH cards")
            self._controls = Controls(self._geometry.wires, self._warnings)
        return self._controls

    def _follow(self, card: Card) -> None:
        name = card.name
        if name in _REFUSED:
            raise InputError(_REFUSED[name])
        if name in GEOMETRY_CARDS:
            if self._controls:
                raise InputError("the geometry has ended. Move this card up, before GE")
            self._geometry.apply(card)
        elif name == "GE":
            self._ground_flag = card.integer(0)
        elif name == "NX" or (name in _PHYSICS and self._has_run):
            self._warnings.append(
                f"{card.label} starts another case, after a card that runs the first. Only the "
                "first case is solved: move the card up, or give each case a deck of its own"
            )
            self._is_over = True
        elif name in _PHYSICS:
            self._check_group(card)
            self._end_geometry().apply(card)
        elif name == "FR":
            self._add_frequencies(card)
        elif name == "GD":
            self._warnings.append(f"{card.label}: the second ground medium is left out")
        elif name in _RUNS:
            self._run(card)

    def _check_group(self, card: Card) -> None:
        group = {"TL", "NT"} if card.name in ("TL", "NT") else {card.name}
        if card.name != "GN" and group & self._seen and self._last not in group:
            self._warnings.append(
                f"{card.label} is added to the earlier ones. NEC-2 would drop those, as another "
                "card lies between: keep them together"
            )

    def _add_frequencies(self, card: Card) -> None:
        self._frequencies_hz += frequencies_hz(card)
        if len(self._frequencies_hz) > MAX_FREQUENCIES:
            raise InputError(f"the limit is {MAX_FREQUENCIES} frequencies in all")

    def _run(self, card: Card) -> None:
        self._has_run = bool(self._end_geometry().structure.sources)
        if card.name in ("NE", "NH"):
            self._notes.append("NE, NH: near fields are not computed")
        elif card.name == "RP" and card.integer(0):
            self._warnings.append(
                f"{card.label}: mode {card.integer(0)} (surface wave, cliff or screen) is not "
                "supported, so the pattern is the space wave over a uniform ground"
            )

    def finish(self, cards: Cards, default_hz: float | None) -> Deck:
        controls = self._end_geometry()
        structure = controls.structure
        if not structure.sources:
            raise InputError("there is no source. Add an EX card, such as EX 0 1 50% 0 1 0")
        if not self._frequencies_hz and not default_hz:
            self._warnings.append(f"there is no FR card, so NEC's {NEC_HZ / 1e6:g} MHz is used")
        if lines := cards.lines_with_blanks:
            more = f" and {len(lines) - 1} more" if lines[1:] else ""
            self._warnings.append(
                f"line {lines[0]}{more}: read in NEC-2's fixed columns, where a blank field is 0. "
                "Programs that read free format would shift the fields: write the zeros"
            )
        frequencies = list(dict.fromkeys(self._frequencies_hz or [default_hz or NEC_HZ]))
        controls.finish(frequencies[0])
        segments = Segments(structure)
        check_connections(structure, segments)
        self._check_ends(structure, segments)
        warnings, notes = (list(dict.fromkeys(texts)) for texts in (self._warnings, self._notes))
        return Deck(
            structure, segments, frequencies, cards.parameters, cards.derived, warnings, notes
        )

    def _check_ends(self, structure: Structure, segments: Segments) -> None:
        if self._ground_flag and "GN" not in self._seen:
            self._warnings.append(
                "GE announces a ground, but no GN card describes one, so the wires are in free "
                "space. Add GN 1 for a perfect ground"
            )
        if self._ground_flag != 1 and segments.grounded.any():
            self._warnings.append(
                "GE: wires that end on the ground are joined to it, which NEC-2 does only after "
                "GE 1. Raise them to keep them apart"
            )
        firsts = np.flatnonzero(np.diff(segments.wire, prepend=-1))
        for wire, is_free in zip(self._geometry.wires, segments.free[firsts, 0], strict=True):
            if wire.is_left_helix and is_free and len(structure.wires) > 1:
                self._warnings.append(
                    f"GH on line {wire.line}: the helix's first end joins no other wire. As in "
                    "NEC-2, a helix of negative length starts on the y axis, not on x"
                )
