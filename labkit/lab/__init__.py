"""The four student labs of Neganov and Soldatov's manual: horn, helix, spiral and spiral array.

`lab_files` gives a lab. `run_lab` does it on its bench; `blank_tables` and `run_from_tables` do it
from readings taken by hand. Either way the result is an ordinary run, with the lab's report.
"""

from labkit.lab.catalogue import LANGUAGES, catalogue, message
from labkit.lab.directivity import lab_result
from labkit.lab.entry import run_from_tables
from labkit.lab.files import Lab, copy_lab, knob_bench, lab_files
from labkit.lab.prompts import localized
from labkit.lab.report import write_lab_report
from labkit.lab.spreadsheet import read_template, write_template
from labkit.lab.tables import ENTRIES, LabTable, blank_tables
from labkit.lab.theory import lab_truth
from labkit.lab.work import run_lab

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
    "lab_result",
    "lab_truth",
    "localized",
    "message",
    "read_template",
    "run_from_tables",
    "run_lab",
    "write_lab_report",
    "write_template",
]
