"""The record of a check: every byte and every look at the clock, so that it can be replayed."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from labkit.clock import Clock, VirtualClock
from labkit.data.files import PathLike, open_file
from labkit.runs.contract import Finding

Events = dict[str, list[tuple[str, bytes]]]


class Transcript(BaseModel):
    """`exchanges` go by address, with bytes written as Latin-1 text."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal[1]
    made: str
    exercised: bool
    rf: bool
    motion: bool
    addresses: dict[str, str]
    findings: list[Finding]
    exchanges: dict[str, list[tuple[Literal["sent", "received", "lost"], str]]]
    clock_s: list[float]

    def events(self) -> Events:
        return {
            address: [(kind, text.encode("latin-1", "replace")) for kind, text in exchanges]
            for address, exchanges in self.exchanges.items()
        }

    def save(self, path: Path) -> None:
        with path.open("x", encoding="ascii") as stream:
            json.dump(self.model_dump(mode="json"), stream, indent=0)


def as_exchanges(events: Events) -> dict[str, list[tuple[str, str]]]:
    return {
        address: [(kind, data.decode("latin-1")) for kind, data in listed]
        for address, listed in events.items()
    }


def load_transcript(path: PathLike) -> Transcript:
    file = open_file(path)
    try:
        return Transcript.model_validate_json(file.text)
    except ValidationError:
        raise file.error(
            "this is no transcript, or it is damaged. 'labkit check BENCH --exercise' writes one"
        ) from None


class RecordingClock(Clock):
    """Another clock, whose readings are kept: they decide how often a driver polls."""

    def __init__(self, inner: Clock) -> None:
        self.speed = inner.speed
        self.readings_s: list[float] = []
        self._inner = inner

    def now_s(self) -> float:
        self.readings_s.append(self._inner.now_s())
        return self.readings_s[-1]

    def sleep(self, duration_s: float) -> None:
        self._inner.sleep(duration_s)

    def wall_timeout_s(self, timeout_s: float) -> float:
        return self._inner.wall_timeout_s(timeout_s)


class ReplayClock(VirtualClock):
    """Gives the recorded readings, and virtual time once they run out."""

    def __init__(self, readings_s: Iterable[float]) -> None:
        super().__init__()
        self._readings_s = iter(readings_s)

    def now_s(self) -> float:
        if (recorded_s := next(self._readings_s, None)) is not None:
            self._skipped_s = recorded_s
        return super().now_s()
