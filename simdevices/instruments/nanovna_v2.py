"""A NanoVNA V2 Plus4. It sweeps for ever, into a queue that drops new records when full."""

import struct

import numpy as np

from ..device import Device

_QUEUE_RECORDS = 127
_MOST_POINTS = 1024
_FULL_SCALE = 2**30
_LENGTHS = {0x10: 2, 0x11: 2, 0x12: 2, 0x13: 2, 0x18: 3, 0x20: 3, 0x21: 4, 0x22: 6, 0x23: 10}


class NanoVnaV2(Device):
    serial = True
    unrevealed = ("overload",)
    versions = (4, 1, 3)  # of the hardware, and major and minor of the firmware
    point_s = 0.0025

    def power_on(self) -> None:
        self._input = bytearray()
        self._registers = bytearray(264)
        struct.pack_into("<Q8xQ8xHH", self._registers, 0, 100_000_000, 8_000_000, 101, 1)
        self._registers[0xF0:0xF5] = bytes((2, 1, *self.versions))
        # The index, frequency and time of each record.
        self._queue: list[tuple[int, float, float]] = []
        self.panel_locked = False
        self._restart()

    def receive(self, data: bytes) -> None:
        self._input += data
        while self._input:
            length = 1 if self._input[0] in (0x00, 0x0D) else _LENGTHS.get(self._input[0], 3)
            if len(self._input) < length:
                return
            command = bytes(self._input[:length])
            del self._input[:length]
            self._catch_up()
            self._run(command)

    def _run(self, command: bytes) -> None:
        opcode = command[0]
        if opcode == 0x0D:
            self.send("2")
        elif 0x10 <= opcode <= 0x13:
            self.send(bytes(self._registers[command[1] : command[1] + (1 << (opcode & 3))]))
        elif opcode == 0x18 and command[1] == 0x30:
            self._send_records(command[2] or self._points)
        elif 0x20 <= opcode <= 0x23:
            address, value = command[1], command[2:]
            self._registers[address : address + len(value)] = value
            self.panel_locked = (address, value) != (0x26, b"\x02")
            if address == 0x30:
                self._queue.clear()
            elif address in (0x00, 0x10, 0x20, 0x22):
                self._restart()

    def _restart(self) -> None:
        """The queue keeps what the earlier sweep left in it."""
        self._start_hz, self._step_hz, points, repeats = struct.unpack_from(
            "<Q8xQ8xHH", self._registers
        )
        self._points, self._repeats = min(max(points, 1), _MOST_POINTS), max(repeats, 1)
        self._origin_s, self._made = self.clock.now_s(), 0

    def _catch_up(self) -> None:
        due = int((self.clock.now_s() - self._origin_s) / self.point_s + 1e-6)
        self._make(min(due - self._made, _QUEUE_RECORDS - len(self._queue)))
        self._made = max(due, self._made)

    def _make(self, count: int) -> None:
        for number in range(self._made, self._made + count):
            index = number // self._repeats % self._points
            frequency_hz = min(max(self._start_hz + index * self._step_hz, 1e4), 1e10)
            self._queue.append((index, frequency_hz, self._origin_s + number * self.point_s))
        self._made += max(count, 0)

    def _send_records(self, count: int) -> None:
        self._make(count - len(self._queue))
        records, self._queue = self._queue[:count], self._queue[count:]
        self.clock.sleep(records[-1][2] + self.point_s - self.clock.now_s())
        indices, frequencies_hz, times_s = np.array(records).T
        waves = np.ones((count, 3), dtype=complex)
        gaps = np.flatnonzero(np.abs(np.diff(times_s) - self.point_s) > 1e-6) + 1
        for run in np.split(np.arange(count), gaps):
            for column, parameter in ((1, "S11"), (2, "S21")):
                waves[run, column] = self.world.sweep(
                    parameter, frequencies_hz[run], times_s[run[0]], self.point_s
                )
        if self.versions[1:] <= (1, 1):
            waves[indices == 0, 2] = 0.5
        if self.overloaded():
            waves[:, 1:] /= 2
        whole = np.round(np.clip(waves.view(float), -1.999, 1.999) * _FULL_SCALE).astype("<i4")
        for row, index in zip(whole, indices, strict=True):
            record = row.tobytes() + struct.pack("<H5x", int(index))
            self.send(record + bytes([_checksum(record)]))


def _checksum(record: bytes) -> int:
    total = 0x46
    for byte in record:
        total = (total ^ (total << 1 | 1) ^ byte) & 0xFF
    return total
