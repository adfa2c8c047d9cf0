import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.analysis.phase_center import phase_center
from labkit.data.errors import InputError
from support.far_fields import RIGHT_HAND, WAVELENGTH_M, grid, scattered, source, times

Z = (0, 0, 1)
ANTENNAS = [
    ((1, 0, 0), Z),
    ((1, 1, 0), Z),
    (RIGHT_HAND, Z),
    ((1, 1j, 0), (0, 0, -1)),
    ((0, 1, 1j), (1, 0, 0)),
    (Z, None),
    (RIGHT_HAND, None),
]


@given(st.tuples(*[st.floats(-9, 9)] * 3), st.sampled_from(ANTENNAS), st.sampled_from([5, 10]))
def test_a_moved_source_is_found_however_the_phase_wraps(wavelengths, antenna, step_deg):
    offset_m = np.array(wavelengths) * WAVELENGTH_M
    pattern = source(grid((-180, 175), (-90, 90), step_deg), *antenna, offset_m=offset_m)
    found = phase_center(pattern)
    assert found.position_m == pytest.approx(offset_m, abs=1e-6)
    assert found.cone_deg == 80


def test_noise_on_scattered_directions():
    pattern = source(scattered(2000), RIGHT_HAND, Z, offset_m=(0.3, -0.5, 0.7))
    found = phase_center(times(pattern, np.exp(0.05j * np.random.default_rng(2).normal(size=2000))))
    assert np.all(np.abs(found.position_m - (0.3, -0.5, 0.7)) < 3 * found.u_m)
    assert found.u_m.max() < 5e-4
    assert found.rms_variation_m == pytest.approx(0.05 * WAVELENGTH_M / (2 * np.pi), rel=0.1)


def test_variation_is_the_extra_path():
    pattern = source(grid(), RIGHT_HAND, Z)

    def path_m(at):
        return 0.002 * np.sin(np.radians(at.theta_deg)) ** 2 * np.cos(np.radians(2 * at.phi_deg))

    found = phase_center(times(pattern, np.exp(-2j * np.pi * path_m(pattern) / WAVELENGTH_M)))
    assert found.variation_m[found.in_cone] == pytest.approx(path_m(found)[found.in_cone], abs=1e-9)


def test_side_lobes_narrow_the_default_cone():
    pattern = source(grid(step_deg=2), axis=Z, offset_m=(0.01, 0.02, -0.3))
    lobed = times(pattern, np.sinc(3 * np.sin(np.radians(pattern.theta_deg))))
    found = phase_center(lobed)
    assert found.position_m == pytest.approx((0.01, 0.02, -0.3), abs=1e-6)
    assert found.cone_deg < 20
    assert "no one phase centre" in phase_center(lobed, cone_deg=80).warnings[0]


def test_one_plane_is_refused():
    with pytest.raises(InputError, match="one plane"):
        phase_center(source(grid((-180, 175), (0, 0)), axis=Z))
