"""The complex fit: resonance circles behind a line of unknown delay and loss.

    m = exp((slope - j turn) t) (a + c t + sum b / (1 + j QL (f/fL - fL/f)))
    S = m / (1 - M m) + D exp(-j echo t)

t runs over one unit across the fitted band. The first line is the model of A. P. Gregory, "Q-factor
measurement by using a vector network analyser", with the exact detuning. M and D stand for
mismatch ripple. They, the slope and c are fitted only where the residual calls for them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from labkit.analysis.resonance.mode import Mode, Trace
from labkit.analysis.resonance.search import Dip
from labkit.analysis.resonance.solver import Solution, propagate, roughness, solve
from labkit.data.arrays import Complexes, Floats

# Places in the parameter vector. Complex values take two; each mode has b, ln QL and ln fL.
_A, _TURN, _SLOPE, _C, _M, _D, _ECHO, _MODES = 0, 2, 3, 4, 6, 8, 10, 11
_TRIAL_TURNS = np.linspace(-9.0, 9.0, 37)
_LARGEST_RIPPLE = 0.15
# Reflections of a raw port, or of a poor adapter, stay under this.
_LARGEST_MISMATCH = 0.35
STEEP_TILT = 0.02
# Above this (-0.05 dB) the level off resonance is an error of calibration, not an antenna's.
_FULL_LEVEL = 0.994


class _Band:
    def __init__(self, frequencies_hz: Floats, s: Complexes) -> None:
        self.centre_hz = (frequencies_hz[0] + frequencies_hz[-1]) / 2
        self.span_hz = frequencies_hz[-1] - frequencies_hz[0]
        self.t = (frequencies_hz - self.centre_hz) / self.span_hz
        self.ratio = frequencies_hz / self.centre_hz
        self.scale = float(np.abs(s).max())
        self.s = s / self.scale

    def evaluate(self, p: Floats) -> tuple[Floats, Floats]:
        rows = np.zeros((len(p), len(self.t)), dtype=complex)
        line = np.exp(complex(p[_SLOPE], -p[_TURN]) * self.t)
        rows[_A], rows[_C] = line, line * self.t
        model = complex(p[_A], p[_A + 1]) * line + complex(p[_C], p[_C + 1]) * rows[_C]
        for k in range(_MODES, len(p), 4):
            q, up = np.exp(p[k + 2]), self.ratio * np.exp(-p[k + 3])
            detuning = 1j * q * (up - 1 / up)
            shape = 1 / (1 + detuning)
            rows[k] = line * shape
            rows[k + 1] = 1j * rows[k]
            term = complex(p[k], p[k + 1]) * rows[k]
            rows[k + 2] = -term * shape * detuning
            rows[k + 3] = term * shape * (1j * q * (up + 1 / up))
            model += term
        rows[_SLOPE] = self.t * model
        rows[_TURN] = -1j * rows[_SLOPE]
        if p[_M:_MODES].any():
            bounce = 1 / (1 - complex(p[_M], p[_M + 1]) * model)
            rows *= bounce**2
            rows[_M], rows[_D] = (model * bounce) ** 2, np.exp(-1j * p[_ECHO] * self.t)
            echo = complex(p[_D], p[_D + 1]) * rows[_D]
            rows[_ECHO] = -1j * self.t * echo
            model = model * bounce + echo
        rows[[_A + 1, _C + 1, _M + 1, _D + 1]] = 1j * rows[[_A, _C, _M, _D]]
        return (self.s - model).view(float), rows.view(float)

    def start(self, dips: Sequence[Dip], kind: str) -> Floats:
        """Try many delays; with the poles from the magnitude, the rest is linear in each."""
        poles = [(dip.centre_hz / dip.width_hz, dip.centre_hz / self.centre_hz) for dip in dips]
        shapes = [1 / (1 + 1j * q * (self.ratio / at - at / self.ratio)) for q, at in poles]
        # The squares take up the error of those poles.
        basis = np.column_stack([np.ones_like(self.s), *shapes, *np.square(shapes)])
        flat = self.s / np.sum(shapes, axis=0) if kind == "transmission" else self.s
        steps, gaps = flat[1:] * flat[:-1].conj(), np.diff(self.t)
        weight = np.abs(self.s[1:] * self.s[:-1])
        if kind != "transmission":
            weight /= np.sum(np.abs(shapes) ** 2, axis=0)[1:] + 0.05
        mean_step = np.angle(np.sum(weight * np.exp(1j * np.angle(steps))))
        angles = mean_step + np.angle(steps * np.exp(-1j * mean_step))
        guess = -(weight @ angles) / (weight @ gaps)
        turns = guess + _TRIAL_TURNS * (1 + (len(dips) - 1) / 2)
        trials = np.empty((len(turns), len(self.t)), dtype=complex)
        trials[0] = self.s * np.exp(1j * turns[0] * self.t)
        trials[1:] = np.exp(1j * (turns[1] - turns[0]) * self.t)
        trials = np.cumprod(trials, axis=0)
        gram = basis.conj().T @ basis + 1e-9 * np.eye(basis.shape[1])
        overlaps = (trials @ basis.conj()).T
        best = int(np.argmax((overlaps.conj() * np.linalg.solve(gram, overlaps)).real.sum(axis=0)))
        count = len(dips) + 1
        linear = np.linalg.solve(gram[:count, :count], overlaps[:count, best])
        p = np.zeros(_MODES + 4 * len(dips))
        p[:3] = linear[0].real, linear[0].imag, turns[best]
        p[_MODES:] = np.column_stack([linear[1:].real, linear[1:].imag, np.log(poles)]).ravel()
        return p


def fit_circles(
    frequencies_hz: Floats,
    s: Complexes,
    dips: Sequence[Dip],
    kind: str,
    thru: float,
    at_terminals: bool,
) -> list[Mode]:
    """Fit one band with a resonance at each of `dips`."""
    band = _Band(frequencies_hz, s)
    start = band.start(dips, kind)
    free = [_A, _A + 1, _TURN, *range(_MODES, len(start))]
    solution = solve(band.evaluate, start, free)
    extra = [_C, _C + 1] if kind == "transmission" else [_SLOPE]
    if len(s) >= 2 * len(free) and _gain_from(band, solution, free, extra) > 12:
        free += extra
        solution = solve(band.evaluate, solution.values, free)
    if kind == "reflection" and len(s) >= 60 and roughness(solution.residual, 2) < 0.8:
        solution = _with_ripple(band, solution, free) or solution

    tilt = _tilt(band, solution) if kind == "reflection" else 0.0
    # No line has a negative delay. With such a tilt too, the whole sweep is the antenna's.
    feed_rad = solution.values[_TURN] * band.centre_hz / band.span_hz
    at_terminals = at_terminals or bool(tilt > STEEP_TILT and -2 < feed_rad < 0)
    own_level = at_terminals and band.scale * abs(complex(*solution.values[:2])) < _FULL_LEVEL
    derive = partial(_derive, band, kind, thru, at_terminals, own_level)
    values, uncertainties = propagate(derive, solution)
    doubts = np.zeros_like(values)
    if kind != "reflection" and (plain := _without_delay(band, solution, free)):
        solution, with_delay = plain, values
        values, uncertainties = propagate(derive, solution)
        doubts = np.abs(values - with_delay) / 2

    p = solution.values
    residual = solution.residual.view(complex) * band.scale
    line = band.scale * complex(p[_A], p[_A + 1]) * np.exp(complex(p[_SLOPE], -p[_TURN]) * band.t)
    line = line / np.abs(line) if own_level else line
    bare = (band.s - complex(p[_D], p[_D + 1]) * np.exp(-1j * p[_ECHO] * band.t)) * band.scale
    bare /= 1 + complex(p[_M], p[_M + 1]) * bare / band.scale
    trace = Trace(frequencies_hz, s, s - residual, roughness(solution.residual, 2), -bare / line)
    ripple = abs(complex(p[_M], p[_M + 1])) + abs(complex(p[_D], p[_D + 1]))
    uncertainties = np.hypot(uncertainties * trace.inflation, doubts)
    modes = [
        Mode.from_fit(trace, value, u, overlapping=len(dips) > 1, ripple=ripple)
        for value, u in zip(
            values.reshape(-1, len(dips)).T, uncertainties.reshape(-1, len(dips)).T, strict=True
        )
    ]
    return [replace(mode, tilt=tilt, own_level=own_level) for mode in modes]


def cable_residual(frequencies_hz: Floats, s: Complexes) -> float:
    """The rms left by a bare line behind a mismatched port; infinite if that cannot be it."""
    band, phase = _Band(frequencies_hz, s), np.unwrap(np.angle(s))
    start = np.zeros(_MODES)
    start[_TURN] = -np.polyfit(band.t, phase, 1)[0]
    basis = np.column_stack([np.exp(-1j * start[_TURN] * band.t), np.ones_like(s)])
    start[[_A, _A + 1, _D, _D + 1]] = np.linalg.lstsq(basis, band.s)[0].view(float)
    start[_M] = 1e-6
    solution = solve(band.evaluate, start, [_A, _A + 1, _TURN, _SLOPE, _M, _M + 1, _D, _D + 1])
    far, source, near = (abs(complex(*solution.values[k : k + 2])) for k in (_A, _M, _D))
    # Over less than a turn, a line and a resonance look alike.
    likely = solution.values[_TURN] > 5 and near < far and source * far < _LARGEST_MISMATCH
    return band.scale * (solution.cost / len(s)) ** 0.5 if likely else np.inf


def _tilt(band: _Band, solution: Solution) -> float:
    """A line's loss grows no faster than the frequency; see `Mode.tilt`."""
    p = solution.values
    loss = max(-np.log(band.scale * abs(complex(p[_A], p[_A + 1]))), 0.0)
    slope = abs(p[_SLOPE]) - 3 * abs(solution.covariance[_SLOPE, _SLOPE]) ** 0.5
    excess = slope * band.centre_hz / band.span_hz - loss
    return float(max(excess, 0.0) / np.exp(p[_MODES + 2 :: 4].min()))


def _gain_from(band: _Band, solution: Solution, free: list[int], extra: list[int]) -> float:
    """By how many noise variances the cost would fall with `extra` set free (a score test)."""
    rows = band.evaluate(solution.values)[1][free + extra]
    rows /= np.sqrt((rows * rows).sum(axis=1, keepdims=True)) + 1e-300
    gradient = rows @ solution.residual
    fall = gradient @ np.linalg.solve(rows @ rows.T + 1e-12 * np.eye(len(rows)), gradient)
    return float(fall * len(solution.residual) / (solution.cost + 1e-24))


def _without_delay(band: _Band, fitted: Solution, free: list[int]) -> Solution | None:
    """The fit with no delay, if a small delay only soaks up a residual that is not plain noise.

    In S21 a small delay looks much like leakage, so such a residual bends it first.
    """
    power = np.abs(fitted.residual.view(complex)) ** 2
    spiky = power.max() > (np.log(len(power)) + 7) * power.mean()
    if abs(fitted.values[_TURN]) > 0.5 or not (spiky or roughness(fitted.residual, 2) < 0.7):
        return None
    start = fitted.values.copy()
    start[_TURN] = 0.0
    plain = solve(band.evaluate, start, [index for index in free if index != _TURN])
    return plain if plain.cost < 1.3 * fitted.cost else None


def _with_ripple(band: _Band, plain: Solution, free: list[int]) -> Solution | None:
    """The fit with an echo and a re-reflection, if they are small and explain the residual."""
    count = len(band.t)
    even = np.interp(np.linspace(-0.5, 0.5, count), band.t, plain.residual.view(complex))
    turns = -2 * np.pi * (count - 1) * np.fft.fftfreq(8 * count)
    strongest = turns[np.argmax(np.abs(np.fft.fft(even, 8 * count)))]
    best = None
    # An echo under a turn away from the line's own delay cannot be told from the resonator.
    for echo, extra in ((0.0, [_M, _M + 1]), (strongest, [_ECHO])):
        if abs(echo - plain.values[_TURN]) < 4:
            continue
        start = plain.values.copy()
        size = np.mean(plain.residual.view(complex) * np.exp(1j * echo * band.t))
        start[_D:_MODES] = size.real, size.imag, echo
        trial = solve(band.evaluate, start, [*free, _D, _D + 1, *extra])
        p = trial.values
        small = np.abs(p[_M:_ECHO]).max() < _LARGEST_RIPPLE and abs(p[_ECHO] - p[_TURN]) > 4
        if small and trial.cost < (best.cost if best else 0.7 * plain.cost):
            best = trial
    return best


def _derive(
    band: _Band, kind: str, thru: float, at_terminals: bool, own_level: bool, p: Floats
) -> Floats:
    """For each row of parameters, the quantities of `Mode.from_fit`, each for every mode."""
    b = p[:, _MODES::4] + 1j * p[:, _MODES + 1 :: 4]
    q_loaded, at = np.exp(p[:, _MODES + 2 :: 4]), np.exp(p[:, _MODES + 3 :: 4])
    gain = band.scale * np.exp(p[:, [_SLOPE]] * (at - 1) * band.centre_hz / band.span_hz)
    a = p[:, [_A]] + 1j * p[:, [_A + 1]]
    if kind == "transmission":
        share = 1 - np.abs(b) * gain / thru
    else:
        # The unloaded modes ring where S/a is -1 (0 for a notch): the eigenvalues below. For one
        # mode this is the usual QL/Q0 = 1 - d/2, with d projected on the detuned direction.
        half_width = at / (2 * q_loaded)
        pull = 1j * half_width * b / a / (2 if kind == "reflection" else 1)
        roots = at - 1 + 1j * half_width + pull
        if at.shape[1] > 1:
            matrix = (roots - pull)[:, None, :] * np.eye(at.shape[1]) + pull[:, None, :]
            roots = np.sort(np.linalg.eigvals(np.nan_to_num(matrix)), axis=1)
            roots = roots[:, np.argsort(np.argsort(at[0]))]
        share = roots.imag / half_width
    delay_s = p[:, [_TURN]] / (2 * np.pi * band.span_hz) + 0 * at
    q_unloaded = q_loaded / share
    if at_terminals:
        q_unloaded = _terminal_q(band, p, 1 + roots, own_level)
    if own_level:
        share = 0.5 + (share - 0.5) * np.abs(a) * gain
    columns = (at * band.centre_hz, q_loaded, q_unloaded, 1 / share - 1)
    symmetric = q_loaded / (1 - np.abs(b / a))
    return np.hstack([*columns, np.abs(b) * gain, np.abs(a) * gain, delay_s, symmetric])


def _terminal_q(band: _Band, p: Floats, ratio: Complexes, own_level: bool) -> Floats:
    """Q of the modes that ring with the terminals open (shorted, for a series resonance).

    Newton's method moves each complex frequency `ratio` to where the model is ±1.
    A resistance that slopes slows the decay but stores nothing, so its part is taken out.
    """
    a = p[:, [_A]] + 1j * p[:, [_A + 1]]
    b = ((p[:, _MODES::4] + 1j * p[:, _MODES + 1 :: 4]) / a)[:, None, :]
    q, at = np.exp(p[:, None, _MODES + 2 :: 4]), np.exp(p[:, None, _MODES + 3 :: 4])
    level = band.scale * a if own_level else a / np.abs(a)
    rate = (own_level * p[:, [_SLOPE]] - 1j * p[:, [_TURN]]) * band.centre_hz / band.span_hz
    sign = -np.sign((a * np.exp(rate * (ratio.real - 1))).real)[:1]
    for _ in range(12):
        up = ratio[:, :, None] / at
        lower = 1 + 1j * q * (up - 1 / up)
        wanted = sign / level * np.exp(-rate * (ratio - 1))
        circles = (b / lower).sum(axis=2)
        slope = (-1j * b * q * (up + 1 / up) / lower**2).sum(axis=2) / ratio
        # The reciprocals are all but linear in frequency.
        miss = 1 / circles - 1 / (wanted - 1)
        ratio = ratio + miss / (slope / circles**2 + rate * wanted / (wanted - 1) ** 2)
    turning = (slope / wanted + rate) * ratio
    return np.asarray(np.abs(ratio * turning.imag / turning) / (2 * ratio.imag))
