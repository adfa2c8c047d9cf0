"""Whole jobs, as the commands do them: acquire, reduce, write the report, tell the user."""

import os
import subprocess
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from pathlib import Path

from labkit.data.errors import InputError, Stopped, StorageError
from labkit.data.files import Files, PathLike, UserFile, open_file
from labkit.data.result import Result
from labkit.roles.operator import Operator
from labkit.runs import preflight, runner
from labkit.runs.bench import Bench, load_bench
from labkit.runs.control import Control, Observer
from labkit.runs.demos import demo_files
from labkit.runs.folder import choose_folder
from labkit.runs.journal import JOURNAL_NAME, Journal
from labkit.runs.plan import Plan, load_plan
from labkit.runs.record import Run, open_run

ON_END_TIMEOUT_S = 300.0


def run_plan(
    plan: PathLike | UserFile,
    bench: PathLike | UserFile,
    out: PathLike | None = None,
    *,
    operator: Operator | None = None,
    seed: int | None = None,
    speed: float | None = None,
    observer: Observer | None = None,
    control: Control | None = None,
    report: bool = True,
) -> Run:
    """Run a plan on a bench, into the new folder `out`. `seed` and `speed` are for simulations.

    Raises `InputError` for a refused file, `InstrumentError` or `StorageError` for a lasting fault,
    and `Stopped`. After any of them the bench is safe, and a run that began can be resumed.
    """
    loaded_plan, loaded_bench = _load(plan, bench)
    folder = choose_folder(None if out is None else Path(out), loaded_plan.name)
    options = runner.RunOptions(operator, speed, observer or Observer(), control or Control())
    return _see_through(
        lambda: runner.start(loaded_plan, loaded_bench, folder, seed, options),
        folder,
        loaded_plan,
        real=loaded_bench.simulation is None and loaded_bench.served is None,
        report=report,
    )


def resume_run(
    folder: PathLike,
    *,
    bench: PathLike | None = None,
    operator: Operator | None = None,
    speed: float | None = None,
    accept_shift: bool = False,
    observer: Observer | None = None,
    control: Control | None = None,
    report: bool = True,
) -> Run:
    """Finish a run. `bench` replaces the stored bench file's instruments, as when a port has moved.

    With `accept_shift`, a reference reading that has changed is a warning, not a refusal.
    """
    before = open_run(folder)
    new_bench = None if bench is None else open_file(bench)
    options = runner.RunOptions(
        operator, speed, observer or Observer(), control or Control(), accept_shift
    )
    if before.status == "running":
        # Refused here, so that `on_end` does not report the end of a run that goes on.
        raise InputError(f"{before.folder}: another labkit is working on this run")
    if before.status == "complete":
        return _write_outputs(before) if report else before
    return _see_through(
        lambda: runner.resume(before.folder, new_bench, options),
        before.folder,
        before.plan,
        real=not before.simulated,
        report=report,
    )


def dry_run(
    plan: PathLike | UserFile, bench: PathLike | UserFile, *, seed: int | None = None
) -> Result:
    """Check a plan against a bench's limits and estimate its time, connecting to nothing."""
    return preflight.dry_run(*_load(plan, bench), seed=seed)


def run_demo(
    name: str | None = None,
    out: PathLike | None = None,
    *,
    antenna: PathLike | None = None,
    seed: int | None = None,
    speed: float | None = None,
    observer: Observer | None = None,
    report: bool = True,
) -> Run:
    """Run a bundled plan on a simulated bench. `antenna` is simulated exactly, and is the model."""
    plan, bench = demo_files(name, antenna)
    return run_plan(plan, bench, out, seed=seed, speed=speed, observer=observer, report=report)


def _load(plan: PathLike | UserFile, bench: PathLike | UserFile) -> tuple[Plan, Bench]:
    files = Files()
    plan_file, bench_file = (f if isinstance(f, UserFile) else files.open(f) for f in (plan, bench))
    return load_plan(plan_file), load_bench(bench_file)


def _see_through(
    acquire: Callable[[], None], folder: Path, plan: Plan, *, real: bool, report: bool
) -> Run:
    try:
        with _awake() if real else nullcontext():
            acquire()
    except Exception as error:
        if (folder / JOURNAL_NAME).exists():
            status = "stopped" if isinstance(error, Stopped) else "fault"
            _tell_user(plan, folder, {"STATUS": status, "MESSAGE": str(error)})
        raise
    finished = open_run(folder)
    outcome = {"STATUS": "complete"}
    try:
        if report:
            _write_outputs(finished)
        if plan.on_end:
            outcome["VERDICT"] = finished.result.verdict or ""
    finally:
        if problem := _tell_user(plan, folder, outcome):
            finished.result.warnings.append(problem)
    return finished


def _awake() -> AbstractContextManager[object]:
    from wakepy import keep

    # A computer that offers no way to stay awake, such as a server, usually never sleeps.
    mode: AbstractContextManager[object] = keep.running(on_fail="pass")
    return mode


def _write_outputs(finished: Run) -> Run:
    from labkit.report.page import write_report

    if (fit := finished.steps.get("fit")) and "model_text" in fit.data:
        (finished.folder / "fitted.toml").write_text(fit.data["model_text"], "utf-8")
    # A lab's plan has a report of its own, from `write_lab_report`.
    if finished.plan.lab is None:
        write_report(finished)
    return finished


def _tell_user(plan: Plan, folder: Path, outcome: dict[str, str]) -> str:
    """Run the plan's `on_end`, with no shell. Returns what went wrong with it, if anything."""
    if not plan.on_end:
        return ""
    told = {"RUN": str(folder.resolve()), "VERDICT": "", "MESSAGE": ""} | outcome
    environment = os.environ | {f"LABKIT_{name}": value for name, value in told.items()}
    try:
        # Its output goes to standard error, which keeps --json clean.
        subprocess.run(
            plan.on_end,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=2,
            timeout=ON_END_TIMEOUT_S,
            check=True,
        )
    except (OSError, ValueError, subprocess.SubprocessError) as error:
        problem = f"the plan's on_end command failed: {error}"
        with suppress(StorageError), closing(Journal(folder, writable=True)) as journal:
            journal.add_event("", "warning", problem)
        return problem
    return ""
