"""Fits a model's keys to a measured file or to a run, and saves the fitted model."""

import itertools
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from labkit.analysis.compare.feed_line import KnownLine
from labkit.analysis.compare.tolerances import Tolerances
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.result import Result
from labkit.desk.compare import about, compare_placed, possible_placings, read_measured
from labkit.desk.compare_inputs import FileOptions
from labkit.desk.compare_planes import Placing
from labkit.desk.fit_model import Fitted, fit_result, fit_targets, varied_parameters
from labkit.desk.fit_steps import fit_steps
from labkit.desk.fit_targets import SweepTarget, make_target
from labkit.desk.versus_measured import Measured, MeasuredSweep
from labkit.desk.versus_model import Family, range_warnings
from labkit.formats.writers import new_file
from labkit.models.base import Model
from labkit.models.catalog import is_model_file, load_model
from labkit.models.parameters import Parameter

# Another plane is preferred to the one that suits the start only if it fits this much better.
_CLEARLY_BETTER = 0.7


def fit(
    measured: PathLike | UserFile | Mapping[str, Result],
    model: PathLike | UserFile | Model,
    vary: str | Sequence[str],
    tolerances: Tolerances | None = None,
    *,
    options: FileOptions | None = None,
    frequencies_hz: Mapping[str, float | None] | None = None,
    out: PathLike | None = None,
    executor: Executor | None = None,
) -> Result:
    """A figure for each key in `vary`, and the verdict and charts before and after the fit.

    `measured` is as for `compare`. `data["model"]` is the fitted model; if `model` is a file,
    `data["model_text"]` is that file with the fitted values, and `out` names a new file for it.
    Batches of solves go through `executor`, which may be a pool of processes.
    """
    tolerances, options, file = tolerances or Tolerances(), options or FileOptions(), None
    source = measured if isinstance(measured, Mapping) else open_file(measured)
    contents = read_measured(source, options) if isinstance(source, UserFile) else None
    if not isinstance(model, Model):
        file = open_file(model)
        if not (is_model_file(file) or file.name.lower().endswith((".toml", ".nec"))):
            raise file.error(
                "a fit needs a model file or a NEC deck: an export has no keys to vary"
            )
        model = load_model(file)
    if out is not None:
        _check_output(Path(out), file)
    name = file.name if file else f"a {model.kind} model"
    title = f"{name} fitted to {source.name if isinstance(source, UserFile) else 'the run'}"
    with about(name):
        parameters = varied_parameters(model, vary)
    with about(title):
        if contents is not None:
            choices = [possible_placings(curve, model, options) for curve in contents.curves]
            fitted, placed = _best_fit(choices, model, parameters, tolerances, executor)
            before, after = (
                compare_placed(placed, Family.of(each, executor), tolerances)
                for each in (model, fitted.model)
            )
            result = fit_result(fitted, before, after, file)
            result.warnings += contents.warnings + range_warnings(fitted.model, contents.curves)
            result.notes[:0] = contents.notes
        else:
            assert isinstance(source, Mapping)
            result = fit_steps(
                source,
                model,
                vary,
                tolerances,
                file=file,
                frequencies_hz=frequencies_hz,
                executor=executor,
            )
    result.title = title
    if out is not None:
        save_fitted(result, out)
    return result


def save_fitted(result: Result, path: PathLike) -> None:
    """Write the fitted model as a new file, and name it in the result."""
    with new_file(path) as scratch:
        scratch.write_text(result.data["model_text"], "utf-8")
    result.extra["model_file"] = str(path)


def free_name(model: Path) -> Path:
    """MODEL-fitted.toml in the current folder, numbered if that is taken."""
    stem = f"{model.stem}-fitted"
    names = (Path(f"{stem}-{n}.toml" if n > 1 else f"{stem}.toml") for n in itertools.count(1))
    return next(name for name in names if not name.exists())


def _check_output(path: Path, model_file: UserFile | None) -> None:
    """Before the fit, which may be long."""
    if model_file is None:
        raise InputError('a model built in Python has no file to rewrite: use data["model"]')
    if path.exists():
        raise InputError(f"{path}: this file exists. Give another name")
    if path.suffix.lower() == ".nec":
        raise InputError(f"{path}: the fitted model is a model file, even of a deck. End it .toml")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder")


def _best_fit(
    choices: Sequence[Sequence[Placing | Measured]],
    model: Model,
    parameters: list[Parameter],
    tolerances: Tolerances,
    executor: Executor | None,
) -> tuple[Fitted, list[Placing | Measured]]:
    """A lone cut of unknown plane is fitted in each; several go where they suit the start."""
    ways = [[each] for each in choices[0]] if len(choices) == 1 else [[c[0] for c in choices]]
    best, refusals = None, []
    for placed in ways:
        curves = [each.measured if isinstance(each, Placing) else each for each in placed]
        try:
            targets = [make_target(curve, model, tolerances) for curve in curves]
            fitted = fit_targets(model, parameters, targets, executor)
        except InputError as error:
            refusals.append(error)
            continue
        if isinstance(curves[0], MeasuredSweep) and isinstance(targets[0], SweepTarget):
            line = targets[0].line(fitted.fit.point.own[0])
            placed = [replace(curves[0], line=KnownLine(line, line.gain))]
        if best is None or fitted.misfit < _CLEARLY_BETTER * best[0].misfit:
            best = fitted, placed
    if best is None:
        raise refusals[0]
    return best
