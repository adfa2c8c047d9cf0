"""A stepped scan against a bare pyvisa loop that appends and syncs one CSV line a point.

Both talk to the same simulated instruments, served by another process, which answer at once.
Start-up is left out of both: the time runs from the first point to the last.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyvisa

import labkit
from labkit.models.catalog import example_model
from labkit.roles.procedure import Reading
from labkit.runs.bench import load_bench
from labkit.runs.control import Observer

POINTS = 721
ROUNDS = 5
BENCH = """
[simulation]
antenna = "horn.toml"
detector_time = "0 s"
turntable_speed = "100000 deg/s"
turntable_acceleration = "1e9 deg/s^2"
turntable_settle = "0 s"
backlash = "0 deg"
[source]
driver = "keysight-mxg"
dwell = "0 s"
[detector]
driver = "keysight-u2000"
[axes.azimuth]
driver = "grbl"
speed = "100000 deg/s"
acceleration = "1e9 deg/s^2"
settle = "0 s"
"""
PLAN = 'frequency = "10 GHz"\n[steps.pattern]\nstep = "0.5 deg"\nnoise_readings = 0\n'


class Stopwatch(Observer):
    def __init__(self) -> None:
        self.times_s: list[float] = []

    def reading(self, step: str, reading: Reading) -> None:
        if reading.key.startswith("theta/"):
            self.times_s.append(time.perf_counter())


def with_labkit(folder: Path, name: str) -> float:
    watch = Stopwatch()
    labkit.run_plan(
        folder / "plan.toml", folder / "served.toml", folder / name, observer=watch, report=False
    )
    return watch.times_s[-1] - watch.times_s[0]


def with_bare_pyvisa(folder: Path) -> float:
    bench = load_bench(folder / "served.toml")
    address = {each.name: each.settings.address for each in bench.attachments}
    manager = pyvisa.ResourceManager("@py")
    lines = {"read_termination": "\n", "write_termination": "\n"}
    source = manager.open_resource(address["source"], **lines)
    detector = manager.open_resource(address["detector"], **lines)
    table = manager.open_resource(f"ASRL{address['azimuth']}::INSTR", baud_rate=115200, **lines)
    source.query("FREQ 10e9;:POW -10;:OUTP ON;*OPC?")
    detector.query("INIT:CONT OFF;:SENS:FREQ 10e9;*OPC?")
    times_s = []
    with (folder / "bare.csv").open("a") as stream:
        for index in range(POINTS):
            angle_deg = index / 2 - 180
            for line in (f"G1 X{angle_deg} F6000000", "G4 P0"):
                table.write(line)
                while table.read().strip() != "ok":
                    pass
            stream.write(f"{angle_deg},{float(detector.query('READ?'))}\n")
            stream.flush()
            os.fsync(stream.fileno())
            times_s.append(time.perf_counter())
    source.query("OUTP OFF;*OPC?")
    for resource in (source, detector, table):
        resource.close()
    return times_s[-1] - times_s[0]


def help_time_s() -> float:
    start_s = time.perf_counter()
    subprocess.run([sys.executable, "-m", "labkit", "--help"], capture_output=True, check=True)
    return time.perf_counter() - start_s


def main() -> None:
    with tempfile.TemporaryDirectory(dir=".") as name:
        folder = Path(name)
        for file, text in (("bench", BENCH), ("plan", PLAN), ("horn", example_model("horn"))):
            (folder / f"{file}.toml").write_text(text, "utf-8")
        serve = ["sim", folder / "bench.toml", "--write", folder / "served.toml", "--speed", "1000"]
        command = [sys.executable, "-m", "labkit", *serve, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                server.stdout.readline()
                pairs = [
                    (with_labkit(folder, f"run{n}"), with_bare_pyvisa(folder))
                    for n in range(ROUNDS)
                ]
            finally:
                server.terminate()
    ours_ms, bare_ms = (1e3 * statistics.median(each) / POINTS for each in zip(*pairs, strict=True))
    print(f"a point: labkit {ours_ms:.2f} ms, bare loop {bare_ms:.2f} ms")
    print(f"ratio {statistics.median(ours / bare for ours, bare in pairs):.2f} (at most 1.5)")
    print(f"labkit --help: {min(help_time_s() for _ in range(5)):.3f} s (under 0.3)")


if __name__ == "__main__":
    main()
