import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import fresnel

from labkit.data.errors import InputError
from labkit.data.pattern import circular
from support.closed_forms import C, gain, gain_dbi, half_power_width_deg, mean_gain, model, values

SPIRAL = {"frequency": 4e9, "turns": 15, "strip_width": 0.4e-3, "gap": 0.4e-3}


def horn(aperture, length, waveguide=(0.55, 0.25)):
    """Sizes are in wavelengths."""
    return model("horn", frequency=C, waveguide=waveguide, aperture=aperture, length=length)


def test_horn_of_the_sheet():
    # Its guide is exactly at cut-off, so the frequency is a hair higher.
    sheet = model(
        "horn", frequency=C * (1 + 1e-9), waveguide=(0.5, 0.25), aperture=(5.5, 2.75), length=5.4545
    )
    assert gain_dbi(sheet) == pytest.approx(18.83, abs=0.005)
    assert half_power_width_deg(sheet, 0) == pytest.approx(18.8, abs=0.05)
    assert half_power_width_deg(sheet, 90) == pytest.approx(20.8, abs=0.05)


@pytest.mark.parametrize(("side", "length"), [(2.75, 5.45), (4.0, 8.0), (1.5, 20.0)])
def test_sectoral_horns_have_schelkunoffs_directivity(side, length):
    a, b = 0.55, 0.25
    apex = length * side / (side - b)
    s, c = fresnel(side / np.sqrt(2 * apex))
    e_plane = 64 * a * apex / (np.pi * side) * (c**2 + s**2)
    assert gain(horn((a, side), length), 0.0, 0.0) == pytest.approx(e_plane, rel=1e-9)
    apex = length * side / (side - a)
    s, c = fresnel((np.sqrt(apex) / side + np.array([1, -1]) * side / np.sqrt(apex)) / np.sqrt(2))
    h_plane = 4 * np.pi * b * apex / side * (np.diff(c) ** 2 + np.diff(s) ** 2)
    assert gain(horn((side, b), length), 0.0, 0.0) == pytest.approx(h_plane[0], rel=1e-9)


@given(
    st.floats(0.55, 8), st.floats(0.25, 8), st.floats(3, 1e4), st.floats(0, 180), st.floats(0, 360)
)
def test_horn_field_is_the_aperture_integral(wide, high, length, theta_deg, phi_deg):
    t, weights = np.polynomial.legendre.leggauss(120)
    theta, phi = np.radians([theta_deg, phi_deg])

    def line(side, throat, sine, taper):
        x = side / 2 * t
        phase = x * sine - x**2 * (1 - throat / side) / (2 * length)
        return side / 2 * weights @ (taper * np.exp(2j * np.pi * phase))

    integral = line(wide, 0.55, np.sin(theta) * np.sin(phi), np.cos(np.pi * t / 2))
    integral *= line(high, 0.25, np.sin(theta) * np.cos(phi), 1) * (1 + np.cos(theta)) / 2
    expected = 4 * np.pi * abs(integral) ** 2 / (wide * high / 2)
    found = gain(horn((wide, high), length), theta_deg, phi_deg)
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-8)


def test_a_large_horn_radiates_the_power_it_is_given():
    """Huygens sources do so only in the limit: the shortfall halves as the aperture doubles."""
    small, large = (1 - mean_gain(horn((6 * n, 5 * n), 15 * n**2), step_deg=0.5) for n in (1, 2))
    assert 0 < large < min(0.01, 0.55 * small)


@pytest.mark.parametrize(
    ("aperture", "length", "waveguide", "words"),
    [
        ((4, 0.25), 8, (0.7, 0.25), "only 0.25 wavelengths in the E plane"),
        ((8, 3), 4, (0.7, 0.3), "H-plane flare"),
        ((4, 3), 12, (1.1, 0.3), "higher modes"),
        ((3, 6), 4.5, (0.7, 0.3), "no longer peaks on the axis"),
    ],
)
def test_horn_warns_outside_its_range(aperture, length, waveguide, words):
    assert any(words in text for text in horn(aperture, length, waveguide).warnings())
    assert horn((4, 3), 8).warnings() == []


@pytest.mark.parametrize(
    ("aperture", "waveguide", "words"),
    [
        ((4, 3), (0.45, 0.2), "cut-off"),
        ((4, 3), (0.3, 0.7), "broad side first"),
        ((0.6, 3), (0.7, 0.3), "smaller than the waveguide"),
        ((4000, 3), (0.7, 0.3), "Check the units"),
    ],
)
def test_horn_refuses(aperture, waveguide, words):
    with pytest.raises(InputError, match=words):
        horn(aperture, 8, waveguide)


@pytest.mark.parametrize(
    ("ghz", "sides_mm", "reflection", "guide_mm", "widths_deg", "rule_dbi"),
    [
        (10, (23, 10), -0.1374, 39.53, (106.8, 78.5), 3.20),
        (14, (16, 8), -0.1474, 28.82, (101.8, 80.0), 3.58),
        (4, (40, 20), -0.4818, 214.30, (114.8, 98.5), 0.66),
        (8, (28, 12), -0.1474, 50.43, (108.5, 80.0), 2.91),
    ],
)
def test_open_waveguides_of_the_sheet(ghz, sides_mm, reflection, guide_mm, widths_deg, rule_dbi):
    guide = model("open-waveguide", frequency=ghz * 1e9, waveguide=[s / 1e3 for s in sides_mm])
    found = values(guide)
    assert found["reflection"] == pytest.approx(reflection, abs=5e-5)
    assert 1e3 * found["guide_wavelength"] == pytest.approx(guide_mm, abs=0.005)
    assert found["gain_by_area"] == pytest.approx(rule_dbi, abs=0.005)
    widths = [half_power_width_deg(guide, phi_deg) for phi_deg in (0, 90)]
    assert widths == pytest.approx(widths_deg, abs=0.05)
    assert mean_gain(guide) == pytest.approx(1, abs=1e-3)
    assert bool(guide.warnings()) == (ghz == 4)


def test_spiral_of_the_sheet():
    spiral = model("spiral", **SPIRAL)
    assert half_power_width_deg(spiral, 30) == pytest.approx(98.3, abs=0.05)
    assert gain_dbi(spiral) == pytest.approx(3.49, abs=0.005)
    assert spiral.impedance(np.array([4e9]))[0] == pytest.approx(376.7303 / 2)  # Babinet
    assert spiral.warnings() == []
    assert "reflects from the rim" in spiral.replace(frequency=2e9).warnings()[0]


@pytest.mark.parametrize("mode", [1, 2])
@pytest.mark.parametrize(("hand", "sense"), [("right", 1), ("left", -1)])
def test_spiral_radiates_as_a_ring_of_travelling_current(mode, hand, sense):
    spiral = model("spiral", **SPIRAL, mode=mode, hand=hand)
    theta, phi = np.radians([[1, 35, 70, 140], [10, 100, 200, 300]])
    round_rad = np.linspace(0, 2 * np.pi, 64, endpoint=False)[:, None]
    wave = np.exp(1j * mode * (np.sin(theta) * np.cos(phi - round_rad) - sense * round_rad))
    summed = [np.cos(theta) * np.sin(phi - round_rad), np.cos(phi - round_rad)]
    expected = np.ravel([np.mean(wave * part, axis=0) for part in summed])
    field = spiral.far_field(np.degrees(theta), np.degrees(phi), 4e9)
    ratio = np.ravel(field) / expected
    assert ratio == pytest.approx(np.full(8, ratio[0]))
    right, left = np.abs(circular(*field))[:, 0]
    assert (right > left) == (hand == "right")
    assert mean_gain(spiral) == pytest.approx(1, abs=1e-3)
    assert mean_gain(spiral.replace(backing="absorber")) == pytest.approx(0.5, abs=1e-3)
