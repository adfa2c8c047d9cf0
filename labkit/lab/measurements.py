"""The report's section for each step: the manual's tables, with plots against the theory."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labkit.analysis.polarization import ellipse
from labkit.data.arrays import LIGHT_SPEED_M_S, Floats, power_db
from labkit.data.charts import Chart, Series, Table
from labkit.data.result import Figure, Result
from labkit.lab.files import lab_model, lab_settings
from labkit.lab.section import Section, Words, side_by_side
from labkit.lab.tables import cut_geometry, step_title
from labkit.lab.theory import cut_power
from labkit.roles.procedure import Reading
from labkit.runs.plan import Step
from labkit.runs.record import Run

_FLOOR_DB = -40.0
_MOST_ROWS = 400


def step_section(say: Words, run: Run, step: Step, kind: str) -> Section:
    section = Section(step_title(say.lang, step.name, kind))
    result = run.measured.get(step.name)
    if result is None or not result.figures:
        section.texts.append(say("report.no_figures"))
        return section
    if step.frequency_hz and step.frequency_hz != lab_model(run.plan).frequency:
        section.texts.append(say("report.other_frequency", frequency=step.frequency_hz / 1e9))
    fill = {"pattern": _pattern, "polarization": _polarization, "gain": _gain, "line": _line}
    if kind in fill:
        section.texts.append(step_advice(say, step.name, kind))
        fill[kind](_Step(say, run, step, result), section)
    else:
        rows = [(name, str(figure)) for name, figure in result.figures.items()]
        section.tables.append(Table("", (say("heading.quantity"), say("heading.value")), rows))
        section.charts += [chart for chart in result.charts if isinstance(chart, Chart)]
    return section


def step_advice(say: Words, name: str, kind: str) -> str:
    """What happens in a step, for the four procedures of the manual."""
    if kind not in ("pattern", "polarization", "gain", "line"):
        return ""
    return say(f"step.{name if (name, kind) == ('pattern_h', 'pattern') else kind}.how")


@dataclass(frozen=True)
class _Step:
    say: Words
    run: Run
    step: Step
    result: Result

    @property
    def keys(self) -> dict[str, Any]:
        return self.step.procedure.model_dump()

    @property
    def frequency_hz(self) -> float:
        return self.step.frequency_hz or lab_model(self.run.plan).frequency

    @property
    def number(self) -> int:
        return lab_settings(self.run.plan).number

    @property
    def typed(self) -> bool:
        detector = self.run.instruments.get("detector")
        return detector["settings"]["driver"] == "manual" if detector else not self.run.instruments

    def readings(self, prefix: str) -> list[Reading]:
        return list(self.run.readings(self.step.name, prefix))

    def shown(self, *series: Sequence[Reading]) -> list[list[str]]:
        """Typed readings as at the strongest one's attenuation; others with that one as 100."""
        levels = [_levels(each) for each in series]
        every, top = [r for each in series for r in each], max(each.max() for each in levels) or 1.0
        scale = 100 / top
        if self.typed:
            scale = 10 ** (every[int(np.concatenate(levels).argmax())]["source_dbm"] / 10)
        decimals = max(3 - math.floor(math.log10(abs(top * scale) * 0.9999)), 0)
        return [self.say.numbers(scale * each, decimals) for each in levels]

    def figures(self, *names: str) -> Table:
        return self.say.figures(
            {n: self.result.figures[n] for n in names if n in self.result.figures}
        )

    def headings(self, *names: str) -> list[str]:
        return [self.say(f"heading.{name}") for name in names]


def _levels(readings: Sequence[Reading]) -> Floats:
    return np.array(
        [
            abs(r["s21"]) ** 2
            if "s21" in r.values
            else r["power_mw"] / 10 ** (r["source_dbm"] / 10)
            for r in readings
        ]
    )


def _field(power: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum(power, 0.0) / (power.max() or 1.0)))


def _angles(say: Words, angles_deg: Floats) -> list[str]:
    return say.numbers(
        angles_deg, 0 if np.allclose(angles_deg, angles_deg.round(), atol=0.05) else 1
    )


def _pattern(step: _Step, section: Section) -> None:
    say, cut, keys, model = step.say, step.result.data["cut"], step.keys, lab_model(step.run.plan)
    components, hz = cut_geometry(keys)[1], cut.frequency_hz or step.frequency_hz
    fine_deg = np.linspace(cut.angle_deg.min(), cut.angle_deg.max(), 361)
    both = _field(cut_power(model, keys, np.r_[cut.angle_deg, fine_deg], hz))
    theory, fine = np.split(both, [len(cut.angle_deg)])
    level_db = cut.level_db - cut.level_db.max()
    field = 10 ** (level_db / 20)
    names, columns = ["theta"], [_angles(say, cut.angle_deg)]
    if keys["motion"] == "stepped" and not (keys["band"] or keys["frequencies"]):
        series = [
            sorted(step.readings(f"{name}/"), key=lambda reading: reading["commanded_deg"])
            for name in components
        ]
        names += [f"reading_{name}" for name in components] if components[1:] else ["reading"]
        columns += step.shown(*series)
    names += ["field", "field_db", "theory", "deviation"]
    columns += [
        say.numbers(field, 3),
        [say.number(each if each > -100 else None, 1) for each in level_db],
        say.numbers(theory, 3),
        say.numbers(100 * (field - theory), 1),
    ]
    section.formulas += say.formulas("field_total" if components[1:] else "field", "deviation")
    if len(field) <= _MOST_ROWS:
        section.caption = say("table.pattern")
        section.columns = side_by_side(step.headings(*names), columns, 2)
    rms = Figure(100 * float(np.sqrt(np.mean((field - theory) ** 2))), unit="%")
    found = {name: step.result.figures[name] for name in ("beamwidth", "side_lobe")}
    section.tables.append(say.figures(found | {"rms_deviation": rms}))
    curves = [
        Series(say("curve.measured"), cut.angle_deg, field, "points"),
        Series(say("curve.theory"), fine_deg, fine, "model"),
    ]
    in_db = [replace(each, y=np.maximum(power_db(each.y**2), _FLOOR_DB)) for each in curves]
    edge = Series("0.707", fine_deg[[0, -1]], np.full(2, math.sqrt(0.5)), "limit")
    labels = say("axis.angle"), say("axis.db"), (_FLOOR_DB, 2.0)
    charts = [
        say.field_chart("polar", curves, polar=True),
        say.field_chart("linear", [*curves, edge], polar=False),
        Chart("polar", say("chart.polar_db"), in_db, *labels),
        Chart("xy", say("chart.db"), in_db, *labels),
    ]
    section.charts += charts[::3] if step.step.name == "pattern_h" else charts


def _polarization(step: _Step, section: Section) -> None:
    say, taken, model = step.say, step.readings("axis/"), lab_model(step.run.plan)
    probe_deg, field = np.array([each["probe_deg"] for each in taken]), _field(_levels(taken))
    section.formulas += say.formulas("probe_field", "ellipticity")
    section.corrections += say.corrections("roots") if step.number == 2 else []
    if len(field) <= _MOST_ROWS:
        columns = [_angles(say, probe_deg), *step.shown(taken), say.numbers(field, 3)]
        section.caption = say("table.polarization")
        section.columns = side_by_side(step.headings("alpha", "reading", "field"), columns, 3)
    bound = step.result.figures["axial_ratio"].u is None
    found = {name: step.result.figures[name] for name in ("ellipticity", "tilt")}
    found["axial_ratio_bound" if bound else "axial_ratio"] = step.result.figures["axial_ratio"]
    section.tables.append(say.figures(found))
    turn_deg, turn = np.linspace(0, 360, 361), np.linspace(0, 2 * np.pi, 361)
    along, across = model.mounted_field([0.0], [0.0], step.frequency_hz)
    theory = _field(np.abs(along * np.cos(turn) + across * np.sin(turn)) ** 2)
    # Each reading is drawn twice, on opposite sides of the centre.
    curves = [
        Series(
            say("curve.measured"), np.r_[probe_deg, probe_deg + 180], np.r_[field, field], "points"
        ),
        Series(say("curve.theory"), turn_deg, theory, "model"),
    ]
    section.charts.append(say.field_chart("polarization", curves, polar=True))
    if "ellipticity" in step.result.data:
        _off_axis(step, section)
    else:
        curves[0] = replace(curves[0], x=probe_deg % 360, y=field)
        flat = say.field_chart("polarization", curves, polar=False)
        section.charts.append(replace(flat, x_label=say("axis.probe")))


def _off_axis(step: _Step, section: Section) -> None:
    say, curve, model = step.say, step.result.data["ellipticity"], lab_model(step.run.plan)
    fine_deg = np.linspace(curve.x.min(), curve.x.max(), 181)
    ratio_db = ellipse(*model.mounted_field(fine_deg, 0 * fine_deg, step.frequency_hz))[0]
    section.corrections += say.corrections("cosine")
    cosine = np.abs(np.cos(np.radians(curve.x)))
    rows = [
        (angle, say.figure(Figure(m, u)), say.number(c, 3), say.number(100 * (m - c), 1))
        for angle, m, u, c in zip(_angles(say, curve.x), curve.y, curve.u, cosine, strict=True)
    ]
    headings = step.headings("theta", "ellipticity", "cosine", "deviation")
    section.tables.append(Table(say("table.off_axis"), headings, rows))
    series = [
        Series(say("curve.measured"), curve.x, curve.y, "points"),
        Series(say("curve.theory"), fine_deg, 10 ** (-ratio_db / 20), "model"),
        Series("cos θ", fine_deg, np.abs(np.cos(np.radians(fine_deg))), "limit"),
    ]
    labels = say("axis.angle"), say("figure.ellipticity"), (0.0, 1.05)
    section.charts.append(Chart("xy", say("chart.off_axis"), series, *labels))


def _gain(step: _Step, section: Section) -> None:
    say, site, circular = step.say, step.run.site.range, step.keys["polarization"] == "circular"
    section.formulas += say.formulas("gain", *["gain_circular"] * circular)
    section.corrections += say.corrections("realized", *["circular"] * circular)
    section.tables.append(step.figures("realized_gain", "gain"))
    paths, through = step.readings("path/"), step.readings("through/")
    gain_dbi = step.result.figures["realized_gain"].value
    if step.keys["against"] != "probe" or "s21" in through[0].values or gain_dbi is None:
        return
    wavelength_m = LIGHT_SPEED_M_S / step.frequency_hz
    loss = 4 * math.pi * (site.distance or 0.0) / wavelength_m
    told = {"distance": site.distance or 0.0, "gain": site.probe_gain or 0.0}
    section.texts.append(say("report.range", wavelength=say.number(1e3 * wavelength_m, 1), **told))
    groups = {
        say("table.path", angle=angle): [r for r in paths if r.key.startswith(f"path/{angle}/")]
        for angle in ("0", "90")[: 1 + circular]
    } | {say("table.through"): through}
    means = {name: np.mean([r["power_mw"] for r in group]) for name, group in groups.items()}
    scale = 1.0 if step.typed else 100 / max(means.values())
    # An automated source has no attenuator scale, so its loss is counted from 0 dBm.
    losses_db = {name: -group[0]["source_dbm"] for name, group in groups.items()}
    rows = [
        (name, say.number(losses_db[name], 1), say("number", value=float(f"{scale * mean:.4g}")))
        for name, mean in means.items()
    ]
    # The needle need not have come back exactly, and two polarisations add up.
    first_db = losses_db[next(iter(groups))]
    second_db = first_db + 20 * math.log10(loss) - gain_dbi - told["gain"]
    row = [
        *say.numbers((first_db, second_db), 2),
        say.number(loss, 1),
        *say.numbers((10 ** (gain_dbi / 10), gain_dbi), 2),
    ]
    section.tables[:0] = [
        Table(say("table.substitution"), step.headings("path", "attenuator", "reading"), rows),
        Table(say("table.gain"), step.headings("n1", "n2", "loss", "g", "g_db"), [row]),
    ]


def _line(step: _Step, section: Section) -> None:
    say, figures = step.say, step.result.figures
    section.formulas += say.formulas("travelling", "impedance")
    section.corrections += say.corrections("travelling")
    scans = {end: step.readings(f"{end}/") for end in ("short", "antenna")}
    series, section.caption = [], say("table.line")
    fits = [
        s for c in step.result.charts if isinstance(c, Chart) and c.kind == "xy" for s in c.series
    ]
    for index, ((end, scan), shown) in enumerate(
        zip(scans.items(), step.shown(*scans.values()), strict=True)
    ):
        position_mm, field = 1e3 * np.array([r["position_m"] for r in scan]), _field(_levels(scan))
        headings = [say("column.position_mm"), say(f"heading.{end}"), say("heading.voltage")]
        columns = [say.numbers(position_mm, 1), shown, say.numbers(field, 3)]
        section.columns += side_by_side(headings, columns, 1) if len(scan) <= _MOST_ROWS else []
        series.append(Series(say(f"part.{end}.title"), position_mm, field, "points"))
        for fit in [each for each in fits if each.style == "line"][index : index + 1]:
            series.append(Series("", fit.x, np.sqrt(np.maximum(fit.y, 0.0)), "limit"))
    gamma, found = complex(step.result.data["s11"].s[0, 0, 0]), {}
    if (vswr := figures["vswr"]).value:
        found["travelling"] = Figure(1 / vswr.value, (vswr.u or 0.0) / vswr.value**2)
    half_m = (figures["guide_wavelength"].value or 0.0) / 2
    found["minimum"] = Figure(half_m * (cmath.phase(gamma) / (2 * math.pi) + 0.5), unit="m")
    section.tables.append(say.figures(found | figures))
    labels = say("column.position_mm"), say("heading.voltage")
    point = Series("", np.array([gamma.real]), np.array([gamma.imag]), "points")
    section.charts += [
        Chart("xy", say("chart.line"), series, *labels),
        Chart("smith", say("chart.smith", z0=step.run.site.line.z0), [point]),
    ]
