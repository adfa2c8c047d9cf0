"""Prints a run: step by step for people, or as one JSON object."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from labkit.cli.output import finish, print_result
from labkit.data.result import Result

if TYPE_CHECKING:
    from labkit.runs.record import Run


def finish_run(run: Run, *, as_json: bool) -> int:
    """Print the run and return its exit status."""
    from labkit.runs.folder import REPORT_NAME

    whole, report = run.result, run.folder / REPORT_NAME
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
