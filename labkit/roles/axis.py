"""The role of a positioner's axis or a probe carriage."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from labkit.data.errors import PassingFault
from labkit.data.settings import Angle, AngleStep, Duration, Length, Offset, Unit
from labkit.data.units import format_quantity
from labkit.roles.instruments import Instrument, InstrumentSettings

# "roll" turns the antenna about its boresight, "polarization" turns the probe.
AXIS_NAMES = ("azimuth", "elevation", "roll", "polarization", "carriage")


class AxisSettings(InstrumentSettings):
    """A rotary axis. `min` and `max` are never passed, so they also bound the cable wrap."""

    unit: ClassVar[str] = "deg"

    min: Angle = -180.0
    max: Angle = 180.0
    speed: Annotated[float, Field(gt=0), Unit("deg/s")] = 12.0
    acceleration: Annotated[float, Field(gt=0), Unit("deg/s^2")] = 20.0
    backlash: Annotated[Angle, Field(ge=0)] = 0.0
    tolerance: AngleStep = 0.1
    settle: Duration = 0.3

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise ValueError("min must be below max")
        return self


class CarriageSettings(AxisSettings):
    """A slotted line's carriage. Positions grow away from the load."""

    unit: ClassVar[str] = "m"

    min: Offset = 0.0
    max: Offset = Field()
    speed: Annotated[float, Field(gt=0), Unit("m/s")] = 0.02
    acceleration: Annotated[float, Field(gt=0), Unit("m/s^2")] = 0.1
    backlash: Annotated[Offset, Field(ge=0)] = 0.0
    tolerance: Length = 5e-5
    settle: Duration = 0.1


class AxisStatus(NamedTuple):
    position: float
    moving: bool


class Axis(Instrument):
    """Positions are in `settings.unit`: degrees, or metres for a carriage. Moves are absolute."""

    role = "axis"
    settings: AxisSettings
    poll_s: float = 0.2
    resolution: float = 0.0  # the coarsest step of commands or replies
    can_home: bool = False
    # True from the start for a controller that knows its angle through a power cut.
    # A driver clears it when it sees a reset; `home` and `declare_position` set it.
    position_trusted: bool = False
    # Where a boresight search put zero. `move_to` and `check_position` count from it.
    origin: float = 0.0
    _last_position: float | None = None
    _slack_taken_up = False

    @abstractmethod
    def start_move(self, target: float, speed: float) -> None:
        """Set off and return at once. Callers check the limits first."""

    @abstractmethod
    def status(self) -> AxisStatus: ...

    @abstractmethod
    def stop(self) -> None: ...

    def home(self) -> None:
        """Find the home switch. Called only where `can_home` is set."""
        self.position_trusted = True

    def declare_position(self, position: float) -> None:
        """Take the operator's word for where the axis stands. Step counters override this."""
        self.position_trusted = True

    def make_safe(self) -> None:
        self.forget_position()
        self.stop()

    def forget_position(self) -> None:
        """Call after anything but `move_to` has, or may have, moved the axis."""
        self._last_position, self._slack_taken_up = None, False

    def check_position(self, position: float) -> None:
        limits = (self.settings.min, self.settings.max)
        self.require_within("position", position + self.origin, limits, self.settings.unit)

    @property
    def allowed_error(self) -> float:
        """How near to its target a move must end."""
        return max(self.settings.tolerance, 0.51 * self.resolution)

    @property
    def slowest_speed(self) -> float:
        """Above zero for a controller that cannot be made to creep."""
        return 0.0

    def move_time_s(self, distance: float) -> float:
        """How long `move_to` takes over this signed distance, with backlash and settling."""
        if not distance:
            return 0.0
        run_up = self._run_up if distance < 0 else 0.0
        legs = (abs(distance) + run_up, run_up)
        return sum(map(self.travel_time_s, legs)) + self.settings.settle

    def travel_time_s(self, distance: float, speed: float | None = None) -> float:
        """From rest to rest, without settling."""
        speed, acceleration = speed or self.settings.speed, self.settings.acceleration
        if abs(distance) < speed**2 / acceleration:
            return 2 * math.sqrt(abs(distance) / acceleration)
        return abs(distance) / speed + speed / acceleration

    def move_to(self, target: float) -> float:
        """Move, let the axis settle, and return the position read back.

        With backlash, every target is approached from below where the limits leave room.
        """
        self.check_position(target)
        return self._go_to(target + self.origin) - self.origin

    @property
    def _run_up(self) -> float:
        return max(2 * self.settings.backlash, self.resolution) if self.settings.backlash else 0.0

    def _go_to(self, target: float) -> float:
        if not self.position_trusted:
            raise PassingFault(f"{self.name}: its position is unknown until homed or confirmed")
        here = self.status().position if self._last_position is None else self._last_position
        known, taken_up = self._last_position is not None, self._slack_taken_up
        if known and abs(here - target) <= max(self.resolution / 2, 1e-9):
            return here
        self.forget_position()
        run_up = self._run_up
        if run_up and target < here + (0 if taken_up else run_up):
            here = self._travel(here, max(target - run_up, self.settings.min))
        here = self._travel(here, target)
        self.clock.sleep(self.settings.settle)
        self._last_position, self._slack_taken_up = here, True
        return here

    def wait_for_arrival(self, target: float, expected_s: float) -> float:
        """Wait until the axis is at rest at `target`, and return the position read back."""
        deadline_s = self.clock.now_s() + 3 * expected_s + self.settings.timeout
        # Long moves are watched on the way, so that an alarm or a limit switch is seen early.
        self.clock.sleep(min(expected_s, 1.0))
        while True:
            position, moving = self.status()
            if not moving and abs(position - target) <= self.allowed_error:
                return position
            if self.clock.now_s() > deadline_s:
                self.stop()
                at, goal = (format_quantity(x, self.settings.unit) for x in (position, target))
                raise PassingFault(
                    f"{self.name} ({self.settings.driver}): at {at}, it did not reach {goal} in "
                    "time. Check for an obstruction, and `speed` in the bench file"
                )
            self.clock.sleep(self.poll_s)

    def _travel(self, here: float, target: float) -> float:
        self.start_move(target, self.settings.speed)
        return self.wait_for_arrival(target, self.travel_time_s(target - here))
