"""A guided calibration is an ordinary run of one step, so it keeps its raw sweeps and resumes."""

from collections.abc import Mapping
from typing import Any

import tomlkit

from labkit.analysis.calibration import Calibration
from labkit.data.errors import InputError
from labkit.data.files import Files, UserFile
from labkit.models.catalog import example_model
from labkit.runs.bench import load_bench
from labkit.runs.record import Run


def calibration_plan(bench: UserFile, keys: Mapping[str, Any]) -> UserFile:
    """The plan of one `calibrate` step with these keys."""
    files, simulation = Files(), load_bench(bench).simulation
    plan: dict[str, Any] = {"name": "calibration", "steps": {"calibrate": dict(keys)}}
    if simulation is not None and "antenna" not in simulation:
        # A simulated world needs an antenna, though no calibration sees it.
        plan["model"] = files.add("unused.toml", example_model("horn")).name
    return files.add("calibration plan.toml", tomlkit.dumps(plan))


def calibration_of(run: Run) -> Calibration:
    """What the run's last `calibrate` step found."""
    for result in reversed(run.measured.values()):
        if isinstance(found := result.data.get("calibration"), Calibration):
            return found
    reasons = [text for result in run.measured.values() for text in result.warnings[:1]]
    raise InputError(
        f"{run.folder} gives no calibration: {(reasons or ['it has no such step'])[-1]}"
    )
