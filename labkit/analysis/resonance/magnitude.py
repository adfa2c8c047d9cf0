"""The fit to a magnitude alone, which cannot tell undercoupling from overcoupling.

This is the method of S. E. Bankov, "Antennas of satellite navigators", section 1.6, applied to the
whole dip. The book's last step is misprinted: the right form is Q0 = 2 QL / (1 ± |S11|min).
"""

import numpy as np

from labkit.analysis.resonance.mode import Mode, Trace
from labkit.analysis.resonance.search import Dip
from labkit.analysis.resonance.solver import propagate, roughness, solve
from labkit.data.arrays import Floats
from labkit.data.result import Figure


def fit_magnitude(
    frequencies_hz: Floats, magnitude: Floats, dip: Dip, kind: str, thru: float, regime: str | None
) -> Mode:
    """Fit |S| = level exp(slope t) sqrt((floor² + y²) / (1 + y²)), y = QL (f/fL - fL/f).

    In transmission the numerator is 1.
    """
    top = float(magnitude.max())
    t = (frequencies_hz - dip.centre_hz) / np.ptp(frequencies_hz)
    peak = kind == "transmission"

    def evaluate(p: Floats) -> tuple[Floats, Floats]:
        q, up = np.exp(p[0]), frequencies_hz / dip.centre_hz * np.exp(-p[1])
        y = q * (up - 1 / up)
        upper = np.ones_like(y) if peak else p[4] ** 2 + y**2 + 1e-18
        model = np.exp(p[2] + p[3] * t) * np.sqrt(upper / (1 + y**2))
        by_y = model * y * ((not peak) / upper - 1 / (1 + y**2))
        rows = [by_y * y, -by_y * q * (up + 1 / up), model, model * t, model * p[4] / upper]
        return magnitude / top - model, np.array(rows)

    def derive(p: Floats) -> Floats:
        q, level, floor = np.exp(p[:, 0]), top * np.exp(p[:, 2]), np.abs(p[:, 4])
        if kind == "reflection":
            shares = [(1 + floor) / 2, (1 - floor) / 2]
        else:
            shares = [1 - level / thru if peak else floor] * 2
        answers = [answer for share in shares for answer in (q / share, 1 / share - 1)]
        return np.column_stack([dip.centre_hz * np.exp(p[:, 1]), q, *answers])

    floor = max(float(magnitude.min()) / top, 0.01)
    start = np.array([np.log(dip.centre_hz / dip.width_hz), 0.0, 0.0, 0.0, floor])
    solution = solve(evaluate, start, [0, 1, 2, 3] if peak else [0, 1, 2, 3, 4])
    fitted = magnitude - top * solution.residual
    trace = Trace(frequencies_hz, magnitude, fitted, roughness(solution.residual, 1))
    values, u = propagate(derive, solution)
    u *= trace.inflation
    under, over = ([Figure(values[k], u[k]) for k in pair] for pair in ((2, 3), (4, 5)))
    if kind != "reflection":
        regime = "under"
    chosen = {"under": under, "over": over, None: [Figure(None)] * 2}[regime]
    figures = {
        "frequency": Figure(values[0], u[0], "Hz"),
        "q_loaded": Figure(values[1], u[1]),
        "q_unloaded": chosen[0],
        "coupling": chosen[1],
    }
    if kind == "reflection":
        for name, (q_unloaded, coupling) in (("undercoupled", under), ("overcoupled", over)):
            figures |= {f"q_unloaded_{name}": q_unloaded, f"coupling_{name}": coupling}
    level = top * float(np.exp(solution.values[2]))
    depth = level if peak else level * (1 - abs(solution.values[4]))
    return Mode(trace, values[0], values[1], depth, level, figures)
