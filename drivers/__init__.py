"""Links, and one short file per instrument."""
