"""`labkit compare`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli import compare_options as shared
from labkit.cli.output import JsonOption, PlotOption, finish


def command(
    measured: shared.MeasuredArgument,
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model file, a NEC deck or a solver's export.")
    ],
    tolerance: shared.Tolerance = None,
    floor: shared.Floor = None,
    sector: shared.Sector = None,
    align_pointing: shared.AlignPointing = False,
    align_level: shared.AlignLevel = None,
    kind: shared.Kind = None,
    frequency: shared.Frequency = None,
    plane: shared.Plane = None,
    frame: shared.Frame = None,
    component: shared.Component = None,
    zero: shared.Zero = None,
    mirror: shared.Mirror = False,
    uncertainty: shared.Uncertainty = None,
    delay: shared.Delay = None,
    loss: shared.Loss = None,
    phase: shared.Phase = None,
    parameter: shared.Parameter = None,
    trace: shared.Trace = None,
    form: shared.Form = None,
    frequency_unit: shared.FrequencyUnit = None,
    column: shared.Column = None,
    headings: shared.Headings = None,
    angle_column: shared.AngleColumn = None,
    angle_unit: shared.AngleUnit = None,
    scale: shared.Scale = None,
    sheet: shared.Sheet = None,
    model_kind: shared.Kind = None,
    model_form: shared.Form = None,
    model_parameter: shared.Parameter = None,
    model_trace: shared.Trace = None,
    model_frequency_unit: shared.FrequencyUnit = None,
    model_column: shared.ModelColumn = None,
    model_headings: shared.Headings = None,
    model_angle_column: shared.AngleColumn = None,
    model_angle_unit: shared.AngleUnit = None,
    model_scale: shared.Scale = None,
    model_sheet: shared.Sheet = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """Lay a measurement over a model, and give the differences and a verdict.

    The options that start with --model say of an export what the others say of the measurement.
    """
    given = dict(locals())
    from labkit.desk.compare import compare

    source, frequencies_hz, planned = shared.measurement(measured)
    result = compare(
        source,
        model,
        shared.tolerances(given, planned),
        options=shared.file_options(given),
        model_options=shared.file_options(given, "model_"),
        frequencies_hz=frequencies_hz,
    )
    if not as_json:
        # The table already shows these.
        sides = ("_measured", "_model", "_difference")
        tabled = {name.removesuffix(sides[1]) for name in result.figures if name.endswith(sides[1])}
        shown = {name + side for name in tabled for side in sides}
        result.figures = {name: f for name, f in result.figures.items() if name not in shown}
    return finish(result, as_json=as_json, plot=plot)
