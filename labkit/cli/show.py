"""`labkit show`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption
from labkit.cli.run_output import finish_run


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    as_json: JsonOption = False,
) -> int:
    """Print a run's figures, worked out from its stored readings. It may still be running."""
    from labkit.runs.record import open_run

    return finish_run(open_run(folder), as_json=as_json, new=False)
