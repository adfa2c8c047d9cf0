"""A microcontroller that prints its ADC's reading of a diode or a log detector."""

from ..device import LineDevice
from ..sensing import LOG_CALIBRATION, mean_detector_v

_BOOT_S = 1.5
_MOST_WAITING_LINES = 50


class SerialAdc(LineDevice):
    serial = True
    line_ends = b"\r\n"
    example_options = f'full_scale = "2.048 V"\nbits = 16\n{LOG_CALIBRATION}'
    period_s = 0.06

    def power_on(self) -> None:
        self._line = "0\r\n"
        self._awake_s = self.clock.now_s() + _BOOT_S
        if self.options.request is None:
            self.call_at(self._awake_s, lambda: self._print(self._awake_s))

    def handle(self, line: str) -> None:
        if line == self.options.request and (self.alone or self.clock.now_s() >= self._awake_s):
            self.clock.sleep(self.world.settings.detector_time)
            self.send(self._convert())

    def _print(self, due_s: float) -> None:
        # A line that was due some time ago has waited in a buffer, and is as old.
        now_s = self.clock.now_s()
        if now_s - due_s < self.period_s:
            self._line = self._convert()
        self.send("\xfe" * bool(self.strike("garbage")) + self._line)
        next_s = max(due_s + self.period_s, now_s - _MOST_WAITING_LINES * self.period_s)
        self.call_at(next_s, lambda: self._print(next_s))

    def _convert(self) -> str:
        options = self.options
        volts = mean_detector_v(self.world, self.attachments[0])
        if self.overloaded():
            volts = 0.0 if options.law == "log" else options.full_scale
        share = min(max(volts / options.full_scale, 0.0), 1.0)
        if options.bits is None:
            return f"{share * options.full_scale:.7f}\r\n"
        return f"{min(round(share * 2**options.bits), 2**options.bits - 1)}\r\n"
