"""Options that many commands share, and printing results for people or as JSON."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table as Grid

from labkit.cli.main import print_error
from labkit.data.charts import Table
from labkit.data.errors import InputError
from labkit.data.result import Result, worst_verdict

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Save a plot (.png, .svg or .pdf).")
]

_VERDICTS = {"pass": (0, "green"), "fail": (1, "red"), "inconclusive": (4, "yellow")}
_MOST_ROWS = 40


def console(*, stderr: bool = False) -> Console:
    """A console that prints users' text as it is, never as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def finish(result: Result, *, as_json: bool, plot: Path | None = None) -> int:
    """Save the plot, print the result and return the exit status."""
    _save_plot([result], plot)
    print_result(result, as_json=as_json)
    return _exit_status([result])


def finish_each(
    files: Sequence[Path],
    analyse: Callable[[Path], Result],
    *,
    as_json: bool,
    plot: Path | None = None,
) -> int:
    """Like `finish`, for each file in order. A refused file does not stop the others."""
    outcomes: list[Result | InputError] = []
    for file in files:
        try:
            outcomes.append(analyse(file))
        except InputError as error:
            outcomes.append(error)
    results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
    _save_plot(results, plot)
    for outcome in outcomes:
        if isinstance(outcome, Result):
            print_result(outcome, as_json=as_json)
        else:
            print_error(str(outcome), as_json=as_json)
    return _exit_status(results) if len(results) == len(files) else InputError.exit_status


def finish_files(paths: Sequence[Path], *, as_json: bool) -> int:
    """Print the names of the files that a command wrote."""
    names = [str(path) for path in paths]
    print(json.dumps(Result(extra={"files": names}).to_json()) if as_json else "\n".join(names))
    return 0


def print_result(result: Result, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.to_json(), allow_nan=False), flush=True)
        return
    screen = console()
    if result.title:
        screen.print(result.title, style="bold", soft_wrap=True)
    figures = Grid(box=None, show_header=False, padding=(0, 0, 0, 2))
    for name, figure in result.figures.items():
        figures.add_row(name, str(figure))
    for name, value in result.extra.items():
        if isinstance(value, str | int | float):
            figures.add_row(name, str(value))
    for column in figures.columns:
        column.overflow = "fold"
    screen.print(figures)
    for table in result.tables:
        screen.print(_grid(table))
    for note in result.notes:
        screen.print(f"note: {note}", style="dim", soft_wrap=True)
    for warning in result.warnings:
        screen.print(f"warning: {warning}", style="yellow", soft_wrap=True)
    if result.verdict:
        screen.print(f"verdict: {result.verdict}", style=f"bold {_VERDICTS[result.verdict][1]}")


def _grid(table: Table) -> Grid:
    hidden = len(table.rows) - _MOST_ROWS
    caption = f"and {hidden} more rows" if hidden > 0 else None
    grid = Grid(title=table.title, title_justify="left", caption=caption, box=box.SIMPLE_HEAD)
    for column in table.columns:
        grid.add_column(column, overflow="fold")
    for row in table.rows[:_MOST_ROWS]:
        grid.add_row(*(Table.cell_text(cell) for cell in row))
    return grid


def _save_plot(results: Sequence[Result], plot: Path | None) -> None:
    if plot is None or not results:
        return
    from labkit.report.plots import save_charts

    charts = [
        replace(chart, title=f"{Path(result.title).name}: {chart.title}") if results[1:] else chart
        for result in results
        for chart in result.charts
    ]
    save_charts(charts, plot)


def _exit_status(results: Sequence[Result]) -> int:
    verdict = worst_verdict(result.verdict for result in results)
    return _VERDICTS[verdict][0] if verdict else 0
