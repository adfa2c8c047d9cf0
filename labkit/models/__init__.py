"""Solvers and their model files: geometry in, pattern and impedance out."""
