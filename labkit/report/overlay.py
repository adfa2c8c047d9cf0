"""Lays the steps of several runs over each other."""

from collections.abc import Sequence
from dataclasses import replace

from labkit.data.charts import Chart, SphereChart, Table
from labkit.data.result import Result
from labkit.runs.record import Run


def run_labels(runs: Sequence[Run]) -> list[str]:
    names = [run.folder.resolve().name for run in runs]
    unique = len(set(names)) == len(names)
    return names if unique else [f"{index}: {name}" for index, name in enumerate(names, 1)]


def overlaid_steps(runs: Sequence[Run]) -> dict[str, Result]:
    """For each step name, the runs' figures side by side and their like charts as one."""
    labelled = list(zip(run_labels(runs), runs, strict=True))
    names = dict.fromkeys(name for run in runs for name in run.measured)
    return {
        name: _overlay({label: r.measured[name] for label, r in labelled if name in r.measured})
        for name in names
    }


def _overlay(results: dict[str, Result]) -> Result:
    figures = dict.fromkeys(name for result in results.values() for name in result.figures)
    rows = [
        (name, *(str(result.figures.get(name, "–")) for result in results.values()))
        for name in figures
    ]
    curves: dict[tuple[str, ...], Chart] = {}
    maps: list[Chart | SphereChart] = []
    for label, result in results.items():
        for chart in result.charts:
            if isinstance(chart, SphereChart):
                maps.append(replace(chart, title=f"{label}: {chart.title}"))
                continue
            series = [
                replace(each, label=f"{label}: {each.label}" if chart.series[1:] else label)
                for each in chart.series
            ]
            # The axes' labels hold their units, so only like charts meet.
            key = (chart.kind, chart.title, chart.x_label, chart.y_label)
            curves[key] = _joined(curves.get(key), replace(chart, series=series))
    return Result(
        warnings=[f"{label}: {text}" for label, each in results.items() for text in each.warnings],
        charts=[*curves.values(), *maps],
        tables=[Table("", ("Figure", *results), rows)],
    )


def _joined(first: Chart | None, second: Chart) -> Chart:
    if first is None:
        return second
    y_range = None
    if first.y_range and second.y_range:
        ends = (*first.y_range, *second.y_range)
        y_range = (min(ends), max(ends))
    return replace(first, series=[*first.series, *second.series], y_range=y_range)
