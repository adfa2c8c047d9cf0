"""An antenna's loss from its receiver's signal-to-noise log and a reference's."""

from labkit.analysis.gnss_snr import SnrLog, snr_loss
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.result import Result
from labkit.formats.snr_log import read_snr_log


def analyse_snr(
    file: PathLike | UserFile,
    reference: PathLike | UserFile,
    *,
    column: str | None = None,
    elevation_column: str | None = None,
    signal: str | None = None,
    lowest_elevation_deg: float = 10.0,
    bin_deg: int = 5,
) -> Result:
    """The figures of `snr_loss` from two receivers' logs, saved as tables."""
    files = [open_file(file), open_file(reference)]
    tables = [
        read_snr_log(one, column=column, elevation_column=elevation_column, signal=signal)
        for one in files
    ]
    log, other = (SnrLog(table.elevation_deg, table.snr_db, table.satellites) for table in tables)
    try:
        result = snr_loss(log, other, lowest_elevation_deg=lowest_elevation_deg, bin_deg=bin_deg)
    except InputError as error:
        raise files[0].error(str(error)) from None
    result.title = files[0].name
    result.notes[:0] = [note for table in tables for note in table.notes]
    return result
