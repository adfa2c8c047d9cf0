"""A pattern cut at one frequency, stepped on the azimuth axis."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis.cut import cut_figures
from labkit.data.arrays import Floats, power_db, wrap_deg
from labkit.data.charts import Chart, Series, SphereChart
from labkit.data.errors import InputError
from labkit.data.pattern import Cut
from labkit.data.result import Figure, Result
from labkit.data.settings import Angle, AngleStep, Frequency, Power
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Estimate, Procedure, Readings, Session, Values
from labkit.roles.station import Site, Station

from .levels import (
    Receiver,
    ReceiverKind,
    check_hookup,
    far_field_warnings,
    noise_spread,
    transmission,
    transmission_db,
)

MAX_ANGLES = 100_000

_PROBE_DEG = {"theta": 0.0, "phi": 90.0}
_DB_PER_NEPER = 20 / math.log(10)
_HOPELESS_U_DB = 1.0
_WIDEST_NULL_DEG = 60.0


class PatternCut(Procedure):
    """`plane` is E, H or, with `phi`, any roll of the antenna. Zero azimuth is boresight."""

    frequency: Frequency
    plane: Literal["E", "H"] | None = None
    phi: Angle | None = None
    component: Literal["co", "cross", "theta", "phi", "total"] = "co"
    start: Angle = -180.0
    stop: Angle = 180.0
    step: AngleStep = 2.0
    receiver: ReceiverKind | None = None
    power: Power | None = None
    noise_readings: Annotated[int, Field(ge=0, le=1000)] = 8

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.plane is not None and self.phi is not None:
            raise InputError("give `plane` or `phi`, not both")
        if self.component in ("co", "cross") and self._phi_deg % 90:
            raise InputError('off the principal planes, set component to "theta", "phi" or "total"')
        if not 2 <= (self.stop - self.start) / self.step + 1e-9 < MAX_ANGLES:
            raise InputError(f"start, stop and step must give 3 to {MAX_ANGLES} rising angles")
        return self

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
        return np.round(self.start + self.step * np.arange(count), 9)

    def _receiver(self, station: Station) -> Receiver:
        return Receiver(station, self.frequency, self.receiver, self.power)

    def _hookup(self, receiver: Receiver, component: str) -> Hookup:
        probe_deg = _PROBE_DEG[component]
        return Hookup("range", receiver.kind, roll_deg=self._phi_deg, polarization_deg=probe_deg)

    def check(self, station: Station) -> Estimate:
        receiver, axis, angles_deg = (
            self._receiver(station),
            station.axis("azimuth"),
            self._angles_deg,
        )
        axis.check_position(angles_deg[0])
        axis.check_position(angles_deg[-1])
        for component in self._components:
            check_hookup(station, self._hookup(receiver, component))
        each_s = axis.travel_time_s(self.step) + axis.settings.settle + receiver.reading_time_s
        pass_s = len(angles_deg) * each_s + 2 * axis.travel_time_s((self.stop - self.start) / 2)
        passes = len(self._components)
        return Estimate(passes * (len(angles_deg) + 1) + bool(self.noise_readings), passes * pass_s)

    def acquire(self, session: Session) -> None:
        for component in self._components:
            self._acquire_pass(session, component)

    def _acquire_pass(self, session: Session, component: str) -> None:
        receiver, axis = self._receiver(session.station), session.station.axis("azimuth")
        hookup, angles_deg = self._hookup(receiver, component), self._angles_deg
        facing_deg = float(np.clip(0.0, angles_deg[0], angles_deg[-1]))

        def set_level() -> Values:
            axis.move_to(facing_deg)
            return receiver.choose_power()

        def read(angle_deg: float) -> Values:
            place = {"commanded_deg": angle_deg, "azimuth_deg": axis.move_to(angle_deg)}
            return place | dict(receiver.read(source_dbm))

        def noise() -> Values:
            axis.move_to(facing_deg)
            return receiver.noise(self.noise_readings)

        session.connect(hookup)
        source_dbm = session.take(f"level/{component}", set_level)["source_dbm"]
        session.connect(hookup, lambda: transmission_db(read(facing_deg)))
        if self.noise_readings:
            session.take("noise", noise)
        for index, angle_deg in enumerate(angles_deg.tolist()):
            session.take(f"{component}/{index}", partial(read, angle_deg))

    def preview(self, readings: Readings) -> list[Chart | SphereChart]:
        series = []
        for component in self._components:
            taken = list(readings.under(f"{component}/"))
            if taken:
                angle_deg = np.array([each["azimuth_deg"] for each in taken])
                level_db = np.array([transmission_db(each.values) for each in taken])
                series.append(Series(f"measured, {component}", angle_deg, level_db))
        if not series:
            return []
        top_db = max(float(each.y.max()) for each in series)
        series = [replace(each, y=each.y - top_db) for each in series]
        return [Chart("polar", self._label, series, "", "Level, dB", (-40.0, 0.0))]

    @property
    def _label(self) -> str:
        plane = {0.0: "E plane", 90.0: "H plane"}.get(self._phi_deg, f"phi {self._phi_deg:g} deg")
        return plane if self.component == "co" else f"{plane}, {self.component}"

    def reduce(self, readings: Readings, site: Site) -> Result:
        cut = self._cut(readings)
        if cut.u_db is not None and cut.u_db[np.argmax(cut.level_db)] > _HOPELESS_U_DB:
            raise InputError(
                "no pattern: the strongest reading is lost in the noise. Check the cables, the "
                "frequency and the probe's polarisation"
            )
        result = cut_figures(cut)
        result.extra.clear()
        result.data["component"] = "total" if self.component == "total" else self._components[0]
        _add_echo(result, site)
        _drop_hidden_nulls(result, cut, site.uncertainty.echo)
        result.warnings += far_field_warnings(site, self.frequency)
        return result

    def _cut(self, readings: Readings) -> Cut:
        noise = readings.get("noise")
        passes = [list(readings.under(f"{component}/")) for component in self._components]
        ratio = np.sum([[transmission(r.values) for r in taken] for taken in passes], axis=0)
        u_db = None
        if noise is not None:
            spread = [[noise_spread(r.values, noise.values) for r in taken] for taken in passes]
            u_ratio = np.sqrt(np.sum(np.square(spread), axis=0))
            # A reading under the noise, or negative, only says that the level is below it.
            ratio = np.maximum(ratio, u_ratio / 10)
            u_db = np.minimum(_DB_PER_NEPER / 2 * u_ratio / np.maximum(ratio, 1e-30), 10.0)
        first = passes[0]
        phase_deg = None
        if len(passes) == 1 and "s21" in first[0].values:
            phase_deg = np.degrees(np.angle([each["s21"] for each in first]))
        return Cut(
            np.array([each["azimuth_deg"] for each in first]),
            power_db(ratio),
            frequency_hz=self.frequency,
            phi_deg=self._phi_deg,
            label=self._label,
            phase_deg=phase_deg,
            u_db=u_db,
        )


def _add_echo(result: Result, site: Site) -> None:
    """Widen each uncertainty by the bench's stray signal, and say which figures it hides."""
    figures, echo_db = result.figures, site.uncertainty.echo

    def ripple_db(level_db: float) -> float:
        return min(_DB_PER_NEPER / math.sqrt(2) * 10 ** ((echo_db - level_db) / 20), 10.0)

    def widen(name: str, *parts: float) -> None:
        figure = figures[name]
        figures[name] = Figure(figure.value, math.hypot(figure.u or 0.0, *parts), figure.unit)

    widen("peak", ripple_db(0.0), site.uncertainty.linearity)
    if (width_deg := figures["beamwidth"].value) is not None:
        # A beam is nearly a parabola in dB, so its width goes as the root of the drop.
        drop_db = math.hypot(ripple_db(0.0), ripple_db(-3.0) / math.sqrt(2))
        widen("beamwidth", width_deg * math.hypot(drop_db, site.uncertainty.linearity) / 6)
    for name, sign in (("side_lobe", 1), ("front_to_back", -1)):
        if (value := figures[name].value) is not None:
            widen(name, ripple_db(sign * value), site.uncertainty.linearity)
            if sign * value < echo_db + 6:
                result.warnings.append(
                    f"{name} is within 6 dB of the bench's stray signal ({echo_db:g} dB), so it is "
                    "only a bound: the antenna may be better"
                )


def _drop_hidden_nulls(result: Result, cut: Cut, echo_db: float) -> None:
    """In a wide sector that holds only the stray signal, the lowest sample is no null."""
    hidden = cut.level_db < cut.level_db.max() + echo_db + 3
    dropped = []
    for name in ("null_left", "null_right"):
        if (angle_deg := result.figures[name].value) is None:
            continue
        offset_deg = wrap_deg(cut.angle_deg - angle_deg)
        above, below = (
            offset_deg[~hidden & (offset_deg >= 0)],
            offset_deg[~hidden & (offset_deg <= 0)],
        )
        if above.min(initial=180.0) - below.max(initial=-180.0) > _WIDEST_NULL_DEG:
            result.figures[name] = Figure(None, None, "deg")
            dropped.append(name)
    if dropped:
        result.warnings.append(f"no {', '.join(dropped)}: the level sinks into the stray signal")
