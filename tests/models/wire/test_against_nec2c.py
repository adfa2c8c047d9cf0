"""Limits: peak gain within 0.3 dB; impedance within 7 % of |Z| or 8 ohm."""

import numpy as np
import pytest

from labkit.data.pattern import total_db
from labkit.models.catalog import load_model
from support.nec2c import run_nec2c, wire_model
from support.random_decks import FREQUENCY_HZ, SHAPES, radiated_share, random_deck


def within(ohm, reference_ohm):
    return abs(ohm - reference_ohm) <= max(8, 0.07 * abs(reference_ohm))


def both(deck):
    printed = run_nec2c(f"{deck}RP 0 {19 if 'GN' in deck else 37} 37 1001 0 0 5 10\nEN\n")
    model = wire_model(deck)
    return printed, model.solver.solve(model.frequency)


def check_random_deck(seed):
    printed, solution = both(random_deck(seed))
    levels_db = total_db(*solution.far_field(*printed.directions.T))
    assert levels_db.max() == pytest.approx(printed.gains_dbi.max(), abs=0.3)
    assert solution.efficiency == pytest.approx(printed.efficiency, abs=0.01)
    if SHAPES[seed % len(SHAPES)] == "tree" and not within(
        solution.impedance_ohm, printed.impedances[0]
    ):
        # At a junction of three wires nec2c needs far shorter segments, and then agrees.
        converged = run_nec2c(f"{random_deck(seed, fineness=27)}EK\nXQ\nEN\n").impedances[0]
        assert within(solution.impedance_ohm, converged)
        assert abs(converged - solution.impedance_ohm) < abs(
            printed.impedances[0] - solution.impedance_ohm
        )
    else:
        assert within(solution.impedance_ohm, printed.impedances[0])


@pytest.mark.parametrize("seed", range(8))
def test_random_geometries(seed):
    check_random_deck(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8, 160))
def test_more_random_geometries(seed):
    check_random_deck(seed)


@pytest.mark.slow
def test_at_a_junction_nec2c_converges_to_this_solver():
    own = [wire_model(random_deck(4, n)).impedance(np.array([FREQUENCY_HZ]))[0] for n in (1, 15)]
    theirs = [run_nec2c(f"{random_deck(4, n)}EK\nXQ\nEN\n").impedances[0] for n in (1, 15)]
    assert abs(theirs[1] - own[1]) < 0.3
    assert abs(own[0] - own[1]) < 1.5 < 12 < abs(theirs[0] - theirs[1])


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 6, 7, 9, 10])
def test_currents_and_complex_pattern(seed):
    printed, solution = both(random_deck(seed))
    feed = wire_model(random_deck(seed)).solver.structure.sources[0].segment
    own_a = solution.currents_a / solution.currents_a[feed]
    their_a = printed.currents / printed.currents[feed]
    assert np.abs(own_a - their_a).max() < 0.1 * np.abs(their_a).max()
    own = np.ravel(solution.far_field(*printed.directions.T))
    theirs = np.ravel([printed.e_theta, printed.e_phi]) * printed.impedances[0]
    overlap = np.vdot(own, theirs) / (np.linalg.norm(own) * np.linalg.norm(theirs))
    assert overlap == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    "cards",
    [
        "LD 0 1 5 5 20 5e-8 9e-12",
        "LD 1 1 5 6 300 5e-8 2e-12",
        "LD 2 1 0 0 100 1e-7 0",
        "LD 2 1 3 9 0 0 1e-9",
        "LD 3 0 1 21 400 1e-6 1e-13",
        "LD 4 1 8 0 25 -60",
        "LD 5 0 0 0 1e7",
        "TL 1 11 2 11 -300 0.4 0.002 0.001 0 -0.004",
        "TL 1 11 2 11 300 -0.1",
        "NT 1 11 2 11 0.004 0.001 0 -0.003 0.01 0",
        "GN 0 0 0 0 5 -20",
    ],
)
def test_each_kind_of_load_line_and_ground(cards):
    wires = "GW 1 21 0 -.24 .3 0 .24 .3 1e-4\nGW 2 21 .4 -.22 .3 .4 .22 .3 1e-4\n"
    printed, solution = both(f"{wires}GE 0\n{cards}\nEX 0 1 11 0 1\nFR 0 1 0 0 300\n")
    assert solution.impedance_ohm == pytest.approx(printed.impedances[0], rel=0.04)
    assert solution.efficiency == pytest.approx(printed.efficiency, abs=0.01)


@pytest.mark.parametrize(
    ("name", "mhz", "ohm", "gain_dbi"),
    [
        ("monopole", 298, 47.926 + 0.457j, 5.23),
        ("dipole", 300, 80.551 + 45.714j, 2.01),
        ("yagi_2m", 145, 44.53 + 14.27j, 11.18),
        ("yagi_2m_sy", 146, 45.24 + 13.79j, 11.18),
        ("helix_23cm", 1300, 50.34 - 45.85j, 11.64),
        ("doublet_40m_4nec2", 7.025, 15.44 - 1.41j, None),
    ],
)
def test_samples(samples, name, mhz, ohm, gain_dbi):
    solution = load_model(samples / "nec" / f"{name}.nec").solver.solve(mhz * 1e6)
    assert within(solution.impedance_ohm, ohm)
    if gain_dbi:
        assert 10 * np.log10(solution.peak[0]) == pytest.approx(gain_dbi, abs=0.3)


def test_sample_loop_without_its_insulation(samples):
    lines = (samples / "nec/loop_10m_4nec2.nec").read_text().splitlines()
    bare = wire_model("\n".join(line for line in lines if not line.startswith("LD\t7")))
    assert within(bare.impedance(np.array([28.1e6]))[0], 47.2 - 120.3j)


def test_on_the_sample_quadrifilar_nec2c_breaks_the_power_balance(samples):
    path = samples / "nec/quadrifilar_137.nec"
    cards = [line for line in path.read_text().splitlines() if line[:2] not in ("FR", "RP", "EN")]
    printed, solution = both("\n".join([*cards, "FR 0 1 0 0 137.5\n"]))
    assert printed.average_gain > 1.25
    assert radiated_share(solution, False) == pytest.approx(1, abs=1e-3)
    corrected_dbi = printed.gains_dbi.max() - 10 * np.log10(printed.average_gain)
    assert 10 * np.log10(solution.peak[0]) == pytest.approx(corrected_dbi, abs=0.1)
    assert any("starts on the y axis" in warning for warning in load_model(path).warnings())


def test_on_the_thick_sample_monopole_the_extended_kernel_agrees(samples):
    text = (samples / "nec/monopole.nec").read_text().replace("RP", "EK\nRP")
    ohm = wire_model(text).impedance(np.array([298e6]))[0]
    assert ohm == pytest.approx(run_nec2c(text).impedances[0], abs=1.5)


@pytest.mark.slow
@pytest.mark.parametrize(("wavelengths", "error_ohm"), [(0.2, 2.5), (0.1, 7.9), (0.03, 49.4)])
def test_how_far_reflection_coefficients_are_from_sommerfeld(wavelengths, error_ohm):
    wire = f"GW 1 21 0 -10.3 {42.8 * wavelengths} 0 10.3 {42.8 * wavelengths} .001"
    deck = f"{wire}\nGE 0\nGN 2 0 0 0 13 .005\nEX 0 1 11 0 1\nFR 0 1 0 0 7\nXQ\nEN\n"
    ohm = wire_model(deck).impedance(np.array([7e6]))[0]
    assert ohm == pytest.approx(run_nec2c(deck.replace("GN 2", "GN 0")).impedances[0], abs=1)
    assert abs(ohm - run_nec2c(deck).impedances[0]) == pytest.approx(error_ohm, abs=0.3)


# Each wire: segments, then its ends and radius. The feed is in the middle of one segment.
AWKWARD = {
    "j-pole": (
        146,
        (3, 1),
        [
            (10, "0 0 .05 0 0 .5 .003"),
            (30, ".04 0 .05 .04 0 1.47 .003"),
            (1, "0 0 .05 .04 0 .05 .003"),
            (1, "0 0 0 .04 0 0 .003"),
            (1, "0 0 0 0 0 .05 .003"),
            (1, ".04 0 0 .04 0 .05 .003"),
        ],
    ),
    "drooping radials": (
        145,
        (1, 1),
        [(9, "0 0 0 0 0 .49 .002")]
        + [
            (9, f"0 0 0 {x} {y} -.35 .002")
            for x, y in ((0.35, 0), (0, 0.35), (-0.35, 0), (0, -0.35))
        ],
    ),
    "stepped radius": (
        14.1,
        (1, 6),
        [
            (11, "0 -1.5 0 0 1.5 0 .012"),
            (11, "0 1.5 0 0 5.2 0 .008"),
            (11, "0 -1.5 0 0 -5.2 0 .008"),
        ],
    ),
}


def awkward(name, fineness):
    mhz, (tag, segment), wires = AWKWARD[name]
    cards = [f"GW {n} {count * fineness} {rest}" for n, (count, rest) in enumerate(wires, 1)]
    feed = f"EX 0 {tag} {segment * fineness - fineness // 2} 0 1"
    return both("\n".join([*cards, "GE 0", feed, f"FR 0 1 0 0 {mhz}", "EK", ""]))


@pytest.mark.slow
@pytest.mark.parametrize("name", AWKWARD)
def test_on_awkward_decks_nec2c_breaks_the_power_balance_and_has_not_converged(name):
    (coarse, own), (fine, own_fine) = awkward(name, 1), awkward(name, 9)
    assert abs(coarse.average_gain - 1) > 0.025
    corrected_dbi = coarse.gains_dbi.max() - 10 * np.log10(coarse.average_gain)
    assert 10 * np.log10(own.peak[0]) == pytest.approx(corrected_dbi, abs=0.02)
    own_move_ohm = abs(own_fine.impedance_ohm - own.impedance_ohm)
    assert abs(fine.impedances[0] - coarse.impedances[0]) > 4 * own_move_ohm
    if name == "stepped radius":
        assert abs(fine.average_gain - 1) > abs(coarse.average_gain - 1)
    else:
        assert fine.impedances[0] == pytest.approx(own_fine.impedance_ohm, abs=2)
