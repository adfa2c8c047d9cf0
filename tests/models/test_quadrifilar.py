"""Values are those of Bankov's chapter 5, or computed from its formulas with c = 300 mm/ns."""

import math
import tomllib

import numpy as np
import pytest

from labkit.data.arrays import LIGHT_SPEED_M_S, reflection
from labkit.data.errors import InputError
from labkit.data.pattern import circular, total_db
from labkit.models.catalog import build_model, example_model
from labkit.models.quadrifilar import Quadrifilar
from labkit.models.quadrifilar_lines import strip_impedances_ohm
from support.nec2c import deck_of, run_nec2c

BOOK_GHZ = LIGHT_SPEED_M_S / 0.3
EXAMPLE = build_model(tomllib.loads(example_model("quadrifilar")))


def antenna(arm, radius_mm, height_mm, twist_deg, **keys):
    sizes = {"diameter": radius_mm / 500, "height": height_mm / 1000, "twist": twist_deg}
    return Quadrifilar(frequency=1.6 * BOOK_GHZ, arm=f"{arm}-wave", **sizes, **keys)


def values(model):
    return {name: figure.value for name, figure in model.solve().figures.items()}


def back_db(model):
    forward, backward = total_db(
        *model.far_field(np.array([0, 180.0]), np.zeros(2), model.frequency)
    )
    return backward - forward


@pytest.mark.parametrize(
    ("shape", "book_db", "exact_db"),
    [
        (("quarter", 7, 35.2, 150), 13.8, 14.0),
        (("quarter", 7, 35.2, 170), 17.7, 16.8),
        (("quarter", 7, 35.2, 190), 22.9, 19.6),
        (("half", 12, 75.49, 180), 12.3, 15.5),
        (("half", 12, 64.84, 180), 15.6, 23.3),
        (("half", 12, 53.72, 180), 21.0, 27.1),
    ],
)
def test_front_to_back(shape, book_db, exact_db):
    for along, expected_db in (("axis", book_db), ("wire", exact_db)):
        found = values(antenna(*shape, current_along=along))
        assert found["front_to_back"] == pytest.approx(expected_db, abs=0.06)


@pytest.mark.parametrize(
    ("twist_deg", "along", "dbi"),
    [(225, "axis", 5.96), (240, "axis", 6.08), (255, "axis", 5.75), (270, "axis", 4.14),
     (240, "wire", 5.52)],
)  # fmt: skip
def test_directivity(twist_deg, along, dbi):
    height_mm = math.sqrt((0.9 * 187.5 / 4) ** 2 - (7 * math.radians(twist_deg)) ** 2)
    model = antenna("quarter", 7, height_mm, twist_deg, current_along=along)
    theta_deg = np.arange(181.0)
    peak_dbi = total_db(*model.far_field(theta_deg, 0 * theta_deg, model.frequency)).max()
    assert peak_dbi == pytest.approx(dbi, abs=0.01)


def test_the_books_radius_for_no_back_lobe():
    found = values(antenna("half", 12, 50, 170, current_along="axis"))
    assert found["no_back_lobe_diameter"] == pytest.approx(2 * 8.540e-3, abs=2e-6)
    assert "no_back_lobe_twist" not in values(antenna("half", 12, 58.1, 180, current_along="axis"))


@pytest.mark.parametrize("arm", ["quarter", "half"])
@pytest.mark.parametrize("along", ["wire", "axis"])
def test_the_stated_condition_cancels_the_back_lobe(arm, along):
    model = antenna(arm, 9, 35, 150, current_along=along)
    stated = {
        k.removeprefix("no_back_lobe_"): v for k, v in values(model).items() if "no_back" in k
    }
    assert back_db(model) > -25
    assert back_db(model.replace(**stated)) < -150


@pytest.mark.parametrize(
    ("shape", "book_ohm", "exact_ohm"),
    [(("half", 14, 54.8, 180), 19.1, 25.8), (("quarter", 7, 42.2, 170), 1.89, 2.38)],
)
def test_radiation_resistance(shape, book_ohm, exact_ohm):
    for along, ohm in (("axis", book_ohm), ("wire", exact_ohm)):
        found = values(antenna(*shape, current_along=along))
        assert found["radiation_resistance"] == pytest.approx(ohm, rel=0.004)


@pytest.mark.parametrize("method", ["formula", "wire"])
@pytest.mark.parametrize("hand", ["right", "left"])
def test_hand_is_ieee(method, hand):
    e_x, e_y = EXAMPLE.replace(method=method, hand=hand).far_field(np.zeros(1), np.zeros(1), 1.6e9)
    # With exp(+jwt), a right-hand wave along +z has y lagging x.
    assert e_y / e_x == pytest.approx(-1j if hand == "right" else 1j, abs=1e-6)


@pytest.mark.parametrize(
    ("width_mm", "gap_mm", "even_ohm", "odd_ohm"),
    [(2.3, 0.1, 389.2, 56.6), (2, 1, 384.3, 99.0), (1.3, 3, 388.8, 153.0)],
)
def test_even_and_odd_impedance_of_two_strips(width_mm, gap_mm, even_ohm, odd_ohm):
    own, mutual = strip_impedances_ohm(np.array([0, width_mm + gap_mm]), np.full(2, width_mm), 15)[
        0
    ]
    assert (own + mutual, own - mutual) == pytest.approx((even_ohm, odd_ohm), rel=0.003)


@pytest.mark.parametrize(
    ("keys", "ohm"),
    [
        ({"end_resistances": (5, 7000)}, 10.47),
        ({"end_resistances": (5, 7000), "strips": 2, "strip_gap": 0.002}, 30.4),
        ({"end_resistances": (1, 40000)}, 1.96),
    ],
)
def test_quarter_wave_lines(keys, ohm):
    model = antenna("quarter", 6.5, 45, 180, strip_width=0.002, line_length=0.05, **keys)
    assert model.impedance(np.array([1.5 * BOOK_GHZ])) == pytest.approx(ohm, rel=0.004)


def test_half_wave_lines():
    keys = {"strip_width": 0.001, "line_length": 0.1, "end_resistances": (2.5, 2.5, 8000)}
    single = antenna("half", 15, 85, 180, **keys)
    assert single.impedance(np.array([1.5 * BOOK_GHZ])) == pytest.approx(5, rel=1e-3)
    double = single.replace(strips=2, strip_gap=0.0015, side_strip_length=0.0455)
    ghz = np.arange(1.4, 1.8, 1e-4)
    ohms = double.impedance(ghz * BOOK_GHZ)
    assert np.ptp(ghz[np.abs(reflection(ohms, 50)) < 0.5]) == pytest.approx(0.1065, abs=5e-4)
    assert ohms.real.max() == pytest.approx(50.4, abs=0.2)
    assert ghz[ohms.real.argmax()] == pytest.approx(1.584, abs=1e-3)


def resonance(model):
    frequencies_hz = np.linspace(1.3e9, 1.9e9, 121)
    ohms = model.impedance(frequencies_hz)
    at = np.flatnonzero(np.diff(np.sign(ohms.imag)) > 0)[0]
    return frequencies_hz[at], ohms[at].real


@pytest.mark.parametrize(
    ("arm", "strips"), [("quarter", 1), ("quarter", 2), ("quarter", 3), ("half", 1), ("half", 2)]
)
def test_formulas_against_the_wire_solver(arm, strips):
    keys = {"strip_width": 0.001, "strips": strips} | ({"strip_gap": 0.001} if strips > 1 else {})
    if arm == "quarter":
        formula = antenna(arm, 7, 33, 170, **keys)
    else:
        formula = antenna(arm, 14, 55, 180, **keys, side_strip_length=0.015)
    wires = formula.replace(method="wire")
    (formula_hz, _), (wires_hz, wires_ohm) = resonance(formula), resonance(wires)
    formula_ohm = resonance(formula.replace(frequency=formula_hz))[1]
    assert formula_hz == pytest.approx(wires_hz, rel=0.03 if arm == "quarter" else 0.07)
    assert formula_ohm == pytest.approx(wires_ohm, rel=0.1)
    theta_deg = np.arange(0, 91.0, 15)
    levels = [total_db(*m.far_field(theta_deg, 0 * theta_deg, wires_hz)) for m in (formula, wires)]
    assert levels[0] == pytest.approx(levels[1], abs=1)


def test_the_example_against_nec2c():
    printed = run_nec2c(deck_of(EXAMPLE.solver.structure, EXAMPLE.frequency))
    ohm = EXAMPLE.impedance(np.array([EXAMPLE.frequency]))[0]
    assert printed.impedances == pytest.approx(ohm, abs=8)
    assert values(EXAMPLE)["axial_gain"] == pytest.approx(printed.gains_dbi[0], abs=0.3)


def test_the_example_meets_the_gnss_requirements():
    band_hz = np.linspace(1570e6, 1615e6, 4)
    matched = 1 - np.abs(reflection(EXAMPLE.impedance(band_hz), 50)) ** 2
    zenith = [np.abs(circular(*EXAMPLE.mounted_field(0, 0, hz))) for hz in band_hz]
    right, left = np.transpose(zenith)
    assert matched.min() > 0.75  # a VSWR of 3
    assert np.min((right - left) / (right + left)) > 0.707
    assert np.ptp(10 * np.log10(right**2 * matched)) < 1
    assert 10 * np.log10(values(EXAMPLE)["efficiency"]) > -1
    assert -30 < back_db(EXAMPLE) < -15
    assert EXAMPLE.warnings() == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"strip_width": 0.001}, "not both"),
        ({"wire_diameter": None}, "wire_diameter or a strip_width"),
        ({"strips": 2}, "strip_gap"),
        ({"strips": 2, "strip_gap": 0.001}, "side_strip_length"),
        ({"side_strip_length": 0.2}, "over the length"),
        ({"wire_diameter": 0.025}, "overlap"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        EXAMPLE.replace(**keys)


def test_the_formula_warns_far_from_resonance():
    assert "too far from resonance" in antenna("half", 7, 30, 180).warnings()[0]
