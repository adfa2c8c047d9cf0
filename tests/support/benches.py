"""Drivers opened against their simulators or literal replies. For whole runs see plans.py."""

from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

from labkit.clock import VirtualClock
from labkit.data.files import Files
from labkit.drivers.links.transport import Transport
from labkit.models.catalog import example_model, load_model
from labkit.roles.instruments import DriverContext
from labkit.roles.simulator import SimulationRequest
from labkit.runs.bench import load_bench
from labkit.simdevices.bench import SimulatedBench


@cache
def example_antenna(kind="patch"):
    return load_model(Files().add("antenna.toml", example_model(kind)))


@dataclass
class Rig:
    """`rig["source"]` is a driver; `rig.device("source")` is its simulator."""

    instruments: dict
    simulation: SimulatedBench
    clock: VirtualClock

    def __getitem__(self, name):
        return self.instruments[name]

    def device(self, name):
        return self.simulation.servers[name].device

    @property
    def world(self):
        return self.simulation.world

    @property
    def faults(self):
        return self.simulation.faults


@contextmanager
def simulated(text="", *, antenna="patch", seed=1, clock=None, terminals=True, opened=True):
    """A bench file's text, simulated. The example patch works at 2.4 GHz, the horn at 10 GHz."""
    text = text if "[simulation" in text else f"{text}\n[simulation]\n"
    bench, clock = load_bench(Files().add("bench.toml", text)), clock or VirtualClock()
    model = example_antenna(antenna)
    simulation = SimulatedBench(
        SimulationRequest(
            bench.simulation, bench.file, bench.attachments, bench.site, clock, model, seed
        )
    )
    simulation.terminals = terminals
    instruments = {}
    try:
        context = DriverContext(clock, simulation.operator)
        instruments = bench.make_instruments(context, simulation.start())
        for instrument in instruments.values() if opened else ():
            instrument.open()
        yield Rig(instruments, simulation, clock)
    finally:
        for instrument in instruments.values():
            instrument.close()
        simulation.stop()


class Script(Transport):
    """Answers from `replies`: by command (text without its ending, or bytes), a reply or a list.

    A list is used up in turn, and its last entry stays. Replies carry their own line endings.
    `otherwise(command)` answers the rest. `sent` holds every command.
    """

    def __init__(self, replies, otherwise=lambda command: "", *, serial=False):
        self.replies, self.otherwise, self.is_serial = dict(replies), otherwise, serial
        self.sent, self.waiting = [], b""

    def open(self, timeout_s):
        self.waiting = b""

    def close(self):
        pass

    def write(self, data):
        command = data if data in self.replies else data.decode("latin-1").rstrip("\r\n")
        self.sent.append(command)
        reply = self.replies[command] if command in self.replies else self.otherwise(command)
        if isinstance(reply, list):
            reply = reply.pop(0) if len(reply) > 1 else reply[0]
        self.waiting += reply.encode("latin-1") if isinstance(reply, str) else reply

    def read(self, most, stop, deadline_s):
        data, self.waiting = self.waiting[:most], self.waiting[most:]
        return data


def scripted(text, script):
    """The one driver of a bench file's text (give no address), opened against a `Script`."""
    bench = load_bench(Files().add("bench.toml", f'{text}\naddress = "script"\n'))
    context = DriverContext(VirtualClock(), shared={"transports": {"script": script}})
    (driver,) = bench.make_instruments(context).values()
    driver.open()
    return driver
