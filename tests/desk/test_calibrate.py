import json

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

from labkit.analysis.calibration import Kit, solve_calibration
from labkit.analysis.calibration_text import calibration_from_text, calibration_to_text
from labkit.data.errors import InputError
from labkit.data.files import Files
from labkit.desk.calibrate import read_calibration

GRID_HZ = np.linspace(1e9, 2e9, 101)
small = st.complex_numbers(max_magnitude=0.3)


def raw(gamma, grid_hz=GRID_HZ, leak=0.05j, match=0.1, delay_s=10e-9):
    """Through a two-port error box."""
    return leak + 0.8 * np.exp(-2j * np.pi * grid_hz * delay_s) * gamma / (1 - match * gamma)


def ideal_calibration(**box):
    return solve_calibration(GRID_HZ, [raw(gamma, **box) for gamma in (-1, 1, 0)])


@given(small, small, st.complex_numbers(max_magnitude=1), st.floats(0, 20e-9))
def test_any_error_box_is_removed_between_the_points_and_after_saving(leak, match, gamma, delay_s):
    box = {"leak": leak, "match": match, "delay_s": delay_s}
    text = calibration_to_text(ideal_calibration(**box))
    between_hz = np.linspace(1.013e9, 1.99e9, 37)
    corrected = calibration_from_text(Files().add("cal.json", text)).correct_s11(
        between_hz, raw(gamma, between_hz, **box)
    )
    assert corrected == pytest.approx(np.full(37, gamma), abs=1e-7)


def test_a_kit_agrees_with_scikit_rfs_standards():
    air = skrf.media.DefinedGammaZ0(
        skrf.Frequency.from_f(GRID_HZ, unit="Hz"), gamma=2j * np.pi * GRID_HZ
    )
    standards = (
        air.line(30e-12, "m") ** air.short(),
        air.line(25e-12, "m") ** air.shunt_capacitor(50e-15) ** air.open(),
        air.resistor(51.0) ** air.short(),
    )
    kit = Kit(short_delay=30e-12, open_delay=25e-12, open_capacitance=50e-15, load_resistance=51.0)
    calibration = solve_calibration(GRID_HZ, [raw(each.s[:, 0, 0]) for each in standards], kit=kit)
    assert calibration.correct_s11(GRID_HZ, raw(0.4j)) == pytest.approx(
        np.full(101, 0.4j), abs=1e-6
    )


@pytest.mark.parametrize(
    ("gammas", "message"),
    [
        ((-1, -0.97, 0), "short and the open look alike"),
        ((-1, 1, 0.98), "open and the load look alike"),
        ((1, 0.999, 1.001), "look alike"),
        ((0, 1, -1), "swapped"),
    ],
)
def test_wrong_standards_are_refused(gammas, message):
    with pytest.raises(InputError, match=message):
        solve_calibration(GRID_HZ, [raw(gamma) for gamma in gammas])


def test_a_through_that_was_not_connected_is_refused():
    noise = np.random.default_rng(1).normal(size=202).view(complex)
    for level in (1e-5, 3e-2):
        with pytest.raises(InputError, match="cables are joined"):
            solve_calibration(GRID_HZ, None, level * noise)


def test_it_is_refused_outside_its_range_and_where_too_coarse():
    with pytest.raises(InputError, match=r"covers 1 GHz to 2 GHz, not 1\.5 GHz to 2\.1 GHz"):
        ideal_calibration().correct_s11(np.array([1.5e9, 2.1e9]), np.zeros(2))
    coarse = ideal_calibration(delay_s=60e-9)
    assert coarse.correct_s11(GRID_HZ, raw(0.3, delay_s=60e-9)) == pytest.approx(np.full(101, 0.3))
    with pytest.raises(InputError, match="too coarse"):
        coarse.correct_s11(np.array([1.505e9]), np.zeros(1))


def test_the_first_format_stays_readable():
    text = (
        '{"kind": "labkit calibration", "format": 1, "created": "", "z0_ohm": 50.0, '
        '"frequencies_hz": [1e9], "directivity": [[0.1, 0]], "source_match": [[0, 0]], '
        '"tracking": [[0, 0.5]], "through": [[0.5, 0]]}'
    )
    calibration, at_hz = calibration_from_text(Files().add("cal.json", text)), np.array([1e9])
    assert calibration.correct_s11(at_hz, np.array([0.1 + 0.25j])) == pytest.approx([0.5])
    assert calibration.correct_s21(at_hz, np.array([0.1])) == pytest.approx([0.2])
    for change, message in (({"format": 2}, "Upgrade"), ({"tracking": [[0]]}, "damaged")):
        with pytest.raises(InputError, match=message):
            calibration_from_text(Files().add("cal.json", json.dumps(json.loads(text) | change)))
    with pytest.raises(InputError, match="cut short"):
        calibration_from_text(Files().add("cal.json", text[:-30]))


def test_a_good_nanovna_saver_file_with_a_through():
    sweeps = [raw(-1), raw(1), raw(0), np.full(101, 0.5j), np.zeros(101, dtype=complex)]
    rows = np.column_stack([GRID_HZ, *(part for s in sweeps for part in (s.real, s.imag))])
    text = "# Calibration data for NanoVNA-Saver\n! a note\n# Hz ShortR ShortI OpenR OpenI LoadR "
    text += "LoadI ThroughR ThroughI IsolationR IsolationI\n"
    text += "\n".join(" ".join(map(repr, row)) for row in rows.tolist())
    calibration = read_calibration(Files().add("good.cal", text))
    assert calibration.correct_s11(GRID_HZ, raw(0.3)) == pytest.approx(np.full(101, 0.3))
    assert calibration.correct_s21(GRID_HZ, np.full(101, 0.1j)) == pytest.approx(np.full(101, 0.2))


def test_the_nanovna_samples(cli, samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    short, open_, load, device = (
        samples / "calibration" / f"nanovna_v2_{name}.s2p"
        for name in ("cal_short_raw", "cal_open_raw", "cal_match_raw", "dut_raw_21")
    )
    standards = "--short", short, "--open", open_, "--load", load
    assert cli("calibrate", *standards, "--json").json["file"] == "calibration.json"
    assert "exists" in cli("calibrate", *standards, "--out", "calibration.json").err
    assert "also needs: load" in cli("calibrate", *standards[:4]).err
    assert (
        cli("calibrate", "calibration.json", "--apply", device, "--touchstone", "d.s1p").status == 0
    )
    rows = np.loadtxt("d.s1p", comments=("!", "#"))[[99, 999, 1999]]
    expected = [[1e8, -0.00786, -0.04691], [1e9, -0.05077, 0.05582], [2e9, -0.12405, -0.04690]]
    assert rows == pytest.approx(np.array(expected), abs=1e-5)


def test_the_failed_sample_is_refused(cli, samples):
    outcome = cli("calibrate", samples / "calibration" / "nanovna_saver_12_30MHz.cal")
    assert outcome.status == 2
    assert "short and the open look alike at 101 of 101" in outcome.err
