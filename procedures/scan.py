"""What pattern cuts and spheres share: their keys, and watching drift, noise and compression."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis.gain import far_field_warnings
from labkit.data.arrays import Complexes, Floats, field_db, power_db
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import AngleStep, Duration, Frequency, Unit
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Reading, Readings, Reference, Session, Values
from labkit.roles.station import Site, Station

from .gain import largest_size_m
from .levels import ReceiverKind
from .motion import check_continuous, scan_speed
from .reflection import ReflectionProcedure
from .sampler import Sampler, columns, noise_power

MAX_FREQUENCIES = 10_001
NEAR_NOISE_DB = 10.0
# Compression at the peak has died away this far below it.
COMPRESSED_WITHIN_DB = 10.0

_LEAST_COMPRESSION_DB = 0.1
_LEAST_REFERENCE_DB = 30.0  # over the noise
_LARGE_DRIFT_DB = 0.5
_STEP_S = 1e-6
_USUAL_REFERENCE_S = 600.0
_USUAL_NOISE_READINGS = 8


class Scan(ReflectionProcedure):
    """Figures are at `frequency`. `frequencies`, or `band` with `points`, reads several."""

    frequency: Frequency | None = None
    frequencies: Annotated[tuple[Frequency, ...], Field(max_length=MAX_FREQUENCIES)] = ()
    band: tuple[Frequency, Frequency] | None = None
    points: Annotated[int, Field(ge=2, le=MAX_FREQUENCIES)] = 201
    receiver: ReceiverKind | None = None
    motion: Literal["stepped", "continuous"] = "stepped"
    smear: AngleStep | None = None  # the most that the axis may turn during one reading
    latency: Annotated[float, Field(ge=-10, le=10), Unit("s")] = 0.0  # of readings, behind angles
    reference_every: Duration | None = None  # zero: never
    noise_readings: Annotated[int, Field(ge=0, le=1000)] | None = None

    @model_validator(mode="after")
    def _one_set_of_frequencies(self) -> Self:
        if self.band and (self.frequencies or self.band[0] >= self.band[1]):
            raise InputError("give `band` as its lower and upper end, and without `frequencies`")
        if "points" in self.model_fields_set and not self.band:
            raise InputError("`points` goes with `band`")
        if not (self.frequency or self.frequencies or self.band):
            raise InputError("give a `frequency`, here or at the top of the plan")
        return self

    @property
    def frequencies_hz(self) -> Floats:
        if self.band:
            return np.linspace(*self.band, self.points)
        return np.unique(np.array(self.frequencies or [self.frequency], dtype=float))

    @property
    def main(self) -> int:
        """The index of the frequency nearest to `frequency`, or else of the middle one."""
        grid_hz = self.frequencies_hz
        return (
            int(np.argmin(np.abs(grid_hz - self.frequency)))
            if self.frequency
            else len(grid_hz) // 2
        )

    def sampler(self, station: Station, kind: ReceiverKind | None = None) -> Sampler:
        many = len(self.frequencies_hz) > 1 and station.has("vna")
        kind = self.receiver or kind or ("vna" if many else None)
        return Sampler(station, self.frequencies_hz, kind, self.power, self.bandwidth)

    def reference_interval_s(self, sampler: Sampler) -> float:
        usual_s = 0.0 if sampler.by_hand else _USUAL_REFERENCE_S
        return usual_s if self.reference_every is None else self.reference_every

    def reference_count(self, sampler: Sampler, scan_s: float) -> int:
        """How often a pass of this length returns to the reference direction."""
        every_s = self.reference_interval_s(sampler)
        return math.floor(scan_s / every_s + 0.75) if every_s else 0

    def noise_count(self, sampler: Sampler) -> int:
        usual = 0 if sampler.by_hand else _USUAL_NOISE_READINGS
        return usual if self.noise_readings is None else self.noise_readings

    def range_warnings(self, site: Site) -> list[str]:
        size_m, distance_m = largest_size_m(site, with_probe=True), site.range.distance
        return far_field_warnings(distance_m, self.frequencies_hz[-1], size_m) if distance_m else []

    def speed_deg_s(self, sampler: Sampler, step_deg: float, cycle_s: float) -> float:
        axis, smear_deg = sampler.station.axis("azimuth"), self.smear or step_deg / 2
        return scan_speed(axis, step_deg, smear_deg, sampler.point_time_s, cycle_s)

    def check_motion(self, sampler: Sampler, step_deg: float, cycle_s: float) -> None:
        axis, smear_deg = sampler.station.axis("azimuth"), self.smear or step_deg / 2
        check_continuous(axis, step_deg, smear_deg, sampler.point_time_s, cycle_s)


class Pass:
    """One cabling of a scan. Making one sets the level and reads the noise and the reference.

    `face` points the antenna in the reference direction, and `read` takes a reading at a setting
    of the source. Its entries in the journal end in `name`.
    """

    def __init__(
        self,
        scan: Scan,
        session: Session,
        sampler: Sampler,
        hookup: Hookup,
        name: str,
        face: Callable[[], object],
        read: Callable[[float | None], Values],
    ) -> None:
        self._session, self._name, self._face, self._read = session, name, face, read
        self._every_s = scan.reference_interval_s(sampler)

        def set_level() -> Values:
            face()
            source_dbm = sampler.choose_power()
            checks = {}
            if count := scan.noise_count(sampler):
                checks = dict(sampler.compression_db(source_dbm, max(count // 2, 2)))
                checks |= sampler.noise(count)
                read(source_dbm)  # so that the next one is timed without switching RF on
            start_s = session.clock.now_s()
            first = read(source_dbm)
            return {
                **first,
                **checks,
                "set_dbm": source_dbm,
                "calibrated": sampler.kind == "vna" or sampler.station.detector.absolute,
                "cycle_s": session.clock.now_s() - start_s,
            }

        session.connect(hookup)
        level = session.take(f"level/{name}", set_level)
        self.source_dbm: float | None = level["set_dbm"]
        self.cycle_s: float = level["cycle_s"]
        self._references, self._last_s = 0, level.time_s
        # Noise does not repeat, so a weak direction cannot show that nothing has moved.
        if _steady(level.values, columns(level.values)).any():
            session.connect(hookup, self._recheck, first_db=_level_db(level.values))

    def watch_drift(self, now_s: float, *, last: bool = False) -> None:
        """Return to the reference direction if it is time. `now_s` is a stored reading's."""
        if self._every_s and now_s - self._last_s >= self._every_s / (4 if last else 1):
            key = f"reference/{self._name}/{self._references}"
            self._last_s = self._session.take(key, self._reference).time_s
            self._references += 1

    def _recheck(self) -> Reference:
        values = self._reference()
        return Reference(_level_db(values), {**values, "pass": self._name} if self._every_s else {})

    def _reference(self) -> Values:
        self._face()
        return self._read(self.source_dbm)


@dataclass(frozen=True)
class Conditions:
    """What a pass found of the bench. `drift[time, frequency]` is a factor on the field.

    `floor` and `scatter` are those of `noise_power`, or None where the noise was not read.
    """

    times_s: Floats
    drift: Complexes
    floor: Floats | None
    scatter: Floats | None
    compression_db: float
    reference_level: float
    watched: bool

    @staticmethod
    def of(readings: Readings, name: str, before: "Conditions | None" = None) -> "Conditions":
        """`before` is the previous pass, where this one's drift starts."""
        references = _references(readings, name)
        level = references[0]
        seen = np.array([columns(each.values) for each in references])
        steady = _steady(level.values, seen[0])
        power = np.maximum(np.sum(np.abs(seen[0]) ** 2, axis=0), 1e-300)
        drift = np.where(steady, np.sum(seen * seen[0].conj(), axis=1) / power, 1.0)
        floor, scatter = _noise(level.values) or (None, None)
        return Conditions(
            np.array([each.time_s for each in references]),
            np.asarray(drift * (1.0 if before is None else before.drift[-1]), dtype=complex),
            floor,
            scatter,
            _compression_db(level.values),
            float(np.abs(seen[0]).max()),
            len(references) == 1 or bool(steady.any()),
        )

    def undrifted(self, values: Complexes, times_s: Floats) -> Complexes:
        """`values[reading, ..., frequency]` as they would have read at the start."""
        place = np.interp(times_s, self.times_s, np.arange(len(self.times_s)))
        low = place.astype(int)
        high, share = np.minimum(low + 1, len(self.times_s) - 1), (place - low)[:, None]
        # By ratios, since a cable's phase may turn far between two references.
        factor = self.drift[low] * (self.drift[high] / self.drift[low]) ** share
        return np.asarray(values / factor.reshape(len(times_s), *[1] * (values.ndim - 2), -1))

    def spread(self, power: Floats, index: int) -> Floats | None:
        """The standard deviation of these power ratios at one frequency, if the noise was read."""
        if self.floor is None or self.scatter is None:
            return None
        at = min(index, len(self.floor) - 1)
        # Noise in the field beats with the signal; noise after the detector only adds to it.
        return np.asarray(np.sqrt(2 * power * self.floor[at] + self.scatter[at] ** 2))

    def near_noise(self, values: Complexes) -> np.ndarray:
        if self.scatter is None:
            return np.zeros(values.shape, dtype=bool)
        return np.asarray(np.abs(values) ** 2 < self.scatter * 10 ** (NEAR_NOISE_DB / 10))

    def compressed(self, values: Complexes) -> np.ndarray:
        limit = self.reference_level * 10 ** (-COMPRESSED_WITHIN_DB / 20)
        return np.asarray(np.abs(values) > (limit if self.compression_db else np.inf))


def add_conditions(
    result: Result,
    passes: list[Conditions],
    main: int,
    near_noise: np.ndarray,
    compressed: np.ndarray,
) -> None:
    """Say what was corrected and flagged. The masks hold one entry for each direction."""
    if any(len(each.times_s) > 1 for each in passes):
        drift = np.concatenate([each.drift[:, main] for each in passes])
        drift_db, turn_deg = float(np.ptp(field_db(drift))), np.ptp(np.unwrap(np.angle(drift)))
        if any(each.watched and len(each.times_s) > 1 for each in passes):
            result.figures["drift"] = Figure(drift_db, None, "dB")
            phase = f" and {math.degrees(turn_deg):.2g} deg" if turn_deg else ""
            text = (
                f"a drift of {drift_db:.2g} dB{phase}, seen in the reference direction, was removed"
            )
            (result.warnings if drift_db > _LARGE_DRIFT_DB else result.notes).append(text)
        if not all(each.watched for each in passes):
            result.notes.append(
                "in one polarisation the reference direction is too weak to show drift"
            )
    if near_noise.any():
        result.warnings.append(
            f"{near_noise.sum()} of {near_noise.size} directions are within {NEAR_NOISE_DB:g} dB "
            "of the noise floor, and are flagged"
        )
    if compressed.any():
        worst_db = max(each.compression_db for each in passes)
        result.warnings.append(
            f"the receiver is compressed by {worst_db:.2g} dB, so the beam reads too wide; "
            f"{compressed.sum()} of {compressed.size} directions are flagged. Lower `power`, or "
            "the detector's `linear_limit`"
        )


def _references(readings: Readings, name: str) -> list[Reading]:
    """In order of time. What changed during a stop is a step there, and not a slow drift."""
    timed = [readings[f"level/{name}"], *readings.under(f"reference/{name}/")]
    rechecks = [each for each in readings.rechecks() if each["pass"] == name]
    references: list[Reading] = []
    for each in sorted([*timed, *rechecks], key=lambda reading: reading.time_s):
        if "pass" in each.values:
            references.append(replace(references[-1], time_s=each.time_s - _STEP_S))
        references.append(each)
    return references


def _noise(level: Values) -> tuple[Floats, Floats] | None:
    read = "repeated_s21" in level or "dark_mw" in level
    return noise_power(level, level["set_dbm"]) if read else None


def _steady(level: Values, seen: Complexes) -> np.ndarray:
    """At which frequencies the reference direction stands well clear of the noise."""
    noise = _noise(level)
    least = 0.0 if noise is None else noise[1] * 10 ** (_LEAST_REFERENCE_DB / 10)
    return np.asarray(np.sum(np.abs(seen) ** 2, axis=0) > least)


def _level_db(values: Values) -> float:
    return float(power_db(np.sum(np.abs(columns(values)) ** 2)))


def _compression_db(level: Values) -> float:
    """Zero unless it stands out of the readings' scatter."""
    if "ratios" not in level:
        return 0.0
    low_db, high_db = power_db(level["ratios_turned_down"]), power_db(level["ratios"])
    excess_db = float(low_db.mean() - high_db.mean())
    doubt_db = math.hypot(low_db.std(ddof=1), high_db.std(ddof=1))
    clear = _steady(level, columns(level)[:1]).any()
    return excess_db if clear and excess_db > _LEAST_COMPRESSION_DB + 4 * doubt_db else 0.0
