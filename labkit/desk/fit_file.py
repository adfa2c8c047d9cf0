"""The text of a fitted model file: the user's own, with new numbers and every comment kept."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit

from labkit.data.files import UserFile
from labkit.data.settings import Key
from labkit.data.units import format_quantity, split_quantity, unit_scale
from labkit.models.base import Model
from labkit.models.catalog import is_deck
from labkit.models.parameters import Parameter, children, find_parameters, path_name

_DIGITS = 9


def fitted_text(file: UserFile, model: Model, varied: Sequence[Parameter], heading: str) -> str:
    """`model` is the fitted one. Elements and decks that `file` names are copied in, so that the
    text can be saved in any folder."""
    document = _whole(file, model)
    for parameter in varied:
        _put(document, model, parameter.path)
    comments = "".join(f"# {line}\n" for line in heading.splitlines())
    return comments + tomlkit.dumps(document)


def _whole(file: UserFile, model: Model) -> Any:
    if is_deck(file):
        document = tomlkit.document()
        document.update(kind="wire", cards=_cards(file))
        return document
    document = tomlkit.parse(file.text)
    _copy_in(document, model, file)
    return document


def _cards(deck: UserFile) -> Any:
    return tomlkit.string(f"\n{deck.text.rstrip()}\n", multiline=True)


def _copy_in(table: Any, holder: Any, file: UserFile) -> None:
    for key, value in children(holder).items():
        if not (key in table if isinstance(table, dict) else isinstance(table, list)):
            continue
        if isinstance(key, int) and key >= len(table):
            break
        written = table[key]
        if isinstance(value, Model) and isinstance(written, str):
            source = _whole(file.sibling(written), value)
            source.pop("format", None)
            inner: Any = tomlkit.inline_table() if isinstance(key, int) else tomlkit.table()
            if isinstance(key, int):
                inner.update(source.unwrap())
            for name, item in () if isinstance(key, int) else source.body:
                inner.raw_append(name, item)
            if "frequency" not in inner and (frequency_hz := getattr(value, "frequency", None)):
                # An inline element would otherwise take its holder's.
                inner["frequency"] = format_quantity(frequency_hz, "Hz", 15)
            table[key] = inner
        elif isinstance(value, UserFile) and key == "deck":
            del table[key]
            table["cards"] = _cards(value)
        elif isinstance(value, UserFile):
            table[key] = Path(value.name).resolve().as_posix()
        else:
            _copy_in(written, value, file)


def _put(document: Any, model: Model, path: Sequence[Key]) -> None:
    """Write one number, spelling out any table or list that the file left to its default."""
    table, holder = document, model
    for depth, key in enumerate(path, 1):
        holder = children(holder)[key]
        written = table[key] if isinstance(key, int) else table.get(key)
        if depth == len(path):
            table[key] = _written(model, path, written)
        elif isinstance(holder, tuple | list):
            if not isinstance(written, list) or len(written) != len(holder):
                table[key] = _listed(model, path[:depth], holder, written)
        elif not isinstance(written, dict):
            nested = isinstance(table, tomlkit.items.InlineTable)
            table[key] = tomlkit.inline_table() if nested else tomlkit.table()
        table = table[key]


def _listed(model: Model, path: Sequence[Key], value: Any, like: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_listed(model, [*path, n], item, like) for n, item in enumerate(value)]
    return _written(model, path, like) if isinstance(value, float) else value


def _written(model: Model, path: Sequence[Key], like: Any) -> float | str:
    """The model's number, in the unit that the file used for it."""
    (parameter,) = find_parameters(model, path_name(path))
    if not parameter.unit:
        return float(f"{parameter.value:.{_DIGITS}g}")
    parts = split_quantity(like) if isinstance(like, str) else None
    if parts and (scale := unit_scale(parts[1], parameter.unit)):
        return f"{parameter.value / scale:.{_DIGITS}g} {parts[1]}"
    return format_quantity(parameter.value, parameter.unit, _DIGITS)
