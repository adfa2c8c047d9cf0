"""Any switch that follows IEEE 488.2, with its commands in the bench file."""

from pydantic import field_validator

from .dialects.commanded_switch import CommandedSwitch, State, SwitchOptions
from .dialects.scpi import Scpi

_POWER_ON, _ERRORS = 0x80, 0x3C  # of the event status register


class ScpiSwitchOptions(SwitchOptions):
    @field_validator("states")
    @classmethod
    def _sends_no_query(cls, states: dict[str, State]) -> dict[str, State]:
        if any("?" in command for state in states.values() for command in state.send):
            raise ValueError("a query goes under `ask`, with its answer under `expect`")
        return states


class ScpiSwitch(CommandedSwitch, Scpi):
    Options = ScpiSwitchOptions
    models = ""

    def set_up(self) -> None:
        Scpi.set_up(self)
        # Clearing the status hides a power cycle from every switch of this unit.
        switches = self.context.shared.setdefault(f"switches {self.link.address}", {})
        switches[self.name] = self
        for switch in switches.values():
            if switch._attached:
                switch.restore()

    def throw(self, state: State) -> None:
        for command in state.send:
            self.link.write(command)
        self.wait_complete()

    def verify(self) -> None:
        super().verify()
        events = int(self.ask_number("*ESR?"))
        if events & _POWER_ON:
            raise self.link.fault("it has been switched off and on")
        if events & _ERRORS:
            raise self.link.fault(
                f"it refused a command of the state {self._selected!r}. Check the bench file"
            )
