"""Gain against frequency by the known-probe, two-antenna, three-antenna and transfer methods."""

import re
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from labkit.analysis.calibration import STANDARDS, one_port
from labkit.analysis.gain import ANTENNA, TWIN, Known, Level, Link, solve_gain
from labkit.analysis.gain_sweep import GainTable, Gate, Trace
from labkit.analysis.gating import check_gate
from labkit.data.arrays import Floats
from labkit.data.charts import Chart, Series, SphereChart
from labkit.data.errors import InputError
from labkit.data.result import Result
from labkit.data.settings import Duration, Frequency, Length, referenced_file
from labkit.data.units import parse_quantity, split_quantity, unit_scale
from labkit.formats.gain_table import read_gain_rows
from labkit.roles.instruments import SweepSettings
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Estimate, Readings, Session, Values
from labkit.roles.station import Site, Station

from .gain import RangeGain, known_probe, largest_size_m, range_distance_m
from .levels import Receiver, ReceiverKind, transmission
from .reflection import Points, Repeats, mean_sweep, sweep_level_db, take_sweep

_TAKEN_NAMES = {ANTENNA, TWIN, *STANDARDS}


def _reference_gain(value: Any, info: ValidationInfo) -> float | GainTable:
    if isinstance(value, GainTable):
        return value
    if isinstance(value, list | tuple):
        if not value or any(not isinstance(row, list | tuple) or len(row) != 2 for row in value):
            raise ValueError('write pairs, like [["8 GHz", "15.1 dBi"], ["9 GHz", "16 dBi"]]')
        rows = [[parse_quantity(str(f), "Hz"), parse_quantity(str(g), "dBi")] for f, g in value]
        return GainTable.from_rows(np.array(rows), "reference_gain")
    parts = split_quantity(str(value))
    if parts and (not parts[1] or unit_scale(parts[1], "dBi") or unit_scale(parts[1], "dB")):
        return parse_quantity(str(value), "dBi")
    file, notes = referenced_file(value, info), list[str]()
    try:
        table = GainTable.from_rows(read_gain_rows(file, None, notes), file.name)
    except InputError as error:
        # A plan has no flags.
        remedy = 'in the heading, as in "f (GHz)"'
        raise InputError(re.sub(r"as in --frequency-unit \w+", remedy, str(error))) from None
    return replace(table, notes=tuple(notes))


ReferenceGain = Annotated[
    float | GainTable,
    PlainValidator(_reference_gain),
    PlainSerializer(lambda gain: getattr(gain, "name", f"{gain} dBi"), when_used="json"),
]


class GainSweep(RangeGain):
    """Sweeps from `start` to `stop`; the figures are at `frequency`, or at the highest gain.

    `reference_gain` is that of the reference antenna in a transfer, or of a known probe: one
    value, pairs of frequency and gain, or a file. `others` names a three-antenna set's other two.
    `gate` is the span of a time gate.
    """

    start: Frequency
    stop: Frequency
    points: Points = 201
    frequency: Frequency | None = None
    method: Literal["known-probe", "two-antenna", "three-antenna", "transfer"] = "known-probe"
    reference_gain: ReferenceGain | None = None
    reference_distance: Length | None = None
    others: tuple[str, str] = ("b", "c")
    gate: Annotated[Duration, Field(gt=0)] | None = None
    receiver: ReceiverKind | None = None
    repeats: Repeats = 2

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.start >= self.stop:
            raise ValueError("`start` must be below `stop`")
        if self.method == "transfer" and self.reference_gain is None:
            raise ValueError("a transfer needs `reference_gain`: a value, pairs or a file")
        for key, methods in (
            ("reference_gain", ("transfer", "known-probe")),
            ("reference_distance", ("transfer",)),
            ("others", ("three-antenna",)),
        ):
            if key in self.model_fields_set and self.method not in methods:
                raise ValueError(f"`{key}` goes with the method {' or '.join(methods)}")
        if self.method == "two-antenna" and self.polarization == "circular":
            raise ValueError("twins match in polarisation, so one sweep is right: leave it linear")
        names = set(self.others) - _TAKEN_NAMES
        if len(names) < 2 or not all(re.fullmatch(r"\w{1,32}", name) for name in names):
            raise ValueError(f"`others` are two different words, not {sorted(_TAKEN_NAMES)}")
        return self

    def check(self, station: Station) -> Estimate:
        kind, band = self._kind(station), self._band
        self.check_range(station, kind)
        self._known(band.frequencies_hz, station.site)
        if self.gate is not None:
            if kind != "vna":
                raise InputError("a time gate needs phase, so it needs a VNA")
            check_gate(band.frequencies_hz, self.gate)
        if self._saved_through:
            if kind != "vna":
                raise InputError("a saved through belongs to the VNA: leave `calibration` out")
            self._through(band.frequencies_hz, None)
        sweeps = len(self._hookups(kind))
        if kind == "vna":
            station.vna.check_sweep(band)
            readings, sweep_s = sweeps, station.vna.sweep_time_s(band)
        else:
            for frequency_hz in (self.start, self.stop):
                reading_s = Receiver(station, frequency_hz, kind, self.power).reading_time_s
            readings, sweep_s = sweeps * self.points, self.points * 2 * reading_s
        if self._measures_s11(station):
            extra = 1 + self.check_reflection(station, band)
            readings, sweeps = readings + extra, sweeps + extra
        return Estimate(readings, sweeps * self.repeats * sweep_s)

    def acquire(self, session: Session) -> None:
        station, band = session.station, self._band
        kind = self._kind(station)
        for key, hookup in self._hookups(kind).items():
            aim = partial(self.aim, station) if hookup.path == "range" else None
            if kind == "vna":
                # A crossed probe may receive only noise, which does not repeat.
                reference = partial(sweep_level_db, station, band, "S21", aim)
                session.connect(hookup, None if hookup.polarization_deg else reference)
                take_sweep(session, key, band, "S21", self.repeats, aim)
                continue
            session.connect(hookup)
            for index, frequency_hz in enumerate(band.frequencies_hz.tolist()):
                session.take(f"{key}/{index}", partial(self._detect, station, hookup, frequency_hz))
        if self._measures_s11(station):
            self.take_reflection(session, band, self.repeats)

    def reduce(self, readings: Readings, site: Site) -> Result:
        traces = {key: _trace(readings, key) for key in self._hookups("vna")}
        frequencies_hz = next(iter(traces.values()))[0]
        gate, links = Gate(frequencies_hz, self.gate), []
        for sender, receiver in self._pairs:
            seen = [t for key, (_, t) in traces.items() if key.startswith(f"{sender}-{receiver}/")]
            own_m = self.reference_distance if sender == "reference" else None
            level = gate.level(seen, f"{sender} to {receiver}")
            links.append(Link(sender, receiver, level, own_m or range_distance_m(site)))
        s11 = self.reflection(readings) if readings.get("antenna/s11") else None
        in_band = self.frequency is not None and self.start <= self.frequency <= self.stop
        result = solve_gain(
            frequencies_hz,
            links,
            site.uncertainty,
            through=self._through(
                frequencies_hz, traces["through"][1] if "through" in traces else None
            ),
            known=self._known(frequencies_hz, site),
            match=s11.match(site.uncertainty) if s11 else None,
            at_hz=self.frequency if in_band else None,
            size_m=largest_size_m(site, with_probe=self.method in ("known-probe", "transfer")),
        )
        result.charts += gate.charts
        if isinstance(self.reference_gain, GainTable):
            result.notes += self.reference_gain.notes
        result.data |= self.view()
        if not in_band:
            result.notes.append("the figures are where the realised gain is highest")
        if self.method in ("known-probe", "transfer") and not isinstance(
            self.reference_gain, GainTable
        ):
            result.notes.append("the reference's gain is taken as the same at every frequency")
        if s11 is not None:
            result.data["s11"] = one_port(s11.frequencies_hz, s11.s11)
            result.warnings += self.reflection_warnings(readings["antenna/s11"])
        return result

    def preview(self, readings: Readings) -> list[Chart | SphereChart]:
        traces = {key: _trace(readings, key) for key in self._hookups("vna")}
        series = [Series(key, hz / 1e6, t.level.db) for key, (hz, t) in traces.items() if len(hz)]
        return [Chart("xy", "Transmission", series, "Frequency, MHz", "dB")] if series else []

    @property
    def _band(self) -> SweepSettings:
        return self.sweep(self.start, self.stop, self.points)

    @property
    def _pairs(self) -> list[tuple[str, str]]:
        second, third = self.others
        return {
            "known-probe": [(ANTENNA, "probe")],
            "two-antenna": [(ANTENNA, TWIN)],
            "three-antenna": [(second, third), (ANTENNA, third), (ANTENNA, second)],
            "transfer": [("reference", "probe"), (ANTENNA, "probe")],
        }[self.method]

    @property
    def _saved_through(self) -> bool:
        return self.method != "transfer" and bool(self.saved and self.saved.through is not None)

    def _hookups(self, kind: ReceiverKind) -> dict[str, Hookup]:
        hookups = {}
        if self.method != "transfer" and not self._saved_through:
            hookups["through"] = Hookup("through", kind)
        for sender, receiver in self._pairs:
            for angle_deg in self.probe_angles_deg if sender == ANTENNA else (0.0,):
                hookup = Hookup("range", kind, sender, receiver, 0.0, angle_deg)
                hookups[f"{sender}-{receiver}/{angle_deg:g}"] = hookup
        return hookups

    def _kind(self, station: Station) -> ReceiverKind:
        return self.receiver or ("vna" if station.has("vna") else "detector")

    def _measures_s11(self, station: Station) -> bool:
        return self._kind(station) == "vna" if self.mismatch is None else self.mismatch

    def _detect(self, station: Station, hookup: Hookup, frequency_hz: float) -> Values:
        if hookup.path == "range":
            self.aim(station)
        receiver = Receiver(station, frequency_hz, "detector", self.power)
        source_dbm = receiver.choose_power()["source_dbm"] if station.detector.absolute else None
        ratios = [transmission(receiver.read(source_dbm)) for _ in range(self.repeats)]
        return {"frequency_hz": frequency_hz, "transmissions": np.array(ratios)}

    def _through(self, frequencies_hz: Floats, measured: Trace | None) -> Level:
        if self._saved_through and self.saved:
            return Trace(self.saved.through_at(frequencies_hz)).level
        return measured.level if measured else Level(np.zeros(len(frequencies_hz)))

    def _known(self, frequencies_hz: Floats, site: Site) -> dict[str, Known]:
        if self.method in ("two-antenna", "three-antenna"):
            return {}
        name, u_db = (
            "reference" if self.method == "transfer" else "probe",
            site.uncertainty.probe_gain,
        )
        if isinstance(self.reference_gain, GainTable):
            return {name: self.reference_gain.at(frequencies_hz, u_db)}
        if self.reference_gain is None:
            return {name: known_probe(site, "Or give `reference_gain`, or another `method`")}
        return {name: Known(np.array([self.reference_gain]), u_db)}


def _trace(readings: Readings, key: str) -> tuple[Floats, Trace]:
    """A VNA's sweep, or a detector's readings as one with no phase."""
    if sweep := readings.get(key):
        return sweep["frequencies_hz"], Trace(*mean_sweep(sweep), sweep.time_s)
    points = list(readings.under(f"{key}/"))
    if not points:
        return np.empty(0), Trace(np.empty(0, dtype=complex))
    rows = np.sqrt(np.array([each["transmissions"] for each in points]).clip(0))
    count = rows.shape[1]
    noise = np.sqrt(2 * rows.var(axis=1, ddof=1).mean() / count) if count > 1 else 0.0
    trace = Trace(rows.mean(axis=1) + 0j, noise, points[len(points) // 2].time_s)
    return np.array([each["frequency_hz"] for each in points]), trace
