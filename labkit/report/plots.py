"""Draws charts with matplotlib, to a file or as SVG for a report."""

import io
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labkit.data.charts import Chart, SphereChart
from labkit.data.errors import InputError
from labkit.data.files import PathLike
from labkit.data.pattern import unit_vectors

_COLOURS = ("#0b62a4", "#d1495b", "#2a9d6f", "#e09f1f", "#7851a9", "#4d4d4d", "#17a2b8")
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.5},
    "points": {"linestyle": "none", "marker": "o", "markersize": 2.8},
    "model": {"linewidth": 1.3, "linestyle": "--"},
    "limit": {"linewidth": 1.0, "linestyle": ":", "color": "#222222"},
}
# Labels may be users' text, so "$" must not start a formula.
_LOOK: Any = {"font.size": 9, "text.parse_math": False, "svg.fonttype": "none", "grid.alpha": 0.4}
_PANEL_INCHES = (5.2, 4.0)
# Left, bottom, right and top. Round charts keep room for a legend beside them.
_MARGINS = {
    "xy": (0.15, 0.125, 0.97, 0.885),
    "map": (0.12, 0.125, 0.97, 0.885),
    "solid": (0.0, 0.04, 0.95, 0.9),
    "polar": (0.06, 0.13, 0.72, 0.81),
    "smith": (0.02, 0.02, 0.72, 0.88),
}
_FILE_TYPES = (".png", ".svg", ".pdf", ".jpg")

AnyChart = Chart | SphereChart


def save_charts(charts: Sequence[AnyChart], path: PathLike) -> None:
    """Draw the charts side by side into one PNG, SVG, PDF or JPEG file."""
    if Path(path).suffix.lower() not in _FILE_TYPES:
        raise InputError(f"{path}: end the plot's name in one of {', '.join(_FILE_TYPES)}")
    if not charts:
        raise InputError(f"{path}: this result has nothing to plot")
    with matplotlib.rc_context(_LOOK):
        try:
            _draw(charts).savefig(Path(path), dpi=120)
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror})") from None


def chart_svg(chart: AnyChart) -> str:
    """One chart as an `<svg>` element."""
    stream = io.StringIO()
    with matplotlib.rc_context(_LOOK):
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        _draw([chart], fitted=False).savefig(stream, format="svg", dpi=130, metadata=blank)
    return "<svg" + stream.getvalue().split("<svg", 1)[1]


def _draw(charts: Sequence[AnyChart], *, fitted: bool = True) -> Figure:
    """Fitting the margins to the labels draws everything twice, so a report's are fixed."""
    columns = min(len(charts), 2 if len(charts) <= 4 else 3)
    rows = math.ceil(len(charts) / columns)
    size = (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows)
    figure = Figure(figsize=size, layout="constrained" if fitted else None)
    if not fitted:
        figure.subplots_adjust(*_MARGINS[charts[0].kind])
    for index, chart in enumerate(charts, 1):
        projection = {"polar": "polar", "solid": "3d"}.get(chart.kind)
        axes = figure.add_subplot(rows, columns, index, projection=projection)
        axes.set_title(textwrap.fill(chart.title, 56), fontsize=10, fontweight="bold")
        if isinstance(chart, Chart):
            _draw_curves(axes, chart)
        else:
            _draw_sphere(axes, chart)
    return figure


def _draw_curves(axes: Any, chart: Chart) -> None:
    axes.set_prop_cycle(color=_COLOURS)
    polar = chart.kind == "polar"
    # A radius below the centre would be drawn on the opposite side.
    floor = chart.y_range[0] if polar and chart.y_range else -np.inf
    for series in chart.series:
        x = np.radians(series.x) if polar else series.x
        y = np.maximum(series.y, floor)
        (line,) = axes.plot(x, y, label=series.label or None, **_STYLES[series.style])
        if series.band is not None:
            low, high = (np.maximum(edge, floor) for edge in series.band)
            axes.fill_between(x, low, high, color=line.get_color(), alpha=0.18, linewidth=0)
    if chart.y_range:
        axes.set_ylim(*chart.y_range)
    if chart.kind == "smith":
        _draw_smith_grid(axes)
    elif polar:
        axes.set_theta_zero_location("N")
        axes.set_theta_direction(-1)
        ticks_deg = range(0, 360, 30)
        axes.set_thetagrids(ticks_deg, [f"{a if a <= 180 else a - 360}°" for a in ticks_deg])
        axes.set_rlabel_position(165)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.tick_params(axis="y", labelsize=7.5)
        axes.set_xlabel(chart.y_label)
    else:
        axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(axis="x", nbins=7)
        axes.grid(True)
    if sum(bool(series.label) for series in chart.series) > 1:
        beside = {"loc": "upper left", "bbox_to_anchor": (0.96, 1.1), "frameon": False}
        axes.legend(fontsize=8, **({} if chart.kind == "xy" else beside))


def _draw_smith_grid(axes: Any) -> None:
    span = np.tan(np.linspace(0, np.pi / 2, 120, endpoint=False))
    both_signs = np.concatenate([-span[::-1], span])
    steps = (0.2, 0.5, 1.0, 2.0, 5.0)
    curves = [step + 1j * both_signs for step in (0.0, *steps)]
    curves += [span + 1j * sign * step for step in (0.0, *steps) for sign in (1, -1)]
    for index, impedance in enumerate(curves):
        gamma = (impedance - 1) / (impedance + 1)
        shade = "#cccccc" if index else "#555555"
        axes.plot(gamma.real, gamma.imag, color=shade, linewidth=0.6, zorder=0)
    for step in steps:
        axes.text((step - 1) / (step + 1), 0.01, f"{step:g}", fontsize=7, color="#666666")
        for sign, mark in ((1, "+"), (-1, "−")):
            rim = 1.1 * (1j * sign * step - 1) / (1j * sign * step + 1)
            label = f"{mark}j{step:g}"
            axes.text(rim.real, rim.imag, label, fontsize=7, ha="center", va="center")
    axes.set(xlim=(-1.18, 1.18), ylim=(-1.18, 1.18), aspect="equal")
    axes.axis("off")


def _draw_sphere(axes: Any, chart: SphereChart) -> None:
    low, high = chart.value_range or (np.nanmin(chart.values), np.nanmax(chart.values))
    shades = matplotlib.cm.ScalarMappable(matplotlib.colors.Normalize(low, high), "viridis")
    if chart.kind == "map":
        mesh = {"norm": shades.norm, "cmap": shades.cmap, "shading": "nearest", "rasterized": True}
        axes.pcolormesh(chart.phi_deg, chart.theta_deg, chart.values, **mesh)
        axes.set(xlabel="φ, deg", ylabel="θ, deg")
        axes.invert_yaxis()
    else:
        phi_deg, values = chart.phi_deg, np.nan_to_num(chart.values, nan=low)
        if len(phi_deg) > 2 and 360 - np.ptp(phi_deg) <= 1.5 * np.max(np.diff(phi_deg)):
            phi_deg, values = np.append(phi_deg, phi_deg[0] + 360), np.c_[values, values[:, 0]]
        radius = np.clip((values - low) / ((high - low) or 1.0), 0, None)
        points = radius[..., None] * unit_vectors(chart.theta_deg[:, None], phi_deg)[0]
        surface = {"rcount": 46, "ccount": 60, "linewidth": 0, "rasterized": True}
        axes.plot_surface(*np.moveaxis(points, -1, 0), facecolors=shades.to_rgba(values), **surface)
        axes.set(xlabel="x", ylabel="y", zlabel="z", xticks=[], yticks=[], zticks=[])
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.labelpad = -12
        axes.set_aspect("equal")
    axes.figure.colorbar(shades, ax=axes, label=chart.unit, shrink=0.85)
