import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.analysis.gating import gate_sweep
from labkit.data.errors import InputError

GRID_HZ = np.linspace(9e9, 11e9, 401)


def arrival(delay_s):
    return np.exp(-2j * np.pi * GRID_HZ * delay_s)


def resonance(q_loaded):
    return 1 / (1 + 1j * q_loaded * (GRID_HZ / 10e9 - 10e9 / GRID_HZ))


@given(st.floats(0, 400e-9), st.floats(15e-9, 180e-9), st.floats(0.01, 0.5))
def test_an_echo_outside_the_gate_goes_and_the_direct_path_stays(delay_s, later_s, size):
    direct = GRID_HZ / 1e12 * arrival(delay_s)
    gated = gate_sweep(GRID_HZ, direct * (1 + size * arrival(later_s)), 20e-9)
    error = np.abs(gated.values / direct - 1)
    assert error[gated.reliable].max() < 3e-3
    assert gated.reliable[200] and not gated.reliable[[0, -1]].any()
    assert (error[~gated.reliable] < 2 * gated.stray[~gated.reliable] + 3e-3).all()


def test_an_echo_inside_the_gate_stays_in_the_uncertainty():
    gated = gate_sweep(GRID_HZ, 1 + 0.1 * arrival(10e-9), 40e-9)
    assert gated.stray[200] == pytest.approx(0.1, rel=0.1)


def test_ringing_is_refused_and_the_advised_gate_keeps_it():
    direct = resonance(100) * arrival(30e-9)
    with pytest.raises(InputError, match="own ringing") as refusal:
        gate_sweep(GRID_HZ, direct, 20e-9)
    advised_s = 1e-9 * float(str(refusal.value).split("Use a gate of ")[1].split()[0])
    gated = gate_sweep(GRID_HZ, direct, advised_s)
    assert abs(gated.values[200] / direct[200] - 1) < 0.01


def test_a_sharp_notch_is_not_smoothed_away():
    with pytest.raises(InputError, match="narrow feature at 10 GHz"):
        gate_sweep(GRID_HZ, 1 - 0.5 * resonance(2500), 20e-9)


@pytest.mark.parametrize(
    ("grid_hz", "span_s", "message"),
    [
        (GRID_HZ, 3e-9, "Widen the sweep"),
        (GRID_HZ, 150e-9, "repeats every 200 ns"),
        (np.geomspace(9e9, 11e9, 401), 20e-9, "evenly spaced"),
        (GRID_HZ, 0.0, "above zero"),
    ],
)
def test_a_gate_that_the_sweep_cannot_form(grid_hz, span_s, message):
    with pytest.raises(InputError, match=message):
        gate_sweep(grid_hz, np.ones(401, dtype=complex), span_s)
