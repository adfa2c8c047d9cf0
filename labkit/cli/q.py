"""`labkit q`"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from labkit.cli import sweep_options as sweep
from labkit.cli.output import JsonOption, PlotOption, finish_each
from labkit.data.errors import InputError
from labkit.data.units import split_quantity, unit_scale


def command(
    files: sweep.SweepFiles,
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind", metavar="KIND", help="reflection, transmission or notch; else inferred."
        ),
    ] = None,
    coupling: Annotated[
        str | None, typer.Option(metavar="under|over", help="Needed where there is no phase.")
    ] = None,
    thru: Annotated[
        str | None,
        typer.Option(metavar="LEVEL", help='|S21| of a through, as 0.87 or "-1.2 dB".'),
    ] = None,
    at_terminals: Annotated[
        bool,
        typer.Option(
            "--at-terminals", help="No line is left in the sweep: remove the feed's reactance."
        ),
    ] = False,
    start: sweep.FromOption = None,
    stop: sweep.ToOption = None,
    shielded: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The antenna's sweep in a shield: gives efficiency."),
    ] = None,
    shielded_coupling: Annotated[
        str | None, typer.Option(metavar="under|over", help="--coupling of the shielded sweep.")
    ] = None,
    shielded_phase: Annotated[
        Path | None, typer.Option(metavar="FILE", help="--phase of the shielded sweep.")
    ] = None,
    radius: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="Of the sphere around the antenna: gives Chu's limit."),
    ] = None,
    parameter: sweep.ParameterOption = None,
    trace: sweep.TraceOption = None,
    phase: sweep.PhaseOption = None,
    frequency_unit: sweep.FrequencyUnitOption = None,
    form: sweep.FormOption = None,
    columns: sweep.ColumnsOption = "",
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write Yaghjian-Best Q against frequency.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """Resonant frequency, loaded and unloaded Q and coupling of saved sweeps."""
    from labkit.desk.q import analyse_q

    sweep.need_one_file(files, phase=phase, shielded=shielded, csv=csv)
    # The analysis checks these words.
    words = cast(Any, {"kind": kind, "coupling": coupling, "shielded_coupling": shielded_coupling})
    analyse = partial(
        analyse_q,
        **words,
        thru=_level(thru),
        at_terminals=at_terminals,
        from_hz=sweep.quantity("--from", start, "Hz"),
        to_hz=sweep.quantity("--to", stop, "Hz"),
        shielded=shielded,
        shielded_phase=shielded_phase,
        radius_m=sweep.quantity("--radius", radius, "m"),
        parameter=parameter,
        trace=trace,
        phase=phase,
        frequency_unit=frequency_unit,
        form=form,
        columns=columns,
        csv=csv,
    )
    return finish_each(files, analyse, as_json=as_json, plot=plot)


def _level(text: str | None) -> float | None:
    if text is None:
        return None
    number, unit = split_quantity(text) or (0.0, "")
    if unit_scale(unit, "dB") and abs(number) < 200:
        return float(10 ** (number / 20))
    if unit or number <= 0:
        raise InputError(f'--thru: {text!r} is not a level. Write it like 0.87 or "-1.2 dB"')
    return number
