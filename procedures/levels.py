"""Reads a transmission at one frequency, with a source and a detector or with a VNA."""

from typing import Literal

from labkit.data.arrays import power_db
from labkit.data.errors import InputError, OverloadError
from labkit.roles.instruments import SweepSettings
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Values
from labkit.roles.station import Station

ReceiverKind = Literal["detector", "vna"]

# The strongest reading is held this far under the detector's linear limit.
_HEADROOM_DB = 3.0
_BACK_OFF_DB = 10.0
_MOST_ADJUSTMENTS = 16


class Receiver:
    """Making one checks the frequency and the power against the bench, and touches nothing.

    With no `kind`, a detector is preferred. `power_dbm` is the most that will be sent; with none,
    that is the bench's limit.
    """

    def __init__(
        self,
        station: Station,
        frequency_hz: float,
        kind: ReceiverKind | None = None,
        power_dbm: float | None = None,
    ) -> None:
        if kind is None:
            has_pair = station.has("source") and station.has("detector")
            kind = "vna" if station.has("vna") and not has_pair else "detector"
        self.kind: ReceiverKind = kind
        self.frequency_hz = frequency_hz
        self._station = station
        self._power_dbm = power_dbm
        self._sweep = SweepSettings(frequency_hz, frequency_hz, 1, power_dbm=power_dbm)
        if kind == "vna":
            station.vna.check_sweep(self._sweep)
        else:
            station.source.check_frequency(frequency_hz)
            station.detector.check_frequency(frequency_hz)
            if power_dbm is not None:
                station.source.check_power(power_dbm)
            if station.detector.needs_keying and not station.source.settings.keying:
                raise InputError(
                    f"the detector ({station.detector.settings.driver}) sees only a keyed source. "
                    "Set `keying = true` under [source] in the bench file"
                )

    @property
    def reading_time_s(self) -> float:
        if self.kind == "vna":
            return self._station.vna.sweep_time_s(self._sweep)
        return self._station.detector.reading_time_s

    @property
    def by_hand(self) -> bool:
        """A person's readings are not spent on checks."""
        return (self._station.vna if self.kind == "vna" else self._station.detector).by_hand

    def choose_power(self) -> Values:
        """`source_dbm` at which the present path reads just under the detector's linear limit."""
        if self.kind == "vna":
            return {"source_dbm": self._power_dbm}
        detector = self._station.detector
        lowest_dbm, highest_dbm = self._power_range_dbm
        if not detector.absolute:
            return {"source_dbm": self.read(highest_dbm)["source_dbm"]}
        # Coming from below spares the detector: a passive path cannot add power.
        target_dbm = detector.settings.linear_limit - _HEADROOM_DB
        source_dbm = min(max(target_dbm, lowest_dbm), highest_dbm)
        for _ in range(_MOST_ADJUSTMENTS):
            values = self.read(source_dbm)
            rise_db = min(target_dbm - float(power_db(values["power_mw"])), 20.0)
            wanted_dbm = min(max(round(values["source_dbm"] + rise_db), lowest_dbm), highest_dbm)
            if abs(wanted_dbm - values["source_dbm"]) <= 1.0:
                break
            source_dbm = wanted_dbm
        return {"source_dbm": values["source_dbm"]}

    def read(self, source_dbm: float | None = None) -> Values:
        """`s21` from a VNA; `power_mw` and the `source_dbm` really used from a detector.

        The source is turned down for a reading that would be over the detector's linear limit.
        """
        if self.kind == "vna":
            self._station.vna.configure(self._sweep)
            return {"s21": complex(self._station.vna.measure("S21")[0])}
        detector = self._station.detector
        lowest_dbm, highest_dbm = self._power_range_dbm
        source_dbm = highest_dbm if source_dbm is None else source_dbm
        limit_mw = 10 ** (detector.settings.linear_limit / 10)
        while True:
            try:
                values = self.read_at(source_dbm)
                if not detector.absolute or values["power_mw"] <= limit_mw:
                    return values
            except OverloadError:
                # A flag at a level that read well a moment ago is a fault, which the run notes.
                if detector.absolute or source_dbm <= lowest_dbm:
                    raise
            if source_dbm <= lowest_dbm:
                raise InputError(
                    "the detector is over its linear_limit at the source's lowest power. Add an "
                    "attenuator before the detector, in every path"
                )
            source_dbm = max(source_dbm - _BACK_OFF_DB, lowest_dbm)

    def read_at(self, source_dbm: float) -> Values:
        """One reading of the detector at exactly this setting of the source."""
        source, detector = self._station.source, self._station.detector
        source.set_frequency(self.frequency_hz)
        detector.set_frequency(self.frequency_hz)
        set_dbm = source.set_power(source_dbm)
        source.set_output(True)
        return {"source_dbm": set_dbm, "power_mw": detector.read_mw()}

    def read_dark_mw(self) -> float:
        """The detector's reading with RF off."""
        self._station.source.set_output(False)
        self._station.detector.set_frequency(self.frequency_hz)
        return self._station.detector.read_mw()

    @property
    def _power_range_dbm(self) -> tuple[float, float]:
        lowest_dbm, highest_dbm = self._station.source.allowed_power_dbm
        return lowest_dbm, highest_dbm if self._power_dbm is None else self._power_dbm


def transmission(values: Values) -> float:
    """The power ratio that `Receiver.read` found. A detector's may be negative in the noise."""
    if "s21" in values:
        return float(abs(values["s21"]) ** 2)
    return float(values["power_mw"] / 10 ** (values["source_dbm"] / 10))


def transmission_db(values: Values) -> float:
    return float(power_db(transmission(values)))


def check_hookup(station: Station, hookup: Hookup) -> None:
    """Refuse angles that the motors which would set them cannot reach."""
    angles = {"roll": hookup.roll_deg, "polarization": hookup.polarization_deg}
    if hookup.path == "range":
        angles["elevation"] = 0.0
    for name, angle_deg in angles.items():
        if angle_deg is not None and station.has(name, "axis"):
            station.axis(name).check_position(angle_deg)
