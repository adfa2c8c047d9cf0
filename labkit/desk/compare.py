"""Lays a measurement over a model file, a NEC deck or another tool's export."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace

from labkit.analysis.compare.tolerances import Tolerances
from labkit.analysis.compare.verdict import Comparison
from labkit.data.charts import Table
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.pattern import Cut
from labkit.data.result import Figure, Result, worst_verdict
from labkit.data.units import format_quantity
from labkit.desk.compare_exports import holds_same_kind, versus_export
from labkit.desk.compare_inputs import MAX_PATTERNS, Contents, FileOptions, read_curves
from labkit.desk.compare_planes import Placing, in_plane, placings, stated_plane
from labkit.desk.versus import compare_steps, join_steps
from labkit.desk.versus_measured import Measured, MeasuredPattern, step_curves
from labkit.desk.versus_model import Family, range_warnings, versus
from labkit.models.base import Model
from labkit.models.catalog import as_antenna, is_model_file, load_model

__all__ = ["FileOptions", "Tolerances", "compare"]

_MOST_CHARTED = 3


def compare(
    measured: PathLike | UserFile | Mapping[str, Result],
    model: PathLike | UserFile | Model,
    tolerances: Tolerances | None = None,
    *,
    options: FileOptions | None = None,
    model_options: FileOptions | None = None,
    frequencies_hz: Mapping[str, float | None] | None = None,
    executor: Executor | None = None,
) -> Result:
    """`rms_difference`, each figure's difference, overlay charts and a verdict.

    `measured` is a file with a pattern, an S11 sweep or gain against frequency; or a run's steps
    by name, with their `frequencies_hz` if those are not the model's. `model` is a model, its
    file, a NEC deck, or any file that could be a measurement. The options say what either file
    does not. The solves that the model's tolerances need go through `executor`.
    """
    tolerances, options = tolerances or Tolerances(), options or FileOptions()
    if isinstance(measured, Mapping):
        contents, title = Contents([]), "the run"
    else:
        file = open_file(measured)
        contents, title = read_measured(file, options), file.name
    reference, name = _reference(model, contents, model_options or FileOptions())
    with about(f"{title} against {name}"):
        if isinstance(measured, Mapping) and isinstance(reference, Model):
            at_hz = frequencies_hz or {}
            result = compare_steps(measured, reference, tolerances, at_hz, executor=executor)
        elif isinstance(measured, Mapping) and isinstance(reference, Contents):
            result = _steps_against_export(measured, reference, tolerances)
        elif isinstance(reference, Model):
            placed = [possible_placings(c, reference, options)[0] for c in contents.curves]
            result = compare_placed(placed, Family.of(reference, executor), tolerances)
        else:
            result = _against_export(contents, reference, tolerances, options)
        if isinstance(reference, Model):
            result.warnings += [f"model: {text}" for text in reference.warnings()]
            result.warnings += range_warnings(reference, contents.curves)
            result.notes.append(f"the model assumes: {reference.assumptions}")
        else:
            result.warnings += [f"model: {text}" for text in reference.warnings]
            result.notes[:0] = [f"model: {text}" for text in reference.notes]
    result.title = f"{title} against {name}"
    result.warnings[:0], result.notes[:0] = contents.warnings, contents.notes
    return result


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Name the files in a refusal that comes from deeper down."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def read_measured(file: UserFile, options: FileOptions) -> Contents:
    contents = read_curves(file, options)
    chosen = in_plane(contents.curves, options.plane)
    if len(chosen) < len(contents.curves):
        contents.notes.append(f"only the file's plane {options.plane} is used")
        contents.curves = chosen
    if len(contents.curves) > MAX_PATTERNS:
        raise file.error(f"over the limit of {MAX_PATTERNS} patterns. Choose with --frequency")
    return contents


def possible_placings(
    measured: Measured, model: Model, options: FileOptions
) -> Sequence[Placing | Measured]:
    """The ways in which a curve from a file may be laid on the model, best fitting first."""
    if isinstance(measured, MeasuredPattern):
        return placings(measured, as_antenna(model), options)
    return [measured]


def compare_placed(
    placed: list[Placing | Measured], family: Family, tolerances: Tolerances
) -> Result:
    results = []
    for each in placed:
        comparison, measured = Comparison(), each.measured if isinstance(each, Placing) else each
        if isinstance(each, Placing):
            (comparison.warnings if each.inferred else comparison.notes).append(each.remark)
            if each.measured.item.frequency_hz is None:
                at = format_quantity(as_antenna(family.model).frequency, "Hz")
                comparison.notes.append(
                    f"the file gives no frequency, so the model's {at} is used; see --frequency"
                )
        versus(comparison, measured, family, tolerances)
        results.append(_concluded(comparison, measured))
    return _joined(results)


def _reference(
    model: PathLike | UserFile | Model, measured: Contents, options: FileOptions
) -> tuple[Model | Contents, str]:
    if isinstance(model, Model):
        return model, model.name or f"a {model.kind} model"
    file = open_file(model)
    if is_model_file(file) or file.name.lower().endswith((".toml", ".nec")):
        return load_model(file), file.name
    export = read_curves(file, options)
    if measured.curves and not holds_same_kind(export, measured.curves[0]):
        theirs, ours = (each.curves[0].description for each in (export, measured))
        raise file.error(f"it holds {theirs}, and the measurement is {ours}. Export the same kind")
    return export, file.name


def _against_export(
    contents: Contents, export: Contents, tolerances: Tolerances, options: FileOptions
) -> Result:
    results = []
    for measured in contents.curves:
        if isinstance(measured, MeasuredPattern) and isinstance(measured.item, Cut):
            # An export does not say where its E plane is, so a label cannot place the cut.
            cut, letter = stated_plane(measured.item, options.plane)
            if letter and options.plane:
                raise InputError("an export has no E or H plane. Give one like phi=0 or theta=90")
            measured = replace(measured, item=measured.item if letter else cut)
        comparison = Comparison()
        versus_export(comparison, measured, export, tolerances)
        results.append(_concluded(comparison, measured))
    return _joined(results)


def _steps_against_export(
    steps: Mapping[str, Result], export: Contents, tolerances: Tolerances
) -> Result:
    results = {}
    for name, step in steps.items():
        for measured in step_curves(step):
            if holds_same_kind(export, measured):
                if isinstance(measured, MeasuredPattern) and isinstance(measured.item, Cut):
                    # A step's plane and component are those of the bench, not of the export's axes.
                    measured = MeasuredPattern(replace(measured.item, phi_deg=None, theta_deg=None))
                comparison = Comparison()
                versus_export(comparison, measured, export, tolerances)
                results[name] = _concluded(comparison, measured)
    return join_steps(results)


def _concluded(comparison: Comparison, measured: Measured) -> Result:
    result = comparison.result()
    result.figures = {"rms_difference": Figure(None, None, "dB")} | result.figures
    if result.verdict is None:
        result.verdict = "inconclusive"
        result.warnings.append("nothing was judged: no tolerance applies to what could be compared")
    if isinstance(measured, MeasuredPattern):
        at_hz = measured.item.frequency_hz
        parts = measured.item.label, at_hz and format_quantity(at_hz, "Hz")
        result.title = ", ".join(str(part) for part in parts if part)
    return result


def _joined(results: list[Result]) -> Result:
    """Of several patterns the worst is the main one."""
    if len(results) == 1:
        return results[0]
    for number, result in enumerate(results, 1):
        result.title = result.title or f"pattern {number}"
    order = ("fail", "inconclusive", "pass")
    worst = min(
        results,
        key=lambda r: (order.index(r.verdict or "pass"), -(r.figures["rms_difference"].value or 0)),
    )
    charted = results if len(results) <= _MOST_CHARTED else [worst]
    rows = [[r.title, r.figures["rms_difference"].value, r.verdict] for r in results]
    listing = Table("Each pattern", ("pattern", "rms difference, dB", "verdict"), rows)
    return replace(
        worst,
        verdict=worst_verdict(result.verdict for result in results),
        results=results,
        extra={"checks": [c | {"step": r.title} for r in results for c in r.extra["checks"]]},
        warnings=[f"{r.title}: {text}" for r in results for text in r.warnings],
        notes=[f"the figures are of the worst pattern: {worst.title}", *worst.notes],
        tables=[*worst.tables, listing],
        charts=[replace(c, title=f"{r.title}: {c.title}") for r in charted for c in r.charts],
    )
