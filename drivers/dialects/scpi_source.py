"""Signal generators that speak SCPI."""

from collections.abc import Mapping
from typing import ClassVar

from labkit.roles.instruments import Source

from .scpi import Scpi, Value


class ScpiSource(Scpi, Source):
    """A driver gives its headers, its fixed settings and `read_ranges`.

    With other headers it also gives `tolerances` and `watched`.
    """

    frequency_header: ClassVar[str] = "FREQ"
    power_header: ClassVar[str] = "POW"
    output_header: ClassVar[str] = "OUTP"
    tolerances: ClassVar[Mapping[str, float]] = {"FREQ": 1.0, "POW": 0.051}
    watched: ClassVar[tuple[str, ...]] = ("FREQ", "POW", "OUTP")
    # What an earlier user may have left that changes the output.
    plain: ClassVar[Mapping[str, Value]] = {}
    # With and without 1 kHz keying.
    keyed: ClassVar[Mapping[str, Value]] = {}
    unkeyed: ClassVar[Mapping[str, Value]] = {}

    _wanted: dict[str, Value]

    def read_ranges(self) -> None:
        """Set `frequency_range_hz` and `power_range_dbm`. This one asks for MIN and MAX."""
        headers = (self.frequency_header, self.power_header)
        limits = [self.ask_number(f"{h}? {end}") for h in headers for end in ("MIN", "MAX")]
        self.frequency_range_hz = limits[0], limits[1]
        self.power_range_dbm = limits[2], limits[3]

    def open(self) -> None:
        self._wanted = {}
        super().open()

    def set_up(self) -> None:
        super().set_up()
        self.apply({self.output_header: False})
        self.apply({**self.plain, **(self.keyed if self.settings.keying else self.unkeyed)})
        self.read_ranges()
        # The output goes last, so that it never comes on at a level left from a reset.
        for header in (self.frequency_header, self.power_header, self.output_header):
            if header in self._wanted:
                self._set(header, self._wanted[header])

    def set_frequency(self, frequency_hz: float) -> None:
        self.check_frequency(frequency_hz)
        self._set(self.frequency_header, float(frequency_hz))

    def set_power(self, power_dbm: float) -> float:
        self.check_power(power_dbm)
        self._set(self.power_header, float(power_dbm))
        return float(self.applied[self.power_header])

    def set_output(self, on: bool) -> None:
        if on and self.power_header not in self.applied:
            # The level that an earlier user left must obey the bench's limit too.
            self.set_power(self.ask_number(f"{self.power_header}?"))
        elif on and not self.applied.get(self.output_header):
            self.verify()  # and so must that after a power cycle
        self._set(self.output_header, bool(on))

    def make_safe(self) -> None:
        if self._attached:
            self._wanted[self.output_header] = False
            self.switch_off(self.output_header)

    def _set(self, header: str, value: Value) -> None:
        if self._requested.get(header) == value:
            return
        self._wanted.pop(header, None)
        self.apply({header: value})
        self._wanted[header] = value
        if self.applied.get(self.output_header):
            self.clock.sleep(self.settings.dwell)
