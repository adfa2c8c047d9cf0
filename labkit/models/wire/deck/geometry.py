"""The geometry cards, which make wires and move, copy and scale them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from labkit.data.arrays import Floats
from labkit.data.errors import InputError
from labkit.models.wire.deck.cards import Card
from labkit.models.wire.deck.expressions import is_plain, names_in
from labkit.models.wire.structure import check_size

GEOMETRY_CARDS = ("GW", "GC", "GA", "GH", "GM", "GR", "GS", "GX")
_RADIUS_FIELDS = {"GW": 8, "GA": 5, "GH": 8}
_MOST_FIELDS = 9
_MOST_TURN_DEG = 60.0


@dataclass(frozen=True)
class TaggedWire:
    tag: int
    line: int
    points_m: Floats
    radii_m: Floats
    is_left_helix: bool = False

    @property
    def name(self) -> str:
        return f"wire {self.tag} (line {self.line})"


class Geometry:
    """The wires so far, in NEC's order, which numbers the segments."""

    def __init__(self, warnings: list[str]) -> None:
        self.wires: list[TaggedWire] = []
        self._warnings = warnings
        self._count = 0
        self._in_metres: Card | None = None

    def apply(self, card: Card) -> None:
        if card.name != "GC":
            self.check_radius()
        # Editors fill every card up to nine fields with leftovers, which NEC ignores.
        if is_plain(card.text(_MOST_FIELDS)) and card.number(_MOST_FIELDS):
            raise InputError(
                f"it has over {_MOST_FIELDS} fields. Write decimals with a point, and put no blank "
                "inside a field"
            )
        if card.name in _RADIUS_FIELDS and card.integer(1) == 0:
            self._warnings.append(f"{card.label} has no segments, so the wire is left out")
            return
        actions = {
            "GW": self._straight, "GC": self._taper, "GA": self._arc, "GH": self._helix,
            "GM": self._move, "GR": self._ring, "GS": self._scale, "GX": self._reflect,
        }  # fmt: skip
        with np.errstate(all="ignore"):  # the structure refuses points that are not finite
            actions[card.name](card)

    def check_radius(self) -> None:
        if self.wires and not self.wires[-1].radii_m.all():
            raise InputError(
                f"{self.wires[-1].name} has no radius. Give it as the card's last field, or add a "
                "GC card"
            )

    def _shares(self, card: Card) -> Floats:
        count = card.integer(1)
        if count < 1:
            raise InputError("a wire needs at least one segment")
        self._reserve(count)
        return np.linspace(0, 1, count + 1)

    def _reserve(self, count: int) -> None:
        self._count += count
        check_size(self._count)

    def _add(self, card: Card, points_m: Floats, is_left_helix: bool = False) -> None:
        last = _RADIUS_FIELDS[card.name]
        radii_m = np.full(len(points_m) - 1, card.number(last))
        self.wires.append(TaggedWire(card.integer(0), card.line, points_m, radii_m, is_left_helix))
        radius = card.text(last)
        has_unit = "#" in radius or names_in(radius) & ({"mm", "cm", "in"} - card.symbols.keys())
        if has_unit and "/" not in radius:
            self._in_metres = card

    def _straight(self, card: Card) -> None:
        start, end = np.reshape(card.numbers(2, 6), (2, 3))
        self._add(card, start + self._shares(card)[:, None] * (end - start))

    def _taper(self, card: Card) -> None:
        if not self.wires or self.wires[-1].radii_m.any():
            raise InputError("it must follow a GW card whose radius is 0")
        wire, (ratio, first_m, last_m) = self.wires[-1], card.numbers(2, 3)
        if min(ratio, first_m, last_m) <= 0:
            raise InputError("the ratio of lengths and both radii must be over 0")
        count = len(wire.radii_m)
        reach = np.append(0, np.cumsum(ratio ** np.arange(count)))
        start, end = wire.points_m[[0, -1]]
        points_m = start + (reach / reach[-1])[:, None] * (end - start)
        self.wires[-1] = replace(
            wire, points_m=points_m, radii_m=np.geomspace(first_m, last_m, count)
        )

    def _arc(self, card: Card) -> None:
        radius_m, first_deg, last_deg = card.numbers(2, 3)
        if abs(last_deg - first_deg) > 360.00001:
            raise InputError("an arc spans at most 360 degrees")
        angle = np.radians(first_deg + self._shares(card) * (last_deg - first_deg))
        self._add(card, radius_m * np.stack([np.cos(angle), 0 * angle, np.sin(angle)], axis=1))

    def _helix(self, card: Card) -> None:
        pitch_m, length_m, x_first, y_first, x_last, y_last = card.numbers(2, 6)
        if not pitch_m or not length_m:
            raise InputError("a helix needs a pitch and a length. Draw a flat spiral with GW cards")
        if card.number(8) == 0 or card.number(8) >= max(map(abs, card.numbers(4, 4))):
            raise InputError(
                "the last field must be the wire's radius, smaller than the helix's. NEC-4 orders "
                "this card's fields differently, and is not read"
            )
        if x_first == x_last:
            y_first = y_last = y_first or x_first
        share = self._shares(card)
        z = share * abs(length_m)
        x = (x_first + share * (x_last - x_first)) * np.cos(2 * np.pi * z / pitch_m)
        y = (y_first + share * ((y_last or x_last) - y_first)) * np.sin(2 * np.pi * z / pitch_m)
        self._add(card, np.stack([x, y, z] if length_m > 0 else [y, x, z], axis=1), length_m < 0)
        if 360 * z[1] > _MOST_TURN_DEG * abs(pitch_m):
            self._warnings.append(
                f"{card.label}: under {360 / _MOST_TURN_DEG:g} segments a turn make a polygon, not "
                "a helix. Use more"
            )

    def _move(self, card: Card) -> None:
        copies, first_tag = card.integer(1), card.integer(8)
        tags = [wire.tag for wire in self.wires]
        if first_tag and first_tag not in tags:
            raise InputError(f"no wire above has tag {first_tag}")
        if copies < 0:
            raise InputError("the number of copies cannot be negative")
        first = tags.index(first_tag) if first_tag else 0
        turn = Rotation.from_euler(
            "xyz", np.fmod(card.numbers(2, 3), 360), degrees=True
        ).as_matrix()
        shift_m = np.array(card.numbers(5, 3))
        if copies:
            self._copy(self.wires[first:], copies, card.integer(0), turn, shift_m)
        else:
            self.wires[first:] = _moved(self.wires[first:], card.integer(0), turn, shift_m)

    def _ring(self, card: Card) -> None:
        count = card.integer(1)
        if count < 1:
            raise InputError("the structure must occur at least once")
        turn = Rotation.from_euler("z", 360 / count, degrees=True).as_matrix()
        self._copy(self.wires, count - 1, card.integer(0), turn, np.zeros(3))

    def _reflect(self, card: Card) -> None:
        planes, step = f"{card.integer(1):03d}", card.integer(0)
        if len(planes) != 3 or not planes.isdigit():
            raise InputError("give three digits for x, y and z, such as 110")
        for axis in (2, 1, 0):
            if planes[axis] == "0":
                continue
            for wire in self.wires:
                side = wire.points_m[:, axis] / np.ptp(wire.points_m, axis=0).max()
                if np.any(side[1:] * side[:-1] < -1e-12) or np.abs(side).max() < 1e-6:
                    raise InputError(
                        f"{wire.name} lies in or crosses the mirror {'xyz'[axis]} = 0. Move it "
                        "below this card"
                    )
            mirror = np.diag(np.where(np.arange(3) == axis, -1.0, 1.0))
            self._copy(self.wires, 1, step, mirror, np.zeros(3))
            step *= 2

    def _copy(
        self, wires: list[TaggedWire], copies: int, tag_step: int, turn: Floats, shift_m: Floats
    ) -> None:
        if not wires:
            raise InputError("there are no wires above it to copy")
        self._reserve(copies * sum(len(wire.radii_m) for wire in wires))
        for _ in range(copies):
            wires = _moved(wires, tag_step, turn, shift_m)
            self.wires = self.wires + wires

    def _scale(self, card: Card) -> None:
        factor = card.number(2)
        if factor <= 0:
            raise InputError("the third field must be a factor over 0, as in GS 0 0 0.3048")
        first, last = card.integer(0), card.integer(1)
        is_range = 0 < first <= last
        if is_range:
            self._warnings.append(
                f"{card.label} scales only tags {first} to {last}, as in xnec2c. NEC-2 would scale "
                "every wire above it"
            )
        if self._in_metres and factor != 1:
            self._warnings.append(
                f"{card.label} also scales the radius of {self._in_metres.label}, which is in "
                "metres already. Divide that by the deck's unit, as in #12/ft"
            )
        self.wires = [
            replace(wire, points_m=factor * wire.points_m, radii_m=factor * wire.radii_m)
            if first <= wire.tag <= last or not is_range
            else wire
            for wire in self.wires
        ]


def _moved(
    wires: list[TaggedWire], tag_step: int, turn: Floats, shift_m: Floats
) -> list[TaggedWire]:
    return [
        replace(
            wire, tag=wire.tag and wire.tag + tag_step, points_m=wire.points_m @ turn.T + shift_m
        )
        for wire in wires
    ]
