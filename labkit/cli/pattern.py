"""`labkit pattern`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from labkit.cli.output import JsonOption, PlotOption, finish_each
from labkit.data.errors import InputError
from labkit.data.result import Result
from labkit.data.units import parse_quantity, split_quantity


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def angle_deg(text: str) -> float:
    """An angle on the command line, where degrees need no unit."""
    parts = split_quantity(text)
    return parts[0] if parts and not parts[1] else parse_quantity(text, "deg")


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Pattern files.")],
    frequency: Annotated[
        str | None, _option("F", 'Pick a frequency, or state the file\'s: "2.4 GHz".')
    ] = None,
    cut: Annotated[
        str | None, _option("WHICH", "Take a cut (phi=90, theta=90), or pick one by its label.")
    ] = None,
    component: Annotated[
        str | None, _option("NAME", "total, co, cross, theta, phi, rhcp or lhcp.")
    ] = None,
    column: Annotated[
        list[str] | None, _option("NAME|N", "The column of levels; may be repeated.")
    ] = None,
    angle_column: Annotated[str | None, _option("NAME|N", "The column of angles.")] = None,
    columns: Annotated[
        str | None, _option("X,Y", "The columns of the angles and the levels, by name or from 1.")
    ] = None,
    headings: Annotated[
        str | None, _option("LIST", 'Names for all the columns: "theta,phi,level dB".')
    ] = None,
    scale: Annotated[str | None, _option("KIND", "Levels are db, field or power.")] = None,
    angle_unit: Annotated[str | None, _option("UNIT", "Angles are in deg or rad.")] = None,
    frequency_unit: Annotated[
        str | None, _option("UNIT", "Frequencies are in Hz, kHz, MHz or GHz.")
    ] = None,
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet.")] = None,
    ground: Annotated[
        bool, typer.Option("--ground", help="Nothing radiates below the horizon.")
    ] = False,
    cone: Annotated[
        str | None, _option("DEG", "Half-angle of the phase centre's fit; 80 by default.")
    ] = None,
    gnss: Annotated[
        bool, typer.Option("--gnss", help="Add both hands, the down/up ratio and multipath.")
    ] = False,
    down_polarization: Annotated[
        str, _option("NAME", "With --gnss: total, rhcp or lhcp below the horizon.")
    ] = "total",
    lowest_elevation: Annotated[str, _option("DEG", "With --gnss: the elevation mask.")] = "10",
    ground_reflection: Annotated[
        float, _option("RATIO", "With --gnss: the field that the ground reflects.")
    ] = 1.0,
    csv: Annotated[Path | None, _option("FILE", "Write the patterns as CSV.")] = None,
    xlsx: Annotated[Path | None, _option("FILE", "Write the patterns as a workbook.")] = None,
    msi: Annotated[Path | None, _option("FILE", "Write an MSI (Planet) file.")] = None,
    msi_vertical: Annotated[
        Path | None, _option("FILE", "The vertical cut, where FILE is the horizontal one.")
    ] = None,
    msi_gain: Annotated[str | None, _option("G", 'The peak gain to write: "8.2 dBi".')] = None,
    antex: Annotated[Path | None, _option("FILE", "Write the phase centre as ANTEX.")] = None,
    antex_name: Annotated[str, _option("NAME", "The antenna's type in that file.")] = "ANTENNA",
    antex_north: Annotated[str, _option("DEG", "The phi of north in that file.")] = "90",
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> int:
    """Figures of a cut or a sphere: peak, beamwidth, directivity, polarisation, phase centre.

    Reads tables (CSV, TSV, xlsx), MSI, CST, HFSS, FEKO, GRASP and NEC-2 files.
    """
    from labkit.desk.pattern import analyse_pattern, save_pattern

    if (csv or xlsx or msi or antex) and len(files) > 1:
        raise InputError("--csv, --xlsx, --msi and --antex take one pattern file at a time")
    lowest_deg, north_deg = angle_deg(lowest_elevation), angle_deg(antex_north)
    for needed, given, flags in (
        (gnss, (down_polarization, lowest_deg, ground_reflection) != ("total", 10, 1), "--gnss"),
        (msi, msi_vertical or msi_gain, "--msi"),
        (antex, (antex_name, north_deg) != ("ANTENNA", 90), "--antex"),
    ):
        if given and not needed:
            raise InputError(f"an option was given that works only with {flags}. Add that")
    cone_deg = None if cone is None else angle_deg(cone)
    gain_dbi = None if msi_gain is None else parse_quantity(msi_gain, "dBi")
    reading: dict[str, Any] = {
        "column": column,
        "angle_column": angle_column,
        "columns": columns or (),
        "headings": headings and [heading.strip() for heading in headings.split(",")],
        "scale": scale,
        "angle_unit": angle_unit,
        "frequency_unit": frequency_unit,
        "frequency_hz": None if frequency is None else parse_quantity(frequency, "Hz"),
        "sheet": sheet,
    }

    def analyse(file: Path) -> Result:
        result = analyse_pattern(
            file,
            cut=cut,
            component=component,
            ground=ground,
            cone_deg=cone_deg,
            gnss=gnss or bool(antex),
            down_polarization=down_polarization,
            lowest_elevation_deg=lowest_deg,
            ground_reflection=ground_reflection,
            **reading,
        )
        vertical = None
        if msi_vertical:
            vertical = analyse_pattern(msi_vertical, component=component, **reading)
        save_pattern(
            result,
            csv=csv,
            xlsx=xlsx,
            msi=msi,
            msi_vertical=vertical,
            msi_gain_dbi=gain_dbi,
            antex=antex,
            antex_name=antex_name,
            north_phi_deg=north_deg,
            cone_deg=cone_deg,
        )
        return result

    return finish_each(files, analyse, as_json=as_json, plot=plot)
