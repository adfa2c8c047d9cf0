"""The report: one self-contained HTML file for one run, or for several laid over each other."""

from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from labkit.data.charts import Chart, SphereChart, Table
from labkit.data.errors import InputError
from labkit.data.files import Files, PathLike
from labkit.data.result import Result
from labkit.formats.writers import new_file
from labkit.report.overlay import overlaid_steps, run_labels
from labkit.report.plots import chart_svg
from labkit.runs.folder import REPORT_NAME
from labkit.runs.record import Run, open_run

# Longer tables and files are cut, with a line that says so; `labkit export` has them whole.
MOST_ROWS = 400
MOST_FILE_CHARACTERS = 8000

_HEADLINES = (
    "gain", "realized_gain", "directivity", "q_unloaded", "q_loaded", "coupling", "efficiency",
    "beamwidth", "axial_ratio", "side_lobe", "front_to_back", "resistance", "reactance", "vswr",
)  # fmt: skip
_MOST_HEADLINES = 3


def templates(*packages: str) -> Environment:
    """The report's templates, and those in the `templates` folder of further packages."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, "labkit.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"svg": _svg, "cell": Table.cell_text, "words": _words}
    environment.tests["listed"] = _listed
    environment.globals |= {"version": version("antenna-labkit"), "most_rows": MOST_ROWS}
    return environment


def write_report(*runs: PathLike | Run, out: PathLike | None = None) -> Path:
    """Write one run's report, or several runs laid over each other, and return its path.

    Without `out` it goes in the first run's folder.
    """
    opened = [run if isinstance(run, Run) else open_run(run) for run in runs]
    if not opened:
        raise InputError("name at least one run")
    first = opened[0]
    path = Path(out or first.folder / (REPORT_NAME if len(opened) == 1 else "overlay.html"))
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the report is an HTML file, so end its name in .html")
    if len(opened) == 1:
        page = templates().get_template("run.html").render(_run_page(first))
    else:
        labels = run_labels(opened)
        context = {"runs": dict(zip(labels, opened, strict=True)), "steps": overlaid_steps(opened)}
        page = templates().get_template("overlay.html").render(context)
    with new_file(path, overwrite=True) as scratch:
        scratch.write_text(page, "utf-8", errors="replace")
    return path


def _run_page(run: Run) -> dict[str, Any]:
    instruments = [
        (name, each["settings"]["driver"], each["identity"], _pairs(each["settings"], "driver"))
        for name, each in run.instruments.items()
    ]
    states = [
        (step, name, _pairs(state))
        for name, each in run.instruments.items()
        for step, state in each["states"].items()
        if state
    ]
    order = [step.name for step in run.plan.steps]
    settings = [
        (step.name, _pairs(step.procedure.model_dump(mode="json"))) for step in run.plan.steps
    ]
    settings.append(("range", _pairs(run.site.range.model_dump(mode="json"))))
    events = [(event.utc, event.step, event.kind, event.text) for event in run.events]
    return {
        "run": run,
        "result": run.result,
        "steps": run.steps,
        "headlines": {name: _headlines(step) for name, step in run.steps.items()},
        "records": [
            Table("Instruments", ("Role", "Driver", "Identity", "Bench settings"), instruments),
            Table(
                "As read back after each step",
                ("Step", "Instrument", "State"),
                sorted(states, key=lambda row: order.index(row[0])),
            ),
            Table("Settings", ("Step", "Settings"), settings),
            Table("Events", ("Time, UTC", "Step", "Kind", "What happened"), events),
        ],
        "files": _file_texts(run),
    }


def _headlines(step: Result) -> list[str]:
    present = [name for name, figure in step.figures.items() if figure.value is not None]
    wanted = ["frequency", *_HEADLINES] if "q_loaded" in present else _HEADLINES
    return ([name for name in wanted if name in present] or present)[:_MOST_HEADLINES]


def _listed(name: str) -> bool:
    """Whether a figure needs a line of its own: the comparison's table holds the others."""
    return not name.endswith(("_model", "_difference"))


def _pairs(values: dict[str, Any], *left_out: str) -> str:
    shown = {k: v for k, v in values.items() if v not in (None, "", [], {}) and k not in left_out}
    return ", ".join(
        f"{k} = {f'{v:.10g}' if isinstance(v, float) else v}" for k, v in shown.items()
    )


def _file_texts(run: Run) -> dict[str, str]:
    texts, files = {}, Files(run.files)
    for name in run.files:
        try:
            text = files.open(name).text
        except InputError:
            text = "(not a text file)"
        if len(text) > MOST_FILE_CHARACTERS:
            text = text[:MOST_FILE_CHARACTERS] + "\n… the whole file is in the run's inputs folder"
        texts[name] = text
    return texts


def _svg(chart: Chart | SphereChart, title: str | None = None) -> Markup:
    # matplotlib escapes the text that it draws.
    return Markup(chart_svg(chart if title is None else replace(chart, title=title)))


def _words(name: str) -> str:
    special = {word: word.upper() for word in ("q", "vswr", "s11", "e", "h", "rhcp", "lhcp")}
    first, *rest = (special.get(word, word) for word in name.split("_"))
    return " ".join([first if first in special.values() else first[:1].upper() + first[1:], *rest])
