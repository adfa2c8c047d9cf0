"""The lab's report, with the contents that the manual asks for."""

import re
from pathlib import Path

from markupsafe import Markup, escape

from labkit.data.charts import Chart
from labkit.data.errors import InputError
from labkit.data.files import PathLike
from labkit.formats.writers import new_file
from labkit.lab.calculation import calculation
from labkit.lab.directivity import lab_result
from labkit.lab.files import lab_model, lab_settings, step_kinds
from labkit.lab.measurements import step_section
from labkit.lab.section import Section, Words
from labkit.lab.summary import comparison_table, efficiency_section, student_warnings
from labkit.runs.folder import REPORT_NAME
from labkit.runs.record import Run


def write_lab_report(run: Run, out: PathLike | None = None) -> Path:
    """Write the report of a run whose plan has a `[lab]` table, and return its path."""
    # Only here, so that a lab's tables and truth do not wait for matplotlib.
    from labkit.report.page import templates
    from labkit.report.plots import chart_svg

    path = Path(out or run.folder / REPORT_NAME)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the report is an HTML file, so end its name in .html")
    settings, model, kinds = lab_settings(run.plan), lab_model(run.plan), step_kinds(run.plan)
    say, figures = Words(settings.lang), lab_result(run).figures
    theory, calculated = calculation(say, model)
    comparison = Section(say("report.comparison"), [say("report.percent")])
    comparison.tables.append(comparison_table(say, run, figures, calculated))
    sections = [step_section(say, run, step, kinds[step.name]) for step in run.plan.steps]

    def drawn(chart: Chart) -> Markup:
        # matplotlib escapes the text that it draws.
        marked = rf"\1{say('decimal_mark')}\2"
        return Markup(re.sub(r"(>[−+]?j?\d+)\.(\d+</text>)", marked, chart_svg(chart)))

    environment = templates("labkit.lab")
    environment.filters |= {"drawn": drawn, "formula": _formula}
    page = environment.get_template("lab.html").render(
        say=say,
        run=run,
        lab=settings,
        frequency_ghz=model.frequency / 1e9,
        has_line="line" in kinds.values(),
        calculation=theory,
        sections=[*sections, efficiency_section(say, run, figures), comparison],
        warnings=student_warnings(say, run),
    )
    with new_file(path, overwrite=True) as scratch:
        scratch.write_text(page, "utf-8", errors="replace")
    return path


def _formula(text: str) -> Markup:
    lowered = re.sub(r"_\{(.*?)\}", r"<sub>\1</sub>", str(escape(text)))
    return Markup(re.sub(r"\^\{(.*?)\}", r"<sup>\1</sup>", lowered))
