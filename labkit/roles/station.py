"""A bench as a procedure sees it: instruments by role, and facts about the site."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import Field

from labkit.data.errors import InputError
from labkit.data.settings import Decibels, Gain, Length, Offset, Resistance, Settings, Spread, Unit
from labkit.roles.axis import Axis
from labkit.roles.instruments import Detector, Instrument, InstrumentSettings, Source, Switch, Vna

InstrumentT = TypeVar("InstrumentT", bound=Instrument)
Vswr = Annotated[float, Field(ge=1, le=100)]


class RangeSettings(Settings):
    """The bench file's `[range]`."""

    distance: Length | None = None  # between the two antennas
    probe_gain: Gain | None = None  # realised gain of the fixed antenna
    probe_size: Length | None = None


class LineSettings(Settings):
    """The bench file's `[line]`: the slotted line."""

    z0: Resistance = 50.0
    width: Length | None = None  # of a waveguide; none for a coaxial line


class UncertaintySettings(Settings):
    """The bench file's `[uncertainty]`: standard uncertainties, and what else budgets need."""

    probe_gain: Spread = 0.2
    distance: Annotated[Offset, Field(ge=0)] = 0.005
    linearity: Spread = 0.03  # of the attenuator or the detector, over the range used
    connector: Spread = 0.02  # repeatability of one reconnection
    drift: Annotated[float, Field(ge=0), Unit("dB/h")] = 0.05
    echo: Decibels = -40.0  # stray signal, against the beam's peak
    source_vswr: Vswr = 1.1
    detector_vswr: Vswr = 1.1
    directivity: Decibels = -46.0  # of the VNA, left after calibration
    resume: Spread = 0.5  # how far a reference reading may move before `resume` refuses


@dataclass(frozen=True)
class Site:
    """What reduction may know beyond the readings."""

    range: RangeSettings
    line: LineSettings
    uncertainty: UncertaintySettings
    antenna_size_m: float | None = None


@dataclass(frozen=True)
class Attachment:
    """One instrument table of a bench file, checked. Axes and switches go by their own names."""

    name: str
    role: str
    driver: type[Instrument]
    settings: InstrumentSettings
    options: Any


class Station:
    """Gives instruments by role, refuses a missing one, and notes in `used` those asked for."""

    def __init__(self, instruments: Mapping[str, Instrument], site: Site) -> None:
        self.instruments = instruments
        self.site = site
        self.used: set[str] = set()

    def has(self, name: str, role: str | None = None) -> bool:
        return name in self.instruments and role in (None, self.instruments[name].role)

    @property
    def source(self) -> Source:
        return self._get("source", Source, "source")  # type: ignore[type-abstract]

    @property
    def detector(self) -> Detector:
        return self._get("detector", Detector, "detector")  # type: ignore[type-abstract]

    @property
    def vna(self) -> Vna:
        return self._get("vna", Vna, "vna")  # type: ignore[type-abstract]

    def axis(self, name: str) -> Axis:
        return self._get(name, Axis, f"axes.{name}")  # type: ignore[type-abstract]

    def switch(self, name: str) -> Switch:
        return self._get(name, Switch, f"switches.{name}")  # type: ignore[type-abstract]

    def _get(self, name: str, role: type[InstrumentT], table: str) -> InstrumentT:
        instrument = self.instruments.get(name)
        if not isinstance(instrument, role):
            raise InputError(f"the bench has no [{table}]. Add one to the bench file")
        self.used.add(name)
        return instrument
