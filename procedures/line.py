"""Impedance on a slotted line: scan a short, then the antenna."""

from functools import partial
from itertools import zip_longest
from typing import Annotated

import numpy as np
from pydantic import Field

from labkit.analysis.calibration import one_port
from labkit.analysis.standing_wave import (
    LAW_RANGE,
    MAX_READINGS,
    Scan,
    fit_standing_wave,
    guide_wavelength_m,
)
from labkit.data.arrays import Floats, power_db
from labkit.data.charts import Chart, Series, SphereChart, Table
from labkit.data.errors import InputError
from labkit.data.result import Result
from labkit.data.settings import Frequency, Offset, Power
from labkit.data.units import format_quantity
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Estimate, Procedure, Reading, Readings, Session, Values
from labkit.roles.station import Site, Station

from .levels import Receiver, ReceiverKind, transmission

_ENDS = ("short", "antenna")
_SCAN_WAVELENGTHS = 1.1
_SHORTEST_SCAN_WAVELENGTHS = 0.25
_LARGEST_WAVELENGTH_ERROR = 0.02


class SlottedLine(Procedure):
    """Scans a little over one guide wavelength from the carriage's `min`, or `start` to `stop`.

    `law` is the detector's: 2 for one that reads in watts, and otherwise found from the short.
    """

    frequency: Frequency
    start: Offset | None = None
    stop: Offset | None = None
    points: Annotated[int, Field(ge=5, le=MAX_READINGS)] = 41
    receiver: ReceiverKind | None = None
    power: Power | None = None
    law: Annotated[float, Field(ge=LAW_RANGE[0], le=LAW_RANGE[1])] | None = None

    def check(self, station: Station) -> Estimate:
        receiver, carriage = self._receiver(station), station.axis("carriage")
        positions_m = self._positions_m(station)
        step_s = carriage.travel_time_s(positions_m[1] - positions_m[0]) + carriage.settings.settle
        scan_s = self.points * (step_s + receiver.reading_time_s)
        return_s = carriage.travel_time_s(float(np.ptp(positions_m)))
        return Estimate(2 * self.points + 1, 2 * (scan_s + 2 * return_s))

    def acquire(self, session: Session) -> None:
        station = session.station
        receiver, carriage = self._receiver(station), station.axis("carriage")
        positions_m = self._positions_m(station).tolist()
        quarter_m = guide_wavelength_m(self.frequency, station.site.line.width) / 4
        # A quarter wave apart, one of two places is within 3 dB of the maximum.
        pair_m = (min(positions_m[0] + quarter_m, positions_m[-1]), positions_m[0])
        calibrated = receiver.kind == "vna" or station.detector.absolute

        def choose_power() -> Values:
            settings_dbm = []
            for position_m in pair_m if calibrated else ():
                carriage.move_to(position_m)
                settings_dbm.append(receiver.choose_power()["source_dbm"])
            source_dbm = None if None in settings_dbm else min(settings_dbm, default=None)
            return {"source_dbm": source_dbm, "calibrated": calibrated}

        def read(position_m: float, source_dbm: float | None) -> Values:
            return {"position_m": carriage.move_to(position_m), **receiver.read(source_dbm)}

        def reference_db() -> float:
            source_dbm = choose_power()["source_dbm"]
            return float(power_db(sum(transmission(read(m, source_dbm)) for m in pair_m)))

        for end in _ENDS:
            reference = None if receiver.by_hand else reference_db
            session.connect(Hookup("line", receiver.kind, antenna=end), reference)
            source_dbm = session.take("power", choose_power)["source_dbm"]
            for index, position_m in enumerate(positions_m):
                session.take(f"{end}/{index}", partial(read, position_m, source_dbm))

    def reduce(self, readings: Readings, site: Site) -> Result:
        short, load = (list(readings.under(f"{end}/")) for end in _ENDS)
        result = fit_standing_wave(
            Scan(*_columns(load)),
            Scan(*_columns(short)),
            z0_ohm=site.line.z0,
            law=self.law or (2.0 if readings["power"]["calibrated"] else None),
            errors=site.uncertainty,
            duration_s=load[-1].time_s - load[0].time_s,
        )
        gamma = np.array([result.data.pop("reflection")])
        result.data["s11"] = one_port(np.array([self.frequency]), gamma, site.line.z0)
        found = result.figures["guide_wavelength"]
        expected_m = guide_wavelength_m(self.frequency, site.line.width)
        allowed_m = _LARGEST_WAVELENGTH_ERROR * expected_m + 3 * (found.u or 0.0)
        if abs((found.value or 0.0) - expected_m) > allowed_m:
            result.warnings.append(
                f"the guide wavelength is {found}, not the {format_quantity(expected_m, 'm', 4)} "
                "expected. Check the frequency, the carriage's scale and `width` under [line]"
            )
        # Tables filled in by hand may differ in length.
        scans = (
            [(1e3 * r["position_m"], transmission(r.values)) for r in s] for s in (short, load)
        )
        rows = [[*a, *b] for a, b in zip_longest(*scans, fillvalue=("", ""))]
        columns = ("position, mm", "short", "position, mm", "antenna")
        result.tables.append(Table("Readings, over the source's power", columns, rows))
        return result

    def preview(self, readings: Readings) -> list[Chart | SphereChart]:
        scans = {end: _columns(list(readings.under(f"{end}/"))) for end in _ENDS}
        series = [Series(end, 1e3 * x, y, "points") for end, (x, y) in scans.items() if len(x)]
        return [Chart("xy", "Standing wave", series, "Position, mm", "Reading")] if series else []

    def _receiver(self, station: Station) -> Receiver:
        return Receiver(station, self.frequency, self.receiver, self.power)

    def _positions_m(self, station: Station) -> Floats:
        carriage = station.axis("carriage")
        wavelength_m = guide_wavelength_m(self.frequency, station.site.line.width)
        start_m = carriage.settings.min if self.start is None else self.start
        usual_m = min(start_m + _SCAN_WAVELENGTHS * wavelength_m, carriage.settings.max)
        stop_m = usual_m if self.stop is None else self.stop
        for position_m in (start_m, stop_m):
            carriage.check_position(position_m)
        if stop_m - start_m < _SHORTEST_SCAN_WAVELENGTHS * wavelength_m:
            needed = format_quantity(_SHORTEST_SCAN_WAVELENGTHS * wavelength_m, "m", 3)
            raise InputError(
                f"the scan must run forwards over a quarter of a guide wavelength, {needed}, at "
                "least. Check `start`, `stop` and the carriage's limits"
            )
        if (stop_m - start_m) / (self.points - 1) > wavelength_m / 5:
            raise InputError(
                "the readings would lie over a fifth of a guide wavelength apart. Raise `points`, "
                "or scan a shorter stretch"
            )
        return np.linspace(start_m, stop_m, self.points)


def _columns(scan: list[Reading]) -> tuple[Floats, Floats]:
    positions_m = np.array([reading["position_m"] for reading in scan])
    return positions_m, np.array([transmission(reading.values) for reading in scan])
