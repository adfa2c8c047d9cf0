"""Least squares for costly models: a search for the right minimum, and honest uncertainties."""

from labkit.analysis.fitting.problem import Problem, Target, Unknown
from labkit.analysis.fitting.search import Fit, find_fit

__all__ = ["Fit", "Problem", "Target", "Unknown", "find_fit"]
