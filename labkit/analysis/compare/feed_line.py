"""The line between the plane of a measurement and the antenna's terminals."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from labkit.data.arrays import Complexes, Floats

# A line's loss shows only where the antenna reflects nearly everything.
STRONG_REFLECTION = 0.8
LEAST_GAIN = 0.3  # 10 dB there and back


@dataclass(frozen=True)
class FeedLine:
    """A matched line. The phase is free of the delay, as a waveguide's is."""

    center_hz: float = 0.0
    delay_s: float = 0.0  # one way
    phase_rad: float = 0.0  # there and back, at `center_hz`
    gain: float = 1.0  # there and back

    @property
    def loss_db(self) -> float:
        """One way."""
        return 0.0 - 10 * math.log10(self.gain)

    def factor(self, frequencies_hz: Floats) -> Complexes:
        turn = self.phase_rad - 4 * np.pi * self.delay_s * (frequencies_hz - self.center_hz)
        return np.asarray(self.gain * np.exp(1j * turn))


@dataclass(frozen=True)
class KnownLine:
    """What is known of a feed line: its delay and phase (`turn`), its gain, both or neither."""

    turn: FeedLine | None = None
    gain: float | None = None

    def completed(self, found: FeedLine) -> FeedLine:
        """The line, with what is not known taken from `found`."""
        return replace(self.turn or found, gain=found.gain if self.gain is None else self.gain)


def find_line(frequencies_hz: Floats, measured: Complexes, model: Complexes) -> FeedLine:
    """The line that best turns the model's reflection into the measured one."""
    center_hz, span_hz = float(frequencies_hz.mean()), float(np.ptp(frequencies_hz))
    product, offset_hz = measured * model.conj(), frequencies_hz - center_hz

    def aligned(delay_s: float) -> complex:
        return complex(product @ np.exp(4j * np.pi * delay_s * offset_hz))

    delay_s = 0.0
    if len(product) >= 5 and span_hz > 0:
        # The spectrum over an even grid finds the right turn; the true grid then refines it.
        count = int(np.clip(span_hz / np.median(np.diff(frequencies_hz)) + 1.5, 5, 20_001))
        even_hz = np.linspace(frequencies_hz[0], frequencies_hz[-1], count)
        real, imag = (np.interp(even_hz, frequencies_hz, p) for p in (product.real, product.imag))
        delays_s = np.fft.fftfreq(8 * count, span_hz / (count - 1)) / 2
        start_s = delays_s[np.argmax(np.abs(np.fft.ifft(real + 1j * imag, 8 * count)))]
        best = minimize_scalar(
            lambda steps: -abs(aligned(start_s + steps * delays_s[1])),
            bounds=(-1.5, 1.5),
            method="bounded",
            options={"xatol": 1e-7},
        )
        delay_s = float(start_s + best.x * delays_s[1])
    phase_rad = float(np.angle(aligned(delay_s)))
    return FeedLine(center_hz, delay_s, phase_rad, find_gain(measured, model))


def find_gain(measured: Complexes, model: Complexes) -> float:
    """The line's gain there and back, from where both reflect strongly; 1 if it cannot be told."""
    seen, expected = np.abs(measured), np.abs(model)
    strong = (expected > max(STRONG_REFLECTION, 0.9 * expected.max())) & (seen > 0.9 * seen.max())
    gain = float(np.median(seen[strong] / expected[strong])) if strong.any() else 1.0
    return gain if LEAST_GAIN <= gain < 1 else 1.0
