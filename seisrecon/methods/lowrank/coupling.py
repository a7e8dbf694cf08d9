"""What each receiver of a fixed spread does to every trace, by its coupling and its static.

This is a free complex factor at each frequency. So it follows what the survey's station terms leave
or decline, such as one late receiver, and it serves a lone slice, which has no such terms.
"""

from collections.abc import Callable

import numpy as np

from seisrecon.methods.lowrank import amplitudes
from seisrecon.methods.lowrank.fit import SliceFit
from seisrecon.methods.lowrank.lattice import windows
from seisrecon.methods.lowrank.model import evaluate
from seisrecon.traces import Array

FEWEST, MOST = 8, 64  # shots from which the factors are taken
LEAST_AGREEMENT = 0.3  # the correlation between the factors of even and of odd shots
FEWEST_OUTLIERS, COHERENT = 3, 0.85  # at one receiver; its correlation with the model
WEAKEST = 0.01  # factors nearer to one than this are not worth a pass over the output


def coupling(fit: SliceFit, arrays: dict[str, Array]) -> dict[str, Array]:
    """The receivers' factors for the stored model `arrays`, if there are any."""
    data = fit.data
    # Under an explicit budget the model must stay the one whose residual is in the ball.
    is_free = fit.chosen.smooth and fit.controls.budget.sigma is None
    if not is_free or data.grid.names[-1][0] != "r":
        return {}
    outliers = fit.outliers()
    table = amplitudes.spread(data.grid, 1 / fit.levels)

    def compare(rows: Array) -> tuple[Array, Array, Array]:
        ensembles = data.ensembles[rows]
        weights = windows(table, fit.layout.x, fit.layout.y, ensembles).reshape(len(rows), -1)
        weights = weights * data.live[rows]
        freed = np.zeros(weights.shape, bool)
        for row, first in zip(freed, rows * data.grid.channels, strict=True):
            start, stop = np.searchsorted(outliers, [first, first + len(row)])
            row[outliers[start:stop] - first] = True
        return weights * data.values[rows], weights * evaluate(data.grid, arrays, ensembles), freed

    factors = _receiver_factors(np.flatnonzero(data.live.any(axis=1)), compare)
    return {} if factors is None else {"receivers": factors}


def _receiver_factors(
    rows: Array, compare: Callable[[Array], tuple[Array, Array, Array]]
) -> Array | None:
    """The factor for each channel that best takes the model to the data, if there is a real one.

    `compare` gives the data and the model of some `rows`, zero where not live, and the outliers.
    With d the data and m the model, a factor is 1 + Σ (d − m) m̄ / Σ |m|² over the shots.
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
