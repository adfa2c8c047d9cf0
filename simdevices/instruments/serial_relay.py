"""A relay board that knows the commands which the bench file gives, and ignores all else."""

from ..device import Device
from ..switching import Relays, Words


class SerialRelay(Device):
    serial = True
    example_options = 'hex = true\nstates = { theta = "A0 01 00 A1", phi = "A0 01 01 A2" }\n'

    def power_on(self) -> None:
        self._relays = Relays(self.world, self.attachments, self._words)
        self._heard = b""

    def strike(self, *kinds: str) -> str | None:
        # Relays that drop out show only where the state can be asked back.
        asked = all(s.ask for each in self.attachments for s in each.options.states.values())
        return self.faults.strike(self.names, kinds, () if asked else ("power-cycle",))

    def receive(self, data: bytes) -> None:
        known = [w for w in self._relays.commands | self._relays.queries if isinstance(w, bytes)]
        for byte in data:
            self._heard = self._heard[-4096:] + bytes([byte])
            if word := max(filter(self._heard.endswith, known), key=len, default=b""):
                self._heard = b""
                self._act(word)

    def _act(self, word: bytes) -> None:
        if word in self._relays.queries:
            reply = self._relays.answer(word)
        else:
            self._relays.obey(word)
            reply = self.options.acknowledgement
        if reply is not None:
            self.send(bytes.fromhex(reply) if self.options.hex else f"{reply}\r\n")

    def _words(self, command: str) -> Words:
        options = self.options
        return (bytes.fromhex(command) if options.hex else (command + options.line_end).encode(),)
