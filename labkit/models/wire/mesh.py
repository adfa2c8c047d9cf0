"""The unknowns: piecewise-sinusoidal currents on pieces of the segments."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array

from labkit.data.arrays import Floats
from labkit.data.errors import InputError
from labkit.models.wire.segments import Indices, Segments

MAX_PIECES = 14_000
# Two Gauss points stand for each piece in every integral.
GAUSS_SHARES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
# Charge piles up at a free end, so the last piece is short.
END_SHARE = 0.25
# A flat end holds about as much charge as this many radii of extra tube.
CAP_RADII = 0.1
GAP_PIECES = 2


class Mesh:
    """Pieces, with two points on each, and the map from unknowns to currents at their ends.

    Arrays over points or ends hold a piece's two values side by side.
    """

    def __init__(self, segments: Segments, gaps: Sequence[int], longest_m: float) -> None:
        self.segments = segments
        counts = np.ceil(segments.lengths_m / longest_m)
        counts[list(gaps)] = np.maximum(counts[list(gaps)], GAP_PIECES)
        total = counts.sum() + segments.free.sum()
        if total > MAX_PIECES:
            raise InputError(
                f"at this frequency the wires need {total:.0f} unknowns and "
                f"{16e-9 * total**2:.3g} GB of memory; the limit is {MAX_PIECES} unknowns. "
                "Check the frequency and the unit of length, or simplify the model"
            )
        self.segment, low, high = _cut(counts.astype(np.intp), segments)
        spans = (segments.ends_m - segments.starts_m)[self.segment]
        self.starts_m: Floats = segments.starts_m[self.segment] + low[:, None] * spans
        self.spans_m: Floats = (high - low)[:, None] * spans
        self.lengths_m: Floats = np.linalg.norm(self.spans_m, axis=1)
        self.radii_m: Floats = segments.radii_m[self.segment]
        self.points_m: Floats = (
            self.starts_m[:, None] + GAUSS_SHARES[:, None] * self.spans_m[:, None]
        ).reshape(-1, 3)
        self.tangents: Floats = np.repeat(self.spans_m / self.lengths_m[:, None], 2, axis=0)
        self.end_currents = self._connect()
        self.unknowns: int = self.end_currents.shape[1]

    def _connect(self) -> csr_array:
        """One unknown for each way through a node, so that Kirchhoff's law holds by itself."""
        count = len(self.segment)
        is_first = np.diff(self.segment, prepend=-1) > 0
        is_outer = np.stack([is_first, np.roll(is_first, -1)], axis=1)
        inner_nodes = self.segments.nodes.max() + 1 + np.arange(count)[:, None] + [0, 1]
        nodes = np.where(is_outer, self.segments.nodes[self.segment], inner_nodes).ravel()
        grounded = (is_outer & self.segments.grounded[self.segment]).ravel()
        _, first_ends, which = np.unique(nodes, return_index=True, return_inverse=True)
        entry = first_ends[which]
        exits = np.flatnonzero(grounded | (entry != np.arange(2 * count)))
        through = np.flatnonzero(~grounded[exits])
        outward = np.tile([1.0, -1.0], count)
        entries = entry[exits[through]]
        values = np.concatenate([outward[exits], -outward[entries]])
        where = np.concatenate([exits, entries]), np.concatenate([np.arange(len(exits)), through])
        return coo_array((values, where), (2 * count, len(exits))).tocsr()

    def shapes(self, wavenumber: float) -> tuple[Floats, Floats]:
        """Current and its slope as [piece, point, end], each times the length a point covers."""
        phase = wavenumber * self.lengths_m[:, None, None]
        from_far_end = phase * np.stack([1 - GAUSS_SHARES, GAUSS_SHARES], axis=1)
        scale = self.lengths_m[:, None, None] / (2 * np.sin(phase))
        return scale * np.sin(from_far_end), scale * np.cos(from_far_end) * [
            -wavenumber,
            wavenumber,
        ]

    def sampled(self, shape: Floats) -> csr_array:
        """One of `shapes` as a matrix from the unknowns to the points."""
        size = 2 * len(shape)
        columns = np.repeat(np.arange(size).reshape(-1, 2), 2, axis=0).ravel()
        blocks = csr_array((shape.ravel(), columns, np.arange(0, 2 * size + 1, 2)), (size, size))
        return blocks @ self.end_currents

    def gap_weights(self, gaps: Sequence[int]) -> csr_array:
        """Turns what `shapes` gives at the points into the mean current in these segments."""
        owner = np.repeat(self.segment, 2)
        covered_m = np.bincount(self.segment, self.lengths_m)
        means = coo_array((1 / covered_m[owner], (owner, np.arange(len(owner))))).tocsr()
        return means[np.asarray(gaps, dtype=np.intp)]


def _cut(counts: Indices, segments: Segments) -> tuple[Indices, Floats, Floats]:
    """Each piece's segment, and the shares of that segment at which it starts and stops."""
    head, tail = segments.free.T
    totals = counts + head + tail
    owner = np.repeat(np.arange(len(counts)), totals)
    firsts = np.cumsum(totals) - totals
    lasts = firsts + totals - 1
    low = (np.arange(len(owner)) - firsts[owner] - head[owner]) / counts[owner]
    caps = np.minimum(CAP_RADII * segments.radii_m / segments.lengths_m, 1)
    low[firsts[head]] = -caps[head]
    low[firsts[head] + 1] = END_SHARE / counts[head]
    low[lasts[tail]] = 1 - END_SHARE / counts[tail]
    high = np.roll(low, -1)
    high[lasts] = 1 + caps * tail
    return owner, low, high
