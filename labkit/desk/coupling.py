"""The coupling of an antenna-filter's two resonators, from a saved S11 sweep."""

from collections.abc import Sequence
from dataclasses import replace

from labkit.analysis.dips import coupling_from_dips
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.result import Result
from labkit.desk.sweep_files import naming, within
from labkit.formats.sweeps import read_sweep


def analyse_coupling(
    file: PathLike | UserFile,
    *,
    from_hz: float | None = None,
    to_hz: float | None = None,
    parameter: str | None = None,
    trace: int | None = None,
    frequency_unit: str | None = None,
    form: str | None = None,
    columns: str | Sequence[str | int] = (),
) -> Result:
    """`coupling`, the centre `frequency` and both dips, between `from_hz` and `to_hz`.

    The other options are those of `read_sweep`.
    """
    file = open_file(file)
    sweep = read_sweep(
        file,
        parameter=parameter,
        trace=trace,
        frequency_unit=frequency_unit,
        form=form,
        columns=columns,
    )
    if sweep.is_transmission:
        raise file.error(f"{sweep.parameter} is a transmission. Give a reflection, such as S11")
    with naming(file):
        sweep = within(sweep, from_hz, to_hz)
        result = coupling_from_dips(sweep.frequencies_hz, sweep.values)
    return replace(
        result,
        title=file.name,
        notes=list(dict.fromkeys(file.notes + sweep.notes + result.notes)),
        warnings=sweep.warnings + result.warnings,
    )
