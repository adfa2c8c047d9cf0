"""Turns the figures of several frequencies into curves and charts against frequency."""

from collections.abc import Sequence

import numpy as np

from labkit.analysis.gnss import curve_series
from labkit.data.charts import Chart
from labkit.data.pattern import Curve
from labkit.data.result import Figure, Result
from labkit.data.units import display_unit


def add_band_curves(result: Result, names: Sequence[str]) -> None:
    """For each figure of `result.results` among `names`, add a chart and `data["NAME_band"]`."""
    frequencies_hz = np.array([each.figures["frequency"].value for each in result.results], float)
    scale, symbol = display_unit(frequencies_hz[-1], "Hz")
    for name in names:
        figures = [each.figures.get(name, Figure(None)) for each in result.results]
        values, u = (np.array([getattr(f, key) for f in figures], float) for key in ("value", "u"))
        if np.isfinite(values).sum() < 2:
            continue
        unit = max(figure.unit for figure in figures)
        spread = None if np.isnan(u).all() else u
        curve = Curve("frequency", "Hz", frequencies_hz, name, unit, values, spread)
        result.data[f"{name}_band"] = curve
        title = f"{name.replace('_', ' ').capitalize()} against frequency"
        series = [curve_series("", curve, scale)]
        result.charts.append(Chart("xy", title, series, f"Frequency, {symbol}", unit))
