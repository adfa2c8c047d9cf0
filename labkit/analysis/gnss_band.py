"""A GNSS antenna's figures against frequency."""

from collections.abc import Sequence

import numpy as np

from labkit.analysis.gnss import curve_series
from labkit.data.charts import Chart
from labkit.data.errors import InputError
from labkit.data.pattern import Curve
from labkit.data.result import Figure, Result
from labkit.data.units import display_unit

# The figures of each frequency that `gnss_band_figures` draws, and which end of each is worse.
_BAND = {
    "rhcp_zenith": ("RHCP at zenith", np.argmin),
    "axial_ratio_zenith": ("Axial ratio at zenith", np.argmax),
    "down_up_zenith": ("Down/up at zenith", np.argmax),
    "down_up_low": ("Down/up at the lowest elevation", np.argmax),
    "multipath_error": ("Multipath error", np.argmax),
}


def gnss_band_figures(results: Sequence[Result]) -> Result:
    """`gnss_figures` of several frequencies, against frequency.

    Each figure `NAME_band` is the worst over the band, and `gain_drop` is the spread of the
    right-hand level at zenith. `data` holds a `Curve` `NAME_band` for each.
    """
    known = sorted(
        (
            (figure.value, r)
            for r in results
            if (figure := r.figures.get("frequency")) and figure.value
        ),
        key=lambda pair: pair[0],
    )
    if len(known) < 2:
        raise InputError("figures against frequency need patterns at two frequencies or more")
    frequency_hz = np.array([hz for hz, _ in known])
    scale, symbol = display_unit(frequency_hz[-1], "Hz")
    band, series = Result(title="GNSS figures against frequency"), {}
    for name, (label, worst) in _BAND.items():
        figures = [result.figures.get(name, Figure(None)) for _, result in known]
        values, u = (np.array([getattr(f, key) for f in figures], float) for key in ("value", "u"))
        given = np.flatnonzero(np.isfinite(values))
        if not len(given):
            continue
        figure = figures[given[worst(values[given])]]
        band.figures[f"{name}_band"] = figure
        if len(given) < len(values):
            band.warnings.append(f"{name}_band leaves out {len(values) - len(given)} frequencies")
        spread = None if np.isnan(u).all() else u
        curve = Curve("frequency", "Hz", frequency_hz, name, figure.unit, values, spread)
        band.data[f"{name}_band"] = curve
        series[name] = curve_series(label, curve, scale)
    if gain := band.data.get("rhcp_zenith_band"):
        band.figures["gain_drop"] = Figure(np.nanmax(gain.y) - np.nanmin(gain.y), None, "dB")
    for title, names in (
        ("Down/up ratio against frequency", ("down_up_zenith", "down_up_low")),
        ("Zenith against frequency", ("rhcp_zenith", "axial_ratio_zenith")),
    ):
        if shown := [series[name] for name in names if name in series]:
            band.charts.append(Chart("xy", title, shown, f"Frequency, {symbol}", "dB"))
    return band
