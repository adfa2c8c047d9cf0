"""What every driver of a role must do. The same clauses run on simulators and real instruments."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from labkit.data.errors import InputError, InstrumentError, LabkitError
from labkit.data.units import format_quantity
from labkit.roles.axis import Axis
from labkit.roles.instruments import (
    Detector,
    Instrument,
    Range,
    Source,
    SweepSettings,
    Switch,
    Transmitter,
    Vna,
)

_FREQUENCY_HZ = 1e9
_POWER_DBM = -20.0
_TRAVEL = {"deg": 5.0, "m": 0.005}

# A name, the permission it needs if any, and an action that may return what it saw.
Clause = tuple[str, Literal["", "rf", "motion"], Callable[[], str | None]]


@dataclass(frozen=True)
class Finding:
    instrument: str
    clause: str
    outcome: Literal["pass", "fail", "skipped"]
    detail: str = ""


def exercise(instrument: Instrument, *, rf: bool = False, motion: bool = False) -> list[Finding]:
    """Try each clause on an open instrument, and leave it safe.

    `rf` lets it transmit. `motion` lets it home, move by 5 deg or 5 mm, or throw a switch.
    """
    allowed = {"": True, "rf": rf, "motion": motion}
    findings = []
    for clause, need, action in _clauses(instrument):
        if not allowed[need]:
            findings.append(Finding(instrument.name, clause, "skipped", f"needs --allow-{need}"))
            continue
        try:
            findings.append(Finding(instrument.name, clause, "pass", action() or ""))
        except LabkitError as error:
            if not isinstance(error, InputError | InstrumentError):
                raise
            findings.append(Finding(instrument.name, clause, "fail", str(error)))
            with suppress(InputError, InstrumentError):
                instrument.make_safe()
                instrument.recover()
    return findings


def _clauses(instrument: Instrument) -> Iterator[Clause]:
    def recovers() -> None:
        instrument.recover()
        instrument.verify()

    def describes_itself() -> None:
        _require(bool(instrument.identity().strip()), "it has no identity")
        plain = all(isinstance(v, str | int | float) for v in instrument.state().values())
        _require(plain, "its state holds more than texts and numbers")

    yield "gives its identity and state", "", describes_itself
    if isinstance(instrument, Transmitter):
        yield from _transmitter(instrument)
    if isinstance(instrument, Source):
        yield from _source(instrument)
    if isinstance(instrument, Detector):
        yield from _detector(instrument)
    if isinstance(instrument, Vna):
        yield from _vna(instrument)
    if isinstance(instrument, Axis):
        yield from _axis(instrument)
    if isinstance(instrument, Switch):
        yield from _switch(instrument)
    yield "recovers with its settings", "", recovers
    yield "is made safe", "", instrument.make_safe


def _transmitter(sender: Transmitter) -> Iterator[Clause]:
    def refuses() -> None:
        _refused(lambda: sender.check_frequency(1.01 * sender.frequency_range_hz[1]))
        _refused(lambda: sender.check_power(sender.allowed_power_dbm[1] + 1))

    yield "knows its limits", "", refuses


def _source(source: Source) -> Iterator[Clause]:
    def tunes() -> str:
        source.set_frequency(_frequency_hz(source))
        return format_quantity(_frequency_hz(source), "Hz")

    def sets_level() -> str:
        wanted_dbm = _nearest(_POWER_DBM, source.allowed_power_dbm)
        found_dbm = source.set_power(wanted_dbm)
        _require(abs(found_dbm - wanted_dbm) <= 0.5, f"{wanted_dbm:g} dBm read {found_dbm:g} dBm")
        return f"{found_dbm:g} dBm"

    def refuses() -> None:
        _refused(lambda: source.set_power(source.allowed_power_dbm[1] + 1))
        _refused(lambda: source.set_frequency(1.01 * source.frequency_range_hz[1]))

    def transmits() -> None:
        tunes()
        sets_level()
        try:
            source.set_output(True)
            source.verify()
        finally:
            source.set_output(False)

    yield "tunes", "", tunes
    yield "sets its level", "", sets_level
    yield "refuses values out of range", "", refuses
    yield "switches RF on and off", "rf", transmits


def _detector(detector: Detector) -> Iterator[Clause]:
    def reads() -> str:
        detector.set_frequency(_nearest(_FREQUENCY_HZ, detector.frequency_range_hz))
        readings_mw = [detector.read_mw() for _ in range(3)]
        detector.verify()
        _require(all(map(math.isfinite, readings_mw)), f"it read {readings_mw}")
        return f"{readings_mw[-1]:.4g} {'mW' if detector.absolute else 'in its own units'}"

    def refuses() -> None:
        _refused(lambda: detector.set_frequency(1.01 * detector.frequency_range_hz[1]))

    def reads_after_recovery() -> str:
        detector.recover()
        return reads()

    yield "reads", "", reads
    yield "refuses a frequency out of range", "", refuses
    yield "reads after a recovery", "", reads_after_recovery


def _vna(vna: Vna) -> Iterator[Clause]:
    def sweep(points: int) -> SweepSettings:
        middle_hz, limits = _frequency_hz(vna), _band_hz(vna)
        if points == 1:
            return SweepSettings(middle_hz, middle_hz, 1)
        start_hz, stop_hz = (round(_nearest(k * middle_hz, limits)) for k in (0.99, 1.01))
        return SweepSettings(start_hz, stop_hz, points)

    def sets_up(points: int = 21) -> None:
        wanted_hz, found_hz = sweep(points).frequencies_hz, vna.configure(sweep(points))
        agrees = len(found_hz) == points and np.allclose(found_hz, wanted_hz, rtol=1e-6, atol=0)
        _require(bool(agrees), "its frequencies are not those asked for")
        _require(vna.sweep_time_s(sweep(points)) > 0, "it gives no sweep time")

    def measures(points: int) -> None:
        sets_up(points)
        for parameter in vna.parameters:
            values = vna.measure(parameter)
            vna.verify()
            _require(values.shape == (points,), f"{parameter} has {values.size} points")
            _require(bool(np.all(np.isfinite(values))), f"{parameter} is not finite")

    def is_fresh() -> None:
        sets_up()
        same = np.array_equal(vna.measure("S21"), vna.measure("S21"))
        _require(not same, "two sweeps are alike to the last digit, so the second is an old one")

    def measures_after_recovery() -> None:
        sets_up()
        vna.make_safe()
        vna.recover()
        _require(vna.measure("S11").shape == (21,), "the sweep was not restored")

    def refuses() -> None:
        beyond_hz = 1.01 * vna.frequency_range_hz[1]
        _refused(lambda: vna.configure(SweepSettings(_frequency_hz(vna), beyond_hz, 21)))
        _refused(lambda: vna.measure("S99"))

    yield "sets up a sweep", "", sets_up
    yield "refuses values out of range", "", refuses
    yield "measures each parameter", "rf", lambda: measures(21)
    yield "measures a single frequency", "rf", lambda: measures(1)
    yield "sweeps afresh", "rf", is_fresh
    yield "measures after a recovery", "rf", measures_after_recovery


def _axis(axis: Axis) -> Iterator[Clause]:
    settings = axis.settings
    travel = min(_TRAVEL[settings.unit], (settings.max - settings.min) / 2)

    def reports() -> str:
        position, moving = axis.status()
        _require(math.isfinite(position) and not moving, "it is not at rest")
        return format_quantity(position, settings.unit)

    def refuses() -> None:
        _refused(lambda: axis.move_to(settings.max + travel))
        _refused(lambda: axis.move_to(settings.min - travel))

    def ends() -> tuple[float, float]:
        """Where it stands, and a place nearby."""
        if not axis.position_trusted and axis.can_home:
            axis.home()
        elif not axis.position_trusted:
            axis.declare_position(_nearest(axis.status().position, (settings.min, settings.max)))
        here = axis.status().position
        axis.check_position(here)
        return here, here + (travel if here + travel <= settings.max else -travel)

    def moves() -> None:
        for target in reversed(ends()):
            allowed = max(settings.tolerance, axis.resolution)
            _require(abs(axis.move_to(target) - target) <= allowed, "it did not arrive")
            _require(not axis.status().moving, "it was still moving")

    def stops() -> None:
        here, there = ends()
        axis.start_move(there, settings.speed)
        axis.clock.sleep(axis.travel_time_s(travel) / 4)
        axis.make_safe()
        at_rest = axis.clock.wait_until(lambda: not axis.status().moving, settings.timeout, 0.2)
        _require(at_rest, "it did not stop")
        _require(axis.position_trusted, "it lost its position in stopping")
        axis.move_to(here)

    yield "reports its position", "", reports
    yield "refuses targets beyond its limits", "", refuses
    yield "moves there and back", "motion", moves
    yield "stops on the way", "motion", stops


def _switch(switch: Switch) -> Iterator[Clause]:
    def refuses() -> str:
        _require(bool(switch.states), "it has no states")
        _refused(lambda: switch.select("no such state"))
        return ", ".join(switch.states)

    def selects() -> None:
        for state in reversed(switch.states):
            switch.select(state)
            switch.verify()

    yield "knows its states", "", refuses
    yield "selects each state", "motion", selects


def _band_hz(sender: Transmitter) -> Range:
    (low_hz, high_hz), settings = sender.frequency_range_hz, sender.settings
    return max(low_hz, settings.min_frequency), min(high_hz, settings.max_frequency)


def _frequency_hz(sender: Transmitter) -> float:
    return _nearest(_FREQUENCY_HZ, _band_hz(sender))


def _nearest(value: float, limits: Range) -> float:
    return min(max(value, limits[0]), limits[1])


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise InstrumentError(otherwise)


def _refused(action: Callable[[], object]) -> None:
    try:
        action()
    except InputError:
        return
    raise InstrumentError("it accepted a value that it should refuse")
