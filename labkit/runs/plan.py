"""The plan file: named steps, and what to compare them with."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.settings import (
    FileReference,
    Frequency,
    Length,
    Settings,
    key_error,
    read_toml,
    validate,
)
from labkit.desk.versus import Tolerances
from labkit.models.base import Antenna, Model
from labkit.models.catalog import load_model
from labkit.plugins import load_plugin
from labkit.roles.procedure import Procedure
from labkit.runs.masks import Limit, load_limits

if TYPE_CHECKING:
    from labkit.runs.validation import FitSettings

MAX_STEPS = 1000

# Names go into figure names and file names.
_STEP_NAME = re.compile(r"\w[\w-]{0,63}")


class _PlanTables(Settings):
    name: str = ""
    notes: str = ""
    frequency: Frequency | None = None
    model: FileReference | None = None
    antenna_size: Length | None = None
    on_end: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    steps: Annotated[dict[str, dict[str, Any]], Field(min_length=1, max_length=MAX_STEPS)]
    compare: Tolerances = Field(default_factory=Tolerances)
    mask: str | None = None
    limits: tuple[Limit, ...] = ()
    fit: dict[str, Any] | None = None
    lab: dict[str, Any] | None = None


@dataclass(frozen=True)
class Step:
    """`compared` is False for a step that the plan keeps out of the comparison with the model."""

    name: str
    procedure: Procedure
    compared: bool = True

    @property
    def frequency_hz(self) -> float | None:
        return getattr(self.procedure, "frequency", None)


@dataclass(frozen=True)
class Plan:
    """A checked plan file. `lab` is checked by the student lab, whose report it describes."""

    file: UserFile
    name: str
    notes: str
    steps: tuple[Step, ...]
    model: Model | None
    model_file: UserFile | None
    antenna_size_m: float | None
    tolerances: Tolerances
    limits: tuple[Limit, ...]
    fit: "FitSettings | None"
    on_end: tuple[str, ...] | None
    lab: dict[str, Any] | None


def load_plan(file: PathLike | UserFile) -> Plan:
    """Read and check a plan file and the files that it names."""
    file = open_file(file)
    tables = validate(_PlanTables, read_toml(file), file)
    model = load_model(tables.model) if tables.model else None
    fit = None
    if tables.fit is not None:
        from labkit.runs.validation import FitSettings

        if model is None:
            raise key_error(file, ["fit"], "a fit needs the plan's `model`. Add one")
        fit = validate(FitSettings, tables.fit, file, ["fit"])
        try:
            fit.check(model, list(tables.steps))
        except InputError as error:
            raise key_error(file, ["fit"], str(error)) from None
    frequency_hz = tables.frequency or getattr(model, "frequency", None)
    for name in tables.steps:
        # Their exported files would replace each other on Windows.
        if (first := next(n for n in tables.steps if n.lower() == name.lower())) != name:
            raise key_error(
                file, ["steps", name], f"it differs from {first} only in case. Rename it"
            )
    steps = tuple(_step(file, name, table, frequency_hz) for name, table in tables.steps.items())
    return Plan(
        file=file,
        name=tables.name or PurePosixPath(file.name).stem,
        notes=tables.notes,
        steps=steps,
        model=model,
        model_file=tables.model,
        antenna_size_m=tables.antenna_size
        or (model.size_m if isinstance(model, Antenna) else None),
        tolerances=tables.compare,
        limits=load_limits(file, tables.mask, tables.limits, list(tables.steps)),
        fit=fit,
        on_end=tables.on_end,
        lab=tables.lab,
    )


def _step(file: UserFile, name: str, table: dict[str, Any], frequency_hz: float | None) -> Step:
    keys = ["steps", name]
    if not _STEP_NAME.fullmatch(name):
        raise key_error(file, keys, "name a step with up to 64 letters, digits, _ and -")
    if name in ("fit", "limits"):
        raise key_error(file, keys, "the run's results use this name. Choose another")
    table = dict(table)
    compared = table.pop("compare", True)
    if not isinstance(compared, bool):
        raise key_error(file, [*keys, "compare"], "should be true or false")
    try:
        kind: type[Procedure] = load_plugin("procedures", str(table.pop("procedure", name)))
    except InputError as error:
        raise key_error(file, [*keys, "procedure"], str(error)) from None
    if "frequency" in kind.model_fields and frequency_hz:
        table.setdefault("frequency", f"{frequency_hz!r} Hz")
    return Step(name, validate(kind, table, file, keys), compared)
