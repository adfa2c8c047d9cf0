"""`labkit s11`"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from labkit.cli import sweep_options as sweep
from labkit.cli.output import JsonOption, PlotOption, finish_each


def command(
    files: sweep.SweepFiles,
    at: Annotated[
        str | None, typer.Option(metavar="FREQ", help="Report here, not at the best match.")
    ] = None,
    limit: Annotated[
        str, typer.Option(metavar="DB", help="The return loss that bounds the band.")
    ] = "10 dB",
    start: sweep.FromOption = None,
    stop: sweep.ToOption = None,
    delay: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='Extend the port: a one-way delay ("1.2 ns"), or fit.'),
    ] = None,
    loss: Annotated[
        str | None, typer.Option(metavar="DB", help="Remove this one-way loss of the feed line.")
    ] = None,
    z0: Annotated[
        str | None, typer.Option("--z0", metavar="OHM", help="Renormalise to this impedance.")
    ] = None,
    parameter: sweep.ParameterOption = None,
    trace: sweep.TraceOption = None,
    phase: sweep.PhaseOption = None,
    frequency_unit: sweep.FrequencyUnitOption = None,
    form: sweep.FormOption = None,
    columns: sweep.ColumnsOption = "",
    touchstone: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the corrected sweep (.s1p).")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it with VSWR, impedance and Q.")
    ] = None,
    xlsx: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the same as a workbook.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """Return loss, VSWR, impedance and bandwidth of saved reflection sweeps."""
    from labkit.desk.s11 import analyse_s11

    sweep.need_one_file(files, phase=phase, touchstone=touchstone, csv=csv, xlsx=xlsx)
    analyse = partial(
        analyse_s11,
        at_hz=sweep.quantity("--at", at, "Hz"),
        limit_db=abs(sweep.quantity("--limit", limit, "dB") or 0.0),
        from_hz=sweep.quantity("--from", start, "Hz"),
        to_hz=sweep.quantity("--to", stop, "Hz"),
        delay_s="fit" if delay == "fit" else sweep.quantity("--delay", delay, "s"),
        loss_db=sweep.quantity("--loss", loss, "dB") or 0.0,
        z0_ohm=sweep.quantity("--z0", z0, "ohm"),
        parameter=parameter,
        trace=trace,
        phase=phase,
        frequency_unit=frequency_unit,
        form=form,
        columns=columns,
        touchstone=touchstone,
        csv=csv,
        xlsx=xlsx,
    )
    return finish_each(files, analyse, as_json=as_json, plot=plot)
