"""One file per method: its settings, acquisition and reduction."""
