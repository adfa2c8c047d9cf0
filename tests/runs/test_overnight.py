"""What goes wrong with nobody there: stops, other benches, and plans that cannot finish."""

import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from labkit import jobs
from labkit.cli.bench_side import Terminal
from labkit.data.errors import InputError, InstrumentError, Stopped
from labkit.runs.control import Control
from labkit.runs.locks import instrument_resource
from labkit.simdevices.world import World
from support.bench_tables import table
from support.plans import HORN, PATCH, AfterReadings, simulate, spy_on_simulations, write_files

QUIET = '[simulation]\necho = "-200 dB"\nnoise = "-100 dB"\ndrift = "0 dB/h"\n'
CUT = '[steps.pattern]\nstart = "-40 deg"\nstop = "40 deg"\nstep = "4 deg"\n'
MOVING = 'motion = "continuous"\n'
VNA = table("keysight-pna") + table("grbl")
METER = table("keysight-mxg") + table("keysight-u2000") + table("grbl")


def stopped(folder, steps, after, bench=QUIET + VNA):
    control = Control()
    with pytest.raises(Stopped):
        stopper = AfterReadings(after, control.stop.set)
        simulate(folder, steps, PATCH, bench, control=control, observer=stopper)
    return folder / "run"


def disturb(monkeypatch, level_db, phase_deg=0.0):
    """From now on the range transmits this much more, as if a cable had been tightened."""
    before, factor = World._transmission, 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg))
    monkeypatch.setattr(World, "_transmission", lambda *given: factor * before(*given))


def test_a_step_in_level_and_phase_across_a_stop_is_taken_out(tmp_path, monkeypatch):
    whole = simulate(tmp_path / "whole", CUT, bench=QUIET + VNA)
    expected, folder = whole.measured["pattern"].data["cut"], stopped(tmp_path, CUT, 10)
    disturb(monkeypatch, 0.4, 50.0)
    run = jobs.resume_run(folder, report=False)
    result = run.measured["pattern"]
    assert result.data["cut"].level_db == pytest.approx(expected.level_db, abs=0.01)
    assert result.data["cut"].phase_deg == pytest.approx(expected.phase_deg, abs=0.1)
    assert result.figures["drift"].value == pytest.approx(0.4, abs=0.01)
    assert run.counts == whole.counts


def test_a_boresight_search_repeats_a_reference(tmp_path, monkeypatch):
    folder = stopped(tmp_path, '[steps.boresight]\nstep = "20 deg"', 4)
    disturb(monkeypatch, -1.5)
    with pytest.raises(InstrumentError, match=r"moved by -1\.50 dB"):
        jobs.resume_run(folder, report=False)


@pytest.mark.parametrize(("after", "warned"), [(1, False), (2, True)])
def test_a_night_between_through_and_path_is_warned_of(tmp_path, after, warned):
    folder = stopped(tmp_path, "[steps.gain]\nrepeats = 2\nmismatch = false", after)
    with closing(sqlite3.connect(folder / "journal.sqlite")) as journal, journal:
        journal.execute(
            "UPDATE readings SET utc = strftime('%Y-%m-%dT%H:%M:%S+00:00', utc, '-14 hours')"
        )
    warnings = jobs.resume_run(folder, report=False).measured["gain"].warnings
    assert any("stood still for 14 h" in text for text in warnings) == warned


def test_a_line_in_motion_obeys_the_limits_of_the_bench_it_resumes_on(tmp_path, monkeypatch):
    others = QUIET + table("keysight-pna") + table("grbl", "roll")
    steps = f'[steps.sphere]\nstep = "45 deg"\n{MOVING}'
    folder = stopped(tmp_path, steps, 2, others + table("grbl"))
    narrow = tmp_path / "narrow.toml"
    narrow.write_text(others + table("grbl", max='"10 deg"'))
    benches = spy_on_simulations(monkeypatch)
    reached = []
    watch = AfterReadings(0, None)
    watch.reading = lambda *_: reached.append(benches[-1].world.mechanism("azimuth").position())
    with pytest.raises(InputError, match="outside"):
        jobs.resume_run(folder, bench=narrow, observer=watch, report=False)
    assert max([*reached, benches[-1].world.mechanism("azimuth").position()]) <= 10


def test_rf_is_off_while_a_switch_changes_the_path(tmp_path, monkeypatch):
    from labkit.drivers.scpi_switch import ScpiSwitch

    benches, select, seen = spy_on_simulations(monkeypatch), ScpiSwitch.select, []

    def spy(switch, state):
        if not seen or seen[-1][0] != state:
            seen.append((state, benches[-1].world.generator.output_on))
        select(switch, state)

    monkeypatch.setattr(ScpiSwitch, "select", spy)
    states = 'states = { range = "ROUT:CLOS (@101)", through = "ROUT:CLOS (@102)" }'
    switch = f'[switches.path]\ndriver = "scpi-switch"\n{states}\n'
    simulate(tmp_path, "[steps.gain]\nrepeats = 1", bench=QUIET + METER + switch)
    assert seen == [("range", False), ("through", False)]


def test_a_lock_ins_readings_in_motion_get_their_own_angles(tmp_path):
    bench = QUIET + table("rs-smb", keying="true") + table("srs-sr830") + table("grbl")
    figures = simulate(tmp_path, CUT + MOVING, HORN, bench).measured["pattern"].figures
    # The horn is symmetric. Timed at the middle of their wait, the readings would give -1.1 deg.
    assert figures["beam_center"].value == pytest.approx(0, abs=0.15)


LOCK_IN = table("rs-smb", keying="true") + table("srs-sr830", time_constant='"100 ms"')


@pytest.mark.parametrize(
    ("steps", "bench", "message"),
    [
        (CUT, table("rs-smb") + table("srs-sr830") + table("grbl"), "keying = true"),
        (CUT + MOVING, LOCK_IN + table("rotctld"), "turns no slower than 12 deg/s"),
        (CUT + MOVING, LOCK_IN + table("gs232"), "turns no slower than 3 deg/s"),
        ("[steps.boresight]\n[steps.pattern]", VNA, "uses all the travel of azimuth"),
        (CUT + '[steps.Pattern]\nprocedure = "q"', VNA, "only in case"),
    ],
)
def test_a_plan_that_cannot_end_well_is_refused_by_the_dry_run(tmp_path, steps, bench, message):
    with pytest.raises(InputError, match=message):
        jobs.dry_run(*write_files(tmp_path, steps, bench=QUIET + bench))


@pytest.mark.parametrize(
    ("steps", "bench"),
    [
        (CUT, table("rs-smb") + table("srs-sr830", reference='"internal"') + table("grbl")),
        (CUT + MOVING, table("keysight-pna") + table("rotctld")),
        ("[steps.boresight]\naim = false\n[steps.pattern]", VNA),
        ('[steps.boresight]\n[steps.pattern]\nstop = "170 deg"', VNA),
    ],
)
def test_its_neighbours_are_not_refused(tmp_path, steps, bench):
    assert jobs.dry_run(*write_files(tmp_path, steps, bench=QUIET + bench)).extra["points"] > 20


def telling(note):
    script = f"import os; open({note.as_posix()!r}, 'a').write(os.environ['LABKIT_STATUS'])"
    return f"on_end = ['{Path(sys.executable).as_posix()}', '-c', \"{script}\"]\n"


def test_on_end_is_told_of_a_bug_too(tmp_path):
    with pytest.raises(ZeroDivisionError):
        simulate(
            tmp_path, telling(tmp_path / "told") + CUT, observer=AfterReadings(2, lambda: 1 / 0)
        )
    assert (tmp_path / "told").read_text() == "fault"


def test_resuming_a_run_that_goes_on_raises_no_alarm(tmp_path):
    def resume():
        with pytest.raises(InputError, match="another labkit"):
            jobs.resume_run(tmp_path / "run")

    steps = telling(tmp_path / "told") + CUT + "compare = false"
    simulate(tmp_path, steps, observer=AfterReadings(2, resume))
    assert (tmp_path / "told").read_text() == "complete"


def test_a_terminal_that_has_gone_does_not_end_the_run(tmp_path, monkeypatch):
    def gone(*_, **__):
        raise OSError(5, "Input/output error")

    screen = Terminal()
    monkeypatch.setattr(screen._console, "print", gone)
    assert simulate(tmp_path, CUT, observer=screen).status == "complete"


def test_windows_two_names_of_a_port_share_a_lock():
    assert instrument_resource(r"\\.\COM12") == instrument_resource("com12")


def test_a_slow_detector_repeats_its_reference_as_a_quick_one_does(tmp_path):
    bench = QUIET + LOCK_IN + table("grbl") + table("grbl", "carriage", max='"0.5 m"')
    folder = stopped(tmp_path, "[steps.line]\npoints = 9", 4, bench)
    assert "reference reading was repeated" in " ".join(
        event.text for event in jobs.resume_run(folder, report=False).events
    )


@pytest.mark.parametrize(("detector", "noted"), [("keysight-34401a", True), ("rs-nrp", False)])
def test_a_peak_from_an_uncalibrated_detector_is_marked(tmp_path, detector, noted):
    bench = QUIET + table("rs-smb") + table(detector, calibration=None) + table("grbl")
    notes = simulate(tmp_path, CUT, bench=bench).measured["pattern"].notes
    assert any("arbitrary zero" in text for text in notes) == noted
