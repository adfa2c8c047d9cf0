"""`labkit fit`"""

from pathlib import Path
from typing import Annotated

import typer

from labkit.cli import compare_options as shared
from labkit.cli.output import JsonOption, PlotOption, finish
from labkit.data.errors import InputError


def command(
    measured: shared.MeasuredArgument,
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file or a NEC deck.")],
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY...",
            help="The keys to fit, as in: --vary permittivity loss_tangent. Also aperture[2], "
            "element.turns, or a deck's SY symbol.",
        ),
    ],
    further_keys: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="KEY")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A new file for the model. Default: MODEL-fitted.toml."),
    ] = None,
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
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """Fit a model's keys to a measurement, and save the fitted model."""
    given = dict(locals())
    from labkit.desk.fit import fit, free_name, save_fitted

    keys = further_keys or []
    if keys and not measured.exists() and Path(keys[-1]).exists():
        # The keys came before the files.
        *keys, first, second = str(measured), str(model), *keys
        measured, model = Path(first), Path(second)
    source, frequencies_hz, planned = shared.measurement(measured)
    result = fit(
        source,
        model,
        [*vary, *keys],
        shared.tolerances(given, planned),
        options=shared.file_options(given),
        frequencies_hz=frequencies_hz,
        out=out,
    )
    if out is None and result.verdict == "pass":
        try:
            save_fitted(result, free_name(model))
        except InputError as error:
            result.warnings.append(f"the fitted model was not saved: {error}")
    elif out is None:
        result.notes.append("a model that does not pass is saved only with --out")
    return finish(result, as_json=as_json, plot=plot)
