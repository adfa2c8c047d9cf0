"""Knob-only instruments: the operator is told what to set, and types what they read."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError, OverloadError, Stopped, suggest
from labkit.data.settings import Power, Settings, Spread
from labkit.data.units import format_quantity
from labkit.roles.axis import Axis, AxisStatus
from labkit.roles.instruments import (
    Detector,
    DriverContext,
    Instrument,
    Source,
    SweepSettings,
    Switch,
    Vna,
)
from labkit.roles.operator import UndoRequested

from .manual_needle import Trend, read_needle, read_number
from .manual_panel import Panel, Setting

MAX_TYPED_POINTS = 201

_READING_S = 10.0
_MOST_TRIES = 50
_OFF_SCALE = {"over", ">", "зашкал"}
_DECADES = tuple(float(f"1e{power}") for power in range(-6, 7))


class Manual(Instrument):
    """Fills any role. It has no address."""

    role: ClassVar[str] = "instrument"
    needs_address = False
    by_hand = True

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        self._panel = Panel.of(context)

    @classmethod
    def for_role(cls, role: str) -> type[Instrument] | None:
        roles = (ManualSource, ManualDetector, ManualVna, ManualAxis, ManualSwitch)
        return next((each for each in roles if each.role == role), None)

    def open(self) -> None:
        """There is nothing to connect to."""

    def close(self) -> None:
        """There is nothing to disconnect."""

    def recover(self) -> None:
        """A knob keeps its setting."""

    def identity(self) -> str:
        return "worked by hand"

    def verify(self) -> None:
        self._panel.check_nothing_pending()


class SourceOptions(Settings):
    full_power: Power = 0.0  # with no attenuation
    max_attenuation: Spread = 100.0
    attenuator_step: Annotated[Spread, Field(ge=0.01, le=20)] = 0.5


class ManualSource(Manual, Source):
    """A generator with a calibrated attenuator. Nobody is asked to switch it off for recabling."""

    role = "source"
    Options = SourceOptions
    options: SourceOptions

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        self.power_range_dbm = (options.full_power - options.max_attenuation, options.full_power)

    def set_frequency(self, frequency_hz: float) -> None:
        self.check_frequency(frequency_hz)
        self._panel.require("frequency", frequency_hz)

    def set_power(self, power_dbm: float) -> float:
        self.check_power(power_dbm)
        full_dbm, step_db = self.options.full_power, self.options.attenuator_step
        # Rounded towards more loss, so that no limit is passed.
        loss_db = step_db * math.ceil((full_dbm - power_dbm) / step_db - 1e-6)
        loss_db = min(round(loss_db, 6), self.options.max_attenuation) + 0.0
        self._panel.require("attenuator", loss_db)
        return full_dbm - loss_db

    def set_output(self, on: bool) -> None:
        self._panel.require("output", "on" if on else "off")
        if on and self.settings.keying:
            self._panel.require("keying", "on")

    def make_safe(self) -> None:
        # It is also called on the way out, when nobody may be there to answer. The attenuator may
        # be turned during recabling, so it is asked for again.
        self._panel.standing.pop("attenuator", None)
        self._panel.hookups += 1


class DetectorOptions(Settings):
    full_scale: Annotated[float, Field(gt=0)] = 100.0
    ranges: Annotated[tuple[Annotated[float, Field(gt=0)], ...], Field(min_length=1)] = _DECADES
    law: Annotated[float, Field(ge=0.5, le=4)] = 2.0  # a reading is the field to this power


class ManualDetector(Manual, Detector):
    """A diode and a needle meter. A reading is the needle times the range's multiplier."""

    role = "detector"
    Options = DetectorOptions
    options: DetectorOptions
    absolute = False
    reading_time_s = _READING_S

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        # Unknown until typed, also on resuming: a guess would be wrong by a whole range.
        self._range: float | None = None
        self._needle: float | None = None
        self._trend, self._hookups = Trend(), 0

    def open(self) -> None:
        self._panel.gathers = True

    def set_frequency(self, frequency_hz: float) -> None:
        self._panel.gathers = True

    def read_mw(self) -> float:
        if self._hookups != self._panel.hookups:
            self._trend, self._hookups = Trend(), self._panel.hookups
        settings = self._panel.standing | self._panel.pending
        try:
            self._needle, self._range = self._converse(settings)
        except UndoRequested:
            self._trend.take_back()
            self._needle = self._range = None
            raise
        self._trend.add(settings, self._field(self._needle * self._range, settings))
        return self._field(self._needle * self._range, {}) ** 2

    def _converse(self, settings: dict[str, Setting]) -> tuple[float, float]:
        """Ask until an answer is understood, and is either plausible or confirmed."""
        key, doubted, ranges = "reading", None, self.options.ranges
        multiplier = ranges[0] if len(ranges) == 1 else self._range
        values: dict[str, Setting] = {}
        if self._needle is not None and multiplier is not None:
            values = {"last": f"{self._needle:.10g} × {multiplier:.10g}"}
        for _ in range(_MOST_TRIES):
            values |= {"range": multiplier or "", "full_scale": self.options.full_scale}
            try:
                answer = self._panel.ask(key, self._question(key, values), values)
            except UndoRequested:
                if key == "reading":
                    raise
                # What is taken back is the answer in question, not the reading before it.
                key, doubted, values = "reading", None, {}
                continue
            if doubted and not answer:
                return doubted
            if answer.casefold() in _OFF_SCALE:
                self._needle = None
                raise OverloadError(f"{self.name} (manual): the needle is off the scale")
            typed, before, doubted = read_needle(answer), doubted, None
            values = {"typed": answer[:40]}
            if typed is None:
                key = "reading_unclear"
            elif not 0 <= typed[0] <= self.options.full_scale:
                key = "reading_off_scale"
            elif (given := multiplier if typed[1] is None else typed[1]) is None:
                key = "reading_no_range"
            elif given not in self.options.ranges:
                key = "reading_bad_range"
                values["ranges"] = "; ".join(f"{each:g}" for each in self.options.ranges)
            elif _confirms(typed[0] * given, before) or not self._trend.doubts(
                settings, self._field(typed[0] * given, settings)
            ):
                return typed[0], given
            else:
                key, doubted = "reading_doubt", (typed[0], given)
                values = {"typed": f"{typed[0]:g} × {given:g}"}
        raise Stopped(f"{self.name} (manual): no usable reading in {_MOST_TRIES} answers")

    def _field(self, reading: float, settings: dict[str, Setting]) -> float:
        """As it would be without the attenuator of `settings`."""
        loss_db = float(settings.get("attenuator", 0.0))
        return float(reading ** (1 / self.options.law) * 10 ** (loss_db / 20))

    def _question(self, key: str, values: dict[str, Setting]) -> str:
        ask = "Needle and range, like 73 x10 (or undo, stop, over):"
        if values["range"]:
            ask = f"Needle [range x{values['range']:g}]:"
        return {
            "reading": ask,
            "reading_unclear": "That is not a reading. Type it like 73, or 7.3 x10. " + ask,
            "reading_off_scale": "The scale runs from 0 to {full_scale:g}. " + ask,
            "reading_no_range": "The range is needed too. " + ask,
            "reading_bad_range": "The ranges are {ranges}. " + ask,
            "reading_doubt": "{typed} is far from the readings before it. Press Enter to keep "
            "it, or type the right one. " + ask,
        }[key].format(**values)


def _confirms(reading: float, doubted: tuple[float, float] | None) -> bool:
    """A second look at the needle need not give the very same digits."""
    return doubted is not None and math.isclose(reading, math.prod(doubted), rel_tol=0.1)


class ManualVna(Manual, Vna):
    """An analyser that is read from its marker, one frequency at a time."""

    role = "vna"
    has_level = False
    _sweep: SweepSettings

    def check_sweep(self, sweep: SweepSettings) -> None:
        super().check_sweep(sweep)
        self.require_within("number of points", sweep.points, (1, MAX_TYPED_POINTS), "")
        if sweep.power_dbm is not None:
            raise InputError(f"{self.name} (manual): set its level by hand, and leave `power` out")

    def sweep_time_s(self, sweep: SweepSettings) -> float:
        return sweep.points * _READING_S

    def configure(self, sweep: SweepSettings) -> Floats:
        self.check_sweep(sweep)
        self._sweep, self._panel.gathers = sweep, True
        return sweep.frequencies_hz

    def measure(self, parameter: str) -> Complexes:
        frequencies_hz, points = self._sweep.frequencies_hz.tolist(), list[complex]()
        while len(points) < len(frequencies_hz):
            try:
                points.append(self._point(parameter, frequencies_hz[len(points)]))
            except UndoRequested:
                if not points:
                    raise
                points.pop()
        return np.array(points)

    def _point(self, parameter: str, frequency_hz: float) -> complex:
        key, values = "marker", dict[str, Setting](parameter=parameter, frequency=frequency_hz)
        at = format_quantity(frequency_hz, "Hz", 9)
        text = f"{parameter} at {at}, in dB and deg, like -12.5 40:"
        for _ in range(_MOST_TRIES):
            preface = "" if key == "marker" else "Type two numbers: -200 to 3, and -360 to 360. "
            match [read_number(w) for w in self._panel.ask(key, preface + text, values).split()]:
                case [float(db), float(deg)] if -200 <= db <= 3 and abs(deg) <= 360:
                    return complex(10 ** (db / 20) * np.exp(1j * math.radians(deg)))
            key = "marker_unclear"
        raise Stopped(f"{self.name} (manual): no usable reading in {_MOST_TRIES} answers")


class ManualAxis(Manual, Axis):
    """A scale that is set to 0.1 deg, or a carriage's to 0.1 mm."""

    role = "axis"
    position_trusted = True

    def move_to(self, target: float) -> float:
        self.check_position(target)
        scale = 1e3 if self.settings.unit == "m" else 1.0
        mark = round(scale * (target + self.origin), 1) + 0.0
        self._panel.require(self.name, mark)
        return mark / scale - self.origin

    def start_move(self, target: float, speed: float) -> None:
        raise InputError(f'{self.name} (manual): a hand cannot scan in motion. Use "stepped"')

    def status(self) -> AxisStatus:
        mark = float(self._panel.standing.get(self.name, 0.0))
        return AxisStatus(mark / (1e3 if self.settings.unit == "m" else 1.0), False)

    def stop(self) -> None:
        """It moves only under a hand."""


class SwitchOptions(Settings):
    states: Annotated[tuple[str, ...], Field(min_length=1)]


class ManualSwitch(Manual, Switch):
    role = "switch"
    Options = SwitchOptions
    options: SwitchOptions

    @property
    def states(self) -> tuple[str, ...]:
        return self.options.states

    def select(self, state: str) -> None:
        if state not in self.states:
            raise InputError(f"{self.name} has no state {state!r}. {suggest(state, self.states)}")
        self._panel.require(f"switch.{self.name}", state)
