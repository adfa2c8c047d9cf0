"""Runs one procedure straight on the simulated world, with no wires or journal.

It is quick enough for hundreds of seeds, and can stand in for a knob-only bench.
"""

import numpy as np

from labkit.clock import VirtualClock
from labkit.data.settings import validate
from labkit.models.catalog import build_model
from labkit.roles.axis import Axis, AxisSettings, AxisStatus, CarriageSettings
from labkit.roles.instruments import (
    Detector,
    DetectorSettings,
    DriverContext,
    Source,
    SourceSettings,
    TransmitterSettings,
    Vna,
)
from labkit.roles.procedure import Reading
from labkit.roles.station import LineSettings, RangeSettings, Site, Station, UncertaintySettings
from labkit.simdevices.settings import SimulationSettings
from labkit.simdevices.world import World

PATCH = {
    "kind": "patch", "frequency": 2.4e9, "length": 41.49e-3, "width": 49e-3, "height": 1.575e-3,
    "permittivity": 2.2, "loss_tangent": 0.0009, "feed_offset": 7.02e-3,
}  # fmt: skip
HORN = {
    "kind": "horn", "frequency": 10e9, "waveguide": (23e-3, 10e-3), "aperture": (90e-3, 70e-3),
    "length": 120e-3,
}  # fmt: skip


class _Wired:
    def __init__(self, name, settings, world):
        super().__init__(name, settings, None, DriverContext(world.clock))
        self.world = world

    open = close = identity = recover = lambda self: None


class _Source(_Wired, Source):
    def set_frequency(self, frequency_hz):
        self.world.generator.frequency_hz = frequency_hz

    def set_power(self, power_dbm):
        self.check_power(power_dbm)
        self.world.generator.power_dbm = power_dbm
        return power_dbm

    def set_output(self, on):
        self.world.generator.output_on = on


class _Detector(_Wired, Detector):
    def set_frequency(self, frequency_hz):
        pass

    def read_mw(self):
        self.clock.sleep(self.reading_time_s)
        return self.world.detected_mw() * (1.0 if self.absolute else 3e4)


class _Vna(_Wired, Vna):
    def configure(self, sweep):
        self.check_sweep(sweep)
        self.grid_hz = sweep.frequencies_hz
        return self.grid_hz

    def measure(self, parameter):
        values = self.world.sweep(parameter, self.grid_hz, self.clock.now_s(), 1e-4)
        self.clock.sleep(1e-4 * len(values))
        return values


class _Axis(_Wired, Axis):
    position_trusted = True

    def start_move(self, target, speed):
        self.world.mechanism(self.name).move_to(target, speed)

    def status(self):
        mechanism = self.world.mechanism(self.name)
        return AxisStatus(mechanism.position(), mechanism.moving)

    def stop(self):
        self.world.mechanism(self.name).stop()


class DirectBench:
    """A session and its readings in one. `simulation` takes the keys of `[simulation]`."""

    def __init__(
        self, model, *, without=(), by_hand=False, site=None, uncertainty=None, **simulation
    ):
        self.model = build_model(model) if isinstance(model, dict) else model
        far_m = 2 * self.model.size_m**2 * self.model.frequency / 299_792_458
        self.site = Site(
            RangeSettings(**{"distance": max(3.0, far_m), "probe_gain": 12.0} | (site or {})),
            LineSettings(),
            UncertaintySettings(**uncertainty or {}),
            self.model.size_m,
        )
        self.clock = VirtualClock()
        settings = validate(SimulationSettings, simulation)
        self.world = world = World(settings, self.model, self.site, self.clock)
        instruments = [
            _Source("source", SourceSettings(driver="direct"), world),
            _Detector("detector", DetectorSettings(driver="direct"), world),
            _Vna("vna", TransmitterSettings(driver="direct"), world),
            _Axis("azimuth", AxisSettings(driver="direct"), world),
            _Axis("carriage", CarriageSettings(driver="direct", max=0.8), world),
        ]
        if by_hand:
            instruments[1].absolute, instruments[1].reading_time_s = False, 10.0
            instruments[1].by_hand = True
            without = (*without, "vna")
        self.station = Station({i.name: i for i in instruments if i.name not in without}, self.site)
        self.readings, self.hookups, self.warnings = {}, [], []

    def run(self, kind, /, **keys):
        self.readings, self.hookups = {}, []
        if "frequency" in kind.model_fields:
            keys.setdefault("frequency", self.model.frequency)
        self.procedure = procedure = validate(kind, keys)
        self.estimate = procedure.check(self.station)
        procedure.acquire(self)
        return procedure.reduce(self, self.site)

    def connect(self, hookup, reference=None, *, first_db=None):
        self.world.generator.output_on = False
        self.world.connect(hookup)
        self.hookups.append(hookup)
        self.clock.sleep(30.0)
        if reference is not None and first_db is None:
            reference()

    def take(self, key, measure):
        if key not in self.readings:
            values = measure()
            self.readings[key] = Reading(key, self.clock.now_s(), values)
        return self.readings[key]

    def get(self, key):
        return self.readings.get(key)

    stored = get

    def __getitem__(self, key):
        return self.readings[key]

    def under(self, prefix):
        return (each for key, each in self.readings.items() if key.startswith(prefix))

    def rechecks(self):
        return iter(())

    def warn(self, text):
        self.warnings.append(text)

    def true_impedance(self, frequency_hz=None):
        at_hz = np.array([frequency_hz or self.model.frequency])
        impedance, settings = self.model.impedance(at_hz), self.world.settings
        return (
            complex(settings.resistance, settings.reactance) if impedance is None else impedance[0]
        )

    def true_gains_db(self, frequency_hz=None):
        """Gain and realised gain on boresight, from the model."""
        frequency_hz = frequency_hz or self.model.frequency
        z = self.true_impedance(frequency_hz)
        gain_db = boresight_gain_db(self.model, frequency_hz)
        return gain_db, gain_db + 10 * np.log10(1 - abs((z - 50) / (z + 50)) ** 2)


def boresight_gain_db(model, frequency_hz):
    field = model.mounted_field(np.zeros(1), np.zeros(1), frequency_hz)
    return float(10 * np.log10(np.sum(np.abs(field) ** 2)))


def impedance_of(result):
    return complex(result.figures["resistance"].value, result.figures["reactance"].value)


def varied_patch(seed):
    """A patch of random substrate, size and feed, used within its band at a VSWR of up to 3."""
    random = np.random.default_rng([seed, 17])
    while True:
        length_m = random.uniform(0.015, 0.07)
        table = PATCH | {
            "length": length_m,
            "width": length_m * random.uniform(0.9, 1.4),
            "height": length_m * random.uniform(0.02, 0.06),
            "permittivity": random.choice([2.2, 3.5, 4.4, 6.15, 10.2]).item(),
            "loss_tangent": 10 ** random.uniform(-3.2, -1.8),
            "feed_offset": length_m * random.uniform(0.08, 0.3),
        }
        mode = build_model(table).solve().figures
        detuning = random.uniform(-0.4, 0.4) / mode["q_unloaded"].value
        model = build_model(table | {"frequency": mode["frequency"].value * (1 + detuning)})
        z = model.impedance(np.array([model.frequency]))[0]
        if abs((z - 50) / (z + 50)) <= 0.5:
            return model


def varied_horn(seed):
    """A horn of random size, and `[simulation]` keys that give it a VSWR of up to 3."""
    random = np.random.default_rng([seed, 23])
    aperture = (random.uniform(0.04, 0.12), random.uniform(0.03, 0.09))
    table = {"aperture": aperture, "frequency": random.uniform(8.5e9, 12e9)}
    gamma = 0.5 * random.random() ** 0.5 * np.exp(2j * np.pi * random.random())
    z = 50 * (1 + gamma) / (1 - gamma)
    return build_model(HORN | table), {"resistance": z.real, "reactance": z.imag}
