"""Whole runs under seeded faults must store what the same runs store without them."""

from collections import Counter

import numpy as np
import pytest

from labkit import jobs
from labkit.data.errors import InstrumentError
from labkit.procedures.levels import transmission_db
from labkit.runs.record import open_run
from support.plans import HORN, spy_on_simulations, write_files

STEPS = '[steps.pattern]\nstart = "-40 deg"\nstop = "40 deg"\nstep = "2 deg"\nnoise_readings = 0\n'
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
BENCHES = [
    {"source": "keysight-mxg", "detector": "keysight-u2000", "axes.azimuth": "grbl"},
    {"vna": "keysight-pna", "axes.azimuth": "grbl"},
]


def stored(folder, drivers, faults=""):
    tables = "".join(f'[{role}]\ndriver = "{name}"\n' for role, name in drivers.items())
    plan, bench = write_files(folder, STEPS, MODEL, QUIET + tables + faults)
    try:
        jobs.run_plan(plan, bench, folder / "run", report=False)
    except InstrumentError:
        # A fault outlasted the retries, so the user resumes.
        bench.write_text(QUIET + tables)
        if (folder / "run").exists():
            jobs.resume_run(folder / "run", bench=bench, report=False)
        else:
            jobs.run_plan(plan, bench, folder / "run", report=False)
    readings = list(open_run(folder / "run").readings("pattern", "theta/"))
    values = [(each["azimuth_deg"], transmission_db(each.values)) for each in readings]
    return [each.key for each in readings], np.array(values)


@pytest.mark.parametrize("wanted", [40, pytest.param(1000, marks=pytest.mark.slow)])
def test_no_reading_is_lost_doubled_or_wrong(tmp_path, monkeypatch, wanted):
    benches, clean, injected, seed = spy_on_simulations(monkeypatch), {}, Counter(), 0
    while injected.total() < wanted:
        index, seed = seed % len(BENCHES), seed + 1
        if index not in clean:
            clean[index] = stored(tmp_path / f"clean{index}", BENCHES[index])
        faults = f"[simulation.faults]\nrate = 0.06\ngap = 10\nseed = {seed}\n"
        keys, values = stored(tmp_path / str(seed), BENCHES[index], faults)
        assert keys == clean[index][0], (seed, BENCHES[index])
        np.testing.assert_allclose(values, clean[index][1], atol=0.02, err_msg=f"seed {seed}")
        injected = sum((bench.faults.counts for bench in benches), Counter())
    print(f"{seed} runs: {dict(injected)}")
    assert len(injected) >= (9 if wanted >= 1000 else 5)
