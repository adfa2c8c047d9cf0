"""`labkit report`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption, finish_files


def command(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="One or several runs.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The HTML file. By default it goes in the first run."),
    ] = None,
    as_json: JsonOption = False,
) -> int:
    """Write a run's HTML report. Several runs are laid over each other."""
    from labkit.report.page import write_report
    from labkit.runs.record import open_run

    first, *others = (open_run(folder) for folder in folders)
    if first.plan.lab is None or others:
        return finish_files([write_report(first, *others, out=out)], as_json=as_json)
    from labkit.lab import write_lab_report

    return finish_files([write_lab_report(first, out)], as_json=as_json)
