"""The polarisation ellipse, by a rotating probe or from two complex components."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis.rotating_probe import (
    Ellipse,
    ellipse_figures,
    ellipse_from_fields,
    ellipse_from_powers,
)
from labkit.data.arrays import Floats, power_db
from labkit.data.charts import Chart, Series, SphereChart
from labkit.data.errors import InputError
from labkit.data.pattern import Curve
from labkit.data.result import Result
from labkit.data.settings import Angle, Frequency, Power
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Estimate, Procedure, Reading, Readings, Session, Values
from labkit.roles.station import Site, Station

from .levels import Receiver, ReceiverKind, check_hookup, transmission
from .positioner import within

ProbeStep = Annotated[Angle, Field(ge=0.1, le=60)]


class Polarization(Procedure):
    """On boresight, and then at each azimuth of `off_axis`.

    The rotating probe goes from zero over `span`; off the axis, over half a turn.
    """

    frequency: Frequency
    method: Literal["rotating", "components"] = "rotating"
    step: ProbeStep = 10.0
    span: Annotated[Angle, Field(ge=120, le=360)] = 360.0
    off_axis: Annotated[tuple[Angle, ...], Field(max_length=1000)] = ()
    off_axis_step: ProbeStep = 30.0
    receiver: ReceiverKind | None = None
    power: Power | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.method == "components":
            if self.receiver == "detector":
                raise InputError("two components fix an ellipse only with phase: use a VNA")
            if idle := sorted({"step", "span", "off_axis_step"} & self.model_fields_set):
                raise InputError(f'`{idle[0]}` goes with method = "rotating"')
        if 0 in self.off_axis or len(set(self.off_axis)) < len(self.off_axis):
            raise InputError("give each angle of `off_axis` once, and leave out zero")
        return self

    def check(self, station: Station) -> Estimate:
        receiver, places = self._receiver(station), self._places(station)
        check_hookup(station, self._hookup(receiver, 0.0))
        duration_s = len(places) * receiver.reading_time_s
        for name, column in (("azimuth", 1), ("polarization", 2)):
            if station.has(name, "axis") or (name == "azimuth" and self.off_axis):
                axis, angles_deg = station.axis(name), [float(place[column]) for place in places]
                for angle_deg in angles_deg:
                    axis.check_position(angle_deg)
                duration_s += sum(map(axis.move_time_s, np.diff(angles_deg, prepend=0.0)))
        return Estimate(len(places), duration_s)

    def acquire(self, session: Session) -> None:
        station = session.station
        receiver, has_motor = self._receiver(station), station.has("polarization", "axis")
        automatic = not receiver.by_hand

        def read(azimuth_deg: float, probe_deg: float, source_dbm: float | None) -> Values:
            if station.has("azimuth", "axis"):
                station.axis("azimuth").move_to(azimuth_deg)
            if has_motor:
                probe_deg = station.axis("polarization").move_to(probe_deg)
            if source_dbm is None and automatic:
                source_dbm = receiver.choose_power()["source_dbm"]
            return {"azimuth_deg": azimuth_deg, "probe_deg": probe_deg, **receiver.read(source_dbm)}

        def reference_db() -> float:
            # Either angle alone may lie in a null.
            pair_deg = (self._reach(station, angle_deg) for angle_deg in (90.0, 0.0))
            return float(power_db(sum(transmission(read(0.0, deg, None)) for deg in pair_deg)))

        if has_motor:
            session.connect(self._hookup(receiver, 0.0), reference_db if automatic else None)
        source_dbm = None
        for key, azimuth_deg, probe_deg in self._places(station):
            if not has_motor:
                session.connect(self._hookup(receiver, probe_deg))
            reading = session.take(key, partial(read, azimuth_deg, probe_deg, source_dbm))
            source_dbm = reading.values.get("source_dbm")

    def reduce(self, readings: Readings, site: Site) -> Result:
        taken, errors = list(readings.under("axis/")), site.uncertainty
        found = self._ellipse(taken)
        result = ellipse_figures(found, errors.echo, errors.linearity)
        probe_deg, power = _columns(taken)
        field = np.sqrt(np.maximum(power, 0.0) / found.major)
        result.data["polarization"] = Curve("probe angle", "deg", probe_deg, "field", "", field)
        turn_deg = np.linspace(0.0, 360.0, 361)
        fitted = Series("fit", turn_deg, np.sqrt(found.power(turn_deg) / found.major))
        result.charts.append(_chart([Series("measured", probe_deg, field, "points"), fitted]))
        if off_axis := list(readings.under("off/")):
            self._add_off_axis(result, found, off_axis, found.total * 10 ** (errors.echo / 10))
        return result

    def preview(self, readings: Readings) -> list[Chart | SphereChart]:
        probe_deg, power = _columns(list(readings.under("axis/")))
        if not len(power):
            return []
        field = np.sqrt(np.maximum(power, 0.0) / (np.abs(power).max() or 1.0))
        return [_chart([Series("measured", probe_deg, field, "points")])]

    def _add_off_axis(
        self, result: Result, on_axis: Ellipse, taken: list[Reading], stray_power: float
    ) -> None:
        found = {0.0: on_axis}
        for azimuth_deg in sorted({each["azimuth_deg"] for each in taken}):
            try:
                there = self._ellipse([r for r in taken if r["azimuth_deg"] == azimuth_deg])
            except InputError as error:
                result.warnings.append(f"no ellipticity at {azimuth_deg:g} deg: {error}")
            else:
                found[azimuth_deg] = there
        rows = [(a, e.ellipticity, e.ellipticity_u(stray_power)) for a, e in sorted(found.items())]
        angle_deg, ratio, u = np.array(rows).T
        result.data["ellipticity"] = Curve("angle", "deg", angle_deg, "ellipticity", "", ratio, u)
        series = [Series("measured", angle_deg, ratio, band=(ratio - 2 * u, ratio + 2 * u))]
        labels = "Angle from boresight, deg", "Minor axis over major"
        result.charts.append(Chart("xy", "Ellipticity", series, *labels, (0.0, 1.05)))

    def _ellipse(self, taken: list[Reading]) -> Ellipse:
        probe_deg, power = _columns(taken)
        if not taken or "s21" not in taken[0].values:
            return ellipse_from_powers(probe_deg, power)
        with_phase = ellipse_from_fields(probe_deg, [each["s21"] for each in taken])
        if self.method == "components":
            return with_phase
        # A turning cable shifts the phase, so that gives only the sense.
        return replace(ellipse_from_powers(probe_deg, power), sense=with_phase.sense)

    def _places(self, station: Station) -> list[tuple[str, float, float]]:
        """Each reading's key, azimuth and probe angle."""
        on_axis = off_axis = [0.0, 90.0]
        if self.method == "rotating":
            count = min(math.floor(self.span / self.step + 1e-9) + 1, _steps_in(360, self.step))
            on_axis = [n * self.step for n in range(count)]
            off_axis = [n * self.off_axis_step for n in range(_steps_in(180, self.off_axis_step))]
        turns = [("axis", 0.0, on_axis)]
        turns += [(f"off/{n}", angle_deg, off_axis) for n, angle_deg in enumerate(self.off_axis)]
        return [
            (f"{name}/{index}", azimuth_deg, self._reach(station, probe_deg))
            for name, azimuth_deg, angles_deg in turns
            for index, probe_deg in enumerate(angles_deg)
        ]

    def _reach(self, station: Station, probe_deg: float) -> float:
        """The same angle, a whole turn away if a motor's limits ask for it."""
        if not station.has("polarization", "axis"):
            return round(probe_deg, 9)
        axis = station.axis("polarization")
        if axis.settings.min <= probe_deg <= axis.settings.max:
            return round(probe_deg, 9)
        if (reached_deg := within(axis, probe_deg)) is None:
            raise InputError(
                f"the probe cannot turn to {probe_deg:g} deg. Lower `span`, or widen the limits "
                "of [axes.polarization] if the cable allows it"
            )
        return reached_deg

    def _receiver(self, station: Station) -> Receiver:
        kind = "vna" if self.method == "components" else self.receiver
        return Receiver(station, self.frequency, kind, self.power)

    def _hookup(self, receiver: Receiver, probe_deg: float) -> Hookup:
        return Hookup("range", receiver.kind, roll_deg=0.0, polarization_deg=probe_deg)


def _steps_in(span_deg: float, step_deg: float) -> int:
    return math.ceil(span_deg / step_deg - 1e-9)


def _columns(taken: list[Reading]) -> tuple[Floats, Floats]:
    probe_deg = np.array([each["probe_deg"] for each in taken])
    return probe_deg, np.array([transmission(each.values) for each in taken])


def _chart(series: list[Series]) -> Chart:
    return Chart("polar", "Polarisation pattern", series, "", "Field over the highest", (0.0, 1.05))
