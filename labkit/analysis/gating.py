"""Time gating of a transmission sweep: keeps the direct path and drops wall echoes.

The gate is a Kaiser-window filter that slides along frequency, so the band edges that it cannot
see past are known exactly.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from labkit.data.arrays import Complexes, Floats, field_db
from labkit.data.charts import Chart, Series
from labkit.data.errors import InputError
from labkit.data.units import format_quantity

# From the direct path, in gate spans: the gate is flat to the first and 60 dB down past the second.
_FLAT, _SHUT = 0.3, 0.7
_KAISER_BETA, _KAISER_WIDTH = 5.65, 3.63
_RINGING_ENDS = 0.4  # the gate still passes 90 % here
_QUIET = 0.01
_LARGEST_NARROW_LOSS = 0.05
_PADDING = 8


@dataclass(frozen=True)
class Gated:
    """`reliable` is False at the band edges. `stray` is the relative error that may be left."""

    values: Complexes
    reliable: NDArray[np.bool]
    stray: Floats
    center_s: float
    chart: Chart


def check_gate(frequencies_hz: Floats, span_s: float) -> int:
    """Refuse a gate that this grid cannot form; count the unreliable points at each edge."""
    count, band_hz = len(frequencies_hz), float(np.ptp(frequencies_hz))
    if not 0 < span_s < np.inf:
        raise InputError("the gate's span must be above zero")
    even_hz = np.linspace(frequencies_hz[0], frequencies_hz[-1], count)
    if count < 21 or not band_hz or np.abs(frequencies_hz - even_hz).max() > 0.02 * band_hz / count:
        raise InputError("a time gate needs at least 21 evenly spaced frequencies")
    step_hz, span = band_hz / (count - 1), format_quantity(span_s, "s", 3)
    if 2 * _SHUT * span_s * step_hz >= 1:
        needed = format_quantity(1 / (3 * span_s), "Hz", 3)
        raise InputError(
            f"the sweep's time response repeats every {format_quantity(1 / step_hz, 's', 3)}, too "
            f"soon for a gate of {span}. Use a frequency step of {needed} or less"
        )
    kernel_hz = _KAISER_WIDTH / ((_SHUT - _FLAT) * span_s)
    if kernel_hz > 0.9 * band_hz:
        raise InputError(
            f"a gate of {span} needs a sweep of over {format_quantity(kernel_hz / 0.9, 'Hz', 3)}. "
            "Widen the sweep or the gate"
        )
    return min(int(np.ceil(kernel_hz / 2 / step_hz)), (count - 1) // 2)


def gate_sweep(
    frequencies_hz: Floats, s21: Complexes, span_s: float, center_s: float | None = None
) -> Gated:
    """Gate about the strongest arrival, with `span_s` between the half-amplitude points.

    A gate that would cut into the antenna's ringing is refused. Give `center_s` only for a weak
    companion of a sweep that has passed that check, such as its crossed polarisation.
    """
    edge, count = check_gate(frequencies_hz, span_s), len(s21)
    step_hz = float(np.ptp(frequencies_hz)) / (count - 1)
    response = np.abs(np.fft.ifft(s21 * np.kaiser(count, 6.0), _PADDING * count))
    tick_s = 1 / (step_hz * len(response))
    if not response.any():
        raise InputError("the sweep holds no signal to gate")
    peak = int(np.argmax(response)) if center_s is None else round(center_s / tick_s)
    response = np.roll(response / response.max(), -peak)

    turn = np.exp(2j * np.pi * np.arange(count) * peak / len(response))
    offset_hz = np.arange(-edge, edge + 1) * step_hz
    kernel = np.sinc(offset_hz * span_s) * np.kaiser(len(offset_hz), _KAISER_BETA)
    values = _smooth(s21 * turn, kernel) / _smooth(np.ones(count), kernel) / turn
    reliable = np.minimum(np.arange(count), np.arange(count)[::-1]) >= edge
    removed = np.abs(s21 - values) / np.maximum(np.abs(values), 1e-300)

    stray = 0.0
    if center_s is None:
        rings = _ringing_ticks(response)
        _check_ringing(rings * tick_s, span_s)
        _check_narrow(frequencies_hz, removed, reliable & (abs(values) > 0.1 * abs(values).max()))
        times_s = np.arange(rings, int(_SHUT * span_s / tick_s) + 1) * tick_s
        passed = np.interp(times_s / span_s, [_FLAT, _SHUT], [1.0, 0.0])
        stray = float(np.max(response[rings : rings + len(times_s)] * passed, initial=0.0))
    at_edges = max(stray, float(removed[~reliable].max()))
    chart = _time_chart(response, tick_s, span_s)
    return Gated(
        values, reliable, np.where(reliable, stray, min(at_edges, 1)), peak * tick_s, chart
    )


def _smooth(values: Complexes | Floats, kernel: Floats) -> Complexes:
    length, half = len(values) + len(kernel), len(kernel) // 2
    full = np.fft.ifft(np.fft.fft(values, length) * np.fft.fft(kernel, length))
    return full[half : half + len(values)]


def _ringing_ticks(response: Floats) -> int:
    """How long the response takes to fall, and stay for a moment, 40 dB down or in the noise."""
    quiet = float(np.clip(3 * np.median(response), _QUIET, 3 * _QUIET))
    ahead = maximum_filter1d(response, _PADDING + 1, mode="wrap", origin=-(_PADDING // 2))
    return int(np.argmax(ahead < quiet)) or len(response)


def _check_ringing(rings_s: float, span_s: float) -> None:
    if rings_s > _RINGING_ENDS * span_s:
        span, rings, needed = (
            format_quantity(time_s, "s", 3) for time_s in (span_s, rings_s, rings_s / _FLAT)
        )
        raise InputError(
            f"a gate of {span} would cut into the antenna's own ringing, which lasts {rings} or "
            f"runs into an echo. Use a gate of {needed} or more, or none"
        )


def _check_narrow(frequencies_hz: Floats, removed: Floats, judged: NDArray[np.bool]) -> None:
    """A sharp resonance rings too faintly to see in time. But an echo spoils the whole band."""
    if judged.any():
        worst = int(np.argmax(removed * judged))
        if removed[worst] > max(_LARGEST_NARROW_LOSS, 5 * float(np.median(removed[judged]))):
            raise InputError(
                "the gate would cut into the antenna's own ringing: it smooths away a narrow "
                f"feature at {format_quantity(frequencies_hz[worst], 'Hz')}. Widen it, or use none"
            )


def _time_chart(response: Floats, tick_s: float, span_s: float) -> Chart:
    ticks = np.arange(-len(response) // 8, 7 * len(response) // 8)
    ticks = ticks[np.abs(ticks) * tick_s < 6 * span_s]
    corners_ns = 1e9 * span_s * np.array([-_SHUT, -0.5, -_FLAT, _FLAT, 0.5, _SHUT])
    series = [
        Series("response", ticks.astype(float) * (1e9 * tick_s), field_db(response[ticks])),
        Series("gate", corners_ns, np.array([-60.0, -6.0, 0.0, 0.0, -6.0, -60.0]), "limit"),
    ]
    return Chart("xy", "Time response", series, "Time after the direct path, ns", "dB", (-80, 5))
