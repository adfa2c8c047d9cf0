"""HP 8753 and 8720 network analysers, which predate SCPI."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.errors import InputError, InstrumentError, PassingFault
from labkit.roles.instruments import SweepSettings

from .dialects.scpi import parse_number
from .dialects.stitching import Segment, StitchingVna, is_next_step

_USUAL_BANDWIDTH_HZ = 3000.0
# With two-port correction it sweeps four times, and the reported time leaves out retrace.
_SWEEP_MARGIN = 8.0


class Hp8753(StitchingVna):
    models = r"87(53|19|20|22)([A-E])"
    point_counts: Sequence[int] = (3, 11, 51, 101, 201, 401, 801, 1601)  # those all models offer
    parameters = ("S11", "S21", "S12", "S22")

    _held: dict[str, float]

    def synchronise(self) -> None:
        self.link.write("OUTPIDEN;")
        self._heard = self.link.skip_to(r"(HEWLETT.PACKARD|Agilent)[ -~]*$")[0]

    def identify(self) -> str:
        if not (model := re.search(self.models, self._heard)):
            raise InstrumentError(
                f"{self.link.label}: {self.link.address} is {self._heard!r}, which this driver "
                "is not for. Check the address and the driver"
            )
        self._has_switch = model[2] >= "D"
        self.frequency_range_hz = (30e3, 6e9) if model[1] == "53" else (50e6, 40.05e9)
        return self._heard

    def set_up(self) -> None:
        super().set_up()
        self._held = {}
        self.make_safe()
        self.link.write("LINFREQ;AVEROOFF;")
        self.corrected = self._ask("CORR") != 0

    def release(self) -> None:
        if self._has_switch:
            self.link.query_match("CONT;CONT?;", "1")

    def make_safe(self) -> None:
        if not self._attached:
            return
        command = "SOUPOFF;HOLD;" if self._has_switch else "HOLD;"
        if not self.link.in_step:
            with suppress(PassingFault):
                self.link.interject(command)
        self.link.write(command)
        if self._has_switch and self._ask("SOUP"):
            raise self.link.fault("its source is still on")
        self._require_hold()

    def state(self) -> dict[str, str | float | bool]:
        return dict(getattr(self, "_held", {}))

    def load(self, segment: Segment, sweep: SweepSettings) -> Floats:
        wanted = {
            "POIN": segment.points,
            "STAR": round(segment.start_hz),
            "STOP": round(segment.stop_hz),
            "IFBW": sweep.bandwidth_hz or _USUAL_BANDWIDTH_HZ,
            "POWE": self.power_dbm(sweep),
        }
        self.link.write("".join(f"{key} {value:.12g};" for key, value in wanted.items()))
        held = {key: self._ask(key) for key in wanted}
        self.segment_time_s = self._ask("SWET")
        self.corrected = self._ask("CORR") != 0
        self._require_hold()
        for key, value in wanted.items():
            # It clips in silence.
            if not (
                is_next_step(value, held[key]) if key == "IFBW" else abs(held[key] - value) < 0.06
            ):
                raise InputError(
                    f"{self.link.label}: {key} {value:g} is out of its range; it chose "
                    f"{held[key]:g}. Choose a value that the instrument offers"
                )
        self._held = held
        return np.linspace(held["STAR"], held["STOP"], segment.points)

    def acquire(self, parameter: str, segment: Segment) -> Complexes:
        # After a power cycle the level could be above the bench's limit.
        self._require_hold()
        source = "SOUPON;" if self._has_switch else ""
        # OPC? goes before the command that it waits for.
        takes_s = _SWEEP_MARGIN * (self.segment_time_s or 0.0)
        self.link.query_match(f"{source}{parameter};OPC?;NUMG1;", "1", takes_s)
        self.link.write("FORM3;OUTPDATA;", segment.points * 0.002)
        head = self.link.read_bytes(4)
        if head != b"#A" + (16 * segment.points).to_bytes(2, "big"):
            raise self.link.garbled(head)
        values = np.frombuffer(self.link.read_bytes(16 * segment.points), ">c16").astype(complex)
        if self._ask("STAR") != self._held["STAR"]:
            raise self.link.fault("its settings have changed. Was its panel used?")
        self._require_hold()
        return values

    def _require_hold(self) -> None:
        if not self._ask("HOLD"):
            raise self.link.fault("it is sweeping by itself. Was it switched off, or preset?")

    def _ask(self, key: str) -> float:
        reply = self.link.query(f"{key}?;")
        value = parse_number(reply)
        if value is None:
            raise self.link.garbled(reply)
        return value
