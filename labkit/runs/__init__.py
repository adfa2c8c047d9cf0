"""Bench files, plans, the journal and the runner."""
