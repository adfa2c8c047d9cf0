"""Values that every layer shares: figures, patterns, units, users' files and errors."""
