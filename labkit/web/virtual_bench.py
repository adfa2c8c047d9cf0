"""A lab's simulated bench, worked by knobs and read from a needle."""

from contextlib import ExitStack
from typing import Annotated, Literal

from pydantic import Field

from labkit.data.errors import InputError, OverloadError
from labkit.lab import Lab
from labkit.roles.operator import Hookup
from labkit.runs.bench import load_bench
from labkit.runs.connection import connect_bench
from labkit.runs.rigging import Rigging
from labkit.web.endpoints import Asked
from labkit.web.views import Json

FULL_SCALE = 100.0
RANGES = (0.01, 0.1, 1.0, 10.0, 100.0)
MAX_ATTENUATION_DB = 60.0
# Where the needle meets its pin. It tells no more than that.
PIN = 106.0
_TUNING_SHARE = 0.1


class Knobs(Asked):
    output: bool
    cabling: Literal["range", "through", "short", "antenna"]
    frequency_ghz: float
    attenuator_db: Annotated[float, Field(ge=0, le=MAX_ATTENUATION_DB)]
    range: float
    azimuth_deg: float
    roll_deg: Annotated[float, Field(ge=-180, le=180)]
    probe_deg: Annotated[float, Field(ge=0, le=360)]
    position_mm: float


def cabling_of(hookup: Hookup) -> str:
    return hookup.antenna if hookup.path == "line" else hookup.path


class VirtualBench:
    """Goes through the drivers, so the needle shows the world that `labkit lab` measures."""

    def __init__(self, lab: Lab) -> None:
        self._band_ghz = _band_ghz(lab)
        with ExitStack() as stack:
            connection = stack.enter_context(connect_bench(load_bench(lab.bench)))
            connection.open(connection.station.instruments)
            self._station, self._rigging = connection.station, Rigging(connection)
            self.close = stack.pop_all().close

    def scales(self) -> Json:
        """The ends of each knob's travel, and what else the page draws."""
        azimuth, carriage = (self._station.axis(n).settings for n in ("azimuth", "carriage"))
        return {
            "frequency_ghz": self._band_ghz,
            "attenuator_db": (0, MAX_ATTENUATION_DB),
            "azimuth_deg": (azimuth.min, azimuth.max),
            "position_mm": (1e3 * carriage.min, 1e3 * carriage.max),
            "ranges": RANGES,
            "full_scale": FULL_SCALE,
            "distance_m": self._station.site.range.distance,
        }

    def needle(self, knobs: Knobs) -> float:
        """In divisions. The coarsest range ends at the diode's knee, so on scale is square-law."""
        if knobs.range not in RANGES:
            raise InputError(f"the ranges are {', '.join(f'{each:g}' for each in RANGES)}")
        if not self._band_ghz[0] <= knobs.frequency_ghz <= self._band_ghz[1]:
            raise InputError("the generator tunes from {:g} to {:g} GHz".format(*self._band_ghz))
        station = self._station
        source, detector = station.source, station.detector
        hookup = Hookup("through", "detector")
        if knobs.cabling == "range":
            hookup = Hookup(
                "range", "detector", roll_deg=knobs.roll_deg, polarization_deg=knobs.probe_deg
            )
        elif knobs.cabling != "through":
            hookup = Hookup("line", "detector", knobs.cabling)
        self._rigging.arrange(hookup, lambda note: None)
        station.axis("azimuth").move_to(knobs.azimuth_deg)
        station.axis("carriage").move_to(knobs.position_mm / 1e3)
        source.set_frequency(1e9 * knobs.frequency_ghz)
        detector.set_frequency(1e9 * knobs.frequency_ghz)
        source.set_power(source.allowed_power_dbm[1] - knobs.attenuator_db)
        source.set_output(knobs.output)
        full_scale_mw = 10 ** (detector.settings.linear_limit / 10) * knobs.range / RANGES[-1]
        try:
            return min(max(FULL_SCALE * detector.read_mw() / full_scale_mw, 0.0), PIN)
        except OverloadError:
            detector.recover()
            return PIN


def _band_ghz(lab: Lab) -> tuple[float, float]:
    """Round figures about the lab's frequency, but above a waveguide's cut-off."""
    centre_ghz = lab.model.frequency / 1e9
    low_ghz, high_ghz = (round(centre_ghz * (1 + sign * _TUNING_SHARE), 1) for sign in (-1, 1))
    while low_ghz < centre_ghz:
        try:
            lab.model.mounted_field([0.0], [0.0], 1e9 * low_ghz)
            break
        except InputError:
            low_ghz = round(low_ghz + 0.1, 1)
    return min(low_ghz, centre_ghz), high_ghz
