"""`labkit sim`"""

import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption, print_result
from labkit.data.errors import InputError, Stopped
from labkit.data.result import Result


def command(
    target: Annotated[
        str, typer.Argument(metavar="DRIVER|BENCH", help="A driver's name, or a bench file.")
    ],
    write: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save a bench file that reaches the served bench."),
    ] = None,
    antenna: Annotated[
        Path | None,
        typer.Option(metavar="MODEL", help="The antenna; by default a patch for 2.4 GHz."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", min=0, help="Seed the noise.")] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Run the clock X times as fast as real time.")
    ] = None,
    as_json: JsonOption = False,
) -> int:
    """Serve one simulated instrument, or a bench, on this computer until stopped."""
    from labkit.runs.serving import serve_bench, serve_driver, simulated_drivers

    result = Result(title=f"Simulating {target}. Ctrl-C stops it.")
    is_bench = target not in simulated_drivers() and ("." in target or Path(target).exists())
    if write is not None and not is_bench:
        raise InputError("--write needs a bench file to serve, not a driver's name")
    ended: list[int] = []
    with ExitStack() as stack:
        previous = signal.signal(signal.SIGTERM, lambda number, frame: ended.append(number))
        stack.callback(signal.signal, signal.SIGTERM, previous)
        if is_bench:
            bench = stack.enter_context(
                serve_bench(target, write=write, antenna=antenna, seed=seed, speed=speed)
            )
            result.extra = {"addresses": bench.addresses} if as_json else dict(bench.addresses)
            if write is None:
                result.notes.append("--write FILE saves a bench file for 'labkit run --bench'")
            else:
                result.extra["bench"] = str(write)
        else:
            serving = serve_driver(target, antenna=antenna, seed=seed, speed=speed)
            result.extra["address"] = stack.enter_context(serving)
        with suppress(KeyboardInterrupt):
            print_result(result, as_json=as_json)
            while not ended:
                time.sleep(0.1)
    return 0 if ended else Stopped.exit_status
