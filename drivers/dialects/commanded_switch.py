"""Switches whose commands stand in the bench file."""

from abc import abstractmethod
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from labkit.data.errors import InputError, suggest
from labkit.data.settings import Duration, Settings
from labkit.roles.instruments import Switch

from .linked import Linked, SerialOptions

Line = Annotated[str, Field(pattern=r"^[ -~]+$", max_length=1000)]
# Procedures ask for these by name, and pass over a switch that lacks them.
_KNOWN_STATES = {
    "polarization": ("theta", "phi"),
    "path": ("range", "through", "line", "reflection"),
}


class State(Settings):
    """A command, a list of them, or a table that also says how to ask the state back."""

    send: Annotated[tuple[Line, ...], Field(min_length=1)]
    ask: Line | None = None
    expect: Line | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        table = given if isinstance(given, dict) else {"send": given}
        return table | {"send": [table["send"]]} if isinstance(table.get("send"), str) else table

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if (self.ask is None) != (self.expect is None):
            raise ValueError("give both `ask` and `expect`, or neither")
        return self


class SwitchOptions(SerialOptions):
    states: Annotated[dict[str, State], Field(min_length=1)]
    settle: Duration = 0.05


class CommandedSwitch(Linked, Switch):
    """Give `throw`. Opening sends no state, so the relays stay as they are."""

    _selected: str | None = None
    _confirmed = False

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        known = _KNOWN_STATES.get(self.name, self.states)
        for state in self.states:
            if state not in known:
                raise InputError(
                    f"switches.{self.name}: no procedure uses {state!r}. {suggest(state, known)}"
                )

    @abstractmethod
    def throw(self, state: State) -> None:
        """Send its commands."""

    def reads_as(self, ask: str, expect: str) -> bool:
        return self.link.query(ask).strip('"').casefold() == expect.strip('"').casefold()

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.options.states)

    def state(self) -> dict[str, str | float | bool]:
        return {"state": self._selected} if self._selected else {}

    def select(self, state: str) -> None:
        if state not in self.states:
            raise InputError(f"{self.name} has no state {state!r}. {suggest(state, self.states)}")
        if state != self._selected or not self._confirmed:
            self._selected, self._confirmed = state, False
            self.throw(self.options.states[state])
            self.clock.sleep(self.options.settle)
            self.verify()
            self._confirmed = True

    def restore(self) -> None:
        self._confirmed = False
        if self._selected is not None:
            self.select(self._selected)

    def verify(self) -> None:
        wanted = self.options.states.get(self._selected)
        if wanted and wanted.ask and not self.reads_as(wanted.ask, wanted.expect):
            self._confirmed = False
            raise self.link.fault(
                f"the reply is not {wanted.expect!r}, so it is not in the state "
                f"{self._selected!r}. Check the switch, and its commands in the bench file"
            )
