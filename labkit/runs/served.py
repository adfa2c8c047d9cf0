"""The operator of a bench that `labkit sim` serves from another process: one JSON line each way."""

import json
import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict

from labkit.data.errors import InputError, InstrumentError, LabkitError
from labkit.roles.operator import Hookup, Operator, Prompt

_TIMEOUT_S = 30.0
_MOST_BYTES = 1 << 16


class ServedOperator(Operator):
    """Forwards prompts to the simulated operator at `address`, which is "127.0.0.1:PORT"."""

    def __init__(self, address: str) -> None:
        self.address = address

    def confirm(self, prompt: Prompt) -> None:
        self._forward("confirm", prompt)

    def ask(self, prompt: Prompt) -> str:
        return self._forward("ask", prompt)

    def _forward(self, action: str, prompt: Prompt) -> str:
        host, port = self.address.rsplit(":", 1)
        hookup = prompt.hookup and asdict(prompt.hookup)
        request = [action, prompt.key, prompt.text, dict(prompt.values), hookup]
        try:
            with socket.create_connection((host, int(port)), _TIMEOUT_S) as connection:
                connection.sendall(json.dumps(request).encode() + b"\n")
                with connection.makefile("rb") as stream:
                    reply = json.loads(stream.readline(_MOST_BYTES))
            answer, refusal = reply["answer"], reply["error"]
        except (OSError, ValueError, LookupError, TypeError):
            raise InstrumentError(
                f"the served bench at {self.address} does not answer. Start 'labkit sim BENCH "
                "--write FILE' again, and use the file that it writes"
            ) from None
        if refusal:
            raise InputError(refusal)
        return str(answer)


@contextmanager
def serve_operator(operator: Operator) -> Iterator[str]:
    """Answer `ServedOperator`s on loopback, and give the address."""

    class Handler(socketserver.StreamRequestHandler):
        timeout = _TIMEOUT_S

        def handle(self) -> None:
            with suppress(OSError):
                reply = _obey(operator, self.rfile.readline(_MOST_BYTES))
                self.wfile.write(json.dumps(reply).encode() + b"\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def _obey(operator: Operator, line: bytes) -> dict[str, str]:
    try:
        action, key, text, values, hookup = json.loads(line)
        prompt = Prompt(key, text, values, hookup and Hookup(**hookup))
        if action == "ask":
            return {"answer": operator.ask(prompt), "error": ""}
        operator.confirm(prompt)
    except LabkitError as error:
        return {"answer": "", "error": str(error)}
    except (ValueError, TypeError, LookupError, AttributeError):
        return {"answer": "", "error": "the served bench did not understand the request"}
    return {"answer": "", "error": ""}
