from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labkit.data.errors import InputError
from labkit.data.pattern import total_db
from labkit.desk.compare import FileOptions, Tolerances, compare
from support.measured import (
    DIPOLE,
    HORN,
    PATCH,
    cut_text,
    file,
    model,
    model_cut_text,
    rows,
    s11_text,
    sweep_text,
)

WHOLE_DEG = np.arange(-180.0, 180)


def beam_db(angle_deg, width_deg=60.0):
    """A Gaussian beam: exactly 3 dB down at half its width."""
    return np.maximum(-12 * (((angle_deg + 180) % 360 - 180) / width_deg) ** 2, -50)


def run(measured, reference, options=None, **limits):
    options = FileOptions(**options or {})
    return compare(file(measured), file(reference), Tolerances(**limits), options=options)


def value(result, name):
    return result.figures[name].value


def resonator(grid_hz, center_hz=1e9, ohm=50):
    z = 60 / (1 + 50j * (grid_hz / center_hz - center_hz / grid_hz))
    return (z - ohm) / (z + ohm)


@settings(max_examples=10)
@given(st.floats(2, 9), st.floats(-360, 0), st.floats(-80, 30), st.floats(-170, 170))
def test_grid_level_and_pointing_are_recovered(step_deg, start_deg, offset_db, turn_deg):
    angle_deg = start_deg + np.arange(0, 360, step_deg)[::-1]
    measured = cut_text(angle_deg, beam_db(angle_deg - turn_deg) + offset_db)
    result = run(measured, cut_text(WHOLE_DEG, beam_db(WHOLE_DEG)), align_pointing=True)
    assert result.verdict == "pass"
    assert value(result, "pointing_offset") == pytest.approx(turn_deg, abs=0.02)
    assert value(result, "level_offset") == pytest.approx(offset_db, abs=0.02)
    assert value(result, "rms_difference") < 0.02


def test_the_difference_above_the_floor_is_that_of_the_formula():
    angle_deg = np.arange(-180, 180, 0.25)
    heading = "Angle (deg),Gain (dBi)"
    wide, narrow = (cut_text(angle_deg, 9 + beam_db(angle_deg, w), heading) for w in (60, 50))
    result = run(narrow, wide, floor=-12.0)
    # The wide beam is above the floor to 60 deg; the narrow one is held at it from 50 deg.
    x = np.linspace(0, 60, 100_001)
    apart_db = np.maximum(-12 * (x / 50) ** 2, -12) + 12 * (x / 60) ** 2
    assert value(result, "rms_difference") == pytest.approx(np.sqrt(np.mean(apart_db**2)), 0.005)
    assert value(result, "max_difference") == pytest.approx(12 * (1 - 25 / 36), abs=1e-6)
    assert value(result, "beamwidth_difference") == pytest.approx(-10, abs=0.01)
    assert (value(result, "level_offset"), result.verdict) == (0, "fail")


def test_a_stray_signal_is_found_at_its_level():
    field = 10 ** (beam_db(WHOLE_DEG, 200) / 20)
    ripple = 10 ** (-30 / 20) * np.cos(np.radians(20 * WHOLE_DEG))
    result = run(*(cut_text(WHOLE_DEG, 20 * np.log10(e)) for e in (field + ripple, field)))
    assert value(result, "stray_signal_peak") == pytest.approx(-30, abs=0.2)
    assert value(result, "stray_signal") == pytest.approx(-33.01, abs=0.1)


def test_absolute_levels_are_aligned_only_on_request():
    heading = "Angle (deg),Gain (dBi)"
    high, low = (cut_text(WHOLE_DEG, gain + beam_db(WHOLE_DEG), heading) for gain in (12, 9))
    assert run(high, low).verdict == "fail"
    aligned = run(high, low, align_level=True)
    assert (aligned.verdict, value(aligned, "level_offset")) == ("pass", pytest.approx(3))


def test_a_turn_or_a_mirror_is_suggested_but_never_applied_unasked():
    def lopsided_db(angle_deg):
        return np.maximum(beam_db(angle_deg), beam_db(angle_deg - 90, 30) - 6)

    reference = cut_text(WHOLE_DEG, lopsided_db(WHOLE_DEG))
    measured = cut_text(WHOLE_DEG, lopsided_db(90 - WHOLE_DEG))
    result = run(measured, reference)
    assert result.verdict == "fail"
    assert "--align-pointing --mirror" in result.warnings[0]
    assert run(measured, reference, {"mirror": True, "zero": "90 deg"}).verdict == "pass"


@pytest.mark.parametrize(
    ("measured_deg", "model_deg"),
    [((-90, 90), (70, 180)), ((-8, 8), (-180, 179)), ((-180, 179), (-8, 8)), ((0, 40), (90, 170))],
)
def test_too_little_overlap_of_cuts_is_inconclusive(measured_deg, model_deg):
    grids = (np.arange(low, high + 1.0) for low, high in (measured_deg, model_deg))
    result = run(*(cut_text(grid, beam_db(grid)) for grid in grids), pattern=30.0)
    assert result.verdict == "inconclusive"
    assert "too little overlap" in result.warnings[0]


@pytest.mark.parametrize("model_hz", [(1.09e9, 2e9), (1.5e9, 2e9), (0.999e9, 1.001e9)])
def test_too_little_overlap_of_sweeps_is_inconclusive(model_hz):
    grids = np.linspace(0.9e9, 1.1e9, 401), np.linspace(*model_hz, 201)
    assert run(*(s11_text(grid, resonator(grid)) for grid in grids)).verdict == "inconclusive"


def test_a_sweep_that_misses_the_resonance_of_both_is_inconclusive():
    measured = sweep_text(model(PATCH), np.linspace(1e9, 1.2e9, 101))
    assert run(measured, PATCH).verdict == "inconclusive"


def test_sweeps_on_other_grids_and_impedances_agree():
    own_hz, other_hz = np.linspace(0.9e9, 1.1e9, 333), np.geomspace(0.5e9, 2e9, 1500)
    reference = s11_text(other_hz, resonator(other_hz, ohm=75), ohm=75)
    result = run(s11_text(own_hz, resonator(own_hz)), reference)
    assert result.verdict == "pass"
    assert value(result, "reflection_difference") < 1e-4
    assert value(result, "return_loss_model") == pytest.approx(20 * np.log10(11), abs=0.01)


def test_a_wide_sweep_does_not_hide_a_misplaced_resonance():
    grid_hz = np.linspace(0.1e9, 6e9, 6001)
    texts = (s11_text(grid_hz, resonator(grid_hz, hz), phase=False) for hz in (1e9, 1.03e9))
    assert run(*texts, frequency=None).verdict == "fail"


@pytest.mark.parametrize("phase", [True, False])
def test_a_feed_line_is_removed_and_reported(phase):
    measured = sweep_text(model(PATCH), delay_s=7e-9, loss_db=1, phase=phase)
    result = run(measured, PATCH)
    assert result.verdict == "pass"
    assert value(result, "removed_loss") == pytest.approx(1, abs=0.02)
    assert value(result, "removed_delay") == pytest.approx(7e-9 * phase, abs=1e-11)
    assert run(measured, PATCH, {"loss": "0 dB"}).verdict == "fail"
    assert run(measured, PATCH, {"loss": "1 dB", "delay": "7 ns"}).verdict == "pass"


@pytest.mark.parametrize("phase", [True, False])
def test_the_band_of_a_models_tolerances_counts_and_is_drawn(phase):
    loose = PATCH + '[tolerances]\npermittivity = "4 %"\nlength = "0.05 mm"\n'
    inside, outside = (
        sweep_text(model(PATCH, permittivity=2.2 * factor), phase=phase) for factor in (1.035, 1.08)
    )
    assert run(inside, PATCH).verdict == "fail"
    assert run(outside, loose).verdict == "fail"
    with ThreadPoolExecutor(2) as pool:
        result = compare(file(inside), file(loose), executor=pool)
    assert result.verdict == "pass"
    low_db, high_db = result.charts[0].series[1].band
    assert np.max(high_db - low_db) > 15


def test_tolerances_widen_a_pattern():
    measured = model_cut_text(model(HORN, aperture=(0.09, 0.081)), 0)
    assert run(measured, HORN, {"plane": "E"}).verdict == "fail"
    loose = HORN + '[tolerances]\naperture = ["0 mm", "12 mm"]\n'
    assert run(measured, loose, {"plane": "E"}).verdict == "pass"


def test_a_deck_agrees_with_the_dipole_formula_in_its_own_axes():
    phi_deg = np.arange(0.0, 360, 7)
    along = np.sin(np.radians(phi_deg))
    field = np.abs(np.cos(np.pi / 2 * along)) / np.maximum(np.sqrt(1 - along**2), 1e-6)
    level_dbi = 2.15 + 20 * np.log10(field + 1e-4)
    text = rows("Theta (deg),Phi (deg),Gain (dBi)", 0 * phi_deg + 90, phi_deg, level_dbi)
    result = run(text, DIPOLE)
    assert result.verdict == "pass"
    assert value(result, "rms_difference") < 0.2


def test_an_unstated_plane_is_inferred_with_a_warning():
    measured = model_cut_text(model(HORN, aperture=(0.06, 0.09)), 90)
    horn = HORN.replace('"9 cm", "7 cm"', '"6 cm", "9 cm"')
    result = run(measured, horn)
    assert result.verdict == "pass"
    assert "the H plane fits best" in result.warnings[0]
    assert run(measured, horn, {"plane": "E"}).verdict == "fail"


def test_several_cuts_give_the_worst_verdict():
    angle_deg = np.arange(-90.0, 91, 3)
    table = rows("Angle (deg),E plane (dB),H plane (dB)", angle_deg, *[beam_db(angle_deg, 70)] * 2)
    result = run(table, PATCH)  # whose beams are about 93 and 76 deg wide
    assert [each.verdict for each in result.results] == ["fail", "pass"]
    assert result.verdict == "fail"
    worst_db = max(value(each, "rms_difference") for each in result.results)
    assert value(result, "rms_difference") == worst_db
    assert not any("fits best" in warning for warning in result.warnings)


def test_spheres_in_other_conventions_and_a_tilt():
    def sphere(theta_range, phi_range, tilt_deg):
        theta, phi = (np.radians(a.ravel()) for a in np.meshgrid(theta_range, phi_range))
        tilt = np.radians(tilt_deg)
        cosine = np.cos(theta) * np.cos(tilt) + np.sin(theta) * np.cos(phi) * np.sin(tilt)
        level_db = beam_db(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
        return rows("Theta (deg),Phi (deg),Level (dB)", *np.degrees([theta, phi]), level_db)

    reference = sphere(np.arange(0, 181, 3), np.arange(0, 360, 6), 0)
    measured = sphere(np.arange(-180, 180, 10), np.arange(0, 180, 15), 9)
    assert run(measured, reference).verdict == "fail"
    result = run(measured, reference, align_pointing=True)
    assert result.verdict == "pass"
    assert value(result, "pointing_offset") == pytest.approx(9, abs=0.2)
    cap = sphere(np.arange(0, 13, 3), np.arange(0, 360, 30), 0)
    assert run(cap, reference).verdict == run(reference, cap).verdict == "inconclusive"


def test_gain_against_frequency():
    def gain_text(low_ghz, high_ghz, count, more_db):
        ghz = np.linspace(low_ghz, high_ghz, count)
        return rows("Frequency (MHz),Gain (dBi)", 1e3 * ghz, 20 * np.log10(ghz) + more_db)

    result = run(gain_text(9, 11, 11, 0.4), gain_text(8, 12, 50, 0))
    assert result.verdict == "pass"
    assert value(result, "mean_difference") == pytest.approx(0.4, abs=1e-3)
    assert run(gain_text(9, 11, 11, 1.4), gain_text(8, 12, 50, 0)).verdict == "fail"
    assert run(gain_text(9, 11, 41, 0), gain_text(10.7, 12, 50, 0)).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("measured", "reference", "words"),
    [
        (PATCH, PATCH, "measurement first"),
        (sweep_text(model(PATCH)), HORN, "gives no impedance"),
        (sweep_text(model(PATCH)), cut_text(WHOLE_DEG, beam_db(WHOLE_DEG)), "holds a pattern"),
        ("Frequency (GHz),Gain\n1,3\n2,4\n3,5\n", HORN, "--scale"),
    ],
    ids=["swapped", "no impedance", "other kind", "ratio or dB"],
)
def test_refusals(measured, reference, words):
    with pytest.raises(InputError, match=words):
        run(measured, reference)


@pytest.mark.parametrize("known", [{"loss": "1 dB"}, {"delay": "7 ns"}])
def test_the_part_of_a_feed_line_that_is_not_given_is_fitted(known):
    result = run(sweep_text(model(PATCH), delay_s=7e-9, loss_db=1), PATCH, known)
    assert result.verdict == "pass"
    assert value(result, "removed_loss") == pytest.approx(1, abs=0.02)
    assert value(result, "removed_delay") == pytest.approx(7e-9, abs=1e-11)


def test_a_phase_of_the_other_sign_is_named():
    grid_hz = np.linspace(0.9e9, 1.1e9, 201)
    s11, detuned = resonator(grid_hz), resonator(grid_hz, 1.02e9)
    backwards, off = (
        run(s11_text(grid_hz, s), s11_text(grid_hz, s11)) for s in (s11.conj(), detuned)
    )
    assert backwards.verdict == off.verdict == "fail"
    assert ["exp(-jωt)" in " ".join(each.warnings) for each in (backwards, off)] == [True, False]


@pytest.mark.parametrize("options", [{}, {"uncertainty": "1.5 dB"}])
def test_a_difference_that_noise_explains_does_not_fail(options):
    noisy_db = beam_db(WHOLE_DEG) + np.random.default_rng(0).normal(0, 1.5, 360)
    result = run(*(cut_text(WHOLE_DEG, db) for db in (noisy_db, beam_db(WHOLE_DEG))), options)
    assert value(result, "rms_difference") > 1.2
    assert result.verdict == "inconclusive"


def test_slight_noise_does_not_excuse_a_difference():
    measured_db = beam_db(WHOLE_DEG, 56.5) + np.random.default_rng(0).normal(0, 0.3, 360)
    result = run(
        *(cut_text(WHOLE_DEG, db) for db in (measured_db, beam_db(WHOLE_DEG))), pattern=0.7
    )
    assert 0.8 < value(result, "rms_difference") < 1.2
    assert result.extra["checks"][0]["verdict"] == "fail"


def test_a_spheres_stated_uncertainty_counts():
    theta, phi = (a.ravel() for a in np.meshgrid(np.arange(0, 181, 15), np.arange(0, 360, 30)))
    heading = "Theta (deg),Phi (deg),Gain (dBi)"
    high, low = (rows(heading, theta, phi, gain + beam_db(theta)) for gain in (11.5, 10))
    assert run(high, low).verdict == "fail"
    assert run(high, low, {"uncertainty": "0.5 dB"}).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("names", "plane"), [("E plane (dB),H plane (dB)", "H"), ("phi=0 (dB),phi=90 (dB)", "phi=90")]
)
def test_a_plane_picks_the_cut_that_the_file_puts_there(names, plane):
    angle_deg = np.arange(-90.0, 91, 3)
    table = rows(f"Angle (deg),{names}", angle_deg, beam_db(angle_deg, 30), beam_db(angle_deg, 70))
    result = run(table, PATCH, {"plane": plane})
    assert (result.verdict, result.results) == ("pass", [])
    assert value(result, "beamwidth_measured") == pytest.approx(70, abs=0.1)


def test_a_pattern_of_realized_gain_is_held_against_the_model_with_its_mismatch():
    # A half-wave dipole of about 73 ohm on a line of four times that loses 1.94 dB.
    dipole = f'kind = "wire"\nz0 = "292 ohm"\ncards = """\n{DIPOLE}"""\n'
    phi_deg, theta_deg = np.zeros(36), np.arange(-180.0, 180, 10)
    realized, plain = (
        run(rows(f"Theta,Phi,{name}", theta_deg, phi_deg, phi_deg + 2.15 - 1.94), dipole)
        for name in ("dB(RealizedGainTotal) []", "dB(GainTotal) []")
    )
    assert (realized.verdict, plain.verdict) == ("pass", "fail")
    assert value(realized, "rms_difference") < 0.2


@pytest.mark.parametrize(
    "reference",
    [PATCH, cut_text(WHOLE_DEG, beam_db(WHOLE_DEG), "Angle,dBi")],
    ids=["model", "export"],
)
def test_directivity_against_gain_is_warned_of(reference):
    measured = cut_text(WHOLE_DEG, beam_db(WHOLE_DEG), "Angle (deg),Directivity (dBi)")
    for align, warned in ((None, True), (True, False)):
        warnings = run(measured, reference, align_level=align).warnings
        assert any("is directivity" in text for text in warnings) == warned


def test_a_model_is_warned_of_where_it_was_measured():
    # The guide's second mode sets in at c / 23 mm, 13 GHz.
    def warnings(high_ghz):
        return run(rows("Frequency (GHz),Gain (dBi)", [9, high_ghz], [17, 18]), HORN).warnings

    assert warnings(11) == []
    assert "model at 14 GHz" in warnings(14)[0]


def test_a_spheres_readings_on_a_grounds_horizon_are_left_out():
    theta, phi = (a.ravel() for a in np.meshgrid(np.arange(0.0, 181, 10), np.arange(0.0, 360, 15)))
    # A moving scan reads part of the way down the jump.
    level_db = total_db(*model(PATCH).far_field(theta, phi, 2.4e9)) - 5 * (theta == 90)
    result = run(rows("Theta,Phi,Gain (dBi)", theta, phi, np.maximum(level_db, -40)), PATCH)
    assert result.verdict == "pass"
    assert value(result, "rms_difference") < 0.01
