"""Small slices with a known truth, for the tests of the low-rank method."""

from dataclasses import dataclass

import numpy as np

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.methods.base import Controls, Slice
from seisrecon.methods.lowrank import LowRank


def grid_of(shifts=(), **axes):
    """Each axis is (count, step) or (count, step, origin)."""
    return Grid(
        axes=tuple(
            Axis(name=name, count=a[0], step=a[1], origin=a[2] if len(a) > 2 else 0)
            for name, a in axes.items()
        ),
        offset_shifts=shifts,
    )


def wavefield(grid):
    """Two folded reflectors, as (ensembles, channels)."""
    index = np.indices(grid.shape).reshape(len(grid.shape), grid.ensembles, grid.channels)
    squared, along = 0.0, 0.0
    for d in range(grid.directions):
        offset = grid.offsets(d)[index[d], index[grid.directions + d]]
        squared += offset**2
        along += grid.axes[d].positions[index[d]] + offset / 2 * (grid.names[0] == "sx")
    paths = [np.sqrt(squared + (z + 8 * np.sin(along / w)) ** 2) for z, w in ((150, 70), (330, 90))]
    return sum(100 / path * np.exp(1j * path / 18) for path in paths).astype(np.complex64)


def jittered(grid, seed=0):
    """One of each two ensembles, and the first and last."""
    kept = np.zeros(grid.ensembles, bool)
    pairs = np.arange(0, grid.ensembles - 1, 2)
    kept[pairs + np.random.default_rng(seed).integers(0, 2, len(pairs))] = True
    kept[[0, -1]] = True
    return kept[:, None]


def snr(truth, estimate):
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(truth - estimate))


@dataclass
class Survey:
    grid: Grid
    recorded: np.ndarray
    truth: np.ndarray = None

    def __post_init__(self):
        self.truth = wavefield(self.grid) if self.truth is None else self.truth
        self.recorded = np.broadcast_to(self.recorded, self.truth.shape)
        ensembles = np.flatnonzero(self.recorded.any(axis=1))
        live = self.recorded[ensembles]
        self.data = Slice(self.grid, ensembles, self.truth[ensembles] * live, live)

    def check(self, **controls):
        return LowRank().check(self.grid, self.data.ensembles, self.data.live, Controls(**controls))

    def solve(self, parameters=None, **controls):
        solution = LowRank().fit(self.data, Controls(**controls), parameters or {})
        self.model = LowRank().evaluate(self.grid, solution.arrays, np.arange(self.grid.ensembles))
        return solution

    def score(self, parameters=None, **controls):
        self.solve(parameters, **controls)
        return snr(self.truth[~self.recorded], self.model[~self.recorded])


LINE = grid_of(sx=(32, 10), rx=(32, 10))
AREA = grid_of(sx=(7, 20), sy=(7, 20), rx=(13, 10), ry=(13, 10))
