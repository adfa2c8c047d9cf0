"""Signs that a grid of directions was cut short, in files that declare no count."""

import numpy as np

from labkit.data.arrays import Floats


def is_cut_short(theta_deg: Floats, phi_deg: Floats) -> bool:
    """Whether the rows of a grid stop part of the way through its last line."""
    for slow, fast in ((theta_deg, phi_deg), (phi_deg, theta_deg)):
        runs = _runs(slow)
        if len(runs) > 2 and np.ptp(runs[:-1]) == 0 and runs[-1] < runs[0] > 4:
            at_pole = slow is theta_deg and slow[-1] % 180 == 0 and runs[-1] == 1
            same = np.array_equal(fast[-runs[-1] :], fast[: runs[-1]])
            # A grid may leave out the end that repeats its start.
            repeat = runs[-1] == runs[0] - 1 and abs(fast[runs[0] - 1] - fast[0]) == 360
            return same and not at_pole and not repeat
    return False


def early_end(theta_deg: Floats, phi_deg: Floats) -> list[str]:
    """A warning if an even grid stops after a whole line, but where no scan is planned to."""
    for name, slow in (("phi", phi_deg), ("theta", theta_deg)):
        runs = _runs(slow)
        if len(runs) < 3 or np.ptp(runs) or runs[0] < 5:
            continue
        lines_deg = slow[:: runs[0]]
        step_deg, span_deg = np.ptp(lines_deg[:2]), np.ptp(lines_deg)
        if np.ptp(np.diff(lines_deg)) > 0.02 * step_deg:
            continue
        first_deg, last_deg = lines_deg[[0, -1]]
        # Polar cuts through the axis fill the sphere in half a turn.
        both_sides = name == "phi" and (theta_deg.min() < 0 or theta_deg.max() > 180)
        whole = span_deg + step_deg > (179.9 if both_sides else 359.9)
        square = round(span_deg if name == "phi" else last_deg, 1) % 90 == 0
        centred = round(first_deg + last_deg, 1) in (0, 180, 360)
        if not (whole or square or centred):
            return [f"the grid stops at {name} {last_deg:g} deg: is the file cut short?"]
    return []


def _runs(values: Floats) -> np.ndarray:
    return np.asarray(np.diff(np.r_[0, np.flatnonzero(np.diff(values)) + 1, len(values)]))
