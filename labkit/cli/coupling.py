"""`labkit coupling`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption, PlotOption, finish_each
from labkit.data.result import Result


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Sweeps of S11.")],
    parameter: Annotated[
        str | None, typer.Option(metavar="S22", help="Which reflection, if there are several.")
    ] = None,
    frequency_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="For a table that names none, such as GHz.")
    ] = None,
    form: Annotated[
        str | None, typer.Option(help="What a table's columns hold, if it does not say.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """The coupling of two resonators, such as an antenna-filter's, from the two dips of |S11|."""
    from labkit.desk.coupling import analyse_coupling

    def analyse(file: Path) -> Result:
        return analyse_coupling(file, parameter=parameter, frequency_unit=frequency_unit, form=form)

    return finish_each(files, analyse, as_json=as_json, plot=plot)
