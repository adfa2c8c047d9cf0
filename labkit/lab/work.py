"""Does a lab on its bench."""

from labkit import jobs
from labkit.data.files import PathLike
from labkit.lab.files import Lab
from labkit.lab.prompts import localized
from labkit.lab.report import write_lab_report
from labkit.roles.operator import Operator
from labkit.runs.bench import load_bench
from labkit.runs.control import Control, Observer
from labkit.runs.record import Run


def run_lab(
    lab: Lab,
    out: PathLike | None = None,
    *,
    operator: Operator | None = None,
    observer: Observer | None = None,
    control: Control | None = None,
    speed: float | None = None,
    report: bool = True,
) -> Run:
    """Take a lab's readings into the new folder `out`, and write its report.

    `operator` is prompted in the lab's language; a simulated bench needs none. It raises what
    `run_plan` does, and a run that was stopped is finished by `resume_run`.
    """
    load_bench(lab.bench).refuse_simulated_hands()
    if operator is not None:
        operator = localized(operator, lab.plan, lab.bench)
    run = jobs.run_plan(
        lab.plan.file,
        lab.bench,
        out,
        operator=operator,
        observer=observer,
        control=control,
        speed=speed,
        report=False,
    )
    if report:
        write_lab_report(run)
    return run
