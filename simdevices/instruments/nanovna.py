"""A NanoVNA-H4 with DiSlord's firmware 1.2.52, or with `original` a NanoVNA with ttrftech's."""

import numpy as np

from labkit.data.arrays import Complexes, Floats

from ..shell import Commands, ShellDevice

_POINT_S = 0.0015


def _integer(text: str) -> int:
    """As the firmware reads one: 0 for what is no number."""
    try:
        return abs(int(text, 0 if text[:2] in ("0x", "0b") else 10)) % 2**32
    except ValueError:
        return 0


class NanoVna(ShellDevice):
    line_characters = 63
    unrevealed = ("overload",)
    original = False  # version 0.4.5: no mask, no binary form, bandwidths in hertz
    calibrated = False

    def power_on(self) -> None:
        self._divider, self._power = 3, 255
        self._frequencies_hz = np.round(np.linspace(50e3, 900e6, 101))
        self._data = [np.zeros(101, dtype=complex)] * 2
        self.paused = False

    def on_connect(self) -> None:
        if not self.original:
            self.send("\r\nNanoVNA Shell\r\nch> ")

    def commands(self) -> Commands:
        board = "NanoVNA" if self.original else "NanoVNA-H 4"
        version = "0.4.5-23-g587ad32ab" if self.original else "1.2.52"
        commands: Commands = {
            "scan": self._scan,
            "scan_bin": lambda arguments: self._scan(arguments, 128),
            "data": self._print_data,
            "frequencies": lambda _: self._print(*(f"{hz:.0f}" for hz in self._frequencies_hz)),
            "sweep": self._sweep,
            "power": self._set_power,
            "bandwidth": self._bandwidth,
            "pause": lambda _: setattr(self, "paused", True),
            "resume": lambda _: setattr(self, "paused", False),
            "cal": lambda _: self._print("Es Er Et cal'ed " if self.calibrated else ""),
            "version": lambda _: self._print(version),
            "info": lambda _: self._print(f"Board: {board}", f"Version: {version}"),
        }
        if self.original:
            del commands["scan_bin"]
        return commands

    def _scan(self, arguments: list[str], mask: int = 0) -> None:
        most = 101 if self.original else 401
        if not 2 <= len(arguments) <= (3 if self.original else 4):
            self._print("usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]")
            return
        start_hz, stop_hz, *rest = map(_integer, arguments)
        points = rest[0] if rest else len(self._frequencies_hz)
        mask |= rest[1] if rest[1:] else 0
        if not 0 < start_hz <= stop_hz:
            self._print("frequency range is invalid")
        elif not 0 < points <= most:
            self._print(f"sweep points exceeds range {most}")
        else:
            self._frequencies_hz = np.round(np.linspace(start_hz, stop_hz, points))
            channels = [n for n in (0, 1) if mask & (2 << n) or not rest[1:]]
            self._measure(channels)
            self.paused = True
            columns = [self._data[n] for n in (0, 1) if mask & (2 << n)]
            if mask:
                self._print_scan(mask, self._frequencies_hz, columns)

    def _measure(self, channels: list[int]) -> None:
        point_s = _POINT_S + (self._divider + 1) / 4000
        start_s = self.clock.now_s()
        self.clock.sleep(point_s * len(self._frequencies_hz) * len(channels))
        squeeze = 0.5 if self.overloaded() else 1.0
        for n in channels:
            parameter = ("S11", "S21")[n]
            self._data[n] = squeeze * self.world.sweep(
                parameter, self._frequencies_hz, start_s, point_s
            )

    def _print_scan(self, mask: int, frequencies_hz: Floats, columns: list[Complexes]) -> None:
        if mask & 128:
            parts = [frequencies_hz.astype("<u4")] * (mask & 1) + [c.astype("<c8") for c in columns]
            self.send(np.array([mask & 0xFFFF, len(frequencies_hz)], "<u2").tobytes())
            if parts:
                rows = [part.view(np.uint8).reshape(len(part), -1) for part in parts]
                self.send(np.hstack(rows).tobytes())
            return
        for n, frequency_hz in enumerate(frequencies_hz):
            values = "".join(f"{column[n].real:.9f} {column[n].imag:.9f} " for column in columns)
            self._print(f"{frequency_hz:.0f} " * (mask & 1) + values)

    def _print_data(self, arguments: list[str]) -> None:
        """What the last sweep left, even if that was of another range."""
        channel = _integer(arguments[0]) if arguments else 0
        if channel > 1:
            self._print("usage: data [array]")
            return
        data = np.resize(self._data[channel], 101 if self.original else len(self._frequencies_hz))
        self._print(*(f"{value.real:.9f} {value.imag:.9f}" for value in data))

    def _sweep(self, arguments: list[str]) -> None:
        grid = self._frequencies_hz
        if not arguments:
            self._print(f"{grid[0]:.0f} {grid[-1]:.0f} {len(grid)}")
            return
        given = [_integer(word) for word in arguments[:3]]
        start_hz, stop_hz, points = (
            new or old
            for new, old in zip([*given, 0, 0], (grid[0], grid[-1], len(grid)), strict=False)
        )
        self._frequencies_hz = np.round(
            np.linspace(float(start_hz), float(stop_hz), int(min(points, 401)))
        )
        if not self.paused:
            self.timers.clear()
            sweep_s = len(self._frequencies_hz) * 2 * (_POINT_S + (self._divider + 1) / 4000)
            self.call_at(self.clock.now_s() + sweep_s, lambda: self._measure([0, 1]))

    def _bandwidth(self, arguments: list[str]) -> None:
        if not self.original:
            self._divider = _integer(arguments[0]) & 0x1FF if arguments else self._divider
            self._print(f"bandwidth {self._divider} ({4000 // (self._divider + 1)}Hz)")
        elif arguments and arguments[0] in ("1000", "300", "100", "30", "10"):
            self._divider = 4000 // int(arguments[0]) - 1
        else:
            self._print("usage: bandwidth {1000|300|100|30|10}")

    def _set_power(self, arguments: list[str]) -> None:
        if len(arguments) == 1:
            self._power = _integer(arguments[0])
        else:
            self._print("usage: power {0-3}|{255 - auto}", f"power: {self._power}")
