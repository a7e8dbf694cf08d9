"""What each shot of a line does to all its traces, by its strength and its static."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from seisrecon.methods.lowrank.lattice import Direction, at_same_offsets
from seisrecon.traces import Array

# How much the ground may change from one source position to the next, over what a shot varies by.
DRIFTS = np.array([0.01, 0.03, 0.1, 0.3, 1, 3, 10, 1000])
TRUST = 0.5  # the rest may be ground that changes fast, which the next shots would share


def shot_factors(filled: Array, recorded: Array, line: Direction) -> Array:
    """A factor for each row of (shots, channels): what sets it apart from those `recorded` near it.

    The logarithm of a shot's gain is taken as a random walk, which is the ground, plus white noise,
    which is the shot's own and says nothing of the missing ones.
    """
    shots = np.flatnonzero(recorded)
    here, there, shared = at_same_offsets(line, shots)
    first, second = (np.where(shared, filled[index], 0).astype(complex) for index in (here, there))
    before, after = (np.vecdot(part, part).real for part in (first, second))
    ratios = np.divide(after, before, out=np.ones(len(after)), where=before * after > 0)
    steps = np.stack([np.log(ratios) / 2, np.angle(np.vecdot(first, second))], axis=1)
    own = np.interp(np.arange(len(filled)), shots, _white_part(steps, np.diff(shots)) @ [1, 1j])
    factors = np.exp(TRUST * own)
    return (factors / factors[shots].mean()).astype(np.complex64)


def _white_part(steps: Array, distances: Array) -> Array:
    """Of each column's series, given its differences; averaged over DRIFTS by their likelihood."""
    parts, costs = [], []
    for drift in DRIFTS:
        bands = np.stack([2 + drift * distances, np.full(len(distances), -1.0)])
        root = cholesky_banded(bands, lower=True, check_finite=False)
        solved = cho_solve_banded((root, True), steps, check_finite=False)
        misfit = np.sum(steps * solved, axis=0) + 1e-30
        costs.append(len(steps) / 2 * np.log(misfit) + np.log(root[0]).sum())
        parts.append(-np.diff(solved, axis=0, prepend=0, append=0))
    weights = np.exp(np.min(costs, axis=0) - costs)
    return np.einsum("dc,dsc->sc", weights / weights.sum(axis=0), parts)
