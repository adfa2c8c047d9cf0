"""One physical world, and instruments that speak their real protocols."""
