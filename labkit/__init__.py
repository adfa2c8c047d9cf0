"""Measure antennas, state how sure each figure is, and compare with a model."""
