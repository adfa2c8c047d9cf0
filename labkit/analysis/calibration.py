"""One-port short-open-load calibration (solved by scikit-rf) and through normalisation."""

from dataclasses import dataclass
from itertools import combinations
from typing import Annotated

import numpy as np
import skrf
from numpy.typing import NDArray
from pydantic import Field

from labkit.data.arrays import Complexes, Floats, field_db, reflection
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import Duration, Resistance, Settings, Unit
from labkit.data.units import display_unit, format_quantity

STANDARDS = ("short", "open", "load")

# Ideal standards lie 1, 1 and 2 apart; below this share of their size, errors grow tenfold.
_ALIKE = 0.2
_LARGEST_SOURCE_MATCH = 0.9
_LARGEST_TURN_DEG = 90.0
_WEAKEST_THROUGH_DB = -70.0


class Kit(Settings):
    """The standards as their maker defines them; by default ideal. Delays are one way."""

    z0: Resistance = 50.0
    short_delay: Duration = 0.0
    open_delay: Duration = 0.0
    open_capacitance: Annotated[float, Field(ge=0), Unit("F")] = 0.0
    load_resistance: Resistance | None = None

    def reflections(self, frequencies_hz: Floats) -> list[Complexes]:
        turn = -4j * np.pi * frequencies_hz
        susceptance = 2j * np.pi * frequencies_hz * self.open_capacitance * self.z0
        return [
            -np.exp(turn * self.short_delay),
            np.exp(turn * self.open_delay) * (1 - susceptance) / (1 + susceptance),
            reflection(np.full(len(turn), self.load_resistance or self.z0), self.z0),
        ]


@dataclass(frozen=True)
class Calibration:
    """Error terms at rising frequencies: the three of one port, those of a through, or both."""

    frequencies_hz: Floats
    directivity: Complexes | None = None
    source_match: Complexes | None = None
    tracking: Complexes | None = None
    through: Complexes | None = None
    z0_ohm: float = 50.0
    created: str = ""
    name: str = "the calibration"

    def correct_s11(self, frequencies_hz: Floats, raw: Complexes) -> Complexes:
        """The reflection where the standards were."""
        directivity, source_match, tracking = self.port_terms(frequencies_hz)
        return np.asarray((raw - directivity) / (tracking + source_match * (raw - directivity)))

    def correct_s21(self, frequencies_hz: Floats, raw: Complexes) -> Complexes:
        """The transmission over that of the through."""
        return np.asarray(raw / self.through_at(frequencies_hz))

    def port_terms(self, frequencies_hz: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """Directivity, source match and reflection tracking."""
        if self.directivity is None or self.source_match is None or self.tracking is None:
            raise InputError(f"{self.name} has no short, open and load, so it cannot correct S11")
        self._check_grid(frequencies_hz, self.tracking)
        return (
            self._at(frequencies_hz, self.directivity),
            self._at(frequencies_hz, self.source_match),
            self._at(frequencies_hz, self.tracking),
        )

    def through_at(self, frequencies_hz: Floats) -> Complexes:
        if self.through is None:
            raise InputError(f"{self.name} has no through, so it cannot correct S21")
        self._check_grid(frequencies_hz, self.through)
        return self._at(frequencies_hz, self.through)

    def _check_grid(self, frequencies_hz: Floats, term: Complexes) -> None:
        own_hz = self.frequencies_hz
        low_hz, high_hz = frequencies_hz.min(), frequencies_hz.max()
        if low_hz < own_hz[0] * (1 - 1e-9) or high_hz > own_hz[-1] * (1 + 1e-9):
            raise InputError(
                f"{self.name} covers {_span(own_hz[0], own_hz[-1])}, not {_span(low_hz, high_hz)}. "
                "Calibrate over the whole band, or narrow the sweep"
            )
        nearest_hz = own_hz[
            np.interp(frequencies_hz, own_hz, range(len(own_hz))).round().astype(int)
        ]
        if np.allclose(nearest_hz, frequencies_hz, rtol=1e-9, atol=0):
            return
        if (turn_deg := _turn_deg(term)) > _LARGEST_TURN_DEG:
            raise InputError(
                f"{self.name} is too coarse to interpolate: its phase turns by {turn_deg:.0f} deg "
                "between points. Calibrate with more points, or sweep at its own frequencies"
            )

    def _at(self, frequencies_hz: Floats, term: Complexes) -> Complexes:
        """Linear, with the term's mean delay taken out, so that a cable's arc keeps its size."""
        own_hz = self.frequencies_hz
        if len(own_hz) == 1:
            return np.full(len(frequencies_hz), term[0])
        slope = np.angle(np.sum(term[1:] * term[:-1].conj())) / np.median(np.diff(own_hz))
        flat = np.interp(frequencies_hz, own_hz, term * np.exp(-1j * slope * (own_hz - own_hz[0])))
        return np.asarray(flat * np.exp(1j * slope * (frequencies_hz - own_hz[0])))


def solve_calibration(
    frequencies_hz: Floats,
    standards: list[Complexes] | None,
    through: Complexes | None = None,
    kit: Kit | None = None,
) -> Calibration:
    """From the raw S11 of a short, an open and a load, in that order, and a through's raw S21."""
    kit = kit or Kit()
    if np.any(np.diff(frequencies_hz) <= 0):
        raise InputError("a calibration needs rising frequencies, none of them twice")
    if through is not None:
        _check_through(frequencies_hz, through)
    if standards is None:
        return Calibration(frequencies_hz, through=through, z0_ohm=kit.z0)
    _check_distinct(frequencies_hz, standards)
    solver = skrf.calibration.OnePort(
        measured=[one_port(frequencies_hz, raw) for raw in standards],
        ideals=[one_port(frequencies_hz, ideal) for ideal in kit.reflections(frequencies_hz)],
    )
    names = ("directivity", "source match", "reflection tracking")
    directivity, source_match, tracking = (solver.coefs[name] for name in names)
    if (bad := ~(np.abs(source_match) < _LARGEST_SOURCE_MATCH)).any():
        raise InputError(
            f"the standards give a source match that no port has, {_where(frequencies_hz, bad)}. "
            "Check that the load is not swapped with the short or the open"
        )
    return Calibration(frequencies_hz, directivity, source_match, tracking, through, kit.z0)


def describe_calibration(calibration: Calibration) -> Result:
    """Its range, and the worst of each raw error term."""
    hz = calibration.frequencies_hz
    figures = {"start": Figure(hz[0], unit="Hz"), "stop": Figure(hz[-1], unit="Hz")}
    scale, unit = display_unit(hz[-1], "Hz")
    series = []
    worst_of = {"directivity": max, "source_match": max, "tracking": min, "through": min}
    for name, worst in worst_of.items():
        if (term := getattr(calibration, name)) is not None:
            figures[name] = Figure(worst(field_db(term)), unit="dB")
            series.append(Series(name.replace("_", " "), hz / scale, field_db(term).clip(-120)))
    chart = Chart("xy", "Error terms", series, f"Frequency, {unit}", "dB")
    result = Result(figures, extra={"points": len(hz)}, charts=[chart])
    result.notes.append("the levels are the worst over the band, before correction")
    terms = [term for term in (calibration.tracking, calibration.through) if term is not None]
    if max(map(_turn_deg, terms)) > _LARGEST_TURN_DEG:
        result.warnings.append(
            "the points are too far apart to interpolate, so this calibration serves only sweeps "
            "at its own frequencies. Use more points or a narrower band"
        )
    result.data["calibration"] = calibration
    return result


def one_port(frequencies_hz: Floats, s11: Complexes, z0_ohm: float = 50.0) -> skrf.Network:
    frequency = skrf.Frequency.from_f(frequencies_hz, unit="Hz")
    return skrf.Network(frequency=frequency, s=s11.reshape(-1, 1, 1), z0=z0_ohm)


def _turn_deg(term: Complexes) -> float:
    """The mean lag from point to point. A cable only delays, so a clear lead is most of a turn."""
    return float((np.degrees(np.angle(np.sum(term[:-1] * term[1:].conj()))) + 45) % 360 - 45)


def _check_distinct(frequencies_hz: Floats, standards: list[Complexes]) -> None:
    named = dict(zip(STANDARDS, standards, strict=True))
    gaps = {pair: np.abs(named[pair[0]] - named[pair[1]]) for pair in combinations(named, 2)}
    # The raw size catches three readings that are all the same but for noise.
    size = np.max([*gaps.values(), *np.abs(standards) / 2], axis=0) / 2
    for (first, second), gap in gaps.items():
        if (alike := gap <= _ALIKE * size).any():
            raise InputError(
                f"the {first} and the {second} look alike {_where(frequencies_hz, alike)}: they "
                f"differ by as little as {gap.min():.2g}. Check that each standard is the right "
                "one and makes contact, then measure them again"
            )


def _check_through(frequencies_hz: Floats, through: Complexes) -> None:
    level_db = field_db(through)
    if (weak := level_db < _WEAKEST_THROUGH_DB).any():
        raise InputError(
            f"the through passes next to nothing {_where(frequencies_hz, weak)} (down to "
            f"{level_db.min():.0f} dB). Check that the two cables are joined"
        )
    if len(level_db) > 10 and np.median(np.abs(np.diff(level_db))) > 2:
        raise InputError("the through looks like noise. Check that the two cables are joined")


def _where(frequencies_hz: Floats, chosen: NDArray[np.bool]) -> str:
    low_hz, high_hz = frequencies_hz[chosen][[0, -1]]
    return f"at {chosen.sum()} of {len(chosen)} frequencies ({_span(low_hz, high_hz)})"


def _span(low_hz: float, high_hz: float) -> str:
    return " to ".join(dict.fromkeys(format_quantity(hz, "Hz") for hz in (low_hz, high_hz)))
