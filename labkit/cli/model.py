"""`labkit model`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption, PlotOption, finish_each
from labkit.data.errors import InputError
from labkit.data.result import Result


def command(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="Model files or NEC decks.")
    ] = None,
    example: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="Print a commented model file, such as horn or patch."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the pattern over the sphere.")
    ] = None,
    touchstone: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the S11 sweep (.s1p).")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """Solve a model file or NEC deck: gain, beamwidths, impedance and the kind's own figures."""
    from labkit.models.catalog import KINDS, example_model

    if example is not None:
        if files or csv or touchstone or plot:
            raise InputError("--example only prints a file. Save it, then solve that file")
        print(example_model(example), end="")
        return 0
    if not files:
        raise InputError(f"name a model file, or print one with --example: {', '.join(KINDS)}")
    if (csv or touchstone) and len(files) > 1:
        raise InputError("--csv and --touchstone take one model at a time")

    def solve(file: Path) -> Result:
        from labkit.desk.model import solve_model

        return solve_model(file, csv=csv, touchstone=touchstone)

    return finish_each(files, solve, as_json=as_json, plot=plot)
