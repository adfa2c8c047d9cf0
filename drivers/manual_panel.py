"""What the hand-worked instruments of one bench share: the settings still to be asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from labkit.data.errors import PassingFault, Stopped
from labkit.data.units import format_quantity
from labkit.roles.instruments import DriverContext
from labkit.roles.operator import Operator, Prompt, UndoRequested

Setting = str | float

_UNDO = {"undo", "u", "отмена", "назад"}
_STOP = {"stop", "q", "quit", "стоп"}
_TEXTS = {
    "azimuth": "Turn the turntable to {:g} deg.",
    "elevation": "Set the elevation to {:g} deg.",
    "roll": "Roll the antenna to {:g} deg.",
    "polarization": "Roll the probe to {:g} deg.",
    "carriage": "Move the carriage to {:g} mm.",
    "attenuator": "Set the attenuator to {:g} dB.",
    "output": "Switch RF {}.",
    "keying": "Switch the 1 kHz modulation {}.",
}


@dataclass
class Panel:
    """Gathers settings, so that they and a typed reading make one question.

    A prompt's `values` hold each setting as "set.NAME"; a switch's name starts with "switch.".
    `gathers` is set while the readings are typed. Otherwise each setting is confirmed at once.
    """

    context: DriverContext
    gathers: bool = False
    standing: dict[str, Setting] = field(default_factory=dict)
    pending: dict[str, Setting] = field(default_factory=dict)
    # Counts the times that the bench was recabled.
    hookups: int = 0

    @staticmethod
    def of(context: DriverContext) -> "Panel":
        panel: Panel = context.shared.setdefault("manual", Panel(context))
        return panel

    def require(self, name: str, value: Setting) -> None:
        self.pending.pop(name, None)
        if self.standing.get(name) != value:
            self.pending[name] = value
            if not self.gathers:
                self._confirm()

    def ask(self, key: str, text: str, values: Mapping[str, Setting]) -> str:
        """Ask for the pending settings and an answer. It is never a word for undo or stop."""
        prompt = self._prompt(key, text, values)
        try:
            answer = _unless_command(self._operator.ask(prompt))
        except UndoRequested:
            # These may or may not have been set by now.
            for name in self.pending:
                self.standing.pop(name, None)
            self.pending.clear()
            raise
        self._settle()
        return answer

    def check_nothing_pending(self) -> None:
        """After a reading: if another instrument took it, the settings were never asked for."""
        if self.pending:
            self.gathers = False
            self._confirm()
            raise PassingFault("the reading came before the operator's setting, so it is repeated")

    def _confirm(self) -> None:
        self._operator.confirm(self._prompt("set", "", {}))
        self._settle()

    def _settle(self) -> None:
        self.standing |= self.pending
        self.pending.clear()

    def _prompt(self, key: str, text: str, values: Mapping[str, Setting]) -> Prompt:
        sentences = [_sentence(name, value) for name, value in self.pending.items()]
        settings = {f"set.{name}": value for name, value in self.pending.items()}
        return Prompt(key, " ".join([*sentences, text]).strip(), {**settings, **values})

    @property
    def _operator(self) -> Operator:
        if self.context.operator is None:
            raise Stopped("a manual instrument needs an operator, and none was given")
        return self.context.operator


def _unless_command(answer: str) -> str:
    word = answer.strip().casefold()
    if word in _UNDO:
        raise UndoRequested
    if word in _STOP:
        raise Stopped("stopped by the operator")
    return answer.strip()


def _sentence(name: str, value: Setting) -> str:
    if name == "frequency":
        return f"Tune the generator to {format_quantity(float(value), 'Hz', 9)}."
    if name.startswith("switch."):
        return f"Set the switch '{name.removeprefix('switch.')}' to '{value}'."
    return _TEXTS[name].format(value)
