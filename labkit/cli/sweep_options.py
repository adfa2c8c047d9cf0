"""Options of the commands that read a saved sweep."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from labkit.data.errors import InputError
from labkit.data.units import parse_quantity

SweepFiles = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Touchstone, CITI, CSV, xlsx or plain columns."),
]
FromOption = Annotated[
    str | None,
    typer.Option("--from", metavar="FREQ", help='Use nothing below this, such as "2.3 GHz".'),
]
ToOption = Annotated[
    str | None, typer.Option("--to", metavar="FREQ", help="Use nothing above this.")
]
ParameterOption = Annotated[
    str | None, typer.Option(metavar="Sij", help="Which parameter of several, such as S22.")
]
TraceOption = Annotated[
    int | None, typer.Option(metavar="N", help="Which of several traces of one parameter, from 1.")
]
PhaseOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The phase that completes a magnitude file.")
]
FrequencyUnitOption = Annotated[
    str | None, typer.Option(metavar="UNIT", help="Hz, kHz, MHz or GHz, if the file has none.")
]
FormOption = Annotated[
    str | None,
    typer.Option(
        "--form",
        metavar="FORM",
        help="What unlabelled values are: ri, ma, db, ma-rad, db-rad, power, return-loss, vswr, "
        "inverse-vswr or impedance.",
    ),
]
ColumnsOption = Annotated[
    str,
    typer.Option(
        "--columns",
        "--column",
        metavar="F,A[,B]",
        help="The columns of the frequency and the values, by name or from 1; or one value's.",
        show_default=False,
    ),
]


def quantity(flag: str, text: str | None, unit: str) -> float | None:
    """The value of a flag such as `--from "2.3 GHz"`. Ohms and dB may be left unwritten."""
    if text is None:
        return None
    bare = unit in ("ohm", "dB") and text.strip()[-1:].isdigit()
    try:
        return parse_quantity(f"{text} {unit}" if bare else text, unit)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def need_one_file(files: Sequence[Path], **companions: Path | None) -> None:
    """Refuse flags that name a file for one sweep when there are several."""
    for name, path in companions.items():
        if path and len(files) > 1:
            raise InputError(f"--{name} takes one sweep at a time")
