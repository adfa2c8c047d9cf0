"""Measured gain against frequency, laid over a model's on any grid."""

from collections.abc import Sequence

import numpy as np

from labkit.analysis.compare.levels import rms, scatter
from labkit.analysis.compare.sweeps import within
from labkit.analysis.compare.tolerances import Tolerances
from labkit.analysis.compare.verdict import FEWEST_POINTS, Comparison
from labkit.data.arrays import Floats
from labkit.data.charts import Chart, Series
from labkit.data.result import Figure
from labkit.data.units import display_unit

_SLIDES = 41


def compare_gains(
    comparison: Comparison,
    name: str,
    measured: Series,
    models: Sequence[Series],
    tolerances: Tolerances,
    *,
    slide: float = 0.0,
) -> None:
    """Gain in dBi against frequency in Hz. The model may `slide` by that fraction of frequency."""
    nominal, shared = models[0], within(measured.x, models[0].x)
    grid_hz, seen_dbi = measured.x[shared], measured.y[shared]
    span_hz = np.ptp(measured.x)
    share = float(np.ptp(grid_hz) / span_hz) if span_hz and shared.any() else float(shared.any())
    comparison.require_overlap(share, len(grid_hz), min(FEWEST_POINTS, len(measured.x)))
    scale, unit = display_unit(measured.x[-1], "Hz")
    spread_dbi = np.array([model.y for model in models])
    band = (spread_dbi.min(axis=0), spread_dbi.max(axis=0)) if models[1:] else None
    series = [
        Series(
            "measured",
            measured.x / scale,
            measured.y,
            "points" if len(measured.x) < 30 else "line",
            measured.band,
        ),
        Series("model", nominal.x / scale, np.maximum(nominal.y, -60), "model", band),
    ]
    title = f"{name.replace('_', ' ').capitalize()} against model"
    comparison.charts.append(Chart("xy", title, series, f"Frequency, {unit}", "dBi"))
    if not len(grid_hz):
        comparison.figures["rms_difference"] = Figure(None, None, "dB")
        return
    floor_dbi = max(seen_dbi.max(), np.interp(grid_hz, nominal.x, nominal.y).max())
    floor_dbi += tolerances.floor

    def expected_dbi(by: float) -> Floats:
        rows = [np.interp(grid_hz / (1 + by), model.x, model.y) for model in models]
        return np.asarray(np.maximum(rows, floor_dbi))

    model_dbi = expected_dbi(0.0)
    counted = np.maximum(seen_dbi, model_dbi[0]) > floor_dbi
    offset_db = float(np.mean((seen_dbi - model_dbi[0])[counted]))
    taken_db = offset_db if tolerances.align_level else 0.0
    if tolerances.align_level:
        comparison.notes.append(f"{taken_db:z.2f} dB was taken from the measurement to align it")
    laid_dbi = np.maximum(seen_dbi - taken_db, floor_dbi)
    excess_db = min(
        rms((laid_dbi - np.clip(laid_dbi, rows.min(axis=0), rows.max(axis=0)))[counted])
        for rows in map(expected_dbi, np.linspace(-slide, slide, _SLIDES if slide else 1))
    )
    difference_db = (laid_dbi - model_dbi[0])[counted]
    u_db = None if measured.band is None else float(np.median(measured.band[1] - measured.y)) / 2
    difference = Figure(rms(difference_db), u_db, "dB")
    comparison.add_difference("rms_difference", difference, excess_db, tolerances.gain)
    comparison.figures |= {
        "max_difference": Figure(np.abs(difference_db).max(), None, "dB"),
        "mean_difference": Figure(offset_db, u_db, "dB"),
        "level_offset": Figure(taken_db, None, "dB"),
        "floor": Figure(tolerances.floor, None, "dB"),
    }
    peak = Figure(seen_dbi.max(), u_db or scatter(difference_db) or None, "dBi")
    peaks_dbi = model_dbi.max(axis=1)
    comparison.add_figure(f"peak_{name}", peak, Figure(peaks_dbi[0], None, "dBi"), peaks_dbi)
