"""The lab's report."""

from pathlib import Path

from labkit.data.files import PathLike
from labkit.report.page import write_report
from labkit.runs.record import Run


def write_lab_report(run: Run, out: PathLike | None = None) -> Path:
    """Write the report of a run whose plan has a `[lab]` table, and return its path."""
    return write_report(run, out=out)
