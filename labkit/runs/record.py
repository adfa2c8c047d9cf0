"""A stored run, and its reduction to figures. No instrument or driver is needed."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from labkit.data.charts import Chart, SphereChart
from labkit.data.errors import InputError, suggest
from labkit.data.files import Files, PathLike
from labkit.data.result import Result, Verdict, worst_verdict
from labkit.desk.versus import compare_step
from labkit.models.base import Model
from labkit.roles.procedure import Reading
from labkit.roles.station import RangeSettings, Site
from labkit.runs.bench import load_site
from labkit.runs.journal import Event, Journal, StepReadings
from labkit.runs.locks import folder_resource, is_held
from labkit.runs.masks import judge_limits
from labkit.runs.plan import Plan, Step, load_plan
from labkit.runs.preflight import site_for


@dataclass(frozen=True)
class Run:
    """A run as it stood when opened. Figures are worked out from the readings on first use.

    `status` is "complete", "running", "stopped", "fault", or "interrupted" if its process died.
    `instruments` holds each one's identity, settings and state after each step.
    """

    folder: Path
    plan: Plan = field(repr=False)
    site: Site = field(repr=False)
    status: str
    started: str
    simulated: bool
    seed: int | None = field(repr=False)
    done: tuple[str, ...] = field(repr=False)
    counts: dict[str, int] = field(repr=False)
    events: list[Event] = field(repr=False)
    instruments: dict[str, Any] = field(repr=False)
    files: dict[str, bytes] = field(repr=False)

    def readings(self, step: str, prefix: str = "") -> Iterator[Reading]:
        """A step's raw readings, in the order taken."""
        with self._readings(self._step(step)) as readings:
            yield from readings.under(prefix)

    def preview(self, step: str) -> list[Chart | SphereChart]:
        """Charts of a step's readings up to this moment."""
        found = self._step(step)
        with self._readings(found) as readings:
            return found.procedure.preview(readings)

    @cached_property
    def measured(self) -> dict[str, Result]:
        """What each step that has readings found, before any comparison."""
        return {s.name: self._reduce(s) for s in self.plan.steps if self.counts.get(s.name)}

    @cached_property
    def steps(self) -> dict[str, Result]:
        """Each step's result with its comparison; then "fit" and "limits", if the plan asks."""
        plan, model, added = self.plan, self.plan.model, {}
        finished = {name: each for name, each in self.measured.items() if name in self.done}
        if plan.fit and plan.model_file and self.status == "complete":
            from labkit.runs.validation import fit_run

            try:
                frequencies_hz = {s.name: s.frequency_hz for s in plan.steps if s.compared}
                added["fit"] = fit_run(
                    {name: finished[name] for name in frequencies_hz if name in finished},
                    plan.model_file,
                    plan.fit,
                    plan.tolerances,
                    frequencies_hz=frequencies_hz,
                )
                model = added["fit"].data.get("model", model)
            except InputError as error:
                added["fit"] = Result(warnings=[str(error)], verdict="inconclusive")
        if plan.limits:
            added["limits"] = judge_limits(plan.limits, finished)
        compared = {
            name: self._compare(self._step(name), result, model) if name in finished else result
            for name, result in self.measured.items()
        }
        return compared | added

    @cached_property
    def result(self) -> Result:
        """The whole run: each step's figures as `STEP.FIGURE`, and the verdict."""
        whole = Result(title=self.plan.name, verdict=self._verdict())
        for name, step in self.steps.items():
            whole.figures |= _prefixed(name, step).figures
            whole.warnings += [f"{name}: {text}" for text in step.warnings]
            whole.notes += [f"{name}: {text}" for text in step.notes]
            whole.results += [_prefixed(name, each) for each in step.results]
        whole.warnings += self._warnings("")
        if self.simulated:
            whole.notes.append("measured on a simulated bench")
        if faults := sum(event.kind == "fault" for event in self.events):
            whole.notes.append(f"passing faults that were retried: {faults}; the report lists them")
        if self.status not in ("complete", "running"):
            whole.warnings.append(f'the run is unfinished: labkit resume "{self.folder}"')
        verdicts = {name: step.verdict for name, step in self.steps.items() if step.verdict}
        whole.extra = {"status": self.status, "points": sum(self.counts.values())}
        whole.extra |= {"folder": str(self.folder), "verdicts": verdicts}
        if "fit" in self.steps:
            whole.extra["verdict_before"] = self.steps["fit"].extra.get("verdict_before")
        return whole

    def _verdict(self) -> Verdict | None:
        verdict = worst_verdict(step.verdict for step in self.steps.values())
        judged = self.plan.model is not None or bool(self.plan.limits)
        if self.status != "complete" and judged:
            return worst_verdict([verdict, "inconclusive"])
        return verdict

    def _reduce(self, step: Step) -> Result:
        if step.name not in self.done:
            text = f"unfinished after {self.counts[step.name]} readings, so it has no figures yet"
            result = Result(warnings=[text], charts=self.preview(step.name))
        else:
            try:
                with self._readings(step) as readings:
                    result = step.procedure.reduce(readings, self.site)
            except InputError as error:
                result = Result(warnings=[str(error)], verdict="inconclusive")
                result.charts = self.preview(step.name)
        result.warnings += [w for w in self._warnings(step.name) if w not in result.warnings]
        return result

    def _compare(self, step: Step, result: Result, model: Model | None) -> Result:
        if model is None or not step.compared or not result.figures:
            return result
        try:
            versus = compare_step(result, model, self.plan.tolerances, step.frequency_hz)
        except InputError as error:
            versus = Result(warnings=[f"not compared: {error}"], verdict="inconclusive")
        if versus is None:
            return result
        # A cut laid over its model says all that the cut alone does.
        overlaid = "cut" in result.data and any(chart.kind == "polar" for chart in versus.charts)
        repeated = result.data["cut"].label if overlaid else None
        own_charts = [chart for chart in result.charts if chart.title != repeated]
        return replace(
            result,
            figures=result.figures | versus.figures,
            warnings=result.warnings + versus.warnings,
            notes=result.notes + versus.notes,
            verdict=worst_verdict([result.verdict, versus.verdict]),
            charts=versus.charts + own_charts,
            tables=versus.tables + result.tables,
        )

    def _warnings(self, step: str) -> list[str]:
        texts = (each.text for each in self.events if (each.step, each.kind) == (step, "warning"))
        return list(dict.fromkeys(texts))

    def _step(self, name: str) -> Step:
        steps = {step.name: step for step in self.plan.steps}
        if name not in steps:
            raise InputError(f"{self.folder}: the run has no step {name!r}. {suggest(name, steps)}")
        return steps[name]

    @contextmanager
    def _readings(self, step: Step) -> Iterator[StepReadings]:
        with closing(Journal(self.folder, writable=False)) as journal:
            yield StepReadings(journal, step.name)


def open_run(folder: PathLike) -> Run:
    """Open a run's folder, finished or not, for reading."""
    folder = Path(folder)
    with closing(Journal(folder, writable=False)) as journal:
        stored = journal.files()
        files = Files(stored)
        plan = load_plan(files.open(journal.fact("plan")))
        # A simulation may have chosen the range itself.
        site = load_site(files.open(journal.fact("bench")))
        site = replace(site, range=RangeSettings(**journal.fact("range")))
        status = journal.fact("status", "running")
        if status == "running" and not is_held(folder_resource(folder)):
            status = journal.fact("status", "running").replace("running", "interrupted")
        return Run(
            folder=folder,
            plan=plan,
            site=site_for(plan, site),
            status=status,
            started=journal.fact("started"),
            simulated=journal.fact("simulated"),
            seed=journal.fact("seed"),
            done=tuple(journal.fact("done", [])),
            counts=journal.counts(),
            events=journal.events(),
            instruments=journal.fact("instruments", {}),
            files=stored,
        )


def _prefixed(step: str, result: Result) -> Result:
    figures = {f"{step}.{name}": figure for name, figure in result.figures.items()}
    return Result(figures, result.warnings, title=result.title)
