"""The same steps through plan files, drivers and the journal."""

from importlib import resources

import pytest

from labkit.jobs import run_plan
from labkit.models.catalog import example_model, load_model
from labkit.runs.record import open_run
from support.direct_bench import boresight_gain_db


@pytest.mark.slow
def test_the_three_antenna_demo_recovers_three_gains(cli, tmp_path):
    outcome = cli("demo", "three-antenna", "--out", tmp_path / "run", "--json")
    mismatch_db = 0.1175  # of the simulated horns' 62 + j14 ohm
    for name, end in (("a", ""), ("b", "_b"), ("c", "_c")):
        model = load_model(resources.files("labkit") / "demos" / "three-antenna" / f"{name}.toml")
        truth_db = boresight_gain_db(model, 10e9) - mismatch_db
        assert outcome.value(f"gain.realized_gain{end}") == pytest.approx(truth_db, abs=0.15)
    assert outcome.json["verdict"] == "pass"


def test_a_guided_calibration_is_named_by_a_plan_and_stored_with_its_run(
    cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    files = {
        "bench.toml": '[simulation]\nvna_directivity = "-18 dB"\nvna_vswr = 1.5\n',
        "patch.toml": example_model("patch"),
        "probe.csv": "Frequency (GHz), Gain (dBi)\n2, 15\n3, 15\n",
        "plan.toml": 'model = "patch.toml"\n[steps.q]\ncalibration = "calibration.json"\n'
        '[steps.gain-sweep]\nstart = "2.39 GHz"\nstop = "2.41 GHz"\npoints = 3\n'
        'reference_gain = "probe.csv"\nmismatch = false\n',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    band = "--start", "2.2 GHz", "--stop", "2.6 GHz", "--points", 201
    made = cli("calibrate", "--bench", "bench.toml", *band, "--json")
    assert made.value("directivity") == pytest.approx(-18, abs=0.3)
    (folder,) = (tmp_path / "labkit-runs").iterdir()
    assert cli("calibrate", folder, "--json").value("directivity") == made.value("directivity")

    run_plan("plan.toml", "bench.toml", "run", report=False)
    for name in ("calibration.json", "probe.csv"):
        (tmp_path / name).unlink()
    steps, model = open_run("run").measured, load_model("patch.toml")
    assert steps["q"].figures["resistance"].value == pytest.approx(
        model.impedance([2.4e9])[0].real, abs=0.5
    )
    gain_db = steps["gain-sweep"].figures["realized_gain"].value
    assert gain_db == pytest.approx(boresight_gain_db(model, 2.4e9), abs=0.4)
