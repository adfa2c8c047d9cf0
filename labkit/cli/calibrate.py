"""`labkit calibrate`"""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labkit.cli.output import JsonOption, PlotOption, finish
from labkit.data.errors import InputError

if TYPE_CHECKING:
    from labkit.analysis.calibration import Calibration


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


def command(
    saved: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SAVED]", help="A saved calibration, a NanoVNA-Saver .cal or a run's folder."
        ),
    ] = None,
    short: Annotated[Path | None, _option("--short", "FILE", "Raw S11 of a short.")] = None,
    open_: Annotated[Path | None, _option("--open", "FILE", "Raw S11 of an open.")] = None,
    load: Annotated[Path | None, _option("--load", "FILE", "Raw S11 of a matched load.")] = None,
    through: Annotated[Path | None, _option("--through", "FILE", "Raw S21 of a through.")] = None,
    bench: Annotated[
        Path | None, _option("--bench", "BENCH", "Measure them on this bench.")
    ] = None,
    kind: Annotated[
        str | None, _option("--kind", "KIND", "There: one-port, through or both.")
    ] = None,
    start: Annotated[str | None, _option("--start", "FREQ", "There: the lowest frequency.")] = None,
    stop: Annotated[str | None, _option("--stop", "FREQ", "There: the highest frequency.")] = None,
    points: Annotated[int | None, _option("--points", "N", "There: by default 1601.")] = None,
    speed: Annotated[float | None, _option("--speed", "X", "Of a simulated bench's time.")] = None,
    out: Annotated[
        Path | None,
        _option("--out", "PATH", "The .json file to save; with --bench also a folder for the run."),
    ] = None,
    apply: Annotated[Path | None, _option("--apply", "FILE", "Correct this raw sweep.")] = None,
    touchstone: Annotated[
        Path | None, _option("--touchstone", "FILE", "Write the corrected sweep (.s1p).")
    ] = None,
    parameter: Annotated[str | None, _option("--parameter", "NAME", "To correct, as S21.")] = None,
    frequency_unit: Annotated[
        str | None, _option("--frequency-unit", "UNIT", "Where files give none.")
    ] = None,
    short_delay: Annotated[str | None, _option("--short-delay", "TIME", "One way.")] = None,
    open_delay: Annotated[str | None, _option("--open-delay", "TIME", "One way.")] = None,
    open_capacitance: Annotated[
        str | None, _option("--open-capacitance", "C", 'As "50 fF".')
    ] = None,
    load_resistance: Annotated[
        str | None, _option("--load-resistance", "R", 'As "50.3 ohm".')
    ] = None,
    z0: Annotated[
        str | None, _option("--z0", "OHM", "The standards' impedance, if not 50.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """Make a short-open-load or through calibration, from files or on a bench, or apply one."""
    from labkit.analysis.calibration import Kit, describe_calibration
    from labkit.data.settings import validate
    from labkit.desk import calibrate as desk

    if [bool(saved), bool(bench), bool(short or open_ or load or through)].count(True) != 1:
        raise InputError("give one of: --bench; --short, --open and --load, or --through; SAVED")
    sweep_keys = _given(kind=kind, start=start, stop=stop, points=points)
    if (sweep_keys or speed) and not bench:
        raise InputError("--kind, --start, --stop, --points and --speed go with --bench")
    if (touchstone or parameter) and not apply:
        raise InputError("--touchstone and --parameter go with --apply")
    folder = None
    if bench and out and out.suffix.lower() != ".json":
        folder, out = out, None
    for path in (out, touchstone):
        if path is not None and (path.exists() or not path.parent.is_dir()):
            raise InputError(f"{path}: this file exists, or its folder does not. Give another name")
    kit_keys = _given(
        short_delay=short_delay,
        open_delay=open_delay,
        open_capacitance=open_capacitance,
        load_resistance=load_resistance,
        z0=z0 and (f"{z0} ohm" if z0[-1].isdigit() else z0),
    )
    kit = validate(Kit, kit_keys) if kit_keys else None

    if bench is not None:
        calibration = _measure(bench, sweep_keys | {"kit": kit_keys}, speed, folder)
        out = out if folder is None else folder / "calibration.json"
    elif saved is not None and saved.is_dir() and kit is None:
        from labkit.runs.calibration_plan import calibration_of
        from labkit.runs.record import open_run

        calibration = calibration_of(open_run(saved))
    elif saved is not None:
        calibration = desk.read_calibration(saved, kit=kit)
    else:
        calibration = desk.make_calibration(
            short=short,
            open=open_,
            load=load,
            through=through,
            kit=kit,
            frequency_unit=frequency_unit,
        )
    if out is None and (bench or not (saved or apply)):
        names = (Path("calibration.json" if n == 1 else f"calibration-{n}.json") for n in count(1))
        out = next(name for name in names if not name.exists())
    if out is not None:
        desk.save_calibration(calibration, out)
    if apply is None:
        result = describe_calibration(calibration)
    else:
        result = desk.apply_calibration(
            calibration,
            apply,
            parameter=parameter,
            frequency_unit=frequency_unit,
            touchstone=touchstone,
        )
    result.extra |= _given(file=out and str(out), created=calibration.created or None)
    return finish(result, as_json=as_json, plot=plot)


def _given(**keys: Any) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if value is not None}


def _measure(
    bench: Path, keys: dict[str, Any], speed: float | None, folder: Path | None
) -> Calibration:
    from labkit import jobs
    from labkit.cli.bench_side import terminal
    from labkit.data.files import open_file
    from labkit.runs.calibration_plan import calibration_of, calibration_plan

    file = open_file(bench)
    plan = calibration_plan(file, keys)
    with terminal() as screen:
        run = jobs.run_plan(
            plan, file, folder, operator=screen, observer=screen, speed=speed, report=False
        )
    return calibration_of(run)
