"""One step's `Session`: replays stored readings, takes new ones and recovers from faults."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from labkit.data.errors import InstrumentError, PassingFault, ReferenceMoved, Stopped
from labkit.roles.axis import Axis
from labkit.roles.operator import Hookup
from labkit.roles.procedure import Reading, ReadReference, Reference, Values
from labkit.runs.connection import Connection
from labkit.runs.control import Control, Observer
from labkit.runs.journal import Journal
from labkit.runs.rigging import Rigging

T = TypeVar("T")

# Waits before each new try. They add up to the minute that an instrument may take to boot.
_RETRY_WAITS_S = (0.0, 0.2, 1.0, 3.0, 6.0, 20.0, 30.0)
MAX_PAUSE_S = 24 * 3600.0
_PAUSE_POLL_S = 0.05
_LONG_STOP_S = 3600.0


class StepSession:
    """With `accept_shift`, a reference reading that has moved is a warning, not a refusal."""

    def __init__(
        self,
        step: str,
        connection: Connection,
        rigging: Rigging,
        journal: Journal,
        observer: Observer,
        control: Control,
        *,
        accept_shift: bool = False,
    ) -> None:
        self.station = connection.station
        self.clock = connection.clock
        self.operator = connection.operator
        self._step = step
        self._connection = connection
        self._rigging = rigging
        self._journal = journal
        self._observer = observer
        self._control = control
        self._accept_shift = accept_shift
        self._hookup: Hookup | None = None
        self._reference: ReadReference | None = None
        self._connections = 0
        self._arranged = False
        self._inside_attempt = False
        self._unchecked_s = journal.idle_s(step)

    def connect(
        self,
        hookup: Hookup,
        reference: ReadReference | None = None,
        *,
        first_db: float | None = None,
    ) -> None:
        self._connections += 1
        if first_db is not None:
            self._journal.set_fact(self._reference_name, first_db)
            # Otherwise that level came from the journal, and says nothing of the bench today.
            if self._arranged:
                self._rigging.prove(self._reference_name)
        self._hookup, self._reference, self._arranged = hookup, reference, False

    def take(self, key: str, measure: Callable[[], Values]) -> Reading:
        return self.stored(key) or self.record(key, self.attempt(measure))

    def stored(self, key: str) -> Reading | None:
        return self._journal.reading(self._step, key)

    def record(self, key: str, values: Values) -> Reading:
        reading = self._journal.add_reading(self._step, Reading(key, self.clock.now_s(), values))
        self._observer.reading(self._step, reading)
        return reading

    def warn(self, text: str) -> None:
        self.log("warning", text)

    def log(self, kind: str, text: str) -> None:
        self._journal.add_event(self._step, kind, text)
        self._observer.event(kind, text)

    def attempt(self, action: Callable[[], T]) -> T:
        if self._inside_attempt:
            return action()
        self._inside_attempt = True
        try:
            return self._persist(action)
        finally:
            self._inside_attempt = False

    def _persist(self, action: Callable[[], T]) -> T:
        self._obey_control()
        waits_s, faulted = iter(_RETRY_WAITS_S), False
        while True:
            try:
                if faulted:
                    self._recover()
                self._prepare()
                outcome = action()
                self._verify()
                return outcome
            except PassingFault as fault:
                wait_s, faulted = next(waits_s, None), True
                if wait_s is None:
                    tries = len(_RETRY_WAITS_S) + 1
                    raise InstrumentError(
                        f"{str(fault).rstrip('.')} (tried {tries} times)"
                    ) from None
                self.log("fault", str(fault))
                if wait_s > 1.0:
                    self._connection.make_safe()
                self.clock.sleep(wait_s)

    def _obey_control(self) -> None:
        control = self._control
        if control.pause.is_set():
            self._connection.make_safe()
            self.log("note", "paused")
            for _ in range(round(MAX_PAUSE_S / _PAUSE_POLL_S)):
                if not control.pause.is_set() or control.stop.wait(_PAUSE_POLL_S):
                    break
            else:
                raise Stopped(f"paused for over {MAX_PAUSE_S / 3600:g} h")
        if control.stop.is_set():
            raise Stopped("stopped by the user")

    def _recover(self) -> None:
        self._arranged = False
        for instrument in self._connection.opened.values():
            if isinstance(instrument, Axis):
                instrument.forget_position()
            instrument.recover()

    def _prepare(self) -> None:
        if self._arranged:
            return
        note = partial(self.log, "note")
        self._rigging.arrange(self._hookup, note)
        if self._reference is not None and self._rigging.unproven(self._reference_name):
            found = self._reference()
            self._verify()
            self._compare_reference(found if isinstance(found, Reference) else Reference(found, {}))
            self._rigging.prove(self._reference_name)
            self._rigging.arrange(self._hookup, note)
        self._arranged = True
        if self._hookup is not None and self._unchecked_s > _LONG_STOP_S:
            self.warn(
                f"the step stood still for {self._unchecked_s / 3600:.2g} h where no reference "
                "reading could be repeated, so any drift in that time is not in its uncertainty. "
                "If the instruments were switched off or disturbed, measure it again"
            )
            self._unchecked_s = 0.0

    def _verify(self) -> None:
        for instrument in self._rigging.in_use(self._hookup):
            instrument.verify()

    @property
    def _reference_name(self) -> str:
        return f"reference/{self._step}/{self._connections}"

    def _compare_reference(self, found: Reference) -> None:
        level_db, first_db = found.level_db, self._journal.fact(self._reference_name)
        if first_db is None:
            self._journal.set_fact(self._reference_name, level_db)
            return
        shift_db, allowed_db = level_db - first_db, self.station.site.uncertainty.resume
        text = f"the reference reading was repeated and has moved by {shift_db:+.2f} dB"
        if abs(shift_db) <= allowed_db:
            self.log("note", text)
        elif self._accept_shift:
            self.warn(f"{text}; the run went on, so its readings before and after do not match")
        else:
            raise ReferenceMoved(
                f"{text}, over the {allowed_db:g} dB allowed. Check the cables, the antenna's "
                "mount and the axes' zero. To go on all the same, resume with --accept-shift",
                shift_db,
            )
        self._unchecked_s = 0.0
        if found.values:
            self._journal.add_recheck(self._step, self.clock.now_s(), found.values)
