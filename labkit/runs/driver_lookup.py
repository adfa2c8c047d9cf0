"""Finds the driver that a bench file names."""

from labkit.data.errors import InputError
from labkit.data.files import UserFile
from labkit.plugins import load_plugin
from labkit.roles.instruments import Instrument


def find_driver(name: str, role: str, bench_file: UserFile) -> type[Instrument]:
    registered: type[Instrument] = load_plugin("drivers", name)
    driver = registered.for_role(role)
    if driver is None:
        raise InputError(f"{name!r} drives a {registered.role}, not a {role}")
    return driver
