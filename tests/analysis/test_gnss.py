from dataclasses import replace

import numpy as np
import pytest

from labkit.analysis.gnss import gnss_figures, multipath_error_m
from labkit.analysis.gnss_band import gnss_band_figures
from labkit.analysis.gnss_phase import gnss_phase_figures, phase_map
from labkit.analysis.sphere import sphere_figures, take_cut
from labkit.analysis.sphere_noise import measured_noise_db
from labkit.data.errors import InputError
from support.far_fields import RIGHT_HAND, WAVELENGTH_M, grid, noisy, scattered, source, times

Z = (0, 0, 1)


def values(result):
    return {name: figure.value for name, figure in result.figures.items()}


def cardioid_db(elevation_deg):
    sine = np.sin(np.radians(elevation_deg))
    return 20 * np.log10((1 - sine) / (1 + sine))


def with_back_lobe(angles, level=0.1):
    """A right-hand cardioid plus a weaker one that looks down, and is left-handed there."""
    front, back = (source(angles, RIGHT_HAND, (0, 0, way)) for way in (1, -1))
    both = replace(front, e_theta=front.e_theta + level * back.e_theta)
    return times(replace(both, e_phi=front.e_phi + level * back.e_phi), 1)


@pytest.mark.parametrize(
    ("angles", "within_db"),
    [(grid(step_deg=2), 1e-6), (grid((-180, 175), (-90, 90)), 1e-6), (scattered(8000), 0.03)],
)
def test_cardioid_has_the_exact_down_up_ratio(angles, within_db):
    found = values(gnss_figures(source(angles, RIGHT_HAND, Z)))
    assert found["down_up_low"] == pytest.approx(cardioid_db(10), abs=within_db)
    assert found["roll_off"] == pytest.approx(20 * np.log10(2), abs=within_db)


def test_vertical_cut_gives_the_same_ratio():
    cut = take_cut(source(grid(), RIGHT_HAND, Z), phi_deg=30)
    found = values(gnss_figures(cut, lowest_elevation_deg=30))
    assert found["down_up_low"] == pytest.approx(20 * np.log10(1 / 3))
    assert found["multipath_error"] == pytest.approx(np.arcsin(1 / 3) * WAVELENGTH_M / (2 * np.pi))


def test_the_hand_below_is_a_choice():
    pattern = with_back_lobe(grid())
    found = {
        hand: values(gnss_figures(pattern, down_polarization=hand))["down_up_zenith"]
        for hand in ("total", "rhcp", "lhcp")
    }
    assert found == pytest.approx({"total": -20, "rhcp": -150, "lhcp": -20})


def test_multipath_bound_is_the_worst_of_two_added_rays():
    assert multipath_error_m(-20, 1575.42e6) == pytest.approx(3.03e-3, abs=5e-6)
    rays = 1 + 0.5 * 10 ** (-6 / 20) * np.exp(1j * np.linspace(0, 2 * np.pi, 100_001))
    largest_m = np.angle(rays).max() * WAVELENGTH_M / (2 * np.pi)
    assert multipath_error_m(-6, 1.5e9, 0.5) == pytest.approx(largest_m)
    assert np.isnan(multipath_error_m(1, 1.5e9))


def test_hemisphere_has_no_down_up_ratio():
    result = gnss_figures(source(grid((0, 90)), (1, -0.8j, 0), Z))
    assert values(result)["axial_ratio_zenith"] == pytest.approx(20 * np.log10(1.25))
    assert values(result)["down_up_worst"] is values(result)["multipath_error"] is None


def test_left_handed_antenna_is_named():
    pattern = source(grid(), (1, 1j, 0), Z)
    assert any("left-handed" in warning for warning in gnss_figures(pattern).warnings)
    with pytest.raises(InputError, match="right-hand"):
        phase_map(pattern)


def test_band_takes_the_worst_of_each_figure():
    results = [
        gnss_figures(replace(times(with_back_lobe(grid(), back), gain), frequency_hz=hz))
        for hz, back, gain in ((1.6e9, 0.1, 1.0), (1.5e9, 0.2, 0.5), (1.55e9, 0.05, 0.9))
    ]
    band = gnss_band_figures(results)
    assert values(band)["down_up_zenith_band"] == pytest.approx(20 * np.log10(0.2))
    assert values(band)["gain_drop"] == pytest.approx(20 * np.log10(2))
    assert band.data["down_up_zenith_band"].y == pytest.approx(20 * np.log10([0.2, 0.05, 0.1]))


def test_phase_map_gives_back_the_path_in_every_direction():
    def path_m(theta_deg, phi_deg):
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        return 0.004 * np.sin(2 * theta) ** 2 + 0.002 * np.sin(theta) ** 3 * np.sin(phi)

    pattern = source(grid(), RIGHT_HAND, Z)
    lag = 2 * np.pi * path_m(pattern.theta_deg, pattern.phi_deg) / WAVELENGTH_M
    found = phase_map(times(pattern, np.exp(-1j * lag)))
    theta, phi = np.meshgrid(found.theta_deg, found.phi_deg, indexing="ij")
    x, y, z = found.center.position_m
    sine = np.sin(np.radians(theta))
    toward_m = sine * (x * np.cos(np.radians(phi)) + y * np.sin(np.radians(phi)))
    toward_m += z * (np.cos(np.radians(theta)) - 1)
    assert found.variation_m - toward_m == pytest.approx(path_m(theta, phi), abs=1e-9)


@pytest.mark.slow
def test_noise_is_measured_and_its_intervals_hold_the_truth():
    exact = with_back_lobe(grid(step_deg=10))
    exact = times(replace(exact, e_phi=0.9 * exact.e_phi), 1)
    assert measured_noise_db(exact) is None

    def figures(pattern, noise_db=None):
        parts = (sphere_figures, gnss_figures, gnss_phase_figures)
        return {k: f for part in parts for k, f in part(pattern, noise_db=noise_db).figures.items()}

    truth = figures(exact)
    names = ["directivity", "rhcp_zenith", "roll_off", "axial_ratio_zenith", "down_up_low"]
    held = dict.fromkeys([*names, "down_up_zenith", "phase_center_x", "phase_center_z"], 0)
    for seed in range(100):
        pattern = noisy(exact, -50, seed)
        noise_db = measured_noise_db(pattern)
        assert noise_db == pytest.approx(-50, abs=2)
        found = figures(pattern, noise_db)
        for name in held:
            held[name] += abs(found[name].value - truth[name].value) < 1.96 * found[name].u
    assert all(90 <= count <= 99 for count in held.values()), held
