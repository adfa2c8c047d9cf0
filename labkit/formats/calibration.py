"""Reads the raw standards in a NanoVNA-Saver `.cal` file."""

import re

import numpy as np

from labkit.data.arrays import Complexes, Floats
from labkit.data.files import UserFile
from labkit.formats.tables import read_table


def is_saver_calibration(file: UserFile) -> bool:
    return bool(re.search(r"ShortR\W+ShortI\W+OpenR\W+OpenI\W+LoadR\W+LoadI", file.text))


def read_saver_calibration(file: UserFile) -> tuple[Floats, dict[str, Complexes]]:
    """The frequencies, and "short", "open", "load" and perhaps "through".

    The heading names every column that the program can write, whatever the rows hold.
    """
    table = read_table(file)
    width = table.values.shape[1]
    if width not in (7, 9, 11, 13):
        raise table.error(f"a row has {width} numbers, where NanoVNA-Saver writes 7 to 13", 0)
    frequencies_hz, *parts = table.columns(*range(min(width, 9)))
    if (wrong := np.diff(frequencies_hz, prepend=0) <= 0).any():
        raise table.error("the frequencies must rise", int(np.argmax(wrong)))
    if (wrong := np.abs(parts).max(axis=0) > 1e12).any():
        raise table.error("a value is too large for an S-parameter", int(np.argmax(wrong)))
    sweeps = (
        real + 1j * imaginary for real, imaginary in zip(parts[::2], parts[1::2], strict=True)
    )
    return frequencies_hz, dict(zip(("short", "open", "load", "through"), sweeps, strict=False))
