"""A run is killed while its bench lives on in another process, as a real one would."""

import signal
import socket
import sys
from contextlib import closing

import pytest

from labkit.data.errors import InputError
from labkit.runs.bench import load_bench
from labkit.runs.connection import connect_bench
from labkit.runs.journal import Journal
from labkit.runs.record import open_run
from support.plans import write_files
from support.served import DEADLINE_S, labkit_process, served_bench, wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

STEPS = '[steps.pattern]\nstart = "-80 deg"\nstop = "80 deg"\nstep = "2 deg"\n[steps.gain]\n'
BENCH = '[simulation]\nantenna = "model.toml"\ndrift = "0 dB/h"\n'


@pytest.fixture
def served(tmp_path):
    plan, bench = write_files(tmp_path, STEPS, bench=BENCH)
    with served_bench(bench, tmp_path / "served.toml", 40) as process:
        yield plan, tmp_path / "served.toml", process


def stored_count(folder):
    try:
        with closing(Journal(folder, writable=False)) as journal:
            return sum(journal.counts().values())
    except InputError:
        return 0


def snapshot(folder):
    return [
        (r.key, r.time_s, r["power_mw"]) for r in open_run(folder).readings("pattern", "theta/")
    ]


def assert_finishes_whole(cli, folder, before, *options):
    outcome = cli("resume", folder, "--json", *options)
    assert (outcome.status, outcome.json["status"], outcome.json["verdict"]) == (
        0,
        "complete",
        "pass",
    )
    after = snapshot(folder)
    assert after[: len(before)] == before
    assert [key for key, *_ in after] == [f"theta/{index}" for index in range(81)]
    # A zero that was not found again would shift the rest of the beam.
    assert outcome.value("pattern.rms_difference") < 0.1
    assert outcome.value("pattern.beam_center") == pytest.approx(0, abs=0.5)
    texts = [event.text for event in open_run(folder).events]
    resumed = texts[texts.index("resumed") :]
    zeroed = next(i for i, text in enumerate(resumed) if "set azimuth to 0" in text)
    assert any("reference reading was repeated" in text for text in resumed[zeroed:])


@pytest.mark.parametrize(
    ("name", "exit_status", "status"),
    [
        ("SIGKILL", -9, "interrupted"),
        ("SIGINT", 130, "stopped"),
        pytest.param("SIGTERM", 130, "stopped", marks=pytest.mark.slow),
    ],
)
def test_resume_after_a_signal_loses_and_doubles_nothing(
    served, tmp_path, cli, name, exit_status, status
):
    plan, bench, _ = served
    folder = tmp_path / "run"
    with labkit_process("run", plan, "--bench", bench, "--out", folder) as run:
        wait_for(lambda: stored_count(folder) > 20 or run.poll() is not None)
        run.send_signal(getattr(signal, name))
        _, errors = run.communicate(timeout=DEADLINE_S)
    assert run.returncode == exit_status, errors
    assert "Traceback" not in errors
    assert open_run(folder).status == status
    if name != "SIGKILL":
        assert "labkit resume" in errors
        assert rf_is_on(bench) is False
    before = snapshot(folder)
    assert 15 < len(before) < 81
    assert_finishes_whole(cli, folder, before)


def rf_is_on(bench):
    (source,) = (each for each in load_bench(bench).attachments if each.name == "source")
    _, host, port, _ = source.settings.address.split("::")
    assert host == "127.0.0.1"
    with socket.create_connection((host, int(port)), DEADLINE_S) as wire:
        wire.sendall(b"OUTP?\n")
        return bool(int(wire.recv(64)))


@pytest.mark.slow
def test_a_bench_that_dies_stops_the_run_and_a_new_one_finishes_it(served, tmp_path, cli):
    plan, bench, server = served
    folder = tmp_path / "run"
    with labkit_process("run", plan, "--bench", bench, "--out", folder) as run:
        wait_for(lambda: stored_count(folder) > 20 or run.poll() is not None)
        server.kill()
        _, errors = run.communicate(timeout=DEADLINE_S)
    assert run.returncode == 3, errors
    assert "source could not be made safe" in errors
    with served_bench(tmp_path / "bench.toml", tmp_path / "again.toml", 40):
        assert_finishes_whole(cli, folder, snapshot(folder), "--bench", tmp_path / "again.toml")


def test_two_runs_cannot_share_a_bench(served, tmp_path, cli):
    plan, bench, _ = served
    with connect_bench(load_bench(bench)):
        outcome = cli("run", plan, "--bench", bench, "--out", tmp_path / "second")
    assert outcome.status == 2
    assert "in use by another labkit run" in outcome.err
    assert not (tmp_path / "second").exists()
