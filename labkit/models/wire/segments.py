"""The segments of a structure as arrays, and how they meet."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from labkit.data.arrays import Floats
from labkit.data.errors import InputError
from labkit.models.wire.structure import Structure

Indices = NDArray[np.intp]

MIRROR = np.array([1.0, 1.0, -1.0])
# As in NEC-2, ends closer than this share of a segment's length are one point.
JOINING_SHARE = 1e-3
MAX_NEIGHBOURS = 3_000_000


class Segments:
    """`nodes[segment]` numbers the points at its two ends; `grounded` and `free` describe them."""

    def __init__(self, structure: Structure) -> None:
        wires = structure.wires
        if not wires:
            raise InputError("there are no wires. Add at least one")
        self._names = [wire.name for wire in wires]
        self.wire = np.repeat(np.arange(len(wires)), [len(wire.radii_m) for wire in wires])
        self.starts_m = np.concatenate([wire.points_m[:-1] for wire in wires])
        self.ends_m = np.concatenate([wire.points_m[1:] for wire in wires])
        self.radii_m = np.concatenate([wire.radii_m for wire in wires])
        self.centres_m = (self.starts_m + self.ends_m) / 2
        self.lengths_m: Floats = np.linalg.norm(self.ends_m - self.starts_m, axis=1)

        tips = np.stack([self.starts_m, self.ends_m], axis=1).reshape(-1, 3)
        reach = np.repeat(JOINING_SHARE * self.lengths_m, 2)
        first, second = neighbours(tips, tips, reach)
        gaps = np.linalg.norm(tips[first] - tips[second], axis=1)
        joined = gaps <= np.minimum(reach[first], reach[second])
        links = coo_array(
            (np.ones(joined.sum()), (first[joined], second[joined])), (len(tips),) * 2
        )
        count, labels = connected_components(links, directed=False)
        self.nodes: Indices = labels.reshape(-1, 2).astype(np.intp)
        bridged = self.nodes[:, 0] == self.nodes[:, 1]
        if bridged.any():
            raise InputError(
                f"{self.name(int(bridged.argmax()))} has a segment under {JOINING_SHARE:g} of its "
                "neighbours' length, so they would join across it. Lengthen it, or divide them"
            )

        on_ground = np.zeros(count, dtype=bool)
        if structure.ground is not None:
            on_ground[labels[np.abs(tips[:, 2]) <= reach]] = True
            buried = (tips[:, 2] < -reach).reshape(-1, 2).any(axis=1)
            buried |= on_ground[self.nodes].all(axis=1)
            if buried.any():
                raise InputError(
                    f"{self.name(int(buried.argmax()))} lies in or below the ground, which fills "
                    "z < 0. Raise it, or remove the ground"
                )
        self.grounded = on_ground[self.nodes]
        self.free = (np.bincount(labels)[self.nodes] == 1) & ~self.grounded

    def name(self, segment: int) -> str:
        """The name of the wire that holds a segment."""
        return self._names[int(self.wire[segment])]

    @cached_property
    def size_m(self) -> float:
        """The greatest distance between two points of the wires."""
        tips = np.unique(np.vstack([self.starts_m, self.ends_m]), axis=0)
        return max(float(cdist(tips[n : n + 500], tips).max()) for n in range(0, len(tips), 500))

    @cached_property
    def overlaps(self) -> tuple[Indices, Indices]:
        """Pairs of segments that run through each other, other than at a junction."""
        i, j = neighbours(self.centres_m, self.centres_m, self.lengths_m + 2 * self.radii_m)
        i, j = i[i != j], j[i != j]
        spans = self.ends_m - self.starts_m
        along = closest_share(self.starts_m[i], spans[i], self.starts_m[j], spans[j])
        nearest = self.starts_m[i] + along[:, None] * spans[i]
        gaps = _distance_to(nearest, self.starts_m[j], spans[j])
        close = gaps < 0.999 * (self.radii_m[i] + self.radii_m[j])
        i, j = i[close], j[close]
        # Wires that share a junction must touch near it, unless one doubles back along the other.
        rows = np.repeat(np.arange(len(self.nodes)), 2)
        incidence = coo_array((np.ones(len(rows)), (rows, self.nodes.ravel()))).tocsr()
        touching = incidence @ incidence.T
        linked = touching
        for _ in range(min(int(np.ceil(3 * np.max(self.radii_m / self.lengths_m))), 8)):
            linked = linked @ touching
        if not len(i):
            return i, j
        inside = np.zeros(len(i), dtype=bool)
        for a, b in ((i, j), (j, i)):
            gaps = _distance_to(self.centres_m[a], self.starts_m[b], spans[b])
            inside |= gaps < np.minimum(self.radii_m[b], 0.1 * self.lengths_m[a])
        clash = inside | (linked[i, j] == 0)
        return i[clash], j[clash]


def neighbours(points: Floats, others: Floats, reach: Floats) -> tuple[Indices, Indices]:
    """Every (point, other) that lie within the point's own reach."""
    tree = KDTree(others)
    counts = tree.query_ball_point(points, reach, return_length=True)
    if counts.sum() > MAX_NEIGHBOURS:
        raise InputError(
            "too many segments crowd the same place. Check the radii and the unit of length, and "
            "look for wires that are repeated"
        )
    found = np.concatenate(tree.query_ball_point(points, reach))
    return np.repeat(np.arange(len(points)), counts), found.astype(np.intp)


def dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def share_along(point: Floats, start: Floats, span: Floats) -> Floats:
    """Where, from 0 to 1, a segment comes closest to a point."""
    return np.clip(dot(point - start, span) / dot(span, span), 0, 1)


def closest_share(start: Floats, span: Floats, other_start: Floats, other_span: Floats) -> Floats:
    """Where, from 0 to 1, a segment comes closest to another."""
    offset = other_start - start
    own, mixed, other = dot(span, span), dot(span, other_span), dot(other_span, other_span)
    skew = np.maximum(own * other - mixed**2, 1e-9 * own * other)
    share = np.clip((dot(offset, span) * other - dot(offset, other_span) * mixed) / skew, 0, 1)
    opposite = share_along(start + share[:, None] * span, other_start, other_span)
    return share_along(other_start + opposite[:, None] * other_span, start, span)


def _distance_to(point: Floats, start: Floats, span: Floats) -> Floats:
    foot = start + share_along(point, start, span)[:, None] * span
    return np.asarray(np.linalg.norm(point - foot, axis=1))
