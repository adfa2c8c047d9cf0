"""Lengths are in wavelengths of the upper band, as in Ovsyanikov's tables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.arrays import LIGHT_SPEED_M_S
from labkit.data.errors import InputError
from labkit.models.catalog import build_model
from labkit.models.loaded_dipole_design import design_roots
from support.nec2c import deck_of, run_nec2c

WAVE_M = LIGHT_SPEED_M_S / 900e6


def monopole(arm, ratio=3, **keys):
    sizes = {"arm_length": arm * WAVE_M, "wire_diameter": 0.0034, "monopole": True}
    common = {"kind": "loaded-dipole", "frequency": 900e6, "bands": (900e6 / ratio, 900e6)}
    return build_model(common | sizes | keys)


def values(model):
    return {name: figure.value for name, figure in model.solve().figures.items()}


@pytest.mark.parametrize(
    ("arm", "position", "microhenry"),
    [(0.56, 0.485, 0.428), (0.62, 0.510, 0.171), (0.63, 0.517, 0.147)],
)
def test_the_design_table(arm, position, microhenry):
    (root,) = design_roots(arm * WAVE_M, WAVE_M / 4, 0.0017, 300e6, 900e6)
    assert root.position_m / WAVE_M == pytest.approx(position, abs=6e-4)
    assert root.inductance_h * 1e6 == pytest.approx(microhenry, abs=6e-4)


@given(st.floats(0.4, 2.5), st.floats(1.5, 7))
def test_every_crossing_of_the_papers_two_curves_is_a_root(arm, ratio):
    def henries(position, start, hz):
        logarithm = np.log((arm - start) * WAVE_M / 0.0017)
        k = 2 * np.pi * hz / 900e6 * (1 + 1 / (2 * logarithm))
        bracket = 1 / np.tan(k * (arm - position)) - np.tan(k * (position - start))
        return 120 * (logarithm - 1) / (4 * np.pi * hz) * bracket

    roots = design_roots(arm * WAVE_M, WAVE_M / 4, 0.0017, 900e6 / ratio, 900e6)
    found = np.array([root.position_m / WAVE_M for root in roots])
    for curve in (henries(found, 0.25, 900e6), henries(found, 0, 900e6 / ratio)):
        assert curve == pytest.approx([root.inductance_h for root in roots], rel=1e-5)
    grid = np.linspace(0.25, arm, 20_001)[1:-1]
    upper, lower = henries(grid, 0.25, 900e6), henries(grid, 0, 900e6 / ratio)
    no_pole = ~np.diff(np.signbit(upper)) & ~np.diff(np.signbit(lower))
    for crossing in grid[:-1][np.diff(np.signbit(upper - lower)) & no_pole]:
        assert np.abs(found - crossing).min() < 2e-4


@pytest.mark.slow
@pytest.mark.parametrize(("arm", "position", "lower_vswr"), [(0.56, 0.51, 1.6), (0.63, 0.56, 1.5)])
def test_refining_lands_near_the_papers_refined_design(arm, position, lower_vswr):
    refined, plain = values(monopole(arm)), values(monopole(arm, refine=False))
    assert refined["inductor_position"] / WAVE_M == pytest.approx(position, abs=0.035)
    assert refined["vswr_lower"] < min(lower_vswr, plain["vswr_lower"])
    assert refined["vswr_upper"] < min(1.4, plain["vswr_upper"])


def test_the_stub_cuts_off_the_tip_at_ratio_2_but_at_ratio_3_only_with_the_inductor():
    even = values(monopole(0.48, 2.04))
    assert even["tip_current_upper"] < -20
    assert "inductance" not in even
    # The paper measured 1.33 with a coaxial stub.
    assert even["vswr_upper"] == pytest.approx(1.33, abs=0.1)
    odd = values(monopole(0.71, inductance=0))
    assert odd["tip_current_upper"] > -10
    assert odd["vswr_lower"] < 1.5
    bare, loaded = values(monopole(0.63, inductance=0)), values(monopole(0.63))
    assert loaded["tip_current_upper"] < -20 < bare["tip_current_upper"]
    assert loaded["vswr_lower"] < 1.5 < 3 < bare["vswr_lower"]


@pytest.mark.slow
def test_a_dipole_is_two_monopoles():
    half, whole = monopole(0.63), monopole(0.63, monopole=False, z0=100)
    assert values(whole)["inductance"] == pytest.approx(values(half)["inductance"], rel=0.02)
    bands_hz = np.array(half.bands)
    assert whole.impedance(bands_hz) == pytest.approx(2 * half.impedance(bands_hz), rel=0.01)


def test_the_lower_band_against_nec2c():
    model = monopole(0.63, wire_diameter=0.001, stub_spacing=0.008)
    printed = run_nec2c(deck_of(model.solver.structure, 300e6))
    assert model.impedance(np.array([300e6])) == pytest.approx(printed.impedances, abs=8)


def test_all_roots_are_listed_and_the_currents_plotted():
    result = monopole(1.0, refine=False).solve()
    assert [root.figures["inductance"].value > 0 for root in result.results] == [False, False, True]
    assert [chart.title for chart in result.charts] == [
        "Currents at 300 MHz",
        "Currents at 900 MHz",
    ]


def test_an_arm_with_no_root_warns():
    assert "no root" in monopole(0.71).solve().warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ratio": 0.5}, "lower frequency first"),
        ({"arm_length": 0.08}, "reach past the stub"),
        ({"inductance": 1e-7}, "together"),
        ({"inductance": 1e-7, "inductor_position": 0.05}, "between the stub and the tip"),
        ({"stub_spacing": 0.003}, "stub_spacing"),
        ({"weights": (0, 0)}, "weights"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        monopole(0.63, **keys)
