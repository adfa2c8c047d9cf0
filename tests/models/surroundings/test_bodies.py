"""What holds for every body, whatever stands on it."""

import pickle

import numpy as np
import pytest

from labkit.data.errors import InputError
from labkit.data.files import Files
from labkit.models.catalog import build_model, example_model, load_model
from labkit.models.radiation import radiated_power
from labkit.models.surroundings.footprint import fit_footprint
from support.ground_sources import UNIT_HZ, Edges, Raised, Ring, around, field

BODIES = {
    "disc-ground": {"radius": 1.1},
    "choke-ring": {"radius": 1.1},
    "wing": {"edges": (0.9, 1.4)},
    "cylinder": {"radius": 0.8},
}
SLANTED = Edges(apart=0.3, long=0.2, along_y=0.5 + 0.4j)


def example(kind):
    return load_model(Files().add("model.toml", example_model(kind)))


@pytest.mark.parametrize("element", [SLANTED, Ring(radius=0.3), Raised(height=0.25)])
def test_the_footprint_continues_the_spectrum_past_the_horizon(element):
    footprint, phi = fit_footprint(element, UNIT_HZ), np.linspace(0, 6, 13)
    for sine in (0.4, 1.0) if isinstance(element, Raised) else (0.4, 1.0, 1.5):
        ux, uy = sine * np.cos(phi), sine * np.sin(phi)
        exact = np.array(element.aperture(2 * np.pi * ux, 2 * np.pi * uy))
        assert np.array(footprint.spectrum(ux, uy)) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("kind", BODIES)
def test_power_is_kept_and_the_horizon_has_no_step(kind):
    model = around(kind, SLANTED, **BODIES[kind])
    power, alone = (
        radiated_power(lambda theta, phi, m=m: m.far_field(theta, phi, UNIT_HZ), 80)
        for m in (model, SLANTED)
    )
    assert power == pytest.approx(alone, rel=2e-3)
    phi_deg = np.arange(10, 360, 30)
    for theta_deg in (90, 90.001):
        assert field(model, theta_deg, phi_deg) == pytest.approx(
            field(model, 89.999, phi_deg), abs=2e-3
        )


@pytest.mark.parametrize(
    ("kind", "keys"),
    [("disc-ground", {"radius": 60}), ("wing", {"edges": 20})]
    + [("cylinder", {"radius": 25, "axis": axis}) for axis in "xy"],
)
def test_a_large_body_acts_as_the_infinite_ground(kind, keys):
    model = around(kind, SLANTED, **keys)
    assert field(model, 40, [30, 200]) == pytest.approx(field(SLANTED, 40, [30, 200]), abs=0.04)


@pytest.mark.parametrize("kind", [*BODIES, "real-ground"])
def test_examples_keep_the_feed_pickle_and_follow_the_frequency(kind):
    model = example(kind)
    hz = model.frequency
    assert abs(model.impedance(np.array([hz]))[0] - 50) < 10
    before = model.mounted_field(-30, 10, hz)
    assert np.shape(before[0]) == ()
    assert pickle.loads(pickle.dumps(model)).mounted_field(-30, 10, hz) == pytest.approx(before)
    moved = model.replace(frequency=1.1 * hz).mounted_field(-30, 10, 1.1 * hz)
    assert model.mounted_field(-30, 10, 1.1 * hz) == pytest.approx(moved)
    assert moved != pytest.approx(before)


def test_a_monopole_deck_can_stand_on_a_disc():
    files = Files()
    cards = [
        "GW 1 9 0 0 0 0 0 .24 .001",
        "GE 1",
        "GN 1",
        "EX 0 1 1 0 1 0",
        "FR 0 1 0 0 300 0",
        "EN",
    ]
    files.add("whip.nec", "\n".join(cards))
    text = 'kind = "disc-ground"\nfrequency = "300 MHz"\nradius = "1 m"\nelement = "whip.nec"'
    model = load_model(files.add("disc.toml", text))
    assert model.warnings() == []
    # The rim halves the field along the ground.
    ratio = field(model, 90, 0)[0] / field(model.element, 89.99, 0)[0]
    assert abs(ratio) == pytest.approx(0.5, abs=0.03)


def spiral(backing):
    arms = {"turns": 15, "strip_width": 0.004, "gap": 0.004, "backing": backing}
    return build_model({"kind": "spiral", "frequency": UNIT_HZ} | arms)


@pytest.mark.parametrize("kind", BODIES)
def test_an_element_without_a_ground_is_refused_or_flagged(kind):
    with pytest.raises(InputError, match="50% of its power below"):
        around(kind, spiral("none"), **BODIES[kind]).solve()
    assert "bare metal" in " ".join(around(kind, spiral("absorber"), **BODIES[kind]).warnings())


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("disc-ground", {"radius": 190}, "wavelengths across"),
        ("disc-ground", {"radius": 0.01}, "smaller than the element"),
        ("wing", {"edges": (0.01, 1)}, "hangs over"),
        ("choke-ring", {"radius": 1, "groove_width": 0.1}, "groove_depth"),
        ("cylinder", {"radius": 0.2, "count": 20}, "do not fit"),
        ("cylinder", {"radius": 1, "hand": "left"}, "side_spacing"),
    ],
)
def test_refusals(kind, keys, words):
    with pytest.raises(InputError, match=words):
        around(kind, SLANTED, **keys)


@pytest.mark.parametrize("kind", BODIES)
def test_a_small_body_is_flagged(kind):
    (key,) = BODIES[kind]
    assert around(kind, SLANTED, **BODIES[kind]).warnings() == []
    assert around(kind, SLANTED, **{key: 0.15}).warnings()
