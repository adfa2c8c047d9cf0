"""A switch unit that knows the common commands, and those that the bench file gives."""

import re
from functools import partial

from ..scpi import Call, ScpiDevice, ScpiError
from ..scpi.grammar import parse_line, short_form
from ..switching import Relays, Words

_NODES = ("ROUTe", "CLOSe", "SWITch", "STATe", "CHANnel", "EXCLusive", "SELect", "OUTPut")
_NOTATIONS = {form: node for node in _NODES for form in (node.upper(), short_form(node))}


def _arguments(arguments: tuple[str, ...]) -> str:
    return ",".join(arguments).upper().replace(" ", "")


def _notation(header: str) -> str:
    return re.sub(r"[A-Z]+", lambda word: _NOTATIONS.get(word[0], word[0]), header)


def _words(line: str) -> Words:
    units = [unit for unit in parse_line(line) if not unit.header.startswith("*")]
    return tuple((_notation(unit.header), _arguments(unit.arguments)) for unit in units)


class ScpiSwitch(ScpiDevice):
    identity = "labkit,Simulated switch,0,1.0"
    example_options = 'states = { theta = "ROUT:CLOS (@101)", phi = "ROUT:CLOS (@102)" }\n'

    def declare(self) -> None:
        states = [state for each in self.attachments for state in each.options.states.values()]
        lines = [line for state in states for line in (*state.send, state.ask or "")]
        for header in {_notation(unit.header) for line in lines for unit in parse_line(line)}:
            if not header.startswith("*"):
                self.command(header, partial(self._obey, header), partial(self._ask, header))

    def reset(self) -> None:
        super().reset()
        self._relays = Relays(self.world, self.attachments, _words)

    def _obey(self, header: str, call: Call) -> None:
        if (word := (header, _arguments(call.arguments))) not in self._relays.commands:
            raise ScpiError(-224)
        self._relays.obey(word)
        self.busy_until_s = self.clock.now_s() + 0.015

    def _ask(self, header: str, call: Call) -> str:
        if (word := (header, _arguments(call.arguments))) not in self._relays.queries:
            raise ScpiError(-224)
        return self._relays.answer(word)
