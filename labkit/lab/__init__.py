"""The four student labs of Neganov and Soldatov's manual: horn, helix, spiral and spiral array.

lab = lab_files(2, variant=3, seed=17, lang="ru")
tables = blank_tables(lab)
filled = [dataclasses.replace(table, rows=...) for table in tables]
run = run_from_tables(lab, filled, "my-run")
"""

from labkit.lab.catalogue import LANGUAGES, catalogue, message
from labkit.lab.entry import run_from_tables
from labkit.lab.files import Lab, copy_lab, knob_bench, lab_files
from labkit.lab.report import write_lab_report
from labkit.lab.tables import ENTRIES, LabTable, blank_tables

__all__ = [
    "ENTRIES",
    "LANGUAGES",
    "Lab",
    "LabTable",
    "blank_tables",
    "catalogue",
    "copy_lab",
    "knob_bench",
    "lab_files",
    "message",
    "run_from_tables",
    "write_lab_report",
]
