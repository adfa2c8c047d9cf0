"""Expected values: Bankov's formulas evaluated apart from the model, and nec2c."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from scipy.special import jv, jve

from labkit.data.arrays import FREE_SPACE_OHM, field_db
from support.disc_grid import nec_gain_dbi
from support.ground_sources import UNIT_HZ, Edges, Raised, Ring, around, field, figure, gain_db


class TwoTermEdges(Edges):
    """Bankov's fit A + B cos(2 phi) to the pattern on the horizon, (6.1.16)."""

    def aperture(self, kx, ky):
        e_plane, h_plane = np.cos(np.pi * self.apart), np.sinc(self.long)
        return 1 + ((e_plane - 1) * kx**2 + (h_plane - 1) * ky**2) / (2 * np.pi) ** 2, 0 * kx


@pytest.mark.parametrize(("side", "expected_db"), [(0.294, [14.0, 16.9]), (0.66, [23.3, 24.4])])
def test_front_to_back_swings_between_the_reference_values(side, expected_db):
    element = TwoTermEdges(apart=side, long=side)
    discs = [around("disc-ground", element, radius=r, method="physical-optics") for r in (1, 1.5)]
    found = sorted(figure(disc, "front_to_back") for disc in discs)
    assert found == pytest.approx(expected_db, abs=0.06)


@given(st.floats(0.5, 20), st.floats(0.05, 0.22))
def test_front_to_back_of_a_ring_current(radius, ring):
    disc = around("disc-ground", Ring(radius=ring), radius=radius, method="physical-optics")
    horizon = jv(0, 2 * np.pi * ring) - jv(2, 2 * np.pi * ring)
    front, back = gain_db(disc, [0, 180], 0)
    expected = field_db(4 / horizon - np.exp(-2j * np.pi * radius))
    assert front - back == pytest.approx(expected, abs=1e-3)


def test_edge_waves_give_bankovs_full_wave_back_level():
    """-12 dB at a radius of 13 wavelengths, where physical optics gives -15."""
    element = Ring(radius=0.147)
    disc = around("disc-ground", element, radius=13)
    assert gain_db(disc, 180, 0) - gain_db(element, 0, 0) == pytest.approx(-12, abs=0.3)


@pytest.mark.parametrize(
    ("radius", "loop"),
    [(0.5, True), (0.75, True), pytest.param(1, False, marks=pytest.mark.slow)]
    + [pytest.param(radius, True, marks=pytest.mark.slow) for radius in (1, 1.25)],
)
def test_disc_against_a_wire_grid(tmp_path, radius, loop):
    theta_deg, element = np.arange(0, 181.0, 5), Raised(height=0.15, loop=loop)
    grid = 10 ** (nec_gain_dbi(tmp_path, radius, 0.15, loop) / 10)
    disc = around("disc-ground", element, radius=radius)
    model = 10 ** (np.array([gain_db(disc, theta_deg, phi_deg) for phi_deg in (0, 90)]) / 10)
    grid, model = (p / (p.mean(axis=0) @ np.sin(np.radians(theta_deg))) for p in (grid, model))
    strong = grid > grid.max() / 10
    off_db = 10 * np.log10(model[strong] / grid[strong])
    assert np.sqrt(np.mean(off_db**2)) < 1.5
    assert np.abs(off_db).max() < 3.1
    if loop:
        assert 10 * np.log10(model[0, -1] / grid[0, -1]) == pytest.approx(0, abs=2)


def choke_factor(radius, theta):
    """Bankov's (6.2.14-15), with the oscillating tail bent into the complex plane."""
    start = 2 * np.pi * radius

    def tail(order):
        def integrand(t):
            kr, x = start - 1j * t, (start - 1j * t) * np.sin(theta)
            return -1j * jve(order, x) * np.exp(abs(x.imag) - 1j * kr) / kr

        return integrate.quad(integrand, 0, np.inf, complex_func=True)[0]

    zeroth, second = tail(0), tail(2)
    return max(np.cos(theta), 0) + (zeroth - second + (zeroth + second) * np.cos(theta)) / 4


@pytest.mark.parametrize("radius", [0.66, 0.9, 4.2])
def test_choke_ring_under_a_small_patch(radius):
    theta_deg = np.array([0, 30, 60, 80, 100, 120, 150, 180.0])
    expected = np.array([choke_factor(radius, theta) for theta in np.radians(theta_deg)])
    e_theta, e_phi = field(around("choke-ring", Edges(), radius=radius), theta_deg, 45)
    assert e_theta / e_theta[0] == pytest.approx(expected / expected[0], abs=1e-5)
    assert e_phi == pytest.approx(-e_theta, abs=1e-5)


def test_choke_ring_checks_its_grooves_and_claims_no_front_to_back():
    grooves = {"groove_width": 0.05, "groove_period": 0.1, "groove_permittivity": 4}
    shallow = around("choke-ring", Edges(), radius=0.9, groove_depth=1 / 16, **grooves)
    assert figure(shallow, "groove_reactance") == pytest.approx(FREE_SPACE_OHM / 4)
    assert figure(shallow, "groove_resonance") == pytest.approx(2 * UNIT_HZ)
    assert "do not choke" in shallow.warnings()[0]
    assert shallow.replace(groove_depth=0.13).warnings() == []
    assert figure(around("choke-ring", Ring(radius=0.167), radius=0.9), "front_to_back") is None
