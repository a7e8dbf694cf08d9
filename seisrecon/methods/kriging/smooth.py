"""The smooth parts of the covariance, and the learning of their weights.

A part is a bell curve in the distances between two traces. The parts' lengths form ladders, so
a mixture can be as rough or as smooth as the data is at each frequency.
"""

from itertools import permutations, product

import numpy as np

from seisrecon.methods.kriging.algebra import as_real, inverse, power
from seisrecon.methods.kriging.shapes import midpoints_offsets, squared_distances
from seisrecon.traces import Array

# Lengths are in spacings between traces.
MIDPOINT = (0.5, 1, 2, 4, 10, 30)
OFFSET = (0.5, 2.5, 12)  # the shortest is for land, where only equal offsets are alike
# Along and across the radius of offset. Moveout errors depend mostly on the radius, and these
# parts are the same at opposite offsets, which is reciprocity.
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
DEPTH = 40  # moveout is a parabola at offsets shorter than this, and a line beyond

BLOCK = 6000  # pairs of traces whose parts fit the cache
LEAST_NOISE = 1e-6
PARTS = 28  # that are kept; each costs time in every tile
THINNING = 0.85  # the share of the parts that outlasts a round
STRIDE = 1.5  # the update's exponent; 1 is surer but slower


def candidates() -> Array:
    """Rows of lengths in midpoint, offset, its radius, its azimuth, source and receiver."""
    far = np.inf
    rows = [(m, h, far, far, far, far) for m, h in product(MIDPOINT, OFFSET)]
    rows += [(m, far, *h, far, far) for m, h in product(MIDPOINT, RADIUS_AZIMUTH)]
    rows += [(far, far, far, far, s, r) for s, r in permutations(STATION, 2)]
    return np.array(rows)


def _coordinates(positions: Array) -> list[Array]:
    midpoints, offsets = midpoints_offsets(positions)
    x, y = offsets.T
    even = np.column_stack([x * x + y * y, x * x - y * y, 2 * x * y])
    even /= np.sqrt(even[:, :1] + DEPTH**2)
    return [midpoints, offsets, even[:, :1], even[:, 1:], positions[:, :2], positions[:, 2:]]


def _separations(a: Array, b: Array) -> Array:
    pairs = zip(_coordinates(a), _coordinates(b), strict=True)
    return np.stack([squared_distances(*pair) for pair in pairs], dtype=np.float32)


def _parts(separations: Array, lengths: Array) -> Array:
    exponents = (-0.5 / lengths**2).astype(np.float32) @ separations.reshape(len(separations), -1)
    return np.asarray(
        np.exp(np.maximum(exponents, -18, out=exponents), out=exponents)
    )  # no subnormals


def covariances(known: Array, targets: Array | None, lengths: Array, weights: Array) -> Array:
    """(bins, targets, known) without the noise. With no targets, the known's upper triangle."""
    separations = _separations(known if targets is None else targets, known)
    out = np.zeros((len(weights), *separations.shape[1:]), np.float32)
    rows, mixture = max(BLOCK // out.shape[2], 1), weights[:, :-1].astype(np.float32)
    for first in range(0, out.shape[1], rows):
        block = np.s_[:, first : first + rows, first if targets is None else 0 :]
        out[block] = (mixture @ _parts(separations[block], lengths)).reshape(out[block].shape)
    return out


def generic(positions: Array) -> Array:
    """A rough covariance that suits most data, for use where nothing has been learnt."""
    midpoints, offsets = midpoints_offsets(positions)
    points = np.hstack([midpoints, 0.2 * offsets])
    distances = np.sqrt(squared_distances(points, points).astype(np.float32))
    return np.asarray(np.exp(-np.minimum(distances / 6, 18)))


def learn_weights(
    sets: list[tuple[Array, Array]], rounds: int, start: tuple[Array, Array] | None = None
) -> tuple[Array, Array]:
    """The useful parts' lengths and weights, from pairs of positions and spectra.

    A frequency's weights sum to one, and the last is the noise. Each round raises the likelihood
    by θ ← θ · (αᴴ Kⱼ α) / tr(K⁻¹ Kⱼ), where α = K⁻¹ d.
    """
    lengths = candidates() if start is None else start[0]
    stacks = [_parts(_separations(positions, positions), lengths) for positions, _ in sets]
    energy = sum(power(spectra).sum(axis=(0, 1)) for _, spectra in sets) + np.float64(1e-30)
    importance = np.sqrt(energy) / np.sqrt(energy).sum()
    # A part that links no trace to another would pass noise off as signal.
    links = sum(stack.sum(axis=1) / len(p) - 1 for stack, (p, _) in zip(stacks, sets, strict=True))
    kept = np.asarray(links >= min(len(sets), np.max(links)))
    weights = np.full((len(importance), len(lengths) + 1), 1 / np.count_nonzero(kept))
    weights = weights if start is None else start[1].copy()
    for done in range(rounds):
        if not kept.all():
            lengths, weights = lengths[kept], weights[:, np.append(kept, True)]
            stacks = [stack[kept] for stack in stacks]
        terms = (_terms(stack, s, weights) for stack, (_, s) in zip(stacks, sets, strict=True))
        seen, expected = np.maximum(sum(terms), 1e-12)
        weights *= np.clip(seen / expected, 0.1, 10) ** (STRIDE if done < rounds - 2 else 1)
        freedom = weights * expected
        freedom = importance @ (freedom[:, :-1] / freedom[:, :-1].sum(axis=1, keepdims=True))
        weights = np.maximum(weights / weights.sum(axis=1, keepdims=True), 1e-9)
        weights[:, -1] = np.maximum(weights[:, -1], LEAST_NOISE)
        # The longest parts take little freedom but much of the energy.
        worth = np.maximum(freedom, 0.1 * importance @ weights[:, :-1])
        most = max(int(len(worth) * THINNING), PARTS) if done >= 2 or start else len(worth)
        kept = worth >= np.sort(worth)[-most:][0]
    return lengths, weights


def _terms(stack: Array, spectra: Array, weights: Array) -> Array:
    """The update's numerators and denominators, (2, bins, parts + 1), from one set."""
    _, n, bins = spectra.shape
    squares = np.empty((2, bins, n, n), np.float32)
    np.matmul(weights[:, :-1].astype(np.float32), stack, out=squares[1].reshape(bins, -1))
    for f in range(bins):
        precision = inverse(squares[1, f], weights[f, -1])
        data = as_real(spectra[..., f].T)
        alpha = precision @ data
        # Each window has its own level, and strong ones count for more, as they do in the error.
        levels = np.abs((alpha * data).sum(axis=0)).reshape(-1, 2).sum(axis=1) / n
        shares = np.sqrt(power(spectra[..., f]).mean(axis=1))
        alpha *= np.repeat(np.sqrt(shares / (levels + 1e-25)), 2)
        squares[0, f], squares[1, f] = alpha @ alpha.T, precision * shares.sum()
    with_parts = (squares.reshape(2 * bins, -1) @ stack.T).reshape(2, bins, -1)
    return np.dstack([with_parts, np.trace(squares, axis1=2, axis2=3)]).astype(float)
