"""The interface of a measuring method, and of the session and readings that it works with."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

from labkit.clock import Clock
from labkit.data.charts import Chart, SphereChart
from labkit.data.result import Result
from labkit.data.settings import Settings
from labkit.roles.operator import Hookup, Operator
from labkit.roles.station import Site, Station

T = TypeVar("T")

# Numbers, short texts and numpy arrays. Names end in their unit.
Values = Mapping[str, Any]


@dataclass(frozen=True)
class Reading:
    """One journal entry. `time_s` counts the run's working time, without its interruptions."""

    key: str
    time_s: float
    values: Values

    def __getitem__(self, name: str) -> Any:
        return self.values[name]


class Reference(NamedTuple):
    """A reference level, with the values to keep if it is repeated. See `Session.connect`."""

    level_db: float
    values: Values


ReadReference = Callable[[], float | Reference]


class Readings(Protocol):
    """The journalled readings of one step."""

    def get(self, key: str) -> Reading | None: ...

    def __getitem__(self, key: str) -> Reading: ...

    def under(self, prefix: str) -> Iterator[Reading]:
        """Those whose key starts with `prefix`, in the order taken, fetched a few at a time."""

    def rechecks(self) -> Iterator[Reading]:
        """The values of each `Reference` that was repeated after a stop or a lost zero."""


class Session(Protocol):
    """What `acquire` works through.

    A run is resumed by calling `acquire` again from the top: `take` then returns stored readings
    without measuring. So touch instruments only inside a `measure` function, let each such function
    set all it needs, and base decisions only on what `take` returns.
    """

    station: Station
    clock: Clock
    operator: Operator

    def connect(
        self,
        hookup: Hookup,
        reference: ReadReference | None = None,
        *,
        first_db: float | None = None,
    ) -> None:
        """Say how the bench must be cabled. The operator is asked before the next new reading.

        `reference` returns a repeatable level in dB. It is read then, and again on resuming, to
        show that nothing has moved. If the reading just before gave that level, pass it as
        `first_db`, and it is not read twice running.
        """

    def take(self, key: str, measure: Callable[[], Values]) -> Reading:
        """The stored reading of this key, or else `attempt` and `record` a new one."""

    def stored(self, key: str) -> Reading | None: ...

    def attempt(self, action: Callable[[], T]) -> T:
        """Run `action` on the connected bench, recovering and repeating after a passing fault."""

    def record(self, key: str, values: Values) -> Reading:
        """Put a reading on disk before returning."""

    def warn(self, text: str) -> None:
        """Add a warning to the step's result."""


@dataclass(frozen=True)
class Estimate:
    readings: int
    duration_s: float


class Procedure(Settings, ABC):
    """One method. Its fields are the keys of a plan's step.

    A field named `frequency` is filled from the plan when the step leaves it out.
    """

    @abstractmethod
    def check(self, station: Station) -> Estimate:
        """Refuse what the bench cannot do, before anything moves, and estimate the work.

        Ask `station` for every instrument that `acquire` will use: only those are opened.
        """

    @abstractmethod
    def acquire(self, session: Session) -> None:
        """Talk to roles and hand raw readings to the journal."""

    @abstractmethod
    def reduce(self, readings: Readings, site: Site) -> Result:
        """Turn a finished step's readings into figures, touching no instrument."""

    def preview(self, readings: Readings) -> list[Chart | SphereChart]:
        """The readings so far, for an unfinished step."""
        return []

    def aimed_axes(self, station: Station) -> set[str]:
        """The axes that `origins` will name."""
        return set()

    def origins(self, readings: Readings) -> dict[str, float]:
        """For a finished step that aims the antenna: where later steps count each axis from."""
        return {}
