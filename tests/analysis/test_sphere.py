import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.analysis.sphere import sphere_figures, take_cut
from labkit.data.arrays import field_db
from labkit.data.errors import InputError
from labkit.data.pattern import Pattern, direction_angles, unit_vectors
from support.far_fields import grid, scattered, source

Z = (0, 0, 1)
LAYOUTS = {
    "usual": grid(),
    "signed theta": grid((-180, 175), (-90, 90)),
    "theta round the circle": grid((0, 360), (0, 175)),
    "negative theta": grid((-180, 0)),
    "signed phi": grid(phi=(-180, 180)),
    "cell centres": grid((2.5, 177.5), (2.5, 357.5)),
    "poles on x": direction_angles(np.roll(unit_vectors(*grid())[0], 1, axis=1)),
    "scattered": scattered(6000),
}


def values(pattern, **options):
    return {name: f.value for name, f in sphere_figures(pattern, **options).figures.items()}


@pytest.mark.parametrize("angles", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_exact_directivity_and_width(angles):
    found = values(source(angles, axis=Z, taper=4))
    assert found["directivity"] == pytest.approx(10 * np.log10(11), abs=0.03)
    assert found["beamwidth"] == pytest.approx(4 * np.degrees(np.arccos(10**-0.015)), rel=0.01)
    assert found["beamwidth_orthogonal"] == pytest.approx(found["beamwidth"], rel=0.01)


def test_half_wave_dipole():
    theta, phi = grid((0.0001, 180), step_deg=2)
    field = np.cos(np.pi / 2 * np.cos(np.radians(theta))) / np.sin(np.radians(theta))
    found = values(Pattern(theta, phi, field_db(field)))
    assert found["directivity"] == pytest.approx(2.151, abs=0.002)
    assert found["beamwidth"] == pytest.approx(78, abs=0.2)
    assert found["beamwidth_orthogonal"] is None


@given(st.integers(0, 60), st.integers(0, 119))
def test_turning_the_antenna_keeps_its_directivity_and_widths(theta_steps, phi_steps):
    axis, moment, _ = unit_vectors(3 * theta_steps, 3 * phi_steps)
    pattern = source(grid(step_deg=3), moment, axis, taper=9)
    found = values(Pattern(pattern.theta_deg, pattern.phi_deg, pattern.level_db))
    assert found["directivity"] == pytest.approx(10 * np.log10(21), abs=0.005)
    assert found["beamwidth"] == pytest.approx(4 * np.degrees(np.arccos(10**-0.0075)), rel=0.03)


def test_hemisphere_with_a_strong_edge_needs_a_ground():
    monopole = source(grid((0, 90)), Z)
    assert values(monopole)["directivity"] is None
    assert values(monopole, ground=True)["directivity"] == pytest.approx(10 * np.log10(3), abs=0.01)


def test_hemisphere_with_a_weak_edge_is_given_with_a_warning():
    result = sphere_figures(source(grid((0, 90)), axis=Z, taper=9))
    assert result.figures["directivity"].value == pytest.approx(10 * np.log10(21), abs=0.01)
    assert "50 % of the sphere" in result.warnings[0]


@pytest.mark.parametrize(
    "angles",
    [
        grid((0, 60)),
        grid(phi=(0, 180)),
        grid(phi=(0, 270)),
        (np.tile(np.arange(-180.0, 180), 2), np.repeat([0.0, 90], 360)),
        (np.r_[-180.0:180, np.full(360, 90)], np.r_[np.zeros(360), 0:360]),
        tuple(a[scattered(3000)[1] < 200] for a in scattered(3000)),
    ],
)
def test_partial_coverage_gives_no_directivity(angles):
    result = sphere_figures(source(angles, axis=Z))
    assert result.figures["directivity"].value is None
    assert result.warnings[0].startswith("no directivity")


def test_beam_between_the_samples_gives_no_directivity():
    assert values(source(grid(step_deg=15), axis=Z, taper=2000))["directivity"] is None


@pytest.mark.parametrize(
    ("phi_deg", "present", "absent"), [(0, "theta", "phi"), (90, "phi", "theta")]
)
def test_cut_components_of_a_dipole_along_x(phi_deg, present, absent):
    dipole = source(LAYOUTS["signed theta"])
    cut = take_cut(dipole, phi_deg=phi_deg, component=present)
    exact = np.abs(np.cos(np.radians(cut.angle_deg))) if phi_deg == 0 else np.ones(72)
    assert 10 ** (cut.level_db / 20) == pytest.approx(exact, abs=1e-9)
    assert take_cut(dipole, phi_deg=phi_deg, component=absent).level_db.max() < -200


def test_cut_outside_the_pattern_is_refused():
    with pytest.raises(InputError, match="does not cover"):
        take_cut(source(grid((0, 60))), theta_deg=90)


def test_two_patterns_in_one_are_named():
    one = source(grid(step_deg=15), axis=Z)
    angles = (np.tile(angle, 2) for angle in (one.theta_deg, one.phi_deg))
    result = sphere_figures(Pattern(*angles, np.r_[one.level_db, one.level_db - 5]))
    assert "differ by up to 5.0 dB" in result.warnings[0]


def test_beam_on_a_ground_plane_ends_at_the_horizon():
    found = values(source(grid((0, 90), step_deg=1), Z), ground=True)
    assert found["beamwidth"] == pytest.approx(np.degrees(np.arccos(10**-0.15)), abs=0.01)


def test_a_fine_grid_with_a_few_holes_keeps_its_figures():
    angles = (np.delete(angle, [190, 191, 4000]) for angle in grid(step_deg=2))
    found = values(source(tuple(angles), axis=Z, taper=4))
    assert found["directivity"] == pytest.approx(10 * np.log10(11), abs=0.001)


def test_a_peak_that_rounding_made_flat_is_in_the_middle():
    axis, moment, _ = unit_vectors(90, 0)
    exact = source(grid(step_deg=2), moment, axis)
    found = values(Pattern(exact.theta_deg, exact.phi_deg, exact.level_db.round(1)))
    assert (found["peak_theta"], found["peak_phi"]) == (90, 0)
