"""`labkit gain`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from labkit.cli.output import JsonOption, PlotOption, finish, finish_each
from labkit.data.errors import InputError
from labkit.data.result import Result
from labkit.data.units import parse_quantity, split_quantity


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="S21 sweeps, or tables of frequency, N1 and N2."),
    ] = None,
    distance: Annotated[str | None, _option("LENGTH", 'Between the antennas, as "3 m".')] = None,
    through: Annotated[Path | None, _option("FILE", "S21 of the two cables joined.")] = None,
    probe_gain: Annotated[
        str | None, _option("GAIN", 'Of the facing antenna: "15 dBi", or a table\'s file.')
    ] = None,
    probe_aperture: Annotated[
        tuple[str, str] | None, _option("WIDTH HEIGHT", "Estimate a facing horn's gain from these.")
    ] = None,
    reference: Annotated[
        Path | None, _option("FILE", "Gain transfer: S21 with the reference antenna in its place.")
    ] = None,
    reference_gain: Annotated[str | None, _option("GAIN", "Its gain, or a table's file.")] = None,
    reference_distance: Annotated[str | None, _option("LENGTH", "If not --distance.")] = None,
    ac: Annotated[
        Path | None, _option("FILE", "Three antennas, FILE being A to B: S21 from A to C.", "--ac")
    ] = None,
    bc: Annotated[Path | None, _option("FILE", "And S21 from B to C.", "--bc")] = None,
    repeat: Annotated[
        list[Path] | None, _option("FILE", "A further sweep like FILE, to average in dB.")
    ] = None,
    orthogonal: Annotated[
        list[Path] | None, _option("FILE", "Circular gain: S21 with the probe turned by 90 deg.")
    ] = None,
    n1: Annotated[
        str | None, _option("DB", "The attenuator's setting with the path.", "--n1")
    ] = None,
    n2: Annotated[
        str | None, _option("DB", "And with the through, for that reading.", "--n2")
    ] = None,
    n1_orthogonal: Annotated[
        str | None, _option("DB", "Circular gain: N1 with the probe turned by 90 deg.")
    ] = None,
    s11: Annotated[
        Path | None, _option("FILE", "The antenna's S11, to give gain too.", "--s11")
    ] = None,
    vswr: Annotated[float | None, _option("X", "The antenna's VSWR, in place of --s11.")] = None,
    frequency: Annotated[str | None, _option("FREQ", 'Of the figures, as "2.4 GHz".')] = None,
    gate: Annotated[str | None, _option("TIME", 'The span of a time gate, as "20 ns".')] = None,
    size: Annotated[
        str | None, _option("LENGTH", "Of the larger antenna, for the far field.")
    ] = None,
    bench: Annotated[Path | None, _option("BENCH", "Take its [uncertainty].", "--bench")] = None,
    parameter: Annotated[str | None, _option("NAME", "The transmission, if not S21.")] = None,
    frequency_unit: Annotated[str | None, _option("UNIT", "Where files give none.")] = None,
    form: Annotated[
        str | None, _option("KIND", "What plain columns hold, such as db or ri.")
    ] = None,
    columns: Annotated[str, _option("F,A[,B]", "The frequency's and the values' columns.")] = "",
    csv: Annotated[Path | None, _option("FILE", "Write the gain at every frequency.")] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """Gain from saved sweeps or attenuator readings.

    With only --distance, the two antennas are taken as identical.
    """
    from labkit.desk.gain import GainSetup, analyse_gain, gain_from_attenuator

    uncertainty = None
    if bench is not None:
        from labkit.data.files import open_file
        from labkit.runs.bench import load_site

        uncertainty = load_site(open_file(bench)).uncertainty
    setup = GainSetup(
        distance_m=_quantity(distance, "m"),
        probe_gain=_gain(probe_gain),
        probe_aperture_m=probe_aperture
        and (parse_quantity(probe_aperture[0], "m"), parse_quantity(probe_aperture[1], "m")),
        reference_gain=_gain(reference_gain),
        reference_distance_m=_quantity(reference_distance, "m"),
        s11=s11,
        vswr=vswr,
        size_m=_quantity(size, "m"),
        uncertainty=uncertainty,
    )
    frequency_hz = _quantity(frequency, "Hz")
    if not files:
        if n1 is None or n2 is None or frequency_hz is None:
            raise InputError("name a sweep's file, or give --n1, --n2 and --frequency")
        if through or reference or ac or bc or repeat or orthogonal or gate or csv or plot:
            raise InputError("further sweeps, --gate, --csv and --plot need a FILE, not --n1")
        turned_db = None if n1_orthogonal is None else _decibels(n1_orthogonal)
        result = gain_from_attenuator(
            frequency_hz, _decibels(n1), _decibels(n2), setup, orthogonal_db=turned_db
        )
        return finish(result, as_json=as_json)
    if n1 or n2 or n1_orthogonal:
        raise InputError("give a FILE or the attenuator's settings, not both")
    if (ac is None) != (bc is None):
        raise InputError("the three-antenna method needs both --ac and --bc")
    if len(files) > 1 and (ac or repeat or orthogonal or csv or s11):
        raise InputError("--ac, --repeat, --orthogonal, --s11 and --csv take one FILE at a time")
    gate_s = _quantity(gate, "s")

    def analyse(file: Path) -> Result:
        return analyse_gain(
            file,
            setup,
            through=through,
            reference=reference,
            three_antenna=(ac, bc) if ac and bc else None,
            repeats=repeat or (),
            orthogonal=orthogonal or (),
            frequency_hz=frequency_hz,
            gate_s=gate_s,
            parameter=parameter,
            frequency_unit=frequency_unit,
            form=form,
            columns=columns,
            csv=csv,
        )

    return finish_each(files, analyse, as_json=as_json, plot=plot)


def _quantity(text: str | None, unit: str) -> float | None:
    return None if text is None else parse_quantity(text, unit)


def _decibels(text: str) -> float:
    parts = split_quantity(text)
    return parts[0] if parts and not parts[1] else parse_quantity(text, "dB")


def _gain(text: str | None) -> float | Path | None:
    """A gain in dBi, or the file of a table."""
    if text is None or Path(text).is_file() or split_quantity(text) is None:
        return None if text is None else Path(text)
    return parse_quantity(text, "dBi")
