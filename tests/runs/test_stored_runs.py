"""Runs as a release stored them, with a step of each procedure. Never rewrite these files."""

import json
import shutil
from pathlib import Path

import pytest

from labkit import jobs
from labkit.runs.record import open_run

STORED = Path(__file__).parent / "stored" / "format1"
# Counts, and each figure with its uncertainty, as that release gave them.
AS_MEASURED = json.loads((STORED / "as_measured.json").read_text("utf-8"))


def copy_of(name, tmp_path):
    return shutil.copytree(STORED / name, tmp_path / name)


@pytest.mark.parametrize("name", ["finished", "lab"])
def test_a_finished_run_opens_whole_and_unchanged(tmp_path, name):
    run, then = open_run(copy_of(name, tmp_path)), AS_MEASURED[name]
    assert (run.status, run.result.verdict) == ("complete", "pass")
    assert {step: len(list(run.readings(step))) for step in run.done} == then["readings"]
    for figure, (value, u) in then["figures"].items():
        assert run.result.figures[figure].value == pytest.approx(value, abs=u / 10), figure
    assert (run.folder / "journal.sqlite").read_bytes() == (
        STORED / name / "journal.sqlite"
    ).read_bytes()


def test_an_unfinished_run_resumes_and_keeps_its_readings(tmp_path):
    before = open_run(copy_of("unfinished", tmp_path))
    taken = [(each.key, each.time_s) for each in before.readings("pattern")]
    assert (before.status, len(taken)) == ("stopped", 8)
    run = jobs.resume_run(before.folder, report=False)
    assert [(each.key, each.time_s) for each in run.readings("pattern")][:8] == taken
    assert (run.status, run.result.verdict) == ("complete", "pass")
    assert len(run.measured["pattern"].data["cut"].angle_deg) == 17


def test_its_plan_bench_model_and_calibration_files_still_run(tmp_path):
    for name, content in open_run(copy_of("finished", tmp_path)).files.items():
        (tmp_path / name).write_bytes(content)
    estimate = jobs.dry_run(tmp_path / "plan.toml", tmp_path / "bench.toml")
    assert estimate.extra["points"] > 100


def test_a_calibration_is_not_compared_with_the_antenna(tmp_path):
    step = open_run(copy_of("finished", tmp_path)).steps["calibrate"]
    assert step.verdict is None and "directivity_model" not in step.figures


@pytest.mark.slow
@pytest.mark.parametrize("name", ["finished", "unfinished", "lab"])
def test_each_is_reported_and_exported(cli, tmp_path, name):
    folder = copy_of(name, tmp_path)
    cli("report", folder)
    assert "<svg" in (folder / "report.html").read_text("utf-8")
    assert cli("export", folder).status == 0
    assert list((folder / "export").glob("*.csv"))
