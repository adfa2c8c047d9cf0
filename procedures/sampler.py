"""Reads the range at several frequencies, and knows when each was read."""

from dataclasses import replace

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.roles.instruments import SweepSettings
from labkit.roles.procedure import Values
from labkit.roles.station import Station

from .levels import Receiver, ReceiverKind

_TURNED_DOWN_DB = 10.0
_USUAL_VNA_DBM = -10.0


class Sampler:
    """A `Receiver` for each frequency, or one sweep of a VNA where they are evenly spaced.

    Each value of a reading is a number for one frequency and an array for several.
    """

    def __init__(
        self,
        station: Station,
        frequencies_hz: Floats,
        kind: ReceiverKind | None,
        power_dbm: float | None,
        bandwidth_hz: float | None = None,
    ) -> None:
        self.station = station
        self.frequencies_hz = frequencies_hz
        self._receivers = [Receiver(station, f, kind, power_dbm) for f in frequencies_hz.tolist()]
        self.kind, self.by_hand = self._receivers[0].kind, self._receivers[0].by_hand
        whole = SweepSettings(
            float(frequencies_hz[0]), float(frequencies_hz[-1]), len(frequencies_hz)
        )
        sweeps = [whole]
        if not np.allclose(whole.frequencies_hz, frequencies_hz, rtol=1e-9):
            sweeps = [SweepSettings(hz, hz, 1) for hz in frequencies_hz.tolist()]
        self._sweeps = [replace(s, bandwidth_hz=bandwidth_hz, power_dbm=power_dbm) for s in sweeps]

    @property
    def point_time_s(self) -> float:
        """How long one frequency of one reading takes."""
        if self.kind == "vna":
            return self.station.vna.sweep_time_s(self._sweeps[0]) / self._sweeps[0].points
        return self.station.detector.reading_time_s

    @property
    def reading_time_s(self) -> float:
        count = len(self.frequencies_hz)
        retune_s = self.station.source.settings.dwell if self.kind != "vna" and count > 1 else 0.0
        return count * (self.point_time_s + retune_s)

    def choose_power(self) -> float | None:
        """The source's setting that suits the strongest frequency. A VNA's is the plan's."""
        if self.kind == "vna":
            return None
        return float(min(each.choose_power()["source_dbm"] for each in self._receivers))

    def read(self, source_dbm: float | None, parameter: str = "S21") -> tuple[Values, Floats]:
        """The reading, and the clock's time in the middle of each frequency's part of it."""
        if self.kind == "vna":
            return self._sweep(self._sweeps, parameter)
        clock, rows, times_s = self.station.detector.clock, [], []
        age_s = self.station.detector.reading_age_s
        for receiver in self._receivers:
            start_s = clock.now_s()
            rows.append(receiver.read(source_dbm))
            # Any retuning comes first, and the reply's journey last.
            took_s = min(clock.now_s() - start_s, 1.5 * self.point_time_s)
            times_s.append(clock.now_s() - (took_s / 2 if age_s is None else age_s))
        values = {name: _packed(np.array([row[name] for row in rows])) for name in rows[0]}
        return values, np.array(times_s)

    def noise(self, count: int) -> Values:
        """Readings for `noise_power`: a detector's with RF off, or a VNA's repeated."""
        if self.kind == "vna":
            return {
                "repeated_s21": np.array([fields(self.read(None)[0]) for _ in range(count + 1)])
            }
        return {"dark_mw": np.array([self._receivers[0].read_dark_mw() for _ in range(count)])}

    def compression_db(self, source_dbm: float | None, count: int) -> Values:
        """How much more the transmission reads with the power turned down, where it can be."""
        if self.kind == "vna":
            lowest_dbm, highest_dbm = self.station.vna.allowed_power_dbm
            sent_dbm = self._sweeps[0].power_dbm
            sent_dbm = min(_USUAL_VNA_DBM, highest_dbm) if sent_dbm is None else sent_dbm
            weak = [replace(each, power_dbm=sent_dbm - _TURNED_DOWN_DB) for each in self._sweeps]
            if not self.station.vna.has_level or sent_dbm - _TURNED_DOWN_DB < lowest_dbm:
                return {}
            pairs = [[self._sweep(s, "S21")[0] for _ in range(count)] for s in (weak, self._sweeps)]
        else:
            if (
                source_dbm is None
                or source_dbm - _TURNED_DOWN_DB < self.station.source.allowed_power_dbm[0]
            ):
                return {}
            settings_dbm = (source_dbm - _TURNED_DOWN_DB, source_dbm)
            pairs = [[self.read(dbm)[0] for _ in range(count)] for dbm in settings_dbm]
        low, high = (np.array([np.sum(np.abs(fields(each)) ** 2) for each in row]) for row in pairs)
        return {"ratios_turned_down": low, "ratios": high}

    def _sweep(self, sweeps: list[SweepSettings], parameter: str) -> tuple[Values, Floats]:
        vna, parts, times_s = self.station.vna, [], []
        for sweep in sweeps:
            vna.configure(sweep)
            start_s = vna.clock.now_s()
            parts.append(vna.measure(parameter))
            took_s, stated_s = vna.clock.now_s() - start_s, vna.sweep_time_s(sweep)
            # Where the two differ widely, the stated time is only an estimate.
            span_s = stated_s if took_s / 2 <= stated_s <= took_s else took_s
            shares = (np.arange(sweep.points) + 0.5) / sweep.points - 0.5
            times_s.append(start_s + took_s / 2 + span_s * shares)
        # Single precision is 140 dB of range, and halves a sphere's journal.
        return {"s21": _packed(np.concatenate(parts).astype(np.complex64))}, np.concatenate(times_s)


def fields(values: Values, suffix: str = "") -> Complexes:
    """A reading's transmission at each frequency; a detector's is the root of its power ratio."""
    if f"s21{suffix}" in values:
        return np.atleast_1d(np.asarray(values[f"s21{suffix}"], dtype=complex))
    ratio = values[f"power_mw{suffix}"] / 10 ** (values[f"source_dbm{suffix}"] / 10)
    return np.atleast_1d(np.sqrt(np.maximum(ratio, 0.0))).astype(complex)


def columns(values: Values) -> Complexes:
    """`[polarisation, frequency]`. The names of a second polarisation's values end in _2."""
    both = "s21_2" in values or "power_mw_2" in values
    return np.array([fields(values, suffix) for suffix in (("", "_2") if both else ("",))])


def noise_power(noise: Values, source_dbm: float | None) -> tuple[Floats, Floats]:
    """As power ratios: the noise in the field, and the scatter of a reading with no signal."""
    if "repeated_s21" in noise:
        variance = np.var(noise["repeated_s21"], axis=0, ddof=1)
        # A few repeats say little of one frequency, so its neighbours help.
        kernel = np.ones(min(len(variance), 9))
        variance = np.convolve(variance, kernel, "same") / np.convolve(variance**0, kernel, "same")
        return variance, variance
    dark = noise["dark_mw"] / 10 ** ((source_dbm or 0.0) / 10)
    return np.maximum([dark.mean()], 0.0), np.sqrt([np.mean(dark**2)])


def _packed(array: np.ndarray) -> object:
    return array if len(array) > 1 else array.item()
