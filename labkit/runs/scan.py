"""Lists the instruments that are attached, and suggests a bench file."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import tomlkit

from labkit.data.charts import Table
from labkit.data.errors import InputError
from labkit.data.files import PathLike
from labkit.data.result import Result
from labkit.plugins import installed, load_plugin
from labkit.runs import discovery
from labkit.runs.bench import table_name
from labkit.runs.locks import instrument_resource, is_held

_HEADING = (
    "# Suggested by 'labkit scan'. Add limits of power and travel, then run 'labkit check'.\n"
)


@dataclass
class _Found:
    address: str
    identity: str = ""
    driver: str | None = None
    remark: str = ""


def scan_instruments(
    *, lan: bool = False, probe: Sequence[str] = (), write: PathLike | None = None
) -> Result:
    """USB and GPIB instruments are asked `*IDN?`. Only the serial ports in `probe` are opened.

    `extra["devices"]` lists what was found, and `extra["bench"]` is the suggested file's text.
    """
    if write is not None and Path(write).exists():
        raise InputError(f"{write}: it exists. Choose another name")
    drivers = _drivers()
    ports = {port.address: port for port in discovery.serial_ports()}
    ports |= {name: discovery.Port(name, "", "") for name in probe if name not in ports}
    addresses, problems = discovery.visa_resources(lan=lan)
    found = [_serial(port, drivers, probe=port.address in probe) for port in ports.values()]
    found += [_visa(address, drivers) for address in addresses]
    text = _suggest(found, drivers)

    result = Result(title=f"Devices found: {len(found)}", warnings=problems)
    result.extra = {"devices": list(map(asdict, found)), "bench": text}
    if found:
        rows = [(each.address, each.identity, each.driver or "", each.remark) for each in found]
        result.tables.append(Table("", ("address", "identity", "driver", "remark"), rows))
    if not lan:
        result.notes.append("the LAN was not searched; --lan broadcasts on it")
    if write is not None and text:
        with Path(write).open("x", encoding="utf-8") as stream:
            stream.write(text)
    elif write is not None:
        result.warnings.append(f"{write} was not written, as no instrument was recognised")
    return result


def _drivers() -> dict[str, Any]:
    drivers = {}
    for name in sorted(installed("drivers")):
        with suppress(InputError):
            drivers[name] = load_plugin("drivers", name)
    return drivers


def _visa(address: str, drivers: dict[str, Any]) -> _Found:
    if is_held(instrument_resource(address)):
        return _Found(address, remark="in use by a labkit run, so not asked")
    try:
        identity = _printable(discovery.ask_identity(address))
    except OSError as error:
        return _Found(address, remark=_remedy(error))
    driver = _by_identity(identity, drivers)
    return _Found(address, identity, driver, "" if driver else "no driver is known for it")


def _serial(port: discovery.Port, drivers: dict[str, Any], *, probe: bool) -> _Found:
    found = _Found(port.address, _printable(f"{port.description} {port.usb_id}"))
    found.driver = _by_name(port.description, drivers)
    by_id = [name for name, cls in drivers.items() if port.usb_id in getattr(cls, "usb_ids", ())]
    # The ID refines a name ("nanovna" to "nanovna-v2") but yields to another ("tinysa").
    if by_id and by_id[0].startswith(found.driver or ""):
        found.driver = by_id[0]
        found.remark = f"its USB ID fits {' or '.join(by_id)}; --probe PORT asks it"
    if not probe:
        found.remark = found.remark if found.driver else "not asked; --probe PORT asks it"
        return found
    if is_held(instrument_resource(port.address)):
        found.remark = "in use by a labkit run, so not asked"
        return found
    try:
        heard = discovery.probe_port(port.address)
    except (OSError, ValueError) as error:
        found.remark = _remedy(error)
        return found
    lines = (line.strip() for line in heard.splitlines())
    identity = next((line for line in lines if _by_identity(line, drivers)), "")
    greeted = (
        n for n, cls in drivers.items() if re.search(getattr(cls, "greeting", "") or "(?!)", heard)
    )
    driver = _by_identity(identity, drivers) or _by_name(heard, drivers) or next(greeted, None)
    found.identity = _printable(identity or heard) or found.identity
    found.driver = driver or found.driver
    found.remark = "" if driver else "no driver knows its answer" if heard else "it did not answer"
    return found


def _by_identity(identity: str, drivers: dict[str, Any]) -> str | None:
    model = identity.split(",")[1].strip() if "," in identity else ""
    for name, driver in drivers.items():
        if model and (models := getattr(driver, "models", "")) and re.match(models, model, re.I):
            return name
    return None


def _by_name(text: str, drivers: dict[str, Any]) -> str | None:
    """The driver whose name is in `text`, as "tinysa" is in "tinySA4_v1.4"."""
    letters = re.sub(r"[^a-z0-9]", "", text.lower())
    named = [name for name in drivers if name.replace("-", "") in letters]
    return max((name for name in named if drivers[name].needs_address), key=len, default=None)


def _remedy(error: Exception) -> str:
    text = str(error).lower()
    if any(sign in text for sign in ("lock", "busy", "permissionerror(13")):
        return "it is busy. Close the program that has it open"
    if "permission" in text or "access denied" in text:
        return "permission denied. Join the port's group (dialout), or add a udev rule"
    return f"it did not answer ({_printable(str(error))})"


def _printable(text: str) -> str:
    return " ".join(re.sub(r"[^ -~]", " ", text).split())[:100]


def _suggest(found: Sequence[_Found], drivers: dict[str, Any]) -> str:
    parts, used = [], set()
    for each in found:
        if each.driver is None:
            continue
        role = drivers[each.driver].role
        table = table_name({"axis": "azimuth", "switch": "polarization"}.get(role, role), role)
        keys = tomlkit.dumps({"driver": each.driver, "address": each.address})
        lines = [f"[{table}]", *keys.splitlines()]
        if table in used:
            lines = [f"# {line}" for line in lines]
        used.add(table)
        parts.append("\n".join([f"\n# {each.identity}", *lines]) + "\n")
    return _HEADING + "".join(parts) if parts else ""
