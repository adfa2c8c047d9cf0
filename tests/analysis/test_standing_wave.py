import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labkit.analysis.standing_wave import Scan, fit_standing_wave, guide_wavelength_m
from labkit.data.errors import InputError
from support.direct_bench import impedance_of
from support.slotted_line import WAVELENGTH_M, minima_m, readings, vswr_of

GRID_M = np.linspace(0, 0.045, 19)


def scan(z_ohm, position_m=GRID_M, **line):
    return Scan(position_m, readings(z_ohm, position_m, **line))


@settings(max_examples=15)
@given(
    st.floats(5, 400),
    st.floats(-200, 200),
    st.floats(0, 1),
    st.floats(0.025, 0.07),
    st.floats(1, 2.4),
)
def test_exact_readings_give_the_load_whatever_the_scale_and_law(r, x, start_m, wavelength_m, law):
    line = {"start_m": start_m, "wavelength_m": wavelength_m, "law": law}
    result = fit_standing_wave(scan(complex(r, x), **line), scan(0j, **line))
    assert impedance_of(result) == pytest.approx(complex(r, x), rel=5e-3)
    assert result.figures["guide_wavelength"].value == pytest.approx(wavelength_m, rel=1e-4)
    assert result.figures["detector_law"].value == pytest.approx(law, abs=2e-3)


def test_a_minimum_and_a_maximum_follow_the_lab_manuals_formula():
    k, shift_m = 0.4, 0.006
    p = 2 * np.pi * shift_m / WAVELENGTH_M
    expected = (
        50 * (k - 0.5j * (1 - k**2) * np.sin(2 * p)) / (np.cos(p) ** 2 + (k * np.sin(p)) ** 2)
    )
    load = Scan([0.1 + shift_m, 0.1 + shift_m + 0.0101], [100 * k**2, 100])
    result = fit_standing_wave(load, Scan([0.1, 0.1 + WAVELENGTH_M / 2]))
    assert impedance_of(result) == pytest.approx(expected, rel=5e-3)
    assert result.figures["vswr"].value == pytest.approx(1 / k, rel=5e-3)
    assert result.figures["resistance"].u > 0.1


def test_a_short_read_only_at_its_minima_and_maxima():
    nulls_m = minima_m(0j, 3)
    short = scan(0j, np.r_[nulls_m, nulls_m[:2] + WAVELENGTH_M / 4])
    result = fit_standing_wave(scan(30 + 25j), short)
    assert impedance_of(result) == pytest.approx(30 + 25j, rel=5e-3)
    assert result.figures["resistance"].u < 5


def test_a_short_read_only_around_its_minima():
    position_m = (minima_m(0j, 2)[:, None] + np.linspace(-0.002, 0.002, 5)).ravel()
    result = fit_standing_wave(scan(30 + 25j), scan(0j, position_m))
    assert impedance_of(result) == pytest.approx(30 + 25j, rel=5e-3)


@pytest.mark.parametrize("vswr", [10, 40, 150])
def test_the_width_of_the_minimum_gives_a_high_vswr(vswr):
    # The double-minimum formula: VSWR² = 1 + 1/sin²(pi width/wavelength).
    width_m = WAVELENGTH_M / np.pi * np.arcsin((vswr**2 - 1) ** -0.5)
    load = Scan(0.02 + width_m * np.array([-0.5, 0, 0.5]), [2, 1, 2])
    result = fit_standing_wave(load, scan(0j))
    assert result.figures["vswr"].value == pytest.approx(vswr, rel=2e-3)


def test_a_matched_load_and_a_pure_reactance():
    assert impedance_of(fit_standing_wave(scan(50 + 0j), scan(0j))) == pytest.approx(50, abs=0.01)
    load = scan(35j)
    result = fit_standing_wave(Scan(GRID_M, load.reading - 1e-3), scan(0j))
    assert impedance_of(result) == pytest.approx(35j, abs=0.5)
    assert result.figures["vswr"].value is None
    assert "no VSWR" in result.warnings[0]


def test_a_mistyped_reading_is_warned_of():
    load = scan(80 + 30j)
    load.reading[7] *= 0.55
    assert "reading 8" in fit_standing_wave(load, scan(0j)).warnings[0]


@pytest.mark.parametrize(
    ("load", "short", "message"),
    [
        (scan(0j), scan(70 + 10j), "swapped"),
        (scan(0j), scan(120 + 10j), "swapped"),
        (scan(120 + 0j, wavelength_m=0.029), scan(0j), "do not follow"),
        (Scan(GRID_M, np.random.default_rng(1).random(19)), scan(0j), "do not follow"),
        (scan(30 + 0j, GRID_M[:2]), scan(0j), "do not fix"),
        (scan(30 + 0j), Scan([0.01]), "two minima"),
        (scan(30 + 0j), Scan([0.01, 0.03, 0.038]), "not half a guide wavelength"),
        (Scan(GRID_M, np.full(19, np.nan)), scan(0j), "not a number"),
        (Scan(GRID_M, -np.ones(19)), scan(0j), "negative"),
    ],
)
def test_refusals(load, short, message):
    with pytest.raises(InputError, match=message):
        fit_standing_wave(load, short)


def test_guide_wavelengths_of_the_lab_manual():
    assert guide_wavelength_m(10e9, 0.023) == pytest.approx(0.03953, abs=1e-5)
    assert guide_wavelength_m(4e9, 0.040) == pytest.approx(0.21430, abs=1e-5)
    with pytest.raises(InputError, match=r"carries nothing below 6\.517 GHz"):
        guide_wavelength_m(6e9, 0.023)


@pytest.mark.slow
@pytest.mark.parametrize(("points", "law"), [(9, 2.0), (15, 1.7), (25, 1.0)])
def test_few_points_read_by_hand(points, law):
    """A needle good to 1 %, rounded to 1/200 of its scale, and a vernier good to 0.05 mm."""
    errors, held = [], []
    for seed in range(80):
        random = np.random.default_rng(seed)
        gamma = 0.5 * random.random() ** 0.5 * np.exp(2j * np.pi * random.random())
        z, start_m = 50 * (1 + gamma) / (1 - gamma), random.random()
        scans = []
        for end in (z, 0j):
            position_m = np.linspace(0, 0.04, points)
            true = readings(
                end, position_m + 5e-5 * random.normal(size=points), start_m=start_m, law=law
            )
            scans.append(
                Scan(position_m, np.round(180 * true / true.max() * random.normal(1, 0.01, points)))
            )
        figures = (result := fit_standing_wave(*scans)).figures
        errors.append(abs(impedance_of(result) / z - 1))
        for name, truth in (("resistance", z.real), ("reactance", z.imag), ("vswr", vswr_of(z))):
            held.append(abs(figures[name].value - truth) < 2 * figures[name].u)
    print(f"95 % within {np.quantile(errors, 0.95):.3f}; held {np.mean(held):.3f}")
    assert np.quantile(errors, 0.95) < 0.04
    assert np.mean(held) > 0.9


@pytest.mark.parametrize(("vswr", "warned"), [(10, False), (100, True)])
def test_a_vswr_that_a_little_loss_would_spoil_is_warned_of(vswr, warned):
    result = fit_standing_wave(scan(50.0 / vswr), scan(0.0), law=2)
    assert any("line's own loss" in text for text in result.warnings) == warned
