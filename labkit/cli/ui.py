"""`labkit ui`"""

import signal
import threading
import time
import webbrowser
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from labkit.cli.output import JsonOption, print_result
from labkit.data.errors import Stopped
from labkit.data.result import Result

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def command(
    folder: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the plan and bench files are.")
    ] = Path(),
    runs: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The runs folder; by default labkit-runs in --folder."),
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="By default, any free port.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    as_json: JsonOption = False,
) -> int:
    """Serve the live view and the virtual bench to a browser on this computer, until stopped."""
    from labkit.web.server import serve_ui

    ended: list[int] = []
    with ExitStack() as stack:
        # Only noted, so that a second Ctrl-C cannot cut short making the bench safe.
        for number in (getattr(signal, n) for n in _ENDING_SIGNALS if hasattr(signal, n)):
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:
                before = signal.signal(number, lambda received, frame: ended.append(received))
                stack.callback(signal.signal, number, before)
        address = stack.enter_context(serve_ui(folder, runs=runs, port=port))
        if as_json:
            print_result(Result(extra={"address": address}), as_json=True)
        else:
            print(f"labkit is at {address}\nCtrl-C ends it, and stops a run safely.", flush=True)
        if not no_browser:
            _open_browser(address)
        while not ended:
            time.sleep(0.1)
    return Stopped.exit_status if ended[0] == signal.SIGINT else 0


def _open_browser(address: str) -> None:
    # Some browsers keep the call waiting until they are closed.
    threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
