import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

from labkit.data.errors import InputError
from labkit.models.base import Antenna
from labkit.models.patch_coupling import slot_admittance_s
from support.closed_forms import (
    BOOK_HZ,
    C,
    gain,
    half_power_width_deg,
    mean_gain,
    model,
    values,
)

PATCH = {"kind": "patch", "length": 0.04149, "width": 0.049, "height": 1.575e-3}
PATCH |= {"permittivity": 2.2, "loss_tangent": 0.002, "feed_offset": 0.007}
CROSS_M = [(0, 0), (0.08, 0), (0, 0.08), (-0.08, 0), (0, -0.08)]
JAMMERS_DEG = [(60, 0), (30, 120), (90, 257), (45, 90)]


def test_linear_array_of_the_sheet():
    row = model("array", frequency=4e9, count=4, spacing=0.03)
    assert values(row)["first_null_x"] == pytest.approx(38.65, abs=0.005)
    assert half_power_width_deg(row, 0) == pytest.approx(33.05, abs=0.005)
    assert gain(row, 0.0, 0.0) == pytest.approx(3.268, abs=5e-4)
    row = row.replace(frequency=5.5e9)
    assert gain(row, 0.0, 0.0) == pytest.approx(4.389, abs=5e-4)
    assert values(row)["first_null_x"] == pytest.approx(27.02, abs=0.005)
    second = minimize_scalar(lambda angle: gain(row, angle, 0.0), bounds=(55, 75))
    assert second.x == pytest.approx(65.29, abs=0.005)


@given(
    st.integers(1, 9), st.integers(1, 6), st.floats(0.1, 1.5), st.floats(-70, 70), st.floats(0, 360)
)
def test_directivity_of_isotropic_elements_is_the_exact_sum(nx, ny, spacing, theta_deg, phi_deg):
    keys = {"count": [nx, ny], "spacing": spacing, "steer_theta": theta_deg, "steer_phi": phi_deg}
    array = model("array", frequency=C, taper="cosine", **keys)
    x, y = np.mgrid[:nx, :ny].reshape(2, -1)
    amplitudes = np.sin(np.pi * (x + 0.5) / nx) * np.sin(np.pi * (y + 0.5) / ny)
    along = x * np.cos(np.radians(phi_deg)) + y * np.sin(np.radians(phi_deg))
    weights = amplitudes * np.exp(-2j * np.pi * spacing * along * np.sin(np.radians(theta_deg)))
    mutual = np.sinc(2 * spacing * np.hypot(np.subtract.outer(x, x), np.subtract.outer(y, y)))
    exact = amplitudes.sum() ** 2 / (weights.conj() @ mutual @ weights).real
    assert gain(array, theta_deg, phi_deg) == pytest.approx(exact, rel=1e-4)


def test_tapers_give_their_side_lobes():
    row = model("array", frequency=C, count=40, spacing=0.5)
    assert values(row)["side_lobe_x"] == pytest.approx(-13.26, abs=0.03)
    dolph = row.replace(taper="chebyshev", side_lobe=-32.0, count=9)
    assert values(dolph)["side_lobe_x"] == pytest.approx(-32, abs=0.01)
    taylor = row.replace(taper="taylor", side_lobe=-30.0)
    assert values(taylor)["side_lobe_x"] == pytest.approx(-30, abs=0.5)
    assert "side_lobe_x" not in values(row.replace(taper="binomial", count=6))


def test_typed_amplitudes_run_along_x_first():
    grid = model("array", frequency=C, count=[3, 2], spacing=0.5, amplitudes=[1, 2, 1, 0, 0, 0])
    row = model("array", frequency=C, count=3, spacing=0.5, taper="binomial")
    assert gain(grid, 25.0, 40.0) == pytest.approx(gain(row, 25.0, 40.0))


def test_array_keeps_its_elements_efficiency():
    array = model("array", frequency=2.4e9, count=[2, 2], spacing=0.08, element=PATCH)
    assert mean_gain(array) == pytest.approx(values(array.element)["efficiency"], rel=1e-3)
    assert array.warnings() == []
    assert "grating lobe" in array.replace(steer_theta=40.0).warnings()[0]


class CosineElement(Antenna):
    kind: str = "cosine"

    @property
    def size_m(self):
        return 0.0

    def far_field(self, theta_deg, phi_deg, frequency_hz):
        field = np.sqrt(3.72 * np.maximum(np.cos(np.radians(theta_deg)), 0) ** 0.86) + 0j
        return field, 0 * field


def test_null_steering_of_the_book():
    element = CosineElement(frequency=1.5e9)
    keys = {"positions": CROSS_M, "nulls": JAMMERS_DEG, "element": element}
    array = model("null-steering", frequency=1.5e9 * BOOK_HZ, **keys)
    book = [-0.0879, 0.1044 - 0.0472j, 0.0646 + 0.0482j, 0.1044 + 0.0472j, 0.0646 - 0.0482j]
    assert array.weights / 4 == pytest.approx(book, abs=7e-5)
    assert values(array)["look_gain"] == pytest.approx(9.85, abs=0.01)


@given(st.integers(0, 10**6), st.integers(0, 6))
def test_nulls_fall_on_the_jammers(seed, count):
    random = np.random.default_rng(seed)
    nulls = random.uniform([25, 0], [90, 360], (count, 2))
    positions = random.uniform(-0.8, 0.8, (7, 2)).tolist()
    array = model(
        "null-steering", frequency=C, positions=positions, nulls=nulls.tolist(), look=(5, 9)
    )
    assert np.all(gain(array, *nulls.T) < 1e-15 * gain(array, 5.0, 9.0))
    if not count:
        assert values(array)["white_noise_gain"] == pytest.approx(10 * np.log10(7))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"nulls": [*JAMMERS_DEG, (10, 10)]}, "at most 4"),
        ({"nulls": [(0, 50)]}, "cannot tell"),
        ({"nulls": [(90, 0)], "positions": [(0, 0), (C / 1.5e9, 0)]}, "cannot tell"),
        ({"nulls": [], "positions": [(0, 0), (0, 0)]}, "same place"),
    ],
)
def test_null_steering_refuses(keys, words):
    with pytest.raises(InputError, match=words):
        model("null-steering", **{"frequency": 1.5e9, "positions": CROSS_M} | keys)


def test_a_null_beside_the_look_direction_is_warned_of():
    array = model("null-steering", frequency=1.5e9, positions=CROSS_M, nulls=[(2, 0)])
    assert "nearly cancel" in array.warnings()[0]


@pytest.mark.parametrize(("permittivity", "split"), [(4, 0.0123), (10, 0.0063), (25, 0.0028)])
def test_patch_coupling_of_the_sheet(permittivity, split):
    keys = {"height": 0.006, "permittivity": permittivity, "spacing": 0.094}
    pair = model("patch-coupling", frequency=1.6e9 * BOOK_HZ, **keys)
    assert values(pair)["split"] == pytest.approx(split, abs=5e-5)


@given(st.floats(1.5, 30), st.floats(0.45, 2), st.floats(0.1, 0.6))
def test_q_of_the_pair_agrees_with_the_power_in_its_far_field(permittivity, spacing, width):
    keys = {"frequency": C, "height": 0.01, "permittivity": permittivity, "width": width}
    found = values(model("patch-coupling", spacing=spacing, **keys))
    one = model("patch", length=found["length"], edge="magnetic-wall", feed_offset=0.01, **keys)
    theta, phi = np.meshgrid(np.arange(0.5, 90), np.arange(1, 90, 2))
    power = gain(one, theta, phi) * np.sin(np.radians(theta))
    phase = 2 * np.pi * spacing * np.sin(np.radians(theta)) * np.cos(np.radians(phi))
    mutual = np.average(np.cos(phase), weights=power)
    assert found["q_radiation"] / found["q_in_phase"] == pytest.approx(1 + mutual, abs=1e-3)
    assert found["q_radiation"] / found["q_antiphase"] == pytest.approx(1 - mutual, abs=1e-3)


def test_slot_admittance_against_the_books_fit_and_direct_integration():
    k, b = 2 * np.pi * 1.6 / 0.3, 0.03
    for x in (0.003, 0.01, 0.029, 0.031, 0.08, 0.15):

        def green(u, x=x):
            return np.exp(-1j * k * np.hypot(x, u)) / np.hypot(x, u)

        charges = 2 * (green(0) - green(b))
        found = (
            slot_admittance_s(np.array([x]), b, k)[0] * 2 * np.pi * k * 376.7303134 / 1j + charges
        )
        direct = 2 * k**2 * quad(lambda u: (b - u) * green(u), 0, b, complex_func=True)[0]
        assert found == pytest.approx(direct, rel=1e-6)
        near, far = (
            np.arcsinh(b / x) - np.hypot(1, x / b) + x / b,
            1 / np.hypot(2 * x / b, 0.762983),
        )
        ratio = found / (2 * k**2 * b * np.exp(-1j * k * x) * (near if x < b else far))
        assert abs(ratio) == pytest.approx(1, abs=0.015)
        assert abs(np.angle(ratio, deg=True)) < 8.5


def test_overlapping_patches_are_refused():
    with pytest.raises(InputError, match="overlap"):
        model("patch-coupling", frequency=1.6e9, height=0.004, permittivity=4, spacing=0.04)


def lens(permittivity, **keys):
    keys |= {"layout": "lens", "spacing": 0.045, "lens_radius": 0.06, "permittivity": permittivity}
    return model("direction-finder", frequency=1.6e9 * BOOK_HZ, **keys)


@pytest.mark.parametrize(
    ("permittivity", "slope"), [(1, 1.508), (2, 2.101), (4, 2.768), (6, 3.119)]
)
def test_lens_slopes_of_the_sheet(permittivity, slope):
    assert values(lens(permittivity))["slope"] == pytest.approx(slope, abs=5e-4)


@given(st.floats(1, 6), st.floats(-45, 45))
def test_lens_finds_the_angle_of_a_ray_traced_by_snells_law(permittivity, theta_deg):
    theta, index = np.radians(theta_deg), np.sqrt(permittivity)

    def path_m(x0):
        def miss(alpha):
            inward = np.arctan2(0.06 * np.sin(alpha), 0.06 * np.cos(alpha) - x0) - alpha
            return np.arcsin(np.cos(theta + alpha) / index) - (inward + np.pi) % (2 * np.pi) + np.pi

        alpha = brentq(miss, -theta, np.pi - theta)
        x, y = 0.06 * np.cos(alpha), 0.06 * np.sin(alpha)
        return index * np.hypot(x - x0, y) - x * np.sin(theta) - y * np.cos(theta)

    phase_deg = 360 * 1.6 / 0.3 * (path_m(-0.0225) - path_m(0.0225))
    found = values(lens(permittivity, phase_differences=[phase_deg]))
    assert found["theta"] == pytest.approx(theta_deg, abs=1e-6)


def three(theta_deg, phi_deg, errors_deg=(0, 0), **keys):
    theta, phi = np.radians([theta_deg, phi_deg])
    phases = 360 * 0.45 * np.sin(theta) * np.array([np.cos(phi), np.sin(phi)]) + errors_deg
    return model("direction-finder", frequency=C, spacing=0.45, phase_differences=[*phases], **keys)


@given(st.floats(1, 89), st.floats(0.01, 359.99))
def test_three_elements_find_any_direction(theta_deg, phi_deg):
    found = values(three(theta_deg, phi_deg))
    assert (found["theta"], found["phi"]) == pytest.approx((theta_deg, phi_deg), abs=1e-6)


def test_bearing_uncertainty_is_the_scatter_of_noisy_phases():
    stated = three(40, 130, phase_uncertainty=2.0).solve().figures
    errors = np.random.default_rng(1).normal(0, 2, (4000, 2))
    phases = np.array(three(40, 130).phase_differences) + errors
    theta_deg = np.degrees(np.arcsin(np.hypot(*phases.T) / 162))
    phi_deg = np.degrees(np.arctan2(*phases.T[::-1]))
    assert (stated["theta"].u, stated["phi"].u) == pytest.approx(
        (theta_deg.std(), phi_deg.std()), 0.04
    )


def test_direction_finder_says_what_it_cannot_know():
    assert values(three(0, 0))["phi"] is None
    with pytest.raises(InputError, match="no direction gives"):
        three(90, 45, (30, 30)).solve()
    wide = model("direction-finder", frequency=C, spacing=1.0)
    assert values(wide)["unambiguous_angle"] == pytest.approx(30)
    assert "wraps 30.0 deg" in wide.warnings()[0]
    with pytest.raises(InputError, match="several rays"):
        lens(9)
