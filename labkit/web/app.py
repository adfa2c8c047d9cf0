"""The page's routes."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response
from starlette.routing import Route

from labkit.web.bench import PageBench
from labkit.web.bench_routes import bench_routes
from labkit.web.dropped import dropped_routes
from labkit.web.lab_routes import Classroom
from labkit.web.run_routes import run_routes
from labkit.web.workspace import Workspace

_STATIC = Path(__file__).parent / "static"
# Stated, as Windows' registry may give a type that browsers refuse for a module.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


@contextmanager
def make_app(workspace: Workspace) -> Iterator[Starlette]:
    """`state.bench` is the `PageBench`, which the caller closes."""
    bench = PageBench(workspace)
    assets = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
    plotly = find_spec("plotly")
    if plotly and plotly.origin:
        assets["plotly.min.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"

    def index(request: Request) -> Response:
        page = (_STATIC / "index.html").read_text("utf-8")
        return HTMLResponse(page.replace("{base}", f"/{request.scope['token']}"))

    def asset(request: Request) -> Response:
        if (path := assets.get(request.path_params["name"])) is None:
            return Response(status_code=404)
        # The token in the path is new at each launch, so a kept copy is never stale.
        kept = {"cache-control": "private, max-age=86400"}
        return FileResponse(path, media_type=_TYPES[path.suffix], headers=kept)

    routes = [Route("/", index), Route("/static/{name}", asset)]
    routes += [*bench_routes(workspace, bench), *run_routes(workspace), *dropped_routes()]
    classroom = Classroom(workspace)
    app = Starlette(routes=[*routes, *classroom.routes()])
    app.router.redirect_slashes = False
    app.state.bench = bench
    with closing(classroom):
        yield app
