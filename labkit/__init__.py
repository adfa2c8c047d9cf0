"""Measure antennas, state how sure each figure is, and compare with a model.

The names below are the public API. Each is imported on first use, so that importing is instant.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    # Runs
    "jobs": "dry_run resume_run run_demo run_plan",
    "report.page": "write_report",
    "runs.control": "Control Observer",
    "runs.export": "export_run",
    "runs.record": "Run open_run",
    "runs.starter_files": "init",
    "lab": "lab_files lab_result lab_truth run_lab write_lab_report",
    # Benches
    "roles.operator": "Operator Prompt",
    "runs.check": "check_bench replay_check",
    "runs.scan": "scan_instruments",
    "runs.serving": "serve_bench serve_driver",
    "web.server": "serve_ui",
    # Saved files
    "desk.calibrate": "apply_calibration make_calibration read_calibration save_calibration",
    "desk.coupling": "analyse_coupling",
    "desk.gain": "GainSetup analyse_gain gain_from_attenuator",
    "desk.line": "analyse_line",
    "desk.pattern": "analyse_pattern save_pattern",
    "desk.q": "analyse_q",
    "desk.s11": "analyse_s11",
    "desk.snr": "analyse_snr",
    "formats.patterns": "read_patterns",
    "formats.sweeps": "read_sweep",
    # Arrays
    "analysis.cut": "cut_figures",
    "analysis.match": "match_figures",
    "analysis.resonance": "fit_q",
    "analysis.sphere": "sphere_figures",
    # Models
    "desk.compare": "FileOptions Tolerances compare",
    "desk.fit": "fit",
    "desk.model": "solve_model",
    "models.catalog": "example_model load_model",
    # Results and errors
    "data.errors": "InputError InstrumentError LabkitError Stopped StorageError",
    "data.pattern": "Curve Cut Pattern",
    "data.result": "Figure Result",
    "report.plots": "save_charts",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'labkit' has no attribute {name!r}")
    return getattr(import_module(f"labkit.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
