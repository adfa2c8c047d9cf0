"""VNA sweeps, and S11 referred to the antenna's terminals, for the procedures that need them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis.budget import DB_PER_NEPER, Budget, ErrorSources, Uncertain, linearity_share
from labkit.analysis.calibration import STANDARDS, Calibration, solve_calibration
from labkit.analysis.calibration_text import calibration_from_text
from labkit.analysis.gain import Match
from labkit.data.arrays import Complexes, Floats, field_db, power_db
from labkit.data.errors import InputError
from labkit.data.settings import FileReference, Frequency, Power
from labkit.roles.instruments import SweepSettings
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Procedure, Reading, Readings, Session, Values
from labkit.roles.station import Station

Points = Annotated[int, Field(ge=2, le=100_001)]
Repeats = Annotated[int, Field(ge=1, le=1000)]

# A short behind more loss than this, both ways, is taken as not connected.
_WEAKEST_SHORT_DB = -40.0


def take_sweep(
    session: Session,
    key: str,
    sweep: SweepSettings,
    parameter: str,
    repeats: int = 1,
    aim: Callable[[], None] | None = None,
) -> Reading:
    """`frequencies_hz`, and in `s` one row for each repeat. `aim` first points the antenna."""

    def measure() -> Values:
        if aim is not None:
            aim()
        vna = session.station.vna
        frequencies_hz = vna.configure(sweep)
        rows = np.array([vna.measure(parameter) for _ in range(repeats)])
        return {"frequencies_hz": frequencies_hz, "s": rows, "corrected": vna.corrected}

    return session.take(key, measure)


def mean_sweep(reading: Reading) -> tuple[Complexes, float]:
    """The mean of the repeats, and its rms noise (0 from a single sweep)."""
    rows = reading["s"]
    variance = rows.var(axis=0, ddof=1).mean() if len(rows) > 1 else 0.0
    return rows.mean(axis=0), float(np.sqrt(variance / len(rows)))


def sweep_level_db(
    station: Station, sweep: SweepSettings, parameter: str, aim: Callable[[], None] | None
) -> float:
    """The mean level of a fresh sweep: a reference that shows whether the bench has changed."""
    if aim is not None:
        aim()
    station.vna.configure(sweep)
    return float(power_db(np.mean(np.abs(station.vna.measure(parameter)) ** 2)))


@dataclass(frozen=True)
class Reflection:
    """S11 at the terminals. `line` is the round trip to them, if only a short fixed that plane."""

    frequencies_hz: Floats
    s11: Complexes
    noise: float
    elapsed_s: float = 0.0
    line: Complexes | None = None

    def error_shapes(self) -> dict[str, Complexes]:
        """What a unit of residual directivity, and of residual source match, adds to S11."""
        if self.line is None:
            return {"calibration": np.ones_like(self.s11), "mismatch": self.s11**2}
        # The short suffers the same errors, and passes them on.
        both = 1 + self.s11
        return {"calibration": both / self.line, "mismatch": both * self.s11 * self.line}

    def uncertain(self, budget: Budget, errors: ErrorSources, index: int = 0) -> Uncertain:
        level_db = budget.error("linearity", errors.linearity * linearity_share(self.s11)[index])
        level_db += budget.error("drift", errors.drift * self.elapsed_s / 3600)
        level_db += budget.error("connector", errors.connector * 2**0.5)
        gamma = complex(self.s11[index]) * (1 + level_db / DB_PER_NEPER)
        for source, shape in self.error_shapes().items():
            gamma += complex(shape[index]) * budget.phasor(source, 10 ** (errors.directivity / 20))
        return gamma + budget.phasor("noise", self.noise)

    def match(self, errors: ErrorSources) -> Match:
        residual = 10 ** (errors.directivity / 20) / 2**0.5
        shapes = np.abs(list(self.error_shapes().values()))
        size = np.abs(self.s11)
        parts = {
            "calibration": residual * np.hypot(*shapes),
            "noise": self.noise / 2**0.5,
            "linearity": size * errors.linearity * linearity_share(size) / DB_PER_NEPER,
        }
        return Match(size, parts)


class ReflectionProcedure(Procedure):
    """The keys and the steps of measuring S11 with a VNA.

    The antenna's terminals are fixed by a saved `calibration`, or by `standards` measured in the
    step. The default is a short, or all three on a VNA whose own calibration is off. "none" is
    for a VNA that is itself calibrated at the end of the cable.
    """

    calibration: FileReference | None = None
    standards: Literal["short", "short-open-load", "none"] | None = None
    power: Power | None = None
    bandwidth: Frequency | None = None  # the VNA's IF bandwidth

    @model_validator(mode="after")
    def _one_reference_plane(self) -> Self:
        if self.saved_port is not None and self.standards is not None:
            raise ValueError("give `calibration` or `standards`, not both")
        return self

    @cached_property
    def saved(self) -> Calibration | None:
        return calibration_from_text(self.calibration) if self.calibration else None

    @property
    def saved_port(self) -> Calibration | None:
        """The saved calibration, unless it is only of a through."""
        return self.saved if self.saved and self.saved.tracking is not None else None

    def sweep(self, start_hz: float, stop_hz: float, points: int) -> SweepSettings:
        return SweepSettings(start_hz, stop_hz, points, self.bandwidth, self.power)

    def check_reflection(self, station: Station, sweep: SweepSettings) -> int:
        """Refuse a sweep that the VNA or the calibration cannot do; count the standards."""
        station.vna.check_sweep(sweep)
        if self.saved_port is not None:
            self.saved_port.port_terms(sweep.frequencies_hz)
        return len(self._standards(station.vna.corrected))

    def take_reflection(self, session: Session, sweep: SweepSettings, repeats: int) -> None:
        """One sweep of the antenna, then of the standards, under the name "s11"."""
        session.connect(Hookup("reflection", "vna"))
        take_sweep(session, "antenna/s11", sweep, "S11", repeats)
        self.take_standards(session, {"antenna/s11": (sweep, repeats)})

    def take_standards(
        self, session: Session, sweeps: Mapping[str, tuple[SweepSettings, int]]
    ) -> None:
        """Repeat on each standard the sweeps, and their repeats, already taken under these keys."""
        first = session.stored(next(iter(sweeps)))
        names = self._standards(first["corrected"] if first else None)
        for name in names:
            session.connect(Hookup("reflection", "vna", antenna=name))
            for key, (sweep, repeats) in sweeps.items():
                take_sweep(session, f"{name}/{key}", sweep, "S11", repeats)

    def reflection(self, readings: Readings, key: str = "antenna/s11") -> Reflection:
        reading = readings[key]
        frequencies_hz, (raw, noise) = reading["frequencies_hz"], mean_sweep(reading)
        found = [readings[f"{name}/{key}"] for name in self._standards(reading["corrected"])]
        elapsed_s = abs(found[0].time_s - reading.time_s) if found else 0.0
        standards = [mean_sweep(each)[0] for each in found]
        if len(standards) == 1:
            line = -standards[0]
            _check_short(raw, line)
            s11 = raw / line
            noise *= float(np.sqrt(np.mean((1 + np.abs(s11) ** 2) / np.abs(line) ** 2)))
            return Reflection(frequencies_hz, s11, noise, elapsed_s, line)
        calibration = solve_calibration(frequencies_hz, standards) if standards else self.saved_port
        if calibration is None:
            return Reflection(frequencies_hz, raw, noise)
        tracking = np.abs(calibration.port_terms(frequencies_hz)[2]).mean()
        s11 = calibration.correct_s11(frequencies_hz, raw)
        return Reflection(frequencies_hz, s11, noise * 2**0.5 / tracking, elapsed_s)

    def reflection_warnings(self, reading: Reading) -> list[str]:
        raw = reading["corrected"] is not None and not reading["corrected"]
        if raw and self.standards in ("short", "none"):
            return [
                "the VNA's own calibration was off, so S11 keeps its directivity error. Use "
                'standards = "short-open-load", or a saved calibration'
            ]
        return []

    def _standards(self, corrected: bool | None) -> tuple[str, ...]:
        if self.saved_port is not None or self.standards == "none":
            return ()
        if self.standards == "short" or (self.standards is None and corrected in (None, True)):
            return ("short",)
        return STANDARDS


def _check_short(raw: Complexes, line: Complexes) -> None:
    if field_db(line).min() < _WEAKEST_SHORT_DB or np.mean(np.abs(raw / line)) > 1.1:
        raise InputError(
            "the short reflects less than the antenna, or next to nothing. Check that it was a "
            "short and made contact, and measure again"
        )
