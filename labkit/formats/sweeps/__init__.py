"""Reads frequency sweeps: Touchstone, CITI, analysers' CSV, solvers' exports and plain columns."""

from labkit.formats.sweeps.forms import FORMS
from labkit.formats.sweeps.read import is_sweep, read_sweep
from labkit.formats.sweeps.sweep import Sweep

__all__ = ["FORMS", "Sweep", "is_sweep", "read_sweep"]
