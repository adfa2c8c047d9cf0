"""Where to put a loaded dipole's inductor: Ovsyanikov's equation, then a search by VSWR."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from labkit.data.arrays import Complexes, Floats
from labkit.models.radiation import wavenumber

# The search keeps within this factor of a root's inductance, so that it stays on that root.
_INDUCTANCE_REACH = 5.0
# The cost has a long, flat valley that ends in a huge coil at the tip. This keeps the search near
# the root: doubling the inductance must be worth as much as a VSWR falling from 1.5 to 1.4.
_STRAYING = 0.2


@dataclass(frozen=True)
class Inductor:
    """`position_m` is counted from the feed."""

    position_m: float
    inductance_h: float


def design_roots(
    arm_m: float, stub_m: float, radius_m: float, lower_hz: float, upper_hz: float
) -> list[Inductor]:
    """Every place where one inductance makes both the tip and the whole arm resonate.

    A negative inductance solves the equation too, but cannot be built.
    """

    def fraction(position_m: Floats, start_m: float, frequency_hz: float) -> tuple[float, Floats]:
        """The inductance times the distance to the tip, as a fraction that has no poles."""
        logarithm = math.log((arm_m - start_m) / radius_m)
        k = wavenumber(frequency_hz) * (1 + 1 / (2 * logarithm))
        above = 120 * (logarithm - 1) / (4 * np.pi * frequency_hz) * math.cos(k * (arm_m - start_m))
        below = k * np.sinc(k * (arm_m - position_m) / np.pi) * np.cos(k * (position_m - start_m))
        return above, below

    def mismatch(position_m: Floats) -> Floats:
        (a, b), (c, d) = fraction(position_m, stub_m, upper_hz), fraction(position_m, 0, lower_hz)
        return a * d - c * b

    grid_m = np.linspace(stub_m, arm_m, 2000 + int(500 * wavenumber(upper_hz) * arm_m))
    roots = []
    for n in np.flatnonzero(np.diff(np.signbit(mismatch(grid_m)))):
        position_m = brentq(mismatch, grid_m[n], grid_m[n + 1], xtol=1e-12 * arm_m)
        above, below = fraction(position_m, 0, lower_hz)
        if denominator := below * (arm_m - position_m):
            roots.append(Inductor(position_m, float(above / denominator)))
    return roots


def refine(
    start: Inductor,
    span_m: tuple[float, float],
    step_m: float,
    admittances_at: Callable[[float], Complexes],
    bands_hz: Floats,
    cost: Callable[[Complexes], Floats],
) -> tuple[float, Inductor]:
    """The least `cost` downhill from `start`, and the inductor that gives it.

    `admittances_at(position)` is [band, 2, 2], between the feed and a gap there, so that every
    inductance is tried for the price of one solution. `cost` takes impedances as [..., band].
    """

    def best_at(position_m: float) -> tuple[float, Inductor]:
        (y11, y12), (y21, y22) = np.moveaxis(admittances_at(position_m), 0, -1)
        henries, reach = np.array([start.inductance_h]), _INDUCTANCE_REACH
        for _ in range(3):
            henries = henries[0] * np.geomspace(1 / reach, reach, 401)
            load_ohm = 2j * np.pi * bands_hz * henries[:, None]
            costs = cost(1 / (y11 - y12 * y21 * load_ohm / (1 + y22 * load_ohm)))
            costs = costs + _STRAYING * np.log(henries / start.inductance_h) ** 2
            henries, reach = henries[[costs.argmin()]], reach ** (1 / 200)
        return float(costs.min()), Inductor(position_m, float(henries[0]))

    def clipped(position_m: float) -> float:
        return min(max(position_m, span_m[0]), span_m[1])

    best = best_at(clipped(start.position_m))
    for step in (step_m, -step_m):
        while (trial := best_at(clipped(best[1].position_m + step)))[0] < best[0]:
            best = trial
    bounds = [clipped(best[1].position_m + step) for step in (-step_m, step_m)]
    found = minimize_scalar(
        lambda position_m: best_at(position_m)[0], bounds=bounds, options={"xatol": step_m / 100}
    )
    return min(best, best_at(float(found.x)), key=lambda trial: trial[0])
