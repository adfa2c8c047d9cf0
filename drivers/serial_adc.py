"""A microcontroller that prints one number a line, from a diode's amplifier or a log detector."""

import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from labkit.data.errors import OverloadError
from labkit.roles.instruments import DriverContext

from .dialects.detector_law import LawOptions, Voltage, VoltageDetector
from .dialects.linked import Linked
from .links import Wire

_BOOT_S = 2.0  # opening its port resets an Arduino
_FLUSH_S = 0.05
_NUMBER = r"[-+]?\d+(\.\d*)?([eE][-+]?\d{1,2})?"


class AdcOptions(LawOptions):
    full_scale: Annotated[Voltage, Field(gt=0)]
    bits: Annotated[int, Field(ge=6, le=32)] | None = None  # none: it prints volts, not counts
    # The line that makes it print one number. Without it, it is taken to print all the time.
    request: Annotated[str, Field(pattern=r"^[ -~]+$")] | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not self.calibration and self.square_law_limit is None:
            raise ValueError(
                'give the detector\'s `calibration`, like [["-20 dBm", "1.2 V"]], '
                "or for relative readings from a diode its `square_law_limit`"
            )
        return self


class SerialAdc(Linked, VoltageDetector):
    Options = AdcOptions
    wire: ClassVar[Wire] = Wire(read_ends="\r\n", visa=False, baud=115200)

    def __init__(self, name: str, settings: Any, options: Any, context: DriverContext) -> None:
        super().__init__(name, settings, options, context)
        self._count_v = options.full_scale / 2**options.bits if options.bits else 1.0
        self._edge_v = 1.5 * self._count_v if options.bits else 0.002 * options.full_scale
        self.reading_time_s = 0.02 * settings.averages + (0.0 if options.request else 0.2)

    def synchronise(self) -> None:
        if self.options.request is None:
            self._discard_backlog()
            self.link.skip_to(f"^{_NUMBER}$", _BOOT_S)
            return
        self.link.drain(_BOOT_S)
        self.link.write(self.options.request)
        self.link.skip_to(f"^{_NUMBER}$")
        # One number looks like another, so after a fault only silence shows that none is late.
        self.link.drain(self.settings.timeout if self._identity else _FLUSH_S)

    def identify(self) -> str:
        return "serial ADC (it gives no identity)"

    def read_volts(self) -> list[float]:
        if not self.link.in_step:
            self.link.resynchronise()
        if self.options.request is None:
            self._discard_backlog()
            self.link.read_line(0.0)  # it may be the end of a line, or an old conversion
        return [self._sample_v() for _ in range(self.settings.averages)]

    def _sample_v(self) -> float:
        options = self.options
        line = self.link.query(options.request) if options.request else self.link.read_line(0.0)
        if not re.fullmatch(_NUMBER, line):
            raise self.link.garbled(line)
        volts = float(line) * self._count_v
        if abs(volts) > 1.01 * options.full_scale:
            raise self.link.fault(f"{line} is beyond its range. Check `bits` and `full_scale`")
        # Only the end that a strong signal reaches: at the other lies the noise.
        room_v = options.full_scale - volts if self.law.rises else volts
        if room_v < self._edge_v:
            raise self.link.fault("the ADC is at its limit. Lower the power", OverloadError)
        return volts

    def _discard_backlog(self) -> None:
        """A fast stream is never quiet, so the usual time for draining is cut short."""
        self.link.drain(_FLUSH_S, limit_s=2 * _FLUSH_S)
