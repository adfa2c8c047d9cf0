"""Gain at one frequency by the absolute method: the path against a through."""

from collections.abc import Callable
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from labkit.analysis.budget import DB_PER_NEPER, vswr_to_reflection
from labkit.analysis.calibration import one_port
from labkit.analysis.gain import (
    ANTENNA,
    Known,
    Level,
    Link,
    Match,
    add_polarizations,
    path_loss_db,
    solve_gain,
)
from labkit.data.arrays import power_db
from labkit.data.charts import Chart, Series, SphereChart, Table
from labkit.data.errors import InputError
from labkit.data.result import Result
from labkit.data.settings import Angle, Frequency
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Estimate, Reading, Readings, Session, Values
from labkit.roles.station import Site, Station, Vswr

from .levels import Receiver, ReceiverKind, check_hookup, transmission, transmission_db
from .reflection import ReflectionProcedure, Repeats

_USUAL_REPEATS = 8
_MOST_TRIES = 8
_CLOSE_ENOUGH_DB = 0.5
_POOR_SUBSTITUTION_DB = 3.0
_LEAST_OVER_DARK = 10.0
_TYPED_VSWR_U = 0.01  # in |S11|


class RangeGain(ReflectionProcedure):
    """What the gain steps share. `mismatch` measures S11 too; by default, if there is a VNA."""

    polarization: Literal["linear", "circular"] = "linear"
    azimuth: Angle = 0.0
    mismatch: bool | None = None

    @property
    def probe_angles_deg(self) -> tuple[float, ...]:
        return (0.0, 90.0) if self.polarization == "circular" else (0.0,)

    def check_range(self, station: Station, receiver: ReceiverKind) -> None:
        range_distance_m(station.site)
        if station.has("azimuth") or self.azimuth:
            station.axis("azimuth").check_position(self.azimuth)
        for angle_deg in self.probe_angles_deg:
            check_hookup(station, Hookup("range", receiver, roll_deg=0, polarization_deg=angle_deg))

    def aim(self, station: Station) -> None:
        if station.has("azimuth"):
            station.axis("azimuth").move_to(self.azimuth)

    def view(self) -> dict[str, float | str]:
        """For the comparison with a model: the direction, and whether the whole field was read."""
        whole = {"component": "total"} if self.polarization == "circular" else {}
        return {"azimuth_deg": self.azimuth, **whole}


def range_distance_m(site: Site) -> float:
    if site.range.distance is None:
        raise InputError(
            "gain needs the `distance` between the antennas, under [range] in the bench"
        )
    return site.range.distance


def largest_size_m(site: Site, *, with_probe: bool) -> float | None:
    return max(site.antenna_size_m or 0.0, with_probe * (site.range.probe_size or 0.0)) or None


def known_probe(
    site: Site, other_way: str = 'With two identical antennas, set against = "twin"'
) -> Known:
    if site.range.probe_gain is None:
        raise InputError(
            "gain against the probe needs its `probe_gain`, under [range] in the bench file. "
            + other_way
        )
    return Known(np.array([site.range.probe_gain]), site.uncertainty.probe_gain)


class AbsoluteGain(RangeGain):
    """Against the bench's known probe, or against an identical twin.

    By substitution the source is turned down until the through reads what the path did, so that
    the detector's law cancels. By ratio both are read at one power. `vswr` stands in for S11.
    """

    frequency: Frequency
    against: Literal["probe", "twin"] = "probe"
    technique: Literal["substitution", "ratio"] | None = None
    receiver: ReceiverKind | None = None
    repeats: Repeats | None = None
    vswr: Vswr | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.against == "twin" and self.polarization == "circular":
            raise ValueError(
                "twins match in polarisation, so one reading is right: leave it linear"
            )
        if self.vswr is not None and self.mismatch is not None:
            raise ValueError("give `vswr` or `mismatch`, not both")
        return self

    def check(self, station: Station) -> Estimate:
        receiver = self._receiver(station)
        self.check_range(station, receiver.kind)
        if self.against == "probe":
            known_probe(station.site)
        if self.technique == "substitution" and receiver.kind == "vna":
            raise InputError(
                'a VNA reads ratios: leave `technique` out, or set receiver = "detector"'
            )
        readings = (len(self.probe_angles_deg) + 1) * self._repeats(receiver)
        readings += 2 * self._substitutes(receiver) + self._reads_dark(receiver)
        duration_s = readings * receiver.reading_time_s
        if self._measures_s11(station):
            spot = self.sweep(self.frequency, self.frequency, 1)
            sweeps = 1 + self.check_reflection(station, spot)
            readings += sweeps
            duration_s += sweeps * _USUAL_REPEATS * station.vna.sweep_time_s(spot)
        return Estimate(readings, duration_s)

    def acquire(self, session: Session) -> None:
        station = session.station
        receiver = self._receiver(station)
        if self._substitutes(receiver):
            strongest = self._take_paths(session, receiver, None)
            self._connect(session, receiver, Hookup("through", receiver.kind), lambda: None)
            source_dbm = self._substitute(session, receiver, strongest)
            self._take_level(session, receiver, "through", lambda: source_dbm)
        else:
            self._connect(session, receiver, Hookup("through", receiver.kind), lambda: None)
            first = self._take_level(
                session, receiver, "through", partial(_power, station, receiver)
            )
            self._take_paths(session, receiver, first.values.get("source_dbm"))
        if self._measures_s11(station):
            spot = self.sweep(self.frequency, self.frequency, 1)
            self.take_reflection(session, spot, _USUAL_REPEATS)

    def reduce(self, readings: Readings, site: Site) -> Result:
        dark = readings.get("dark")
        dark_mw = dark["power_mw"] if dark else 0.0
        paths = [list(readings.under(f"path/{angle:g}/")) for angle in self.probe_angles_deg]
        through = list(readings.under("through/"))
        levels = [_level(path, dark_mw) for path in paths]
        level = add_polarizations(*levels) if len(levels) > 1 else levels[0]
        if level.db[0] < -250 or _level(through, dark_mw).db[0] < -250:
            raise InputError("no signal was received. Check the connections, and measure again")
        frequencies_hz, match, s11 = np.array([self.frequency]), None, None
        if readings.get("antenna/s11"):
            s11 = self.reflection(readings)
            match = s11.match(site.uncertainty)
        elif self.vswr is not None:
            match = Match(np.array([vswr_to_reflection(self.vswr)]), {"calibration": _TYPED_VSWR_U})
        result = solve_gain(
            frequencies_hz,
            [Link(ANTENNA, self.against, level, range_distance_m(site))],
            site.uncertainty,
            through=_level(through, dark_mw),
            known={"probe": known_probe(site)} if self.against == "probe" else None,
            match=match,
            size_m=largest_size_m(site, with_probe=self.against == "probe"),
        )
        if s11 is not None:
            result.data["s11"] = one_port(frequencies_hz, s11.s11)
            result.warnings += self.reflection_warnings(readings["antenna/s11"])
        result.warnings += _level_warnings(readings, paths, through, dark_mw)
        result.data |= self.view()
        result.tables.append(_readings_table(readings))
        return result

    def preview(self, readings: Readings) -> list[Chart | SphereChart]:
        series = []
        for name in ("path", "through"):
            if levels_db := [transmission_db(each.values) for each in readings.under(f"{name}/")]:
                count = np.arange(1.0, len(levels_db) + 1)
                series.append(Series(name, count, np.array(levels_db), "points"))
        return [Chart("xy", "Transmission", series, "Reading", "dB")] if series else []

    def _receiver(self, station: Station) -> Receiver:
        return Receiver(station, self.frequency, self.receiver, self.power)

    def _repeats(self, receiver: Receiver) -> int:
        return self.repeats or (1 if receiver.by_hand else _USUAL_REPEATS)

    def _substitutes(self, receiver: Receiver) -> bool:
        return receiver.kind == "detector" and self.technique != "ratio"

    def _reads_dark(self, receiver: Receiver) -> bool:
        return receiver.kind == "detector" and not receiver.by_hand

    def _measures_s11(self, station: Station) -> bool:
        return station.has("vna") and self.vswr is None if self.mismatch is None else self.mismatch

    def _connect(
        self, session: Session, receiver: Receiver, hookup: Hookup, aim: Callable[[], None]
    ) -> None:
        def reference_db() -> float:
            aim()
            return transmission_db(receiver.read(receiver.choose_power()["source_dbm"]))

        # A crossed probe may receive only noise, which does not repeat.
        steady = not receiver.by_hand and not hookup.polarization_deg
        session.connect(hookup, reference_db if steady else None)

    def _take_paths(self, session: Session, receiver: Receiver, fixed_dbm: float | None) -> Reading:
        """Read each polarisation, and return the strongest reading."""
        station, firsts = session.station, []
        aim = partial(self.aim, station)

        def power_dbm() -> float | None:
            aim()
            return _power(station, receiver) if fixed_dbm is None else fixed_dbm

        for angle_deg in self.probe_angles_deg:
            hookup = Hookup("range", receiver.kind, ANTENNA, self.against, 0.0, angle_deg)
            self._connect(session, receiver, hookup, aim)
            name = f"path/{angle_deg:g}"
            firsts.append(self._take_level(session, receiver, name, power_dbm, aim))
        if self._reads_dark(receiver):
            count = self._repeats(receiver)
            session.take(
                "dark",
                lambda: {"power_mw": sum(receiver.read_dark_mw() for _ in range(count)) / count},
            )
        return max(firsts, key=lambda reading: transmission(reading.values))

    def _take_level(
        self,
        session: Session,
        receiver: Receiver,
        name: str,
        power_dbm: Callable[[], float | None],
        aim: Callable[[], None] = lambda: None,
    ) -> Reading:
        first = session.take(f"{name}/0", lambda: receiver.read(power_dbm()))

        def again() -> Values:
            aim()
            return receiver.read(first.values.get("source_dbm"))

        for index in range(1, self._repeats(receiver)):
            session.take(f"{name}/{index}", again)
        return first

    def _substitute(self, session: Session, receiver: Receiver, path: Reading) -> float:
        """The source's setting at which the through reads what the path did."""
        station = session.station
        lowest_dbm, highest_dbm = station.source.allowed_power_dbm[0], path["source_dbm"]
        target_db = float(power_db(path["power_mw"]))
        # Start low: as if the cables were lossless, or the antenna isotropic.
        loss_db = float(path_loss_db(self.frequency, range_distance_m(station.site)))
        guess_dbm = highest_dbm - loss_db + (station.site.range.probe_gain or 0.0)
        source_dbm = round(target_db if station.detector.absolute else guess_dbm, 1)
        tried: list[float] = []
        for index in range(_MOST_TRIES):
            source_dbm = min(max(source_dbm, lowest_dbm), highest_dbm)
            reading = session.take(f"seek/{index}", partial(receiver.read, source_dbm))
            short_db = float(np.clip(target_db - power_db(reading["power_mw"]), -20.0, 20.0))
            if abs(short_db) < _CLOSE_ENOUGH_DB or reading["source_dbm"] in tried:
                break
            tried.append(reading["source_dbm"])
            source_dbm = round(reading["source_dbm"] + short_db, 1)
        return float(reading["source_dbm"])


def _power(station: Station, receiver: Receiver) -> float | None:
    """None leaves it to the first reading, which spares an operator one."""
    if receiver.kind == "detector" and not station.detector.absolute:
        return None
    source_dbm: float | None = receiver.choose_power()["source_dbm"]
    return source_dbm


def _level(repeats: list[Reading], dark_mw: float) -> Level:
    ratios = np.array(
        [
            transmission({**each.values, "power_mw": each.values.get("power_mw", 0.0) - dark_mw})
            for each in repeats
        ]
    )
    mean, count = ratios.mean(), len(ratios)
    scatter = ratios.std(ddof=1) / count**0.5 if count > 1 else 0.0
    noise_db = DB_PER_NEPER / 2 * scatter / mean if mean > 0 else 0.0
    return Level(power_db([mean]), noise_db, float(np.mean([each.time_s for each in repeats])))


def _level_warnings(
    readings: Readings, paths: list[list[Reading]], through: list[Reading], dark_mw: float
) -> list[str]:
    if "power_mw" not in through[0].values:
        return []
    warnings = []
    path_mw = max(np.mean([each["power_mw"] for each in path]) for path in paths)
    if path_mw < _LEAST_OVER_DARK * abs(dark_mw):
        warnings.append(
            "the path reads under 10 dB above the detector's level with RF off, so the gain is "
            "doubtful. Check the connections and the pointing, or raise the power"
        )
    left_db = abs(float(power_db(through[0]["power_mw"]) - power_db(path_mw)))
    if readings.get("seek/0") and left_db > _POOR_SUBSTITUTION_DB:
        warnings.append(
            f"the attenuator's range fell {left_db:.0f} dB short, so that part rests on the "
            "detector's linearity"
        )
    return warnings


def _readings_table(readings: Readings) -> Table:
    rows = [
        [r.key, r.values.get("source_dbm"), r.values.get("power_mw"), transmission_db(r.values)]
        for name in ("path", "seek", "through")
        for r in readings.under(f"{name}/")
    ]
    return Table("Readings", ("reading", "source, dBm", "detector, mW", "transmission, dB"), rows)
