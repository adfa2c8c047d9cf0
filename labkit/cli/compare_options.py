"""The options that `labkit compare` and `labkit fit` share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labkit.data.errors import InputError
from labkit.data.result import Result

if TYPE_CHECKING:
    from labkit.data.settings import SettingsT
    from labkit.desk.compare import FileOptions, Tolerances


def _text(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


MeasuredArgument = Annotated[
    Path,
    typer.Argument(
        metavar="MEASURED", help="A pattern, an S11 sweep, gain against frequency, or a run folder."
    ),
]
Tolerance = Annotated[
    list[str] | None,
    _text(
        "LIMIT",
        '"1 dB" judges by the rms difference alone. KEY=LIMIT, as in "beamwidth=5 %", changes one '
        "limit of a plan's [compare] table. May be repeated.",
    ),
]
Floor = Annotated[str | None, _text("DB", 'Leave out what is lower, as in "-20 dB" (the default).')]
Sector = Annotated[str | None, _text("ANGLE", 'Compare only this far from the beam, as "60 deg".')]
AlignPointing = Annotated[
    bool, typer.Option("--align-pointing", help="Turn the measured pattern onto the model's.")
]
AlignLevel = Annotated[
    bool | None,
    typer.Option(
        "--align-level/--no-align-level",
        help="Shift the measured level onto the model's. By default only a relative level is.",
    ),
]
Kind = Annotated[str | None, _text("KIND", "pattern, s11, gain or realized-gain.")]
Frequency = Annotated[str | None, _text("FREQUENCY", 'Of a pattern, as in "2.4 GHz".')]
FrequencyUnit = Annotated[str | None, _text("UNIT", "Of a column of frequencies: Hz to GHz.")]
_COLUMN_HELP = "The values' column, by name or from 1; or the angle's or frequency's first: 1,3."
Column = Annotated[
    str | None, typer.Option("--column", "--columns", metavar="NAME", help=_COLUMN_HELP)
]
ModelColumn = Annotated[
    str | None, typer.Option("--model-column", "--model-columns", metavar="NAME", help=_COLUMN_HELP)
]
Headings = Annotated[str | None, _text("NAMES", "Headings for all a pattern's columns, by commas.")]
AngleColumn = Annotated[str | None, _text("COLUMN", "The angles' name or number from 1.")]
AngleUnit = Annotated[str | None, _text("UNIT", "deg or rad.")]
Scale = Annotated[str | None, _text("SCALE", "Of the levels: db, field or power.")]
Sheet = Annotated[str | None, _text("NAME", "The workbook's sheet with the pattern.")]
Uncertainty = Annotated[str | None, _text("DB", 'Of each level or gain, as in "0.2 dB".')]
Component = Annotated[
    str | None, _text("NAME", "What was received: total, theta, phi, rhcp, lhcp.")
]
Plane = Annotated[str | None, _text("CUT", "Of a cut: E, H, or one like phi=45 or theta=90.")]
Frame = Annotated[
    str | None, _text("AXES", "Of theta and phi: model (its own axes) or beam (z along the beam).")
]
Zero = Annotated[
    str | None, _text("ANGLE", 'The measured angle of the model\'s zero, as "90 deg".')
]
Mirror = Annotated[bool, typer.Option("--mirror", help="The measured angles run the other way.")]
Form = Annotated[str | None, _text("NAME", "Of a sweep's unnamed columns, as for 'labkit s11'.")]
Parameter = Annotated[str | None, _text("NAME", "The reflection to read, as in S22.")]
Trace = Annotated[int | None, _text("N", "Which of several traces, from 1.")]
Phase = Annotated[Path | None, _text("FILE", "The phase that completes a magnitude.")]
Delay = Annotated[str | None, _text("TIME", 'Of the feed line, one way, as "1.2 ns". Else fitted.')]
Loss = Annotated[str | None, _text("DB", 'Of the feed line, one way, as "0.5 dB". Else fitted.')]

_CURVE_LIMITS = ("pattern", "gain", "s11")
_OTHER_LIMITS = ("beamwidth", "axial_ratio", "reflection", "frequency", "q")


def file_options(given: Mapping[str, Any], prefix: str = "") -> FileOptions:
    """From a command's arguments by name; with `prefix`, from those that start with it."""
    from labkit.desk.compare import FileOptions

    table = {key: given.get(prefix + key) for key in FileOptions.model_fields}
    return _checked(
        FileOptions, {key: value for key, value in table.items() if value is not None}, prefix
    )


def tolerances(given: Mapping[str, Any], base: Tolerances | None = None) -> Tolerances:
    from labkit.desk.compare import Tolerances

    table: dict[str, Any] = {} if base is None else dict(base)
    texts: Sequence[str] = given["tolerance"] or ()
    for text in sorted(texts, key=lambda text: "=" in text):
        key, named, limit = (part.strip() for part in text.rpartition("="))
        if named:
            table[key] = limit
        else:
            table |= dict.fromkeys(_CURVE_LIMITS, limit) | dict.fromkeys(_OTHER_LIMITS)
    limits = _checked(Tolerances, table, "tolerance ")
    flags = {
        key: given[key] for key in ("floor", "sector", "align_level") if given[key] is not None
    }
    flags |= {"align_pointing": True} if given["align_pointing"] else {}
    return _checked(Tolerances, dict(limits) | flags)


def measurement(path: Path) -> tuple[Path | dict[str, Result], dict[str, Any], Tolerances | None]:
    """A file as it is; of a run folder, the steps, their frequencies and its tolerances."""
    if not path.is_dir():
        return path, {}, None
    from labkit.runs.record import open_run

    run = open_run(path)
    steps = [step for step in run.plan.steps if step.compared]
    if unfinished := [step.name for step in steps if step.name not in run.done]:
        raise InputError(f'{path}: step {unfinished[0]} is unfinished. Run: labkit resume "{path}"')
    found = {step.name: run.measured[step.name] for step in steps if step.name in run.measured}
    return found, {step.name: step.frequency_hz for step in steps}, run.plan.tolerances


def _checked(kind: type[SettingsT], table: dict[str, Any], prefix: str = "") -> SettingsT:
    from labkit.data.settings import validate

    try:
        return validate(kind, table)
    except InputError as error:
        key, colon, reason = str(error).partition(":")
        raise InputError(f"--{(prefix + key).replace('_', '-')}{colon}{reason}") from None
