"""Acquires a run, or the rest of one."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from labkit.clock import timestamp
from labkit.data.errors import InputError, LabkitError, Stopped, StorageError
from labkit.data.files import Files, UserFile
from labkit.roles.operator import Operator, UndoRequested
from labkit.roles.station import Station
from labkit.runs.bench import Bench, load_bench
from labkit.runs.connection import Connection, connect_bench
from labkit.runs.control import Control, Observer
from labkit.runs.folder import choose_folder, copy_inputs
from labkit.runs.journal import Journal, StepReadings
from labkit.runs.locks import folder_resource, hold
from labkit.runs.plan import Plan, Step, load_plan
from labkit.runs.preflight import Needs, check_steps, dry_run, site_for
from labkit.runs.rigging import Rigging
from labkit.runs.session import StepSession


@dataclass(frozen=True)
class RunOptions:
    operator: Operator | None = None
    speed: float | None = None
    observer: Observer = field(default_factory=Observer)
    control: Control = field(default_factory=Control)
    accept_shift: bool = False


def start(plan: Plan, bench: Bench, folder: Path, seed: int | None, options: RunOptions) -> None:
    """Acquire a new run into `folder`, which is made once the instruments have answered."""
    dry_run(plan, bench, seed=seed)
    files = plan.file.files.contents | bench.file.files.contents
    facts: dict[str, object] = {
        "name": plan.name,
        "plan": plan.file.name,
        "bench": bench.file.name,
        "seed": seed,
        "simulated": bench.simulation is not None or bench.served is not None,
        "labkit": version("antenna-labkit"),
        "started": timestamp(),
    }
    with _folder_lock(folder), ExitStack() as stack:
        choose_folder(folder, plan.name)
        ending = stack.enter_context(_ending(folder))
        with _connected(plan, bench, seed, options, 0.0, ending) as (connection, needs):
            site = connection.station.site
            try:
                folder.mkdir(parents=True, exist_ok=True)
                facts["range"] = site.range.model_dump()
                ending.journal = Journal.create(folder, facts, files)
                copy_inputs(folder, files)
            except OSError as error:
                raise StorageError(f"{folder}: cannot be written ({error.strerror})") from None
            _acquire(plan, connection, needs, ending.journal, options)


def resume(folder: Path, new_bench: UserFile | None, options: RunOptions) -> None:
    """Take the readings that are missing. `new_bench` may give other addresses."""
    with _folder_lock(folder), ExitStack() as stack:
        with closing(Journal(folder, writable=False)) as journal:
            if journal.fact("status") == "complete":
                return
            files = Files(journal.files())
            plan = load_plan(files.open(journal.fact("plan")))
            bench = load_bench(new_bench or files.open(journal.fact("bench")))
            seed, start_s = journal.fact("seed"), journal.last_time_s()
            simulated = bench.simulation is not None or bench.served is not None
            if simulated != journal.fact("simulated"):
                raise InputError(f"{bench.file.name}: a run cannot mix simulated and real readings")
        ending = stack.enter_context(_ending(folder))
        ending.journal = Journal(folder, writable=True)
        ending.journal.add_event("", "note", "resumed")
        if new_bench is not None:
            number = sum(name.startswith("resumed-") for name in files.contents) + 1
            stored = {f"resumed-{number}/{Path(new_bench.name).name}": new_bench.content}
            ending.journal.add_files(stored)
            copy_inputs(folder, stored)
            ending.journal.add_event("", "note", f"the instruments are those of {new_bench.name}")
        with _connected(plan, bench, seed, options, start_s, ending) as (connection, needs):
            _acquire(plan, connection, needs, ending.journal, options)


@dataclass
class _Ending:
    journal: Journal | None = None
    connection: Connection | None = None


@contextmanager
def _ending(folder: Path) -> Iterator[_Ending]:
    """Records how the run ended, once the bench is safe, and says how to go on."""
    ending = _Ending()
    failure: LabkitError | None = None
    try:
        yield ending
    except KeyboardInterrupt:
        failure = Stopped("interrupted")
    except LabkitError as error:
        failure = error
    except BaseException as error:
        _record_end(ending, "fault", f"internal error ({error!r})")
        raise
    if failure is None:
        _record_end(ending, "complete", "")
        return
    sentences = [str(failure).rstrip("."), *(ending.connection.unsafe if ending.connection else [])]
    _record_end(ending, "stopped" if isinstance(failure, Stopped) else "fault", sentences[0])
    if ending.journal is not None:
        sentences.append(f'The readings so far are safe; finish with: labkit resume "{folder}"')
    failure.args = (". ".join(sentences),)
    raise failure from None


def _record_end(ending: _Ending, status: str, reason: str) -> None:
    if ending.journal is None:
        return
    # On a full disk this fails too; the run then shows as interrupted, and still resumes.
    with closing(ending.journal) as journal, suppress(StorageError):
        for problem in ending.connection.unsafe if ending.connection else []:
            journal.add_event("", "warning", problem)
        if reason:
            journal.add_event("", "note", f"ended early: {reason}")
        journal.set_fact("ended", timestamp())
        journal.set_fact("status", status)


def _folder_lock(folder: Path) -> AbstractContextManager[None]:
    return hold(folder_resource(folder), f"{folder}: another labkit is working on this run")


@contextmanager
def _connected(
    plan: Plan, bench: Bench, seed: int | None, options: RunOptions, start_s: float, ending: _Ending
) -> Iterator[tuple[Connection, Needs]]:
    with connect_bench(
        bench,
        operator=options.operator,
        antenna=plan.model,
        seed=seed,
        speed=options.speed,
        start_s=start_s,
        stop=options.control.stop,
    ) as connection:
        ending.connection = connection
        station = connection.station
        station.site = site_for(plan, station.site)
        used = set().union(*check_steps(plan, station).instruments.values())
        connection.open(name for name in station.instruments if name in used)
        # Again, now that each instrument has told its own limits.
        yield connection, check_steps(plan, station)


def _acquire(
    plan: Plan, connection: Connection, needs: Needs, journal: Journal, options: RunOptions
) -> None:
    observer = options.observer
    journal.set_fact("status", "running")
    _record_instruments(connection, journal, None)
    observer.began(journal.path.parent, needs.estimates, journal.counts())
    rigging = Rigging(connection)
    while left := [step for step in plan.steps if step.name not in journal.fact("done", [])]:
        step = left[0]
        _aim(plan, step, connection.station, journal)
        session = StepSession(
            step.name,
            connection,
            rigging,
            journal,
            observer,
            options.control,
            accept_shift=options.accept_shift,
        )
        observer.step_began(step.name)
        try:
            step.procedure.acquire(session)
        except UndoRequested:
            journal.withdraw_last_reading()
            observer.began(journal.path.parent, needs.estimates, journal.counts())
            continue
        _record_instruments(connection, journal, step.name, needs.instruments[step.name])
        journal.set_fact("done", [*journal.fact("done", []), step.name])
        observer.step_ended(step.name)


def _aim(plan: Plan, step: Step, station: Station, journal: Journal) -> None:
    """Count each axis from where the steps before this one found the beam."""
    origins: dict[str, float] = {}
    for earlier in plan.steps[: plan.steps.index(step)]:
        origins |= earlier.procedure.origins(StepReadings(journal, earlier.name))
    for name, origin in origins.items():
        station.axis(name).origin = origin
    if origins:
        try:
            step.procedure.check(station)
        except InputError as error:
            raise InputError(
                f"step {step.name}, counted from the boresight found: {error}"
            ) from None


def _record_instruments(
    connection: Connection, journal: Journal, step: str | None, used: Collection[str] = ()
) -> None:
    known = journal.fact("instruments", {})
    for name, instrument in connection.opened.items():
        identity = instrument.identity()
        before = known.get(name, {"identity": identity, "states": {}})
        if before["identity"] != identity:
            text = f"{name} changed during the run, from {before['identity']} to {identity}"
            journal.add_event("", "warning", text)
        settings = instrument.settings.model_dump(mode="json")
        known[name] = {
            "identity": identity,
            "settings": settings | instrument.options.model_dump(mode="json"),
            "states": before["states"] | ({step: instrument.state()} if name in used else {}),
        }
    journal.set_fact("instruments", known)
