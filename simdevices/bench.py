"""A whole simulated bench: the world, its instruments' servers and its operator."""

import math
from dataclasses import replace

from labkit.data.arrays import LIGHT_SPEED_M_S
from labkit.data.errors import InputError, suggest
from labkit.data.settings import key_error, validate
from labkit.models.base import Antenna
from labkit.plugins import installed, load_plugin
from labkit.roles.operator import Hookup
from labkit.roles.simulator import Simulation, SimulationRequest
from labkit.roles.station import Attachment, Site

from .device import Device
from .faults import Faults, FaultSettings
from .operator import SimulatedOperator
from .server import Server
from .settings import SimulationSettings
from .world import Generator, World

_DISTANCE_M = 3.0
_PROBE_GAIN_DBI = 15.0


class SimulatedBench(Simulation):
    """`world` is the truth, `faults` injects and counts faults, and `servers` go by name.

    Instruments of one driver whose tables give the same address share one simulator.
    """

    terminals = True  # False serves serial instruments on socket://, as on Windows

    def __init__(self, request: SimulationRequest) -> None:
        table, file = dict(request.table), request.file
        faults = validate(FaultSettings, table.pop("faults", {}), file, ["simulation", "faults"])
        names = [each.name for each in request.attachments]
        for name in faults.instruments:
            if name not in names:
                message = f"the bench has no {name!r}. {suggest(name, names)}"
                raise key_error(file, ["simulation", "faults", "instruments"], message)
        if request.seed is not None:
            table["seed"] = request.seed
        settings = validate(SimulationSettings, table, file, ["simulation"])
        antenna = settings.antenna or request.antenna
        if antenna is None:
            message = 'name the model to simulate, like antenna = "horn.toml"'
            raise key_error(file, ["simulation", "antenna"], message)

        self.site = _complete(request.site, antenna)
        self.world = World(settings, antenna, self.site, request.clock)
        self.operator = SimulatedOperator(self.world)
        self.faults = Faults(faults, settings.seed)
        self.servers: dict[str, Server] = {}
        # Links of this process drive a virtual clock. Others' clients need it to flow.
        self.lockstep = math.isinf(request.clock.speed)
        groups: dict[tuple[str, str], list[Attachment]] = {}
        for each in request.attachments:
            if each.driver.needs_address:
                key = (each.settings.driver, each.settings.address or f" {each.name}")
                groups.setdefault(key, []).append(each)
        self._devices = [_simulator(g[0])(self.world, g, self.faults) for g in groups.values()]

    def start(self) -> dict[str, str]:
        for device in self._devices:
            if device.names[0] not in self.servers:
                server = Server(device, lockstep=self.lockstep, terminals=self.terminals)
                self.servers |= dict.fromkeys(device.names, server)
        return {name: server.address for name, server in self.servers.items()}

    def stand_alone(self) -> None:
        """Before `start`: cable and feed a lone instrument so that it reads something."""
        self.lockstep = False
        (device,) = self._devices
        device.alone = True
        role, world = device.attachments[0].role, self.world
        world.connect(Hookup("range", "vna" if role == "vna" else "detector"))
        frequency_hz = world.antennas["antenna"].model.frequency
        world.generator = Generator(frequency_hz, 0.0, role == "detector", device.needs_keying)

    def stop(self) -> None:
        while self.servers:
            self.servers.popitem()[1].stop()


def _simulator(attachment: Attachment) -> type[Device]:
    """That registered under the driver's name, or else the one that its class names."""
    name = getattr(attachment.driver, "simulator", attachment.settings.driver)
    if isinstance(name, str) and (name == "bench" or name not in installed("simulators")):
        raise InputError(
            f"{attachment.name}: the driver {attachment.settings.driver!r} has no simulator. "
            "Choose another driver, or remove [simulation] from the bench file"
        )
    found: type[Device] = load_plugin("simulators", name) if isinstance(name, str) else name
    return found


def _complete(site: Site, antenna: Antenna) -> Site:
    wavelength_m = LIGHT_SPEED_M_S / antenna.frequency
    far_field_m = 2 * max(antenna.size_m**2 / wavelength_m, wavelength_m)
    given = site.range
    filled = given.replace(
        distance=given.distance or max(_DISTANCE_M, math.ceil(100 * far_field_m) / 100),
        probe_gain=_PROBE_GAIN_DBI if given.probe_gain is None else given.probe_gain,
    )
    return replace(site, range=filled)
