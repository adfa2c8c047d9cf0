"""The width of the band in which a model's response stays within a limit."""

from collections.abc import Callable

import numpy as np

from labkit.data.arrays import Floats


def band_width_hz(margin: Callable[[Floats], Floats], inside_hz: float) -> float | None:
    """Of the unbroken band round `inside_hz` where `margin` is not negative.

    None if the margin is negative there, or if the band has no edge within 90 % to either side.
    """
    from scipy.optimize import brentq

    edges_hz = []
    for side in (-1, 1):
        grid_hz = inside_hz * (1 + side * np.append(0, np.geomspace(1e-7, 0.9, 600)))
        outside = np.flatnonzero(margin(grid_hz) < 0)
        if not len(outside) or outside[0] == 0:
            return None
        last_hz, next_hz = grid_hz[outside[0] - 1 : outside[0] + 1]
        edges_hz.append(brentq(lambda f: margin(np.array([f]))[0], last_hz, next_hz))
    return float(edges_hz[1] - edges_hz[0])
