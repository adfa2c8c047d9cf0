"""Whole runs under seeded faults must store what the same runs store without them."""

from collections import Counter

import numpy as np
import pytest

from labkit import jobs
from labkit.data.errors import InstrumentError
from labkit.plugins import installed
from labkit.procedures.levels import transmission_db
from labkit.runs.record import open_run
from labkit.simdevices.faults import KINDS
from support.bench_tables import table
from support.plans import HORN, spy_on_simulations, write_files

CUT = 'start = "-40 deg"\nstop = "40 deg"\nstep = "4 deg"\nnoise_readings = 0\n'
# Neighbouring angles of this horn differ by decibels, so a stale or misplaced reading shows.
QUIET = """
[simulation]
noise = "-200 dB"
drift = "0 dB/h"
backlash = "0 deg"
"""
MODEL = (
    HORN.replace("10 GHz", "2.5 GHz")
    .replace('"23 mm", "10 mm"', '"92 mm", "40 mm"')
    .replace('"90 mm", "70 mm"', '"360 mm", "280 mm"')
    .replace("120 mm", "480 mm")
)
# Moves and readings are few among the commands, so their faults get runs of their own.
RARE_KINDS = 'rate = 0.2\ngap = 3\nkinds = ["overload", "stall", "limit"]'
BENCHES = [
    ("keysight-mxg", "keysight-u2000", "grbl"),
    ("rs-smb", "keysight-epm", "gs232", "scpi-switch"),
    ("rigol-dsg", "srs-sr830", "ets-emcenter"),
    ("keysight-pna", "grbl", "serial-relay"),
    ("siglent-ssg", "rs-nrp", "rotctld"),
    ("windfreak-synthhd", "hp-437b", "maturo"),
    ("rs-smb", "keysight-34401a", "innco"),
    ("rigol-dsg", "spectrum-analyzer", "gs232"),
    ("siglent-ssg", "tinysa", "ets-emcenter"),
    ("windfreak-synthhd", "serial-adc", "rotctld"),
    ("keysight-ena", "gs232"),
    ("keysight-fieldfox", "rotctld"),
    ("rs-znb", "ets-emcenter"),
    ("copper-mountain", "maturo"),
    ("hp-8753", "innco"),
    ("nanovna", "grbl"),
    ("nanovna-v2", "gs232"),
    ("librevna", "ets-emcenter"),
]


def stored(folder, drivers, faults=""):
    keying = {"keying": "true"} if "srs-sr830" in drivers else {}
    tables = table(drivers[0], **keying) + "".join(map(table, drivers[1:]))
    # Rolled by 30 deg, the horn gives each state of the switch its own level.
    both = 'phi = "30 deg"\ncomponent = "total"\n' if "[switches" in tables else ""
    steps = f"[steps.pattern]\n{CUT}{both}"
    plan, bench = write_files(folder, steps, MODEL, QUIET + tables + faults)
    try:
        jobs.run_plan(plan, bench, folder / "run", report=False)
    except InstrumentError:
        if not faults:
            raise
        # A fault outlasted the retries, so the user resumes.
        bench.write_text(QUIET + tables)
        if (folder / "run").exists():
            jobs.resume_run(folder / "run", bench=bench, report=False)
        else:
            jobs.run_plan(plan, bench, folder / "run", report=False)
    readings = [
        each for each in open_run(folder / "run").readings("pattern", "") if is_of_the_cut(each)
    ]
    values = [(each["azimuth_deg"], transmission_db(each.values)) for each in readings]
    return [each.key for each in readings], np.array(values)


def is_of_the_cut(reading):
    return reading.key.startswith(("theta/", "phi/"))


def soak(folder, monkeypatch, drivers, wanted):
    """The faults injected, by kind, into as many runs as it takes."""
    clean_keys, clean_values = stored(folder / "clean", drivers)
    assert len(clean_keys) == (42 if {"scpi-switch", "serial-relay"} & set(drivers) else 21)
    benches, injected, seed = spy_on_simulations(monkeypatch), Counter(), 0
    while injected.total() < wanted:
        seed += 1
        chances = RARE_KINDS if seed % 4 == 2 else "rate = 0.03\ngap = 25"
        faults = f"[simulation.faults]\n{chances}\nseed = {seed}\n"
        keys, values = stored(folder / str(seed), drivers, faults)
        assert keys == clean_keys, f"seed {seed}"
        np.testing.assert_allclose(values, clean_values, atol=0.02, err_msg=f"seed {seed}")
        injected = sum((bench.faults.counts for bench in benches), Counter())
    print(f"{'+'.join(drivers)}: {seed} runs, {injected.total()} faults: {dict(injected)}")
    return injected


def test_every_driver_takes_part():
    assert {name for each in BENCHES for name in each} == installed("drivers").keys() - {"manual"}


@pytest.mark.parametrize("drivers", BENCHES[:1], ids="+".join)
def test_a_few_faults_change_no_reading(tmp_path, monkeypatch, drivers):
    assert len(soak(tmp_path, monkeypatch, drivers, 20)) >= 4


@pytest.mark.slow
@pytest.mark.parametrize("drivers", BENCHES, ids="+".join)
def test_no_reading_is_lost_doubled_or_wrong(tmp_path, monkeypatch, drivers):
    injected = soak(tmp_path, monkeypatch, drivers, 200)
    assert injected.keys() >= set(KINDS) - {"overload", "stall"}
