"""`labkit init`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption, console, finish_files


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
    as_json: JsonOption = False,
) -> int:
    """Write a commented bench, plan and model to start from. They run as they are, simulated."""
    from labkit.runs.starter_files import init

    status = finish_files(init(folder), as_json=as_json)
    hint = f'next: labkit run "{folder / "plan.toml"}" --bench "{folder / "bench.toml"}"'
    console(stderr=True).print(hint, soft_wrap=True)
    return status
