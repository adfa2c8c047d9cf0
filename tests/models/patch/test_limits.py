"""The kinds `patch-limits` and `stacked-patch`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from labkit.data.errors import InputError
from labkit.models.patch.full_wave import least_q
from support.closed_forms import BOOK_HZ, C, model, values

K = 2 * np.pi * 1.6e9 / C
# The conductivity is that of a surface resistance of 0.01 ohm.
BOOK = {"frequency": 1.6e9, "loss_tangent": 0.001, "conductivity": K * 376.7303 / 2e-4}
BOOK |= {"max_height": 0.01, "max_permittivity": 50, "max_loss": 10.0}


def test_the_books_front():
    book = model("patch-limits", **BOOK, radiation="book-fit")
    found, tall = values(book), values(book.replace(max_height=0.05))
    assert 1 - found["best_efficiency"] == pytest.approx(0.01177, abs=5e-6)
    assert 1e9 * tall["least_volume_at_max_loss"] == pytest.approx(3187.8, abs=0.05)
    assert 1e9 * found["least_volume_at_max_loss"] == pytest.approx(3443.6, abs=0.05)
    assert 1e9 * found["most_volume_at_max_loss"] == pytest.approx(10987, abs=0.5)
    air = values(book.replace(max_permittivity=1))
    assert 1e9 * air["most_volume_at_max_loss"] == pytest.approx(17451, abs=0.5)
    for loss in (25.0, 40.0):
        crossing = values(book.replace(max_loss=loss))
        assert 1e9 * crossing["crossover_volume"] == pytest.approx(2520.8, abs=0.05)
        assert crossing["crossover_q"] == pytest.approx(113.0, abs=0.05)


@pytest.mark.parametrize(("shape", "product"), [("square", 11.627), ("disc", 11.262)])
def test_small_patch_limit(shape, product):
    found = values(model("patch-limits", **BOOK, shape=shape))
    assert found["small_size_product"] == pytest.approx(product, abs=5e-4)


@settings(max_examples=6)
@given(st.sampled_from(["square", "disc"]), st.floats(5, 60), st.floats(20, 150))
def test_the_chosen_patch_meets_the_limits_and_no_other_is_smaller(shape, loss, q):
    chosen = values(model("patch-limits", **BOOK | {"max_loss": loss}, shape=shape, max_q=q))

    def built(height_m, permittivity):
        across_m = (np.pi if shape == "square" else 2 * 1.841184) / (K * np.sqrt(permittivity))
        keys = {key: BOOK[key] for key in ("frequency", "loss_tangent", "conductivity")}
        keys |= {"height": height_m, "permittivity": permittivity, "feed_offset": 1e-3}
        if shape == "square":
            keys |= {"length": across_m, "width": across_m}
        else:
            keys |= {"shape": "disc", "radius": across_m / 2}
        mode = model("patch", edge="magnetic-wall", **keys)._modes[0]
        return max(mode.q_unloaded / q, 100 * (1 - mode.efficiency) / loss)

    assert built(chosen["height"], chosen["permittivity"]) == pytest.approx(1, abs=1e-5)
    assert chosen["height"] <= 0.01 * (1 + 1e-9)
    # Volume goes as height over permittivity, so these are all 0.1 % smaller.
    per_permittivity_m = 0.999 * chosen["height"] / chosen["permittivity"]
    for permittivity in np.geomspace(1, min(50, 0.01 / per_permittivity_m), 12):
        assert built(per_permittivity_m * permittivity, permittivity) > 1


def test_full_wave_fits_of_the_sheet():
    def linear(measure, value):
        kinds = ("linear, quarter-wave", "linear, folded quarter-wave")
        return [least_q(kind, measure, value, 1.6e9) for kind in kinds]

    assert linear("volume", 572e-9) == pytest.approx([146, 140], abs=0.5)
    assert linear("area", 144e-6) == pytest.approx([56.6, 54.9], abs=0.05)
    assert linear("size", 14.3e-3) == pytest.approx([56, 56], abs=0.5)
    for kind in ("circular, two-layer slot", "circular, half-wave"):
        assert least_q(kind, "volume", 2372e-9, 1.6e9) == pytest.approx(65.7, abs=0.1)
    # A box twice as large at half the frequency is the sheet's 1600 mm³.
    limits = model("patch-limits", **BOOK | {"frequency": 0.8e9}, box=(0.04, 0.04, 0.008))
    found = limits.solve().extra["full_wave_q"]
    layers = [found[f"circular, two-layer {kind}"]["volume"] for kind in ("slot", "strip")]
    assert layers == pytest.approx([87, 99], abs=0.5)
    assert found["circular, half-wave"]["area"] is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"max_loss": 1.0}, "loses under"), ({"max_q": 5}, "Q under"), ({"band": 4e7}, "only with")],
)
def test_limits_that_no_patch_meets_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        model("patch-limits", **BOOK | changes)


def stack(permittivities, **keys):
    keys |= dict(zip(("lower_permittivity", "upper_permittivity"), permittivities, strict=True))
    return model("stacked-patch", lower_height=1e-3, **keys)


@pytest.mark.parametrize(("mm", "ghz"), [(0.25, 0.972), (0.5, 1.290), (1, 1.646), (2, 2.002)])
def test_folded_patch_of_the_sheet(mm, ghz):
    found = values(stack((10, 10), lower_side=0.0144, upper_side=0.0144, upper_height=mm / 1e3))
    assert found["frequency"] / 1e9 == pytest.approx(ghz, abs=5e-4)
    if mm == 1:
        assert found["area_ratio"] == pytest.approx(0.25)


def test_dual_band_patch_of_the_sheet():
    keys = {"orders": (1, 0), "bands": (1.25e9 * BOOK_HZ, 1.59e9 * BOOK_HZ)}
    design = stack((90, 10), **keys)
    found = values(design)
    assert (found["lower_side"], found["upper_side"]) == pytest.approx((0.0334, 0.0334), abs=5e-6)
    assert 1e3 * found["upper_height"] == pytest.approx(2.768, abs=5e-4)
    books = values(design.replace(bands=(0.877e9, 1.123e9)))
    assert 1e3 * books["upper_height"] == pytest.approx(2.60, abs=0.005)
    listed_hz = [entry.figures["frequency"].value for entry in design.solve().results]
    assert listed_hz[1:3] == pytest.approx(keys["bands"])


@given(st.floats(1, 90), st.floats(1, 90), st.floats(0.4, 1), st.floats(0.05, 20))
def test_every_resonance_of_a_stack_is_found(lower, upper, side, height):
    keys = {"lower_side": 0.03, "upper_side": 0.03 * side, "upper_height": height / 1e3}
    found_hz = [r.figures["frequency"].value for r in stack((lower, upper), **keys).solve().results]

    def equation(f):
        one, two = (
            np.pi * f / C * 0.03 * np.sqrt(lower),
            np.pi * f / C * 0.03 * side * np.sqrt(upper),
        )
        ratio = height / side * np.sqrt(lower / upper)
        return np.sin(one) * np.sin(two) - ratio * np.cos(one) * np.cos(two)

    grid_hz = np.linspace(0, 1.0001 * found_hz[-1], 20_000)
    changes = np.flatnonzero(np.diff(np.sign(equation(grid_hz))))
    assert found_hz == pytest.approx([brentq(equation, *grid_hz[n : n + 2]) for n in changes])


def test_a_stack_takes_sizes_or_bands():
    with pytest.raises(InputError, match="either bands"):
        stack((10, 10), bands=(1.25e9, 1.59e9), lower_side=0.03)
