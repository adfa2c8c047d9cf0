"""An axis that takes time, rings after a move and has backlash."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from labkit.clock import Clock


@dataclass(frozen=True)
class _Move:
    """A trapezoid of speed. With `rising_s` zero it is a braking run from `speed`."""

    start_s: float
    origin: float
    direction: float
    speed: float
    rising_s: float
    steady_s: float
    falling_s: float
    slack: float  # of the load ahead of the motor, at the start
    error: float  # of the resting place

    @property
    def end_s(self) -> float:
        return self.start_s + self.rising_s + self.steady_s + self.falling_s

    def motor(self, time_s: float) -> tuple[float, float]:
        """Position and unsigned speed."""
        elapsed_s = max(time_s - self.start_s, 0.0)
        up_s = min(elapsed_s, self.rising_s)
        steady_s = min(elapsed_s - up_s, self.steady_s)
        down_s = min(elapsed_s - up_s - steady_s, self.falling_s)
        up = up_s / self.rising_s if self.rising_s else 1.0
        down = down_s / self.falling_s if self.falling_s else 1.0
        distance = self.speed * (up * up_s / 2 + steady_s + down_s * (1 - down / 2))
        return self.origin + self.direction * distance, self.speed * (up - down)


class Mechanism:
    """Units are degrees, or metres for a carriage.

    `position` is the motor's, which a controller reports. `true_position` is the load's: equal
    after a move upwards, ahead by the backlash after a move downwards. A controller that only
    counts steps reports `position() - counter_zero`.
    """

    def __init__(
        self,
        clock: Clock,
        random: np.random.Generator,
        *,
        top_speed: float,
        acceleration: float,
        settle_s: float,
        backlash: float,
        scatter: float = 0.0,
    ) -> None:
        self.top_speed = top_speed
        self.acceleration = acceleration
        self._clock = clock
        self._random = random
        self._settle_s = settle_s
        self._backlash = backlash
        self._scatter = scatter
        self._moves: deque[_Move] = deque(maxlen=8)
        self.counter_zero = 0.0
        self.place(0.0)

    @property
    def arrival_s(self) -> float:
        """When the present move ends, or the last one ended."""
        return self._moves[-1].end_s

    @property
    def moving(self) -> bool:
        return self._clock.now_s() < self.arrival_s - 1e-9

    def position(self, time_s: float | None = None) -> float:
        time_s = self._clock.now_s() if time_s is None else time_s
        return self._move_at(time_s).motor(time_s)[0]

    def true_position(self, time_s: float | None = None) -> float:
        time_s = self._clock.now_s() if time_s is None else time_s
        move = self._move_at(time_s)
        motor = move.motor(time_s)[0]
        ringing = 0.0
        if 0 < (since_s := time_s - move.end_s) < self._settle_s:
            phase = since_s / self._settle_s
            amplitude = move.direction * move.speed * self._settle_s / 10
            ringing = amplitude * (1 - phase) ** 2 * math.sin(4 * math.pi * phase)
        return motor + self._slack(move, motor) + ringing + move.error

    def move_to(self, target: float, speed: float | None = None) -> None:
        """Set off; a move under way is braked first."""
        self.stop()
        start_s = max(self._clock.now_s(), self.arrival_s)
        distance = target - self.position(start_s)
        if abs(distance) < 1e-12:
            return
        limit = min(speed or self.top_speed, self.top_speed)
        peak = min(limit, math.sqrt(abs(distance) * self.acceleration))
        ramp_s = peak / self.acceleration
        steady_s = max(abs(distance) / peak - ramp_s, 0.0)
        self._begin(start_s, math.copysign(1, distance), peak, (ramp_s, steady_s, ramp_s))

    def stop(self, *, abruptly: bool = False) -> None:
        """Brake, or stop dead as at a limit switch, a stall or a power cut."""
        if self.moving:
            now_s = self._clock.now_s()
            while self._moves[-1].start_s > now_s:
                self._moves.pop()
            move = self._moves[-1]
            speed = 0.0 if abruptly else move.motor(now_s)[1]
            self._begin(now_s, move.direction, speed, (0.0, 0.0, speed / self.acceleration))

    def place(self, position: float) -> None:
        """Set the axis by hand, which a step counter does not notice."""
        if self._moves:
            self.counter_zero += position - self.position()
        self._moves.clear()
        self._moves.append(_Move(self._clock.now_s(), position, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))

    def _begin(
        self, start_s: float, direction: float, speed: float, phases_s: tuple[float, float, float]
    ) -> None:
        last = self._moves[-1]
        origin = last.motor(start_s)[0]
        error = self._scatter * self._random.standard_normal() if self._scatter else 0.0
        slack = self._slack(last, origin)
        self._moves.append(_Move(start_s, origin, direction, speed, *phases_s, slack, error))

    def _slack(self, move: _Move, motor: float) -> float:
        return min(max(move.slack - (motor - move.origin), 0.0), self._backlash)

    def _move_at(self, time_s: float) -> _Move:
        for move in reversed(self._moves):
            if move.start_s <= time_s:
                return move
        return self._moves[0]
