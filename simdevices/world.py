"""The one physical world that all simulated instruments share, computed forwards in complex waves.

The probe looks along the laboratory's z axis; x is horizontal. A wave's squared magnitude is its
power in milliwatts.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labkit.clock import Clock
from labkit.data.arrays import LIGHT_SPEED_M_S, Complexes, Floats
from labkit.data.errors import InputError, suggest
from labkit.data.pattern import direction_angles, ludwig3, unit_vectors
from labkit.models.base import Antenna
from labkit.roles.operator import PATHS, Hookup
from labkit.roles.station import Site

from .antennas import Radiator, Shielded
from .mechanism import Mechanism
from .settings import SimulationSettings

_CABLE_VELOCITY = 0.7
_LINE_COUPLING_DB = -26.0
_LINE_LOSS_DB_M = 0.05
_STANDARDS = {"short": -1.0, "open": 1.0, "load": 0.0}
# Procedures hold the peak this far under the diode's knee.
_HEADROOM_DB = 3.0


@dataclass
class Generator:
    """What the simulated source is sending."""

    frequency_hz: float = 1e9
    power_dbm: float = -130.0
    output_on: bool = False
    keyed: bool = False


class World:
    """`site` must give the range's distance and the probe's gain."""

    def __init__(
        self, settings: SimulationSettings, antenna: Antenna, site: Site, clock: Clock
    ) -> None:
        self.settings = settings
        self.site = site
        self.clock = clock
        self.generator = Generator()
        self._hookup = Hookup("range", "detector")
        self.switches: dict[str, str] = {}
        self.distance_m = float(site.range.distance or 0.0) + settings.distance_error
        self.probe_gain_db = float(site.range.probe_gain or 0.0) + settings.probe_gain_error

        fallback_ohm = complex(settings.resistance, settings.reactance)
        models = {"antenna": antenna, "twin": antenna, **settings.antennas}
        self.antennas = {name: Radiator(model, fallback_ohm) for name, model in models.items()}

        # The bench's make-up follows from the seed alone; its noise differs after a restart.
        build = np.random.default_rng(settings.seed)
        self.random = np.random.default_rng([settings.seed, round(clock.now_s())])
        turns = np.exp(2j * np.pi * build.random(6))
        self._source_match = turns[0] * _vswr_to_reflection(settings.source_vswr)
        self._detector_match = turns[1] * _vswr_to_reflection(settings.detector_vswr)
        self._probe_match = turns[2] * _vswr_to_reflection(settings.probe_vswr)
        self._vna_match = turns[3] * _vswr_to_reflection(settings.vna_vswr)
        self._vna_leak = turns[4] * _amplitude(settings.vna_directivity)
        self._echo = turns[5] * _amplitude(settings.echo)
        self._drift_db_s = build.choice([-1.0, 1.0]) * settings.drift / 3600
        self._line_start_m = build.uniform(0.02, 0.06)  # from the load to the scale's zero
        turn = np.exp(2j * np.pi * build.random())
        self._line_residual = turn * _amplitude(settings.line_residual)
        self._joint = 1.0
        self._mechanisms: dict[str, Mechanism] = {}

    @property
    def hookup(self) -> Hookup:
        """The cabling, with the path that a switch named "path" has chosen."""
        for path in PATHS:
            if self.switches.get("path") == path:
                return replace(self._hookup, path=path)
        return self._hookup

    def mechanism(self, name: str) -> Mechanism:
        """The axis of this name; one that is never asked for stands at zero."""
        if name not in self._mechanisms:
            linear, settings = name == "carriage", self.settings
            self._mechanisms[name] = Mechanism(
                self.clock,
                self.random,
                top_speed=0.02 if linear else settings.turntable_speed,
                acceleration=0.1 if linear else settings.turntable_acceleration,
                settle_s=0.05 if linear else settings.turntable_settle,
                backlash=0.0 if linear else settings.backlash,
                scatter=settings.carriage_error if linear else 0.0,
            )
        return self._mechanisms[name]

    def connect(self, hookup: Hookup) -> None:
        """What the operator's hands do."""
        if hookup.antenna == "shielded" and "shielded" not in self.antennas:
            self.antennas["shielded"] = Shielded(self.antennas["antenna"])
        known = [*self.antennas, *_STANDARDS, "probe"]
        for name in (hookup.antenna, hookup.probe):
            if name not in known:
                raise InputError(
                    f"the simulated bench has no antenna {name!r}. {suggest(name, known)} "
                    "Others go under [simulation.antennas] in the bench file"
                )
        cabling = replace(hookup, roll_deg=None, polarization_deg=None)
        if self.settings.connector and cabling != self._hookup:
            self._joint = _amplitude(self.random.normal(0.0, self.settings.connector))
        self._hookup = cabling
        for axis, angle in (("roll", hookup.roll_deg), ("polarization", hookup.polarization_deg)):
            if angle is not None:
                self.mechanism(axis).place(angle)

    @property
    def is_turning(self) -> bool:
        return "azimuth" in self._mechanisms and self._mechanisms["azimuth"].moving

    def received_mw(self, averages: int = 1, at_s: float | None = None) -> float:
        """The power that reaches the detector, with noise. `at_s` is a moment of this move."""
        generator, wave = self.generator, 0j
        if generator.output_on and self.hookup.receiver == "detector":
            # A reading that ends now saw the table as it stood halfway through.
            middle_s = self.clock.now_s() - averages * self.settings.detector_time / 2
            at = (
                np.array([float(generator.frequency_hz)]),
                np.array([middle_s if at_s is None else at_s]),
            )
            transfer = self._transmission(*at, self._source_match, self._detector_match)[0]
            sent_dbm = generator.power_dbm * (1 + self.settings.attenuator_error / 20)
            wave = _amplitude(sent_dbm) * transfer
        return float(np.mean(np.abs(wave + self._noise(self._noise_floor, averages)) ** 2))

    def detected_mw(self, averages: int = 1) -> float:
        """What a diode makes of it: square law up to the knee, tending to linear above."""
        power_mw, knee_mw = self.received_mw(averages), _amplitude(self.settings.diode_knee) ** 2
        power_mw *= float(self._nonlinearity(np.array((power_mw / knee_mw) ** 0.5))) ** 2
        return power_mw if power_mw <= knee_mw else 2 * (power_mw * knee_mw) ** 0.5 - knee_mw

    def sweep(
        self, parameter: str, frequencies_hz: Floats, start_s: float, point_s: float
    ) -> Complexes:
        """What a VNA reads, point by point from `start_s`. S31 is the other polarisation."""
        frequencies_hz = np.array(frequencies_hz, dtype=float)
        count, connected = len(frequencies_hz), self.hookup.receiver == "vna"
        if parameter[1] == parameter[2]:
            end = self._end_reflection(frequencies_hz, parameter) if connected else 1.0
            seen = end * self._cable(frequencies_hz) ** 2 * self._joint
            noise = self._noise(_amplitude(self.settings.s11_noise), count)
            wave = self._vna_leak + seen / (1 - self._vna_match * seen)
            return np.asarray(wave * self._nonlinearity(wave) + noise)
        times_s = start_s + point_s * (np.arange(count) + 0.5)
        turn_deg = 90.0 if "3" in parameter else 0.0
        match = self._vna_match
        transfer = self._transmission(frequencies_hz, times_s, match, match, turn_deg)
        noise = self._noise(self._beam_peak * _amplitude(self.settings.noise), count)
        return np.asarray(connected * transfer * self._nonlinearity(transfer) + noise)

    def _nonlinearity(self, wave: Complexes) -> Floats | float:
        """The factor by which a receiver misreads this wave."""
        if not self.settings.receiver_error:
            return 1.0
        return np.asarray(np.maximum(np.abs(wave), 1e-15) ** (self.settings.receiver_error / 20))

    def _transmission(
        self,
        frequencies_hz: Floats,
        times_s: Floats,
        sender_match: complex,
        receiver_match: complex,
        turn_deg: float = 0.0,
    ) -> Complexes:
        cable = self._cable(frequencies_hz)
        sender, receiver = sender_match * cable**2, receiver_match * cable**2
        if self.hookup.path == "through":
            path = 1 / (1 - sender * receiver)
        elif self.hookup.path == "line":
            path = self._line_pickup(frequencies_hz, times_s, sender)
        elif self.hookup.path == "range":
            ends = self._reflection(self.hookup.antenna, frequencies_hz) * sender
            far_ends = self._reflection(self.hookup.probe, frequencies_hz) * receiver
            path = self._range(frequencies_hz, times_s, turn_deg) / ((1 - ends) * (1 - far_ends))
        else:
            path = np.zeros_like(cable)
        return np.asarray(cable**2 * path * self._joint * 10 ** (self._drift_db_s * times_s / 20))

    def _range(self, frequencies_hz: Floats, times_s: Floats, turn_deg: float) -> Complexes:
        """Friis's transmission with phase and polarisation, plus the wall's echo."""
        if self.hookup.antenna not in self.antennas:
            return np.zeros(len(frequencies_hz), dtype=complex)
        antenna = self.antennas[self.hookup.antenna]
        wavenumber = 2 * np.pi * frequencies_hz / LIGHT_SPEED_M_S
        lab_x, lab_y, lab_z = self._laboratory_axes(times_s)
        theta_deg, phi_deg = direction_angles(lab_z)
        e_theta, e_phi = antenna.field(theta_deg, phi_deg, frequencies_hz)
        _, along_theta, along_phi = unit_vectors(theta_deg, phi_deg)
        field = e_theta[:, None] * along_theta + e_phi[:, None] * along_phi

        if self.switches.get("polarization") == "phi":
            turn_deg += 90.0
        turn = np.radians(self._positions("polarization", times_s) + turn_deg)[:, None]
        probe_x = lab_x * np.cos(turn) + lab_y * np.sin(turn)
        # The probe faces the antenna, so its own y axis is reversed.
        probe_y = lab_x * np.sin(turn) - lab_y * np.cos(turn)
        co, cross = self._probe_field(frequencies_hz)
        direct = np.sum(field * (co[:, None] * probe_x + cross[:, None] * probe_y), axis=-1)
        direct *= np.exp(1j * wavenumber * (lab_z @ np.array(self.settings.offset)))

        peak = antenna.peak(float(np.median(frequencies_hz))) * antenna.feed(frequencies_hz)
        delay = np.exp(-2j * np.pi * frequencies_hz * self.settings.echo_delay)
        echo = self._echo * delay * peak * np.hypot(np.abs(co), np.abs(cross))
        spreading = np.exp(-1j * wavenumber * self.distance_m) / (2 * wavenumber * self.distance_m)
        return np.asarray((direct + echo) * spreading)

    def _laboratory_axes(self, times_s: Floats) -> tuple[Floats, Floats, Floats]:
        """The laboratory's axes in the antenna's frame: roll over elevation over azimuth."""
        azimuth, elevation, roll = (
            self._positions(name, times_s) for name in ("azimuth", "elevation", "roll")
        )
        turned = _rotation(2, roll) @ _rotation(0, -elevation) @ _rotation(1, azimuth)
        return turned[:, :, 0], turned[:, :, 1], turned[:, :, 2]

    def _probe_field(self, frequencies_hz: Floats) -> tuple[Complexes, Complexes]:
        zeros = np.zeros(len(frequencies_hz))
        if self.hookup.probe in self.antennas:
            field = self.antennas[self.hookup.probe].field(zeros, zeros, frequencies_hz)
            return ludwig3(*field, zeros)
        return (zeros + _amplitude(self.probe_gain_db)).astype(complex), zeros.astype(complex)

    def _line_pickup(self, frequencies_hz: Floats, times_s: Floats, sender: Complexes) -> Complexes:
        width_m = self.site.line.width
        cutoff = np.pi / width_m if width_m else 0.0
        wavenumber = 2 * np.pi * frequencies_hz / LIGHT_SPEED_M_S
        propagation = _LINE_LOSS_DB_M / 8.686 + np.sqrt(cutoff**2 - wavenumber**2 + 0j)
        load = self._reflection(self.hookup.antenna, frequencies_hz)
        load = (load + self._line_residual) / (1 + np.conj(self._line_residual) * load)
        from_load_m = self._line_start_m + self._positions("carriage", times_s)
        length_m = 1.0
        forward = np.exp(-propagation * (length_m - from_load_m))
        backward = load * np.exp(-propagation * (length_m + from_load_m))
        loop = 1 - sender * load * np.exp(-2 * propagation * length_m)
        return np.asarray(_amplitude(_LINE_COUPLING_DB) * (forward + backward) / loop)

    def _end_reflection(self, frequencies_hz: Floats, parameter: str) -> Complexes:
        if self.hookup.path == "through":
            return np.asarray(self._vna_match * self._cable(frequencies_hz) ** 2)
        name = self.hookup.antenna if parameter == "S11" else self.hookup.probe
        return self._reflection(name, frequencies_hz)

    def _reflection(self, name: str, frequencies_hz: Floats) -> Complexes:
        if name in self.antennas:
            return self.antennas[name].reflection(frequencies_hz)
        return np.full(len(frequencies_hz), _STANDARDS.get(name, self._probe_match), dtype=complex)

    def _positions(self, name: str, times_s: Floats) -> Floats:
        if name not in self._mechanisms:
            return np.zeros(len(times_s))
        mechanism = self._mechanisms[name]
        if times_s[0] >= mechanism.arrival_s + self.settings.turntable_settle:
            return np.full(len(times_s), mechanism.true_position(times_s[0]))
        return np.array([mechanism.true_position(time_s) for time_s in times_s])

    def _cable(self, frequencies_hz: Floats) -> Complexes:
        delay_s = self.settings.cable_length / (_CABLE_VELOCITY * LIGHT_SPEED_M_S)
        phase = np.exp(-2j * np.pi * frequencies_hz * delay_s)
        return np.asarray(_amplitude(-self.settings.cable_loss) * phase)

    def _noise(self, rms: float, count: int) -> Complexes:
        return np.asarray(rms / np.sqrt(2) * self.random.standard_normal(2 * count).view(complex))

    @cached_property
    def _beam_peak(self) -> float:
        """The transmission at the beam's peak, at the antenna's own frequency."""
        antenna = self.antennas["antenna"]
        frequency_hz = antenna.model.frequency
        field = antenna.peak(frequency_hz) * abs(antenna.feed(np.array([frequency_hz]))[0])
        spreading = LIGHT_SPEED_M_S / (4 * np.pi * frequency_hz * self.distance_m)
        gains = _amplitude(self.probe_gain_db - 2 * self.settings.cable_loss)
        return float(field * spreading * gains)

    @cached_property
    def _noise_floor(self) -> float:
        """Fixed, so that turning the source down costs signal to noise, as on a real bench."""
        peak = min(self._beam_peak, _amplitude(self.settings.diode_knee - _HEADROOM_DB))
        return peak * _amplitude(self.settings.noise)


def _amplitude(level_db: float) -> float:
    return float(10 ** (level_db / 20))


def _vswr_to_reflection(vswr: float) -> float:
    return (vswr - 1) / (vswr + 1)


def _rotation(axis: int, angle_deg: Floats) -> Floats:
    """Right-handed turns about x, y or z (0, 1, 2), one matrix for each angle."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    angle = np.radians(angle_deg)
    matrices = np.zeros((len(angle), 3, 3))
    matrices[:, axis, axis] = 1.0
    matrices[:, first, first] = matrices[:, second, second] = np.cos(angle)
    matrices[:, second, first] = np.sin(angle)
    matrices[:, first, second] = -np.sin(angle)
    return matrices
