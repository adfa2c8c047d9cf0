"""An antenna's loss against a reference, from two receivers' signal-to-noise logs (Generalov)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labkit.data.arrays import Floats
from labkit.data.charts import Chart, Series, Table
from labkit.data.errors import InputError
from labkit.data.pattern import Curve
from labkit.data.result import Figure, Result

_BLOCKS = 20
_FEWEST_GROUPS = 4
_DEGREES = 90


@dataclass(frozen=True)
class SnrLog:
    """One reading a row, in order of time. A ratio of zero or less means that there was no lock."""

    elevation_deg: Floats
    snr_db: Floats
    satellites: Sequence[str] | None = None


def snr_loss(
    log: SnrLog, reference: SnrLog, *, lowest_elevation_deg: float = 10.0, bin_deg: int = 5
) -> Result:
    """How much weaker satellites are in `log` than in `reference`, by elevation.

    Readings are compared degree by degree, and satellite by satellite where both logs name them.
    `loss` is the mean over the bins of elevation; `loss_low` and `loss_high` are its lowest and
    highest third. Readings close in time are not independent, so the uncertainties come from
    leaving out one satellite, or one twentieth of the logs, at a time.
    """
    if not 0 <= lowest_elevation_deg < 90 or not 1 <= bin_deg <= 90 or bin_deg != int(bin_deg):
        raise InputError("give a lowest elevation from 0 to under 90 deg, and bins of 1 to 90 deg")
    result, logs = Result(), (log, reference)
    groups, by_satellite = _groups(log, reference)
    size = max(int(group.max(initial=0)) for group in groups) + 1
    tallies = [_tally(*pair, size, lowest_elevation_deg) for pair in zip(logs, groups, strict=True)]
    counts, sums = np.moveaxis(np.array(tallies), 1, 0)
    bins = np.arange(_DEGREES) // int(bin_deg)
    levels_db, weights = _binned(counts, sums, bins, by_satellite)
    filled = weights > 0
    if not filled.any():
        raise InputError(
            f"the logs share no {'satellite and ' * by_satellite}elevation above "
            f"{lowest_elevation_deg:g} deg. Log both antennas at the same time"
        )
    elevation_deg = np.bincount(bins, np.arange(_DEGREES) + 0.5)[filled] / np.bincount(bins)[filled]
    present = np.flatnonzero(counts.sum(axis=(0, 2)))
    trials = []
    for group in present:
        kept = np.arange(size) != group
        without_db = _binned(counts[:, kept], sums[:, kept], bins, by_satellite)[0]
        trials.append((without_db[1] - without_db[0])[filled])
    loss_db, trials_db = (levels_db[1] - levels_db[0])[filled], np.array(trials)
    # A bin that rests on one group alone has no known scatter.
    alone = np.isnan(trials_db).any(axis=0)
    trials_db = np.where(np.isnan(trials_db), loss_db, trials_db)
    factor = np.sqrt(len(present) - 1) if len(present) >= _FEWEST_GROUPS else np.nan
    third = max(len(loss_db) // 3, 1)
    for name, part in (
        ("loss", np.s_[:]),
        ("loss_low", np.s_[:third]),
        ("loss_high", np.s_[-third:]),
    ):
        u_db = factor * trials_db[:, part].mean(axis=1).std()
        known = alone[part].mean() < 0.5
        result.figures[name] = Figure(loss_db[part].mean(), u_db if known else None, "dB")
    u_db = np.where(alone, np.nan, factor * trials_db.std(axis=0))
    result.extra["points"] = int(counts.sum())
    _add_remarks(result, logs, counts, by_satellite)
    _add_curves(result, elevation_deg, levels_db[:, filled], u_db, weights[filled])
    return result


def _groups(*logs: SnrLog) -> tuple[list[NDArray[np.intp]], bool]:
    """Each reading's satellite as a number, or else the block of its log that it lies in."""
    sizes = [len(log.snr_db) for log in logs]
    if any(log.satellites is None for log in logs):
        return [np.arange(size) * _BLOCKS // max(size, 1) for size in sizes], False
    names, codes = np.unique(
        np.concatenate([np.asarray(x.satellites) for x in logs]), return_inverse=True
    )
    if len(names) > 1000:
        raise InputError(f"the logs name {len(names)} satellites, over the limit of 1000")
    return np.split(codes, sizes[:1]), True


def _tally(log: SnrLog, group: NDArray[np.intp], size: int, lowest_deg: float) -> Floats:
    """The number and the sum of the readings, each as [group, degree of elevation]."""
    kept = (log.snr_db > 0) & (log.elevation_deg >= lowest_deg) & (log.elevation_deg <= 90)
    cell = group[kept] * _DEGREES + np.minimum(log.elevation_deg[kept].astype(int), _DEGREES - 1)
    parts = [np.bincount(cell, weights, size * _DEGREES) for weights in (None, log.snr_db[kept])]
    return np.reshape(parts, (2, size, _DEGREES)).astype(float)


def _binned(
    counts: Floats, sums: Floats, bins: NDArray[np.intp], by_satellite: bool
) -> tuple[Floats, Floats]:
    """Each log's mean in each bin over the cells that both fill, and the readings compared."""
    if not by_satellite:
        counts, sums = counts.sum(axis=1, keepdims=True), sums.sum(axis=1, keepdims=True)
    shared = counts.min(axis=0)
    weights = np.bincount(bins, shared.sum(axis=0))
    totals = [np.bincount(bins, x) for x in (sums / np.maximum(counts, 1) * shared).sum(axis=1)]
    return np.array(totals) / np.where(weights > 0, weights, np.nan), weights.astype(float)


def _add_remarks(
    result: Result, logs: Sequence[SnrLog], counts: Floats, by_satellite: bool
) -> None:
    result.notes.append(
        "positive loss is a weaker signal than the reference's; it includes any difference in "
        "gain, in noise figure and between the receivers"
    )
    if not by_satellite:
        result.notes.append("satellites are not named in both logs, so all are taken together")
    if unlocked := sum(int(np.sum(log.snr_db <= 0)) for log in logs):
        result.notes.append(f"{unlocked} readings without lock were left out")
    cells = counts if by_satellite else counts.sum(axis=1)
    shares = [float(own[cells.min(axis=0) > 0].sum()) / own.sum() for own in cells]
    if min(shares) < 0.8:
        result.warnings.append(
            f"only {100 * min(shares):.0f} % of one log has its match in the other. "
            "Were they taken together?"
        )
    if result.figures["loss"].u is None:
        result.warnings.append("too few satellites or passes for an uncertainty. Log for longer")


def _add_curves(
    result: Result, elevation_deg: Floats, levels_db: Floats, u_db: Floats, weights: Floats
) -> None:
    loss_db = levels_db[1] - levels_db[0]
    result.data["loss"] = Curve("elevation", "deg", elevation_deg, "loss", "dB", loss_db, u_db)
    both = [
        Series(name, elevation_deg, y)
        for name, y in zip(("antenna", "reference"), levels_db, strict=True)
    ]
    loss = Series("", elevation_deg, loss_db, band=(loss_db - 2 * u_db, loss_db + 2 * u_db))
    result.charts += [
        Chart("xy", "Signal-to-noise ratio", both, "Elevation, deg", "dB"),
        Chart("xy", "Loss against the reference", [loss], "Elevation, deg", "dB"),
    ]
    cells = np.c_[elevation_deg, levels_db.T, loss_db, u_db, weights].round(2).tolist()
    columns = [
        "Elevation (deg)",
        "Antenna (dB)",
        "Reference (dB)",
        "Loss (dB)",
        "u (dB)",
        "Readings",
    ]
    rows = [[None if np.isnan(cell) else cell for cell in row] for row in cells]
    result.tables.append(Table("Loss by elevation", columns, rows))
