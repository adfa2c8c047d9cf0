"""Cuts in motion, refined cuts, the boresight search, and what a scan watches for."""

import numpy as np
import pytest

from labkit.data.errors import InputError
from labkit.simdevices.world import World
from support.plans import HORN, AfterReadings, simulate, spy_on_simulations

QUIET = '[simulation]\necho = "-200 dB"\nnoise = "-100 dB"\n'
NARROW = 'start = "-50 deg"\nstop = "50 deg"\n'
MOVING = 'motion = "continuous"\n'


def cut(folder, keys, bench=QUIET, model=HORN):
    return simulate(folder, f"[steps.pattern]\n{keys}", model, bench).measured["pattern"]


@pytest.mark.parametrize("receiver", ["detector", "vna"])
def test_a_cut_in_motion_agrees_with_a_stepped_one(tmp_path, receiver):
    keys = f'{NARROW}receiver = "{receiver}"\n'
    stepped, moving = (
        cut(tmp_path / name, keys + more, "[simulation]").data["cut"].level_db
        for name, more in (("a", ""), ("b", MOVING))
    )
    strong = stepped > stepped.max() - 25
    assert np.sqrt(np.mean((moving - stepped)[strong] ** 2)) < 0.2


def test_each_frequency_of_a_slow_sweep_gets_its_own_angle(tmp_path):
    keys = f'{NARROW}{MOVING}step = "4 deg"\nband = ["9.9 GHz", "10.1 GHz"]\npoints = 5'
    result = cut(tmp_path, keys, QUIET + 'vna_point_time = "40 ms"')
    # The table turns 2 deg between the first frequency and the last.
    for each in result.results:
        assert each.figures["beam_center"].value == pytest.approx(0, abs=0.15)
    assert np.all(np.diff(result.data["beamwidth_band"].y) < 0)


def test_a_stated_latency_is_taken_out(tmp_path, monkeypatch):
    positions = World._positions
    monkeypatch.setattr(World, "_positions", lambda w, name, at_s: positions(w, name, at_s - 0.1))
    late = cut(tmp_path / "a", NARROW + MOVING).figures["beam_center"].value
    assert late == pytest.approx(0.1 * 12, abs=0.1)
    corrected = cut(tmp_path / "b", f'{NARROW}{MOVING}latency = "100 ms"')
    assert corrected.figures["beam_center"].value == pytest.approx(0, abs=0.05)


def test_the_speed_follows_from_the_smear(tmp_path):
    run = simulate(tmp_path, f'[steps.pattern]\n{NARROW}{MOVING}smear = "0.1 deg"', HORN)
    (track,) = run.readings("pattern", "theta/track")
    fastest = np.max(np.diff(track["track_deg"])[2:] / np.diff(track["track_s"])[2:])
    assert fastest == pytest.approx(0.1 / 0.02, rel=0.02)


def test_refining_finds_a_null_with_few_readings(tmp_path):
    # A long horn's E plane is sin(x)/x, with its first null at asin(λ/b).
    model = HORN.replace('"70 mm"', '"150 mm"').replace('"120 mm"', '"30 m"')
    result = cut(
        tmp_path,
        'start = "-20 deg"\nstop = "20 deg"\nstep = "4 deg"\nrefine = "0.1 deg"',
        model=model,
    )
    assert result.figures["null_right"].value == pytest.approx(11.53, abs=0.15)
    assert len(result.data["cut"].angle_deg) < 40 / 0.125 / 2


def test_boresight_aims_the_steps_that_follow(tmp_path, monkeypatch):
    positions, askew = World._positions, {"azimuth": -7.3, "elevation": 11.6}
    monkeypatch.setattr(
        World, "_positions", lambda w, n, at_s: positions(w, n, at_s) + askew.get(n, 0)
    )
    axes = "".join(f'[axes.{name}]\ndriver = "grbl"\n' for name in askew)
    bench = f'[simulation]\n[vna]\ndriver = "keysight-pna"\n{axes}'
    steps = f'[steps.boresight]\nspan = "30 deg"\n[steps.pattern]\n{NARROW}[steps.gain]'
    run = simulate(tmp_path, steps, HORN, bench)
    for name, error_deg in askew.items():
        assert run.result.figures[f"boresight.{name}"].value == pytest.approx(-error_deg, abs=0.2)
    assert run.result.figures["pattern.beam_center"].value == pytest.approx(0, abs=0.2)
    assert abs(run.result.figures["gain.gain_difference"].value) < 0.25
    # The limits are the axis' own, wherever zero is put.
    with pytest.raises(InputError, match=r"counted from the boresight.*187\.\d+ deg is outside"):
        simulate(tmp_path / "wide", steps.replace(NARROW, 'start = "0 deg"\n'), HORN, bench)


def test_a_beam_beyond_the_search_is_refused(tmp_path):
    with pytest.raises(InputError, match="no boresight"):
        simulate(tmp_path, '[steps.boresight]\nspan = "10 deg"')


def test_drift_is_measured_and_removed(tmp_path):
    keys = f'{NARROW}reference_every = "15 s"'
    steady = cut(tmp_path / "a", keys, QUIET + 'drift = "0 dB/h"').data["cut"].level_db
    drifting = cut(tmp_path / "b", keys, QUIET + 'drift = "40 dB/h"')
    assert drifting.figures["drift"].value > 0.7
    assert np.ptp(drifting.data["cut"].level_db - steady) < 0.02


def test_compression_and_the_noise_floor_are_flagged(tmp_path):
    bench = '[simulation]\ndiode_knee = "-40 dBm"\nnoise = "-40 dB"\necho = "-200 dB"'
    result = cut(tmp_path / "a", 'step = "5 deg"\nplane = "H"', bench)
    flags = dict(zip(result.data["flags"].x.round(), result.data["flags"].y, strict=True))
    assert (flags[0], flags[25], flags[175]) == (2, 0, 1)
    assert sum("flagged" in text for text in result.warnings) == 2
    assert "flags" not in cut(tmp_path / "b", NARROW, "[simulation]").data


def test_a_fault_in_motion_turns_the_line_again(tmp_path, monkeypatch):
    benches = spy_on_simulations(monkeypatch)
    fault = AfterReadings(20, lambda: benches[-1].faults.inject("timeout", "detector"))
    run = simulate(tmp_path, f"[steps.pattern]\n{NARROW}{MOVING}", HORN, observer=fault)
    assert next(run.readings("pattern", "theta/track"))["turn"] == 1
    assert run.result.figures["pattern.rms_difference"].value < 0.4
