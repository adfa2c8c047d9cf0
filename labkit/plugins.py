"""Finds drivers, procedures and simulators through entry points, labkit's own and users' alike."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from labkit.data.errors import InputError, suggest

Group = Literal["drivers", "procedures", "simulators"]


@cache
def installed(group: Group) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=f"labkit.{group}")}


def load_plugin(group: Group, name: str) -> Any:
    """The class registered under `name`."""
    known = installed(group)
    if name not in known:
        raise InputError(f"there is no {group[:-1]} {name!r}. {suggest(name, known)}")
    try:
        return known[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"the {group[:-1]} {name!r} cannot be loaded ({error}). Install its package again"
        ) from error
