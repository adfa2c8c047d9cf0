"""The budget of a Q fit. A fit has no formula to differentiate, so it is repeated."""

from collections.abc import Callable, Mapping

import numpy as np

from labkit.analysis.budget import Budget, ErrorSources, linearity_share
from labkit.data.arrays import Complexes, Floats
from labkit.data.result import Figure

FITTED = ("frequency", "q_loaded", "q_unloaded", "coupling")


def q_budget(
    frequencies_hz: Floats,
    s11: Complexes,
    figures: Mapping[str, Figure],
    refit: Callable[[Complexes], Mapping[str, Figure]],
    shapes: Mapping[str, Complexes],
    errors: ErrorSources,
) -> dict[str, Figure]:
    """The fitted `figures` again, with budgets.

    `refit` gives those of another sweep, or none. `shapes` are what a unit of each residual error
    of the VNA adds to the sweep.
    """
    hz, _, q_unloaded, coupling = (figures[name].value for name in FITTED)
    if not (hz and q_unloaded and coupling):
        return {}
    residual = 10 ** (errors.directivity / 20) / 2**0.5
    changes = [(n, residual * part * shape) for n, shape in shapes.items() for part in (1, 1j)]
    changes.append(("linearity", s11 * (10 ** (errors.linearity * linearity_share(s11) / 20) - 1)))

    # The fit's own uncertainty grows with ripple in its residual. What the stated errors explain of
    # that must not count twice, so noise is judged on a clean resonator with the same scatter.
    noise = float(np.median(np.abs(np.diff(s11, 3))) / np.sqrt(20 * np.log(2)))
    z = coupling / (1 + 1j * q_unloaded * (frequencies_hz / hz - hz / frequencies_hz))
    scatter = np.random.default_rng(0).normal(0, noise / 2**0.5, 2 * len(z)).view(complex)
    clean = refit((z - 1) / (z + 1) + scatter)
    left = (figures["fit_residual"].value or 0.0) * 2 * coupling / (1 + coupling)
    explained = noise**2 + sum(np.mean(np.abs(change) ** 2) for _, change in changes)
    unexplained = max(1 - explained / left**2, 0.0) ** 0.5 if left else 0.0

    budget, found = Budget(), {}
    refits = [(budget.error(source, 1.0), refit(s11 + change)) for source, change in changes]
    for name in FITTED:
        figure = figures[name]
        value = figure.value or 0.0
        quantity = value + budget.error("noise", clean.get(name, figure).u or 0.0)
        quantity += budget.error("misfit", unexplained * (figure.u or 0.0))
        for error, moved in refits:
            quantity += error * ((moved.get(name, figure).value or value) - value)
        if name == "q_unloaded":
            # The fit takes the feed's reactance for a length of line, and so leaves out the energy
            # stored in it. A reactance delays by a radian at most; any more is really line.
            delay_rad = abs(2 * np.pi * hz * (figures["line_delay"].value or 0.0))
            quantity += budget.error("feed reactance", coupling * min(delay_rad, 1.0) / 4)
        found[name] = budget.figure(quantity, figure.unit)
    return found
