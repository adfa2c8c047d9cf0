"""Expected values: the independent recomputation of Liubina and Sugak's array, and exact laws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labkit.analysis.resonance import fit_q
from labkit.analysis.resonance.antenna import impedance_q
from labkit.analysis.resonance.mode import Mode, Trace
from labkit.data.arrays import FREE_SPACE_OHM, LIGHT_SPEED_M_S, reflection
from labkit.data.errors import InputError
from labkit.models.catalog import build_model
from labkit.models.floquet_cell import Cell, Harmonics

UNIT_HZ = LIGHT_SPEED_M_S


def strips(ratio=1.0, **keys):
    table = {"kind": "floquet-array", "cell": (0.5, 0.5), "length": 0.45, "width": 0.02}
    return build_model(table | {"frequency": ratio * UNIT_HZ} | keys)


def figures(model):
    return {name: figure.value for name, figure in model.solve().figures.items()}


@pytest.mark.parametrize(
    ("spacing", "ratio", "ohm", "electric", "magnetic", "by_slope"),
    [
        (None, 0.6, 41.4 - 296.1j, 9.60, 2.45, 9.50),
        (None, 1.0, 60.4 - 51.1j, 5.05, 4.20, 4.93),
        (None, 1.2, 85.1 + 64.8j, 4.49, 5.25, 5.15),
        (0.1, 1.0, 22.0 - 22.0j, 20.49, 16.81, 20.33),
        (0.2, 0.8, 37.5 - 146.5j, 9.47, 4.78, 9.24),
        (0.3, 1.0, 105.9 - 63.6j, 4.68, 3.83, 0.83),
    ],
)
def test_reference_table(spacing, ratio, ohm, electric, magnetic, by_slope):
    found = figures(strips(ratio, spacing=spacing, second_length=spacing and 0.45))
    names = ("resistance", "reactance", "q_electric", "q_magnetic", "q_impedance")
    expected = (ohm.real, ohm.imag, electric, magnetic, by_slope)
    assert [found[name] for name in names] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(("spacing", "q"), [(None, 2.82), (0.2, 3.16), (0.3, 2.71)])
def test_plane_wave_q(spacing, q):
    layers = {"spacing": spacing, "second_length": spacing and 0.35}
    model = strips(cell=(0.5, 0.3), feed="plane-wave", **layers)
    assert figures(model)["q_electric"] == pytest.approx(q, rel=0.005)
    assert model.impedance(np.array([UNIT_HZ])) is None


@settings(max_examples=20)
@given(st.floats(0, 0.95), st.floats(0, 6.28), st.floats(0.05, 0.6), st.floats(3, 6))
def test_power_and_energy_balance_at_any_scan(sine, phi, spacing, k):
    cell = Cell((0.5, 0.4), (0.45, 0.3), 0.04, spacing, 3)
    harmonics = Harmonics(cell, k, k * sine * np.cos(phi), k * sine * np.sin(phi))
    scatter = harmonics.plane_wave_scatter(harmonics.currents(harmonics.plane_wave_voltages()))
    assert np.sum(np.abs(scatter) ** 2) == pytest.approx(1, abs=1e-9)
    # Poynting's theorem for one layer, whose travelling wave stores no net energy.
    single = Harmonics(Cell((0.5, 0.4), (0.45,), 0.04, 0, 3), k, k * sine * np.cos(phi), 0.3)
    currents = single.currents(np.array([[0, 1, 0j]]))
    electric, magnetic = single.quality(currents)
    ohm = 1 / currents[0, 1]
    assert electric - magnetic == pytest.approx(-ohm.imag / ohm.real, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(("phi_deg", "power"), [(0, 1), (90, -1)])
def test_short_strips_have_the_resistance_of_wheelers_current_sheet(phi_deg, power):
    model = strips(0.02, scan_theta=50, scan_phi=phi_deg, modes=1)
    sheet_ohm = FREE_SPACE_OHM / 2 * np.cos(np.radians(50)) ** power
    expected = sheet_ohm * (0.45 / 2) ** 2 / 0.25
    assert model.impedance(np.array([model.frequency]))[0].real == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("ratio", "keys"),
    [
        (1.09, {}),
        (1.06, {"scan_theta": 30, "scan_phi": 90}),
        (1.11, {"scan_theta": 30}),
        (1.11, {"scan_theta": 30, "steering": "phase"}),
        (1.09, {"scan_theta": 40, "scan_phi": 45}),
        (1.03, {"spacing": 0.1, "second_length": 0.45}),
        (1.03, {"spacing": 0.1, "second_length": 0.45, "scan_theta": 30, "scan_phi": 90}),
    ],
)
def test_energy_q_agrees_with_the_q_that_the_s11_analysis_takes_from_the_impedance(ratio, keys):
    """The port is at the strip, so the sweep goes in whole, with no feed line to remove."""
    model = strips(ratio, **keys)
    sweep_hz = model.frequency * (1 + np.linspace(-0.01, 0.01, 17))
    ohm = model.impedance(sweep_hz)
    s11 = reflection(ohm, ohm[8].real)
    trace = Trace(sweep_hz, s11, s11, 1.0, s11)
    at_hz, q = impedance_q(Mode(trace, model.frequency, 90, 1, 1, {}))
    energy_q = figures(model)["q"]
    assert np.interp(model.frequency, at_hz, q) == pytest.approx(energy_q, rel=0.05)


@pytest.mark.parametrize(
    ("ratio", "theta_deg", "phi_deg"),
    [(1.093, 0, 0), (1.064, 30, 90), (1.107, 30, 0), (1.09, 40, 45)],
)
@pytest.mark.slow
def test_energy_q_at_resonance_agrees_with_the_circle_fit(ratio, theta_deg, phi_deg):
    model = strips(ratio, scan_theta=theta_deg, scan_phi=phi_deg)
    sweep_hz = model.frequency * (1 + np.linspace(-0.1, 0.1, 41))
    ohm = model.impedance(sweep_hz)
    assert abs(ohm[20].imag) < 0.5
    fitted = fit_q(sweep_hz, reflection(ohm, ohm[20].real)).figures["q_unloaded"].value
    assert fitted == pytest.approx(figures(model)["q"], rel=0.05)


def test_grating_lobe_is_announced_at_the_textbook_spacing():
    model = strips(scan_theta=30, cell=(0.7, 0.5))
    assert figures(model)["grating_onset"] == pytest.approx(UNIT_HZ / (0.7 * 1.5))
    assert "grating lobe" in model.warnings()[0]
    assert strips().warnings() == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"length": 0.5}, "do not fit"),
        ({"spacing": 0.1}, "both second_length and spacing"),
        ({"modes": 4}, "odd"),
        ({"width": 1e-6}, "harmonics"),
        ({"second_voltage": 1}, "second layer"),
        ({"frequency": 10 * UNIT_HZ}, "too long"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        strips(**keys).solve()
