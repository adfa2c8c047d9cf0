"""What the commands on runs share: printing step by step or as JSON, and a lab's own ways."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from labkit.cli.output import finish, print_result
from labkit.data.result import Result

if TYPE_CHECKING:
    from labkit.data.files import UserFile
    from labkit.roles.operator import Operator
    from labkit.runs.plan import Plan
    from labkit.runs.record import Run


def operator_for(screen: Operator, plan: Plan, bench: UserFile) -> Operator:
    """The terminal, speaking a lab's language if this is a lab's plan."""
    if plan.lab is None:
        return screen
    from labkit.lab import localized

    return localized(screen, plan, bench)


def finish_run(run: Run, *, as_json: bool, new: bool = True) -> int:
    """Print the run and return its exit status. A `new` run of a lab gets the lab's report."""
    from labkit.runs.folder import REPORT_NAME

    whole, report = run.result, run.folder / REPORT_NAME
    if run.plan.lab is not None:
        from labkit.lab import lab_result, write_lab_report

        whole = lab_result(run)
        if new:
            write_lab_report(run)
    extra = whole.extra | ({"report": str(report)} if report.exists() else {})
    if as_json:
        return finish(replace(whole, extra=extra), as_json=True)
    for name, step in run.steps.items():
        tables = step.tables if name in ("fit", "limits") else []
        print_result(replace(step, title=name, tables=tables, notes=[], extra={}), as_json=False)
        print()

    def general(texts: list[str]) -> list[str]:
        return [text for text in texts if text.partition(": ")[0] not in run.steps]

    closing = Result(
        title=whole.title,
        warnings=general(whole.warnings),
        notes=general(whole.notes),
        verdict=whole.verdict,
        extra=extra,
    )
    return finish(closing, as_json=False)
