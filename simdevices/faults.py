"""Seeded faults, for every simulator alike."""

import random
from collections import Counter
from collections.abc import Collection
from typing import Annotated, Literal, get_args

from pydantic import Field

from labkit.data.errors import InputError, suggest
from labkit.data.settings import Duration, Settings

Kind = Literal[
    "timeout", "late", "garbage", "split", "truncated", "dropped", "power-cycle",
    "overload", "stall", "limit",
]  # fmt: skip
KINDS: tuple[Kind, ...] = get_args(Kind)


class FaultSettings(Settings):
    """The bench file's `[simulation.faults]`."""

    # The chance of a fault at each command, reply, reading and move.
    rate: Annotated[float, Field(ge=0, le=1)] = 0.0
    kinds: tuple[Kind, ...] = KINDS
    instruments: tuple[str, ...] = ()  # none: all of them
    seed: Annotated[int, Field(ge=0)] | None = None  # none: the simulation's
    skip: Annotated[int, Field(ge=0)] = 0  # chances to let pass before the first fault
    gap: Annotated[int, Field(ge=0)] = 0  # and after each
    most: Annotated[int, Field(ge=0)] | None = None
    delay: Duration = 7.0  # of a late reply


class Faults:
    """Decides when a simulator misbehaves. `settings` and `enabled` may be changed at any time."""

    def __init__(self, settings: FaultSettings | None = None, seed: int = 1) -> None:
        self.settings = settings or FaultSettings()
        self.enabled = True
        self.counts: Counter[str] = Counter()
        self.random = random.Random(seed if self.settings.seed is None else self.settings.seed)
        self._ordered: list[tuple[str, str | None]] = []
        self._passed = 0

    @property
    def total(self) -> int:
        return self.counts.total()

    def inject(self, kind: str, instrument: str | None = None) -> None:
        """Order one fault at the next chance, even one that the protocol cannot reveal."""
        if kind not in KINDS:
            raise InputError(f"there is no fault {kind!r}. {suggest(kind, KINDS)}")
        self._ordered.append((kind, instrument))

    def strike(
        self, names: Collection[str], kinds: Collection[str], unrevealed: Collection[str] = ()
    ) -> str | None:
        """One chance for the instrument of these `names` to suffer one of `kinds`."""
        settings = self.settings
        for kind, name in self._ordered:
            if kind in kinds and (name is None or name in names):
                self._ordered.remove((kind, name))
                return self._count(kind)
        if not settings.rate or not self.enabled:
            return None
        if settings.instruments and set(names).isdisjoint(settings.instruments):
            return None
        self._passed += 1
        if self._passed <= (settings.gap if self.counts else settings.skip):
            return None
        if settings.most is not None and self.total >= settings.most:
            return None
        possible = [kind for kind in settings.kinds if kind in kinds and kind not in unrevealed]
        if possible and self.random.random() < settings.rate:
            return self._count(self.random.choice(possible))
        return None

    def _count(self, kind: str) -> str:
        self.counts[kind] += 1
        self._passed = 0
        return kind
