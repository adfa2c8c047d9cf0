"""What a lab comes to: directivity and efficiency, theory against measurement, and warnings."""

import re
from collections.abc import Mapping

from labkit.data.charts import Table
from labkit.data.result import Figure
from labkit.lab.directivity import lab_result, principal_cuts
from labkit.lab.files import lab_model, step_frequencies_hz, step_kinds
from labkit.lab.section import Section, Words
from labkit.lab.tables import step_title
from labkit.lab.theory import model_figures
from labkit.runs.record import Run

_COMPARED = (
    "beamwidth", "side_lobe", "ellipticity", "realized_gain", "gain", "directivity",
    "total_efficiency", "efficiency", "vswr", "guide_wavelength", "resistance", "reactance",
)  # fmt: skip
# The manual's quick estimates, and the figure that each stands beside.
_ESTIMATES = {
    "pattern.beamwidth": "empirical_beamwidth",
    "pattern.directivity": "empirical_directivity",
    "gain.realized_gain": "area_gain",
}
# A figure that such an antenna does not have is no cause for doubt.
_EXPECTED = re.compile(
    r"no (side_lobe|null_|front_to_back|tilt)|the minor axis is lost|outside the range of the axial"
    r"|the run is unfinished|unfinished after"
)
_TRANSLATED = {
    "far_field": "inside the far-field distance",
    "poor_fit": "poor fit|do not follow a standing wave|differ by up to",
    "noise": "noise floor|close to the noise|lost in the noise|with RF off",
    "no_signal": "no signal was received",
    "stray": "stray signal",
    "compressed": "is compressed",
    "substitution": "attenuator's range fell",
    "shift": "reference reading was repeated|a drift of",
    "wavelength": "the guide wavelength is",
    "vswr": "VSWR",
    "short": "the short('s| gives)",
    "beamwidth": "beamwidth|beam ",
}


def efficiency_section(say: Words, run: Run, figures: Mapping[str, Figure]) -> Section:
    section, cuts = Section(say("report.efficiency")), principal_cuts(run)
    if cuts is None:
        section.texts.append(say("report.no_directivity"))
        return section
    section.texts.append(say("report.front_only"))
    section.formulas += say.formulas(f"directivity_{cuts[1]}", "efficiency")
    section.corrections += say.corrections("directivity")
    names = ("directivity", "realized_gain", "total_efficiency", "gain", "efficiency")
    by_name = {name.partition(".")[2]: figure for name, figure in reversed(list(figures.items()))}
    section.formulas += say.formulas("mismatch") if "gain" in by_name else []
    section.tables.append(say.figures({name: by_name[name] for name in names if name in by_name}))
    return section


def comparison_table(
    say: Words, run: Run, figures: Mapping[str, Figure], calculated: Mapping[str, Figure]
) -> Table:
    """Differences are in per cent of the theory, and of power where a figure is in decibels."""
    model, hz = lab_model(run.plan), step_frequencies_hz(run.plan)
    theory, kinds, rows = model_figures(run.plan, model), step_kinds(run.plan), []
    for name in _COMPARED:
        keys = [f"{step}.{name}" for step in kinds]
        keys = [
            key
            for key in keys
            if key in theory and key in figures and figures[key].value is not None
        ]
        for key in keys:
            step, label = key.partition(".")[0], say(f"figure.{name}")
            if key != keys[0] or (len(keys) > 1 and step not in ("pattern", kinds[step])):
                label = f"{label}: {step_title(say.lang, step, kinds[step]).lower()}"
            rows.append(_row(say, label, theory[key], figures[key]))
            if (estimate := _ESTIMATES.get(key, "")) in calculated and hz[step] == model.frequency:
                rows.append(
                    _row(say, say(f"figure.{estimate}"), calculated[estimate], figures[key])
                )
    headings = [
        say(f"heading.{name}") for name in ("quantity", "calculated", "measured", "percent")
    ]
    return Table("", headings, rows)


def student_warnings(say: Words, run: Run) -> list[str]:
    """The run's reasons for doubt, in the lab's language."""
    kinds, found = step_kinds(run.plan), []
    if run.status != "complete":
        found.append(say("warning.unfinished", folder=str(run.folder)))
    for warning in lab_result(run).warnings:
        step, _, text = warning.partition(": ")
        place, text = (step, text) if step in kinds else ("", warning)
        if _EXPECTED.match(text):
            continue
        if say.lang != "en" and not re.search("[а-я]{3}", text):
            known = (name for name, sign in _TRANSLATED.items() if re.search(sign, text))
            text = say(f"warning.{next(known, 'other')}", folder=str(run.folder))
        title = step_title(say.lang, place, kinds[place]) if place else ""
        found.append(text if not title or title in text else f"{title}: {text}")
    return list(dict.fromkeys(found))


def _row(say: Words, label: str, theory: Figure, measured: Figure) -> list[str]:
    percent = None
    if theory.value is not None and measured.value is not None:
        if measured.unit in ("dB", "dBi"):
            percent = 100 * (10 ** ((measured.value - theory.value) / 10) - 1)
        elif abs(theory.value) > 1e-6:
            percent = 100 * (measured.value / theory.value - 1)
    return [label, say.figure(theory), say.figure(measured), say.number(percent, 1)]
