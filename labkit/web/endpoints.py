"""Turns plain functions into routes: checked JSON in, JSON or a message out."""

import inspect
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from labkit.data.errors import InputError, LabkitError
from labkit.web.views import error_text

MAX_REQUEST_BYTES = 2**20


class Asked(BaseModel):
    """What a request may hold: a POST's JSON body, or a GET's query."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=20_000)


class TooLargeError(InputError):
    """A request's body is over its limit."""


def route(
    method: str,
    path: str,
    handle: Callable[[Any], Any],
    asked: type[Asked] = Asked,
    *,
    at_once: bool = False,
    limit_bytes: int = MAX_REQUEST_BYTES,
) -> Route:
    """A handler runs on a worker thread, unless it is `at_once`: then no slow one can delay it."""

    async def endpoint(request: Request) -> Response:
        try:
            if method == "GET":
                query = {k: v for k, v in request.query_params.items() if k != "token"}
                given = asked.model_validate(query)
            else:
                given = asked.model_validate_json(await _body(request, limit_bytes) or b"{}")
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "the request"
            return JSONResponse({"error": f"{place}: {first['msg']}"}, 400)
        except TooLargeError as error:
            return JSONResponse({"error": str(error)}, 413)
        except ClientDisconnect:
            return Response(status_code=400)
        try:
            if inspect.iscoroutinefunction(handle):
                answer = await handle(given)
            else:
                answer = handle(given) if at_once else await run_in_threadpool(handle, given)
            return answer if isinstance(answer, Response) else JSONResponse(answer or {})
        except Exception as error:
            status = 400 if isinstance(error, LabkitError) else 500
            return JSONResponse({"error": error_text(error)}, status)

    return Route(path, endpoint, methods=[method])


async def _body(request: Request, limit_bytes: int) -> bytearray:
    refusal = TooLargeError("this is more than the page takes. Use labkit's commands for it")
    if int(request.headers.get("content-length", 0)) > limit_bytes:
        raise refusal
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit_bytes:
            raise refusal
    return body
