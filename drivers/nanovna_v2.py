"""NanoVNA V2 and LiteVNA: binary registers, and a queue that a never-ending sweep fills."""

import struct
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError, InstrumentError
from labkit.roles.instruments import Range, SweepSettings

from .dialects.stitching import Segment, StitchingVna
from .links import Wire

_RECORD = np.dtype([("waves", "<i4", 6), ("index", "<u2"), ("rest", "V6")])
# Both halves of the start and of the step, then the points and the records for each.
_READ_SWEEP = bytes.fromhex("1200 1204 1210 1214 1120 1122")
_SWEEP = struct.Struct("<QQHH")
_EMPTY_QUEUE = bytes.fromhex("203000")
_MOST_RECORDS = 255
_POINT_S = 0.005
_SLOWEST_POINT_S = 0.1  # with averaging set on the panel
_MOST_LAPS = 8


class NanoVnaV2(StitchingVna):
    wire: ClassVar[Wire] = Wire(visa=False, baud=115200)
    point_counts: Sequence[int] = range(2, 1024)  # one under the limit, for a lead-in point
    frequency_range_hz: Range = (50e3, 6.3e9)
    has_level = False
    usb_ids = ("04B4:0008",)
    greeting = "^2+$"
    corrected: bool | None = False

    _markers = 0

    def synchronise(self) -> None:
        # Zeros finish any half command. Then each CR earns a "2", and F0 and F1 read 2 and 1.
        self._markers += 1
        count = 4 + self._markers % 16
        self.link.write(bytes(8) + b"\x10\xf2" + b"\r" * count + b"\x10\xf0\x10\xf1")
        self.link.read_until(b"2" * count + b"\x02\x01")
        self.link.drain()

    def identify(self) -> str:
        self.link.write(bytes.fromhex("10f2 10f3 10f4 0d"))
        hardware, major, minor, marker = reply = self.link.read_bytes(4)
        if marker != ord("2"):
            raise self.link.garbled(reply)
        if major == 0xFF:
            raise InstrumentError(
                f"{self.link.label}: it is in its bootloader. Switch it off and on"
            )
        self._lite = (hardware, major, minor) == (2, 2, 2)
        self._lead_in = int((major, minor) <= (1, 1))  # whose first S21 point is bad
        self.frequency_range_hz = (50e3, 6.3e9 if self._lite else 4.4e9 if hardware >= 4 else 3e9)
        model = "LiteVNA" if self._lite else "NanoVNA V2"
        return f"{model}, hardware {hardware}, firmware {major}.{minor}"

    def release(self) -> None:
        self.link.write(b"\x20\x26\x02")

    def check_sweep(self, sweep: SweepSettings) -> None:
        super().check_sweep(sweep)
        if sweep.bandwidth_hz is not None:
            raise InputError(
                f"{self.name} ({self.settings.driver}): its IF bandwidth cannot be set. "
                "Leave `bandwidth` out of the plan"
            )

    def load(self, segment: Segment, sweep: SweepSettings) -> Floats:
        start_hz = round(segment.start_hz)
        # Rounded down, so that the sweep never passes its stop.
        step_hz = int((segment.stop_hz - start_hz) / (segment.points - 1) + 1e-3)
        first_hz, points = start_hz - self._lead_in * step_hz, segment.points + self._lead_in
        if self._lead_in and first_hz < max(
            self.frequency_range_hz[0], self.settings.min_frequency
        ):
            raise InputError(
                f"{self.link.label}: this firmware needs one more point below the start. "
                "Start higher, use more points, or update the firmware"
            )
        writes = struct.pack("<2sQ2sQ", b"\x23\x00", first_hz, b"\x23\x10", step_hz)
        writes += struct.pack("<2sH2sH", b"\x21\x20", points, b"\x21\x22", 1)
        self.link.write(writes + _READ_SWEEP + b"\r")
        self._registers = self.link.read_bytes(_SWEEP.size + 1)
        # That a LiteVNA reads back what was written is unconfirmed; it need only not change.
        wanted = b"2" if self._lite else _SWEEP.pack(first_hz, step_hz, points, 1) + b"2"
        if not self._registers.endswith(wanted):
            raise self.link.garbled(self._registers)
        self.segment_time_s = points * _POINT_S
        return start_hz + step_hz * np.arange(segment.points, dtype=float)

    def acquire(self, parameter: str, segment: Segment) -> Complexes:
        points = segment.points + self._lead_in
        values = np.full(points, np.nan, dtype=complex)
        column = 1 if parameter == "S11" else 2
        # The first record may have been begun before the queue was emptied.
        records = self._read(min(points + 1, _MOST_RECORDS), _EMPTY_QUEUE)[1:]
        # The sweep does not restart, and a full queue drops points, so go by their indices.
        for _ in range(_MOST_LAPS * (points // _MOST_RECORDS + 1)):
            waves = records["waves"].astype(float).view(complex)
            if np.any(records["index"] >= points) or not np.all(waves[:, 0]):
                raise self.link.garbled(records.tobytes())
            values[records["index"]] = waves[:, column] / waves[:, 0]
            missing = np.flatnonzero(np.isnan(values))
            if not len(missing):
                return values[self._lead_in :]
            ahead = (missing - int(records["index"][-1]) - 1) % points + 1
            records = self._read(min(int(ahead.max()), _MOST_RECORDS))
        raise self.link.fault("some points never came. Close programs that keep the computer busy")

    def _read(self, count: int, first: bytes = b"") -> np.ndarray:
        """The registers that follow the records show that nothing was lost, added or reset."""
        command = first + bytes([0x18, 0x30, count]) + _READ_SWEEP + b"\r"
        self.link.write(command, count * _SLOWEST_POINT_S)
        records = np.frombuffer(self.link.read_bytes(count * _RECORD.itemsize), _RECORD)
        if self.link.read_bytes(len(self._registers)) != self._registers:
            raise self.link.fault("the reply is damaged, or its sweep has changed")
        return records
