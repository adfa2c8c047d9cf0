"""Finds the command and turns its outcome into an exit status.

Nothing heavy is imported here, so that `labkit --help` is instant.
"""

import json
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from labkit.data.errors import InputError, LabkitError, Stopped, suggest

INTERNAL_ERROR_STATUS = 70

# Each is a module of this package with a function `command`.
COMMANDS = {
    "Measure": {
        "demo": "Run a bundled plan on a simulated bench",
        "init": "Write a commented bench, plan and model to start from",
        "scan": "List the instruments that are attached",
        "check": "See whether each instrument of a bench answers",
        "calibrate": "Make a one-port or through calibration",
        "run": "Run a plan on a bench",
        "resume": "Finish a run that was stopped",
        "sim": "Serve one simulated instrument, or a bench",
        "lab": "Do one of the four student labs",
        "ui": "Open the live view in a browser",
    },
    "Look at a run": {
        "show": "Print a run's figures",
        "report": "Write the HTML report of one or several runs",
        "export": "Write a run's data for other tools",
    },
    "Analyse saved files": {
        "q": "Resonance and Q",
        "s11": "Match, impedance and bandwidth",
        "pattern": "Figures of a cut or a sphere",
        "line": "Impedance from slotted-line readings",
        "gain": "Gain from saved sweeps or attenuator readings",
        "snr": "Loss from two GNSS receivers' signal-to-noise logs",
        "coupling": "Coupling of two resonators from the dips of S11",
    },
    "Models": {
        "model": "Solve a model file or NEC deck, or print an example",
        "compare": "Lay a measurement over a model and give a verdict",
        "fit": "Fit a model's parameters to a measurement",
    },
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        # A legacy Windows console cannot print every character.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        return _dispatch(arguments)
    except KeyboardInterrupt:
        message, status = "interrupted", Stopped.exit_status
    except LabkitError as error:
        message, status = str(error), error.exit_status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        message, status = f"{error.filename or 'system error'}: {error.strerror or error}", 2
    except Exception as error:
        if os.environ.get("LABKIT_DEBUG"):
            raise
        message = f"internal error ({error!r}). Set LABKIT_DEBUG=1 for a traceback to report"
        status = INTERNAL_ERROR_STATUS
    print_error(message, as_json="--json" in arguments)
    return status


def print_error(message: str, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps({"error": message}), flush=True)
    print(f"error: {message}", file=sys.stderr)


def _dispatch(arguments: list[str]) -> int:
    if arguments[:1] == ["--json"] and len(arguments) > 1:
        arguments = [*arguments[1:], "--json"]
    if not arguments or arguments[0] in ("-h", "--help"):
        print(_overview())
        return 0
    if arguments[0] == "--version":
        print("labkit", import_module("importlib.metadata").version("antenna-labkit"))
        return 0
    name, known = arguments[0], [name for group in COMMANDS.values() for name in group]
    if name not in known:
        raise InputError(f"there is no command {name!r}. {suggest(name, known)}")
    return _invoke(name, arguments[1:])


def _invoke(name: str, arguments: list[str]) -> int:
    import typer

    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    settings = {"help_option_names": ["-h", "--help"]}
    app.command(context_settings=settings)(import_module(f"labkit.cli.{name}").command)
    command = typer.main.get_command(app)
    try:
        status = command.main(arguments, prog_name=f"labkit {name}", standalone_mode=False)
    except typer.Abort:
        raise KeyboardInterrupt from None
    except Exception as error:
        # Usage errors: Typer's releases disagree on where their class lives.
        if hasattr(error, "format_message"):
            raise InputError(f"{error.format_message()} See 'labkit {name} --help'.") from None
        raise
    return int(status or 0)


def _overview() -> str:
    lines = ["Usage: labkit COMMAND [OPTIONS]", "", "Measure antennas and compare with models."]
    for heading, group in COMMANDS.items():
        lines += ["", f"{heading}:", *(f"  {name:<10} {text}" for name, text in group.items())]
    lines += ["", "Start with 'labkit demo'. 'labkit COMMAND --help' gives a command's options."]
    return "\n".join(lines)
