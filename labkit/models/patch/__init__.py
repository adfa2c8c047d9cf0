"""The probe-fed patch: its cavity modes, edges, feeds and model file."""
