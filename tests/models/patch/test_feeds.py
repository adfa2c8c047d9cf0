"""The patch's post and feeds, and the checks of its model file."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.data.pattern import circular
from labkit.models.band import band_width_hz
from labkit.models.patch.feeds import axial_ratio_db, best_single_feed, split_tanks
from support.closed_forms import C, gain, mean_gain, model, s11, values

PLAIN = {"frequency": 2.4e9, "height": 1.575e-3, "permittivity": 2.2, "loss_tangent": 0.002}
SQUARE = PLAIN | {"length": 0.04147, "width": 0.04147, "feed_offset": 0.007}
DISC = PLAIN | {"shape": "disc", "radius": 0.0236, "feed_offset": 0.007}
RING = PLAIN | {"shape": "ring", "radius": 0.021, "inner_radius": 0.008, "feed_offset": 0.009}
BOOK = {"frequency": 1.6e9, "length": 0.066, "width": 0.066, "height": 0.015, "permittivity": 2}
BOOK |= {"edge": "magnetic-wall", "feed": "post", "post_radius": 0.5e-3}


@pytest.mark.parametrize(
    ("radius_m", "farad", "ratio", "within"),
    [(0.5e-3, 1e-12, 1.0045, 5e-5), (0.5e-3, None, 0.42, 5e-3), (2e-3, None, 0.53, 5e-3)],
)
def test_capacitor_mode_of_the_sheet(radius_m, farad, ratio, within):
    """The sheet rounds the first to 1.005; the next test sums its series directly."""
    found = values(model("patch", **BOOK | {"post_radius": radius_m, "post_capacitance": farad}))
    assert found["frequency_capacitor_mode"] / found["frequency_x"] == pytest.approx(
        ratio, abs=within
    )


@pytest.mark.parametrize(("length_m", "width_m"), [(0.066, 0.066), (0.08, 0.05)])
def test_capacitor_cancels_the_post_reactance_of_the_unaccelerated_series(length_m, width_m):
    keys = BOOK | {"length": length_m, "width": width_m, "post_capacitance": 1e-12}
    omega = 2 * np.pi * values(model("patch", **keys))["frequency"]
    across = 2 * np.pi * np.arange(3000)[:, None] / width_m
    decay = np.sqrt(across**2 - 2 * (omega / C) ** 2 + 0j)
    x, y = 0.5e-3 * np.sin((np.arange(32) + 0.5) * np.pi / 64 + np.array([[0], [np.pi / 2]]))
    along = (np.exp(-decay * x) + np.exp(-decay * (length_m - x))) / -np.expm1(-decay * length_m)
    terms = np.where(across, 2, 1) * np.cos(across * y) * along / (2 * width_m * decay)
    post_ohm = omega * 4e-7 * np.pi * 0.015 * terms.sum(axis=0).mean().real
    assert post_ohm == pytest.approx(1 / (omega * 1e-12), rel=5e-4)


def test_shorted_disc_resonates_where_the_radial_line_does():
    from scipy.optimize import brentq
    from scipy.special import j0, j1, y0, y1

    keys = DISC | {"edge": "magnetic-wall", "post_radius": 1e-3}
    k = brentq(lambda k: j0(k * 1e-3) * y1(k * 0.0236) - y0(k * 1e-3) * j1(k * 0.0236), 5, 70)
    exact_hz = k * C / (2 * np.pi * np.sqrt(2.2))
    assert values(model("patch", **keys))["frequency_capacitor_mode"] == pytest.approx(
        exact_hz, 1e-6
    )


@pytest.mark.parametrize("keys", [SQUARE, DISC])
def test_a_post_leaves_the_main_dip_and_adds_one_that_rises_with_its_radius(keys):
    grid_hz, lower_hz = np.linspace(2.3e9, 2.5e9, 801), []
    plain = model("patch", **keys)
    for radius_m in (0.3e-3, 2e-3):
        posted = plain.replace(post_radius=radius_m)
        peaks = [grid_hz[m.impedance(grid_hz).real.argmax()] for m in (plain, posted)]
        assert peaks[1] == pytest.approx(peaks[0], abs=3e5)
        low_hz = np.linspace(0.3e9, 1.9e9, 3201)
        lower_hz.append(low_hz[posted.impedance(low_hz).real.argmax()])
        assert lower_hz[-1] == pytest.approx(values(posted)["frequency_capacitor_mode"], rel=1e-3)
    assert lower_hz[1] > lower_hz[0]
    # A post with next to no capacitance is no post.
    open_post = plain.replace(post_radius=1e-3, post_capacitance=1e-17)
    assert s11(open_post, grid_hz) == pytest.approx(s11(plain, grid_hz), abs=0.01)


def test_small_shorted_disc_radiates_as_a_short_monopole():
    """On permittivity 1 the post carries all the net current: R = 160 π² (h/λ)², D = 3."""
    keys = {"shape": "disc", "radius": 0.03, "height": 0.001, "permittivity": 1, "feed": "post"}
    keys |= {"edge": "magnetic-wall", "post_radius": 1e-4, "conductivity": 1e30}
    disc = model("patch", frequency=5e7, **keys)
    expected_ohm = 160 * np.pi**2 * (0.001 * 5e7 / C) ** 2
    assert disc.impedance(np.array([5e7]))[0].real == pytest.approx(expected_ohm, rel=0.002)
    assert gain(disc, 90.0, 20.0) == pytest.approx(3, rel=0.002)
    square = disc.replace(shape="rectangle", radius=None, length=0.05, width=0.03)
    assert square.impedance(np.array([5e7]))[0].real == pytest.approx(expected_ohm, rel=0.002)


def test_single_feed_bands_of_the_sheet():
    def tanks(frequencies_hz):
        return split_tanks(frequencies_hz / 1.6e9 - 1, 40, 1 / 40)

    def echo(frequencies_hz):
        return np.abs(1 - 2 / (1 + sum(tanks(frequencies_hz))))

    margins = (
        lambda f: 3.0103 - axial_ratio_db(*tanks(f)),
        lambda f: 1 / 3 - echo(f),
        lambda f: 1 / 2 - echo(f),
    )
    widths_mhz = [band_width_hz(margin, 1.6e9) / 1e6 for margin in margins]
    assert widths_mhz == pytest.approx([13.9, 56.6, 80.0], abs=0.06)


def test_single_feed_patch_has_the_bands_of_the_sheets_two_tanks():
    side_m = C / (3.2e9 * np.sqrt(10))
    length_m, width_m = side_m / (1 - 1 / 80), side_m / (1 + 1 / 80)
    keys = {"frequency": 1.6e9, "height": 0.001, "permittivity": 10, "edge": "magnetic-wall"}
    keys |= {"length": length_m, "width": width_m, "conductivity": 1e30, "probe_inductance": 0.0}
    keys |= {"feed_offset": length_m / 2, "feed_offset_y": width_m / 2}
    patch = model("patch", loss_tangent=1 / 40 - 1 / (4 * 98.54), **keys)
    found = values(patch.replace(z0=patch.impedance(np.array([1.6e9]))[0].real))
    widths_mhz = [found[f"bandwidth_{name}"] / 1e6 for name in ("axial_ratio", "vswr_2", "vswr_3")]
    assert widths_mhz == pytest.approx([13.9, 56.6, 80.0], rel=0.01)
    assert found["axial_ratio"] < 0.3


@pytest.mark.parametrize(
    ("k", "ratio", "split_mhz"),
    [(10, 1.95, 144), (20, 1.05, 84), (40, 1.0, 56), (80, 1.0, 44), (160, 1.0, 42)],
)
def test_best_single_feed_of_the_sheet(k, ratio, split_mhz):
    """The sheet searched a grid, so its best points are no better than these."""
    found_ratio, split, worst = best_single_feed(40, 1 / k)
    f = 1 + np.linspace(-0.5, 0.5, 201) / k
    a, b = (ratio / (1 + 80j * (f - 1 + side * split_mhz / 3200)) for side in (1, -1))
    wanted = np.maximum(abs(a + 1j * b), abs(a - 1j * b)) ** 2 / (2 * (abs(a) ** 2 + abs(b) ** 2))
    sheets = np.sqrt(np.min(wanted * (1 - abs((a + b - 1) / (a + b + 1)) ** 2)))
    assert 0 <= worst - sheets < 0.002
    assert found_ratio == pytest.approx(1 + (10 / k) ** 3, rel=0.07)  # the book's (3.5.4)
    assert 1600 * split == pytest.approx(split_mhz, rel=0.03)


def hand(antenna):
    right, left = np.abs(circular(*antenna.mounted_field(0.0, 0.0, antenna.frequency)))
    return "right" if right > 5 * left else "left" if left > 5 * right else "neither"


def test_one_feed_turns_from_the_short_side_towards_the_long():
    """The shorter side's mode is below its resonance, so inductive, and its voltage leads."""
    patch = model("patch", **SQUARE | {"length": 0.04105, "width": 0.04189, "feed_offset_y": 0.007})
    assert hand(patch) == patch.solve().extra["hand"] == "right"
    assert hand(patch.replace(feed_offset_y=-0.007)) == "left"
    assert hand(patch.replace(length=0.04189, width=0.04105)) == "left"
    assert hand(model("patch", **DISC, feed_offset_y=0.007, mode_split=48e6)) == "left"
    diagonal = model("patch", **SQUARE, feed_offset_y=0.007).solve()
    assert (diagonal.extra["hand"], diagonal.figures["axial_ratio"].value) == ("linear", None)


@pytest.mark.parametrize("wanted", ["right", "left"])
@pytest.mark.parametrize("keys", [SQUARE, DISC, RING])
def test_hybrid_is_circular_at_any_frequency_and_burns_the_mismatch(keys, wanted):
    one = model("patch", **keys | {"frequency": 2.43e9})
    two = one.replace(feed="hybrid", hand=wanted)
    assert hand(two) == wanted
    assert values(two)["axial_ratio"] == pytest.approx(0, abs=1e-6)
    assert s11(two, 2.43e9) == pytest.approx([0], abs=1e-12)
    accepted = 1 - abs(s11(one, 2.43e9)[0]) ** 2
    assert gain(two, 0.0, 0.0) == pytest.approx(accepted * gain(one, 0.0, 0.0))


def test_divider_against_scikit_rf():
    import skrf
    from skrf.media import DefinedGammaZ0

    one = model("patch", **SQUARE | {"feed_offset": 0.01, "series_capacitance": 8e-12})
    two = one.replace(feed="divider", divider_impedance=90.0, divider_length=35.0)
    centre_hz = values(one)["frequency"]
    band = skrf.Frequency.from_f(np.linspace(2.3e9, 2.5e9, 21), unit="Hz")
    media = DefinedGammaZ0(band, z0_port=50, z0=90, gamma=1j * band.f / centre_hz)
    load = skrf.Network(frequency=band, s=s11(one, band.f), z0=50)
    arms = [media.line(np.radians(length_deg), "m") ** load for length_deg in (35, 125)]
    assert 1 / two.impedance(band.f) == pytest.approx(sum(arm.y[:, 0, 0] for arm in arms))
    matched = two.replace(
        frequency=centre_hz, divider_impedance=one.impedance(np.array([centre_hz]))[0].real
    )
    assert hand(matched) == "right"


@given(
    st.sampled_from(
        [SQUARE, DISC, RING, SQUARE | {"post_radius": 1e-3, "post_capacitance": 3e-12}]
    ),
    st.sampled_from(["fringing", "flush", "magnetic-wall"]),
    st.sampled_from(
        [{}, {"feed_offset_y": -0.006}, {"feed": "divider"}, {"shunt_inductance": 2e-9}]
    ),
    st.floats(0.7, 1.3),
)
def test_a_lossless_patch_is_passive_and_radiates_all_it_accepts(keys, edge, feed, detuning):
    patch = model("patch", **keys | feed | {"loss_tangent": 0, "conductivity": 1e30, "edge": edge})
    assert np.all(patch.impedance(np.linspace(0, 4e9, 41)).real > -1e-9)
    assert mean_gain(patch, 2.4e9 * detuning, 3) == pytest.approx(1, abs=2e-3)
    assert gain(patch, 91.0, 10.0) == 0


def test_a_copy_or_a_pickle_holds_no_stale_results():
    patch = model("patch", **SQUARE, post_radius=1e-3)
    before = gain(patch, 30.0, 0.0)
    assert gain(pickle.loads(pickle.dumps(patch)), 30.0, 0.0) == before
    changed = SQUARE | {"permittivity": 2.3}
    fresh = model("patch", **changed, post_radius=1e-3)
    assert gain(patch.replace(permittivity=2.3), 30.0, 0.0) == gain(fresh, 30.0, 0.0) != before


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"height": 0.012}, "wavelength thick"),
        ({"height": 0.005}, "surface waves"),
        ({"width": 0.09}, "twice as wide as long"),
        ({"width": 0.002}, "edges interact"),
        ({"frequency": 5e9}, "over 20 %"),
        ({"feed": "hybrid", "post_radius": 5e-4, "post_capacitance": 4.5e-12}, "couple the probes"),
    ],
)
def test_warnings(changes, words):
    assert any(words in text for text in model("patch", **SQUARE | changes).warnings())
    assert model("patch", **SQUARE).warnings() == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (SQUARE | {"feed_offset": 0.03}, "misses the patch"),
        (RING | {"feed_offset": 0.005}, "misses the patch"),
        (SQUARE | {"feed_offset": 0.0}, "does not excite"),
        (SQUARE | {"feed_offset": None}, "feed_offset: this key is needed"),
        (SQUARE | {"shape": "disc"}, "takes radius"),
        (RING | {"inner_radius": 0.03}, "less than radius"),
        (RING | {"post_radius": 1e-3}, "goes only with shape"),
        (SQUARE | {"hand": "left"}, "goes only with feed"),
        (SQUARE | {"post_capacitance": 1e-12}, "post_radius"),
        (SQUARE | {"post_radius": 0.006}, "too thick"),
        (SQUARE | {"edge": "flush", "height": 1.5}, "too thick"),
        (SQUARE | {"length": 41.0}, "Check the units"),
        (BOOK | {"post_capacitance": 1e-16}, "too small"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        model("patch", **keys).solve()


@pytest.mark.parametrize("keys", [SQUARE, DISC])
def test_mirroring_the_probe_mirrors_a_pattern_that_holds_the_capacitor_mode(keys):
    patch = model("patch", **keys | {"post_radius": 1e-3, "frequency": 1.8e9})
    mirrored = patch.replace(feed_offset=-patch.feed_offset)
    assert gain(patch, 50.0, 0.0) == pytest.approx(gain(mirrored, 50.0, 180.0))
