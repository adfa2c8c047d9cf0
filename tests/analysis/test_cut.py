import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.analysis.cut import cut_figures
from labkit.data.arrays import field_db, wrap_deg
from labkit.data.errors import InputError
from labkit.data.pattern import Cut


def values(cut):
    return {name: figure.value for name, figure in cut_figures(cut).figures.items()}


def line_source(angle_deg, wavelengths=5):
    return np.sinc(wavelengths * np.sin(np.radians(angle_deg)))


def parabola_db(angle_deg, center_deg, width_deg):
    return np.maximum(-12 * (wrap_deg(angle_deg - center_deg) / width_deg) ** 2, -30)


@pytest.mark.parametrize("step_deg", [0.1, 0.5])
def test_uniform_line_source_has_the_textbook_figures(step_deg):
    angle = np.arange(-90, 90.01, step_deg)
    found = values(Cut(angle, field_db(line_source(angle))))
    assert found["beamwidth"] == pytest.approx(2 * np.degrees(np.arcsin(0.4422 / 5)), rel=0.003)
    assert found["side_lobe"] == pytest.approx(-13.26, abs=0.06 * step_deg + 0.01)
    assert found["null_right"] == pytest.approx(np.degrees(np.arcsin(0.2)), abs=step_deg / 2)
    assert found["null_left"] == pytest.approx(-found["null_right"])
    assert found["front_to_back"] is None


def test_coarse_steps_are_joined_by_straight_lines_in_db():
    result = cut_figures(Cut(np.arange(-20.0, 21, 10), np.array([-10.0, -2, 0, -1, -5])))
    assert result.figures["beamwidth"].value == pytest.approx(11.25 + 15)
    assert "coarse" in result.warnings[0]


@given(st.integers(0, 359), st.floats(20, 100), st.sampled_from([-180, 0]), st.integers(0, 99))
def test_seam_order_and_uneven_steps_change_nothing(center_deg, width_deg, start_deg, seed):
    rng = np.random.default_rng(seed)
    angle = start_deg + rng.permutation(np.r_[0:361, rng.uniform(0, 360, 40)])
    found = values(Cut(angle, parabola_db(angle, center_deg, width_deg)))
    assert found["beamwidth"] == pytest.approx(width_deg, abs=0.05)
    assert wrap_deg(found["peak_angle"] - center_deg) == pytest.approx(0, abs=1e-3)
    assert found["front_to_back"] == pytest.approx(30)
    assert found["side_lobe"] is None


def test_partial_cut_across_the_seam():
    angle = np.r_[0:61:2, 300:360:2].astype(float)
    found = values(Cut(angle, parabola_db(angle, 0, 40)))
    assert found["beamwidth"] == pytest.approx(40)
    assert found["front_to_back"] is None


@pytest.mark.parametrize(("stop_deg", "word"), [(360, "omnidirectional"), (90, "ends before")])
def test_no_beamwidth_is_explained(stop_deg, word):
    angle = np.arange(0.0, stop_deg, 5)
    result = cut_figures(Cut(angle, np.cos(np.radians(angle))))
    assert result.figures["beamwidth"].value is None
    assert word in result.warnings[0]


def test_noise_and_ripple_are_not_lobes():
    angle = np.arange(-180.0, 180)
    field = np.exp(-((angle / 40) ** 2)) * (1 + 0.03 * np.cos(np.radians(20 * angle)))
    false_lobes = 0
    for seed in range(100):
        noise = np.random.default_rng(seed).normal(0, 0.005, (2, 360))
        found = values(Cut(angle, field_db(field + noise[0] + 1j * noise[1])))
        false_lobes += found["side_lobe"] is not None
    assert false_lobes <= 2


def test_real_lobes_are_found_in_noise():
    angle = np.arange(-90.0, 90.1, 0.5)
    noisy = line_source(angle) + np.random.default_rng(1).normal(0, 0.003, len(angle))
    assert values(Cut(angle, field_db(noisy)))["side_lobe"] == pytest.approx(-13.26, abs=0.3)


def test_beamwidth_interval_holds_the_truth():
    angle, held = np.arange(-180.0, 180, 3), 0
    for seed in range(200):
        level = parabola_db(angle, 0.7, 50) + np.random.default_rng(seed).normal(0, 0.05, 120)
        width = cut_figures(Cut(angle, level, u_db=np.full(120, 0.05))).figures["beamwidth"]
        held += abs(width.value - 50) < 1.96 * width.u
    assert 180 <= held <= 199


def test_two_angles_are_refused():
    with pytest.raises(InputError, match="at least 3"):
        cut_figures(Cut(np.array([0.0, 10, 360]), np.zeros(3)))
