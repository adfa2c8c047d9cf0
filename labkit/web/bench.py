"""The one bench that the page drives: a run, or a console, never both."""

import sys
import threading
from contextlib import closing
from functools import partial

from labkit import jobs
from labkit.data.errors import InputError
from labkit.data.files import Files
from labkit.data.settings import read_toml
from labkit.lab import localized
from labkit.roles.operator import Operator
from labkit.runs.bench import load_bench
from labkit.runs.folder import choose_folder
from labkit.runs.journal import Journal
from labkit.runs.plan import load_plan
from labkit.runs.record import open_run
from labkit.runs.serving import example_antenna
from labkit.web.console import Console
from labkit.web.live import LiveRun
from labkit.web.prompts import PageOperator
from labkit.web.views import Json
from labkit.web.workspace import Workspace

# Long enough for every instrument's retries, and for a plan's `on_end`.
_SAFE_TIMEOUT_S = jobs.ON_END_TIMEOUT_S + 120.0


class PageBench:
    """`speed` applies only to a simulated bench; None skips its waits."""

    def __init__(self, workspace: Workspace) -> None:
        self.run: LiveRun | None = None
        self.console: Console | None = None
        self._workspace = workspace
        self._changing = threading.Lock()
        self._stops = 0
        self._closed = False

    @property
    def operator(self) -> PageOperator | None:
        holder = self.run if self.run and self.run.active else self.console
        return holder.operator if holder else None

    def view(self) -> Json:
        run, console, operator = self.run, self.console, self.operator
        return {
            "run": run and run.view() | {"folder": self._workspace.run_id(run.folder)},
            "console": console and console.view(),
            "prompt": operator and operator.pending,
        }

    def start(self, plan: str, bench: str, speed: float | None) -> None:
        stops = self._stops
        files = self._workspace.plan(plan), self._workspace.bench(bench)
        loaded, chosen = load_plan(files[0]), load_bench(files[1])
        chosen.refuse_simulated_hands()
        jobs.dry_run(*files)
        with self._changing:
            folder = choose_folder(None, loaded.name, self._workspace.runs)
            run = LiveRun(loaded.name, folder, speed, simulated=chosen.simulation is not None)
            job = partial(
                jobs.run_plan,
                *files,
                folder,
                **_hooks(run, localized(run.operator, loaded, files[1])),
            )
            self._take_over(run, stops).start(job)

    def resume(self, name: str, speed: float | None, *, accept_shift: bool) -> None:
        stops = self._stops
        before = open_run(self._workspace.run_folder(name))
        if before.status in ("complete", "running"):
            raise InputError(f"{name}: the run is {before.status}, so there is nothing to resume")
        with closing(Journal(before.folder, writable=False)) as journal:
            simulated = "simulation" in read_toml(Files(before.files).open(journal.fact("bench")))
        with self._changing:
            run = LiveRun(before.plan.name, before.folder, speed, simulated=simulated)
            hooks = _hooks(run, localized(run.operator, before))
            hooks["accept_shift"] = accept_shift
            self._take_over(run, stops).start(partial(jobs.resume_run, before.folder, **hooks))

    def connect(self, bench: str, plan: str, speed: float | None) -> None:
        """A simulated bench that names no antenna gets the plan's model."""
        loaded, antenna = load_bench(self._workspace.bench(bench)), None
        if loaded.simulation is None:
            speed = None
        elif "antenna" not in loaded.simulation:
            antenna = (load_plan(self._workspace.plan(plan)).model if plan else None) or (
                example_antenna()
            )
        with self._changing:
            self._free()
            self.console = Console(bench, loaded, antenna, speed)

    def disconnect(self) -> None:
        if console := self.console:
            console.close()
            console.thread.join(_SAFE_TIMEOUT_S)

    def stop(self) -> None:
        """Takes no lock and never waits."""
        self._stops += 1
        if run := self.run:
            run.control.stop.set()
        if console := self.console:
            console.halt()

    def close(self) -> None:
        """Stop everything, wait until the bench is safe, and tell the terminal how it ended."""
        self._closed = True
        run = self.run if self.run and self.run.active else None
        self.stop()
        self.disconnect()
        problems = list(self.console.unsafe) if self.console else []
        if run and run.thread:
            run.thread.join(_SAFE_TIMEOUT_S)
            late = "the run did not stop in time. Check that RF is off and the motors stand"
            problems.append(late if run.active else run.view()["message"])
        for text in filter(None, problems):
            print(text, file=sys.stderr)

    def _free(self) -> None:
        if self._closed:
            raise InputError("labkit ui is ending")
        if self.run and self.run.active:
            raise InputError("a run is going on. Wait for it to end, or stop it")
        self.disconnect()

    def _take_over(self, run: LiveRun, stops: int) -> LiveRun:
        self._free()
        self.run, self.console = run, None
        # Stop may have been pressed while the plan was being checked.
        if stops != self._stops:
            run.control.stop.set()
        return run


def _hooks(run: LiveRun, operator: Operator) -> Json:
    return {"operator": operator, "observer": run, "control": run.control, "speed": run.clock_speed}
