"""`labkit export`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption, finish_files


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="csv and touchstone (the default), xlsx, netcdf or antex. May be repeated.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write. By default the run's export folder."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files in --out.")] = False,
    as_json: JsonOption = False,
) -> int:
    """Write a run's figures, curves and raw readings for other tools."""
    from labkit.runs.export import DEFAULT_FORMATS, export_run

    names = [name.lower() for name in formats or DEFAULT_FORMATS]
    return finish_files(export_run(folder, out, names, overwrite=overwrite), as_json=as_json)
