import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.analysis.polarization import component, ellipse, polarization_figures
from support.far_fields import RIGHT_HAND, grid, source


@given(st.floats(0.02, 0.95), st.floats(-89, 89), st.sampled_from([-1, 1]), st.floats(0, 6))
def test_ellipse_agrees_with_the_path_of_the_field_vector(minor, tilt_deg, sense, phase):
    cos, sin = np.cos(np.radians(tilt_deg)), np.sin(np.radians(tilt_deg))
    field = np.array([[cos, -sin], [sin, cos]]) @ [1, -1j * sense * minor] * np.exp(1j * phase)
    x, y = np.real(field[:, None] * np.exp(1j * np.linspace(0, np.pi, 20001)))
    radius = np.hypot(x, y)
    ratio_db, found_tilt_deg, found_sense = ellipse(*field)
    assert ratio_db == pytest.approx(20 * np.log10(radius.max() / radius.min()), abs=1e-3)
    assert found_tilt_deg == pytest.approx(tilt_deg)
    # Turning from x towards y while travelling along z is right-handed.
    assert found_sense == np.sign(x[0] * y[1] - y[0] * x[1])


@pytest.mark.parametrize(("moment", "axis"), [((1, 1, 0), (0, 0, 1)), ((0, 1, 2), (1, 0, 0))])
def test_huygens_source_has_no_cross_polar_field(moment, axis):
    pattern = source(grid(), moment, axis)
    assert np.abs(component(pattern, "cross")).max() < 1e-9
    assert np.abs(component(pattern, "co")) == pytest.approx(
        10 ** (pattern.level_db / 20), abs=1e-9
    )


def test_turnstile_is_right_handed_above_and_left_handed_below():
    pattern = source(grid((0, 175)), RIGHT_HAND)
    cos = np.cos(np.radians(pattern.theta_deg))
    assert np.abs(component(pattern, "rhcp")) == pytest.approx((1 + cos) / np.sqrt(2))
    assert np.abs(component(pattern, "lhcp")) == pytest.approx((1 - cos) / np.sqrt(2))


def test_figures_at_the_peak():
    result = polarization_figures(source(grid(), (0.8, 1j, 0), (0, 0, 1)))
    assert result.extra["sense"] == "left"
    assert result.figures["axial_ratio"].value == pytest.approx(20 * np.log10(1.25))
    assert abs(result.figures["tilt"].value) == pytest.approx(90)
    assert result.figures["cross_polar"].value == pytest.approx(20 * np.log10(0.2 / 1.8))
