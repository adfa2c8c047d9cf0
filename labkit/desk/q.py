"""Resonance and Q of a saved sweep."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from labkit.analysis.resonance import Kind, Regime, chu_figures, fit_q, shield_efficiency
from labkit.data.charts import Table
from labkit.data.errors import InputError
from labkit.data.files import PathLike, UserFile, open_file
from labkit.data.result import Result
from labkit.desk.sweep_files import check_new, naming, within
from labkit.formats.sweeps import Sweep
from labkit.formats.sweeps.read import pick_sweep, read_sweeps
from labkit.formats.writers import write_csv

# Unasked, S21 is used only if it shows a clean resonance: an idle port's leakage has bumps too.
_CLEAR_RESIDUAL = 0.02


def analyse_q(
    file: PathLike | UserFile,
    *,
    kind: Kind | None = None,
    coupling: Regime | None = None,
    thru: float | None = None,
    at_terminals: bool = False,
    from_hz: float | None = None,
    to_hz: float | None = None,
    shielded: PathLike | UserFile | None = None,
    shielded_coupling: Regime | None = None,
    radius_m: float | None = None,
    parameter: str | None = None,
    phase: PathLike | UserFile | None = None,
    shielded_phase: PathLike | UserFile | None = None,
    frequency_unit: str | None = None,
    form: str | None = None,
    columns: str | Sequence[str | int] = (),
    trace: int | None = None,
    csv: PathLike | None = None,
) -> Result:
    """Frequency, loaded and unloaded Q and coupling of each resonance in a sweep file.

    `kind` is inferred if not given. `coupling` picks between the two answers of a sweep without
    phase, and `thru` is |S21| of a through. `shielded`, the same antenna's sweep in a metal shield,
    adds efficiency; `radius_m`, of the sphere around it, the ratio to Chu's limit. `parameter` to
    `trace` are as in `read_sweep`, and `at_terminals` as in `fit_q`. `csv` names a new file for
    Yaghjian-Best Q against frequency.
    """
    check_new(csv)
    if shielded is None and (shielded_coupling or shielded_phase):
        raise InputError("name the shielded sweep too, with --shielded FILE")
    job = _Job(
        kind, thru, at_terminals, from_hz, to_hz, parameter, frequency_unit, form, columns, trace
    )
    file = open_file(file)
    result = job.fit(file, phase, coupling)
    if shielded is not None:
        closed = job.fit(open_file(shielded), shielded_phase, shielded_coupling)
        with naming(file):
            _merge(result, shield_efficiency(result, _same_mode(closed, result)))
        result.warnings += [f"{closed.title}: {warning}" for warning in closed.warnings]
        result.notes += [f"shielded: {note}" for note in closed.notes]
        result.charts += [replace(closed.charts[0], title="Q fit, shielded")]
    if radius_m is not None:
        _merge(result, chu_figures(result, radius_m))
    if csv:
        write_csv(_q_table(file, result), csv)
        result.notes.append(f"Q against frequency written to {csv}")
    return result


@dataclass(frozen=True)
class _Job:
    """The choices that the open and the shielded sweep share."""

    kind: Kind | None
    thru: float | None
    at_terminals: bool
    from_hz: float | None
    to_hz: float | None
    parameter: str | None
    frequency_unit: str | None
    form: str | None
    columns: str | Sequence[str | int]
    trace: int | None

    def fit(
        self, file: UserFile, phase: PathLike | UserFile | None, regime: Regime | None
    ) -> Result:
        unit = self.frequency_unit
        sweeps = read_sweeps(file, frequency_unit=unit, form=self.form, columns=self.columns)

        def fit_one(parameter: str | None) -> Result:
            sweep = pick_sweep(file, sweeps, parameter, self.trace, phase, unit)
            with naming(file):
                result = self.fit_sweep(within(sweep, self.from_hz, self.to_hz), regime)
            return replace(result, title=file.name)

        through = next((sweep for sweep in sweeps if sweep.is_transmission), None)
        if self.parameter or through is None or self.kind == "reflection":
            return fit_one(self.parameter)
        if self.kind or all(sweep.is_transmission for sweep in sweeps):
            return fit_one(through.parameter)
        try:
            reflected: Result | InputError = fit_one(None)
        except InputError as error:
            reflected = error
        if isinstance(reflected, InputError) or _passes_through(reflected, through):
            with suppress(InputError):
                result = fit_one(through.parameter)
                if _residual(result) < _CLEAR_RESIDUAL:
                    note = f"{through.parameter} was read; --parameter chooses another"
                    return replace(result, notes=[note, *result.notes])
        if isinstance(reflected, InputError):
            raise InputError(f"{reflected}. For a two-port resonator, give --parameter S21")
        return reflected

    def fit_sweep(self, sweep: Sweep, regime: Regime | None) -> Result:
        notes = [note for note in sweep.notes if "reference impedance" not in note]
        kind = self.kind or _infer_kind(sweep, notes)
        if self.thru is not None and kind != "transmission":
            raise InputError(f"--thru is for a transmission resonator, and this is read as {kind}")
        thru = self.thru
        if thru is None:
            thru = _stated_thru(sweep, notes) if kind == "transmission" else 1.0
        fit = partial(
            fit_q, sweep.frequencies_hz, kind=kind, has_phase=sweep.has_phase, regime=regime,
            thru=thru, at_terminals=self.at_terminals,
        )  # fmt: skip
        try:
            result = fit(sweep.values)
        except InputError as error:
            raise InputError(f"{error}{'' if self.kind else _other_kind(sweep, kind)}") from None
        if sweep.has_phase and result.warnings:
            with suppress(InputError):
                result = _with_better_phase(result, fit(sweep.values.conj()))
        found = result.figures["coupling"].value
        if regime and sweep.has_phase and found and (found > 1) != (regime == "over"):
            result.warnings.append(f"the phase shows that it is not {regime}coupled, as was given")
        result.notes[:0] = notes
        result.warnings[:0] = sweep.warnings
        result.extra = {"kind": kind, "points": len(sweep.values)}
        return result


def _infer_kind(sweep: Sweep, notes: list[str]) -> Kind:
    if sweep.parameter and not sweep.is_transmission:
        return "reflection"
    size = np.abs(sweep.values)
    low_end, high_end = sorted(size[[0, -1]])
    stands_out = size.max() > max(1.1 * high_end, 1.15 * np.median(size))
    peaked = stands_out and size.max() - high_end > low_end - size.min()
    kind: Kind = "transmission" if peaked else "notch" if sweep.parameter else "reflection"
    subject = sweep.parameter or "the file names no parameter, and it"
    notes.append(f"{subject} has {'a' if peaked else 'no'} peak: read as {kind}; see --kind")
    return kind


def _other_kind(sweep: Sweep, tried: Kind) -> str:
    """Advice for a refusal. A one-port file or plain columns may well hold S21."""
    kinds: tuple[Kind, ...] = ("transmission",) if sweep.parameter else ("notch", "transmission")
    for kind in (kind for kind in kinds if kind != tried):
        with suppress(InputError):
            found = fit_q(sweep.frequencies_hz, sweep.values, kind=kind, has_phase=sweep.has_phase)
            if _residual(found) < 3 * _CLEAR_RESIDUAL and (kind == "notch" or not found.warnings):
                return f". If it is S21 of a {kind} resonator, which fits, give --kind {kind}"
    return ""


def _with_better_phase(plain: Result, mirrored: Result) -> Result:
    """Some programs use exp(-jωt), in which a resonance's circle runs the other way round."""
    if _residual(mirrored) > min(_residual(plain) / 2, _CLEAR_RESIDUAL) or mirrored.warnings:
        return plain
    mirrored.warnings.append("the phase runs backwards, as with exp(-jωt), so its sign was changed")
    return mirrored


def _residual(result: Result) -> float:
    return result.figures["fit_residual"].value or 0.0


def _stated_thru(sweep: Sweep, notes: list[str]) -> float:
    """NPL's files give the level of the through in a comment."""
    if found := re.search(r"\bthru mag\.? *(\d?\.\d+)\b(?! *dB)", "\n".join(sweep.comments), re.I):
        notes.append(f"the level of the through, {found[1]}, is from the file's comment")
        return float(found[1])
    notes.append("the level of a through is taken as 1; if uncalibrated, give --thru")
    return 1.0


def _passes_through(reflected: Result, through: Sweep) -> bool:
    """In a two-port resonator S21 is about as large as S11's circle; between antennas, far less."""
    figures = reflected.figures
    coupling = (figures.get("coupling_undercoupled") or figures["coupling"]).value or 1.0
    order = np.argsort(through.frequencies_hz)
    centre_hz = figures["frequency"].value or 0.0
    level = np.interp(centre_hz, through.frequencies_hz[order], np.abs(through.values[order]))
    # A notch passes little at resonance and nearly all beside it.
    return bool(level > 0.5 * coupling / (1 + coupling) or np.median(np.abs(through.values)) > 0.5)


def _same_mode(closed: Result, radiating: Result) -> Result:
    """A shield has resonances of its own; the antenna's is the nearest to the open one."""
    open_hz = radiating.figures["frequency"].value or 0.0
    modes = closed.results or [closed]
    nearest = min(modes, key=lambda mode: abs((mode.figures["frequency"].value or 0.0) - open_hz))
    if closed.results:
        closed.warnings += [text for text in nearest.warnings if text not in closed.warnings]
        closed.notes.append(f"the resonance at {nearest.figures['frequency']} is the one used")
    return nearest


def _merge(result: Result, added: Result) -> None:
    result.figures |= added.figures
    result.warnings += added.warnings
    result.notes += added.notes


def _q_table(file: UserFile, result: Result) -> Table:
    curves = [mode.data.get("q_impedance") for mode in result.results or [result]]
    rows = [row for c in curves if c for row in np.column_stack([c.x, c.y]).tolist()]
    if not rows:
        raise file.error("Q against frequency needs a reflection with phase, and more points")
    return Table("Q", ["Frequency (Hz)", "Q (Yaghjian-Best)"], rows)
