"""Lays measured curves and figures over a model's, and judges the differences."""
