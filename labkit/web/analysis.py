"""Analyses dropped files, from memory: they reach no disk, and can name only each other."""

import base64
import binascii
import json
import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

from labkit.data.errors import InputError
from labkit.data.files import Files, PathLike, UserFile
from labkit.data.result import Result
from labkit.web.views import Json, error_text, result_view

_FUNCTIONS = {
    "s11": "analyse_s11",
    "q": "analyse_q",
    "pattern": "analyse_pattern",
    "model": "solve_model",
    "compare": "compare",
    "line": "analyse_line",
}
_SECOND_FILES = {"compare": "the model", "line": "the short's table"}


class _DroppedFiles(Files):
    def open(self, path: PathLike) -> UserFile:
        # A browser gives no folders, so a named file is found by its name alone.
        name = Path(path).name
        if name not in self.contents:
            raise InputError(f"{path}: not among the dropped files. Drop it in with the others")
        return UserFile(name, self.contents[name], self)


def analyse(kind: str, contents: dict[str, bytes]) -> tuple[str, Result]:
    """The kind of analysis done, which "auto" chooses, and its result."""
    store = _DroppedFiles(contents)
    files = [store.open(name) for name in contents]
    for file in files:
        if not file.content.strip():
            raise file.error("the file is empty")
    if kind == "auto":
        return _recognise(files[0])
    if kind not in _SECOND_FILES:
        return kind, _function(kind)(files[0])
    if len(files) < 2:
        raise InputError(f"this needs a second file: {_SECOND_FILES[kind]}. Drop in both")
    return kind, _function(kind)(*files[:2])


def _recognise(file: UserFile) -> tuple[str, Result]:
    from labkit.models.catalog import is_model_file

    if is_model_file(file):
        return "model", _function("model")(file)
    if file.name.lower().endswith(".toml"):
        raise file.error(
            "not a model. A plan or a bench is never taken from a browser: put it in the folder "
            "that labkit ui was started in"
        )
    if re.search(r"(?i)\.(s\d+p|ts)$", file.name):
        return "s11", _function("s11")(file)
    found, refusals = {}, []
    for kind, words in (("pattern", "a pattern"), ("s11", "a sweep")):
        try:
            found[kind] = _function(kind)(file)
        except InputError as error:
            refusals.append(f"As {words}: {error}")
    if not found:
        raise InputError("\n".join(refusals))
    if len(found) > 1:
        raise file.error("it could be a pattern or a sweep. Choose which under 'Analyse as'")
    return found.popitem()


def _function(kind: str) -> Callable[..., Result]:
    module = import_module(f"labkit.desk.{kind}")
    function: Callable[..., Result] = getattr(module, _FUNCTIONS[kind])
    return function


def _answer(request: Json) -> Json:
    try:
        contents = {
            f["name"]: base64.b64decode(f["base64"], validate=True) for f in request["files"]
        }
        kind, result = analyse(request["kind"], contents)
    except binascii.Error:
        return {"error": "the upload was damaged. Drop the file in again"}
    except Exception as error:
        return {"error": error_text(error)}
    return {"kind": kind, "result": result_view(result)}


if __name__ == "__main__":
    with redirect_stdout(sys.stderr):
        reply = _answer(json.load(sys.stdin.buffer))
    print(json.dumps(reply, allow_nan=False))
