"""The interface of a simulated bench, which the core finds as the simulator named "bench"."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from labkit.clock import Clock
from labkit.data.files import UserFile
from labkit.roles.operator import Operator
from labkit.roles.station import Attachment, Site


@dataclass(frozen=True)
class SimulationRequest:
    """`table` is the bench file's unchecked `[simulation]`, and `file` is that file.

    `antenna` is the model to simulate where the table names none. `seed` replaces the table's.
    """

    table: Mapping[str, Any]
    file: UserFile | None
    attachments: Sequence[Attachment]
    site: Site
    clock: Clock
    antenna: Any = None
    seed: int | None = None


class Simulation(ABC):
    """Making one checks the request and starts nothing.

    `site` is the request's, with the distance and the probe's gain filled in where it had none.
    `operator` does in the simulated world what a person would be asked to do.
    """

    site: Site
    operator: Operator

    @abstractmethod
    def __init__(self, request: SimulationRequest) -> None: ...

    @abstractmethod
    def start(self) -> dict[str, str]:
        """Serve each instrument on loopback or a pseudo-terminal; return the addresses by name."""

    @abstractmethod
    def stop(self) -> None:
        """Safe to call in any state."""
