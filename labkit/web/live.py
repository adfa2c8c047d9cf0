"""A run on its own thread, and what the page shows of it. The run never waits for the page."""

import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from labkit.data.arrays import field_db
from labkit.data.errors import InputError, Stopped
from labkit.data.units import format_quantity
from labkit.roles.procedure import Estimate, Reading
from labkit.runs.control import Control, Observer
from labkit.runs.record import Run, open_run
from labkit.web.growing import GrowingStep
from labkit.web.prompts import PageOperator
from labkit.web.views import Json, chart_view, error_text

# Python runs one thread at a time, so charts may take only this share of the run's time.
_CHART_SHARE = 0.03
# On a faster clock the computer's own delays would spoil readings taken in motion. Beyond it, waits
# are skipped, which is exact, and the run is held back after each reading.
_FASTEST_CLOCK = 5.0
_MOST_EVENTS = 50
# The plan's own estimate counts as much as this share of the run does at its observed pace.
_PRIOR_SHARE = 0.3
_UNITS = {"deg": "deg", "m": "m", "hz": "Hz", "dbm": "dBm", "db": "dB"}


@dataclass
class _Progress:
    estimate: Estimate
    count: int
    done: bool = False

    @property
    def left_s(self) -> float:
        share = min(self.count / max(self.estimate.readings, 1), 1.0)
        return 0.0 if self.done else self.estimate.duration_s * (1 - share)


class LiveRun(Observer):
    """`speed` counts only on a simulated bench; None skips waits. The job takes `clock_speed`."""

    def __init__(self, name: str, folder: Path, speed: float | None, *, simulated: bool) -> None:
        self.id = secrets.token_hex(8)
        self.name = name
        self.folder = folder
        self.control = Control()
        self.operator = PageOperator(self.control.stop)
        self.thread: threading.Thread | None = None
        self._speed = speed if simulated else 1.0
        self._paced = simulated and speed is not None and speed > _FASTEST_CLOCK
        self.clock_speed = speed if simulated and not self._paced else None
        self._status, self._message = "connecting", ""
        self._steps: dict[str, _Progress] = {}
        self._step = ""
        self._latest: Reading | None = None
        self._events: deque[tuple[str, str]] = deque(maxlen=_MOST_EVENTS)
        self._held = False
        self._last_s, self._waited_s = time.monotonic(), 0.0
        self._worked_s = self._planned_s = self._due_s = 0.0
        self._record: Run | None = None
        self._record_is_stale = False
        self._growing: dict[str, GrowingStep] = {}
        self._charts: dict[str, Json] = {}
        self._drawn_at: dict[str, float] = {}
        self._drawing = threading.Lock()

    @property
    def active(self) -> bool:
        return self._status in ("connecting", "running")

    def start(self, job: Callable[[], object]) -> None:
        def work() -> None:
            try:
                job()
                self._status = "complete"
            except Exception as error:
                self._message = error_text(error)
                refused = isinstance(error, InputError) and not self._steps
                ending = "refused" if refused else "fault"
                self._status = "stopped" if isinstance(error, Stopped) else ending

        self.thread = threading.Thread(target=work, name="labkit run", daemon=True)
        self.thread.start()

    def began(self, folder: Path, estimates: dict[str, Estimate], stored: dict[str, int]) -> None:
        self._steps = {n: _Progress(each, stored.get(n, 0)) for n, each in estimates.items()}
        self._status, self._last_s, self._latest = "running", time.monotonic(), None

    def step_began(self, step: str) -> None:
        for name, progress in self._steps.items():
            if name == step:
                break
            progress.done = True
        self._step = step

    def reading(self, step: str, reading: Reading) -> None:
        progress, now_s = self._steps[step], time.monotonic()
        before_s = progress.left_s
        progress.count += 1
        if not self._held:
            # Typing readings is the pace of a manual bench, but one long wait says nothing of it.
            waited_s = max(self.operator.waited_s - self._waited_s - 30.0, 0.0)
            self._worked_s += now_s - self._last_s - waited_s
            self._planned_s += before_s - progress.left_s
        self._last_s, self._waited_s = now_s, self.operator.waited_s
        took_s = reading.time_s - self._latest.time_s if self._latest else 0.0
        self._latest, self._held = reading, False
        if self._paced and self._speed:
            self._due_s = max(self._due_s + took_s / self._speed, now_s)
            self.control.stop.wait(self._due_s - now_s)

    def step_ended(self, step: str) -> None:
        self._steps[step].done = self._record_is_stale = True

    def event(self, kind: str, text: str) -> None:
        self._held |= (kind, text) == ("note", "paused")
        self._events.append((kind, text))

    def view(self) -> Json:
        """Cheap, as the page asks several times a second."""
        return {
            "id": self.id,
            "name": self.name,
            "active": self.active,
            "status": self._shown_status(),
            "message": self._message,
            "began": bool(self._steps),
            "step": self._step,
            "steps": [
                {"name": name, "count": p.count, "expected": p.estimate.readings, "done": p.done}
                for name, p in self._steps.items()
            ],
            "left_s": self._left_s(),
            "latest": _reading_view(self._latest) if self._latest else {},
            "events": list(self._events),
        }

    def step_view(self, step: str) -> Json:
        """A step's charts, redrawn only as often as the run can spare the time."""
        if step not in self._steps:
            raise InputError(f"the run has no step {step!r}")
        with self._drawing:
            progress, known = self._steps[step], self._charts.get(step)
            count, record = progress.count, self._run()
            idle = not self.active or self._held or self.operator.pending is not None
            due = idle or progress.done or time.monotonic() >= self._drawn_at.get(step, 0.0)
            if known is None or (known["count"] != count and due):
                began_s = time.thread_time()
                if step not in self._growing:
                    planned = next(each for each in record.plan.steps if each.name == step)
                    self._growing[step] = GrowingStep(record, planned)
                charts, notes = self._growing[step].charts()
                views = [chart_view(chart) for chart in charts]
                self._charts[step] = {"count": count, "charts": views, "notes": notes}
                # The first charts pay for solving the model, which is kept.
                cost_s = time.thread_time() - began_s if known and known["charts"] else 0.0
                self._drawn_at[step] = time.monotonic() + cost_s / _CHART_SHARE
            return self._charts[step]

    def instruments(self) -> list[Json]:
        """As the run recorded them, with the state read back after the last finished step."""
        if not self._steps:
            return []
        with self._drawing:
            recorded = self._run().instruments
        return [
            {
                "name": name,
                "driver": each["settings"]["driver"],
                "identity": each["identity"],
                "state": state_view(next(reversed(each["states"].values()), {})),
            }
            for name, each in recorded.items()
        ]

    def _run(self) -> Run:
        if self._record is None or self._record_is_stale:
            self._record_is_stale = False
            self._record = open_run(self.folder)
        return self._record

    def _shown_status(self) -> str:
        if not self.active:
            return self._status
        if self.control.stop.is_set():
            return "stopping"
        if self._steps and all(each.done for each in self._steps.values()):
            return "reporting"
        if self.control.pause.is_set():
            return "paused" if self._held else "pausing"
        return "waiting" if self.operator.pending else self._status

    def _left_s(self) -> float | None:
        steps = self._steps.values()
        worked_s, planned_s = self._worked_s, self._planned_s
        if self._speed is not None:
            prior_s = _PRIOR_SHARE * sum(each.estimate.duration_s for each in steps)
            worked_s, planned_s = worked_s + prior_s / self._speed, planned_s + prior_s
        if not self.active or planned_s <= 0:
            return None
        return sum(each.left_s for each in steps) * worked_s / planned_s


def state_view(values: dict[str, Any]) -> dict[str, str]:
    """Names that end in a unit, as people read them: `power_dbm` 3.0 gives "power", "3 dBm"."""
    shown = {}
    for name, value in values.items():
        stem, _, suffix = name.rpartition("_")
        if isinstance(value, bool):
            shown[name] = "on" if value else "off"
        elif isinstance(value, float) and suffix == "mw":
            # Only some detectors read in true milliwatts, so no unit is claimed.
            shown["detector"] = f"{value:.4g}"
        elif isinstance(value, int | float) and stem and suffix in _UNITS:
            shown[stem] = format_quantity(value, _UNITS[suffix], 9 if suffix == "hz" else 5)
        elif np.iscomplexobj(value) and np.size(value):
            most = "" if np.size(value) == 1 else "up to "
            shown[name] = f"{most}{field_db(np.abs(value).max()):.2f} dB"
        elif isinstance(value, int | float):
            shown[name] = f"{value:.5g}"
        elif isinstance(value, str):
            shown[name] = value
    return {name.replace("_", " "): text for name, text in shown.items()}


def _reading_view(reading: Reading) -> dict[str, str]:
    return {"reading": reading.key} | state_view(dict(reading.values))
