"""Routes that choose, check, run and jog."""

from typing import Annotated

from pydantic import Field
from starlette.routing import Route

from labkit import jobs
from labkit.data.errors import InputError
from labkit.web.bench import PageBench
from labkit.web.console import Console
from labkit.web.endpoints import Asked, route
from labkit.web.live import LiveRun
from labkit.web.views import Json, result_view
from labkit.web.workspace import Workspace

Speed = Annotated[float | None, Field(gt=0, le=10_000)]


class Choice(Asked):
    bench: str
    plan: str = ""
    speed: Speed = None


class Resume(Asked):
    run: str
    speed: Speed = None
    accept_shift: bool = False


class Pause(Asked):
    paused: bool


class Answer(Asked):
    question: str
    text: str = ""


class Jog(Asked):
    axis: str
    amount: float
    relative: bool = False


class StepName(Asked):
    step: str
    known: int = -1  # how many readings the page has drawn


def bench_routes(workspace: Workspace, bench: PageBench) -> list[Route]:
    def live() -> LiveRun:
        if bench.run is None:
            raise InputError("no run was started here")
        return bench.run

    def console() -> Console:
        if bench.console is None:
            raise InputError("the bench is not connected")
        return bench.console

    def check(asked: Choice) -> Json:
        return result_view(jobs.dry_run(workspace.plan(asked.plan), workspace.bench(asked.bench)))

    def charts(asked: StepName) -> Json:
        view = live().step_view(asked.step)
        return {"count": asked.known} if view["count"] == asked.known else view

    def resume(asked: Resume) -> None:
        bench.resume(asked.run, asked.speed, accept_shift=asked.accept_shift)

    def pause(asked: Pause) -> None:
        event = live().control.pause
        (event.set if asked.paused else event.clear)()

    def answer(asked: Answer) -> None:
        if (operator := bench.operator) is None:
            raise InputError("that question is no longer open")
        operator.answer(asked.question, asked.text)

    def jog(asked: Jog) -> None:
        console().jog(asked.axis, asked.amount, relative=asked.relative)

    return [
        route("GET", "/api/catalog", lambda _: workspace.catalog()),
        route("GET", "/api/state", lambda _: bench.view(), at_once=True),
        route("GET", "/api/charts", charts, StepName),
        route("GET", "/api/instruments", lambda _: {"instruments": live().instruments()}),
        route("POST", "/api/check", check, Choice),
        route("POST", "/api/start", lambda a: bench.start(a.plan, a.bench, a.speed), Choice),
        route("POST", "/api/resume", resume, Resume),
        route("POST", "/api/pause", pause, Pause, at_once=True),
        route("POST", "/api/stop", lambda _: bench.stop(), at_once=True),
        route("POST", "/api/answer", answer, Answer, at_once=True),
        route("POST", "/api/connect", lambda a: bench.connect(a.bench, a.plan, a.speed), Choice),
        route("POST", "/api/disconnect", lambda _: bench.disconnect()),
        route("POST", "/api/zero", lambda _: console().find_zero(), at_once=True),
        route("POST", "/api/jog", jog, Jog, at_once=True),
    ]
