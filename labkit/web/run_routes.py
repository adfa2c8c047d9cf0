"""Routes that browse and overlay past runs."""

import threading
from typing import Annotated

from pydantic import Field
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from labkit.lab import write_lab_report
from labkit.report.overlay import overlaid_steps
from labkit.report.page import write_report
from labkit.runs.folder import REPORT_NAME
from labkit.runs.journal import JOURNAL_NAME
from labkit.runs.record import open_run
from labkit.web.endpoints import Asked, route
from labkit.web.views import Json, result_view
from labkit.web.workspace import Workspace

MAX_OVERLAID = 12

# A report may have come with someone else's run, so it may run nothing and fetch nothing.
_REPORT_POLICY = (
    "sandbox allow-modals; default-src 'none'; style-src 'unsafe-inline'; img-src data:"
)


class RunName(Asked):
    run: str


class RunNames(Asked):
    runs: Annotated[list[str], Field(min_length=2, max_length=MAX_OVERLAID)]


def run_routes(workspace: Workspace) -> list[Route]:
    writing = threading.Lock()

    def show(asked: RunName) -> Json:
        run = open_run(workspace.run_folder(asked.run))
        own = {text for name, step in run.steps.items() for text in _prefixed(name, step.warnings)}
        return {
            "name": run.plan.name,
            "notes": run.plan.notes,
            "status": run.status,
            "simulated": run.simulated,
            "on_end": run.plan.on_end,
            "verdict": run.result.verdict,
            "warnings": [text for text in run.result.warnings if text not in own],
            "steps": [[name, result_view(step)] for name, step in run.steps.items()],
        }

    def overlay(asked: RunNames) -> Json:
        steps = overlaid_steps([open_run(workspace.run_folder(name)) for name in asked.runs])
        return {"steps": [[name, result_view(step)] for name, step in steps.items()]}

    def report(asked: RunName) -> Response:
        path, journal = (workspace.run_file(asked.run, n) for n in (REPORT_NAME, JOURNAL_NAME))
        with writing:
            run = open_run(journal.parent)
            current = path.is_file() and path.stat().st_mtime >= journal.stat().st_mtime
            if run.status != "complete" or not current:
                (write_report if run.plan.lab is None else write_lab_report)(run)
            page = path.read_bytes()
        return HTMLResponse(page, headers={"content-security-policy": _REPORT_POLICY})

    return [
        route("GET", "/api/runs", lambda _: {"runs": workspace.list_runs()}),
        route("GET", "/api/run", show, RunName),
        route("POST", "/api/overlay", overlay, RunNames),
        route("GET", "/report", report, RunName),
    ]


def _prefixed(step: str, texts: list[str]) -> list[str]:
    return [f"{step}: {text}" for text in texts]
