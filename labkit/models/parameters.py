"""A model's numbers by name, such as `length`, `aperture[2]` or `element.turns`."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

import numpy as np

from labkit.data.errors import InputError, suggest
from labkit.data.settings import Key, Settings, Unit
from labkit.data.units import parse_quantity, split_quantity
from labkit.models.base import Model

MAX_TOLERANCES = 32
ModelT = TypeVar("ModelT", bound=Model)
Path = tuple[Key, ...]

_VARIANTS = 32
_MOST_CORNERS = 32


@dataclass(frozen=True)
class Parameter:
    """One real number of a model, with the limits that its key sets. `path` counts from 0."""

    name: str
    path: Path
    value: float
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf


def path_name(path: Sequence[Key]) -> str:
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path)[1:]


def find_parameters(model: Model, name: str) -> list[Parameter]:
    """The number of this name, or each number of a list. A deck's symbol needs no prefix."""
    leaves = {path_name(path): (path, value, marks) for path, value, marks in _leaves(model)}
    for prefix, holder in _models(model):
        for symbol, number in holder.derived_symbols.items():
            path = (*prefix, "symbols", symbol)
            leaves[path_name(path)] = path, number, []
    found = [key for key in leaves if key == name or key.startswith(f"{name}[")]
    if not found:
        symbols = [key for key in leaves if "symbols." in key]
        bare = name.lower().replace("symbols.", "")
        found = [key for key in symbols if key.lower().replace("symbols.", "") == bare][:1]
    real = [key for key, (_, value, _) in leaves.items() if isinstance(value, float)]
    if not found:
        hint = "Items of a list count from 1." if "[0]" in name else suggest(name, real)
        if model.kind == "wire":
            hint += " In a deck, name a size with an SY card to vary it."
        raise InputError(f"this {model.kind} model has no number '{name}'. {hint}")
    parameters = []
    for key in found:
        path, value, marks = leaves[key]
        if value is None:
            raise InputError(f"'{key}' has no value to start from. Give it one in the model file")
        if not isinstance(value, float):
            raise InputError(f"'{key}' is a count or a choice, which cannot vary smoothly")
        unit = next((mark.symbol for mark in marks if isinstance(mark, Unit)), "")
        lows, highs = (
            [getattr(mark, side) for mark in marks for side in sides if hasattr(mark, side)]
            for sides in (("gt", "ge"), ("lt", "le"))
        )
        limits = max(lows, default=-math.inf), min(highs, default=math.inf)
        parameters.append(Parameter(key, path, value, unit, *limits))
    return parameters if parameters[1:] else [replace(parameters[0], name=name)]


def with_values(model: ModelT, values: Mapping[Path, float]) -> ModelT:
    """A checked copy with these numbers changed."""
    changed: ModelT = _changed(model, dict(values))
    return changed


def tolerance_ranges(model: Model) -> dict[Parameter, float]:
    """How far each number may lie from its value, by the model's `tolerances` and its elements'."""
    ranges: dict[Path, tuple[Parameter, float]] = {}
    for prefix, holder in reversed(list(_models(model))):
        for name, text in holder.tolerances:
            for own in find_parameters(holder, name):
                path = (*prefix, *own.path)
                ranges[path] = replace(own, name=path_name(path), path=path), _reach(own, text)
    if len(ranges) > MAX_TOLERANCES:
        raise InputError(f"over the limit of {MAX_TOLERANCES} tolerances")
    return {parameter: reach for parameter, reach in ranges.values() if reach}


def variants(model: ModelT) -> list[ModelT]:
    """Antennas within the tolerances: at their corners, and spread evenly between them."""
    ranges = tolerance_ranges(model)
    if not (count := len(ranges)):
        return []
    random = np.random.default_rng(0)
    if 2**count <= _MOST_CORNERS:
        corners = np.array(list(itertools.product((-1.0, 1.0), repeat=count)))
    else:
        corners = random.choice([-1.0, 1.0], (_MOST_CORNERS // 2, count))
        corners = np.vstack([corners, -corners])
    levels = np.linspace(-1, 1, _VARIANTS)
    inner = np.transpose([random.permutation(levels) for _ in range(count)])
    found = []
    for shares in np.unique(np.vstack([corners, inner]), axis=0).tolist():
        pairs = zip(ranges.items(), shares, strict=True)
        try:
            values = {p.path: p.value + share * reach for (p, reach), share in pairs}
            found.append(with_values(model, values))
        except InputError as error:
            raise InputError(f"the tolerances allow an impossible antenna ({error})") from None
    return found


def _reach(parameter: Parameter, tolerance: str) -> float:
    text = tolerance.strip().removeprefix("±").removeprefix("+-").removeprefix("+/-")
    parts = split_quantity(text)
    if parts and parts[1] == "%" and parameter.unit != "%":
        reach = abs(parameter.value) * parts[0] / 100
    elif parameter.unit:
        reach = parse_quantity(text, "dB" if parameter.unit in ("dBi", "dBm") else parameter.unit)
    elif parts and not parts[1]:
        reach = parts[0]
    else:
        raise InputError(f'{parameter.name}: give its tolerance as a number, or like "2 %"')
    if reach < 0:
        raise InputError(f"{parameter.name}: a tolerance reaches both ways, so it is not negative")
    if not parameter.low <= parameter.value - reach <= parameter.value + reach <= parameter.high:
        raise InputError(
            f"{parameter.name}: this tolerance reaches values that the key cannot have"
        )
    return reach


def children(value: Any) -> dict[Key, Any]:
    """What a table or a list holds, under the keys of a model file."""
    if isinstance(value, Settings):
        fields = type(value).model_fields
        return {
            f.alias or key: getattr(value, key) for key, f in fields.items() if key != "tolerances"
        }
    if isinstance(value, Mapping):
        return dict(value)
    return dict(enumerate(value)) if isinstance(value, tuple | list) else {}


def _models(value: Any, path: Path = ()) -> Iterator[tuple[Path, Model]]:
    if isinstance(value, Model):
        yield path, value
    for key, child in children(value).items():
        yield from _models(child, (*path, key))


def _leaves(
    value: Any, path: Path = (), types: Sequence[Any] = ()
) -> Iterator[tuple[Path, Any, list[Any]]]:
    """Each plain value with the marks, such as unit and limits, that its annotation carries."""
    plain, marks = _unwrap(types)
    if not isinstance(value, Settings | Mapping | tuple | list):
        real = isinstance(value, int) and float in plain and int not in plain
        yield path, float(value) if real else value, marks
        return
    for key, child in children(value).items():
        if isinstance(value, Settings):
            field = next(f for n, f in type(value).model_fields.items() if (f.alias or n) == key)
            inner = [Annotated[field.annotation, field]]
        else:
            listed = [[a for a in get_args(kind) if a is not ...] for kind in plain]
            at = key if isinstance(key, int) else 1
            inner = [items[min(at, len(items) - 1)] for items in listed if items]
        yield from _leaves(child, (*path, key), inner)


def _unwrap(types: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    plain, marks, left = [], [], list(types)
    while left:
        kind = left.pop()
        if get_origin(kind) is Annotated:
            left.append(get_args(kind)[0])
            marks += [part for m in get_args(kind)[1:] for part in getattr(m, "metadata", [m])]
        elif get_origin(kind) in (Union, UnionType):
            left += get_args(kind)
        else:
            plain.append(kind)
    return plain, marks


def _changed(value: Any, changes: dict[Path, float]) -> Any:
    if () in changes:
        return float(changes[()])
    held = children(value)
    new: dict[Any, Any] = {
        key: _changed(held.get(key), {p[1:]: v for p, v in changes.items() if p[0] == key})
        for key in dict.fromkeys(path[0] for path in changes)
    }
    if isinstance(value, Settings):
        return value.replace(**new)
    return held | new if isinstance(value, Mapping) else tuple((held | new).values())
