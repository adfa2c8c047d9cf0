"""Expected values: Bankov's cases recomputed, image theory, Brewster's angle and nec2c."""

import shutil
import subprocess

import numpy as np
import pytest

from labkit.data.arrays import FREE_SPACE_OHM
from labkit.data.errors import InputError
from support.ground_sources import Edges, OnGround, around, field, figure, gain_db


class Dipole(OnGround):
    """Short, along z, in free space."""

    @property
    def size_m(self):
        return 0.02

    def far_field(self, theta_deg, phi_deg, frequency_hz):
        return 1.5**0.5 * np.sin(np.radians(theta_deg)) + 0j, 0j * theta_deg


class TenDecibels(Dipole):
    """Polarised along x, with a front-to-back ratio of 10 dB."""

    def far_field(self, theta_deg, phi_deg, frequency_hz):
        level, phi = np.where(theta_deg < 90, 1, 10**-0.5) + 0j, np.radians(phi_deg)
        return level * np.cos(np.radians(theta_deg)) * np.cos(phi), -level * np.sin(phi)


@pytest.mark.parametrize(
    ("resistance", "ripple", "swing_deg"),
    [(0.5, 0.141, 8.1), (0.1, 0.259, 15.0), (0.01, 0.310, 18.1)],
)
def test_ripple_at_the_zenith(resistance, ripple, swing_deg):
    model = around(
        "real-ground", TenDecibels(), height=1.6, surface_resistance=resistance * FREE_SPACE_OHM
    )
    assert figure(model, "zenith_ripple") == pytest.approx(ripple, abs=5e-4)
    assert figure(model, "zenith_phase_ripple") == pytest.approx(swing_deg, abs=0.06)


def test_range_error_reaches_the_one_ray_limit():
    model = around("real-ground", TenDecibels(), height=10, surface_resistance=0)
    assert figure(model, "range_error") == pytest.approx(
        np.arcsin(10**-0.5) / (2 * np.pi), rel=1e-3
    )


def test_images_in_metal():
    theta = np.radians(np.arange(0, 91.0, 5))
    lag = 2 * np.pi * 0.8 * np.cos(theta)
    upright = around("real-ground", Dipole(), height=0.8, surface_resistance=0)
    expected = 6**0.5 * np.abs(np.sin(theta) * np.cos(lag))
    assert np.abs(field(upright, np.degrees(theta), 20)[0]) == pytest.approx(expected, abs=1e-9)
    lying = field(upright.replace(tilt=90), np.degrees(theta), 90)
    assert np.abs(lying[1]) == pytest.approx(6**0.5 * np.abs(np.sin(lag)), abs=1e-9)
    assert not field(upright, 100, 0).any()


def test_nothing_is_reflected_at_brewsters_angle():
    model, brewster_deg = around("real-ground", Dipole(), height=2, permittivity=4), 63.434949
    assert field(model, brewster_deg, 0) == pytest.approx(field(Dipole(), brewster_deg, 0))


def test_the_bench_frame_follows_the_element():
    model = around("real-ground", Edges(), height=2, permittivity=1, tilt=60, roll=90)
    assert model.beam_frame[2] == pytest.approx([0.75**0.5, 0, 0.5])
    assert model.beam_frame[0] == pytest.approx([0, 1, 0])
    assert model.mounted_field(0, 0, model.frequency) == pytest.approx((1, 0), abs=1e-9)


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
def test_a_slanted_dipole_over_soil_against_nec2c(tmp_path):
    cards = ["CE", "GW 1 5 -.02 0 1.98 .02 0 2.02 1e-4", "GE 1", "GN 0 0 0 0 13 0.05"]
    cards += ["FR 0 1 0 0 299.8 0", "EX 0 1 3 0 1 0", "RP 0 18 1 1000 0 50 5 0", "EN", ""]
    (tmp_path / "a.nec").write_text("\n".join(cards))
    subprocess.run(["nec2c", "-i", "a.nec", "-o", "a.out"], cwd=tmp_path, check=True, timeout=60)
    lines = (tmp_path / "a.out").read_text().split("RADIATION PATTERNS")[1].splitlines()[5:23]
    theta_deg, expected_dbi = np.array([line.split()[:5] for line in lines], float).T[[0, 4]]
    model = around("real-ground", Dipole(), height=2, permittivity=13, conductivity=0.05, tilt=45)
    off_db = gain_db(model, theta_deg, 50) - expected_dbi
    assert np.abs(off_db).max() < 0.1


def test_an_element_on_its_own_ground_is_flagged():
    result = around("real-ground", Edges(), height=2, permittivity=4).solve()
    assert "changes nothing" in result.warnings[0]


@pytest.mark.parametrize("earth", [{}, {"permittivity": 4, "surface_resistance": 10}])
def test_the_earth_is_described_once(earth):
    with pytest.raises(InputError, match="either"):
        around("real-ground", Dipole(), height=2, **earth)
