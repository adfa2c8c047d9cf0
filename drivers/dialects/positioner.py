"""Controllers that measure their own angle and take absolute targets in degrees."""

import math
from abc import abstractmethod
from contextlib import suppress
from typing import Any, ClassVar, Literal

from labkit.data.errors import InputError, PassingFault
from labkit.data.settings import Angle
from labkit.roles.axis import Axis, AxisStatus
from labkit.roles.instruments import DriverContext

from .linked import Linked, SerialOptions

_STARTING_S = 1.0


class PositionerOptions(SerialOptions):
    zero: Angle = 0.0  # the controller's angle at the bench's zero


class Positioner(Linked, Axis):
    """Give `motor`, `seek`, `read` and `halt`, all in the controller's own angles."""

    position_trusted = True
    stop_command: str

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        self.label = f"{name} ({settings.driver})"
        if settings.unit != "deg":
            raise InputError(f"{self.label}: this driver only turns. For a carriage use grbl")
        # What the axes of one controller have in common.
        self.unit: dict[str, Any] = {}
        self._goal_deg, self._started_s = 0.0, -math.inf

    @property
    @abstractmethod
    def motor(self) -> str:
        """Which of the controller's motors this is, as the bench file would say it."""

    @abstractmethod
    def seek(self, angle_deg: float, speed_deg_s: float) -> None: ...

    @abstractmethod
    def read(self) -> AxisStatus: ...

    @abstractmethod
    def halt(self) -> None:
        """Send `stop_command`, and see that it arrived."""

    def open(self) -> None:
        self.unit = self.context.shared.setdefault(
            f"positioner {self.settings.address.strip()}", {}
        )
        if (owner := self.unit.setdefault(self.motor, self.name)) != self.name:
            raise InputError(
                f"{self.label}: {owner} at this address has {self.motor} too. "
                "Give each axis its own in the bench file"
            )
        super().open()

    def set_up(self) -> None:
        self.stop()  # a program that was killed, or a move cut short, may have left it turning

    def require_reach(self, low_deg: float, high_deg: float) -> None:
        """Refuse limits in the bench file that lie beyond the controller's."""
        first, last = (end + self.options.zero for end in (self.settings.min, self.settings.max))
        if first < low_deg - 1e-6 or last > high_deg + 1e-6:
            raise InputError(
                f"{self.label}: `min` and `max` need {first:g} to {last:g} deg of the controller, "
                f"which has {low_deg:g} to {high_deg:g} deg. Narrow them, or give its angle at "
                f'the bench\'s zero, like zero = "{(low_deg + high_deg) / 2:g} deg"'
            )

    def start_move(self, target: float, speed: float) -> None:
        self._goal_deg = target + self.options.zero
        self.seek(self._goal_deg, speed)
        self._started_s = self.clock.now_s()

    def status(self) -> AxisStatus:
        angle_deg, moving = self.read()
        if moving:
            self._started_s = -math.inf
        elif abs(angle_deg - self._goal_deg) > self.resolution / 2:
            # Just after the command, a controller may not yet call itself busy.
            moving = self.clock.now_s() < self._started_s + _STARTING_S
        return AxisStatus(round(angle_deg - self.options.zero, 6), moving)

    def stop(self) -> None:
        if not self._attached:
            return
        self._started_s = -math.inf
        if not self.link.in_step:
            with suppress(PassingFault):
                self.link.interject(self.stop_command)
        self.halt()

    def verify(self) -> None:
        if (expected := self._last_position) is None:
            return
        found = self.status().position
        if abs(found - expected) > max(2 * self.allowed_error, 1.5 * self.resolution):
            self.forget_position()
            raise self.link.fault(f"it has moved from {expected:g} to {found:g} deg unasked")


class RotatorOptions(PositionerOptions):
    # Without it, the elevation axis has the elevation motor and any other the azimuth motor.
    motor: Literal["azimuth", "elevation"] | None = None


class Rotator(Positioner):
    """An azimuth and elevation rotator with no word for "done": at rest is when the angle stays."""

    Options: ClassVar[type[RotatorOptions]] = RotatorOptions
    _seen_deg: float | None = None
    _changed_s = -math.inf
    _speed_deg_s = math.inf

    @abstractmethod
    def angles_deg(self) -> list[float]:
        """Azimuth, and elevation if it has one."""

    @property
    def index(self) -> int:
        return int((self.options.motor or self.name) == "elevation")

    @property
    def motor(self) -> str:
        return f'motor = "{("azimuth", "elevation")[self.index]}"'

    def targets_deg(self, angle_deg: float) -> list[float]:
        """Both angles, for a command that needs both. The other motor keeps its own target."""
        if "targets" not in self.unit:
            self.unit["targets"] = [*self.angles_deg(), 0.0][:2]
        self.unit["targets"][self.index] = angle_deg
        return list(self.unit["targets"])

    def start_move(self, target: float, speed: float) -> None:
        super().start_move(target, speed)
        self._changed_s, self._speed_deg_s = self.clock.now_s(), speed

    def stop(self) -> None:
        self.unit.pop("targets", None)
        super().stop()

    def read(self) -> AxisStatus:
        angles_deg, now_s = self.angles_deg(), self.clock.now_s()
        if self.index >= len(angles_deg):
            raise InputError(f"{self.label}: the controller reports no elevation. Check `motor`")
        comparable = self._seen_deg is not None or math.isfinite(self._changed_s)
        if comparable and self._seen_deg != angles_deg[self.index]:
            self._changed_s = now_s
        self._seen_deg = angles_deg[self.index]
        # The time of one step of the readout, at full speed or while braking.
        speed_deg_s = min(self._speed_deg_s, self.settings.speed)
        still_s = max(self.travel_time_s(self.resolution, speed_deg_s), 1.5 * self.poll_s)
        return AxisStatus(self._seen_deg, now_s - self._changed_s < still_s)
