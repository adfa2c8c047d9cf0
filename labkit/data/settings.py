"""The TOML files that users write: typed quantities, and errors that name the line."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

from labkit.data.errors import InputError, suggest
from labkit.data.files import UserFile, open_file
from labkit.data.units import format_quantity, parse_quantity

# Of bench, plan and model files. A file with no `format` key is of version 1.
FILE_FORMAT = 1
MAX_TOML_BYTES = 4 * 2**20

Key = str | int


def source_file(info: ValidationInfo) -> UserFile | None:
    """The file being checked, or None for values given from Python."""
    return info.context if isinstance(info.context, UserFile) else None


@dataclass(frozen=True)
class Unit:
    """Marks a float field as a quantity. Files must give the unit; Python may pass a float."""

    symbol: str

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        def parse(value: Any, info: ValidationInfo) -> Any:
            if isinstance(value, str) or source_file(info):
                return parse_quantity(str(value), self.symbol)
            return value

        as_text = core_schema.plain_serializer_function_ser_schema(
            lambda value: format_quantity(value, self.symbol, 12), when_used="json"
        )
        return core_schema.with_info_before_validator_function(
            parse, handler(source), serialization=as_text
        )


Frequency = Annotated[float, Field(gt=0, le=1e13), Unit("Hz")]
Length = Annotated[float, Field(gt=0), Unit("m")]
Offset = Annotated[float, Unit("m")]  # a length that may be zero or negative
Angle = Annotated[float, Unit("deg")]
AngleStep = Annotated[float, Field(gt=0), Unit("deg")]
Duration = Annotated[float, Field(ge=0), Unit("s")]
Decibels = Annotated[float, Field(ge=-400, le=400), Unit("dB")]
Spread = Annotated[float, Field(ge=0, le=400), Unit("dB")]  # a tolerance, loss or uncertainty
Gain = Annotated[float, Field(ge=-100, le=100), Unit("dBi")]
Power = Annotated[float, Field(ge=-200, le=100), Unit("dBm")]
Resistance = Annotated[float, Field(gt=0), Unit("ohm")]
Inductance = Annotated[float, Field(ge=0), Unit("H")]
Capacitance = Annotated[float, Field(gt=0), Unit("F")]
Percent = Annotated[float, Field(ge=0), Unit("%")]


def referenced_file(value: Any, info: ValidationInfo) -> UserFile:
    """Open the file that a setting names, relative to the file that holds the setting."""
    if isinstance(value, UserFile):
        return value
    holder = source_file(info)
    return holder.sibling(str(value)) if holder else open_file(value)


# A setting that names another file. Runs store that file too.
FileReference = Annotated[
    UserFile,
    PlainValidator(referenced_file),
    PlainSerializer(lambda file: file.name, when_used="json"),
]


class Settings(BaseModel):
    """A table of a user's file: read-only, finite, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in known:
                    hint = {"key": key, "hint": suggest(str(key), known)}
                    raise PydanticCustomError("unknown_key", "unknown key. {hint}", hint)
        return table

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some keys changed. Unlike `model_copy` it keeps no cached results."""
        fields = type(self).model_fields
        given = {fields[name].alias or name: getattr(self, name) for name in self.model_fields_set}
        return validate(type(self), given | changes)


SettingsT = TypeVar("SettingsT", bound=BaseModel)


def read_toml(file: UserFile) -> dict[str, Any]:
    """The tables of a bench, plan or model file, without its `format` key, which is checked."""
    if len(file.content) > MAX_TOML_BYTES:
        raise file.error(f"over the limit of {MAX_TOML_BYTES >> 20} MiB for a TOML file")
    try:
        table = tomllib.loads(file.text)
    except RecursionError:
        raise file.error("tables are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        raise file.error(
            f"not valid TOML: {str(error).split(' (at ')[0]}. Put text and quantities in straight "
            "double quotes, and Windows paths in single quotes",
            int(line[1]) if line else None,
        ) from None
    version = table.pop("format", 1)
    if version not in range(1, FILE_FORMAT + 1):
        advice = "Upgrade labkit" if isinstance(version, int) else "Write it as a bare whole number"
        raise file.error(
            f"format {version!r} is unknown; this labkit reads up to {FILE_FORMAT}. {advice}",
            find_line(file, ["format"]),
        )
    return table


def validate(
    kind: type[SettingsT], table: Any, file: UserFile | None = None, where: Sequence[Key] = ()
) -> SettingsT:
    """Check `table`, found under the keys `where` of `file`, and report its first fault."""
    try:
        return kind.model_validate(table, context=file)
    except ValidationError as failure:
        error = failure.errors()[0]
        keys = [*where, *error["loc"]]
        message = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if error["type"] == "unknown_key":
            keys.append(error["ctx"]["key"])
        elif error["type"] == "missing":
            message = "this key is needed; add it"
        raise key_error(file, keys, message) from None


def key_error(file: UserFile | None, keys: Sequence[Key], message: str) -> InputError:
    """An error about one key, such as `["axes", "azimuth", "max"]`, with its line."""
    # pydantic adds the names of union members, which mean nothing to a user.
    keys = [key for key in keys if isinstance(key, int) or "[" not in key]
    path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
    text = f"{path.lstrip('.')}: {message}" if keys else message
    return file.error(text, find_line(file, keys)) if file else InputError(text)


def find_line(file: UserFile, keys: Sequence[Key]) -> int | None:
    """The line of the deepest of `keys` that the file spells out."""
    lines = [line.split("#")[0] for line in file.text.split("\n")]
    found = None
    for key, following in zip(keys, [*keys[1:], None], strict=False):
        if isinstance(key, int):
            continue
        pattern = re.compile(rf"""(^|[\[.{{,])\s*["']?{re.escape(key)}["']?\s*[=.\]]""")
        hits = [n for n in range(found or 0, len(lines)) if pattern.search(lines[n])]
        headers = [n for n in hits if re.match(rf"\s*\[\[.*{re.escape(key)}\s*\]\]", lines[n])]
        if isinstance(following, int) and following < len(headers):
            found = headers[following]
        elif hits:
            found = hits[0]
    return None if found is None else found + 1
