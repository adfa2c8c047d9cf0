"""Semi-transparent screens in two dimensions, after Generalov (2019)."""
