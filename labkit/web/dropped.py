"""Takes dropped files to another process, so that no file can slow or bring down a run."""

import asyncio
import json
import sys
from contextlib import suppress
from typing import Annotated, Literal

from pydantic import ConfigDict, Field
from starlette.responses import Response
from starlette.routing import Route

from labkit.data.errors import InputError
from labkit.web.endpoints import Asked, route

MAX_UPLOAD_BYTES = 64 * 2**20
MAX_FILES = 20
ANALYSIS_TIMEOUT_S = 600.0


class Upload(Asked):
    model_config = ConfigDict(str_max_length=None)

    name: Annotated[str, Field(pattern=r"^[^/\\:\x00-\x1f]{1,255}$")]
    base64: str


class Dropped(Asked):
    """The first file is analysed. The second is the model or the short, where one is needed."""

    kind: Literal["auto", "s11", "q", "pattern", "model", "compare", "line"] = "auto"
    files: Annotated[list[Upload], Field(min_length=1, max_length=MAX_FILES)]


def dropped_routes() -> list[Route]:
    two_at_a_time = asyncio.Semaphore(2)

    async def analyse(asked: Dropped) -> Response:
        async with two_at_a_time:
            answer = await _in_another_process(asked.model_dump_json().encode())
        if answer.startswith(b'{"error"'):
            raise InputError(json.loads(answer)["error"])
        return Response(answer, media_type="application/json")

    limit_bytes = MAX_UPLOAD_BYTES * 4 // 3 + 2**16
    return [route("POST", "/api/analyse", analyse, Dropped, limit_bytes=limit_bytes)]


async def _in_another_process(request: bytes) -> bytes:
    pipe, silent = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL
    # -P keeps the lab folder's own modules out.
    command = (sys.executable, "-P", "-m", "labkit.web.analysis")
    process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, stderr=silent)
    try:
        answer, _ = await asyncio.wait_for(process.communicate(request), ANALYSIS_TIMEOUT_S)
    except TimeoutError:
        minutes = ANALYSIS_TIMEOUT_S / 60
        raise InputError(f"not done in {minutes:g} minutes. Use labkit's commands for it") from None
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    if process.returncode or not answer:
        raise InputError("the analysis broke off, perhaps out of memory. Try labkit's commands")
    return answer
