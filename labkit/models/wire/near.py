"""The static kernel between pieces too close for two Gauss points each.

The kernel is the exact one of a tube, so thick wires and short segments stay well behaved.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.sparse import coo_array

from labkit.data.arrays import Floats
from labkit.models.wire.mesh import GAUSS_SHARES, Mesh
from labkit.models.wire.segments import closest_share, dot, neighbours, share_along

NEAR_LENGTHS, NEAR_RADII = 2.6, 4.0
PAIRS_AT_ONCE = 1000


def _graded_rules() -> tuple[Floats, Floats, Floats, Floats]:
    """Rules along a piece and round the tube, crowded where the integrand is logarithmic."""
    nodes, weights = leggauss(12)
    t = (nodes + 1) / 2
    along = t**3 * (10 - 15 * t + 6 * t**2), 15 * weights * (t * (1 - t)) ** 2
    nodes, weights = leggauss(6)
    t = (nodes + 1) / 2
    return *along, 4 * np.sin(np.pi * t**3 / 2) ** 2, 1.5 * weights * t**2


_SHARES, _WEIGHTS, _CHORDS_SQUARED, _RING_WEIGHTS = _graded_rules()


def near_correction(mesh: Mesh, mirror: Floats) -> coo_array:
    """What to add to 1/R between points. The source pieces' coordinates are scaled by `mirror`."""
    centres = mesh.starts_m + mesh.spans_m / 2
    reach = NEAR_LENGTHS * mesh.lengths_m + NEAR_RADII * mesh.radii_m
    first, second = neighbours(centres, centres * mirror, reach)
    pairs = np.unique(np.minimum(first, second) * len(centres) + np.maximum(first, second))
    i, j = np.divmod(pairs, len(centres))
    exact = np.empty((len(i), 2, 2))
    for start in range(0, len(i), PAIRS_AT_ONCE):
        part = slice(start, start + PAIRS_AT_ONCE)
        a, b = i[part], j[part]
        exact[part] = _mean_inverse_distance(
            (mesh.starts_m[a], mesh.spans_m[a], mesh.radii_m[a]),
            (mesh.starts_m[b] * mirror, mesh.spans_m[b] * mirror, mesh.radii_m[b]),
        )
    rows, columns = np.broadcast_arrays(
        2 * i[:, None, None] + [[0], [1]], 2 * j[:, None, None] + [0, 1]
    )
    apart = mesh.points_m[rows] - mesh.points_m[columns] * mirror
    radii_squared = (mesh.radii_m[i] ** 2 + mesh.radii_m[j] ** 2)[:, None, None]
    change = exact - 1 / np.sqrt(dot(apart, apart) + radii_squared)
    change[i == j] /= 2
    half = coo_array((change.ravel(), (rows.ravel(), columns.ravel())), (2 * len(centres),) * 2)
    return (half + half.T).tocoo()


def _mean_inverse_distance(
    observer: tuple[Floats, Floats, Floats], source: tuple[Floats, Floats, Floats]
) -> Floats:
    """1/R as [pair, point, point], weighted by the lines that are 1 at one Gauss point each."""
    start, span, radius = observer
    source_start, source_span, source_radius = source
    # The source's potential changes fastest opposite its ends, and where it passes closest.
    breaks = [
        np.zeros(len(start)),
        share_along(source_start, start, span),
        share_along(source_start + source_span, start, span),
        closest_share(start, span, source_start, source_span),
        np.ones(len(start)),
    ]
    edges = np.sort(np.round(np.stack(breaks, axis=1), 7), axis=1)
    pair, interval = np.nonzero(np.diff(edges, axis=1))
    widths = (edges[pair, interval + 1] - edges[pair, interval])[:, None]
    shares = edges[pair, interval][:, None] + widths * _SHARES

    length = np.linalg.norm(source_span, axis=1)[pair, None]
    offsets = (start - source_start)[pair, None] + shares[..., None] * span[pair, None]
    axial = dot(offsets, source_span[pair, None]) / length
    a, b = radius[pair, None], source_radius[pair, None]
    off_axis = np.maximum(dot(offsets, offsets) - axial**2, 0) + (a - b) ** 2
    across_squared = off_axis + _CHORDS_SQUARED[:, None, None] * (a * b)
    to_start = np.sqrt(across_squared + axial**2)
    to_end = np.sqrt(across_squared + (length - axial) ** 2)
    # Seen from the nearer end, neither sum in the logarithm loses digits.
    near_axial = np.minimum(axial, length - axial)
    near = np.minimum(to_start, to_end) + np.abs(near_axial)
    far = np.maximum(to_start, to_end) + (length - near_axial)
    logarithm = np.log(far * np.where(near_axial > 0, near / across_squared, 1 / near))
    constant = np.tensordot(_RING_WEIGHTS, logarithm, 1) / length
    moment = (
        np.tensordot(_RING_WEIGHTS, to_end - to_start, 1) / length**2 + constant * axial / length
    )

    low, high = GAUSS_SHARES
    inner = np.stack([high * constant - moment, moment - low * constant], axis=-1)
    outer = np.stack([high - shares, shares - low], axis=1) * (widths * _WEIGHTS)[:, None]
    firsts = np.flatnonzero(np.diff(pair, prepend=-1))
    return np.asarray(np.add.reduceat(outer @ inner, firsts) * 4 / (high - low) ** 2)
