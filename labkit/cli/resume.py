"""`labkit resume`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.bench_side import SpeedOption, terminal
from labkit.cli.output import JsonOption
from labkit.cli.run_output import finish_run


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    bench: Annotated[
        Path | None,
        typer.Option("--bench", metavar="BENCH", help="Another bench file, if addresses changed."),
    ] = None,
    accept_shift: Annotated[
        bool, typer.Option("--accept-shift", help="Go on even if the reference reading has moved.")
    ] = False,
    speed: SpeedOption = None,
    as_json: JsonOption = False,
) -> int:
    """Finish a run: find the axes' zero, repeat a reference reading, take what is missing."""
    from labkit import jobs
    from labkit.runs.record import open_run

    stopped = open_run(folder)
    if stopped.plan.lab is not None:
        from labkit.cli.lab_guide import resume_lab

        return resume_lab(
            stopped, bench=bench, speed=speed, accept_shift=accept_shift, as_json=as_json
        )
    with terminal() as screen:
        run = jobs.resume_run(
            folder,
            bench=bench,
            operator=screen,
            observer=screen,
            speed=speed,
            accept_shift=accept_shift,
        )
    return finish_run(run, as_json=as_json)
