"""The commands that make and read runs, used as a person would."""

import csv
import json
import re
import subprocess
import sys

import pytest
import skrf

from labkit import jobs
from labkit.cli.main import COMMANDS
from support.plans import HORN, PATCH, simulate

SHORT_PLAN = '[steps.pattern]\nstep = "6 deg"\n[steps.q]\n'


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    notes = 'name = "<b>A & B</b>"\nnotes = "<script>alert(1)</script>"\n'
    return simulate(tmp_path_factory.mktemp("finished"), notes + SHORT_PLAN)


def test_the_demo_passes_and_its_report_is_whole(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli("demo", "--json")
    record = outcome.json
    assert (outcome.status, record["status"], record["verdict"]) == (0, "complete", "pass")
    assert record["verdicts"] == dict.fromkeys(["e_plane", "h_plane", "gain", "line", "q"], "pass")
    for name in ("e_plane.beamwidth", "gain.gain", "line.resistance", "q.q_unloaded"):
        assert record["figures"][name]["u"] > 0
    for part in ("resistance", "reactance"):
        assert outcome.value(f"line.{part}") == pytest.approx(outcome.value(f"q.{part}"), abs=2)
    page = (tmp_path / record["report"]).read_text("utf-8")
    landmarks = ['class="verdict pass"', "<svg", "Standing wave", "Residuals", "Instruments and"]
    assert sorted(landmarks, key=page.index) == landmarks
    assert not re.search(r'(src|href)="(?!#|data:)', page)


def test_the_horn_demo_passes(tmp_path):
    run = jobs.run_demo("horn", tmp_path / "run", report=False)
    assert list(run.steps) == ["e_plane", "h_plane", "gain", "line"]
    assert run.result.verdict == "pass"


def test_a_users_antenna_is_simulated_exactly(tmp_path):
    model = tmp_path / "plan.toml"
    model.write_text(HORN.replace("90 mm", "130 mm").replace("10 GHz", "9 GHz"))
    run = jobs.run_demo(None, tmp_path / "run", antenna=model, report=False)
    assert run.result.verdict == "pass"
    assert abs(run.result.figures["gain.gain_difference"].value) < 0.25
    assert run.result.figures["h_plane.rms_difference"].value < 0.4


def test_a_clearly_wrong_model_fails(tmp_path):
    (tmp_path / "built.toml").write_text(PATCH.replace("41.49", "39"))
    run = simulate(tmp_path, "[steps.q]", bench='[simulation]\nantenna = "built.toml"')
    assert run.result.verdict == "fail"


def test_init_writes_files_that_work_as_notepad_saves_them(cli, tmp_path):
    assert cli("init", tmp_path).status == 0
    assert cli("init", tmp_path).status == 2
    for path, encoding in zip(
        sorted(tmp_path.iterdir()), ("utf-8-sig", "utf-16", "cp1251"), strict=True
    ):
        path.write_text("# Стенд\n" + path.read_text("utf-8"), encoding, newline="\r\n")
    outcome = cli(
        "run", tmp_path / "plan.toml", "--bench", tmp_path / "bench.toml", "--dry-run", "--json"
    )
    assert (outcome.status, outcome.json["status"]) == (0, "dry-run")
    assert outcome.value("duration") > 300


def test_show_gives_the_runs_figures_again(cli, finished):
    shown = cli("show", finished.folder, "--json")
    assert shown.json["figures"] == json.loads(json.dumps(finished.result.to_json()["figures"]))
    assert "verdict: pass" in cli("show", finished.folder).out


def test_users_text_stays_text_in_the_report(cli, finished, tmp_path):
    assert cli("report", finished.folder, "--out", tmp_path / "r.html").status == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;b&gt;A &amp; B" in page


def test_two_runs_are_laid_over_each_other(cli, finished, tmp_path):
    other = simulate(tmp_path, '[steps.pattern]\nstep = "10 deg"', HORN)
    (name,) = cli("report", other.folder, finished.folder, "--json").json["files"]
    page = other.folder.joinpath(name).read_text("utf-8")
    first_chart = page.split("<svg")[1]
    assert "1: run" in first_chart
    assert "2: run" in first_chart


def test_exports_read_back_in_labkit_and_in_other_tools(cli, finished, tmp_path):
    assert cli("export", finished.folder, "--out", tmp_path).status == 0
    assert cli("export", finished.folder, "--out", tmp_path).status == 2
    figures = finished.result.figures
    assert len(skrf.Network(tmp_path / "q.s11.s1p")) > 100
    for name in ("q.s11.s1p", "q.s11.csv"):
        read_back = cli("q", tmp_path / name, "--json").value("q_unloaded")
        assert read_back == pytest.approx(figures["q.q_unloaded"].value, rel=0.01)
    width_deg = cli("pattern", tmp_path / "pattern.cut.csv", "--json").value("beamwidth")
    assert width_deg == pytest.approx(figures["pattern.beamwidth"].value)
    with (tmp_path / "pattern.readings.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["key"].startswith("theta/")]
    stored = finished.readings("pattern", "theta/")
    assert [float(row["power_mw"]) for row in rows] == [each["power_mw"] for each in stored]


@pytest.mark.parametrize("name", [name for group in COMMANDS.values() for name in group])
def test_every_command_has_help(cli, name):
    outcome = cli(name, "--help")
    assert outcome.status == 0
    assert f"labkit {name}" in outcome.out


def test_the_overview_imports_nothing_heavy():
    code = "import sys, labkit.cli.main as m; m.main(['--help']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
