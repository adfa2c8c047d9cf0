"""Plain functions, arrays in and figures out: no instruments and no files."""
