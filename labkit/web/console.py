"""A bench held open outside a run, to see its instruments and jog its axes."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from labkit.data.errors import InputError, InstrumentError, Stopped
from labkit.models.base import Model
from labkit.roles.axis import Axis
from labkit.runs.bench import Bench
from labkit.runs.connection import Connection, connect_bench
from labkit.runs.rigging import Rigging
from labkit.web.live import state_view
from labkit.web.prompts import PageOperator
from labkit.web.views import Json, error_text

# So that a forgotten page does not keep the instruments from other programs.
IDLE_TIMEOUT_S = 1800.0
_REFRESH_S = 0.5

_Task = Callable[[Connection], object]


class Console:
    """One thread owns the instruments and does one task at a time. RF stays off."""

    def __init__(self, name: str, bench: Bench, antenna: Model | None, speed: float | None) -> None:
        self.name = name
        self._stop = threading.Event()
        self.operator = PageOperator(self._stop)
        self._tasks: queue.SimpleQueue[_Task] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._closing = False
        self._busy, self._message = "connecting", ""
        self._faults: dict[str, str] = {}
        self._axes: dict[str, Axis] = {}
        self._rows: list[Json] = []
        self.unsafe: list[str] = []
        self.thread = threading.Thread(
            target=self._work, args=(bench, antenna, speed), name="labkit bench", daemon=True
        )
        self.thread.start()

    def view(self) -> Json:
        view = {"name": self.name, "open": self.thread.is_alive(), "busy": self._busy}
        return view | {"message": self._message, "instruments": self._rows}

    def jog(self, name: str, amount: float, *, relative: bool) -> None:
        """Move to, or by, `amount` in the axis' unit. The bench file's limits hold."""
        axis = self._axes.get(name)
        if axis is None:
            raise InputError(f"the bench has no axis {name!r} that answers")
        if not axis.position_trusted:
            raise InputError(f"{name}: its position is unknown. Find zero first")

        def move(connection: Connection) -> None:
            # The axis may have been moved from its own panel.
            axis.forget_position()
            axis.move_to(amount + (axis.status().position if relative else 0.0))

        self._submit(f"moving {name}", move)

    def find_zero(self) -> None:
        """Home each axis whose position is in doubt, or ask the operator to set it to its mark."""
        self._submit("finding zero", lambda found: Rigging(found).arrange(None, lambda note: None))

    def halt(self) -> None:
        with self._lock:
            self._stop.set()
            self._tasks.put(lambda connection: None)

    def close(self) -> None:
        self._closing = True
        self.halt()

    def _submit(self, doing: str, task: _Task) -> None:
        with self._lock:
            if self._closing or not self.thread.is_alive():
                raise InputError("the bench is not connected")
            if self._busy or self._stop.is_set():
                raise InputError(f"the bench is still {self._busy or 'stopping'}")
            self._busy, self._message = doing, ""
            self._tasks.put(task)

    def _work(self, bench: Bench, antenna: Model | None, speed: float | None) -> None:
        connection = None
        try:
            with connect_bench(
                bench, operator=self.operator, antenna=antenna, speed=speed, stop=self._stop
            ) as connection:
                self._open(connection)
                self._serve(connection)
        except Exception as error:
            self._message = error_text(error)
        finally:
            self.unsafe = connection.unsafe if connection else []
            self._message = ". ".join(filter(None, [self._message, *self.unsafe]))
            self._busy, self._rows = "", []

    def _open(self, connection: Connection) -> None:
        for name, instrument in connection.station.instruments.items():
            if instrument.needs_address:
                try:
                    connection.open([name])
                except (InputError, InstrumentError) as error:
                    self._faults[name] = str(error)
        self._axes = {n: each for n, each in connection.opened.items() if isinstance(each, Axis)}
        self._refresh(connection)
        self._busy = ""

    def _serve(self, connection: Connection) -> None:
        used_s = time.monotonic()
        while not self._closing:
            task = None
            with suppress(queue.Empty):
                task, used_s = self._tasks.get(timeout=_REFRESH_S), time.monotonic()
            if time.monotonic() - used_s > IDLE_TIMEOUT_S:
                raise Stopped(f"disconnected after {IDLE_TIMEOUT_S / 60:g} minutes without use")
            try:
                if task and not self._stop.is_set():
                    task(connection)
            except InputError as error:
                self._message = str(error)
            except (InstrumentError, Stopped) as error:
                self._message = str(error)
                self._stop.set()
            if self._stop.is_set() and not self._closing:
                self._make_safe(connection)
            with suppress(Stopped):
                self._refresh(connection)
            if task:
                with self._lock:
                    self._busy = self._busy if not self._tasks.empty() else ""

    def _make_safe(self, connection: Connection) -> None:
        with self._lock:
            self._busy = "stopping"
            # Making safe has waits of its own, which must not be cut short.
            self._stop.clear()
        for instrument in sorted(connection.opened.values(), key=lambda each: each.role != "axis"):
            # After a failure here, leaving the connection tries harder.
            with suppress(Stopped):
                instrument.make_safe()

    def _refresh(self, connection: Connection) -> None:
        rows = []
        for name, instrument in connection.station.instruments.items():
            row: Json = {"name": name, "driver": instrument.settings.driver, "state": {}}
            if name in connection.opened:
                row |= {"identity": instrument.identity(), "state": state_view(instrument.state())}
            elif name not in self._faults:
                row["identity"] = "set by hand"
            if name in self._axes:
                row |= self._axis_view(self._axes[name])
            rows.append({"fault": self._faults.get(name, "")} | row)
        self._rows = rows

    def _axis_view(self, axis: Axis) -> Json:
        try:
            position, moving = axis.status()
        except InstrumentError as error:
            with suppress(InstrumentError):
                axis.recover()
            return {"fault": str(error)}
        view = {"position": position, "moving": moving, "trusted": axis.position_trusted}
        limits = {"min": axis.settings.min, "max": axis.settings.max, "unit": axis.settings.unit}
        return {"axis": view | limits, "state": {}}
