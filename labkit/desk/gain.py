"""`labkit gain`: gain from saved sweeps or from attenuator readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labkit.analysis.budget import vswr_to_reflection
from labkit.analysis.gain import (
    ANTENNA,
    TWIN,
    Known,
    Level,
    Link,
    Match,
    add_polarizations,
    solve_gain,
)
from labkit.analysis.gain_sweep import Gate, Trace
from labkit.data.arrays import LIGHT_SPEED_M_S, Floats, power_db
from labkit.data.charts import Table
from labkit.data.errors import InputError
from labkit.data.files import PathLike, open_file
from labkit.data.pattern import Curve
from labkit.data.result import Result
from labkit.desk.gain_files import File, GainFiles, common_grid, trace_on
from labkit.formats.sweeps import Sweep
from labkit.formats.writers import write_csv
from labkit.roles.station import UncertaintySettings

# The usual aperture efficiency of a horn, and how far a real one's gain strays from that.
_HORN_EFFICIENCY, _HORN_RULE_U_DB = 0.65, 0.6
_ATTENUATOR_READING_U_DB = 0.1


@dataclass(frozen=True, kw_only=True)
class GainSetup:
    """How the antennas stood, and what is known of them. Gains are in dBi, or a table's file.

    The antenna faces a probe of `probe_gain`, or a horn of `probe_aperture_m`; with neither, and
    no further sweeps, it faces its identical twin. `s11` or `vswr` is the antenna's own match, and
    `size_m` the largest dimension of either antenna.
    """

    distance_m: float | None = None
    probe_gain: float | File | None = None
    probe_aperture_m: tuple[float, float] | None = None
    reference_gain: float | File | None = None
    reference_distance_m: float | None = None
    s11: File | None = None
    vswr: float | None = None
    size_m: float | None = None
    uncertainty: UncertaintySettings | None = None

    def __post_init__(self) -> None:
        lengths = self.distance_m, self.reference_distance_m, self.size_m
        for length_m in (*lengths, *(self.probe_aperture_m or ())):
            if length_m is not None and not 0 < length_m < 1e12:
                raise InputError("a distance or a size must be above zero")
        if self.vswr is not None and not 1 <= self.vswr < 1e6:
            raise InputError("a VSWR is 1 or more")
        if self.vswr is not None and self.s11 is not None:
            raise InputError("give --s11 or --vswr, not both")
        if self.probe_gain is not None and self.probe_aperture_m is not None:
            raise InputError("give --probe-gain or --probe-aperture, not both")

    @property
    def knows_probe(self) -> bool:
        return self.probe_gain is not None or self.probe_aperture_m is not None


def analyse_gain(
    file: File,
    setup: GainSetup,
    *,
    through: File | None = None,
    reference: File | None = None,
    three_antenna: tuple[File, File] | None = None,
    repeats: Sequence[File] = (),
    orthogonal: Sequence[File] = (),
    frequency_hz: float | None = None,
    gate_s: float | None = None,
    parameter: str | None = None,
    frequency_unit: str | None = None,
    form: str | None = None,
    columns: str = "",
    csv: PathLike | None = None,
) -> Result:
    """Gain against frequency from the S21 between the antenna and another.

    `reference` is the sweep with a reference antenna in its place (gain transfer). `three_antenna`
    are the sweeps from the antenna to C and from B to C, where `file` is that to B. `repeats` are
    averaged with `file` in dB. `orthogonal` are taken with the probe turned by 90 deg; their mean
    power is added, which gives a circularly polarised antenna's gain.
    """
    file, files = open_file(file), GainFiles(parameter, frequency_unit, form, columns)
    pairs = _pairs(setup, reference is not None, three_antenna is not None, bool(orthogonal))
    if reference is not None and through is not None:
        raise InputError("the cables cancel in a gain transfer: leave out --through")
    named = [(file, *repeats), orthogonal, *([f] for f in (reference, *(three_antenna or ())) if f)]
    groups = [[files.transmission(each) for each in group] for group in named]
    cables = files.transmission(through) if through is not None else None
    s11 = files.reflection(setup.s11) if setup.s11 is not None else None
    sweeps = [sweep for group in groups for sweep in group] + [s for s in (cables, s11) if s]
    grid_hz = common_grid(sweeps, files.notes)

    gate = Gate(grid_hz, gate_s)
    if gate_s is not None and max(map(len, groups)) > 1:
        raise InputError("a time gate takes one sweep of each polarisation: leave out the repeats")
    traces = [_mean(grid_hz, group, gate_s is not None) if group else None for group in groups]
    seen = [[trace for trace in traces[:2] if trace], *([trace] for trace in traces[2:] if trace)]
    try:
        levels = [gate.level(each, " to ".join(p)) for each, p in zip(seen, pairs, strict=True)]
    except InputError as error:
        raise file.error(str(error)) from None
    if cables is None and reference is None:
        files.notes.append("with no --through, the sweep is taken as calibrated at the antennas")
        if groups[0][0].in_dbm:
            files.warnings.append(
                "the levels are in dBm, so the gain holds only if 0 dBm reached the sending "
                "antenna. Give the same reading with the cables joined as --through"
            )
    through_level = _mean(grid_hz, [cables], False).level if cables else Level(0 * grid_hz)
    result = _solve(grid_hz, pairs, levels, through_level, s11, setup, files, frequency_hz)
    if frequency_hz is None and len(grid_hz) > 1:
        result.notes.append("the figures are at the highest realised gain; --frequency picks one")
    result.title, result.extra["points"] = file.name, len(grid_hz)
    result.charts += gate.charts
    if csv is not None:
        write_csv(_full_table(result, grid_hz), csv)
    return result


def gain_from_attenuator(
    frequency_hz: float,
    path_db: float,
    through_db: float,
    setup: GainSetup,
    *,
    orthogonal_db: float | None = None,
) -> Result:
    """Gain from the attenuator's settings for one reading over the path and through a cable.

    `orthogonal_db` is its setting for that same reading with the probe turned by 90 deg.
    """
    settings_db = [path_db] if orthogonal_db is None else [path_db, orthogonal_db]
    if not 0 < frequency_hz < 1e14 or not all(abs(db) < 300 for db in (*settings_db, through_db)):
        raise InputError("the frequency must be above zero, and each setting under 300 dB")
    pairs, files = _pairs(setup, False, False, orthogonal_db is not None), GainFiles()
    grid_hz = np.array([frequency_hz])
    s11 = files.reflection(setup.s11) if setup.s11 is not None else None
    if s11 is not None:
        common_grid([Sweep(grid_hz, grid_hz + 0j), s11], [])
    *paths, cable = (
        Level(np.array([db]), _ATTENUATOR_READING_U_DB) for db in (*settings_db, through_db)
    )
    level = add_polarizations(*paths) if len(paths) > 1 else paths[0]
    return _solve(grid_hz, pairs, [level], cable, s11, setup, files, None)


def _pairs(setup: GainSetup, transfer: bool, three: bool, circular: bool) -> list[tuple[str, str]]:
    if transfer + three + setup.knows_probe > 1:
        raise InputError("choose one method: --probe-gain, --reference, or --ac with --bc")
    if transfer != (setup.reference_gain is not None):
        raise InputError(
            "a gain transfer needs both --reference and --reference-gain. For the gain of the "
            "antenna that faces this one, use --probe-gain"
        )
    if setup.reference_distance_m is not None and not transfer:
        raise InputError("--reference-distance goes with --reference")
    if setup.distance_m is None and (not transfer or setup.reference_distance_m is not None):
        raise InputError('give the distance between the antennas, as in --distance "3 m"')
    if circular and not (transfer or setup.knows_probe):
        raise InputError("two polarisations need a linear probe: give --probe-gain or --reference")
    if three:
        return [(ANTENNA, "b"), (ANTENNA, "c"), ("b", "c")]
    if transfer:
        return [(ANTENNA, "probe"), ("reference", "probe")]
    return [(ANTENNA, "probe" if setup.knows_probe else TWIN)]


def _mean(grid_hz: Floats, sweeps: list[Sweep], keep_phase: bool) -> Trace:
    traces = [trace_on(grid_hz, sweep, keep_phase=keep_phase) for sweep in sweeps]
    if len(traces) == 1:
        return traces[0]
    nepers = np.log([np.abs(trace.s21) for trace in traces])
    size = np.exp(nepers.mean(axis=0))
    scatter = size * nepers.std(axis=0, ddof=1) * (2 / len(traces)) ** 0.5
    return Trace(size + 0j, np.maximum(scatter, traces[0].noise / len(traces) ** 0.5))


def _solve(
    grid_hz: Floats,
    pairs: list[tuple[str, str]],
    levels: list[Level],
    through: Level,
    s11: Sweep | None,
    setup: GainSetup,
    files: GainFiles,
    at_hz: float | None,
) -> Result:
    errors = setup.uncertainty or UncertaintySettings()
    # In a transfer at one distance that distance cancels; a long one keeps it out of the budget.
    distance_m = setup.distance_m or 1e6
    links = [
        Link(*pair, level, (pair[0] == "reference" and setup.reference_distance_m) or distance_m)
        for pair, level in zip(pairs, levels, strict=True)
    ]
    if setup.distance_m is None:
        files.notes.append("both antennas are taken to stand at one distance, in the far field")
    if len(pairs) == 1 and (levels[0].db - through.db).max() > 0:
        raise InputError(
            "the path passes more than the through. Check that they are not swapped, and that "
            "the levels are S21 and not a loss"
        )
    match = None
    if s11 is not None or setup.vswr is not None:
        size = np.full(len(grid_hz), vswr_to_reflection(setup.vswr or 1.0))
        size = size if s11 is None else np.interp(grid_hz, s11.frequencies_hz, np.abs(s11.values))
        match = Match(size, {"calibration": 10 ** (errors.directivity / 20)})
    known = _known(grid_hz, setup, errors.probe_gain, files)
    result = solve_gain(
        grid_hz,
        links,
        errors,
        through=through,
        known=known,
        match=match,
        at_hz=at_hz,
        size_m=setup.size_m or (setup.probe_aperture_m and math.hypot(*setup.probe_aperture_m)),
    )
    if pairs[0][1] == TWIN:
        files.notes.append("the two antennas are taken as identical; --probe-gain says otherwise")
    if setup.uncertainty is None:
        files.notes.append("the budget assumes a good bench; --bench takes its inputs from yours")
    result.notes[:0], result.warnings[:0] = (
        dict.fromkeys(files.notes),
        dict.fromkeys(files.warnings),
    )
    return result


def _known(grid_hz: Floats, setup: GainSetup, u_db: float, files: GainFiles) -> dict[str, Known]:
    if setup.probe_aperture_m is not None:
        area = math.prod(setup.probe_aperture_m) * (grid_hz / LIGHT_SPEED_M_S) ** 2
        files.notes.append(f"the probe's gain is estimated as {_HORN_EFFICIENCY} x 4πS/λ²")
        return {"probe": Known(power_db(_HORN_EFFICIENCY * 4 * np.pi * area), _HORN_RULE_U_DB)}
    known = {}
    for name, gain in (("probe", setup.probe_gain), ("reference", setup.reference_gain)):
        if isinstance(gain, float | int):
            if not abs(gain) <= 100:
                raise InputError(f"the {name}'s gain must be within 100 dB of isotropic")
            known[name] = Known(np.full(len(grid_hz), gain), u_db)
            files.notes += [f"the {name}'s gain is taken as the same at every frequency"] * (
                len(grid_hz) > 1
            )
        elif gain is not None:
            known[name] = files.gain_table(gain).at(grid_hz, u_db)
    return known


def _full_table(result: Result, grid_hz: Floats) -> Table:
    names = [name for name, curve in result.data.items() if isinstance(curve, Curve)]
    points = result.results or [replace(result, warnings=[])]
    rows = []
    for frequency_hz, point in zip(grid_hz.tolist(), points, strict=True):
        figures = [point.figures.get(name) for name in names]
        cells = [cell for f in figures for cell in ((f.value, f.u) if f else (None, None))]
        rows.append([frequency_hz, *cells, *["; ".join(point.warnings)] * _has_marks(result)])
    headings = [text for name in names for text in (f"{name} (dBi)", f"u {name} (dB)")]
    return Table("Gain", ["Frequency (Hz)", *headings, *["mark"] * _has_marks(result)], rows)


def _has_marks(result: Result) -> bool:
    return "reliable_start" in result.figures
