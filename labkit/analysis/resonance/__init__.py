"""Resonant frequency, loaded and unloaded Q and coupling from a sweep."""

from labkit.analysis.resonance.antenna import chu_figures, impedance_q_curve, shield_efficiency
from labkit.analysis.resonance.fit import Kind, Regime, fit_q

__all__ = ["Kind", "Regime", "chu_figures", "fit_q", "impedance_q_curve", "shield_efficiency"]
