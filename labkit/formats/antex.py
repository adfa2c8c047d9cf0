"""Writes a receiver antenna's phase centre as ANTEX 1.4 (Rothacher and Schmid)."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labkit.data.arrays import Floats
from labkit.data.errors import InputError
from labkit.data.files import PathLike
from labkit.formats.writers import new_file

CARRIERS_MHZ = {
    "G01": 1575.42, "G02": 1227.6, "G05": 1176.45,
    "R01": 1602.0, "R02": 1246.0, "R04": 1600.995, "R06": 1248.06,
    "E01": 1575.42, "E05": 1176.45, "E06": 1278.75, "E07": 1207.14, "E08": 1191.795,
    "C01": 1575.42, "C02": 1561.098, "C05": 1176.45, "C06": 1268.52, "C07": 1207.14,
    "C08": 1191.795, "J01": 1575.42, "J02": 1227.6, "J05": 1176.45, "J06": 1278.75,
    "S01": 1575.42, "S05": 1176.45, "I05": 1176.45, "I09": 2492.028,
}  # fmt: skip
# A pattern stands for a carrier that is this near, as a share of the frequency.
CARRIER_TOLERANCE = 0.01
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


@dataclass(frozen=True)
class AntexFrequency:
    """`variation_m[zenith angle, azimuth]` is extra path, in even steps from 0 of both.

    The azimuth runs from north through east, and stops a step short of 360 deg.
    """

    code: str
    north_east_up_m: Sequence[float]
    variation_m: Floats


def nearest_to_carriers(frequencies_hz: Sequence[float]) -> dict[str, int]:
    """For each carrier's code, the index of the frequency that can stand for it, if one can."""
    nearest = {}
    for code, megahertz in CARRIERS_MHZ.items():
        apart = np.abs(np.asarray(frequencies_hz) / (1e6 * megahertz) - 1)
        if apart.min(initial=1) <= CARRIER_TOLERANCE:
            nearest[code] = int(apart.argmin())
    return nearest


def write_antex(
    frequencies: Sequence[AntexFrequency],
    path: PathLike,
    *,
    antenna: str,
    date: datetime.date,
    comments: Sequence[str] = (),
) -> None:
    """`antenna` is a type of up to 15 characters, which a 4-letter radome code may follow."""
    kind, radome = [*antenna.upper().split(), "NONE", ""][:2]
    plain = antenna.isascii() and antenna.isprintable() and 0 < len(antenna.split()) <= 2
    if not plain or len(kind) > 15 or len(radome) != 4:
        raise InputError(
            f"{antenna!r} is no ANTEX name. Give up to 15 Latin letters or digits, and a "
            "4-letter radome code after a space if there is one"
        )
    zeniths, azimuths = frequencies[0].variation_m.shape
    step_deg = 360 / azimuths
    month = _MONTHS.split()[date.month - 1]
    lines = [
        _record(f"{1.4:8.1f}{'':12}M", "ANTEX VERSION / SYST"),
        _record("A", "PCV TYPE / REFANT"),
        _record("", "END OF HEADER"),
        _record("", "START OF ANTENNA"),
        _record(f"{kind:16}{radome}", "TYPE / SERIAL NO"),
        _record(
            f"{'CHAMBER':20}{'labkit':20}{1:6}{'':4}{date:%d}-{month}-{date:%y}",
            "METH / BY / # / DATE",
        ),
        _record(f"  {step_deg:6.1f}", "DAZI"),
        _record(f"  {0:6.1f}{(zeniths - 1) * step_deg:6.1f}{step_deg:6.1f}", "ZEN1 / ZEN2 / DZEN"),
        _record(f"{len(frequencies):6}", "# OF FREQUENCIES"),
        *(_record(" ".join(comment.split())[:60], "COMMENT") for comment in comments),
    ]
    for frequency in frequencies:
        offset_mm, by_azimuth_mm = (
            1e3 * np.asarray(frequency.north_east_up_m),
            1e3 * frequency.variation_m.T,
        )
        if not (np.all(np.abs(by_azimuth_mm) < 999) and np.all(np.abs(offset_mm) < 99_999)):
            raise InputError(f"{path}: the values of {frequency.code} do not fit ANTEX's columns")
        lines += [
            _record(f"   {frequency.code}", "START OF FREQUENCY"),
            _record("".join(f"{value:z10.2f}" for value in offset_mm), "NORTH / EAST / UP"),
            "   NOAZI" + _row(by_azimuth_mm.mean(axis=0)),
            *(
                f"{n * step_deg:8.1f}{_row(by_azimuth_mm[n % azimuths])}"
                for n in range(azimuths + 1)
            ),
            _record(f"   {frequency.code}", "END OF FREQUENCY"),
        ]
    lines.append(_record("", "END OF ANTENNA"))
    with new_file(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", "ascii", "replace", "\n")


def _record(content: str, label: str) -> str:
    return f"{content:60}{label:20}"


def _row(values_mm: Floats) -> str:
    return "".join(f"{value:z8.2f}" for value in values_mm)
