"""Opens a bench, real or simulated, and leaves it safe however the work ends."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field

from labkit.clock import Clock, StoppableClock, VirtualClock
from labkit.data.errors import InputError, InstrumentError, PassingFault, Stopped
from labkit.plugins import load_plugin
from labkit.roles.instruments import DriverContext, Instrument
from labkit.roles.operator import Operator, Prompt
from labkit.roles.simulator import Simulation, SimulationRequest
from labkit.roles.station import Station
from labkit.runs.bench import Bench
from labkit.runs.locks import hold, instrument_resource

_OPENING_TRIES = 3


class NoOperator(Operator):
    """Stands in where nobody can be asked."""

    def confirm(self, prompt: Prompt) -> None:
        self.ask(prompt)

    def ask(self, prompt: Prompt) -> str:
        raise Stopped(f"an operator is needed, and none was given: {prompt.text}")


@dataclass
class Connection:
    """A bench whose instruments are opened on demand. `operator` is who recables it.

    `unsafe` says which instruments could not be made safe on leaving.
    """

    station: Station
    clock: Clock
    operator: Operator
    simulation: Simulation | None
    opened: dict[str, Instrument] = field(default_factory=dict)
    unsafe: list[str] = field(default_factory=list)

    def open(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.opened:
                self.opened[name] = _opened(self.station.instruments[name])

    def make_safe(self) -> None:
        """Before a wait: one try at stopping the motors and switching RF off."""
        for instrument in self._motors_first():
            with suppress(InstrumentError):
                instrument.make_safe()

    def shut_down(self) -> None:
        """Make safe and close. No failure, nor Ctrl-C, skips an instrument."""
        stubborn = [each for each in self._motors_first() if _failure(each.make_safe)]
        for instrument in stubborn:
            for _ in range(2):
                _failure(instrument.recover)
                if not (problem := _failure(instrument.make_safe)):
                    break
            else:
                self.unsafe.append(f"{instrument.name} could not be made safe ({problem})")
        for instrument in self.opened.values():
            _failure(instrument.close)

    def _motors_first(self) -> list[Instrument]:
        return sorted(self.opened.values(), key=lambda each: each.role != "axis")


def make_clock(bench: Bench, speed: float | None, start_s: float = 0.0) -> Clock:
    if speed is not None and not (math.isfinite(speed) and speed > 0):
        raise InputError(f"the speed must be above 0, where 1 is real time; got {speed:g}")
    if bench.served is not None:
        return Clock(bench.served.speed, start_s)
    if bench.simulation is not None:
        return VirtualClock(start_s) if speed is None else Clock(speed, start_s)
    if speed not in (None, 1):
        raise InputError(f"{bench.file.name}: only a simulated bench can run at another speed")
    return Clock(1.0, start_s)


def make_simulation(
    bench: Bench, clock: Clock, antenna: object = None, seed: int | None = None
) -> Simulation | None:
    """The bench's simulation, checked but not started; None for real instruments."""
    if bench.simulation is None or bench.served is not None:
        if seed is not None:
            raise InputError(f"{bench.file.name}: a seed needs a bench with a [simulation] table")
        return None
    request = SimulationRequest(
        bench.simulation, bench.file, bench.attachments, bench.site, clock, antenna, seed
    )
    simulation: Simulation = load_plugin("simulators", "bench")(request)
    return simulation


@contextmanager
def connect_bench(
    bench: Bench,
    *,
    operator: Operator | None = None,
    antenna: object = None,
    seed: int | None = None,
    speed: float | None = None,
    start_s: float = 0.0,
    stop: threading.Event | None = None,
) -> Iterator[Connection]:
    """Lock the bench, or start its simulation with `antenna` unless the file names one.

    Once `stop` is set, waits raise `Stopped`.
    """
    person = operator or NoOperator()
    bench_clock = make_clock(bench, speed, start_s)
    clock = StoppableClock(bench_clock, stop or threading.Event())
    simulation = make_simulation(bench, bench_clock, antenna, seed)
    with ExitStack() as stack:
        addresses, site, hands = None, bench.site, person
        if simulation is not None:
            stack.callback(simulation.stop)
            addresses, site, hands = simulation.start(), simulation.site, simulation.operator
        else:
            for resource, name in _resources(bench).items():
                busy = f"{name} is in use by another labkit run. Wait for it to end, or stop it"
                stack.enter_context(hold(resource, busy))
        if bench.served is not None:
            from labkit.runs.served import ServedOperator

            hands = ServedOperator(bench.served.address)
        instruments = bench.make_instruments(DriverContext(clock, person), addresses)
        connection = Connection(Station(instruments, site), clock, hands, simulation)
        stack.callback(connection.shut_down)
        stack.callback(clock.ignore_stop)
        yield connection


def _opened(instrument: Instrument, tries: int = _OPENING_TRIES) -> Instrument:
    try:
        instrument.open()
    except BaseException as error:
        _failure(instrument.close)
        if isinstance(error, PassingFault) and tries > 1:
            return _opened(instrument, tries - 1)
        raise
    return instrument


def _resources(bench: Bench) -> dict[str, str]:
    return {
        instrument_resource(each.settings.address): f"{each.name} at {each.settings.address}"
        for each in bench.attachments
        if each.settings.address
    }


def _failure(action: Callable[[], None]) -> str:
    """Why `action` failed, or nothing."""
    try:
        action()
    except (Exception, KeyboardInterrupt) as error:
        return str(error) or "interrupted"
    return ""
