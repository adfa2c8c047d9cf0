"""Checks a plan against a bench's limits before anything is opened or moved."""

from dataclasses import dataclass, replace

from labkit.data.charts import Table
from labkit.data.errors import InputError
from labkit.data.result import Figure, Result
from labkit.data.settings import key_error
from labkit.roles.instruments import DriverContext
from labkit.roles.procedure import Estimate, Procedure
from labkit.roles.station import Site, Station
from labkit.runs.bench import Bench
from labkit.runs.connection import make_clock, make_simulation
from labkit.runs.plan import Plan

_LEAST_AIM_DEG = 1e-3


@dataclass(frozen=True)
class Needs:
    """Each step's estimate, and the instruments that it uses."""

    estimates: dict[str, Estimate]
    instruments: dict[str, set[str]]


def check_steps(plan: Plan, station: Station) -> Needs:
    needs, aimed = Needs({}, {}), set[str]()
    for step in plan.steps:
        station.used = set()
        try:
            needs.estimates[step.name] = step.procedure.check(station)
        except InputError as error:
            raise key_error(plan.file, ["steps", step.name], str(error)) from None
        needs.instruments[step.name] = set(station.used)
        for name in sorted(aimed):
            if not _has_room(step.procedure, station, name):
                raise key_error(
                    plan.file,
                    ["steps", step.name],
                    f"it uses all the travel of {name}, so it cannot be counted from a boresight. "
                    "Narrow its angles, widen `min` and `max` in the bench file if the cables "
                    "allow it, or set aim = false in the search",
                )
        aimed |= step.procedure.aimed_axes(station)
    return needs


def _has_room(procedure: Procedure, station: Station, name: str) -> bool:
    """Whether the step still fits with this axis' zero moved a little, one way or the other."""
    axis = station.axis(name)
    for origin in (-_LEAST_AIM_DEG, _LEAST_AIM_DEG):
        before, axis.origin = axis.origin, origin
        try:
            procedure.check(station)
        except InputError:
            continue
        finally:
            axis.origin = before
        return True
    return False


def site_for(plan: Plan, site: Site) -> Site:
    return replace(site, antenna_size_m=plan.antenna_size_m)


def dry_run(plan: Plan, bench: Bench, *, seed: int | None = None) -> Result:
    """Refuse what the bench file's limits rule out, and estimate the time. Connects to nothing."""
    clock = make_clock(bench, None)
    simulation = make_simulation(bench, clock, plan.model, seed)
    site = site_for(plan, simulation.site if simulation else bench.site)
    station = Station(bench.make_instruments(DriverContext(clock)), site)
    estimates = check_steps(plan, station).estimates
    rows = [
        (name, each.readings, duration_text(each.duration_s)) for name, each in estimates.items()
    ]
    total_s = sum(each.duration_s for each in estimates.values())
    result = Result(
        {"duration": Figure(total_s, unit="s")},
        title=f"{plan.name}: the plan fits the bench's limits; nothing was moved",
        notes=[f"about {duration_text(total_s)} on the bench, without the operator's time"],
        extra={"status": "dry-run", "points": sum(each.readings for each in estimates.values())},
        tables=[Table("Steps", ("Step", "Readings", "Time"), rows)],
    )
    if plan.on_end:
        result.notes.append(f"when the run ends, this is run: {' '.join(plan.on_end)}")
    return result


def duration_text(duration_s: float) -> str:
    minutes, seconds = divmod(round(duration_s), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
