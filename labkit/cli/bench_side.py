"""The terminal's side of a run: prompts to the operator, progress bars and signals."""

import queue
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeRemainingColumn

from labkit.cli.output import console
from labkit.data.errors import Stopped
from labkit.roles.operator import Operator, Prompt
from labkit.roles.procedure import Estimate, Reading
from labkit.runs.control import Observer

OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The run's folder. By default a new one under labkit-runs."),
]
SpeedOption = Annotated[
    float | None,
    typer.Option(
        metavar="X", help="Simulated time: 1 is real time. By default, waits are skipped."
    ),
]
SeedOption = Annotated[int | None, typer.Option(metavar="N", min=0, help="Seed of the simulation.")]

ANSWER_TIMEOUT_S = 24 * 3600.0
_LOG_EVERY_S = 30.0


class Terminal(Observer, Operator):
    """Shows progress and asks the operator, all on standard error."""

    def __init__(self) -> None:
        self._console = console(stderr=True)
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.completed:.0f} readings"),
            TimeRemainingColumn(elapsed_when_finished=True),
            console=self._console,
            disable=not self._console.is_terminal,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        self._tasks: dict[str, TaskID] = {}
        self._counts: dict[str, int] = {}
        self._expected: dict[str, int] = {}
        self._logged_s = time.monotonic()

    def began(self, folder: Path, estimates: dict[str, Estimate], stored: dict[str, int]) -> None:
        if not self._tasks:
            self._say(f"run folder: {folder}")
        for step, estimate in estimates.items():
            if step not in self._tasks:
                self._tasks[step] = self._bars.add_task(step, start=False)
            self._counts[step], self._expected[step] = stored.get(step, 0), estimate.readings
            self._draw(step)

    def step_began(self, step: str) -> None:
        self._bars.start_task(self._tasks[step])

    def reading(self, step: str, reading: Reading) -> None:
        self._counts[step] += 1
        if not self._bars.disable:
            self._draw(step)
            # Starting takes the screen's lock, which Windows holds while text is selected.
            if not self._bars.live.is_started:
                self._bars.start()
        elif time.monotonic() - self._logged_s > _LOG_EVERY_S:
            self._logged_s = time.monotonic()
            self._say(f"{step}: {self._counts[step]} of about {self._expected[step]} readings")

    def step_ended(self, step: str) -> None:
        self._bars.update(self._tasks[step], total=self._counts[step])
        if self._bars.disable:
            self._say(f"{step}: done, {self._counts[step]} readings")

    def event(self, kind: str, text: str) -> None:
        if kind != "note":
            self._say(f"{'retrying after' if kind == 'fault' else kind}: {text}")

    def confirm(self, prompt: Prompt) -> None:
        self._answer(f"{prompt.text} [Enter] ")

    def ask(self, prompt: Prompt) -> str:
        return self._answer(f"{prompt.text} ")

    def close(self) -> None:
        if self._bars.live.is_started:
            self._bars.stop()

    def _draw(self, step: str) -> None:
        total = max(self._expected[step], self._counts[step] + 1)
        self._bars.update(self._tasks[step], completed=self._counts[step], total=total)

    def _say(self, text: str) -> None:
        # A closed pipe or terminal must not end the night's run. Rich exits on a broken pipe.
        with suppress(OSError, SystemExit):
            self._console.print(text, soft_wrap=True)

    def _answer(self, text: str) -> str:
        self.close()
        self._console.print(text, end="", style="bold", soft_wrap=True)
        line = _read_line()
        if not line or not sys.stdin.isatty():
            self._say("")
        if not line:
            raise Stopped("the operator was asked, and no answer came")
        return line.strip()


@contextmanager
def terminal() -> Iterator[Terminal]:
    """Within this, being told to terminate acts like Ctrl-C, so that the bench is made safe."""
    numbers = [getattr(signal, n) for n in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # A hang-up that nohup has set to be ignored stays so.
    wanted = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, signal.default_int_handler) for number in wanted}
    screen = Terminal()
    try:
        yield screen
    finally:
        screen.close()
        for number, handler in before.items():
            signal.signal(number, handler)


def _read_line() -> str:
    """A line of standard input; nothing at its end, or once the deadline has passed."""
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()

    def read() -> None:
        try:
            lines.put(sys.stdin.readline())
        except (OSError, ValueError, AttributeError):
            lines.put("")

    threading.Thread(target=read, daemon=True).start()
    deadline_s = time.monotonic() + ANSWER_TIMEOUT_S
    # In short waits, since Windows does not deliver Ctrl-C during one.
    while time.monotonic() < deadline_s:
        try:
            return lines.get(timeout=0.2)
        except queue.Empty:
            continue
    return ""
