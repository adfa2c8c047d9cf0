"""Resonant frequency, loaded and unloaded Q and coupling from a sweep."""

from labkit.analysis.resonance.antenna import chu_figures, shield_efficiency
from labkit.analysis.resonance.fit import Kind, Regime, fit_q

__all__ = ["Kind", "Regime", "chu_figures", "fit_q", "shield_efficiency"]
