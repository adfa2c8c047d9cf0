"""NanoVNA, NanoVNA-H, -H4 and -F: the text shell."""

import itertools
import re
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InstrumentError
from labkit.roles.instruments import Range, SweepSettings

from .dialects.stitching import Segment, StitchingVna
from .links import Wire

_PROMPT = b"ch> "
_MASKS = {"S11": 1 | 2, "S21": 1 | 4}  # 1 adds the frequency
_BINARY = 128
_ROW = np.dtype([("frequency_hz", "<u4"), ("value", "<c8")])
_OLD_BANDWIDTHS_HZ = (1000, 300, 100, 30, 10)
_USUAL_BANDWIDTH_HZ = 1000.0
_POINT_S = 0.002  # of tuning, beyond the time that the bandwidth needs


class NanoVna(StitchingVna):
    wire: ClassVar[Wire] = Wire(write_end="\r", visa=False, baud=115200)
    point_counts: Sequence[int] = range(11, 102)
    frequency_range_hz: Range = (10e3, 6e9)
    has_level = False
    usb_ids = ("0483:5740",)  # shared with the tinySA
    greeting = "ch> "

    _tokens: "itertools.count[int] | None" = None
    _bandwidth = ""  # its answer to `bandwidth`

    def synchronise(self) -> None:
        # An unknown word comes back with a question mark. The CR first ends any half line.
        self._tokens = self._tokens or itertools.count()
        token = f"labkit{next(self._tokens)}"
        self.link.write(f"\r{token}")
        self.link.read_until(f"{token}?".encode())
        self.link.read_until(_PROMPT)

    def identify(self) -> str:
        self._commands = " ".join(self._shell("help")).split()
        info = self._shell("info") if "info" in self._commands else []
        identity = f"{info[0] if info else 'NanoVNA'}, {' '.join(self._shell('version'))}"
        if "tinysa" in identity.lower():
            raise InstrumentError(f"{self.link.label}: this is a tinySA. Use the driver 'tinysa'")
        if "scan" not in self._commands:
            raise InstrumentError(
                f"{self.link.label}: its firmware has no `scan`, without which a sweep may be an "
                "old one. Update the firmware"
            )
        # DiSlord's firmware takes a divider for the bandwidth, and has the binary form.
        self._divides = "bandwidth" in self._commands and "Hz)" in self._ask_bandwidth()
        self._binary = self._divides and "scan_bin" in self._commands
        board = re.sub(r"[ _-]", "", identity.split(",")[0]).upper()
        most = 401 if "H4" in board else 801 if "FV3" in board else 101
        self.point_counts = range(2 if self._divides else 11, most + 1)
        top_hz = 6e9 if "FV3" in board else 3e9 if "FV2" in board else 1.5e9
        self.frequency_range_hz = (10e3, 2.7e9 if self._binary else top_hz)
        return identity.removeprefix("Board: ")

    def set_up(self) -> None:
        super().set_up()
        self._read_correction()

    def release(self) -> None:
        self._shell("resume")

    def state(self) -> dict[str, str | float | bool]:
        return {"bandwidth": self._bandwidth} if self._bandwidth else {}

    def load(self, segment: Segment, sweep: SweepSettings) -> Floats:
        wanted_hz = sweep.bandwidth_hz or _USUAL_BANDWIDTH_HZ
        if self._divides:
            self.require_within("IF bandwidth", wanted_hz, (8.0, 4000.0), "Hz")
            divider = round(4000 / wanted_hz) - 1
            self._bandwidth = " ".join(self._shell(f"bandwidth {divider}"))
            if not self._bandwidth.startswith(f"bandwidth {divider} ("):
                raise self.link.garbled(self._bandwidth)
        elif "bandwidth" in self._commands:
            self.require_within("IF bandwidth", wanted_hz, (10.0, 1000.0), "Hz")
            wanted_hz = min(_OLD_BANDWIDTHS_HZ, key=lambda hz: abs(np.log(hz / wanted_hz)))
            self._bandwidth = f"bandwidth {wanted_hz}"
            self._set_old_bandwidth()
        else:
            self.require_within("IF bandwidth", wanted_hz, (1000.0, 1000.0), "Hz")
        self.segment_time_s = segment.points * (_POINT_S + 1 / wanted_hz)
        self._read_correction()
        return self._grid_hz(segment)

    def acquire(self, parameter: str, segment: Segment) -> Complexes:
        grid_hz = self._grid_hz(segment)
        scan = f"scan {grid_hz[0]:.0f} {grid_hz[-1]:.0f} {segment.points}"
        takes_s = 5 * (self.segment_time_s or 0.0)
        read = self._scan_binary if self._binary else self._scan_text
        frequencies_hz, values = read(scan, parameter, segment.points, takes_s)
        if len(values) != segment.points or np.any(np.abs(frequencies_hz - grid_hz) > 1):
            raise self.link.fault("the sweep that came is not the one asked for")
        if self._divides and self._ask_bandwidth() != self._bandwidth:
            raise self.link.fault("its bandwidth has changed. Was it switched off?")
        self._read_correction()
        return values

    def _scan_binary(
        self, scan: str, parameter: str, points: int, takes_s: float
    ) -> tuple[Floats, Complexes]:
        mask = _MASKS[parameter] | _BINARY
        self.link.write(f"{scan} {mask}", takes_s)
        expected = f"{scan} {mask}\r\n".encode() + np.array([mask, points], "<u2").tobytes()
        if (head := self.link.read_bytes(len(expected))) != expected:
            raise self.link.garbled(head)
        # By count, since the data may hold a prompt.
        rows = np.frombuffer(self.link.read_bytes(points * _ROW.itemsize), _ROW)
        if (tail := self.link.read_bytes(len(_PROMPT))) != _PROMPT:
            raise self.link.garbled(tail)
        return rows["frequency_hz"].astype(float), rows["value"].astype(complex)

    def _scan_text(
        self, scan: str, parameter: str, points: int, takes_s: float
    ) -> tuple[Floats, Complexes]:
        if self._bandwidth and not self._divides:
            self._set_old_bandwidth()  # it cannot be read back
        lines = self._shell(f"{scan} {_MASKS[parameter]}", takes_s)
        if lines and lines[0].startswith("usage"):
            # Before 0.7.1 there is no mask, and `data` prints 101 rows whatever was swept.
            self._shell(scan, takes_s)
            columns = self._shell("frequencies"), self._shell(f"data {int(parameter == 'S21')}")
            lines = [" ".join(row) for row in zip(*columns, strict=False)][:points]
        try:
            frequencies_hz, real, imaginary = np.array([row.split() for row in lines], float).T
        except ValueError:
            raise self.link.garbled(" ".join(lines)) from None
        return frequencies_hz, real + 1j * imaginary

    def _grid_hz(self, segment: Segment) -> Floats:
        return np.round(
            np.linspace(round(segment.start_hz), round(segment.stop_hz), segment.points)
        )

    def _ask_bandwidth(self) -> str:
        return " ".join(self._shell("bandwidth"))

    def _set_old_bandwidth(self) -> None:
        if complaint := self._shell(self._bandwidth):
            raise self.link.garbled(complaint[0])

    def _read_correction(self) -> None:
        if "cal" in self._commands:
            self.corrected = "cal'ed" in " ".join(self._shell("cal"))

    def _shell(self, command: str, takes_s: float = 0.0) -> list[str]:
        """The lines between the echo and the prompt."""
        self.link.write(command, takes_s)
        reply = self.link.read_until(_PROMPT)
        echo, *lines = reply.decode("latin-1").split("\r\n")
        if echo.strip() != command or not reply.isascii():
            raise self.link.garbled(reply)
        return [line.strip() for line in lines if line.strip()]
