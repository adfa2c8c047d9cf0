"""Leads a student through a lab at the terminal, in the lab's language."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Self

from rich import box
from rich.console import Console
from rich.table import Table as Grid

from labkit.cli.bench_side import terminal
from labkit.cli.output import console, finish
from labkit.data.charts import Table
from labkit.data.errors import InputError, InstrumentError, ReferenceMoved, Stopped
from labkit.data.settings import read_toml
from labkit.jobs import resume_run
from labkit.lab import Lab, knob_bench, lab_result, lab_truth, localized, run_lab, write_lab_report
from labkit.lab.calculation import calculation
from labkit.lab.files import lab_model, lab_settings, step_kinds
from labkit.lab.measurements import step_advice, step_section
from labkit.lab.prompts import bench_drivers
from labkit.lab.section import Section, Words
from labkit.lab.spreadsheet import read_distance_m, read_gain_dbi
from labkit.lab.summary import comparison_table, student_warnings
from labkit.lab.tables import step_title
from labkit.roles.operator import Operator, Prompt
from labkit.roles.procedure import Estimate, Reading
from labkit.runs.bench import load_bench
from labkit.runs.control import Observer
from labkit.runs.folder import REPORT_NAME, choose_folder
from labkit.runs.plan import Plan
from labkit.runs.record import Run, open_run

_MOST_TRIES = 20


def lead(lab: Lab, out: Path | None, *, auto: bool, manual: bool, speed: float | None) -> Run:
    """The calculation, then each measurement. With `auto`, only the bench asks anything."""
    say, screen = Words(lab.settings.lang), console(stderr=True)
    # Refusals come before the student has answered anything.
    choose_folder(out, lab.plan.name)
    load_bench(lab.bench)
    screen.print(f"{say('report.lab', number=lab.settings.number)}. {lab.title}", style="bold")
    if not auto:
        screen.print(lab.aim)
        _show_section(screen, say, calculation(say, lab.model)[0])
    waits = not auto and not manual and "simulation" in read_toml(lab.bench)
    with terminal() as person, _Tutor(lab.plan, screen, explains=not auto) as tutor:
        if manual:
            lab = replace(lab, bench=knob_bench(*_ask_range(say, person, lab.gain_frequency_hz)))
        elif waits:
            tutor.waits_for = person
            person.confirm(Prompt("go_on", say("guide.go_on")))
        tutor.by_hand = "manual" in bench_drivers(lab.bench)
        return run_lab(lab, out, operator=person, observer=tutor, speed=speed)


def resume_lab(
    stopped: Run, *, bench: Path | None, speed: float | None, accept_shift: bool, as_json: bool
) -> int:
    """`labkit resume` for a lab's run, all in its language. Returns the exit status."""
    with terminal() as person, _Tutor(stopped.plan, console(stderr=True), explains=True) as tutor:
        drivers = {each["settings"]["driver"] for each in stopped.instruments.values()}
        tutor.by_hand = "manual" in drivers
        run = resume_run(
            stopped.folder,
            bench=bench,
            operator=localized(person, stopped),
            observer=tutor,
            speed=speed,
            accept_shift=accept_shift,
            report=False,
        )
    write_lab_report(run)
    return finish_lab(run, as_json=as_json)


def show_truth(lab: Lab, *, as_json: bool) -> int:
    truth, say, screen = lab_truth(lab), Words(lab.settings.lang), console()
    if as_json:
        return finish(truth, as_json=True)
    screen.print(truth.title, style="bold")
    for step, kind in step_kinds(lab.plan).items():
        own = {n.partition(".")[2]: f for n, f in truth.figures.items() if n.startswith(f"{step}.")}
        _show_table(screen, say.figures(own, step_title(say.lang, step, kind)))
    return 0


def finish_lab(run: Run, *, as_json: bool) -> int:
    """Print theory against measurement, and return the exit status."""
    result, report = lab_result(run), run.folder / REPORT_NAME
    if as_json:
        return finish(replace(result, extra=result.extra | {"report": str(report)}), as_json=True)
    say, screen = Words(lab_settings(run.plan).lang), console()
    table = comparison_table(say, run, result.figures, calculation(say, lab_model(run.plan))[1])
    _show_table(screen, replace(table, title=say("report.comparison")))
    for warning in student_warnings(say, run):
        screen.print(warning, style="yellow", soft_wrap=True)
    if result.verdict:
        screen.print(say(f"guide.{result.verdict}"))
    screen.print(say("guide.report", path=str(report)), style="bold", soft_wrap=True)
    return {"fail": 1, "inconclusive": 4}.get(result.verdict or "", 0)


class _Tutor(Observer):
    """Says what each step does and what it found, and on leaving how to go on."""

    def __init__(self, plan: Plan, screen: Console, *, explains: bool) -> None:
        self.folder: Path | None = None
        self.waits_for: Operator | None = None  # before each step
        self.by_hand = False
        self._say, self._kinds = Words(lab_settings(plan).lang), step_kinds(plan)
        self._screen, self._explains = screen, explains
        self._step, self._taken = "", dict[str, int]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self.folder and self.by_hand:
            self._screen.print(self._say("guide.switch_off"), style="bold")
        # A bench that is still live must not be passed over for the sake of the language.
        if "made safe" in str(error):
            return
        if isinstance(error, Stopped | KeyboardInterrupt):
            key = "guide.stopped" if self.folder else "guide.not_begun"
            raise Stopped(self._say(key, folder=str(self.folder))) from None
        if isinstance(error, ReferenceMoved):
            told = {"shift": self._say.number(error.shift_db, 2), "folder": str(self.folder)}
            raise InstrumentError(self._say("guide.shifted", **told)) from None

    def began(self, folder: Path, estimates: dict[str, Estimate], stored: dict[str, int]) -> None:
        if self.folder is None:
            self._screen.print(self._say("guide.folder", folder=str(folder)), soft_wrap=True)
        self.folder, self._taken = folder, dict(stored)

    def step_began(self, step: str) -> None:
        if step == self._step:
            return
        self._step, kind = step, self._kinds[step]
        self._screen.print(
            "\n" * self._explains + step_title(self._say.lang, step, kind), style="bold"
        )
        if self._explains:
            self._screen.print(step_advice(self._say, step, kind))
        if self.waits_for is not None and self._taken:
            self.waits_for.confirm(Prompt("measure", self._say("guide.measure")))

    def reading(self, step: str, reading: Reading) -> None:
        self._taken[step] = self._taken.get(step, 0) + 1
        if self._screen.is_terminal and not self.by_hand:
            print(
                self._say("guide.done", count=self._taken[step]), end="\r", file=self._screen.file
            )

    def step_ended(self, step: str) -> None:
        self._screen.print(self._say("guide.done", count=self._taken.get(step, 0)))
        if self._explains and self.folder is not None:
            run = open_run(self.folder)
            found = next(each for each in run.plan.steps if each.name == step)
            for table in step_section(self._say, run, found, self._kinds[step]).tables:
                _show_table(self._screen, table)

    def event(self, kind: str, text: str) -> None:
        if kind == "fault":
            self._screen.print(f"{self._say('guide.retry')} {text}", soft_wrap=True)


def _ask_range(say: Words, person: Operator, frequency_hz: float) -> tuple[float, float]:
    def ask(key: str, read: Callable[[str], float]) -> float:
        question = say(f"sheet.{key}")
        for _ in range(_MOST_TRIES):
            answer = person.ask(Prompt(key, f"{question}:"))
            if answer.casefold() in ("stop", "стоп"):
                break
            try:
                return read(answer)
            except InputError as error:
                question = str(error)[:1].upper() + str(error)[1:]
        raise Stopped("stopped by the operator")

    distance_m = ask("distance", lambda answer: read_distance_m(say.lang, answer))
    return distance_m, ask("probe_gain", lambda text: read_gain_dbi(say.lang, text, frequency_hz))


def _show_section(screen: Console, say: Words, section: Section) -> None:
    screen.print(f"\n{section.title}", style="bold")
    screen.print(" ".join(section.texts))
    for formula, meaning in section.formulas:
        screen.print(f"  {_plain(formula)}")
        screen.print(f"      {_plain(meaning)}", style="dim")
    for table in section.tables:
        _show_table(screen, table)
    for text in section.corrections:
        screen.print(f"{say('report.correction')} {_plain(text)}", style="dim")


def _show_table(screen: Console, table: Table) -> None:
    grid = Grid(title=table.title or None, title_justify="left", box=box.SIMPLE_HEAD, min_width=50)
    for index, heading in enumerate(table.columns):
        grid.add_column(heading, justify="right" if index else "left", no_wrap=bool(index))
    for row in table.rows:
        grid.add_row(*map(str, row))
    if table.rows:
        screen.print(grid)


def _plain(formula: str) -> str:
    return re.sub(r"\^\{(.*?)\}", r"^(\1)", re.sub(r"_\{(.*?)\}", r"_\1", formula))
