"""Keeps two runs off one instrument or one folder. A lock ends with its process."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from labkit.data.errors import InputError

# Long enough to outlast a look by `is_held`.
_WAIT_S = 0.5


@contextmanager
def hold(resource: str, busy: str) -> Iterator[None]:
    """Hold `resource` for this computer, or refuse with the message `busy`."""
    lock = _lock(resource)
    try:
        lock.acquire(_WAIT_S)
    except Timeout:
        raise InputError(busy) from None
    try:
        yield
    finally:
        lock.release()


def is_held(resource: str) -> bool:
    try:
        with _lock(resource).acquire(0):
            return False
    except Timeout:
        return True


def folder_resource(folder: Path) -> str:
    return f"run {os.path.normcase(folder.resolve())}"


def instrument_resource(address: str) -> str:
    """One name for the usual spellings of an address, such as COM3 and ASRL3::INSTR."""
    name = re.sub(r"(?i)^(asrl|tcpip\d*::|socket://)|::(instr|socket)$", "", address.strip())
    if name.startswith("/"):
        return f"instrument {Path(name).resolve()}"
    name = re.sub(
        r"^(gpib|usb)::", r"\g<1>0::", name.lower().removeprefix("\\\\.\\").removeprefix("com")
    )
    return f"instrument {name.replace('localhost', '127.0.0.1').replace('::', ':')}"


def _lock(resource: str) -> FileLock:
    folder = Path(tempfile.gettempdir()) / "labkit-locks"
    # Other users of this computer share the bench, so they share the locks.
    with suppress(OSError):
        folder.mkdir()
        folder.chmod(0o777)
    return FileLock(folder / hashlib.sha256(resource.encode()).hexdigest()[:32], mode=0o666)
