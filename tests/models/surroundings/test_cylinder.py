"""Expected values: Bankov's cases recomputed, and his series evaluated apart from the model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import h2vp, hankel2

from labkit.data.arrays import field_db
from labkit.data.pattern import circular, direction_angles, total_db
from support.ground_sources import BOOK_HZ, Edges, Stub, around, field, figure, gain_db

# Bankov's patch is 30 mm along the axis and 20 mm round it.
AXIAL_CURRENTS = Edges(apart=0.02, long=0.03)
ROUND_CURRENTS = Edges(apart=0.03, long=0.02)


def series(radius, theta, phi):
    """The pattern of the round currents, with theta from the cylinder's axis."""
    k, n = 2 * np.pi / 0.1875, np.arange(-25, 26)
    h, x = k * np.cos(theta), k * radius * np.sin(theta)
    terms = 1j**n * np.exp(-1j * n * phi) * np.sinc(n * 0.01 / radius / np.pi) * np.cos(0.015 * h)
    e_theta = np.sum(terms / hankel2(n, x)) / np.sin(theta)
    return e_theta, 1j * np.sum(terms * n * h / h2vp(n, x)) / (k * x * np.sin(theta))


@given(st.floats(0.05, 0.25), st.floats(0.1, 3.04), st.floats(0, 6.28))
def test_against_the_series_in_any_direction(radius, theta, phi):
    model = around("cylinder", ROUND_CURRENTS, BOOK_HZ, radius=radius, axis="x")
    ray = np.array([np.cos(theta), -np.sin(theta) * np.sin(phi), np.sin(theta) * np.cos(phi)])
    found_db = gain_db(model, *direction_angles(ray)) - gain_db(model, 0, 0)
    expected_db = total_db(*series(radius, theta, phi)) - total_db(*series(radius, np.pi / 2, 0))
    assert 10 ** (found_db / 20) == pytest.approx(10 ** (expected_db / 20), abs=1e-3)


@pytest.mark.parametrize(("radius", "expected_db"), [(0.05, 8.1), (0.1, 10.7), (0.15, 12.8)])
def test_front_to_back(radius, expected_db):
    model = around("cylinder", AXIAL_CURRENTS, BOOK_HZ, radius=radius)
    assert figure(model, "front_to_back") == pytest.approx(expected_db, abs=0.05)


@pytest.mark.parametrize(
    ("element", "axis", "count", "ripple_db", "ripple_deg"),
    [
        (AXIAL_CURRENTS, "y", 4, 25.1, 165),
        (AXIAL_CURRENTS, "y", 6, 2.58, 8.6),
        (AXIAL_CURRENTS, "y", 8, 0.11, 0.4),
        (ROUND_CURRENTS, "x", 6, 2.48, 24),
    ],
)
def test_ripple_of_a_ring(element, axis, count, ripple_db, ripple_deg):
    model = around("cylinder", element, BOOK_HZ, radius=0.1, axis=axis, count=count)
    assert figure(model, "ripple") == pytest.approx(ripple_db, rel=0.01, abs=0.01)
    assert figure(model, "phase_ripple") == pytest.approx(ripple_deg, rel=0.01, abs=0.05)


@pytest.mark.parametrize(("hand", "stronger"), [("right", 0), ("left", 1)])
def test_sectors_of_circular_polarisation(hand, stronger):
    sides = {"side_element": ROUND_CURRENTS, "side_spacing": 0.075, "hand": hand}
    model = around("cylinder", AXIAL_CURRENTS, BOOK_HZ, radius=0.15, **sides)
    theta_deg = np.arange(0, 80, 0.1)
    for phi_deg, sector_deg in ((90, 71), (0, 54)):
        hands = np.abs(circular(*field(model, theta_deg, phi_deg)))
        assert hands[1 - stronger, 0] < 1e-9 * hands[stronger, 0]
        ratio_db = field_db(hands.sum(axis=0) / (hands[0] - hands[1]))
        assert theta_deg[np.argmax(ratio_db > 3)] == pytest.approx(sector_deg, abs=0.5)


def test_a_wave_along_the_cylinder_is_flagged_when_it_sets_the_peak():
    model = around("cylinder", Stub(), radius=0.3)
    assert "wave along the cylinder" in model.warnings()[0]
    assert around("cylinder", AXIAL_CURRENTS, BOOK_HZ, radius=0.15).warnings() == []
