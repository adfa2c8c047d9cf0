"""Serves the page on loopback, and leaves the bench safe when it ends."""

import asyncio
import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

from labkit.clock import Clock
from labkit.data.errors import InputError
from labkit.data.files import PathLike

_PACKAGES = ("starlette", "uvicorn", "plotly")
_START_TIMEOUT_S = 60.0
_END_TIMEOUT_S = 10.0


@contextmanager
def serve_ui(
    folder: PathLike = ".", *, runs: PathLike | None = None, port: int = 0
) -> Iterator[str]:
    """Serve the page in the background, and give its address, which holds the token.

    `folder` holds plan and bench files; `runs` is by default `labkit-runs` in it. Port 0 is any
    free one. On leaving, a run is stopped so that it can be resumed.
    """
    if missing := [name for name in _PACKAGES if find_spec(name) is None]:
        raise InputError(
            f"the page needs {', '.join(missing)}. Install the extra: "
            'pip install ".[ui]", in labkit\'s own folder'
        )
    import uvicorn

    from labkit.web.app import make_app
    from labkit.web.guard import Guard
    from labkit.web.workspace import Workspace

    workspace = Workspace(Path(folder), None if runs is None else Path(runs))
    token = secrets.token_urlsafe(24)
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(port))
        port = listener.getsockname()[1]
        app = stack.enter_context(make_app(workspace))
        config = uvicorn.Config(
            Guard(app, token, port),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=1,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(
            target=lambda: asyncio.run(server.serve([listener])), name="labkit ui", daemon=True
        )
        thread.start()
        stack.callback(thread.join, _END_TIMEOUT_S)
        stack.callback(setattr, server, "should_exit", True)
        # Done first on leaving: the bench is made safe before any request is waited for.
        stack.callback(app.state.bench.close)
        Clock().wait_until(lambda: server.started or not thread.is_alive(), _START_TIMEOUT_S, 0.01)
        if not server.started:
            raise InputError(f"the server did not start on port {port}. Try another --port")
        yield f"http://127.0.0.1:{port}/?token={token}"


def _listen(port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    # On Windows, reuse would let another program share the port.
    option = getattr(socket, "SO_EXCLUSIVEADDRUSE" if os.name == "nt" else "SO_REUSEADDR")
    listener.setsockopt(socket.SOL_SOCKET, option, 1)
    try:
        listener.bind(("127.0.0.1", port))
        listener.listen()
    except (OSError, OverflowError) as error:
        listener.close()
        raise InputError(f"port {port} cannot be used ({error}). Try another --port") from None
    return listener
