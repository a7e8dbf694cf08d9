"""The correlation between two traces, as a function of their positions.

A kernel is exp(-½ Σ (distance / length)²) over six distances between the traces. The kernels'
lengths span a wide range, so a weighted sum can be as rough or as smooth as the data.
"""

from itertools import permutations, product

import numpy as np

from seisrecon.geometry.shapes import midpoints_offsets, squared_distances
from seisrecon.traces import Array

# Lengths are in spacings between traces.
MIDPOINT = (0.5, 1, 2, 4, 10, 30)
OFFSET = (0.5, 2.5, 12)  # the shortest is for land, where only equal offsets are alike
# Along and across the radius of offset. Moveout errors depend mostly on the radius, and these
# kernels are the same at opposite offsets, which is reciprocity.
RADIUS_AZIMUTH = (
    (0.3, 0.3),
    (3, 3),
    (10, 10),
    (30, 30),
    (100, 100),
    (3, 15),
    (10, 50),
    (30, 150),
    (5, 200),
)
STATION = (0.5, 4, 12, 48)  # unequal for source and receiver: statics, coupling, diffractions
SHOT = (1, 2, 4, 10)  # with an offset's length: towed shots are most alike channel by channel
DEPTH = 40  # moveout is a parabola at offsets shorter than this, and a line beyond
BLOCK = 6000  # pairs of traces whose kernels fit the cache
SMALLEST = -18  # exponent; subnormal numbers are slow

# The kernel for use where nothing has been learnt, and the fraction of noise that goes with it.
GENERIC_LENGTH, GENERIC_OFFSET_WEIGHT, GENERIC_NOISE = 6, 0.2, 0.1


def candidates() -> Array:
    """Rows of lengths in midpoint, offset, its radius, its azimuth, source and receiver."""
    far = np.inf
    rows = [(m, h, far, far, far, far) for m, h in product(MIDPOINT, OFFSET)]
    rows += [(m, far, *h, far, far) for m, h in product(MIDPOINT, RADIUS_AZIMUTH)]
    rows += [(far, far, far, far, s, r) for s, r in permutations(STATION, 2)]
    rows += [(far, h, far, far, s, far) for s, h in product(SHOT, OFFSET[:2])]
    return np.array(rows)


def kernels(positions: Array, lengths: Array) -> Array:
    """(kernels, n²): each one between all pairs of these traces."""
    return _evaluated(_separations(positions, positions), lengths)


def covariances(known: Array, targets: Array | None, lengths: Array, weights: Array) -> Array:
    """(bins, targets, known) for weights (bins, kernels + 1), without the last, the noise.

    With no targets, the upper triangle of the known traces' own.
    """
    separations = _separations(known if targets is None else targets, known)
    out = np.zeros((len(weights), *separations.shape[1:]), np.float32)
    rows, mixture = max(BLOCK // out.shape[2], 1), weights[:, :-1].astype(np.float32)
    for first in range(0, out.shape[1], rows):
        block = np.s_[:, first : first + rows, first if targets is None else 0 :]
        out[block] = (mixture @ _evaluated(separations[block], lengths)).reshape(out[block].shape)
    return out


def generic(positions: Array, offset_weight: float = GENERIC_OFFSET_WEIGHT) -> Array:
    """exp(-distance / length) in midpoint and offset: a rough kernel that suits most data."""
    points = reciprocal(positions, offset_weight)
    distances = np.sqrt(squared_distances(points, points).astype(np.float32))
    return np.asarray(np.exp(np.maximum(distances / -GENERIC_LENGTH, SMALLEST)))


def reciprocal(positions: Array, offset_weight: float) -> Array:
    """(n, 5) points of midpoint and offset, in which opposite offsets share a place."""
    midpoints, offsets = midpoints_offsets(positions)
    x, y = offsets.T
    folded = np.column_stack([x * x, y * y, np.sqrt(2) * x * y])
    return np.hstack([midpoints, folded * (offset_weight / (np.hypot(x, y)[:, None] + 1e-30))])


def _coordinates(positions: Array) -> list[Array]:
    midpoints, offsets = midpoints_offsets(positions)
    x, y = offsets.T
    even = np.column_stack([x * x + y * y, x * x - y * y, 2 * x * y])
    even /= np.sqrt(even[:, :1] + DEPTH**2)
    return [midpoints, offsets, even[:, :1], even[:, 1:], positions[:, :2], positions[:, 2:]]


def _separations(a: Array, b: Array) -> Array:
    pairs = zip(_coordinates(a), _coordinates(b), strict=True)
    return np.stack([squared_distances(*pair) for pair in pairs], dtype=np.float32)


def _evaluated(separations: Array, lengths: Array) -> Array:
    exponents = (-0.5 / lengths**2).astype(np.float32) @ separations.reshape(len(separations), -1)
    return np.asarray(np.exp(np.maximum(exponents, SMALLEST, out=exponents), out=exponents))
