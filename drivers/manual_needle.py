"""A needle reading as a person types it, and whether it is plausible after those before it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from labkit.data.units import split_quantity

from .manual_panel import Setting

# The Cyrillic letter too, which a Russian keyboard gives for "times".
_TIMES = re.compile(r"\s*[x×*х]\s*|\s+", re.IGNORECASE)
# A longer move can change the level by any amount.
_SHORT_MOVES = {"azimuth": 15.0, "elevation": 15.0, "polarization": 15.0, "carriage": 6.0}
# Of the highest field so far.
_OFF_TREND, _FIRST_STEPS = 0.2, 0.6


def read_number(text: str) -> float | None:
    """With either decimal mark."""
    # "1,000" may be one or a thousand.
    parts = None if re.fullmatch(r"[1-9]\d*,000", text) else split_quantity(text)
    return parts[0] if parts and not parts[1] else None


def read_needle(text: str) -> tuple[float, float | None] | None:
    """The needle and, if it was typed, the range: "73", "7,3 10" or "73 x0.1"."""
    words = _TIMES.split(text.strip())
    numbers = [read_number(word) for word in words]
    # "7 ,3" and "7, 3" are one number with a stray space, or two.
    if len(words) > 2 or any(word.strip(".,") != word for word in words[: 2 * (len(words) - 1)]):
        return None
    if numbers[0] is None or numbers[-1] is None:
        return None
    return numbers[0], numbers[1] if len(numbers) == 2 else None


@dataclass
class Trend:
    """The fields read since the bench was cabled, each with the settings that it was read at."""

    _taken: list[tuple[Mapping[str, Setting], float]] = field(default_factory=list)

    def doubts(self, settings: Mapping[str, Setting], new: float) -> bool:
        """Whether a field is far from a repeat of it, or from where the last ones were heading."""
        settings = _place(settings)
        highest = max((each for _, each in self._taken), default=0.0)
        series: list[float] = []
        after: Mapping[str, Setting] = settings
        for place, each in self._taken[:-4:-1]:
            if not _is_short_move(place, after):
                break
            series.append(each)
            after = place
        scale = max(highest, new)
        if not series:
            repeats = [each for place, each in self._taken if place == settings]
            return bool(repeats) and abs(new - repeats[-1]) > _OFF_TREND * scale
        if len(series) < 3:
            # A standing wave may start in a null, or pass through one at once.
            expected = series + [2 * series[0] + series[-1]] * (len(self._taken) == 2)
            apart = min(abs(new - each) for each in expected)
            return len(self._taken) > 1 and apart > _FIRST_STEPS * scale
        # Power is smooth even through a null. A sinusoid's next sample is given by these three and
        # a factor of 3 for fine steps, falling to 1.5 for five steps a period.
        last, before, first = (each**2 for each in series)
        low, high = sorted(max(first + factor * (last - before), 0.0) ** 0.5 for factor in (1.5, 3))
        apart = min(max(low - new, new - high), abs(new - series[0]))
        return bool(apart > _OFF_TREND * scale)

    def add(self, settings: Mapping[str, Setting], new: float) -> None:
        self._taken.append((_place(settings), new))

    def take_back(self) -> None:
        """Forget the last reading, and its repeats."""
        last = self._taken[-1:]
        self._taken = [each for each in self._taken if each not in last]


def _place(settings: Mapping[str, Setting]) -> dict[str, Setting]:
    return {name: value for name, value in settings.items() if name != "attenuator"}


def _is_short_move(start: Mapping[str, Setting], end: Mapping[str, Setting]) -> bool:
    return start.keys() == end.keys() and all(
        abs(float(start[name]) - float(end[name])) <= _SHORT_MOVES[name]
        if name in _SHORT_MOVES
        else start[name] == end[name]
        for name in end
    )
