"""The command line: a thin front end over the Python API, one module a command."""
