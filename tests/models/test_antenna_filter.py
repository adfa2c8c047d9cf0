import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError
from support.closed_forms import model, s11, values

F0 = 1.59e9
CIRCULAR = {"frequency": F0, "polarization": "circular"}
CIRCULAR |= {"q_resonator": 200, "q_patch_heat": 600, "q_radiation": 50}
Q = 1 / (1 / 600 + 1 / 50)
LOSSLESS = {"frequency": F0, "q_resonator": 1e9, "q_patch_heat": 1e9}


def test_ripple_and_bandwidth_of_the_sheet():
    q = F0 / (2 * 0.02e9)
    keys = {"q_radiation": q, "q_external": q, "coupling": 1.5 / q}
    found = values(model("antenna-filter", **LOSSLESS, **keys))
    assert found["ripple"] == pytest.approx(0.6952, abs=5e-5)
    assert found["bandwidth"] == pytest.approx(0.06325e9, abs=5e3)
    assert found["peak_transfer"] == pytest.approx(0, abs=1e-5)


def test_critical_coupling_is_a_butterworth_filter():
    flat = model("antenna-filter", **LOSSLESS, q_radiation=50, coupling=0.02)
    found, corner_hz = values(flat), F0 * np.sqrt(2) / 50
    assert (found["q_external"], found["ripple"]) == pytest.approx((50, 0), abs=1e-4)
    widths_hz = corner_hz * np.array([10**0.1 - 1, 99]) ** 0.25
    assert [found["bandwidth"], found["stop_bandwidth"]] == pytest.approx(widths_hz, rel=1e-5)
    assert found["skirt_slope"] == pytest.approx(40 / np.diff(widths_hz)[0], rel=1e-5)


@given(st.floats(10, 100), st.floats(10, 100), st.floats(0.005, 0.1), st.floats(0.97, 1.03))
def test_linear_filter_is_the_books_circuit(q_external, q_radiation, coupling, tuning):
    """Two tanks joined by an inductor, (4.2.9), which also raises the frequency of each."""
    keys = {"q_external": q_external, "q_radiation": q_radiation, "coupling": coupling}
    keys |= {"q_resonator": 250, "q_patch_heat": 900, "patch_frequency": F0 * tuning}
    f = np.linspace(0.9, 1.1, 41)
    link = -1j * coupling
    one = 1 / 250 + 1 / q_external + 2j * (f - 1) - link
    two = 1 / 900 + 1 / q_radiation + 2j * (f - tuning) - link
    book = 2 * link / np.sqrt(q_external * q_radiation) / (one * two + link * (one + two))
    found_db = model("antenna-filter", frequency=F0, **keys).transfer_db(F0 * f)
    assert found_db == pytest.approx(20 * np.log10(abs(book)), abs=1e-9)


@pytest.mark.parametrize(
    ("ratio", "q_external", "transfer"),
    [(0.9, 40.82, 0.8571), (2.4, 17.54, 0.9177), (4.4, 9.97, 0.9365)],
)
def test_circular_filter_of_the_sheet(ratio, q_external, transfer):
    tuned = model("antenna-filter", **CIRCULAR, impedance_ratio=ratio)
    found = values(tuned)
    assert found["q_external"] == pytest.approx(q_external, abs=0.005)
    assert 10 ** (found["transfer"] / 20) == pytest.approx(transfer, abs=5e-5)
    # The bandwidth of (4.4.19), with the sheet's corrected b and c.
    own, first, level = F0 / (2 * Q), F0 / 2 * (1 / 200 + 1 / found["q_external"]), 10**-0.1
    a2 = 2 * own**2
    b2, c = (2 * own * first + ratio * a2) / (2 + ratio), (own + first + ratio * own) / (2 + ratio)
    half = b2 - 2 * c**2 + b2**2 / (2 * a2 * level)
    edge_hz = np.sqrt(half + np.sqrt(half**2 - b2**2 * (1 - 1 / level)))
    assert found["bandwidth"] == pytest.approx(2 * edge_hz, rel=1e-6)
    # The skirt of (4.4.23), 100 MHz out, which the sheet finds good to 0.25 dB.
    skirt = (2 + ratio) * (own + 1e8) / (np.sqrt(2) * (ratio / Q + 1 / 200) * F0)
    fall_db = found["transfer"] - tuned.transfer_db(np.array([F0 + own + 1e8]))[0]
    assert fall_db == pytest.approx(20 * np.log10(skirt), abs=0.25)


@pytest.mark.parametrize("ratio", [500, 3000])
def test_series_resonator_of_the_sheet(ratio):
    tuned = model("antenna-filter", **CIRCULAR, impedance_ratio=ratio, resonator="series")
    found, u = values(tuned), 1 + ratio / (Q * 200)
    assert found["q_external"] == pytest.approx(ratio / (Q * u))
    assert 10 ** (found["transfer"] / 20) == pytest.approx(np.sqrt(Q / (50 * u)))
    skirt = 1 / (np.sqrt(2 * ratio * found["q_external"] * 50) * 0.8**2)  # (4.4.33)
    assert tuned.transfer_db(np.array([1.8 * F0]))[0] == pytest.approx(
        20 * np.log10(skirt), abs=0.05
    )


def test_circular_filter_with_a_finite_coupling_inductor():
    tuned = model(
        "antenna-filter", **CIRCULAR, impedance_ratio=2.4, q_external=20, coupling_reactance=30
    )
    x = np.linspace(-0.05, 0.05, 21)
    one, link = (1 / 200 + 1 / 20 + 2j * x) / 2.4, 1 / 30j
    two, three = (1 / Q + 2j * x + side * 1j / Q for side in (1, -1))
    book = 2 * abs(link) * np.hypot(abs(two), abs(three)) / np.sqrt(50 * 2.4 * 20)
    book /= abs(one * two * three + link * (one * two + one * three + two * three))
    assert tuned.transfer_db(F0 * (1 + x)) == pytest.approx(20 * np.log10(book), abs=1e-9)


def test_a_lossless_filter_radiates_what_it_does_not_reflect():
    keys = CIRCULAR | LOSSLESS | {"impedance_ratio": 2.0, "resonator_frequency": 1.01 * F0}
    tuned, f = model("antenna-filter", **keys), F0 * np.linspace(0.95, 1.05, 11)
    assert 10 ** (tuned.transfer_db(f) / 10) + abs(s11(tuned, f)) ** 2 == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "impedance_ratio: circular"),
        ({"impedance_ratio": 2, "coupling": 0.02}, "coupling: this key does not go"),
        ({"polarization": "linear", "coupling": 0.02, "resonator": "series"}, "resonator"),
    ],
)
def test_keys_of_the_other_polarisation_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        model("antenna-filter", **CIRCULAR | keys)
