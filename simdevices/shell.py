"""The ChibiOS shell of the NanoVNA and the tinySA, which echoes and then prompts."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from .device import Device

Commands = dict[str, Callable[[list[str]], object]]

_MOST_ARGUMENTS = 4


class ShellDevice(Device):
    """Give `commands`. What is typed beyond `line_characters` is dropped."""

    serial = True
    line_characters: ClassVar[int]
    _line = ""

    @abstractmethod
    def commands(self) -> Commands:
        """By name, each taking the words that follow. The shell adds `help`."""

    def receive(self, data: bytes) -> None:
        for character in data.decode("latin-1"):
            if character == "\r":
                line, self._line = self._line, ""
                self.send("\r\n")
                self._run(line.split())
                self.send("ch> ")
            elif character >= " " and len(self._line) < self.line_characters:
                self._line += character
                self.send(character)

    def power_cycle(self) -> None:
        self._line = ""
        super().power_cycle()

    def _run(self, words: list[str]) -> None:
        commands = self.commands()
        commands["help"] = lambda _: self._print("Commands: " + " ".join(commands))
        if len(words) > _MOST_ARGUMENTS + 1:
            self._print(f"too many arguments, max {_MOST_ARGUMENTS}")
        elif words and words[0] in commands:
            commands[words[0]](words[1:])
        elif words:
            self._print(f"{words[0]}?")

    def _print(self, *lines: str) -> None:
        self.send("".join(f"{line}\r\n" for line in lines))
