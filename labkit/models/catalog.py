"""Finds the model that a file describes."""

import re
from collections.abc import Mapping
from contextvars import ContextVar
from importlib import import_module, resources
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny, ValidationInfo

from labkit.data.errors import InputError, suggest
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.settings import key_error, read_toml, referenced_file, source_file, validate
from labkit.models.base import Antenna, Model
from labkit.models.parameters import tolerance_ranges

MAX_NESTING = 8

# Imported on demand, so that a command pays only for the solver it uses.
KINDS = {
    "antenna-filter": "antenna_filter:AntennaFilter",
    "array": "array:Array",
    "choke-ring": "surroundings.choke_ring:ChokeRing",
    "cylinder": "surroundings.cylinder:Cylinder",
    "direction-finder": "direction_finder:DirectionFinder",
    "disc-ground": "surroundings.disc_ground:DiscGround",
    "floquet-array": "floquet_array:FloquetArray",
    "helix": "helix:Helix",
    "horn": "horn:Horn",
    "loaded-dipole": "loaded_dipole:LoadedDipole",
    "null-steering": "null_steering:NullSteering",
    "open-waveguide": "open_waveguide:OpenWaveguide",
    "patch": "patch.model:Patch",
    "patch-coupling": "patch_coupling:PatchCoupling",
    "patch-limits": "patch_limits:PatchLimits",
    "quadrifilar": "quadrifilar:Quadrifilar",
    "real-ground": "surroundings.real_ground:RealGround",
    "screen": "screen.model:Screen",
    "spiral": "spiral:Spiral",
    "stacked-patch": "stacked_patch:StackedPatch",
    "wing": "surroundings.wing:Wing",
    "wire": "wire.model:Wire",
}
_DECK_CARD = re.compile(r"^\s*G[WAH](?:[\s,]+[^\s=]|\d)", re.IGNORECASE | re.MULTILINE)
_KIND_KEY = re.compile(r"^\s*kind\s*=", re.MULTILINE)
_depth = ContextVar("model nesting", default=0)


def is_model_file(file: UserFile) -> bool:
    """Whether this is a model file or a NEC deck, as opposed to a solver's output."""
    return not file.content.startswith(b"PK") and bool(_KIND_KEY.search(file.text) or is_deck(file))


def is_deck(file: UserFile) -> bool:
    """By its wires or its name, so that a deck with no wire is still refused as a deck."""
    text = file.text
    is_other = bool(_KIND_KEY.search(text)) or "STRUCTURE SPECIFICATION" in text
    return not is_other and (file.name.lower().endswith(".nec") or bool(_DECK_CARD.search(text)))


def load_model(file: PathLike | UserFile) -> Model:
    """Read a model file or a NEC-2 deck."""
    file = open_file(file)
    return build_model({"kind": "wire", "deck": file} if is_deck(file) else read_toml(file), file)


def build_model(table: Mapping[str, Any], file: UserFile | None = None) -> Model:
    """The model that `table` describes, with the keys of a model file."""
    kind = table.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        problem = "this key is needed" if kind is None else f"{kind!r} is unknown"
        raise key_error(file, ["kind"], f"{problem}. {suggest(str(kind), KINDS)}")
    if _depth.get() >= MAX_NESTING:
        raise InputError(f"models are nested over {MAX_NESTING} deep. Does a file name itself?")
    module, name = KINDS[kind].split(":")
    model_class: type[Model] = getattr(import_module(f"labkit.models.{module}"), name)
    token = _depth.set(_depth.get() + 1)
    try:
        model = validate(model_class, table, file)
    finally:
        _depth.reset(token)
    if model.tolerances:
        try:
            tolerance_ranges(model)
        except InputError as error:
            raise key_error(file, ["tolerances"], str(error)) from None
    return model


def example_model(kind: str) -> str:
    """The text of a commented model file of this kind."""
    if kind not in KINDS:
        raise InputError(f"there is no model of kind {kind!r}. {suggest(kind, KINDS)}")
    return resources.files("labkit.models").joinpath(f"examples/{kind}.toml").read_text("utf-8")


def as_antenna(model: Model) -> Antenna:
    """The same model, refused unless it has a pattern."""
    if not isinstance(model, Antenna):
        raise InputError(f"a model of kind '{model.kind}' has no pattern. Name one that radiates")
    return model


def _nested_model(value: Any, info: ValidationInfo) -> Model:
    if isinstance(value, Model):
        return value
    if isinstance(value, Mapping):
        # An inline element works at its holder's frequency unless it has its own.
        frequency_hz = (info.data or {}).get("frequency")
        inherited = {"frequency": f"{frequency_hz!r} Hz"} if frequency_hz else {}
        return build_model(inherited | dict(value), source_file(info))
    return load_model(referenced_file(value, info))


# A setting that holds another antenna: an inline table, or the name of a model file or deck.
Element = Annotated[
    SerializeAsAny[Antenna],
    BeforeValidator(lambda value, info: as_antenna(_nested_model(value, info))),
]
