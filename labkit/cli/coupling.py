"""`labkit coupling`"""

from functools import partial

from labkit.cli import sweep_options as sweep
from labkit.cli.output import JsonOption, PlotOption, finish_each


def command(
    files: sweep.SweepFiles,
    start: sweep.FromOption = None,
    stop: sweep.ToOption = None,
    parameter: sweep.ParameterOption = None,
    trace: sweep.TraceOption = None,
    frequency_unit: sweep.FrequencyUnitOption = None,
    form: sweep.FormOption = None,
    columns: sweep.ColumnsOption = "",
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """The coupling of two resonators, such as an antenna-filter's, from the two dips of |S11|."""
    from labkit.desk.coupling import analyse_coupling

    analyse = partial(
        analyse_coupling,
        from_hz=sweep.quantity("--from", start, "Hz"),
        to_hz=sweep.quantity("--to", stop, "Hz"),
        parameter=parameter,
        trace=trace,
        frequency_unit=frequency_unit,
        form=form,
        columns=columns,
    )
    return finish_each(files, analyse, as_json=as_json, plot=plot)
