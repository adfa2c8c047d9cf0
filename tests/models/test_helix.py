import numpy as np
import pytest

from labkit.data.errors import InputError
from labkit.data.pattern import circular, total_db
from labkit.models.helix import Helix
from labkit.models.radiation import radiated_power
from support.nec2c import deck_of, run_nec2c

LAB = Helix(frequency=4e9, diameter=0.031, pitch=0.025, turns=4)
WIRE = LAB.replace(method="wire", wire_diameter=0.003)


def values(model):
    return {name: figure.value for name, figure in model.solve().figures.items()}


def test_the_lab_manuals_values():
    found = values(LAB)
    assert found["turn_length"] == pytest.approx(0.10055, abs=5e-6)
    assert found["pitch_angle"] == pytest.approx(14.4, abs=0.05)
    assert found["empirical_beamwidth"] == pytest.approx(33.6, abs=0.05)
    assert found["empirical_directivity"] == pytest.approx(12.56, abs=0.005)
    assert LAB.impedance(np.array([4e9])) == pytest.approx(188, abs=0.5)


def test_the_manuals_slowing_factor_puts_circular_polarisation_at_1440_mhz():
    assert values(LAB.replace(slowing=2.322))["circular_frequency"] == pytest.approx(1.44e9, 2e-3)


def test_the_first_null_is_where_the_turns_lag_by_one_cycle_more():
    helix = LAB.replace(turns=10, phasing="circular")
    null_deg = np.degrees(np.arccos(1 - 299792458 / 4e9 / 0.25))
    assert total_db(*helix.far_field(np.array([null_deg]), np.zeros(1), 4e9)) < -100


@pytest.mark.parametrize("helix", [LAB, LAB.replace(turns=7.5), WIRE], ids=["4", "7.5", "wire"])
@pytest.mark.parametrize("hand", ["right", "left"])
def test_hand_and_power(helix, hand):
    helix = helix.replace(hand=hand, frequency=3.3e9)
    right, left = np.abs(circular(*helix.far_field(np.zeros(1), np.zeros(1), 3.3e9)))
    assert (right > 5 * left) if hand == "right" else (left > 5 * right)
    power = radiated_power(lambda theta, phi: helix.far_field(theta, phi, 3.3e9), 60)
    assert power / (4 * np.pi) == pytest.approx(values(helix).get("efficiency", 1), abs=0.005)


def test_the_field_on_the_axis_does_not_depend_on_phi():
    e_theta, e_phi = LAB.far_field(np.zeros(2), np.array([0.0, 90.0]), 4e9)
    assert (e_theta[1], e_phi[1]) == pytest.approx((e_phi[0], -e_theta[0]))


def test_formula_and_wires_agree_within_the_formulas_range():
    helix = WIRE.replace(frequency=3.5e9, turns=7, pitch=0.022)
    solved = values(helix)
    assert helix.warnings() == []
    assert solved["axial_gain"] == pytest.approx(solved["empirical_directivity"], abs=1.5)


def test_the_wires_against_nec2c():
    helix = WIRE.replace(wire_diameter=0.001, feed_height=0.004, frequency=3.5e9)
    printed = run_nec2c(deck_of(helix.solver.structure, 3.5e9))
    assert helix.impedance(np.array([3.5e9])) == pytest.approx(printed.impedances, rel=0.07)
    assert values(helix)["axial_gain"] == pytest.approx(printed.gains_dbi[0], abs=0.3)


def test_a_disc_gives_a_back_lobe_and_nearly_the_planes_impedance():
    on_disc = WIRE.replace(reflector_diameter=0.075)
    assert 10 < values(on_disc)["front_to_back"] < 25
    at_hz = np.array([4e9])
    assert on_disc.impedance(at_hz) == pytest.approx(WIRE.impedance(at_hz), rel=0.1)


def test_the_labs_upper_variants_leave_the_axial_mode():
    assert 'method = "wire"' in LAB.replace(frequency=4.8e9).warnings()[0]
    assert WIRE.solver.solve(4.8e9).peak[1] > 25


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "wire"}, "needs wire_diameter"),
        ({"wire_diameter": 0.03}, "under the pitch"),
        ({"wire_diameter": 0.003, "feed_height": 0.001}, "feed_height"),
        ({"reflector_diameter": 0.02}, "reflector_diameter"),
        ({"pitch": 25.0}, "Check the units"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        LAB.replace(**keys)
