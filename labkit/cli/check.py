"""`labkit check`"""

import time
from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption, print_result
from labkit.data.errors import InputError, InstrumentError


def command(
    bench: Annotated[Path, typer.Argument(metavar="BENCH", help="The bench file.")],
    exercise: Annotated[
        bool, typer.Option("--exercise", help="Try each role's contract, and save a transcript.")
    ] = False,
    allow_rf: Annotated[
        bool, typer.Option("--allow-rf", help="Let the exercise transmit, near 1 GHz.")
    ] = False,
    allow_motion: Annotated[
        bool,
        typer.Option("--allow-motion", help="Let it home, move 5 deg or 5 mm, and throw switches."),
    ] = False,
    transcript: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to save the transcript.")
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use a transcript, not the instruments.")
    ] = None,
    as_json: JsonOption = False,
) -> int:
    """See whether each instrument of a bench answers."""
    from labkit.runs.check import check_bench, replay_check

    if replay is not None:
        if exercise or allow_rf or allow_motion or transcript:
            raise InputError("--replay repeats the check as it was recorded. Give no other option")
        result = replay_check(bench, replay)
    else:
        if exercise and transcript is None:
            transcript = _unused_name(time.strftime("check-%Y%m%d-%H%M%S"))
        result = check_bench(
            bench,
            exercise=exercise,
            allow_rf=allow_rf,
            allow_motion=allow_motion,
            transcript=transcript,
        )
    print_result(result, as_json=as_json)
    return 0 if result.extra["status"] == "ok" else InstrumentError.exit_status


def _unused_name(stem: str) -> Path:
    path, number = Path(f"{stem}.json"), 1
    while path.exists():
        number += 1
        path = Path(f"{stem}-{number}.json")
    return path
