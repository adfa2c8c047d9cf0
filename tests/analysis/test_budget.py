import numpy as np
import pytest

from labkit.analysis.budget import Budget, budget_tables


def test_the_end_gauge_of_the_gum():
    """JCGM 100:2008, H.1, in nanometres: contributions of 25, 9.7, 2.9 and 16.6 make 32."""
    budget = Budget()
    standard = 50_000_623 + budget.error("standard", 25)
    difference = 215 + sum(budget.error("difference", u) for u in (5.8, 3.9, 6.7))
    expansion = budget.error("expansion", 0.58e-6) * (-0.1 + budget.error("bench", 0.41))
    heating = (11.5e-6 + budget.error("coefficient", 1.2e-6)) * budget.error("heating", 0.029)
    figure = budget.figure(standard + difference - standard * (expansion + heating), "nm")
    assert (figure.value, round(figure.u)) == (50_000_838, 32)
    expected = {"standard": 25, "heating": 16.6, "difference": 9.7, "expansion": 2.9}
    assert dict(figure.budget) == pytest.approx(expected, abs=0.1)
    (table,) = budget_tables({"length": figure}, "length", "absent")
    assert [row[0] for row in table.rows] == [*expected, "combined", "expanded, k = 2"]


def test_impedance_uncertainty_agrees_with_monte_carlo():
    budget, gamma = Budget(), 0.3 - 0.35j
    figures = budget.impedance_figures(gamma + budget.phasor("noise", 0.004), 50.0)
    draws = gamma + 0.004 / 2**0.5 * np.random.default_rng(1).normal(size=80_000).view(complex)
    z, size = 50 * (1 + draws) / (1 - draws), np.abs(draws)
    spreads = {"vswr": (1 + size) / (1 - size), "resistance": z.real, "reactance": z.imag}
    for name, values in spreads.items():
        assert figures[name].value == pytest.approx(values.mean(), rel=1e-3)
        assert figures[name].u == pytest.approx(values.std(), rel=0.02)
