"""The operator, as reached through the page."""

import queue
import secrets
import threading
import time

from labkit.data.errors import InputError, Stopped
from labkit.roles.operator import Operator, Prompt
from labkit.web.views import Json

ANSWER_TIMEOUT_S = 24 * 3600.0
_POLL_S = 0.02


class PageOperator(Operator):
    """`pending` is the open question. It outlasts the page, so any later page can answer it."""

    def __init__(self, stop: threading.Event) -> None:
        self.pending: Json | None = None
        self.waited_s = 0.0
        self._stop = stop
        self._answers: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._lock = threading.Lock()

    def confirm(self, prompt: Prompt) -> None:
        self._wait(prompt, typed=False)

    def ask(self, prompt: Prompt) -> str:
        return self._wait(prompt, typed=True)

    def answer(self, question: str, text: str) -> None:
        """A second click, or a second page, must not answer the question that follows."""
        with self._lock:
            if self.pending is None or self.pending["id"] != question:
                raise InputError("that question is no longer open")
            self.pending = None
            self._answers.put(text.strip())

    def _wait(self, prompt: Prompt, *, typed: bool) -> str:
        began_s = time.monotonic()
        self._answers = queue.SimpleQueue()
        self.pending = {"id": secrets.token_hex(8), "text": prompt.text, "typed": typed}
        try:
            while time.monotonic() - began_s < ANSWER_TIMEOUT_S:
                if self._stop.is_set():
                    raise Stopped("stopped by the user")
                try:
                    return self._answers.get(timeout=_POLL_S)
                except queue.Empty:
                    continue
            raise Stopped("the operator was asked, and no answer came")
        finally:
            self.pending = None
            self.waited_s += time.monotonic() - began_s
