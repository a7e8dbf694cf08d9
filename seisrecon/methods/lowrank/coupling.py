"""What each receiver of a fixed spread does to every trace, by its coupling and its static."""

from collections.abc import Callable

import numpy as np

from seisrecon.traces import Array

FEWEST, MOST = 8, 64  # shots from which the factors are taken
LEAST_AGREEMENT = 0.3
FEWEST_OUTLIERS, COHERENT = 3, 0.85  # at one receiver; its correlation with the model
WEAKEST = 0.01  # factors nearer to one than this are not worth a pass over the output


def receiver_factors(
    rows: Array, compare: Callable[[Array], tuple[Array, Array, Array]]
) -> Array | None:
    """The factor for each channel that best takes the model to the data, if there is a real one.

    `compare` gives the data and the model of some `rows`, zero where not live, and the outliers.
    The factors are shrunk by how well two halves of the shots agree on them.
    """
    if len(rows) < FEWEST:
        return None
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, MOST).astype(int))]
    data, model, freed = compare(rows)
    fitted = 1 - freed.mean(axis=0)
    # A receiver far from the usual is an outlier in every shot, but in the same way.
    odd = np.flatnonzero(np.count_nonzero(freed, axis=0) >= FEWEST_OUTLIERS)
    theirs, ours = data[:, odd].astype(complex), model[:, odd].astype(complex)
    sizes = np.linalg.norm(theirs, axis=0) * np.linalg.norm(ours, axis=0)
    freed[:, odd[np.abs(np.vecdot(ours.T, theirs.T)) > COHERENT * sizes]] = False
    data[freed] = model[freed] = 0
    halves = []
    for half in (np.s_[::2], np.s_[1::2]):
        energy = np.sum(np.abs(model[half]) ** 2, axis=0, dtype=float)
        if not energy.any():
            return None
        shared = np.sum((data[half] - model[half]) * model[half].conj(), axis=0)
        halves.append(shared / (energy + 0.02 * energy.mean()))
    # The model has taken up the mean factor of the receivers that it was fitted to.
    first, second = (half - np.average(half, weights=fitted + 1e-6) for half in halves)
    mean = (first + second) / 2
    agreement = np.vdot(first, second).real / (np.vdot(mean, mean).real or 1)
    if agreement < LEAST_AGREEMENT or agreement * np.std(mean) < WEAKEST:
        return None
    return (1 + agreement * mean).astype(np.complex64)
