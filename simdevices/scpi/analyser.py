"""What simulated SCPI network analysers have in common. They have one channel."""

import math
import re
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from labkit.data.arrays import Complexes, Floats

from .device import Call, ScpiDevice
from .grammar import ScpiError, block, parse_choice, parse_number, short_form, unquote

_SWEEP_SETTINGS = ("start", "stop", "points")
_DISPLAYS: dict[str, Callable[[Complexes], Floats | Complexes]] = {
    "MLOGarithmic": lambda values: 20 * np.log10(np.maximum(np.abs(values), 1e-10)),
    "MLINear": np.abs,
    "PHASe": lambda values: np.angle(values, deg=True),
    "REAL": np.real,
    "IMAGinary": np.imag,
    "POLar": np.array,
}


class ScpiAnalyser(ScpiDevice):
    """Data are those of the last sweep that ended, so a client that does not wait reads old ones.

    A subclass declares "continuous" or overrides `free_running`, and keeps `traces` up to date.
    """

    frequency_range_hz: ClassVar[tuple[float, float]]
    power_range_dbm: ClassVar[tuple[float, float]]
    point_range: ClassVar[tuple[int, int]]
    bandwidths_hz: ClassVar[tuple[float, ...]]
    ports: ClassVar[int] = 2
    block_digits: ClassVar[int | None] = None
    unmeasured: ClassVar[complex] = 0j
    has_output_switch: ClassVar[bool] = True
    clips = True

    traces: dict[str, str]  # the parameter of each, by name
    selected: str | None

    def declare(self) -> None:
        low_hz, high_hz = limits = self.frequency_range_hz
        self.number("start", "[SENSe#:]FREQuency:STARt", low_hz, limits, "Hz")
        self.number("stop", "[SENSe#:]FREQuency:STOP", high_hz, limits, "Hz")
        self.command("[SENSe#:]FREQuency:CENTer", self._set_centre, self._centre)
        self.command("[SENSe#:]FREQuency:SPAN", self._set_span, self._span)
        self.number("points", "[SENSe#:]SWEep:POINts", 201, self.point_range)
        bandwidths = (self.bandwidths_hz[0], self.bandwidths_hz[-1])
        self.number("bandwidth", "[SENSe#:](BWIDth|BANDwidth)[:RESolution]", 1e4, bandwidths, "Hz")
        level = "SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]"
        self.number("power", level, -5.0, self.power_range_dbm, "dBm")
        if self.has_output_switch:
            self.switch("output", "OUTPut#[:STATe]", True)
        self.switch("averaging", "[SENSe#:]AVERage[:STATe]")
        self.number("averages", "[SENSe#:]AVERage:COUNt", 1, (1, 65536))
        self.command("[SENSe#:]AVERage:CLEar", lambda call: None)
        self.switch("corrected", "[SENSe#:]CORRection[:STATe]")
        self.choice("type", "[SENSe#:]SWEep:TYPE", ["LINear", "LOGarithmic"])
        self.number("least_time", "[SENSe#:]SWEep:TIME", 0.0, (0.0, 86400.0), "s")
        self.command("[SENSe#:]SWEep:TIME", query=lambda call: self._text(self.sweep_time_s))
        self.choice("display", "CALCulate#[:SELected]:FORMat", list(_DISPLAYS))
        self.command("ABORt", self.abort)
        self.command("SYSTem:PRESet", lambda call: self.reset())

    def reset(self) -> None:
        super().reset()
        self.traces, self.selected = {"1": "S11"}, "1"
        self.bits = 0  # of a binary number; 0 for text
        self._data: dict[str, Complexes] = {}
        self._running: tuple[float, float] | None = None  # its start and end

    def changed(self, name: str) -> None:
        values = self.values
        if name == "start":
            values["stop"] = max(values["stop"], values["start"])
        elif name == "stop":
            values["start"] = min(values["stop"], values["start"])
        elif name == "bandwidth":
            values[name] = next(step for step in self.bandwidths_hz if step >= values[name])
        elif name == "trace_count":
            self.traces = {
                str(n): self.traces.get(str(n), "S11") for n in range(1, values[name] + 1)
            }
        if name in _SWEEP_SETTINGS:
            self._running = None

    def handle(self, line: str) -> None:
        self._finish_sweep()
        super().handle(line)

    @property
    def free_running(self) -> bool:
        return bool(self.values["continuous"])

    @property
    def emitting(self) -> bool:
        return bool(self.values.get("output", self.free_running or self.sweeping))

    @property
    def little_endian(self) -> bool:
        return bool(self.values["order"] == "SWAP")

    @property
    def frequencies_hz(self) -> Floats:
        spacing = np.geomspace if self.values["type"] == "LOG" else np.linspace
        return np.asarray(spacing(*(self.values[name] for name in _SWEEP_SETTINGS)), dtype=float)

    @property
    def sweep_time_s(self) -> float:
        point_s = self.world.settings.vna_point_time * 1e4 / self.values["bandwidth"]
        return float(max(self.values["points"] * point_s, self.values["least_time"]))

    def parameter(self, text: str) -> str:
        name = unquote(text).upper().replace("_", "")
        if not re.fullmatch(f"S[1-{self.ports}]{{2}}", name):
            raise ScpiError(-224)
        return name

    def start_sweep(self, count: int = 1, *, awaited: bool = True) -> None:
        """`awaited` says whether `*OPC?` waits for it."""
        end_s = self.clock.now_s() + count * self.sweep_time_s
        self._running = end_s - self.sweep_time_s, end_s
        if awaited:
            self.busy_until_s = end_s

    @property
    def sweeping(self) -> bool:
        self._finish_sweep()
        return self._running is not None

    def wait_until_idle(self) -> None:
        super().wait_until_idle()
        self._finish_sweep()

    def data(self, parameter: str | None = None) -> Complexes:
        """Of the selected trace, unless a parameter is named."""
        parameter = parameter or self.traces[self.selection()]
        self._finish_sweep()
        if self.free_running:
            self._data[parameter] = self._measure(parameter, self.clock.now_s())
        held = self._data.get(parameter)
        if held is None or len(held) != self.values["points"]:
            return np.full(self.values["points"], self.unmeasured)
        return held

    def formatted(self) -> Floats | Complexes:
        """The selected trace as the display shows it."""
        shows = {short_form(name): show for name, show in _DISPLAYS.items()}
        return shows[self.values["display"]](self.data())

    def set_format(self, call: Call) -> None:
        """`ASCii`, `REAL,32` or `REAL,64`."""
        bits = 0 if parse_choice(call[0], ["ASCii", "REAL"]) == "ASC" else parse_number(call[1])
        if bits not in (0, 32, 64):
            raise ScpiError(-224)
        self.bits = int(bits)

    def send_frequencies(self, call: Call) -> str | bytes:
        return self.array(self.frequencies_hz)

    def send_trace(self, call: Call) -> str | bytes:
        """For a query whose argument is `SDATa` or `FDATa`."""
        formatted = parse_choice(call[0], ["SDATa", "FDATa"]) == "FDAT"
        return self.array(self.formatted() if formatted else self.data())

    def named_trace(self, text: str) -> str:
        if unquote(text) not in self.traces:
            raise ScpiError(-224)
        return unquote(text)

    def select_by_name(self, call: Call) -> None:
        self.selected = self.named_trace(call[0])

    def define_by_name(self, call: Call) -> None:
        if unquote(call[0]) in self.traces:
            raise ScpiError(-221, "Settings conflict;duplicate measurement name")
        self.traces[unquote(call[0])] = self.parameter(call[1])

    def selection(self) -> str:
        if self.selected is None or self.selected not in self.traces:
            raise ScpiError(-221, "Settings conflict;no measurement is selected")
        return self.selected

    def catalog(self) -> str:
        return ",".join(f"{name},{parameter}" for name, parameter in self.traces.items())

    def declare_numbered_traces(self, channel: str, most: int) -> None:
        """Traces that go by number, under the node `channel`."""

        def numbered(call: Call) -> str:
            if not 1 <= call.suffixes[-1] <= self.values["trace_count"]:
                raise ScpiError(-114)
            return str(call.suffixes[-1])

        def define(call: Call) -> None:
            self.traces[numbered(call)] = self.parameter(call[0])

        def select(call: Call) -> None:
            self.selected = numbered(call)

        self.number("trace_count", f"{channel}:PARameter:COUNt", 1, (1, most))
        self.command(f"{channel}:PARameter#:DEFine", define, lambda c: self.traces[numbered(c)])
        self.command(f"{channel}:PARameter#:SELect", select)

    def array(self, values: Floats | Complexes) -> str | bytes:
        """In the chosen format, with real and imaginary parts interleaved."""
        numbers = np.ascontiguousarray(values).view(float)
        if not self.bits:
            return ",".join(map(f"{{:{self.number_format}}}".format, numbers.tolist()))
        kind = f"{'<' if self.little_endian else '>'}f{self.bits // 8}"
        return block(numbers.astype(kind).tobytes(), self.block_digits)

    def _finish_sweep(self) -> None:
        if self._running is not None and self.clock.now_s() >= self._running[1] - 1e-9:
            start_s, self._running = self._running[0], None
            wanted = dict.fromkeys(self.traces.values())
            self._data = {parameter: self._measure(parameter, start_s) for parameter in wanted}
            if self.overloaded():
                self._data = {name: values / 2 for name, values in self._data.items()}
                self.flag_overload()

    def flag_overload(self) -> None:
        self.queue_error(221, "Receiver overload")

    def _measure(self, parameter: str, start_s: float) -> Complexes:
        point_s = self.sweep_time_s / self.values["points"]
        if not self.values.get("output", True):
            # With no source, the ratio is of noise to noise.
            turns = self.world.random.random(self.values["points"])
            return np.asarray(np.exp(2j * math.pi * turns))
        return self.world.sweep(parameter, self.frequencies_hz, start_s, point_s)

    def abort(self, call: Call) -> None:
        self._running, self.busy_until_s = None, 0.0

    def _text(self, value: float) -> str:
        return format(value, self.number_format)

    def _centre(self, call: Call) -> str:
        return self._text((self.values["start"] + self.values["stop"]) / 2)

    def _span(self, call: Call) -> str:
        return self._text(self.values["stop"] - self.values["start"])

    def _set_centre(self, call: Call) -> None:
        self._set_band(parse_number(call[0], "Hz"), float(self._span(call)))

    def _set_span(self, call: Call) -> None:
        self._set_band(float(self._centre(call)), parse_number(call[0], "Hz"))

    def _set_band(self, centre_hz: float, span_hz: float) -> None:
        low_hz, high_hz = self.frequency_range_hz
        if span_hz < 0 or not low_hz <= centre_hz <= high_hz:
            raise ScpiError(-222)
        half_hz = min(span_hz / 2, centre_hz - low_hz, high_hz - centre_hz)
        self.values |= {"start": centre_hz - half_hz, "stop": centre_hz + half_hz}
        self.changed("start")


def steps(mantissas: tuple[float, ...], low: float, high: float) -> tuple[float, ...]:
    """Such as 1, 3, 10, 30 and so on, from `low` to `high`."""
    every = (mantissa * 10.0**power for power in range(8) for mantissa in mantissas)
    return tuple(value for value in every if low <= value <= high)
