"""A relay board on a serial port, with its commands in the bench file as text or as bytes."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from .dialects.commanded_switch import CommandedSwitch, Line, State, SwitchOptions
from .links import Wire

_BOOT_S = 2.0  # opening its port resets an Arduino
_GAP_S = 0.05  # cheap boards lose a command that follows another at once


class RelayOptions(SwitchOptions):
    hex: bool = False  # commands and replies are bytes, written like "A0 01 01 A2"
    line_end: Annotated[str, Field(pattern=r"^[\r\n]{0,2}$")] = "\n"  # after a text command
    acknowledgement: Line | None = None  # its answer to each command

    @model_validator(mode="after")
    def _is_hex(self) -> Self:
        texts = [t for each in self.states.values() for t in (*each.send, each.ask, each.expect)]
        for text in filter(None, [*texts, self.acknowledgement] if self.hex else ()):
            try:
                if not bytes.fromhex(text):
                    raise ValueError
            except ValueError:
                raise ValueError(f'{text!r} is not hexadecimal, like "A0 01 01 A2"') from None
        return self


class SerialRelay(CommandedSwitch):
    Options = RelayOptions
    wire: ClassVar[Wire] = Wire(read_ends="\r\n", visa=False)

    def synchronise(self) -> None:
        # No command is known to be harmless, so only silence shows that no reply is late.
        self.link.drain(max(self.settings.timeout, _BOOT_S) if self._identity else _BOOT_S)

    def identify(self) -> str:
        return "serial relay board (it gives no identity)"

    def set_up(self) -> None:
        self.restore()

    def throw(self, state: State) -> None:
        acknowledgement = self.options.acknowledgement
        for command in state.send:
            if acknowledgement is None:
                self.link.write(self._encode(command))
            elif not self.reads_as(command, acknowledgement):
                raise self.link.fault(f"the reply is not {acknowledgement!r}. Check the bench file")
            self.link.drain(_GAP_S)

    def reads_as(self, ask: str, expect: str) -> bool:
        self.link.write(self._encode(ask))
        if self.options.hex:
            return self.link.read_bytes(len(bytes.fromhex(expect))) == bytes.fromhex(expect)
        reply = self.link.read_line()
        if reply == ask != expect:  # an echo
            reply = self.link.read_line()
        return reply.casefold() == expect.strip().casefold()

    def verify(self) -> None:
        self.link.open()
        self.link.drain(0.0)  # shows a port that has gone, even of a board that never answers
        super().verify()

    def _encode(self, command: str) -> bytes:
        options = self.options
        return bytes.fromhex(command) if options.hex else (command + options.line_end).encode()
