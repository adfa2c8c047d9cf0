"""Lets through only this computer's browser, on labkit's own page, with this launch's token."""

import secrets

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    # Plotly sets styles inline, and makes a saved picture from a blob.
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


class Guard:
    """The token is `?token=`, or the path's first part.

    It is not a cookie, which a browser would also send to every other port of this computer.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app = app
        self._token = token
        names = ("127.0.0.1", "localhost")
        self._hosts = {f"{name}:{port}" for name in names} | set(names if port == 80 else ())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        first, _, rest = scope["path"].removeprefix("/").partition("/")
        in_path = self._is_token(first)
        refusal = self._foreign(Headers(scope=scope))
        if not (in_path or self._is_token(QueryParams(scope["query_string"]).get("token", ""))):
            refusal = refusal or "Open the whole address that 'labkit ui' printed, with its token."
        if refusal:
            await PlainTextResponse(refusal, 403)(scope, receive, send_guarded)
            return
        inner = {**scope, "path": f"/{rest}" if in_path else scope["path"], "token": self._token}
        await self._app(inner, receive, send_guarded)

    def _is_token(self, text: str) -> bool:
        return secrets.compare_digest(text.encode(errors="replace"), self._token.encode())

    def _foreign(self, headers: Headers) -> str:
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0].lower() not in self._hosts:
            return "labkit answers only to 127.0.0.1 and localhost, on its own port."
        if any(origin != f"http://{hosts[0].lower()}" for origin in headers.getlist("origin")):
            return "labkit answers only to its own page."
        return ""
