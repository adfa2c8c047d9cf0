"""Chooses where a cut needs more angles."""

import numpy as np

_BEND_DB = 0.5
_ABOVE_ECHO_DB = 6.0


def finer_angles(
    angles_deg: list[float], levels_db: list[float], finest_deg: float, echo_db: float
) -> list[float]:
    """The middles of the steps beside a lobe, a null or a sharp bend, in rising order.

    Nothing is added where the level is down in the room's echo, which has no shape to find.
    """
    order = np.argsort(angles_deg)
    x, y = np.array(angles_deg)[order], np.array(levels_db)[order]
    floor_db = y.max() + echo_db + _ABOVE_ECHO_DB
    y = np.maximum(y, floor_db)
    steps, rises = np.diff(x), np.diff(y)
    off_chord_db = rises[:-1] - (rises[:-1] + rises[1:]) * steps[:-1] / (steps[:-1] + steps[1:])
    wanted = (np.abs(off_chord_db) > _BEND_DB) | (rises[:-1] * rises[1:] < 0)
    split = np.r_[wanted, False] | np.r_[False, wanted]
    split &= (steps / 2 >= finest_deg - 1e-9) & (np.maximum(y[:-1], y[1:]) > floor_db)
    return [round(float(angle), 9) for angle in (x[:-1] + steps / 2)[split]]
