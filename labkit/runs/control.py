"""How a front end watches and steers a run."""

import threading
from dataclasses import dataclass, field
from pathlib import Path

from labkit.roles.procedure import Estimate, Reading


class Observer:
    """Override what is of interest. It is called on the run's thread, so keep it brief."""

    def began(self, folder: Path, estimates: dict[str, Estimate], stored: dict[str, int]) -> None:
        """Each step's estimate, and the readings that it has from before a resume."""

    def step_began(self, step: str) -> None: ...

    def reading(self, step: str, reading: Reading) -> None:
        """A new reading is on disk."""

    def step_ended(self, step: str) -> None: ...

    def event(self, kind: str, text: str) -> None:
        """A "note", a passing "fault" or a "warning" has gone into the journal."""


@dataclass(frozen=True)
class Control:
    """Set `stop` to halt motion and RF at once, and `pause` to wait before the next reading."""

    stop: threading.Event = field(default_factory=threading.Event)
    pause: threading.Event = field(default_factory=threading.Event)
