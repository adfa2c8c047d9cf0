"""Relays that obey the commands which the bench file gives them."""

from collections import deque
from collections.abc import Callable, Hashable, Sequence

from labkit.roles.station import Attachment

from .world import World

Words = tuple[Hashable, ...]


class Relays:
    """`words` turns a command of the bench file into what the instrument's parser makes of it."""

    def __init__(
        self, world: World, attachments: Sequence[Attachment], words: Callable[[str], Words]
    ) -> None:
        self._world = world
        self._states = [
            (each.name, name, state)
            for each in attachments
            for name, state in each.options.states.items()
        ]
        self._sequences = [[w for c in state.send for w in words(c)] for *_, state in self._states]
        self._asks = [words(state.ask) if state.ask else () for *_, state in self._states]
        self._heard: deque[Hashable] = deque(maxlen=max(map(len, self._sequences)))
        self.commands = {word for sequence in self._sequences for word in sequence}
        self.queries = {word for ask in self._asks for word in ask}
        for each in attachments:
            world.switches.pop(each.name, None)

    def obey(self, word: Hashable) -> None:
        """A state is taken once all its commands have come, in order."""
        self._heard.append(word)
        pairs = sorted(zip(self._sequences, self._states, strict=True), key=lambda p: len(p[0]))
        for sequence, (switch, name, _) in pairs:
            if list(self._heard)[-len(sequence) :] == sequence:
                self._world.switches[switch] = name

    def answer(self, word: Hashable) -> str:
        """The present state's answer to this query, or else one that no state expects."""
        asked = [each for ask, each in zip(self._asks, self._states, strict=True) if word in ask]
        for switch, name, state in asked:
            if self._world.switches.get(switch) == name:
                return str(state.expect)
        expected = {state.expect for *_, state in asked}
        return next(text for n in range(256) if (text := f"{n:02X}") not in expected)
