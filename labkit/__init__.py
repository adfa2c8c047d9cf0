"""Measure antennas, state how sure each figure is, and compare with a model.

The names below are the public API. Each is imported on first use, so that importing is instant.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "data.errors": "InputError InstrumentError LabkitError Stopped StorageError",
    "jobs": "dry_run resume_run run_demo run_plan",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'labkit' has no attribute {name!r}")
    return getattr(import_module(f"labkit.{_MODULES[name]}"), name)
