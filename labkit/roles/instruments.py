"""The roles that drivers fill: source, detector, VNA and switch. Axes are in `axis`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from labkit.clock import Clock
from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError
from labkit.data.settings import Duration, Frequency, Power, Settings
from labkit.data.units import format_quantity
from labkit.roles.operator import Operator

MAX_SWEEP_POINTS = 1_000_001

Range = tuple[float, float]


class InstrumentSettings(Settings):
    """The keys of a bench file's instrument table that do not depend on the driver."""

    driver: str
    address: str = ""
    timeout: Annotated[Duration, Field(gt=0)] = 5.0  # beyond the time a command should take


class TransmitterSettings(InstrumentSettings):
    max_power: Power = 0.0
    min_frequency: Frequency = 1.0
    max_frequency: Frequency = 1e13


class SourceSettings(TransmitterSettings):
    dwell: Duration = 0.05  # after each change, for the output to settle
    keying: bool = False  # 1 kHz on and off, for a diode and lock-in


class DetectorSettings(InstrumentSettings):
    linear_limit: Power = -20.0  # procedures keep the level under this
    averages: Annotated[int, Field(ge=1, le=1024)] = 1


@dataclass
class DriverContext:
    """What the drivers of one bench have in common."""

    clock: Clock
    operator: Operator | None = None
    # Lets drivers share what belongs to one address, such as the link to a two-axis controller.
    shared: dict[str, Any] = field(default_factory=dict)


class Instrument(ABC):
    """Base of every driver. Making one touches nothing; `open` does.

    Methods return once the instrument has confirmed the action. They raise `PassingFault` where
    `recover` and a second try may help, `InstrumentError` where not, and `InputError` for a value
    out of range.
    """

    role: ClassVar[str]
    Options: ClassVar[type[Settings]] = Settings  # the driver's own keys in the bench file
    needs_address: ClassVar[bool] = True
    by_hand: ClassVar[bool] = False  # a person sets it and reads it
    experimental: ClassVar[bool] = False

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        self.name = name
        self.settings = settings
        self.options = options
        self.context = context
        self.clock = context.clock

    @classmethod
    def for_role(cls, role: str) -> "type[Instrument] | None":
        """The class that fills `role` under this driver's name, if any."""
        return cls if cls.role == role else None

    @abstractmethod
    def open(self) -> None:
        """Connect and check the identity, with RF off and nothing moving."""

    @abstractmethod
    def close(self) -> None:
        """Give the front panel back and disconnect. Safe to call in any state."""

    @abstractmethod
    def identity(self) -> str:
        """Maker, model, serial number and firmware, as the instrument gave them on opening."""

    @abstractmethod
    def recover(self) -> None:
        """After a passing fault: resynchronise or reconnect, and restore every setting."""

    def state(self) -> dict[str, str | float | bool]:
        """The settings last read back, for the run's record. Sends nothing."""
        return {}

    def verify(self) -> None:  # noqa: B027
        """Raise `PassingFault` if settings were lost. Called after every reading, so be brief."""

    def make_safe(self) -> None:  # noqa: B027
        """Switch RF off and stop motion, even if the last exchange was cut short."""

    def require_within(self, what: str, value: float, limits: Range, unit: str) -> None:
        """Refuse a value outside `limits`."""
        slack = 1e-9 * max(abs(value), 1.0)
        if not limits[0] - slack <= value <= limits[1] + slack:
            given, low, high = (format_quantity(number, unit) for number in (value, *limits))
            raise InputError(
                f"{self.name} ({self.settings.driver}): {what} {given} is outside {low} to {high}. "
                "Change the plan, or the limits in the bench file if the instrument allows it"
            )


class Transmitter(Instrument):
    """An instrument that sends RF. Drivers narrow the two ranges, at the latest on opening."""

    settings: TransmitterSettings
    frequency_range_hz: Range = (1.0, 1e13)
    power_range_dbm: Range = (-150.0, 30.0)

    @property
    def allowed_power_dbm(self) -> Range:
        """What both the instrument and the bench file allow."""
        return self.power_range_dbm[0], min(self.power_range_dbm[1], self.settings.max_power)

    def check_frequency(self, frequency_hz: float) -> None:
        low_hz = max(self.frequency_range_hz[0], self.settings.min_frequency)
        high_hz = min(self.frequency_range_hz[1], self.settings.max_frequency)
        self.require_within("frequency", frequency_hz, (low_hz, high_hz), "Hz")

    def check_power(self, power_dbm: float) -> None:
        self.require_within("power", power_dbm, self.allowed_power_dbm, "dBm")


class Source(Transmitter):
    """A signal generator. Its level setting is also the bench's calibrated attenuator.

    Setting what is already set sends nothing.
    """

    role = "source"
    settings: SourceSettings

    @abstractmethod
    def set_frequency(self, frequency_hz: float) -> None: ...

    @abstractmethod
    def set_power(self, power_dbm: float) -> float:
        """Set the level and return it as read back, which may be rounded."""

    @abstractmethod
    def set_output(self, on: bool) -> None: ...

    def make_safe(self) -> None:
        self.set_output(False)


class Detector(Instrument):
    """Anything that reads a power."""

    role = "detector"
    settings: DetectorSettings
    frequency_range_hz: Range = (1.0, 1e13)
    absolute: bool = True  # False where readings are only proportional to power
    reading_time_s: float = 0.02
    # How long before it is returned a reading applies, if not in the middle of the time it takes.
    reading_age_s: float | None = None
    needs_keying: bool = False  # it sees only a source with `keying`

    def check_frequency(self, frequency_hz: float) -> None:
        self.require_within("frequency", frequency_hz, self.frequency_range_hz, "Hz")

    @abstractmethod
    def set_frequency(self, frequency_hz: float) -> None:
        """Tune, or choose the calibration factor. Setting what is already set sends nothing."""

    @abstractmethod
    def read_mw(self) -> float:
        """One fresh reading, which may be negative in the noise. Raises `OverloadError`."""


@dataclass(frozen=True)
class SweepSettings:
    """A linear sweep. One point means a single frequency, with `stop_hz` equal to `start_hz`."""

    start_hz: float
    stop_hz: float
    points: int
    bandwidth_hz: float | None = None  # None: the driver's usual IF bandwidth
    power_dbm: float | None = None  # None: the driver's usual level, within the bench's limit
    averages: int = 1

    @property
    def frequencies_hz(self) -> Floats:
        return np.linspace(self.start_hz, self.stop_hz, self.points)


class Vna(Transmitter):
    """A vector network analyser."""

    role = "vna"
    parameters: tuple[str, ...] = ("S11", "S21")
    has_level = True  # False where the level is no setting in dBm
    corrected: bool | None = None  # whether its own calibration is on; None if it cannot say

    def check_sweep(self, sweep: SweepSettings) -> None:
        self.check_frequency(sweep.start_hz)
        self.check_frequency(sweep.stop_hz)
        self.require_within("number of points", sweep.points, (1, MAX_SWEEP_POINTS), "")
        if sweep.power_dbm is not None:
            self.check_power(sweep.power_dbm)

    def sweep_time_s(self, sweep: SweepSettings) -> float:
        """How long one parameter takes: an estimate, or the instrument's word once configured."""
        return sweep.points * sweep.averages / (sweep.bandwidth_hz or 1e4)

    @abstractmethod
    def configure(self, sweep: SweepSettings) -> Floats:
        """Set up and return the frequencies really used. Sends nothing if already so set up."""

    @abstractmethod
    def measure(self, parameter: str) -> Complexes:
        """One fresh sweep of "S11", "S21" or another of `parameters`. Switches RF on if need be."""


class Switch(Instrument):
    """Chooses a path or a polarisation."""

    role = "switch"
    settings: InstrumentSettings

    @property
    @abstractmethod
    def states(self) -> tuple[str, ...]:
        """The names that the bench file gives its positions."""

    @abstractmethod
    def select(self, state: str) -> None:
        """Setting what is already set sends nothing."""
