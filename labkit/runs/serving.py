"""Serves one simulated instrument, or a whole bench, to other programs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from labkit.clock import Clock, VirtualClock
from labkit.data.errors import InputError, suggest
from labkit.data.files import Files, PathLike, UserFile, open_file
from labkit.data.settings import read_toml
from labkit.data.units import format_quantity
from labkit.models.base import Antenna
from labkit.models.catalog import as_antenna, example_model, load_model
from labkit.plugins import installed, load_plugin
from labkit.roles.simulator import SimulationRequest
from labkit.roles.station import Site
from labkit.runs.bench import MAX_SERVED_SPEED, Bench, load_bench, read_bench_tables, table_name
from labkit.runs.driver_lookup import split_driver_file
from labkit.runs.served import serve_operator

# A wait is real time divided by this, so the scheduler's delays stay small against a settling time.
USUAL_SPEED = 20.0


@dataclass(frozen=True)
class ServedBench:
    """`text` is a bench file that gives these `addresses`."""

    addresses: dict[str, str]
    text: str


def example_antenna() -> Antenna:
    """What is simulated where nothing names an antenna: a patch for 2.4 GHz."""
    return as_antenna(load_model(Files().add("patch.toml", example_model("patch"))))


def simulated_drivers() -> list[str]:
    return sorted(installed("simulators").keys() & installed("drivers").keys())


def example_bench(driver: str) -> str:
    """The text of a simulated bench with only this driver."""
    if driver not in simulated_drivers():
        raise InputError(
            f"{driver!r} is no bench file, nor a driver with a simulator. "
            + suggest(driver, simulated_drivers())
        )
    role = load_plugin("drivers", driver).role
    name = {"axis": "azimuth", "switch": "polarization"}.get(role, role)
    options = getattr(load_plugin("simulators", driver), "example_options", "")
    return f'[simulation]\n[{table_name(name, role)}]\ndriver = "{driver}"\n{options}'


@contextmanager
def serve_driver(
    driver: str,
    *,
    antenna: PathLike | None = None,
    seed: int | None = None,
    speed: float | None = None,
) -> Iterator[str]:
    """Serve this driver's instrument, and give its address.

    It looks at `antenna`, by default the example patch for 2.4 GHz. Without `speed`, the time that
    a sweep or a reading takes is skipped, and a move takes its real time.
    """
    text = example_bench(driver)
    clock = VirtualClock(flowing=True) if speed is None else Clock(_checked(speed))
    simulation = _simulation(load_bench(Files().add(f"{driver}.toml", text)), clock, antenna, seed)
    simulation.stand_alone()
    try:
        (address,) = simulation.start().values()
        yield address
    finally:
        simulation.stop()


@contextmanager
def serve_bench(
    file: PathLike,
    *,
    write: PathLike | None = None,
    antenna: PathLike | None = None,
    seed: int | None = None,
    speed: float | None = None,
) -> Iterator[ServedBench]:
    """Serve a bench file's instruments, and save as `write` a bench file that reaches them.

    The antenna is the file's own, else `antenna`, else the example patch.
    """
    bench, speed = load_bench(file), USUAL_SPEED if speed is None else _checked(speed)
    if bench.simulation is None:
        raise bench.file.error("it has no [simulation] table. Add one, even an empty one")
    if antenna is not None and "antenna" in bench.simulation:
        raise bench.file.error("it names its own antenna under [simulation]. Give only one")
    if write is not None:
        _require_replaceable(Path(write))
    simulation = _simulation(bench, Clock(speed), antenna, seed)
    try:
        addresses = simulation.start()
        with serve_operator(simulation.operator) as address:
            served = {"address": address, "speed": speed}
            text = _served_file(bench, addresses, simulation.site, served)
            if write is not None:
                # Whoever waits for the file must never read half of it.
                draft = Path(write).with_name(f".{Path(write).name}.part")
                draft.write_text(text, "utf-8")
                draft.replace(write)
            yield ServedBench(addresses, text)
    finally:
        simulation.stop()


def _checked(speed: float) -> float:
    if not 0 < speed <= MAX_SERVED_SPEED:
        raise InputError(
            f"the speed must be above 0 and at most {MAX_SERVED_SPEED}; 1 is real time"
        )
    return speed


def _simulation(bench: Bench, clock: Clock, antenna: PathLike | None, seed: int | None) -> Any:
    model = example_antenna() if antenna is None else as_antenna(load_model(antenna))
    table = bench.simulation or {}
    request = SimulationRequest(
        table, bench.file, bench.attachments, bench.site, clock, model, seed
    )
    return load_plugin("simulators", "bench")(request)


def _require_replaceable(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder. Make it first")
    if not path.exists() or not path.stat().st_size:
        return
    with suppress(InputError):
        if "served" in read_toml(open_file(path)):
            return
    raise InputError(f"{path}: it exists, and 'labkit sim' did not write it. Choose another name")


def _served_file(
    bench: Bench, addresses: Mapping[str, str], site: Site, served: Mapping[str, Any]
) -> str:
    tables = read_bench_tables(bench.file)
    del tables["simulation"]
    for each in bench.attachments:
        table = tables
        for key in table_name(each.name, each.role).split(".", 1):
            table = table[key]
        if each.name in addresses:
            table["address"] = addresses[each.name]
        # The new file may lie in another folder than the files that this one names.
        for key, value in each.options:
            if isinstance(value, UserFile):
                table[key] = str(Path(value.name).resolve())
        if named := split_driver_file(table["driver"]):
            path = Path(bench.file.sibling(named[0]).name).resolve()
            table["driver"] = f"{path}:{named[1]}".removesuffix(":")
    tables["range"] = tables.get("range", {}) | {
        "distance": format_quantity(site.range.distance or 0.0, "m", 12),
        "probe_gain": format_quantity(site.range.probe_gain or 0.0, "dBi", 12),
    }
    heading = "# Written by 'labkit sim'. The addresses hold while that process runs.\n"
    return heading + tomlkit.dumps(tables | {"served": dict(served)})
