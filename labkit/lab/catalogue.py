"""The message catalogues, and numbers as each language writes them."""

import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import resources
from typing import Any

from labkit.data.errors import InputError, suggest

LANGUAGES = ("en", "ru")


@cache
def catalogue(lang: str) -> Mapping[str, str]:
    """Every message of one language, by its dotted key."""
    if lang not in LANGUAGES:
        raise InputError(f"there is no language {lang!r}. {suggest(lang, LANGUAGES)}")
    text = resources.files("labkit.lab").joinpath(f"messages/{lang}.toml").read_text("utf-8")
    return dict(_flat(tomllib.loads(text)))


def message(lang: str, key: str, /, **values: str | float) -> str:
    """The message `key` with its blanks filled in. Numbers get the language's decimal mark."""
    filled = {name: v if isinstance(v, str) else number(lang, v) for name, v in values.items()}
    return catalogue(lang)[key].format(**filled)


def number(lang: str, value: float | None, style: str = ".6g") -> str:
    """`style` is a format such as ".2f". None gives a dash."""
    if value is None:
        return "–"
    text = f"{value:z{style}}".replace("-", "−")
    return text.replace(".", catalogue(lang)["decimal_mark"])


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
