"""`labkit line`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption, PlotOption, finish_each
from labkit.data.result import Result
from labkit.data.units import parse_quantity, split_quantity


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Positions and readings with the load.")
    ],
    short: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The same with a short, or the positions of its minima."),
    ],
    z0: Annotated[str, typer.Option(metavar="OHM", help="The line's impedance.")] = "50",
    law: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="Readings are the field to this power (2: square law). Default: from the short.",
        ),
    ] = None,
    wavelength: Annotated[
        str | None, typer.Option(metavar="LENGTH", help='A known guide wavelength, as "39.5 mm".')
    ] = None,
    position_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Where the tables give none, such as mm.")
    ] = None,
    decibels: Annotated[bool, typer.Option("--db", help="The readings are in dB.")] = False,
    towards_load: Annotated[
        bool, typer.Option("--towards-load", help="The scale grows towards the load.")
    ] = False,
    double_minimum: Annotated[
        bool,
        typer.Option(
            "--double-minimum", help="FILE holds the two positions at twice the minimum's reading."
        ),
    ] = False,
    columns: Annotated[
        str | None, typer.Option(metavar="X,Y", help="The position's and the reading's column.")
    ] = None,
    short_columns: Annotated[
        str | None, typer.Option(metavar="X,Y", help="The same in the short's table.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """VSWR, guide wavelength and Z from a slotted line. Positions grow away from the load."""
    from labkit.desk.line import analyse_line

    bare = split_quantity(z0)
    z0_ohm = bare[0] if bare and not bare[1] else parse_quantity(z0, "ohm")
    wavelength_m = None if wavelength is None else parse_quantity(wavelength, "m")

    def analyse(file: Path) -> Result:
        return analyse_line(
            file,
            short,
            z0_ohm=z0_ohm,
            law=law,
            wavelength_m=wavelength_m,
            position_unit=position_unit,
            decibels=decibels,
            towards_load=towards_load,
            double_minimum=double_minimum,
            columns=columns,
            short_columns=short_columns,
        )

    return finish_each(files, analyse, as_json=as_json, plot=plot)
