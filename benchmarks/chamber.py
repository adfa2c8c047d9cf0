"""A cut in motion against the bare rotation and a stepped cut, and the cost of a large sphere.

The cuts are timed on the reference bench's clock. The sphere (2 deg, two polarisations, 201
frequencies) takes some minutes of real time; name a wider step, such as 6, for a quick look.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import labkit
from labkit.models.catalog import example_model
from labkit.roles.procedure import Reading
from labkit.runs.control import Observer

CUT = 'model = "horn.toml"\n[steps.pattern]\nstart = "-180 deg"\nstop = "179 deg"\nstep = "1 deg"\n'
SPHERE = """model = "horn.toml"
[steps.sphere]
step = "{step_deg} deg"
band = ["9 GHz", "11 GHz"]
polarization = "port"
"""
CHAMBER = """[simulation]
[vna]
driver = "keysight-pna"
[axes.azimuth]
driver = "grbl"
[axes.roll]
driver = "grbl"
"""
# 359 deg at 12 deg/s, and the time lost in reaching that speed at 20 deg/s^2 and in stopping.
BARE_ROTATION_S = 359 / 12 + 12 / 20


class Stopwatch(Observer):
    def __init__(self) -> None:
        self.times_s: list[float] = []

    def reading(self, step: str, reading: Reading) -> None:
        self.times_s.append(time.perf_counter())


def run(folder: Path, name: str, plan: str, bench: str, **options: object) -> labkit.Run:
    files = folder / f"{name}.toml", folder / f"{name}-bench.toml"
    for path, text in zip(files, (plan, bench), strict=True):
        path.write_text(text, "utf-8")
    return labkit.run_plan(*files, folder / name, report=False, **options)


def cuts(folder: Path) -> None:
    levels_db, scans_s = [], []
    for motion in ("continuous", "stepped"):
        done = run(folder, motion, f'{CUT}motion = "{motion}"', "[simulation]")
        times_s = [each.time_s for each in done.readings("pattern", "theta/")]
        scans_s.append(times_s[-1] - times_s[0])
        levels_db.append(done.measured["pattern"].data["cut"].level_db)
        print(f"{motion}: {scans_s[-1]:.1f} s, after {times_s[0]:.1f} s to reach the first angle")
    moving_db, stepped_db = levels_db
    rms_db = np.sqrt(np.mean((moving_db - stepped_db)[stepped_db > stepped_db.max() - 25] ** 2))
    print(f"continuous over the bare rotation: {scans_s[0] / BARE_ROTATION_S:.3f} (at most 1.15)")
    print(f"stepped over continuous: {scans_s[1] / scans_s[0]:.1f} (at least 4)")
    print(f"difference down to -25 dB: {rms_db:.3f} dB rms (at most 0.2)")


def sphere(folder: Path, step_deg: float) -> None:
    watch = Stopwatch()
    run(folder, "sphere", SPHERE.format(step_deg=step_deg), CHAMBER, observer=watch)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    tenths_ms = [1e3 * np.median(part) for part in np.array_split(np.diff(watch.times_s), 10)]
    print(
        f"sphere: {len(watch.times_s)} readings in {peak_mb:.0f} MB with the simulator (under 300)"
    )
    print(
        f"a reading: {tenths_ms[0]:.1f} ms in the first tenth, {tenths_ms[-1]:.1f} ms in the last"
    )
    start_s = time.perf_counter()
    labkit.write_report(folder / "sphere")
    print(f"reduced and reported in {time.perf_counter() - start_s:.1f} s (under 30)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        Path(name, "horn.toml").write_text(example_model("horn"), "utf-8")
        cuts(Path(name))
        sphere(Path(name), float(sys.argv[1]) if sys.argv[1:] else 2.0)
