"""What several drivers have in common, so that each is short enough to check against a manual."""
