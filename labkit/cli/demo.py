"""`labkit demo`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.bench_side import OutOption, SeedOption, SpeedOption, terminal
from labkit.cli.output import JsonOption
from labkit.cli.run_output import finish_run


def command(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="patch (the default), horn, yagi, gnss, three-antenna, validate."
        ),
    ] = None,
    antenna: Annotated[
        Path | None,
        typer.Option(
            metavar="MODEL", help="Simulate this model file or deck, and compare with it."
        ),
    ] = None,
    seed: SeedOption = None,
    out: OutOption = None,
    speed: SpeedOption = None,
    as_json: JsonOption = False,
) -> int:
    """Run a bundled plan on a simulated bench."""
    from labkit import jobs

    with terminal() as screen:
        run = jobs.run_demo(name, out, antenna=antenna, seed=seed, speed=speed, observer=screen)
    return finish_run(run, as_json=as_json)
