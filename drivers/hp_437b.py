"""HP 437B power meter, on GPIB. It has no measurement query: a trigger is followed by a read."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from labkit.data.errors import InputError, InstrumentError, OverloadError
from labkit.data.settings import Percent, Settings
from labkit.roles.instruments import Detector, DriverContext, Range

from .dialects.linked import Linked

_ERRORS = {
    1: "it cannot zero",
    15: "its zero has drifted negative. Zero the sensor",
    17: "the power is above the range held",
    31: "it has no sensor",
}
_OVERLOAD = 11
_INVALID = 9e40
_BAD_ENTRY = range(50, 57)
_MOST_READINGS = 5
_AGREEMENT = 0.005
# Places in the status message, with what they must hold: watts, not relative, trigger hold.
_STATUS = {14: "0", 17: "0", 18: "0"}


class Hp437bOptions(Settings):
    sensor_table: Annotated[int, Field(ge=0, le=9)] | None = None  # none: the one in use
    cal_factor: Annotated[Percent, Field(ge=1, le=150)] | None = None  # in place of a table

    @model_validator(mode="after")
    def _one_of_them(self) -> Self:
        if self.sensor_table is not None and self.cal_factor is not None:
            raise ValueError("give sensor_table or cal_factor, not both")
        return self


class Hp437b(Linked, Detector):
    Options = Hp437bOptions
    models = r"437B"
    frequency_range_hz: Range = (1e5, 110e9)

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        if settings.averages not in [2**n for n in range(10)]:
            raise InputError(f"{name} (hp-437b): `averages` must be 1, 2, 4 and so on to 512")
        self._trigger_s = 0.05 + 0.05 * settings.averages
        self.reading_time_s = 2 * self._trigger_s
        self._frequency_hz: float | None = None

    def synchronise(self) -> None:
        self.link.write("*IDN?")
        self._heard = self.link.skip_to(r"^[ -~]+,[ -~]+,[ -~]*$")[0]

    def identify(self) -> str:
        if self._heard.split(",")[1].strip() != "437B":
            raise InstrumentError(f"{self.link.label}: this is {self._heard!r}. Check the address")
        return self._heard

    def set_up(self) -> None:
        options = self.options
        commands = ["*CLS", "LN", "TR0", "RA", "RL0", "OF0", "DC0", "LM0"]
        commands.append(f"FM{self.settings.averages}EN")
        if options.sensor_table is not None:
            commands.append(f"SE{options.sensor_table}EN")
        if options.cal_factor is not None:
            commands.append(f"KB{options.cal_factor:.1f}PCT")
        self._enter(*commands)
        self._require_modes()
        if self._frequency_hz is not None:
            self._tune(self._frequency_hz)

    def release(self) -> None:
        self.link.write("TR3")

    def set_frequency(self, frequency_hz: float) -> None:
        self.check_frequency(frequency_hz)
        if frequency_hz != self._frequency_hz:
            self._frequency_hz = None
            self._tune(frequency_hz)
            self._frequency_hz = frequency_hz

    def read_mw(self) -> float:
        # After a large step even TR2 can be early. Readings that never agree are noise.
        power_w = self._trigger()
        for _ in range(_MOST_READINGS - 1):
            last_w, power_w = power_w, self._trigger()
            if math.isclose(last_w, power_w, rel_tol=_AGREEMENT):
                break
        self._require_modes()
        return 1e3 * power_w

    def _tune(self, frequency_hz: float) -> None:
        if self.options.cal_factor is None:  # FR would replace it with a table's
            self._enter(f"FR{frequency_hz / 1e9:07.4f}GZ")

    def _trigger(self) -> float:
        reply = self.link.query_match("TR2", r"[-+]?\d\.\d+E[-+]\d\d", 1 + 2 * self._trigger_s)
        if float(reply[0]) < _INVALID:
            return float(reply[0])
        if (code := self._error()) == _OVERLOAD:
            raise self.link.fault("overload. Lower the power, or add an attenuator", OverloadError)
        raise self.link.fault(
            f"invalid reading, error {code}: {_ERRORS.get(code, 'see its panel')}"
        )

    def _enter(self, *commands: str) -> None:
        for command in commands:
            self.link.write(command)
        if (code := self._error()) in _BAD_ENTRY:
            raise InputError(
                f"{self.link.label}: it refused {' '.join(commands)!r} with error {code}. "
                "Choose a value within its range"
            )

    def _error(self) -> int:
        return int(self.link.query_match("ERR?", r"\+?\d{1,3}")[0])

    def _require_modes(self) -> None:
        status = self.link.query_match("SM", r"[0-9A-Z]{23,}")[0]
        if any(status[place] != wanted for place, wanted in _STATUS.items()):
            raise self.link.fault("its modes have changed. Was it switched off, or its panel used?")
