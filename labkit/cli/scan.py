"""`labkit scan`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption, print_result


def command(
    lan: Annotated[bool, typer.Option("--lan", help="Also broadcast on the LAN.")] = False,
    probe: Annotated[
        list[str] | None,
        typer.Option(metavar="PORT", help="Ask this serial port who it is. May be repeated."),
    ] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the suggested bench file.")
    ] = None,
    as_json: JsonOption = False,
) -> int:
    """List serial, USB and GPIB devices, and suggest a bench file."""
    from labkit.runs.scan import scan_instruments

    result = scan_instruments(lan=lan, probe=probe or (), write=write)
    text = "" if as_json else result.extra.pop("bench")
    print_result(result, as_json=as_json)
    if text:
        print(f"\n{text}", end="")
    return 0
