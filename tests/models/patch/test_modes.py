"""The patch's resonance, Q and pattern. Sizes are in mm where a name says so."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq
from scipy.special import j0, j1

from labkit.models.patch.cavity import Substrate, surface_resistance_ohm
from labkit.models.patch.flush import edge_admittance_s
from labkit.models.patch.rectangle import flush_wave
from labkit.models.patch.ring import walled_ring
from support.closed_forms import C, gain, gain_dbi, model, s11, values

K = 2 * np.pi * 1.6e9 / C


def patch(permittivity, height_mm, length_mm, width_mm, edge, **keys):
    sizes = {"height": height_mm / 1e3, "length": length_mm / 1e3, "width": width_mm / 1e3}
    keys = {"frequency": 1.6e9, "feed_offset": length_mm / 8e3} | keys
    return model("patch", permittivity=permittivity, edge=edge, **sizes, **keys)


def square(permittivity, height_mm, **keys):
    side_mm = 1e3 * np.pi / (K * np.sqrt(permittivity))
    return patch(permittivity, height_mm, side_mm, side_mm, "magnetic-wall", **keys)


def round_patch(permittivity, height_mm, radius_mm, edge, hole_mm=None, **keys):
    keys |= {"shape": "ring", "inner_radius": hole_mm / 1e3} if hole_mm else {"shape": "disc"}
    keys = {"frequency": 1.6e9, "feed_offset": radius_mm / 1e3, "edge": edge} | keys
    sizes = {"height": height_mm / 1e3, "radius": radius_mm / 1e3}
    return model("patch", permittivity=permittivity, **sizes, **keys)


def test_textbook_designs_for_10_ghz():
    """Examples 14.1 and 14.4 of Balanis, Antenna Theory, to three digits, quoted at second hand."""
    assert values(patch(2.2, 1.588, 9.06, 11.86, "fringing"))["frequency"] == pytest.approx(
        1e10, 2e-3
    )
    # That design formula inverts the fringing term only to first order.
    assert values(round_patch(2.2, 1.588, 5.25, "fringing"))["frequency"] == pytest.approx(
        1e10, 0.015
    )


@pytest.mark.parametrize("permittivity", [1, 2.2, 4.4, 10])
def test_thin_patch_has_the_q_of_two_slots_with_their_mutual_conductance(permittivity):
    thin = patch(permittivity, 0.02, 40, 50, "fringing", conductivity=1e30, feed_offset=0.02)
    resonance_hz = values(thin)["frequency"]
    k = 2 * np.pi * resonance_hz / C

    def slots(t):
        return (
            (np.sin(k * 0.025 * np.cos(t)) / np.cos(t)) ** 2
            * np.sin(t) ** 3
            * (1 + j0(k * 0.04 * np.sin(t)))
        )

    edge_ohm = 120 * np.pi**2 / (2 * quad(slots, 0, np.pi, points=[np.pi / 2])[0])
    assert thin.impedance(np.array([resonance_hz]))[0].real == pytest.approx(edge_ohm, rel=0.005)


@pytest.mark.parametrize(
    ("permittivity", "integral", "with_sides", "q"),
    [
        (1, 1.4617, 1.3276, 25.17),
        (2, 2.3781, 2.1747, 30.94),
        (4, 3.1441, 2.9944, 46.80),
        (10, 3.7334, 3.6598, 98.54),
        (16, 3.8980, 3.8496, 151.0),
    ],
)
def test_radiation_integral_and_q_of_the_sheet(permittivity, integral, with_sides, q):
    for side_walls, expected in ((False, integral), (True, with_sides)):
        antenna = square(permittivity, 4, side_walls=side_walls)
        directivity = gain(antenna, 0.0, 0.0) / values(antenna)["efficiency"]
        assert 4 * np.pi / directivity == pytest.approx(expected, abs=5e-5)
    assert values(square(permittivity, 4))["q_radiation"] == pytest.approx(q, rel=4e-4)


def test_the_books_measured_sample():
    walled, flush = (values(patch(10, 4, 29.7, 16, edge)) for edge in ("magnetic-wall", "flush"))
    assert (walled["frequency"], walled["q_radiation"]) == pytest.approx((1.596e9, 181.2), 4e-4)
    assert flush["frequency"] == pytest.approx(1.757e9, abs=5e5)
    assert flush["q_radiation"] == pytest.approx(168, abs=0.5)
    assert surface_resistance_ohm(1.6e9, 5.9e7) == pytest.approx(0.01035, abs=5e-6)


def square_of_q_40(**keys):
    """The sheet's circuit: Z = 16.08 ohm with Qr = 40. This square has that Q, being thicker."""
    return square(10, 4 * 98.54 / 40, conductivity=1e30, probe_inductance=0.0, **keys)


@pytest.mark.parametrize(
    ("share", "ohm"), [(0.056, 12.7), (0.083, 27.4), (0.111, 48.0), (0.139, 73.4), (0.167, 102.9)]
)
def test_input_resistance_of_the_sheet(share, ohm):
    side_m = np.pi / (K * np.sqrt(10))
    antenna = square_of_q_40(feed_offset=side_m * share)
    # A line's resistances scale with its impedance, and so with the height.
    found = antenna.impedance(np.array([1.6e9]))[0].real * 0.004 / antenna.height
    assert found == pytest.approx(ohm, abs=0.06)


def test_a_matched_patch_of_q_40_loses_1_db_at_the_edges_of_40_mhz():
    bare = square_of_q_40(feed_offset=0.0148)
    matched = bare.replace(z0=bare.impedance(np.array([1.6e9]))[0].real)
    loss_db = -10 * np.log10(1 - np.abs(s11(matched, [1.58e9, 1.62e9])) ** 2)
    assert loss_db == pytest.approx([0.97, 0.97], abs=0.005)
    for vswr in (2, 3):
        width_hz = 1.6e9 * (vswr - 1) / (40 * np.sqrt(vswr))
        assert values(matched)[f"bandwidth_vswr_{vswr}"] == pytest.approx(width_hz, rel=0.002)


def test_edge_admittance_of_the_sheet():
    substrate = Substrate(0.008, 10)
    assert 1e3 * edge_admittance_s(substrate, K, 0) == pytest.approx(0.356 + 1.190j, abs=6e-4)
    turns = brentq(lambda slow: edge_admittance_s(substrate, K, (slow * K) ** 2).imag, 1.1, 3)
    assert turns == pytest.approx(1.483, abs=5e-4)
    assert flush_wave(Substrate(0.004, 6), K, 0.04)[0] / K == pytest.approx(2.3385, abs=5e-5)


@pytest.mark.parametrize(
    ("permittivity", "height_mm", "length_mm", "width_mm", "ghz"),
    [
        *[(10, h, 30, 30, f) for h, f in ((1, 1.606), (2, 1.618), (4, 1.631))],
        (10, 8, 30, 30, 1.6205),  # the sheet rounds this up to 1.621
        *[(6, 4, b, a, 1.6) for a, b in ((20, 41.12), (40, 38.57), (60, 37.74))],
        (6, 4, 39, 39, 1.586),
        (2, 4, 59, 59, 1.723),
        (1, 8, 82, 82, 1.590),
        (1, 8, 80.5, 30, 1.617),
        (16, 2, 25.22, 25.22, 1.540),
        (16, 8, 26.4, 26.4, 1.470),
    ],
)
def test_flush_resonances_of_the_sheet(permittivity, height_mm, length_mm, width_mm, ghz):
    flush = patch(permittivity, height_mm, length_mm, width_mm, "flush")
    assert values(flush)["frequency"] / 1e9 == pytest.approx(ghz, abs=5e-4)
    assert any("full-wave" in text for text in flush.warnings()) == (permittivity == 16)


@pytest.mark.parametrize(("permittivity", "excess"), [(10, 1.09), (4, 1.24), (2, 1.51), (1, 1.97)])
def test_disc_constants_and_q_of_the_sheet(permittivity, excess):
    radius_m = 1.841183 / (K * np.sqrt(permittivity))
    mode = walled_ring(Substrate(0.004, permittivity), radius_m, 0.0)
    assert (mode.root, mode.energy) == pytest.approx((1.841183, 0.352505), abs=1e-6)

    def books(t):
        w = K * radius_m * np.sin(t)
        return np.pi * (j1(w) / w) ** 2 * (1 + np.cos(t) ** 2) * np.sin(t)

    books_q = np.pi * permittivity * 0.352505 / (K * 0.004 * quad(books, 0, np.pi / 2)[0])
    assert mode.q_radiation / books_q == pytest.approx(excess, abs=0.005)


@given(st.floats(1, 12), st.floats(0.2, 0.85), st.sampled_from(["magnetic-wall", "flush"]))
def test_ring_against_finite_differences(permittivity, hole, edge):
    ring = round_patch(permittivity, 1, 30, edge, 30 * hole)
    k = 2 * np.pi * values(ring)["frequency"] / C
    r = np.linspace(0.03 * hole, 0.03, 1500)
    step, mass = r[1] - r[0], r * (r[1] - r[0]) * np.r_[0.5, np.ones(1498), 0.5]
    links = (r[1:] + r[:-1]) / (2 * step)
    diagonal = np.r_[links, 0] + np.r_[0, links] + mass / r**2
    for end in (0, -1) if edge == "flush" else ():
        susceptance = edge_admittance_s(Substrate(1e-3, permittivity), k, r[end] ** -2).imag
        diagonal[end] -= r[end] * k * 376.7303 * susceptance
    scaled = diagonal / mass, -links / np.sqrt(mass[1:] * mass[:-1])
    lowest = eigh_tridiagonal(*scaled, eigvals_only=True, select="i", select_range=(0, 0))[0]
    assert k * np.sqrt(permittivity) == pytest.approx(np.sqrt(lowest), rel=1e-5)


@pytest.mark.parametrize("permittivity", [2.2, 4.4, 10])
def test_narrow_microstrip_ring_is_one_of_scikit_rfs_guided_wavelengths_round(permittivity):
    import skrf

    resonance_hz = values(round_patch(permittivity, 0.8, 31, "fringing", 29))["frequency"]
    band = skrf.Frequency.from_f([resonance_hz], unit="Hz")
    line = skrf.media.MLine(
        band, w=2e-3, h=0.8e-3, ep_r=permittivity, tand=0, diel="frequencyinvariant"
    )
    assert line.beta[0] * 0.030 == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("hole_mm", [None, 8, 20])
def test_round_patch_resistance_and_gain_against_summed_magnetic_currents(hole_mm):
    """The voltage at the outer edge radiates the power that the input resistance there takes."""
    antenna = round_patch(2.2, 1, 30, "magnetic-wall", hole_mm, conductivity=1e30)
    resonance_hz = values(antenna)["frequency"]
    k, mode = (
        2 * np.pi * resonance_hz / C,
        walled_ring(Substrate(1e-3, 2.2), 0.03, (hole_mm or 0) / 1e3),
    )
    theta, phi = np.radians(np.meshgrid(np.arange(0.5, 90), np.arange(0, 360, 15)))
    along = np.linspace(0, 2 * np.pi, 48, endpoint=False)[:, None, None]
    edges = [(0.03, 1)] + ([(hole_mm / 1e3, -mode.radial(hole_mm / 1e3))] if hole_mm else [])
    wave = sum(
        v * r * np.cos(along) * np.exp(1j * k * r * np.sin(theta) * np.cos(phi - along))
        for r, v in edges
    )
    parts = np.cos(phi - along), np.cos(theta) * np.sin(phi - along)
    density = sum(np.abs(k * np.mean(wave * part, axis=0)) ** 2 for part in parts) / 376.7303
    conductance = np.pi**2 * np.mean(density * np.sin(theta))
    assert antenna.impedance(np.array([resonance_hz]))[0].real == pytest.approx(
        1 / conductance, 1e-3
    )
    expected_dbi = 10 * np.log10(4 * np.pi * density[3, 40] / conductance)
    assert gain_dbi(antenna.replace(frequency=resonance_hz), 40.5, 45) == pytest.approx(
        expected_dbi, abs=0.005
    )
