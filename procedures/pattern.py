"""A pattern cut on the azimuth axis: stepped, refined where it bends, or read in motion."""

import math
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from labkit.analysis.band import add_band_curves
from labkit.analysis.budget import DB_PER_NEPER
from labkit.analysis.cut import cut_figures
from labkit.data.arrays import Complexes, Floats, field_db, power_db
from labkit.data.charts import Chart, Series, SphereChart
from labkit.data.errors import InputError
from labkit.data.pattern import Curve, Cut
from labkit.data.result import Figure, Result
from labkit.data.settings import Angle, AngleStep
from labkit.data.sphere_scan import COMPRESSED, NEAR_NOISE
from labkit.data.units import format_quantity
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Estimate, Readings, Session, Values
from labkit.roles.station import Site, Station

from .levels import check_hookup
from .motion import SPARSE_WARNING, line_fields, live_line, take_line
from .refine import finer_angles
from .sampler import Sampler, fields
from .scan import Conditions, Pass, Scan, add_conditions
from .stray import add_echo, drop_hidden_nulls

MAX_ANGLES = 100_000

_PROBE_DEG = {"theta": 0.0, "phi": 90.0}
_HOPELESS_U_DB = 1.0


class PatternCut(Scan):
    """`plane` is E, H or, with `phi`, any roll of the antenna. Zero azimuth is boresight.

    With `refine`, steps are halved down to that size around the peak, lobes and nulls.
    """

    plane: Literal["E", "H"] | None = None
    phi: Angle | None = None
    component: Literal["co", "cross", "theta", "phi", "total"] = "co"
    start: Angle = -180.0
    stop: Angle = 180.0
    step: AngleStep = 2.0
    refine: AngleStep | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.plane is not None and self.phi is not None:
            raise InputError("give `plane` or `phi`, not both")
        if self.component in ("co", "cross") and self._phi_deg % 90:
            raise InputError('off the principal planes, set component to "theta", "phi" or "total"')
        span_deg = self.stop - self.start
        if span_deg / self.step + 1e-9 < 2 or span_deg / (self.refine or self.step) >= MAX_ANGLES:
            raise InputError(f"start, stop and step must give 3 to {MAX_ANGLES} rising angles")
        if self.refine and (self.motion != "stepped" or self.refine > self.step / 2):
            raise InputError("`refine` needs stepped motion, and must be at most half of `step`")
        if self.calibration or self.standards:
            raise InputError("a cut is relative, so it takes no `calibration` or `standards`")
        return self

    def check(self, station: Station) -> Estimate:
        sampler, axis, angles_deg = self.sampler(station), station.axis("azimuth"), self._angles_deg
        axis.check_position(angles_deg[0])
        axis.check_position(angles_deg[-1])
        for component in self._components:
            check_hookup(station, self._hookup(sampler, component))
        count, reading_s = len(angles_deg) * (2 if self.refine else 1), sampler.reading_time_s
        scan_s = count * (axis.move_time_s(self.step) + reading_s)
        if self.motion == "continuous":
            self.check_motion(sampler, self.step, reading_s)
            scan_s = axis.travel_time_s(
                np.ptp(angles_deg), self.speed_deg_s(sampler, self.step, reading_s)
            )
        returns = self.reference_count(sampler, scan_s)
        pass_s = scan_s + (2 + returns) * axis.move_time_s(np.ptp(angles_deg) / 2)
        passes = len(self._components)
        return Estimate(passes * (count + 1 + returns), passes * pass_s)

    def acquire(self, session: Session) -> None:
        sampler, axis = self.sampler(session.station), session.station.axis("azimuth")
        angles_deg = self._angles_deg.tolist()
        face = partial(axis.move_to, min(max(0.0, angles_deg[0]), angles_deg[-1]))
        for component in self._components:
            hookup = self._hookup(sampler, component)
            watch = Pass(
                self, session, sampler, hookup, component, face, lambda dbm: sampler.read(dbm)[0]
            )
            if self.motion == "continuous":
                self._turn(session, sampler, watch, component)
            else:
                angles_deg = self._step(session, sampler, watch, component, angles_deg)

    def preview(self, readings: Readings) -> list[Chart | SphereChart]:
        curves = {}
        for component in self._components:
            if self.motion == "continuous":
                taken = live_line(readings, component)
            else:
                taken = list(readings.under(f"{component}/"))
            if taken:
                pairs = [
                    (each["azimuth_deg"], abs(fields(each.values)[self.main])) for each in taken
                ]
                curves[component] = np.array(sorted(pairs)).T
        if not curves:
            return []
        top = max(float(field.max()) for _, field in curves.values()) or 1.0
        series = [
            Series(f"measured, {name}", x, field_db(y / top)) for name, (x, y) in curves.items()
        ]
        return [Chart("polar", self._label, series, "", "Level, dB", (-40.0, 0.0))]

    def reduce(self, readings: Readings, site: Site) -> Result:
        passes: list[Conditions] = []
        seen, sparse = [], False
        for component in self._components:
            passes.append(Conditions.of(readings, component, passes[-1] if passes else None))
            angles_deg, values, times_s, gaps = self._gather(readings, component)
            seen.append(passes[-1].undrifted(values, times_s))
            sparse |= gaps
        indices = range(len(self.frequencies_hz))
        cuts = [self._cut(angles_deg, seen, passes, index) for index in indices]
        result = self._figures(cuts[self.main], site)
        if len(cuts) > 1:
            self._add_band(result, cuts, site)
        pairs = list(zip(passes, seen, strict=True))
        noisy = np.all([each.near_noise(values)[:, self.main] for each, values in pairs], axis=0)
        loud = np.any([each.compressed(values)[:, self.main] for each, values in pairs], axis=0)
        add_conditions(result, passes, self.main, noisy, loud)
        if (flags := noisy * NEAR_NOISE + loud * COMPRESSED).any():
            result.data["flags"] = Curve(
                "angle", "deg", angles_deg, "flags", "", flags.astype(float)
            )
        if not readings[f"level/{self._components[0]}"].values.get("calibrated", True):
            result.notes.append("the detector is not calibrated, so `peak` has an arbitrary zero")
        result.warnings += self.range_warnings(site) + [SPARSE_WARNING] * sparse
        return result

    def _step(
        self,
        session: Session,
        sampler: Sampler,
        watch: Pass,
        component: str,
        angles_deg: list[float],
    ) -> list[float]:
        """Returns the angles read, which a second polarisation then repeats."""
        axis, angles_deg = session.station.axis("azimuth"), list(angles_deg)

        def read(angle_deg: float) -> Values:
            place = {"commanded_deg": angle_deg, "azimuth_deg": axis.move_to(angle_deg)}
            return {**place, **sampler.read(watch.source_dbm)[0]}

        levels_db: list[float] = []
        while len(levels_db) < len(angles_deg):
            index = len(levels_db)
            reading = session.take(f"{component}/{index}", partial(read, angles_deg[index]))
            levels_db.append(float(field_db(fields(reading.values)[self.main])))
            if index + 1 == len(angles_deg) and self.refine and component == self._components[0]:
                echo_db = session.station.site.uncertainty.echo
                angles_deg += finer_angles(angles_deg, levels_db, self.refine, echo_db)
            watch.watch_drift(reading.time_s, last=len(levels_db) == len(angles_deg))
        return angles_deg

    def _turn(self, session: Session, sampler: Sampler, watch: Pass, component: str) -> None:
        def read() -> Values:
            values, times_s = sampler.read(watch.source_dbm)
            return {**values, "read_s": times_s}

        speed_deg_s = self.speed_deg_s(sampler, self.step, watch.cycle_s)
        ends_deg = self._angles_deg[0].item(), self._angles_deg[-1].item()
        end_s = take_line(session, component, ends_deg, self.step, speed_deg_s, dict, read)
        watch.watch_drift(end_s, last=True)

    def _gather(self, readings: Readings, component: str) -> tuple[Floats, Complexes, Floats, bool]:
        """Angles, `[angle, frequency]`, times, and whether readings in motion left gaps."""
        if self.motion == "continuous":
            return self._angles_deg, *line_fields(
                readings, component, self._angles_deg, self.latency
            )
        taken = sorted(readings.under(f"{component}/"), key=lambda each: each["commanded_deg"])
        angles_deg, times_s = np.array([(each["azimuth_deg"], each.time_s) for each in taken]).T
        return angles_deg, np.array([fields(each.values) for each in taken]), times_s, False

    def _cut(
        self, angles_deg: Floats, seen: list[Complexes], passes: list[Conditions], index: int
    ) -> Cut:
        powers = [np.abs(values[:, index]) ** 2 for values in seen]
        ratio, u_db = np.sum(powers, axis=0), None
        spreads = [each.spread(power, index) for each, power in zip(passes, powers, strict=True)]
        if all(spread is not None for spread in spreads):
            u_ratio = np.sqrt(np.sum(np.square(np.array(spreads)), axis=0))
            # A reading under the noise, or negative, only says that the level is below it.
            ratio = np.maximum(ratio, u_ratio / 10)
            u_db = np.minimum(DB_PER_NEPER / 2 * u_ratio / np.maximum(ratio, 1e-30), 10.0)
        has_phase = len(seen) == 1 and seen[0].imag.any()
        return Cut(
            angles_deg,
            power_db(ratio),
            frequency_hz=float(self.frequencies_hz[index]),
            phi_deg=self._phi_deg,
            label=self._label,
            phase_deg=np.angle(seen[0][:, index], deg=True) if has_phase else None,
            u_db=u_db,
        )

    def _figures(self, cut: Cut, site: Site) -> Result:
        if cut.u_db is not None and cut.u_db[np.argmax(cut.level_db)] > _HOPELESS_U_DB:
            raise InputError(
                "no pattern: the strongest reading is lost in the noise. Check the cables, the "
                "frequency and the probe's polarisation"
            )
        result = cut_figures(cut)
        result.extra.clear()
        result.data["component"] = "total" if self.component == "total" else self._components[0]
        add_echo(result, site)
        drop_hidden_nulls(result, cut, site.uncertainty.echo)
        return result

    def _add_band(self, result: Result, cuts: list[Cut], site: Site) -> None:
        for cut in cuts:
            try:
                each = self._figures(cut, site)
            except InputError as error:
                each = Result(warnings=[str(error)])
            figures = {"frequency": Figure(cut.frequency_hz, None, "Hz"), **each.figures}
            title = format_quantity(cut.frequency_hz or 0.0, "Hz", 9)
            result.results.append(Result(figures, each.warnings, title=title))
        result.figures["frequency"] = result.results[self.main].figures["frequency"]
        add_band_curves(result, ("peak", "beamwidth"))

    def _hookup(self, sampler: Sampler, component: str) -> Hookup:
        probe_deg = _PROBE_DEG[component]
        return Hookup("range", sampler.kind, roll_deg=self._phi_deg, polarization_deg=probe_deg)

    @property
    def _phi_deg(self) -> float:
        return self.phi if self.phi is not None else 90.0 if self.plane == "H" else 0.0

    @property
    def _components(self) -> tuple[str, ...]:
        if self.component in ("co", "cross"):
            along_theta = (self._phi_deg % 180 == 0) == (self.component == "co")
            return ("theta",) if along_theta else ("phi",)
        return ("theta", "phi") if self.component == "total" else (self.component,)

    @property
    def _angles_deg(self) -> Floats:
        count = math.floor((self.stop - self.start) / self.step + 1e-9) + 1
        return np.round(self.start + self.step * np.arange(count, dtype=np.float64), 9)

    @property
    def _label(self) -> str:
        plane = {0.0: "E plane", 90.0: "H plane"}.get(self._phi_deg, f"phi {self._phi_deg:g} deg")
        return plane if self.component == "co" else f"{plane}, {self.component}"
