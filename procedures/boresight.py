"""Finds the beam's direction, and aims the steps that follow at it."""

import math
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from labkit.analysis.budget import DB_PER_NEPER
from labkit.data.arrays import Floats
from labkit.data.charts import Chart, Series, SphereChart
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import AngleStep, Frequency, Power
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Estimate, Procedure, Reading, Readings, Session, Values
from labkit.roles.station import Site, Station

from .levels import Receiver, ReceiverKind, check_hookup, transmission_db

# The flanks are steep there, so they fix the direction far better than the flat top does.
_FLANK_DB = 3.0
_LEAST_FLANK_DB = 1.0
_HALVINGS = 4
_REPEATS = 4


class Boresight(Procedure):
    """Searches within `span` either side of zero, in azimuth and in any elevation.

    The beam's direction is midway between two equal levels on its flanks. With `aim`, later steps
    count their angles from it.
    """

    frequency: Frequency
    span: Annotated[AngleStep, Field(le=180)] = 60.0
    step: Annotated[AngleStep, Field(ge=0.01)] = 5.0
    aim: bool = True
    receiver: ReceiverKind | None = None
    power: Power | None = None

    def check(self, station: Station) -> Estimate:
        receiver = Receiver(station, self.frequency, self.receiver, self.power)
        check_hookup(station, _hookup(receiver))
        readings, duration_s = 1, 0.0
        for name in _searches(station):
            axis, count = station.axis(name), len(self._angles_deg(station, name)) + 2 * _HALVINGS
            readings += count
            duration_s += count * axis.move_time_s(self.step) + axis.move_time_s(3 * self.span)
        return Estimate(readings, duration_s)

    def acquire(self, session: Session) -> None:
        station = session.station
        receiver = Receiver(station, self.frequency, self.receiver, self.power)
        pose = dict.fromkeys(_searches(station), 0.0)

        def point(angles_deg: dict[str, float]) -> Values:
            return {f"{name}_deg": station.axis(name).move_to(a) for name, a in angles_deg.items()}

        def read(name: str, angle_deg: float) -> Values:
            place = point(pose | {name: angle_deg})
            origin_deg = station.axis(name).origin
            return {**place, "axis": name, "origin_deg": origin_deg, **receiver.read(source_dbm)}

        def at_zero_db(source_dbm: float | None) -> float:
            point(dict.fromkeys(pose, 0.0))
            return transmission_db(receiver.read(source_dbm))

        def set_level() -> Values:
            chosen = {**point(pose), **receiver.choose_power()}
            if receiver.by_hand:
                return chosen
            repeats_db = [at_zero_db(chosen["source_dbm"]) for _ in range(_REPEATS)]
            return {**chosen, "spread_db": max(repeats_db) - min(repeats_db)}

        session.connect(_hookup(receiver))
        level = session.take("level", set_level)
        source_dbm = level["source_dbm"]
        # Zero may lie in a null, and noise does not repeat.
        if level.values.get("spread_db", math.inf) < station.site.uncertainty.resume / 4:
            session.connect(_hookup(receiver), partial(at_zero_db, source_dbm))
        for number, name in enumerate(_searches(station)):
            taken: list[Reading] = []
            wanted_deg = self._angles_deg(station, name).tolist()
            for _ in range(_HALVINGS + 1):
                for angle_deg in wanted_deg:
                    taken.append(
                        session.take(f"{number}/{len(taken)}", partial(read, name, angle_deg))
                    )
                flanks = _flanks(taken)
                wanted_deg = [float(np.mean(angles_deg)) for angles_deg, _ in flanks]
            pose[name] = _center(taken).value or 0.0

    def reduce(self, readings: Readings, site: Site) -> Result:
        result = Result(charts=self.preview(readings))
        for name, taken in _last_searches(readings).items():
            result.figures[name] = _center(taken, site.uncertainty.echo)
        if self.aim:
            result.notes.append("later steps count their angles from this direction")
        return result

    def preview(self, readings: Readings) -> list[Chart | SphereChart]:
        searches = _last_searches(readings).items()
        series = [Series(name, *_trace(taken), "points") for name, taken in searches]
        return [Chart("xy", "Search for the beam", series, "Angle, deg", "dB")] if series else []

    def aimed_axes(self, station: Station) -> set[str]:
        return set(_searches(station)) if self.aim else set()

    def origins(self, readings: Readings) -> dict[str, float]:
        searches = _last_searches(readings) if self.aim else {}
        return {
            name: taken[0]["origin_deg"] + (_center(taken).value or 0.0)
            for name, taken in searches.items()
        }

    def _angles_deg(self, station: Station, name: str) -> Floats:
        """Those within `span` that the axis can reach."""
        axis, reach = station.axis(name), math.floor(self.span / self.step + 1e-9)
        angles_deg = self.step * np.arange(-reach, reach + 1, dtype=np.float64)
        true_deg = angles_deg + axis.origin
        angles_deg = angles_deg[(true_deg >= axis.settings.min) & (true_deg <= axis.settings.max)]
        if len(angles_deg) < 3:
            raise InputError(f"`span` and the limits of {name} leave under 3 steps to search")
        return angles_deg


def _hookup(receiver: Receiver) -> Hookup:
    return Hookup("range", receiver.kind, roll_deg=0.0, polarization_deg=0.0)


def _searches(station: Station) -> tuple[str, ...]:
    """Azimuth comes twice, since its first search may have passed beside the beam."""
    return ("azimuth", "elevation", "azimuth") if station.has("elevation") else ("azimuth",)


def _last_searches(readings: Readings) -> dict[str, list[Reading]]:
    searches = (list(readings.under(f"{number}/")) for number in range(3))
    return {taken[0]["axis"]: taken for taken in searches if taken}


def _trace(taken: list[Reading]) -> tuple[Floats, Floats]:
    name = f"{taken[0]['axis']}_deg"
    angles_deg, levels_db = np.array(sorted((r[name], transmission_db(r.values)) for r in taken)).T
    return angles_deg, levels_db


def _flanks(taken: list[Reading]) -> list[tuple[Floats, Floats]]:
    """On each side, the two angles that bracket the flank's level, and their own levels."""
    angles_deg, levels_db = _trace(taken)
    top = int(np.argmax(levels_db))
    levels_db = levels_db - levels_db[top]
    down_db = min(_FLANK_DB, -0.8 * levels_db[: top + 1].min(), -0.8 * levels_db[top:].min())
    if down_db < _LEAST_FLANK_DB:
        raise InputError(
            f"no boresight: in {taken[0]['axis']} the level does not fall on both sides of its "
            "highest reading. Start a new run with a wider `span`, or point the antenna by hand"
        )
    below = np.flatnonzero(levels_db < -down_db)
    left, right = below[below < top][-1], below[below > top][0]
    return [(angles_deg[p], levels_db[p] + down_db) for p in ([left, left + 1], [right, right - 1])]


def _center(taken: list[Reading], echo_db: float = -300.0) -> Figure:
    low_deg, high_deg = (float(np.interp(0.0, y, x)) for x, y in _flanks(taken))
    # On a parabola in dB, a level error moves a 3 dB point by a twelfth of the width for each dB.
    ripple_db = DB_PER_NEPER * 10 ** (echo_db / 20)
    return Figure((low_deg + high_deg) / 2, ripple_db * (high_deg - low_deg) / 12 / 2**0.5, "deg")
