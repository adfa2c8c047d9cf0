"""The bench file: what is connected where, and the limits."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from labkit.data.errors import InputError, suggest
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.settings import Key, Settings, key_error, read_toml, validate
from labkit.roles.axis import AXIS_NAMES, AxisSettings, CarriageSettings
from labkit.roles.instruments import (
    DetectorSettings,
    DriverContext,
    Instrument,
    InstrumentSettings,
    SourceSettings,
    TransmitterSettings,
)
from labkit.roles.station import Attachment, LineSettings, RangeSettings, Site, UncertaintySettings
from labkit.runs.driver_lookup import find_driver

TomlTable = dict[str, Any]
MAX_SERVED_SPEED = 10_000

_ROLE_SETTINGS: dict[str, type[InstrumentSettings]] = {
    "source": SourceSettings,
    "detector": DetectorSettings,
    "vna": TransmitterSettings,
    "axis": AxisSettings,
    "switch": InstrumentSettings,
}
# What a simulated bench gets when its file names no instrument.
_REFERENCE_INSTRUMENTS: TomlTable = {
    "source": {"driver": "keysight-mxg"},
    "detector": {"driver": "keysight-u2000"},
    "vna": {"driver": "keysight-pna"},
    "axes": {
        "azimuth": {"driver": "grbl", "min": "-185 deg", "max": "185 deg", "backlash": "0.1 deg"},
        "carriage": {"driver": "grbl", "max": "800 mm"},
    },
}


class ServedSettings(Settings):
    """The `[served]` table, which `labkit sim` writes: its operator's address and clock's speed."""

    address: Annotated[str, Field(pattern=r"^127\.0\.0\.1:[1-9]\d{0,4}$")]
    speed: Annotated[float, Field(gt=0, le=MAX_SERVED_SPEED)] = 1.0


class _BenchTables(Settings):
    name: str = ""
    source: TomlTable | None = None
    detector: TomlTable | None = None
    vna: TomlTable | None = None
    axes: dict[str, TomlTable] = Field(default_factory=dict)
    switches: dict[str, TomlTable] = Field(default_factory=dict)
    range: RangeSettings = RangeSettings()
    line: LineSettings = LineSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    simulation: TomlTable | None = None
    served: ServedSettings | None = None


@dataclass(frozen=True)
class Bench:
    """A checked bench file. `simulation` is checked by the simulator."""

    file: UserFile
    name: str
    attachments: tuple[Attachment, ...]
    site: Site
    simulation: TomlTable | None
    served: ServedSettings | None = None

    def refuse_simulated_hands(self) -> None:
        """For a person's run: turning a real knob would not move the simulation."""
        if self.simulation is not None and any(each.driver.by_hand for each in self.attachments):
            text = "a hand cannot work a simulated bench. Remove this table, or the manual drivers"
            raise key_error(self.file, ["simulation"], text)

    def make_instruments(
        self, context: DriverContext, addresses: Mapping[str, str] | None = None
    ) -> dict[str, Instrument]:
        """A driver for each instrument, not yet opened. `addresses` replace those of the file."""
        instruments = {}
        for each in self.attachments:
            address = (addresses or {}).get(each.name, each.settings.address)
            settings = each.settings.replace(address=address)
            instruments[each.name] = each.driver(each.name, settings, each.options, context)
        return instruments


def load_bench(file: PathLike | UserFile) -> Bench:
    """Read and check a bench file. Nothing is connected."""
    file = open_file(file)
    tables = _read_tables(file)
    listed: list[tuple[list[Key], str, TomlTable]] = [
        ([role], role, table)
        for role in ("source", "detector", "vna")
        if (table := getattr(tables, role)) is not None
    ]
    for name, table in tables.axes.items():
        if name not in AXIS_NAMES:
            raise key_error(file, ["axes", name], f"unknown axis. {suggest(name, AXIS_NAMES)}")
        listed.append((["axes", name], "axis", table))
    for name, table in tables.switches.items():
        if name in {keys[-1] for keys, _, _ in listed}:
            raise key_error(file, ["switches", name], "another instrument has this name")
        listed.append((["switches", name], "switch", table))
    if not listed:
        raise file.error("it names no instrument. 'labkit init' writes a bench file to start from")
    simulated = tables.simulation is not None
    if simulated and tables.served is not None:
        raise key_error(file, ["served"], "a served bench has no [simulation]. Remove one of them")
    attachments = tuple(_attach(file, *each, simulated=simulated) for each in listed)
    return Bench(file, tables.name, attachments, _site(tables), tables.simulation, tables.served)


def load_site(file: UserFile) -> Site:
    """Only what reduction needs, so that a run opens where its drivers are not installed."""
    return _site(_read_tables(file))


def _site(tables: _BenchTables) -> Site:
    return Site(tables.range, tables.line, tables.uncertainty)


def table_name(name: str, role: str) -> str:
    """Where a bench file lists this instrument, such as "axes.azimuth"."""
    return {"axis": f"axes.{name}", "switch": f"switches.{name}"}.get(role, role)


def read_bench_tables(file: UserFile) -> TomlTable:
    """Unchecked, with the reference instruments if a simulated bench names none."""
    table = read_toml(file)
    if "simulation" in table and not table.keys() & {*_REFERENCE_INSTRUMENTS, "switches"}:
        table |= deepcopy(_REFERENCE_INSTRUMENTS)
    return table


def _read_tables(file: UserFile) -> _BenchTables:
    return validate(_BenchTables, read_bench_tables(file), file)


def _attach(
    file: UserFile, keys: list[Key], role: str, table: TomlTable, *, simulated: bool
) -> Attachment:
    name = str(keys[-1])
    if not isinstance(table.get("driver"), str):
        raise key_error(file, [*keys, "driver"], "name a driver, in quotes")
    try:
        driver = find_driver(table["driver"], role, file)
    except InputError as error:
        raise key_error(file, [*keys, "driver"], str(error)) from None
    settings_class = CarriageSettings if name == "carriage" else _ROLE_SETTINGS[role]
    known = [*settings_class.model_fields, *driver.Options.model_fields]
    for key in table:
        if key not in known:
            raise key_error(file, [*keys, key], f"unknown key. {suggest(key, known)}")
    common = {key: value for key, value in table.items() if key in settings_class.model_fields}
    own = {key: value for key, value in table.items() if key not in common}
    settings = validate(settings_class, common, file, keys)
    if driver.needs_address and not simulated and not settings.address:
        raise key_error(
            file,
            [*keys, "address"],
            "this key is needed ('labkit scan' lists addresses), unless [simulation] is added",
        )
    return Attachment(name, role, driver, settings, validate(driver.Options, own, file, keys))
