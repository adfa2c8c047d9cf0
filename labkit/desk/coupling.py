"""The coupling of an antenna-filter's two resonators, from a saved S11 sweep."""

from dataclasses import replace

from labkit.analysis.dips import coupling_from_dips
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.result import Result
from labkit.formats.sweeps import read_sweep


def analyse_coupling(
    file: PathLike | UserFile,
    *,
    parameter: str | None = None,
    frequency_unit: str | None = None,
    form: str | None = None,
) -> Result:
    """`coupling`, the centre `frequency` and both dips. The options are those of `read_sweep`."""
    file = open_file(file)
    sweep = read_sweep(file, parameter=parameter, frequency_unit=frequency_unit, form=form)
    if sweep.is_transmission:
        raise file.error(f"{sweep.parameter} is a transmission. Give a reflection, such as S11")
    try:
        result = coupling_from_dips(sweep.frequencies_hz, sweep.values)
    except InputError as error:
        raise file.error(str(error)) from None
    return replace(
        result,
        title=file.name,
        notes=list(dict.fromkeys(file.notes + sweep.notes)),
        warnings=sweep.warnings + result.warnings,
    )
