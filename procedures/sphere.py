"""A sphere or a cap in two polarisations, over a roll or an elevation axis."""

import math
from functools import partial
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis.gating import check_gate
from labkit.analysis.sphere_scan import ScanOptions
from labkit.data.arrays import power_db
from labkit.data.charts import Chart, SphereChart
from labkit.data.errors import InputError
from labkit.data.result import Result
from labkit.data.settings import Angle, AngleStep, Duration
from labkit.roles.instruments import SweepSettings
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Estimate, Readings, Session, Values
from labkit.roles.station import Site, Station

from .gain import known_probe, range_distance_m
from .levels import check_hookup
from .motion import take_line
from .positioner import Grid, Pose, Ring, hop_s, plan_lines, travel_s, within
from .sampler import Sampler
from .scan import Pass, Scan
from .sphere_readings import PASS_NAMES, Change, gather, in_motion, power_so_far, stored_lines
from .sphere_reduction import reduce_sphere

MAX_VALUES = 100_000_000  # directions times frequencies; 16 bytes each
MAX_DIRECTIONS = 1_100_000


class Sphere(Scan):
    """`theta_max` of 90 deg is a hemisphere. `polarization` says how the second one is reached.

    With `gain`, a through reading makes the levels absolute. `gnss` adds a GNSS antenna's figures,
    and `cone` is the half-angle over which the phase centre is fitted.
    """

    step: Annotated[AngleStep, Field(le=45)] = 5.0
    phi_step: Annotated[AngleStep, Field(le=90)] | None = None
    theta_max: Annotated[AngleStep, Field(le=180)] = 180.0
    positioner: Literal["roll-over-azimuth", "elevation-over-azimuth"] | None = None
    polarization: Change | None = None
    gain: bool = False
    gate: Annotated[Duration, Field(gt=0)] | None = None
    ground: bool = False
    gnss: bool = False
    cone: Annotated[Angle, Field(gt=0, lt=180)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ring_step = self.phi_step or self.step
        if abs(math.remainder(180, ring_step)) > 1e-9 or self.theta_max < 2 * self.step:
            raise InputError("the step must divide 180 deg, and go twice into `theta_max`")
        directions = 360 * self.theta_max / (self.step * ring_step)
        if directions > MAX_DIRECTIONS or directions * len(self.frequencies_hz) > MAX_VALUES:
            raise InputError(
                f"a sphere holds up to {MAX_DIRECTIONS} directions, and {MAX_VALUES} with their "
                "frequencies. Widen the step, or read fewer frequencies"
            )
        if self.gate is not None:
            check_gate(self.frequencies_hz, self.gate)
        if (self.calibration or self.standards) and not self.gain:
            raise InputError("`calibration` and `standards` are for the S11 of `gain = true`")
        return self

    def grid(self, ring: Ring) -> Grid:
        return Grid.regular(ring, self.step, self.phi_step or self.step, self.theta_max)

    def check(self, station: Station) -> Estimate:
        sampler, change, ring = self._sampler(station), self._change(station), self._ring(station)
        azimuth = station.axis("azimuth")
        if change == "switch" and not {"theta", "phi"} <= set(
            station.switch("polarization").states
        ):
            raise InputError("the switch `polarization` needs the states theta and phi")
        if change == "port" and (sampler.kind != "vna" or "S31" not in station.vna.parameters):
            raise InputError('polarization = "port" needs a VNA with a third port')
        if (self.gate or self.gnss) and sampler.kind != "vna":
            raise InputError("`gate` and `gnss` need phase, so they need a VNA")
        for hookup in self._hookups(sampler, change).values():
            check_hookup(station, hookup)
        if self.gain:
            range_distance_m(station.site)
            known_probe(station.site, "Or leave `gain` out")
            if sampler.kind == "vna":
                self.check_reflection(station, self._spot)
        lines = self._lines(station)
        count, passes = sum(map(len, lines)), 2 if change == "probe" else 1
        reading_s = sampler.reading_time_s * (2 // passes)
        pass_s = travel_s(lines, azimuth, station.axis(ring)) + count * reading_s
        if self.motion == "continuous":
            self.check_motion(sampler, self.step, reading_s)
            speed_deg_s = self.speed_deg_s(sampler, self.step, reading_s)
            turns_s = sum(azimuth.travel_time_s(len(k) * self.step, speed_deg_s) for k in lines)
            between = ((before[-1], after[0]) for before, after in pairwise(lines))
            pass_s = turns_s + sum(hop_s(*pair, azimuth, station.axis(ring)) for pair in between)
        returns = self.reference_count(sampler, pass_s)
        pass_s += (returns + 1) * 2 * azimuth.move_time_s(135.0)
        return Estimate(passes * (count + 1 + returns) + 1 + 3 * self.gain, passes * pass_s)

    def acquire(self, session: Session) -> None:
        station = session.station
        sampler, change, ring = self._sampler(station), self._change(station), self._ring(station)
        lines = self._lines(station)
        poses = np.array([(index, *pose) for index, line in enumerate(lines) for pose in line])
        # Stored, so that the run reduces and resumes the same whatever the bench file becomes.
        layout = session.take("layout", partial(dict, ring=ring, change=change, poses=poses)).values
        ring, change, lines = layout["ring"], layout["change"], stored_lines(layout)
        if self.gain:
            session.connect(Hookup("through", sampler.kind))
            session.take("through", lambda: sampler.read(sampler.choose_power())[0])
        for name, hookup in self._hookups(sampler, change).items():
            scanner = _Scanner(self, session, sampler, ring, change, name, hookup)
            scanner.scan(lines)
        if self.gain and sampler.kind == "vna":
            self.take_reflection(session, self._spot, repeats=8)

    def reduce(self, readings: Readings, site: Site) -> Result:
        gathered = gather(self, self.grid(readings["layout"]["ring"]), readings)
        s11 = readings.get("antenna/s11")
        match = None if s11 is None else self.reflection(readings).match(site.uncertainty)
        options = ScanOptions(self.main, self.ground, self.gnss, self.cone)
        result = reduce_sphere(gathered, options, self.gate, readings.get("through"), match, site)
        result.warnings += self.range_warnings(site)
        if s11 is not None:
            result.warnings += self.reflection_warnings(s11)
        return result

    def preview(self, readings: Readings) -> list[Chart | SphereChart]:
        if (layout := readings.get("layout")) is None:
            return []
        grid = self.grid(layout["ring"])
        power = power_so_far(self, grid, readings)
        if not power.any():
            return []
        level_db = np.where(power > 0, power_db(power / power.max()), np.nan)
        title = "So far" if grid.ring == "roll" else "So far, in azimuth (θ) and elevation (φ)"
        return [
            SphereChart("map", title, grid.rows_deg, grid.columns_deg, level_db, "dB", (-40, 0))
        ]

    @property
    def _spot(self) -> SweepSettings:
        frequency_hz = float(self.frequencies_hz[self.main])
        return self.sweep(frequency_hz, frequency_hz, 1)

    def _sampler(self, station: Station) -> Sampler:
        return self.sampler(station, "vna" if station.has("vna") else None)

    def _ring(self, station: Station) -> Ring:
        if self.positioner is not None:
            return "roll" if self.positioner == "roll-over-azimuth" else "elevation"
        return "elevation" if station.has("elevation") and not station.has("roll") else "roll"

    def _change(self, station: Station) -> Change:
        return self.polarization or ("switch" if station.has("polarization", "switch") else "probe")

    def _lines(self, station: Station) -> list[list[Pose]]:
        ring, continuous = self._ring(station), self.motion == "continuous"
        axes = station.axis("azimuth"), station.axis(ring)
        return plan_lines(self.grid(ring), *axes, continuous=continuous)

    def _hookups(self, sampler: Sampler, change: Change) -> dict[str, Hookup]:
        return {
            name: Hookup("range", sampler.kind, roll_deg=0.0, polarization_deg=90.0 * index)
            for index, name in enumerate(PASS_NAMES[change])
        }


class _Scanner:
    """Takes one pass over the grid."""

    def __init__(
        self,
        sphere: Sphere,
        session: Session,
        sampler: Sampler,
        ring: Ring,
        change: Change,
        name: str,
        hookup: Hookup,
    ) -> None:
        self._sphere, self._session, self._sampler = sphere, session, sampler
        self._change, self._name = change, name
        self._azimuth, self._ring = session.station.axis("azimuth"), session.station.axis(ring)
        # A turned probe sees the same field again once the antenna is rolled with it.
        quarters = [within(self._ring, angle) for angle in (90.0, -90.0)]
        rolled = [
            a for a in quarters if a is not None and ring == "roll" and hookup.polarization_deg
        ]
        face = partial(self._point, 0.0, next(iter(rolled), 0.0))
        self._watch = Pass(sphere, session, sampler, hookup, name, face, self._read)

    def scan(self, lines: list[list[Pose]]) -> None:
        sphere, session, watch = self._sphere, self._session, self._watch
        numbered = list(enumerate(lines))
        # The second polarisation starts where the first one ended.
        for index, line in numbered[::-1] if self._name == "second" else numbered:
            key = f"{self._name}/{index}"
            if in_motion(sphere, line):
                ends_deg = line[0].azimuth_deg, line[-1].azimuth_deg
                speed = sphere.speed_deg_s(self._sampler, sphere.step, watch.cycle_s)
                prepare = partial(self._turn_ring, line[0].ring_deg)
                read = partial(self._read, watch.source_dbm, timed=True)
                time_s = take_line(session, key, ends_deg, sphere.step, speed, prepare, read)
                watch.watch_drift(time_s)
                continue
            for place, pose in enumerate(line):
                time_s = session.take(f"{key}/{place}", partial(self._read_at, pose)).time_s
                watch.watch_drift(time_s)
        watch.watch_drift(time_s, last=True)

    def _turn_ring(self, ring_deg: float) -> Values:
        return {"ring_deg": self._ring.move_to(ring_deg)}

    def _point(self, azimuth_deg: float, ring_deg: float) -> Values:
        return {**self._turn_ring(ring_deg), "azimuth_deg": self._azimuth.move_to(azimuth_deg)}

    def _read_at(self, pose: Pose) -> Values:
        return {
            **self._point(pose.azimuth_deg, pose.ring_deg),
            **self._read(self._watch.source_dbm),
        }

    def _read(self, source_dbm: float | None, *, timed: bool = False) -> Values:
        values: dict[str, object] = {}
        times_s = []
        for suffix, state in (("", "theta"), ("_2", "phi"))[: 1 if self._change == "probe" else 2]:
            if self._change == "switch":
                self._session.station.switch("polarization").select(state)
            parameter = "S31" if suffix and self._change == "port" else "S21"
            part, part_s = self._sampler.read(source_dbm, parameter)
            values |= {name + suffix: value for name, value in part.items()}
            times_s.append(part_s)
        return values | ({"read_s": np.concatenate(times_s)} if timed else {})
