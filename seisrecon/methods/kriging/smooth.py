"""The smooth parts of the covariance, and their weights.

Each part is a product of bell curves in midpoint and offset, or in source and receiver. The
lengths form ladders, so a mixture can be as rough or as smooth as the data at each frequency.
"""

import numpy as np

from seisrecon.methods.kriging.algebra import as_real, inverse, power
from seisrecon.methods.kriging.tiles import midpoints_offsets, squared_distances
from seisrecon.traces import Array

# In units of the spacing between traces.
MIDPOINT_LENGTHS = np.array([0.5, 1, 2, 4, 8, 16, 48])
OFFSET_LENGTHS = np.array([0.5, 2, 6, 16, 48, 200])
STATION_LENGTHS = np.array([0.5, 4, 12, 48])
COUNT = len(MIDPOINT_LENGTHS) * len(OFFSET_LENGTHS) + len(STATION_LENGTHS) * (
    len(STATION_LENGTHS) - 1
)
BLOCK = 4096  # pairs of traces whose parts fit the cache
LEAST_NOISE = 1e-4


def _bells(a: Array, b: Array, lengths: Array) -> Array:
    exponents = np.multiply.outer(
        np.float32(-0.5 / lengths**2), np.float32(squared_distances(a, b).ravel())
    )
    return np.exp(np.maximum(exponents, -18, out=exponents), out=exponents)  # no subnormals


def parts(a: Array, b: Array) -> Array:
    """(COUNT, len(a) * len(b)), between positions in units of the spacing."""
    (ma, ha), (mb, hb) = midpoints_offsets(a), midpoints_offsets(b)
    out = np.empty((COUNT, len(a) * len(b)), np.float32)
    midpoint, offset = _bells(ma, mb, MIDPOINT_LENGTHS), _bells(ha, hb, OFFSET_LENGTHS)
    first = len(midpoint) * len(offset)
    np.multiply(midpoint[:, None], offset, out=out[:first].reshape(len(midpoint), len(offset), -1))
    source = _bells(a[:, :2], b[:, :2], STATION_LENGTHS)
    receiver = _bells(a[:, 2:], b[:, 2:], STATION_LENGTHS)
    for row, (i, j) in enumerate(np.argwhere(~np.eye(len(source), dtype=bool)), first):
        np.multiply(source[i], receiver[j], out=out[row])
    return out


def covariances(a: Array, b: Array, weights: Array) -> Array:
    """(bins, len(a), len(b)) without the noise, for weights (bins, COUNT + 1)."""
    out = np.empty((len(weights), len(a), len(b)), np.float32)
    rows, mixture = max(BLOCK // len(b), 1), np.float32(weights[:, :-1])
    for first in range(0, len(a), rows):
        block = mixture @ parts(a[first : first + rows], b)
        out[:, first : first + rows] = block.reshape(len(weights), -1, len(b))
    return out


def generic(a: Array, b: Array) -> Array:
    """A rough covariance that suits most data, for use before anything is learnt."""
    (ma, ha), (mb, hb) = midpoints_offsets(a), midpoints_offsets(b)
    distances = np.sqrt(squared_distances(np.hstack([ma, 0.2 * ha]), np.hstack([mb, 0.2 * hb])))
    return np.float32(np.exp(-np.minimum(distances / 6, 18)))


def learn_weights(sets: list[tuple[Array, Array]], rounds: int) -> Array:
    """Weights (bins, COUNT + 1), the last for noise, from pairs of positions and spectra.

    They sum to one. Each window has its own level, which is learnt with them.
    """
    bins = sets[0][1].shape[-1]
    weights = np.full((bins, COUNT + 1), 1 / (COUNT + 1))
    stacks = [parts(positions, positions) for positions, _ in sets]
    for _ in range(rounds):
        seen, expected = np.full((2, *weights.shape), 1e-12)
        for stack, (positions, spectra) in zip(stacks, sets, strict=True):
            n, diagonal = len(positions), np.diag_indices(len(positions))
            matrices = (np.float32(weights[:, :-1]) @ stack).reshape(bins, n, n)
            products = np.empty_like(matrices)
            for f, matrix in enumerate(matrices):
                matrix[diagonal] += weights[f, -1]
                matrix[:] = inverse(matrix)
                data = as_real(spectra[..., f].T)
                alpha = matrix @ data
                levels = (alpha * data).sum(axis=0).reshape(-1, 2).sum(axis=1) / n
                # Strong windows count for more, as they do in the error.
                shares = power(spectra[..., f]).mean(axis=1) ** 0.5
                alpha *= np.repeat(np.sqrt(shares / (levels + 1e-25)), 2)
                products[f] = alpha @ alpha.T
                matrix *= shares.sum()
            for total, square in (seen, products), (expected, matrices):
                total[:, :-1] += square.reshape(bins, -1) @ stack.T
                total[:, -1] += np.trace(square, axis1=1, axis2=2)
        weights *= np.maximum(seen, 1e-12) / np.maximum(expected, 1e-12)
        weights = np.maximum(weights / weights.sum(axis=1, keepdims=True), 1e-9)
        weights[:, -1] = np.maximum(weights[:, -1], LEAST_NOISE)
    return weights
