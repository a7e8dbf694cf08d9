"""A first model for the block matrix: the survey as if every shot saw the same earth."""

import numpy as np

from seisrecon.methods.base import Slice
from seisrecon.methods.lowrank.lattice import Direction, directions, windows
from seisrecon.optim.lowrank.factors import balance
from seisrecon.optim.lowrank.samples import Factors
from seisrecon.traces import Array

FEWEST, MOST = 8, 200  # ensembles in the stack
WAVES = 6
LEAST_EXPLAINED = 0.5  # of the energy; a poorer stack is no start


def offset_stack(data: Slice, limits: Array, gains: Array | float, rank: int) -> Factors | None:
    """Factors of the mean trace at each offset, leaving out traces above the `limits` there.

    `limits` and `gains` are tables over the offset lattice. The rank is at most twice `rank`.
    """
    x, y = directions(data.grid)
    rows = np.flatnonzero(data.live.any(axis=1))
    if len(rows) < FEWEST:
        return None
    total, fold = np.zeros(limits.shape, np.complex64), np.zeros(limits.shape, np.float32)
    energy = np.zeros(limits.shape)
    for row in rows[np.unique(np.linspace(0, len(rows) - 1, MOST).astype(int))]:
        ensemble = data.ensembles[row, None]
        shot = data.values[row].reshape(1, x.channels, y.channels)
        moduli = np.abs(shot)
        used = data.live[row].reshape(shot.shape) & (moduli <= windows(limits, x, y, ensemble))
        for table, addition in ((total, shot), (fold, 1), (energy, moduli.astype(float) ** 2)):
            windows(table, x, y, ensemble)[:] += addition * used
    mean = total * gains / np.maximum(fold, 1)
    if np.sum(fold * np.abs(mean) ** 2) <= LEAST_EXPLAINED * np.sum(energy * np.square(gains)):
        return None
    basis = mean @ np.random.default_rng(0).standard_normal((mean.shape[1], rank), np.float32)
    for _ in range(2):
        basis = mean @ (mean.conj().T @ np.linalg.qr(basis)[0])
    basis = np.linalg.qr(basis)[0]
    left, right = balance((basis, mean.T @ basis.conj()))[0]
    return _with_lateral_change(left, x), _with_lateral_change(right, y)


def _with_lateral_change(by_offset: Array, direction: Direction) -> Array:
    """Add faint copies of the first columns that vary slowly with the source.

    The solver then finds lateral change about a sweep sooner than from random columns.
    """
    factor = by_offset[direction.points]
    angles = np.linspace(0, np.pi, direction.ensembles, dtype=np.float32)[:, None, None]
    leading = factor[..., : factor.shape[-1] // WAVES]
    copies = [0.1 * np.cos(wave * angles) * leading for wave in range(1, WAVES + 1)]
    return np.concatenate([factor, *copies], axis=-1).reshape(direction.points.size, -1)
