"""Grounds and bodies that an antenna stands on, after Bankov, chapter 6."""
