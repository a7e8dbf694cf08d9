"""What a smooth low-rank model misses in field data: receiver factors, and a line's detail."""

import numpy as np

from seisrecon.methods.lowrank import amplitudes, learned_filters
from seisrecon.methods.lowrank.alignment import alignment
from seisrecon.methods.lowrank.coupling import receiver_factors
from seisrecon.methods.lowrank.fit import SliceFit
from seisrecon.methods.lowrank.lattice import windows
from seisrecon.methods.lowrank.matricizations import is_line
from seisrecon.methods.lowrank.model import evaluate
from seisrecon.methods.lowrank.strengths import shot_factors
from seisrecon.optim.lowrank.residuals import InBall
from seisrecon.traces import Array

LOADING = 0.02  # of the learned covariances, relative to the noise


def refined(fit: SliceFit) -> dict[str, Array]:
    """The stored form of the whole model."""
    arrays = fit.factored()
    # Under an explicit budget the model must stay the one whose residual is in the ball.
    if fit.chosen.smooth and fit.controls.budget.sigma is None:
        arrays |= _receivers(fit, arrays)
    return arrays | _correction(fit, arrays) if fit.chosen.kriging else arrays


def _receivers(fit: SliceFit, arrays: dict[str, Array]) -> dict[str, Array]:
    data, outliers = fit.data, fit.outliers()
    if data.grid.names[-1][0] != "r":
        return {}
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

    factors = receiver_factors(np.flatnonzero(data.live.any(axis=1)), compare)
    return {} if factors is None else {"receivers": factors}


def _correction(fit: SliceFit, arrays: dict[str, Array]) -> dict[str, Array]:
    data, x, y = fit.data, fit.layout.x, fit.layout.y
    line = x if x.ensembles > 1 else y
    recorded = np.zeros(data.grid.ensembles, bool)
    recorded[data.ensembles] = data.live.any(axis=1)
    if not (
        is_line(data.grid) and fit.solver.top and learned_filters.applies(line, recorded.sum())
    ):
        return {}
    everything = np.arange(data.grid.ensembles)
    filled = evaluate(data.grid, arrays, everything)
    trusted = np.array(data.live)
    trusted.ravel()[fit.outliers()] = False
    values = data.values
    if fit.controls.budget.sigma is not None and fit.controls.budget.norm != "l0":
        residual = filled[data.ensembles] - values
        if isinstance(fit.solver.rule, InBall):
            values = values + fit.solver.rule.ball.apply(residual, fit.solver.projection.level)
    filled[data.ensembles] = np.where(trusted, values, filled[data.ensembles])
    table = amplitudes.spread(data.grid, fit.ring_gains)
    gains = windows(table, x, y, everything).reshape(filled.shape)
    filled = even = filled * gains
    noise = max(1e-5, LOADING * fit.solver.noise)
    if data.grid.kind == "shots":
        turn = alignment(filled, recorded, line)
        filled, gains = filled * turn, gains * turn
        even = filled / shot_factors(filled, recorded, line)[:, None]
    rounds = 1 if fit.controls.is_faint else learned_filters.ROUNDS
    change = (learned_filters.krige(even, recorded, line, noise, rounds) - filled) / gains
    weight = fit.chosen.kriging * learned_filters.weight(fit.solver.noise)
    correction = np.float32(weight) * change[~recorded]
    return {"corrected": np.flatnonzero(~recorded), "correction": correction}
