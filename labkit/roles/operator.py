"""The person at the bench, and what they are asked to connect."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

Path = Literal["range", "through", "line", "reflection"]
PATHS: tuple[Path, ...] = get_args(Path)

_NAMES = {
    "antenna": "the antenna under test",
    "twin": "its identical twin",
    "probe": "the probe antenna",
    "reference": "the reference antenna",
    "shielded": "the antenna under test, inside its shield",
    "short": "a short",
    "open": "an open",
    "load": "a matched load",
}


@dataclass(frozen=True)
class Hookup:
    """How the bench is cabled.

    `antenna` is what sits on the turntable, or ends the line or cable: "antenna", "reference",
    "shielded", "short", "open", "load" or a name from the plan. `probe` faces it across the range.
    At zero roll the E plane is horizontal, and at zero polarisation so is the probe's. An angle
    that is None is left as it is; the others are set by a motor, or else by the operator.
    """

    path: Path
    receiver: Literal["detector", "vna"]
    antenna: str = "antenna"
    probe: str = "probe"
    roll_deg: float | None = None
    polarization_deg: float | None = None

    def describe(self) -> str:
        sender, receiver = "the generator", "the detector"
        if self.receiver == "vna":
            sender, receiver = "VNA port 1", "VNA port 2"
        antenna, probe = (_NAMES.get(n, f"antenna '{n}'") for n in (self.antenna, self.probe))
        text = {
            "range": f"Mount {antenna} on the turntable and connect it to {sender}. "
            f"Connect {probe}, facing it, to {receiver}.",
            "through": f"Join the cable from {sender} straight to the cable to {receiver}.",
            "line": f"Feed the slotted line from {sender}, connect its probe to {receiver}, "
            f"and end the line with {antenna}.",
            "reflection": f"Connect {antenna} to the end of the cable from {sender}.",
        }[self.path]
        for what, angle_deg in ((antenna, self.roll_deg), (probe, self.polarization_deg)):
            if angle_deg is not None:
                text += f" Roll {what} until its E plane is {angle_deg:g} deg from horizontal."
        return text


@dataclass(frozen=True)
class Prompt:
    """A request to the operator. `text` is English; `key` and `values` allow a translation."""

    key: str
    text: str
    values: Mapping[str, str | float] = field(default_factory=dict)
    hookup: Hookup | None = None


class Operator(ABC):
    """Either method raises `Stopped` if the operator stops the run or never answers."""

    @abstractmethod
    def confirm(self, prompt: Prompt) -> None:
        """Return once the operator has done what `prompt` asks."""

    @abstractmethod
    def ask(self, prompt: Prompt) -> str:
        """What the operator typed."""


class UndoRequested(Exception):
    """Raised by a driver when the operator takes back the last stored reading."""
