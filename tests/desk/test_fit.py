from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from labkit.data.errors import InputError
from labkit.data.pattern import total_db
from labkit.desk.compare import FileOptions, Tolerances
from labkit.desk.fit import fit
from labkit.models.catalog import load_model
from support.measured import (
    BAND_HZ,
    DIPOLE,
    HORN,
    PATCH,
    file,
    model,
    model_cut_text,
    rows,
    s11_text,
    sweep_text,
)

BOARD = {"permittivity": 2.266, "loss_tangent": 0.0015}


def assert_recovered(result, truth, rel):
    for name, value in truth.items():
        figure = result.figures[name]
        assert figure.value == pytest.approx(value, rel=rel), name
        assert abs(figure.value - value) < 4 * figure.u, name
    assert result.verdict == "pass"


@pytest.mark.parametrize("phase", [True, False])
@pytest.mark.parametrize("line", [{}, {"delay_s": 9e-9, "loss_db": 1.2}])
def test_a_board_is_recovered_from_any_sweep(phase, line):
    measured = sweep_text(model(PATCH, **BOARD), phase=phase, **line)
    result = fit(file(measured), file(PATCH), list(BOARD))
    assert_recovered(result, BOARD, 0.05)
    assert result.extra == {"verdict_before": "fail", "verdict_after": "pass"}
    assert result.warnings == []
    assert [series.label for series in result.charts[0].series] == ["measured", "fitted", "before"]


@pytest.mark.parametrize("permittivity", [1.6, 3.4])
def test_a_start_many_bandwidths_off_and_outside_the_sweep(permittivity):
    thin = PATCH.replace("1.575 mm", "0.5 mm")
    built = model(thin, permittivity=permittivity)
    measured = sweep_text(built, built.sweep_hz(), delay_s=2e-9)
    result = fit(file(measured), file(thin), "permittivity")
    assert_recovered(result, {"permittivity": permittivity}, 1e-4)


@pytest.mark.parametrize("phase", [True, False])
@pytest.mark.parametrize("height", ["0.8 mm", pytest.param("4 mm", marks=pytest.mark.slow)])
def test_length_and_permittivity_cannot_be_told_apart(phase, height):
    design = PATCH.replace("1.575 mm", height)
    built = model(design, permittivity=2.266)
    measured = sweep_text(built, built.sweep_hz(), phase=phase)
    result = fit(file(measured), file(design), ["length", "permittivity"])
    assert result.warnings[0].startswith("length and permittivity cannot be told apart")


def test_a_model_that_cannot_explain_the_data():
    z = 50 / (1 + 8j * (BAND_HZ / 2.4e9 - 2.4e9 / BAND_HZ))
    result = fit(file(s11_text(BAND_HZ, (z - 50) / (z + 50))), file(PATCH), "permittivity")
    assert result.verdict == "fail"
    assert "cannot explain" in result.warnings[0]


def test_a_bare_cable_is_not_explained_by_tuning_the_model_away():
    result = fit(file(s11_text(BAND_HZ, np.ones(301, complex))), file(PATCH), "permittivity")
    assert result.verdict != "pass"
    assert any("cannot explain" in warning for warning in result.warnings)


def test_a_detuning_within_the_tolerance_is_not_explained_by_loss():
    measured = sweep_text(model(PATCH, permittivity=2.225))
    assert "cannot explain" in fit(file(measured), file(PATCH), "loss_tangent").warnings[0]


@pytest.mark.slow
def test_magnitude_alone_names_the_other_coupling():
    truth = {"permittivity": 2.25, "loss_tangent": 0.004, "feed_offset": 0.0085}
    measured = sweep_text(model(PATCH, **truth), phase=False, noise=0.004)
    result = fit(file(measured), file(PATCH), list(truth))
    figure = result.figures["feed_offset"]
    assert abs(figure.value - 0.0085) < 4 * figure.u or "another solution" in result.warnings[0]


def test_a_key_with_no_effect():
    measured = file(sweep_text(model(PATCH, permittivity=2.25)))
    result = fit(measured, file(PATCH), ["permittivity", "frequency"])
    assert result.figures["frequency"].value is None
    assert result.data["model"].frequency == 2.4e9
    with pytest.raises(InputError, match="does not depend on frequency"):
        fit(measured, file(PATCH), "frequency")


@pytest.mark.parametrize("side_m", [0.05, pytest.param(0.11, marks=pytest.mark.slow)])
def test_one_side_of_a_horn_from_a_turned_cut_of_unknown_plane(side_m):
    measured = model_cut_text(model(HORN, aperture=(0.09, side_m)), 0, turn_deg=4)
    result = fit(file(measured), file(HORN), "aperture[2]", Tolerances(align_pointing=True))
    assert_recovered(result, {"aperture[2]": side_m}, 0.005)
    assert '["9 cm", "' in result.data["model_text"]
    assert ' cm"]   # H, E' in result.data["model_text"]


def test_both_sides_of_a_horn_from_a_sphere():
    theta, phi = (a.ravel() for a in np.meshgrid(np.arange(0.0, 61, 4), np.arange(0.0, 360, 20)))
    level_db = total_db(*model(HORN, aperture=(0.1, 0.06)).mounted_field(theta, phi, 10e9))
    level_db += 0.1 * np.random.default_rng(0).standard_normal(len(theta))
    measured = rows("Theta (deg),Phi (deg),Level (dB)", theta, phi, level_db - 40)
    result = fit(file(measured), file(HORN), "aperture")
    assert_recovered(result, {"aperture[1]": 0.1, "aperture[2]": 0.06}, 0.005)


def test_a_horns_length_from_its_gain():
    built, grid_hz = model(HORN, length=0.07), np.linspace(8.5e9, 12e9, 15)
    gain_dbi = np.array([total_db(*built.mounted_field([0.0], [0.0], hz))[0] for hz in grid_hz])
    gain_dbi += 0.05 * np.random.default_rng(0).standard_normal(15)
    measured = rows("Frequency (Hz),Gain (dBi)", grid_hz, gain_dbi)
    assert_recovered(fit(file(measured), file(HORN), "length"), {"length": 0.07}, 0.03)


def test_a_nested_element_in_its_own_file(tmp_path):
    (tmp_path / "patch.toml").write_text(PATCH)
    design = tmp_path / "pair.toml"
    design.write_text(
        'kind = "array"\nfrequency = "2.4 GHz"\ncount = 2\nelement = "patch.toml"\n'
        'spacing = "60 mm"  # centres\n'
    )
    (tmp_path / "elsewhere").mkdir()
    out = tmp_path / "elsewhere" / "fitted.toml"
    measured = file(sweep_text(model(PATCH, length=0.0408)))
    assert_recovered(
        fit(measured, design, "element.length", out=out), {"element.length": 0.0408}, 1e-4
    )
    assert load_model(out).element.length == pytest.approx(0.0408, rel=1e-4)
    assert "# resonant side" in out.read_text("utf-8")
    cut = model_cut_text(load_model(design).replace(spacing=(0.08, 0.06)), 0)
    result = fit(file(cut), design, "spacing[1]", options=FileOptions(plane="E"))
    assert_recovered(result, {"spacing[1]": 0.08}, 0.005)
    assert model(result.data["model_text"]).spacing == pytest.approx((0.08, 0.06), rel=0.005)


def test_a_decks_symbol():
    measured = sweep_text(model(DIPOLE, symbols={"HALF": 0.26}), np.linspace(240e6, 320e6, 41))
    result = fit(file(measured), file(DIPOLE), "half")
    assert_recovered(result, {"half": 0.26}, 1e-3)
    saved = model(result.data["model_text"])
    assert saved.size_m == pytest.approx(result.data["model"].size_m, rel=1e-7)
    assert "CM a dipole along y" in result.data["model_text"]


@pytest.mark.slow
def test_a_pool_of_processes_gives_the_same_fit():
    measured = file(sweep_text(model(PATCH, **BOARD)))
    design = file(PATCH + '[tolerances]\nlength = "0.1 mm"\n')
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pooled = fit(measured, design, list(BOARD), executor=pool)
    assert pooled.to_json() == fit(measured, design, list(BOARD)).to_json()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sweep", "pattern"])
def test_intervals_hold_the_truth(kind):
    hits = []
    for seed in range(100):
        if kind == "pattern":
            truth = {"aperture[2]": 0.075}
            measured = model_cut_text(
                model(HORN, aperture=(0.09, 0.075)), 0, noise=0.005, seed=seed
            )
            result = fit(file(measured), file(HORN), list(truth), options=FileOptions(plane="E"))
        else:
            truth, line = BOARD, {"delay_s": 5e-9, "loss_db": 1}
            measured = sweep_text(model(PATCH, **BOARD), BAND_HZ[::3], seed=seed, **line)
            result = fit(file(measured), file(PATCH), list(truth))
        hits.append([abs(f.value - truth[name]) < 1.96 * f.u for name, f in result.figures.items()])
    print(kind, np.sum(hits, axis=0))
    assert np.all(np.sum(hits, axis=0) >= 88)


def test_a_bare_cable_is_not_explained_by_moving_the_probe_to_a_short():
    noise = np.random.default_rng(1).normal(0, 0.002, (301, 2)) @ [1, 1j]
    cable = file(s11_text(BAND_HZ, noise - np.exp(-4j * np.pi * BAND_HZ * 1e-9)))
    result = fit(cable, file(PATCH), ["permittivity", "feed_offset"])
    assert result.verdict == result.extra["verdict_after"] == "inconclusive"
    assert any("accepts no power" in warning for warning in result.warnings)


def test_a_symbol_that_follows_from_another():
    deck = "SY wave=1, Arm=0.24*wave, foot=-arm\nGW 1 11 0 0 foot 0 0 arm 1mm\nEX 0 1 6 0 1\n"
    deck += "FR 0 1 0 0 300\n"
    built = model(deck.replace("0.24*", "0.26*"))
    result = fit(file(sweep_text(built, np.linspace(240e6, 320e6, 41))), file(deck), "arm")
    assert_recovered(result, {"arm": 0.26}, 1e-3)
    assert model(result.data["model_text"]).size_m == pytest.approx(0.52, rel=1e-3)


@pytest.mark.parametrize("known", [{"loss": "1.2 dB"}, {"delay": "9 ns"}])
def test_the_part_of_a_feed_line_that_is_not_given_is_fitted(known):
    measured = sweep_text(model(PATCH, **BOARD), delay_s=9e-9, loss_db=1.2)
    result = fit(file(measured), file(PATCH), list(BOARD), options=FileOptions(**known))
    assert_recovered(result, BOARD, 0.05)
