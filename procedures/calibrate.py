"""A guided calibration of the VNA and its cables."""

from typing import Literal, Self

from pydantic import model_validator

from labkit.analysis.calibration import STANDARDS, Kit, describe_calibration, solve_calibration
from labkit.data.arrays import field_db
from labkit.data.charts import Chart, Series, SphereChart
from labkit.data.errors import InputError
from labkit.data.result import Result
from labkit.data.settings import Frequency, Power
from labkit.roles.instruments import SweepSettings, Vna
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Estimate, Procedure, Readings, Session
from labkit.roles.station import Site, Station

from .reflection import Points, Repeats, mean_sweep, take_sweep

# A driver that knows no limit of its own reports at least this.
_NO_LIMIT_HZ = 1e13


class Calibrate(Procedure):
    """Sweeps a short, an open and a load, a through, or both; by default over the VNA's range."""

    kind: Literal["one-port", "through", "both"] = "one-port"
    start: Frequency | None = None
    stop: Frequency | None = None
    points: Points = 1601
    repeats: Repeats = 4
    power: Power | None = None
    bandwidth: Frequency | None = None
    kit: Kit = Kit()

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start and self.stop and self.start >= self.stop:
            raise ValueError("`start` must be below `stop`")
        return self

    def check(self, station: Station) -> Estimate:
        vna, count = station.vna, len(self._names)
        vna.check_sweep(self._band(vna))
        return Estimate(count, count * self.repeats * vna.sweep_time_s(self._band(vna)))

    def acquire(self, session: Session) -> None:
        band = self._band(session.station.vna)
        if band.stop_hz >= _NO_LIMIT_HZ or band.start_hz >= band.stop_hz:
            raise InputError("the VNA does not tell its frequency range. Give `start` and `stop`")
        for name in self._names:
            if name == "through":
                session.connect(Hookup("through", "vna"))
            else:
                session.connect(Hookup("reflection", "vna", antenna=name))
            take_sweep(session, name, band, "S21" if name == "through" else "S11", self.repeats)

    def reduce(self, readings: Readings, site: Site) -> Result:
        raw = {name: mean_sweep(readings[name])[0] for name in self._names}
        standards = [raw[name] for name in STANDARDS] if self.kind != "through" else None
        frequencies_hz = readings[self._names[0]]["frequencies_hz"]
        calibration = solve_calibration(frequencies_hz, standards, raw.get("through"), self.kit)
        return describe_calibration(calibration)

    def preview(self, readings: Readings) -> list[Chart | SphereChart]:
        series = [
            Series(name, reading["frequencies_hz"] / 1e6, field_db(mean_sweep(reading)[0]))
            for name in self._names
            if (reading := readings.get(name))
        ]
        return [Chart("xy", "Raw standards", series, "Frequency, MHz", "dB")] if series else []

    @property
    def _names(self) -> tuple[str, ...]:
        return STANDARDS * (self.kind != "through") + ("through",) * (self.kind != "one-port")

    def _band(self, vna: Vna) -> SweepSettings:
        start_hz = self.start or max(vna.frequency_range_hz[0], vna.settings.min_frequency)
        stop_hz = self.stop or min(vna.frequency_range_hz[1], vna.settings.max_frequency)
        return SweepSettings(start_hz, stop_hz, self.points, self.bandwidth, self.power)
