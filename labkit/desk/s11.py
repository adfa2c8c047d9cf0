"""Match, impedance and bandwidth of a saved sweep, and its conversion to other formats."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from labkit.analysis.match import extend_port, fit_delay, match_figures, renormalize
from labkit.analysis.resonance import impedance_q_curve
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.pattern import Curve
from labkit.data.result import Figure, Result
from labkit.data.units import display_unit, format_quantity
from labkit.desk.sweep_files import check_new, naming, within
from labkit.formats.sweeps import Sweep, read_sweep
from labkit.formats.writers import write_csv, write_touchstone, write_xlsx


def analyse_s11(
    file: PathLike | UserFile,
    *,
    at_hz: float | None = None,
    limit_db: float = 10.0,
    from_hz: float | None = None,
    to_hz: float | None = None,
    delay_s: float | Literal["fit"] | None = None,
    loss_db: float = 0.0,
    z0_ohm: float | None = None,
    parameter: str | None = None,
    phase: PathLike | UserFile | None = None,
    frequency_unit: str | None = None,
    form: str | None = None,
    columns: str | Sequence[str | int] = (),
    trace: int | None = None,
    touchstone: PathLike | None = None,
    csv: PathLike | None = None,
    xlsx: PathLike | None = None,
) -> Result:
    """Return loss, VSWR and impedance at the best match or at `at_hz`, and the band around it.

    The band is where the return loss is over `limit_db`. `delay_s` and `loss_db`, both one way,
    move the reference plane down a line; then `z0_ohm` renormalises. `parameter` to `trace` are as
    in `read_sweep`. `touchstone`, `csv` and `xlsx` name new files for the corrected sweep, which
    is also `data["sweep"]`.
    """
    check_new(touchstone, csv, xlsx)
    file = open_file(file)
    sweep = read_sweep(
        file, parameter=parameter, phase=phase, frequency_unit=frequency_unit, form=form,
        columns=columns, trace=trace,
    )  # fmt: skip
    with naming(file):
        if sweep.is_transmission:
            raise InputError(f"{sweep.parameter} is a transmission; the match needs a reflection")
        sweep, figures = _corrected(within(sweep, from_hz, to_hz), delay_s, loss_db, z0_ohm)
        result = match_figures(
            sweep.frequencies_hz, sweep.values, reference_ohm=sweep.reference_ohm,
            has_phase=sweep.has_phase, at_hz=at_hz, limit_db=limit_db,
        )  # fmt: skip
    result.title = file.name
    result.figures |= figures
    result.notes[:0] = sweep.notes
    result.warnings[:0] = sweep.warnings
    if not sweep.parameter:
        result.notes.append("the file names no parameter; it is taken as S11")
    result.data["sweep"] = sweep = replace(sweep, parameter=sweep.parameter or "S11")
    if sweep.has_phase:
        _add_impedance_q(result, sweep)
    if touchstone:
        write_touchstone(sweep, touchstone)
    if csv:
        write_csv(_table(sweep, result), csv)
    if xlsx:
        write_xlsx(_table(sweep, result), xlsx)
    result.notes += [f"sweep written to {path}" for path in (touchstone, csv, xlsx) if path]
    return result


def _corrected(
    sweep: Sweep, delay_s: float | Literal["fit"] | None, loss_db: float, z0_ohm: float | None
) -> tuple[Sweep, dict[str, Figure]]:
    grid_hz, values, found = sweep.frequencies_hz, sweep.values, Result()
    renormalises = z0_ohm not in (None, sweep.reference_ohm)
    if not sweep.has_phase and (delay_s is not None or renormalises):
        raise InputError("--delay and --z0 need phase. Save the sweep with it, or add --phase FILE")
    if not 0 <= loss_db <= 100:
        raise InputError("the line's loss must be from 0 to 100 dB")
    if delay_s == "fit":
        found = fit_delay(grid_hz, values)
    elif delay_s is not None:
        if not abs(delay_s) < 1:
            raise InputError("the line's delay must be under 1 s")
        found.figures["delay"] = Figure(delay_s, unit="s")
    if delay := found.figures.get("delay"):
        values = extend_port(grid_hz, values, delay.value or 0.0)
        found.notes.append(f"port extended by {format_quantity(delay.value or 0, 's')}, one way")
    if loss_db:
        values = values * 10 ** (loss_db / 10)
        found.notes.append(f"a line loss of {loss_db:g} dB each way was removed")
    if z0_ohm is not None and renormalises:
        values = renormalize(values, sweep.reference_ohm, z0_ohm)
        found.notes.append(f"renormalised from {sweep.reference_ohm:g} to {z0_ohm:g} ohm")
    notes, warnings = sweep.notes + found.notes, sweep.warnings + found.warnings
    sweep = replace(sweep, values=values, reference_ohm=z0_ohm or sweep.reference_ohm)
    return replace(sweep, notes=notes, warnings=warnings), found.figures


def _add_impedance_q(result: Result, sweep: Sweep) -> None:
    grid_hz, q = sweep.frequencies_hz, impedance_q_curve(sweep.frequencies_hz, sweep.values)
    if not np.isfinite(q).any():
        return
    here = float(np.interp(result.figures["frequency"].value or 0.0, grid_hz, q))
    result.data["q_impedance"] = Curve("frequency", "Hz", grid_hz, "q_impedance", "", q)
    if np.isfinite(here):
        result.figures["q_impedance"] = Figure(here)
        result.notes.append("q_impedance is the Yaghjian-Best Q here, any feed line included")
    scale, unit = display_unit(grid_hz[-1], "Hz")
    limits = (0.0, min(3 * float(np.nanmedian(q)), 1.1 * float(np.nanmax(q))) or 1.0)
    series = [Series("", grid_hz / scale, q)]
    result.charts.append(Chart("xy", "Yaghjian-Best Q", series, f"Frequency, {unit}", "Q", limits))


def _table(sweep: Sweep, result: Result) -> Table:
    table, size = sweep.to_table(), np.abs(sweep.values)
    with np.errstate(all="ignore"):
        added = {"VSWR": np.where(size < 1, (1 + size) / (1 - size), np.nan)}
        if sweep.has_phase:
            z = sweep.reference_ohm * (1 + sweep.values) / (1 - sweep.values)
            added |= {"Resistance (ohm)": z.real, "Reactance (ohm)": z.imag}
    if "q_impedance" in result.data:
        added["Q (Yaghjian-Best)"] = result.data["q_impedance"].y
    rows = np.column_stack([np.array(table.rows), *added.values()])
    rows[~np.isfinite(rows)] = np.nan
    return Table(table.title, [*table.columns, *added], rows.tolist())
