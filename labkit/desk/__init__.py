"""Work on saved files, with no bench: the functions behind the file commands."""
