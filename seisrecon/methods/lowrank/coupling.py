"""What each receiver of a fixed spread does to every trace, by its coupling and its static."""

from collections.abc import Callable

import numpy as np

from seisrecon.traces import Array

FEWEST, MOST = 8, 64  # shots from which the factors are taken
LEAST_AGREEMENT = 0.3
WEAKEST = 0.01  # factors nearer to one than this are not worth a pass over the output


def receiver_factors(rows: Array, pair: Callable[[Array], tuple[Array, Array]]) -> Array | None:
    """The factor for each channel that best takes the model to the data, if there is a real one.

    `pair` gives the data and the model of some `rows`, both zero where the data is not trusted.
    The factors are shrunk by how well two halves of the shots agree on them.
    """
    if len(rows) < FEWEST:
        return None
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, MOST).astype(int))]
    halves = []
    for half in (rows[::2], rows[1::2]):
        data, model = pair(half)
        energy = np.sum(np.abs(model) ** 2, axis=0, dtype=float)
        if not energy.any():
            return None
        halves.append(
            np.sum((data - model) * model.conj(), axis=0) / (energy + 0.1 * energy.mean())
        )
    first, second = (half - half.mean() for half in halves)
    mean = (first + second) / 2
    agreement = np.vdot(first, second).real / (np.vdot(mean, mean).real or 1)
    if agreement < LEAST_AGREEMENT or agreement * np.std(mean) < WEAKEST:
        return None
    return (1 + agreement * mean).astype(np.complex64)
