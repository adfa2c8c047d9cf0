"""Results and charts as JSON, for the page to draw."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labkit.data.charts import Chart, Series, SphereChart, Table
from labkit.data.errors import LabkitError
from labkit.data.result import Result

MOST_ROWS = 400
# A finer sphere is thinned for drawing, and its title says so.
MOST_SPHERE_LINES = 361

Json = dict[str, Any]


def error_text(error: Exception) -> str:
    if isinstance(error, LabkitError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'system error'}: {error.strerror or error}"
    return f"internal error ({error!r})"


def result_view(result: Result) -> Json:
    return {
        "title": result.title,
        "verdict": result.verdict,
        "figures": {name: str(figure) for name, figure in result.figures.items()},
        "warnings": result.warnings,
        "notes": result.notes,
        "charts": [chart_view(chart) for chart in result.charts],
        "tables": [_table_view(table) for table in result.tables],
    }


def chart_view(chart: Chart | SphereChart) -> Json:
    view: Json = {"kind": chart.kind, "title": chart.title}
    if isinstance(chart, Chart):
        view |= {"x_label": chart.x_label, "y_label": chart.y_label}
        y_range = chart.y_range and numbers(chart.y_range)
        return view | {"y_range": y_range, "series": [_series_view(s) for s in chart.series]}
    rows, columns = (math.ceil(count / MOST_SPHERE_LINES) or 1 for count in chart.values.shape)
    if max(rows, columns) > 1:
        view["title"] += " (thinned for drawing)"
    return view | {
        "theta_deg": numbers(chart.theta_deg[::rows]),
        "phi_deg": numbers(chart.phi_deg[::columns]),
        "values": numbers(chart.values[::rows, ::columns].round(3)),
        "unit": chart.unit,
        "value_range": chart.value_range and numbers(chart.value_range),
    }


def numbers(values: ArrayLike) -> Any:
    """Nested lists, with null for what JSON cannot hold, which a plot leaves as a gap."""
    array = np.asarray(values, dtype=float)
    finite = np.isfinite(array)
    if finite.all():
        return array.tolist()
    boxed = array.astype(object)
    boxed[~finite] = None
    return boxed.tolist()


def _series_view(series: Series) -> Json:
    band = series.band and [numbers(edge) for edge in series.band]
    view = {"label": series.label, "style": series.style, "band": band}
    return view | {"x": numbers(series.x), "y": numbers(series.y)}


def _table_view(table: Table) -> Json:
    return {
        "title": table.title,
        "columns": list(table.columns),
        "rows": [[Table.cell_text(cell) for cell in row] for row in table.rows[:MOST_ROWS]],
        "hidden": max(len(table.rows) - MOST_ROWS, 0),
    }
