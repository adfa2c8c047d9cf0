import json
import sqlite3
import sys
import threading

import pytest

from labkit import jobs
from labkit.data.errors import InputError, InstrumentError, Stopped, StorageError
from labkit.runs.control import Control
from labkit.runs.journal import Journal
from labkit.runs.record import open_run
from support.plans import AfterReadings, simulate, spy_on_simulations, write_files

CUT = '[steps.pattern]\nstart = "-80 deg"\nstop = "80 deg"\nstep = "8 deg"\n'
READINGS = 22  # 21 angles, and the level with the noise


@pytest.fixture
def benches(monkeypatch):
    return spy_on_simulations(monkeypatch)


def stopped_run(folder, steps=CUT, after=10, **options):
    control = Control()
    with pytest.raises(Stopped, match="labkit resume"):
        stopper = AfterReadings(after, control.stop.set)
        simulate(folder, steps, control=control, observer=stopper, **options)
    return folder / "run"


def assert_safe(bench):
    assert not bench.world.generator.output_on
    assert not bench.world.mechanism("azimuth").moving


def test_a_seed_repeats_exactly_and_another_differs(tmp_path):
    first, again, other = (
        simulate(tmp_path / name, CUT, seed=seed).result.figures
        for name, seed in (("a", 3), ("b", 3), ("c", 4))
    )
    assert first == again != other


def test_each_reading_is_on_disk_before_the_next_move(tmp_path, benches):
    seen = []

    def look():
        stored = list(open_run(tmp_path / "run").readings("pattern"))
        seen.append((len(stored), stored[-1]["azimuth_deg"], open_run(tmp_path / "run").status))
        seen.append(benches[-1].world.mechanism("azimuth").position())

    simulate(tmp_path, CUT, observer=AfterReadings(3, look))
    assert seen == [(3, pytest.approx(-72, abs=0.01), "running"), pytest.approx(-72, abs=0.01)]


def test_stop_leaves_the_bench_safe_and_resume_takes_only_what_is_missing(tmp_path, benches):
    folder = stopped_run(tmp_path)
    assert_safe(benches[-1])
    partial = open_run(folder)
    assert (partial.status, partial.result.verdict) == ("stopped", "inconclusive")
    assert partial.result.extra["points"] == 10
    (tmp_path / "model.toml").unlink()
    run = jobs.resume_run(folder, report=False)
    assert (run.status, run.result.verdict, run.counts) == (
        "complete",
        "pass",
        {"pattern": READINGS},
    )
    times_s = [reading.time_s for reading in run.readings("pattern")]
    assert times_s == sorted(times_s)


def test_an_error_in_the_users_own_code_still_leaves_the_bench_safe(tmp_path, benches):
    with pytest.raises(ZeroDivisionError):
        simulate(tmp_path, CUT, observer=AfterReadings(5, lambda: 1 / 0))
    assert_safe(benches[-1])
    assert open_run(tmp_path / "run").status == "fault"


def test_resume_refuses_a_reference_that_has_moved(tmp_path):
    folder = stopped_run(tmp_path)
    lossy = tmp_path / "lossy.toml"
    lossy.write_text('[simulation]\ncable_loss = "2 dB"\n')
    with pytest.raises(InstrumentError, match=r"moved by -(1\.9|2\.0)\d dB.*--accept-shift"):
        jobs.resume_run(folder, bench=lossy)
    assert open_run(folder).counts == {"pattern": 10}
    run = jobs.resume_run(folder, bench=lossy, accept_shift=True, report=False)
    assert any("do not match" in warning for warning in run.result.warnings)


def test_a_lasting_fault_exits_3_and_resumes(tmp_path, cli, benches):
    faulty = (
        '[simulation.faults]\nrate = 1\nskip = 110\nkinds = ["timeout"]\ninstruments = ["detector"]'
    )
    plan, bench = write_files(tmp_path, CUT, bench=faulty)
    outcome = cli("run", plan, "--bench", bench, "--out", tmp_path / "run", "--json")
    assert outcome.status == 3
    assert "detector" in outcome.json["error"]
    assert_safe(benches[-1])
    assert 0 < open_run(tmp_path / "run").counts["pattern"] < READINGS
    bench.write_text("[simulation]")
    assert (
        jobs.resume_run(tmp_path / "run", bench=bench, report=False).counts["pattern"] == READINGS
    )


def test_a_controller_reset_is_not_trusted_until_the_zero_is_confirmed(tmp_path, benches):
    reset = AfterReadings(8, lambda: benches[-1].faults.inject("power-cycle", "azimuth"))
    run = simulate(tmp_path, CUT, observer=reset)
    texts = [event.text for event in run.events]
    assert sum("set azimuth to 0" in text for text in texts) == 2
    assert "reference reading was repeated" in texts[-1]
    assert run.result.figures["pattern.rms_difference"].value < 0.1


def test_a_full_disk_stops_safely_and_resumably(tmp_path, benches, monkeypatch):
    add_reading = Journal.add_reading

    def on_a_full_disk(journal, step, reading):
        # SQLite raises the same SQLITE_FULL at this limit as when the disk fills.
        journal._db.execute("PRAGMA max_page_count = 1")
        return add_reading(journal, step, reading)

    with monkeypatch.context() as patch, pytest.raises(StorageError, match=r"full.*labkit resume"):
        patch.setattr(Journal, "add_reading", on_a_full_disk)
        simulate(tmp_path, CUT.replace('"8 deg"', '"2 deg"'))
    assert_safe(benches[-1])
    assert 0 < open_run(tmp_path / "run").counts["pattern"] < 82
    assert jobs.resume_run(tmp_path / "run", report=False).counts == {"pattern": 82}


def test_pause_switches_rf_off_until_it_is_lifted(tmp_path, benches):
    control, seen = Control(), []

    class Pauser(AfterReadings):
        def event(self, kind, text):
            if text == "paused":
                seen.append(benches[-1].world.generator.output_on)
                threading.Timer(0.1, control.pause.clear).start()

    run = simulate(tmp_path, CUT, control=control, observer=Pauser(5, control.pause.set))
    assert (seen, run.result.verdict) == ([False], "pass")


def test_a_run_is_never_overwritten(tmp_path):
    simulate(tmp_path, CUT)
    before = (tmp_path / "run" / "journal.sqlite").read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        simulate(tmp_path, CUT)
    assert (tmp_path / "run" / "journal.sqlite").read_bytes() == before


@pytest.mark.parametrize(
    ("steps", "complaint"),
    [
        (
            CUT + '[steps.wide]\nprocedure = "pattern"\nstop = "200 deg"',
            "line 6: steps.wide.*200 deg",
        ),
        ('[steps.pattern]\npower = "10 dBm"', "power 10 dBm is outside"),
        ('[steps.pattern]\nplan = "E"', "line 3.*Did you mean 'plane'"),
        ("[steps.patern]", "Did you mean 'pattern'"),
        ("[steps.pattern]\nstep = 2", "line 3.*not a quantity"),
        ('[steps."../up"]\nprocedure = "gain"', "letters, digits"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_starts(tmp_path, benches, steps, complaint):
    with pytest.raises(InputError, match=complaint):
        simulate(tmp_path, steps)
    assert not benches
    assert not (tmp_path / "run").exists()


def test_dry_run_estimates_the_time_and_starts_nothing(tmp_path, benches):
    estimate = jobs.dry_run(*write_files(tmp_path, CUT))
    assert not benches
    assert estimate.extra["points"] == READINGS
    *_, last = simulate(tmp_path, CUT).readings("pattern")
    assert estimate.figures["duration"].value == pytest.approx(last.time_s, rel=0.2)


def test_on_end_hears_of_a_stop_and_of_the_finish(tmp_path):
    log = tmp_path / "log.txt"
    script = (
        "import os, sys; print(os.environ['LABKIT_STATUS'], os.environ['LABKIT_VERDICT'], "
        "sys.argv[2], file=open(sys.argv[1], 'a'))"
    )
    steps = f"on_end = {json.dumps([sys.executable, '-c', script, str(log), '$HOME; ls'])}\n{CUT}"
    jobs.resume_run(stopped_run(tmp_path, steps), report=False)
    assert log.read_text().splitlines() == ["stopped  $HOME; ls", "complete pass $HOME; ls"]


def test_a_failing_on_end_is_a_warning(tmp_path):
    run = simulate(tmp_path, f'on_end = ["no-such-program-here"]\n{CUT}')
    for result in (run.result, open_run(run.folder).result):
        assert sum("on_end command failed" in warning for warning in result.warnings) == 1


def test_a_real_bench_keeps_the_computer_awake(monkeypatch):
    from wakepy import keep

    monkeypatch.setattr(keep, "running", lambda **options: options)
    assert jobs._awake() == {"on_fail": "pass"}


def test_a_damaged_or_newer_journal_is_refused_by_name(tmp_path):
    journal = simulate(tmp_path, CUT).folder / "journal.sqlite"
    database = sqlite3.connect(journal)
    database.execute("PRAGMA user_version = 99")
    database.close()
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        open_run(journal.parent)
    journal.write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match=r"journal\.sqlite.*Restore"):
        open_run(journal.parent)
    with pytest.raises(InputError, match="not a run"):
        open_run(tmp_path)
