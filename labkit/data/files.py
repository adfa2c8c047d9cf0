"""Users' files: the one place where they are opened and decoded."""

from __future__ import annotations

import codecs
import os
import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PureWindowsPath

from labkit.data.errors import InputError

MAX_FILE_BYTES = 512 * 2**20

PathLike = str | os.PathLike[str]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Files:
    """Opens files and remembers their bytes, so that a run can keep every file it was made from.

    With `stored`, it serves those bytes and never looks at the disk.
    """

    def __init__(self, stored: Mapping[str, bytes] | None = None) -> None:
        self.contents: dict[str, bytes] = dict(stored or {})
        self._sealed = stored is not None

    def open(self, path: PathLike) -> UserFile:
        name = Path(path).as_posix()
        if name not in self.contents:
            if self._sealed:
                raise InputError(f"{name}: this file was not stored with the run")
            self.contents[name] = _read_bytes(Path(path))
        return UserFile(name, self.contents[name], self)

    def add(self, name: str, text: str) -> UserFile:
        """A file that exists only in memory."""
        self.contents[name] = text.encode()
        return self.open(name)


@dataclass(frozen=True)
class UserFile:
    """A file's name, for messages, and its bytes."""

    name: str
    content: bytes = field(repr=False)
    files: Files = field(default_factory=Files, repr=False, compare=False)

    @cached_property
    def encoding(self) -> str:
        """Told from a byte-order mark or from the bytes; a Windows code page is an inference."""
        for mark, encoding in _BYTE_ORDER_MARKS:
            if self.content.startswith(mark):
                return encoding
        head = self.content[:4096]
        if head.count(0) > len(head) // 5:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            self.content.decode("utf-8")
        except UnicodeDecodeError:
            # Russian words are runs of high bytes; Western accents stand alone.
            return "cp1251" if re.search(rb"[\xc0-\xff]{2}", self.content) else "cp1252"
        return "utf-8"

    @cached_property
    def text(self) -> str:
        """The decoded text, with LF line ends."""
        try:
            text = self.content.decode(self.encoding)
        except UnicodeDecodeError:
            text = "\0"
        if "\0" in text:
            raise self.error("this is not a text file, or it is damaged. Save it again as UTF-8")
        if "\r" in text:
            text = re.sub(r"\r*\n|\r", "\n", text)
        return text.lstrip("\ufeff").rstrip("\x1a")

    @property
    def notes(self) -> list[str]:
        """What was inferred in decoding, for the output."""
        if self.encoding.startswith("cp"):
            return [f"{self.name}: text read as Windows-{self.encoding[2:]}"]
        return []

    def error(self, message: str, line: int | None = None) -> InputError:
        """An error that names this file and, if known, the line (counted from 1)."""
        place = self.name if line is None else f"{self.name}, line {line}"
        return InputError(f"{place}: {message}")

    def sibling(self, reference: str) -> UserFile:
        """The file that this one names; a relative path starts at this file's folder."""
        path = reference.replace("\\", "/")
        if not PureWindowsPath(path).drive:
            path = posixpath.join(posixpath.dirname(self.name), path)
        return self.files.open(path)


def open_file(file: PathLike | UserFile) -> UserFile:
    """Read a user's file, refusing one that is missing, empty or over `MAX_FILE_BYTES`."""
    return file if isinstance(file, UserFile) else Files().open(file)


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name a file in it")
        size = path.stat().st_size
        too_large = size > MAX_FILE_BYTES
        with path.open("rb") as stream:
            # A pipe or a device states no size.
            content = b"" if too_large else stream.read(size or MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Close any program that has it open"
        ) from None
    if too_large or len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_FILE_BYTES >> 20} MiB. Export less data")
    if not content.strip():
        raise InputError(f"{path}: the file is empty")
    return content
