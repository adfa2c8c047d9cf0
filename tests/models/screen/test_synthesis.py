"""Expected values: Generalov's cases, recomputed independently with corrected formulas."""

import pickle

import numpy as np
import pytest

from labkit.data.arrays import FREE_SPACE_OHM, field_db
from labkit.data.errors import InputError
from labkit.models.screen.mesh import Mesh
from labkit.models.screen.sources import Source
from labkit.models.screen.synthesis import Target, optics_profile
from support.screens import figures, level_db, screen

TARGET = Target(np.radians(10))
SLOTS = {"count": 11, "spacing": 0.5, "ground": 6, "steer_theta": 45}
# labkit's own depths in dB, kept so that the shortfall stated in the docs stays true.
SHORT_OF_GENERALOV = {("flat", 0.5, 10, "E"): 9.2, ("concave", 0.5, 10, "E"): 7.6}


def test_target_and_its_series():
    assert TARGET.pattern(np.array(np.pi / 2)) == pytest.approx(0.266390, abs=1e-6)
    assert TARGET.cosines(3) == pytest.approx([0.409641, 0.567618, 0.105135, -0.104041], abs=1e-6)
    for order, expected_db in ((9, -26.6), (15, -33.8), (25, -43.1)):
        down, up = Source.from_cosines(TARGET.cosines(order)).pattern(np.radians([100, 80]))
        assert field_db(down / up) == pytest.approx(expected_db, abs=0.06)


def test_optics_resistance_of_an_arc():
    sheet = optics_profile(Mesh("concave", "H", 1, 1, 1, 0.05), TARGET, np.radians([85, 90, 95]))
    assert 120 * np.pi * sheet == pytest.approx([1887.19, 214.946, 25.375], rel=2e-5)


@pytest.mark.parametrize(
    ("polarization", "ohm"), [("H", 0.73719 - 25.0994j), ("E", 1.46833 + 2.27383j)]
)
def test_self_impedance(polarization, ohm):
    column = Mesh("flat", polarization, 1, 1, 1, 0.05).column
    assert 120 * np.pi * column[0] == pytest.approx(ohm, rel=1e-5)


@pytest.mark.parametrize(
    ("distance", "expected_db"),
    [
        (1, [-4.71, -5.62, -5.14, -5.21]),
        (2, [-6.94, -7.21, -6.90, -6.64]),
        (5, [-10.88, -10.84, -11.28, -10.43]),
        (10, [-15.54, -15.49, -15.75, -16.38]),
        pytest.param(30, [-27.39, -27.48, -28.41, -29.75], marks=pytest.mark.slow),
        pytest.param(50, [-33.25, -33.38, -34.98, -35.57], marks=pytest.mark.slow),
        pytest.param(100, [-41.50, -41.60, -43.42, -43.45], marks=pytest.mark.slow),
    ],
)
def test_regression_table(distance, expected_db):
    models = [
        screen(distance, "optics", shape=shape, polarization=polarization)
        for shape in ("flat", "concave")
        for polarization in "HE"
    ]
    assert [figures(model)["down_up_10"] for model in models] == pytest.approx(
        expected_db, abs=0.03
    )


@pytest.mark.parametrize(
    ("shape", "expected_db"), [("flat", [-20.5, -20.4]), ("concave", [-19.6, -22.2])]
)
def test_shadow_level(shape, expected_db):
    models = [screen(10, "optics", shape=shape, polarization=p) for p in "HE"]
    assert [figures(m)["shadow_level"] for m in models] == pytest.approx(expected_db, abs=0.06)


@pytest.mark.slow
def test_deep_shadow_of_the_largest_screen():
    """The reference is rounded to whole decibels, on top of its own tolerance of 0.3 dB."""
    assert level_db(screen(100, "optics"), [100, 105]) == pytest.approx([-46, -69], abs=0.5 + 0.3)


@pytest.mark.parametrize(
    ("distance", "polarization", "angles_deg", "ripple_db"),
    [(1, "H", [80], 2.1), (1, "E", [80], 4.6), (1, "H", range(61), 1.4), (1, "E", range(61), 1.9)],
)
def test_ripple_in_front_of_an_arc(distance, polarization, angles_deg, ripple_db):
    found = level_db(
        screen(distance, "optics", shape="concave", polarization=polarization), angles_deg
    )
    off_db = found - field_db((1 + np.cos(np.radians(angles_deg))) / 2)
    assert np.abs(off_db).max() == pytest.approx(ripple_db, abs=0.1)


@pytest.mark.parametrize(
    ("distance", "harmonics", "passive", "expected_db"),
    [
        pytest.param(50, 25, False, -44.0, marks=pytest.mark.slow),
        pytest.param(50, 25, True, -48.2, marks=pytest.mark.slow),
        pytest.param(30, 25, False, -39.4, marks=pytest.mark.slow),
        pytest.param(30, 25, True, -43.3, marks=pytest.mark.slow),
        (10, 25, True, -39.6),
        (5, 25, False, -21.0),
        (5, 25, True, -18.9),
        (2, 9, True, -11.7),
    ],
)
def test_restored_field(distance, harmonics, passive, expected_db):
    model = screen(distance, "restored", harmonics=harmonics, passive=passive)
    assert figures(model)["down_up_10"] == pytest.approx(expected_db, abs=0.1)
    assert figures(model.replace(polarization="E"))["down_up_10"] == pytest.approx(
        expected_db, abs=0.35
    )
    assert any(
        "negative" in text for text in (model.solve().notes if passive else model.warnings())
    )


@pytest.mark.parametrize("polarization", "HE")
def test_a_closed_cylinder_restores_the_target(polarization):
    keys = {"shape": "closed", "harmonics": 9, "passive": False, "step": 0.0125}
    model, theta_deg = screen(2, "restored", polarization=polarization, **keys), np.arange(181)
    wanted = Source.from_cosines(TARGET.cosines(9)).pattern(np.radians(theta_deg))
    assert 10 ** (level_db(model, theta_deg) / 20) == pytest.approx(np.abs(wanted), abs=5e-4)


def test_bare_array():
    assert level_db(screen(5, "none", array=SLOTS), [90, 180]) == pytest.approx(
        [-20.5, -32.6], abs=0.1
    )


@pytest.mark.slow
def test_an_arc_darkens_the_arrays_shadow_and_spares_its_beam():
    bare, screened = (screen(5, p, shape="concave", array=SLOTS) for p in ("none", "optimized"))
    change_db = level_db(screened, [45, 100]) - level_db(bare, [45, 100])
    assert abs(change_db[0]) < 0.5
    assert change_db[1] < -15  # Generalov gains 15 dB with a profile of his own


@pytest.mark.parametrize("polarization", "HE")
def test_optimisation_beats_optics_with_a_passive_sheet_on_a_finer_mesh(polarization):
    best = screen(2, "optimized", polarization=polarization).solve()
    points = [(row["theta"], row["resistance"], row["reactance"]) for row in best.extra["profile"]]
    assert best.data["sheet_resistance"].y.min() >= 0
    again = screen(2, "table", polarization=polarization, points=points, step=0.02, length=40)
    optics_db = figures(screen(2, "optics", polarization=polarization))["down_up_worst"]
    assert figures(again)["down_up_worst"] < optics_db - 14
    assert figures(again)["down_up_worst"] == pytest.approx(
        best.figures["down_up_worst"].value, abs=0.7
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "distance", "edge_deg", "source_db"),
    [
        ("flat", 0.5, 10, (14, 12)),
        ("flat", 1, 10, (15, 13)),
        ("flat", 2, 10, (19, 29)),
        ("flat", 0.5, 40, (24, 19)),
        ("flat", 1, 40, (21, 25)),
        ("flat", 2, 40, (33, 37)),
        ("flat", 5, 10, (34, 25)),
        ("flat", 10, 10, (38, 37)),
        ("concave", 0.5, 10, (11, 10)),
        ("concave", 1, 10, (12, 13)),
        ("concave", 2, 10, (19, 21)),
        ("concave", 5, 10, (30, 30)),
        ("concave", 10, 10, (37, 33)),
    ],
)
def test_optimisation_against_generalovs_tables(shape, distance, edge_deg, source_db):
    """His figures are graph readings, and favour the ratio at 10 deg over the rest.

    The cases in SHORT_OF_GENERALOV do not reach them, and are no check against the source.
    """
    for polarization, depth_db in zip("HE", source_db, strict=True):
        keys = {"shape": shape, "polarization": polarization, "edge_elevation": edge_deg}
        found = figures(screen(distance, "optimized", horizon_priority=10, **keys))
        print(
            shape,
            distance,
            edge_deg,
            polarization,
            depth_db,
            *(f"{found[name]:.1f}" for name in ("down_up_10", "down_up_worst", "level_10")),
        )
        if own_db := SHORT_OF_GENERALOV.get((shape, distance, edge_deg, polarization)):
            assert -found["down_up_10"] == pytest.approx(own_db, abs=0.3)
        else:
            assert found["down_up_10"] < -depth_db


@pytest.mark.parametrize("shape", [pytest.param("flat", marks=pytest.mark.slow), "concave"])
def test_a_close_optimised_screen_holds_on_a_finer_mesh(shape):
    keys = {"shape": shape, "polarization": "E"}
    best = screen(0.5, "optimized", **keys).solve()
    points = [(row["theta"], row["resistance"], row["reactance"]) for row in best.extra["profile"]]
    again = figures(screen(0.5, "table", points=points, step=0.00625, **keys))
    assert again["down_up_worst"] == pytest.approx(best.figures["down_up_worst"].value, abs=0.7)


@pytest.mark.slow
def test_optimising_over_a_band_holds_at_its_ends():
    wide = screen(1.5, "optimized", band=15)
    rows = screen(1.5, "optimized").solve().extra["profile"]
    points = [(row["theta"], row["resistance"], row["reactance"]) for row in rows]
    narrow = screen(1.5, "table", points=points, band=15)
    assert figures(wide)["down_up_worst_band"] < figures(narrow)["down_up_worst_band"] - 1


def test_a_solved_screen_pickles_and_can_be_varied():
    model = screen(2, "uniform", sheet_resistance=FREE_SPACE_OHM)
    before = figures(model)
    assert figures(pickle.loads(pickle.dumps(model))) == before
    assert figures(model.replace(sheet_resistance=50))["shadow_level"] < before["shadow_level"] - 3


@pytest.mark.parametrize(
    ("distance", "profile", "keys", "words"),
    [
        (2, "optics", {"harmonics": 9}, "harmonics goes only with profile restored"),
        (2, "optics", {"shape": "concave", "length": 5}, "length goes only"),
        (2, "uniform", {}, "needs sheet_resistance"),
        (2, "table", {"points": [(90, 1, 0), (80, 1, 0)]}, "rising"),
        (2, "table", {"points": [(80, -1, 0), (90, 1, 0)]}, "points"),
        (2000, "optics", {}, "unknowns, over the limit"),
        (50, "optimized", {}, "unknowns, over the limit"),
        (0.002, "optics", {}, "unit"),
        (2, "optics", {"step": 0.4}, "step"),
        (2, "optics", {"array": SLOTS}, "reaches the screen"),
        (5, "optics", {"array": SLOTS, "polarization": "E"}, "magnetic"),
    ],
)
def test_refusals(distance, profile, keys, words):
    with pytest.raises(InputError, match=words):
        screen(distance, profile, **keys)


@pytest.mark.parametrize(
    ("distance", "profile", "keys", "words"),
    [
        (2, "optics", {"length": 3}, "foot"),
        (2, "optics", {"step": 0.1}, "step"),
        (0.3, "optics", {}, "half a wavelength"),
        (1, "restored", {"harmonics": 12}, "oscillate"),
        (2, "metal", {"edge_elevation": 40}, "wanted signal"),
    ],
)
def test_warnings(distance, profile, keys, words):
    model = screen(distance, profile, **keys)
    assert words in " ".join(model.warnings() + model.solve().warnings)
