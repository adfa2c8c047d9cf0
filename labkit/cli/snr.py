"""`labkit snr`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption, PlotOption, finish_each
from labkit.cli.pattern import angle_deg
from labkit.data.errors import InputError
from labkit.data.result import Result


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Logs of the antenna under test.")
    ],
    reference: Annotated[Path, typer.Option(metavar="FILE", help="The reference antenna's log.")],
    column: Annotated[
        str | None, typer.Option(metavar="NAME|N", help="The column of signal-to-noise ratio.")
    ] = None,
    elevation_column: Annotated[
        str | None, typer.Option(metavar="NAME|N", help="The column of elevation.")
    ] = None,
    signal: Annotated[
        str | None, typer.Option(metavar="NAME", help="One signal, where a column names several.")
    ] = None,
    lowest_elevation: Annotated[
        str, typer.Option(metavar="DEG", help="The elevation mask.")
    ] = "10",
    bin_deg: Annotated[int, typer.Option("--bin", metavar="DEG", help="The width of a bin.")] = 5,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the loss by elevation.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """Loss of a GNSS antenna against a reference, from two receivers' signal-to-noise logs."""
    from labkit.desk.snr import analyse_snr
    from labkit.formats.writers import write_csv

    if csv and len(files) > 1:
        raise InputError("--csv takes one log at a time")

    def analyse(file: Path) -> Result:
        result = analyse_snr(
            file,
            reference,
            column=column,
            elevation_column=elevation_column,
            signal=signal,
            lowest_elevation_deg=angle_deg(lowest_elevation),
            bin_deg=bin_deg,
        )
        if csv:
            write_csv(result.tables[0], csv)
            result.notes.append(f"loss written to {csv}")
        return result

    return finish_each(files, analyse, as_json=as_json, plot=plot)
