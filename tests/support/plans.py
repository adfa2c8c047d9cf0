"""Runs plans on simulated benches, from text."""

from pathlib import Path

from labkit import jobs
from labkit.runs.control import Observer
from labkit.simdevices.bench import SimulatedBench

PATCH = """
kind = "patch"
frequency = "2.4 GHz"
length = "41.49 mm"
width = "49 mm"
height = "1.575 mm"
permittivity = 2.2
loss_tangent = 0.0009
feed_offset = "7.02 mm"
"""
HORN = """
kind = "horn"
frequency = "10 GHz"
waveguide = ["23 mm", "10 mm"]
aperture = ["90 mm", "70 mm"]
length = "120 mm"
"""
REFERENCE_BENCH = "[simulation]\n"


def write_files(folder, steps, model=PATCH, bench=REFERENCE_BENCH):
    """Write model.toml, plan.toml (the model, then `steps`) and bench.toml; return the last two."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    texts = {"model": model, "plan": f'model = "model.toml"\n{steps}', "bench": bench}
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(text, "utf-8")
    return folder / "plan.toml", folder / "bench.toml"


def simulate(folder, steps, model=PATCH, bench=REFERENCE_BENCH, **options):
    """A finished `Run` in a new `folder`, with no report. `.measured` skips the comparison."""
    plan, bench = write_files(folder, steps, model, bench)
    return jobs.run_plan(plan, bench, Path(folder) / "run", report=False, **options)


class AfterReadings(Observer):
    """Calls `action` once, when `count` new readings are on disk."""

    def __init__(self, count, action):
        self.left, self.action = count, action

    def reading(self, step, reading):
        self.left -= 1
        if self.left == 0:
            self.action()


def spy_on_simulations(monkeypatch):
    """A list that each `SimulatedBench` joins as it starts, for a look at the truth."""
    started, start = [], SimulatedBench.start

    def spy(self):
        started.append(self)
        return start(self)

    monkeypatch.setattr(SimulatedBench, "start", spy)
    return started
