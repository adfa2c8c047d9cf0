"""Finds the driver that a bench file names: an installed one, or one in the user's own file."""

import hashlib
import inspect
import re
import sys
import traceback
from importlib.abc import SourceLoader
from importlib.util import module_from_spec, spec_from_loader
from types import ModuleType

from labkit.data.errors import InputError, suggest
from labkit.data.files import UserFile
from labkit.plugins import load_plugin
from labkit.roles.instruments import Instrument


def find_driver(name: str, role: str, bench_file: UserFile) -> type[Instrument]:
    """`name` is a registered name, "FILE.py" or "FILE.py:Class". A file is imported, so it runs."""
    if named := split_driver_file(name):
        registered = _class_in(bench_file.sibling(named[0]), named[1])
    else:
        registered = load_plugin("drivers", name)
    driver = registered.for_role(role)
    if driver is None:
        raise InputError(f"{name!r} drives a {registered.role}, not a {role}")
    return driver


def split_driver_file(name: str) -> tuple[str, str] | None:
    """The file and the class, which may be empty; None for a registered name."""
    match = re.fullmatch(r"(.+\.py)(?::(\w+))?", name)
    return (match[1], match[2] or "") if match else None


def _class_in(file: UserFile, class_name: str) -> type[Instrument]:
    module = _import(file)
    drivers = {
        name: value
        for name, value in vars(module).items()
        if inspect.isclass(value)
        and issubclass(value, Instrument)
        and value.__module__ == module.__name__
        and hasattr(value, "role")
    }
    if not drivers:
        raise file.error("it defines no driver. Derive a class from a role, such as Detector")
    if not class_name and len(drivers) == 1:
        (class_name,) = drivers
    if class_name not in drivers:
        raise file.error(f"name its driver as FILE.py:Class. {suggest(class_name, drivers)}")
    if missing := sorted(drivers[class_name].__abstractmethods__):
        raise file.error(f"{class_name} lacks the methods {', '.join(missing)}. Add them")
    return drivers[class_name]


class _Loader(SourceLoader):
    """Loads the bytes that were read, which for a resumed run are those stored with it."""

    def __init__(self, file: UserFile) -> None:
        self._file = file

    def get_filename(self, fullname: str | None = None) -> str:
        return self._file.name

    def get_data(self, path: str) -> bytes:
        return self._file.content


def _import(file: UserFile) -> ModuleType:
    name = f"labkit_driver_{hashlib.sha256(file.name.encode() + file.content).hexdigest()[:16]}"
    if name not in sys.modules:
        loader = _Loader(file)
        spec = spec_from_loader(name, loader)
        assert spec is not None
        module = sys.modules[name] = module_from_spec(spec)
        try:
            loader.exec_module(module)
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == file.name]
            line = lines[-1] if lines else getattr(error, "lineno", None)
            raise file.error(
                f"it cannot be imported ({type(error).__name__}: {error})", line
            ) from None
    return sys.modules[name]
