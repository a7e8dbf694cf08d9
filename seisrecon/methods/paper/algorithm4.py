"""Algorithm 4 on a frequency slice: low rank within the residual ball, and nothing else."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seisrecon.errors import InputError
from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Budget, Controls, Parameters, Slice, SliceSolution
from seisrecon.methods.lowrank import LowRank
from seisrecon.methods.lowrank.checks import check_controls, unreachable
from seisrecon.methods.lowrank.matricizations import is_line
from seisrecon.optim.balls import BALLS
from seisrecon.traces import Array

RUN = 1 << 20  # traces of the model evaluated at a time


class Algorithm4:
    """With no prior and an explicit ball, `LowRank` adds nothing to the paper's model."""

    def __init__(self) -> None:
        self._ours = LowRank()

    def check(self, grid: Grid, ensembles: Array, live: Array, controls: Controls) -> list[str]:
        plain = _plain(grid, controls)
        notes = check_controls(grid, ensembles, live, plain)
        if lost := unreachable(grid, ensembles, live, plain):
            cause = (
                f"the {plain.matricization} matrix has rows or columns that no recorded trace "
                f"reaches, so Algorithm 4 leaves {lost} of {grid.size} traces at zero"
            )
            if 2 * lost > grid.size - np.count_nonzero(live):
                raise InputError(f"{cause}; try another --matricization, or leave out --paper")
            notes.append(f"With --paper {cause}.")
        return notes

    def memory(self, grid: Grid, recorded_ensembles: int, controls: Controls) -> tuple[int, int]:
        plain = _plain(grid, controls)
        explicit = replace(plain, budget=Budget(controls.budget.norm, 0))
        peak, stored = self._ours.memory(grid, recorded_ensembles, explicit)
        if controls.budget.sigma is None:
            peak = max(peak, self._ours.memory(grid, recorded_ensembles, _robust(plain))[0])
        return peak, stored

    def parameters(self, data: Slice, controls: Controls, given: Parameters) -> Parameters:
        return {}

    def fit(self, data: Slice, controls: Controls, parameters: Parameters) -> SliceSolution:
        plain = _plain(data.grid, controls)
        if controls.budget.sigma is None:
            radius = self._radius(data, plain)
            plain = replace(plain, budget=Budget(controls.budget.norm, radius))
        return self._ours.fit(data, plain, {})

    def evaluate(self, grid: Grid, arrays: Mapping[str, Array], ensembles: Array) -> Array:
        return self._ours.evaluate(grid, arrays, ensembles)

    def _radius(self, data: Slice, plain: Controls) -> float:
        """The norm of what a robust fit rejects."""
        found = self._ours.fit(data, _robust(plain), {})
        rows, channels = np.divmod(found.outliers, data.grid.channels)
        if plain.budget.norm == "l0":
            return len(rows)
        noise, step = data.values[rows, channels], RUN // data.grid.channels + 1
        for first in range(0, len(data.ensembles), step):
            own = slice(*np.searchsorted(rows, [first, first + step]))
            model = self.evaluate(data.grid, found.arrays, data.ensembles[first : first + step])
            noise[own] -= model[rows[own] - first, channels[own]]
        return BALLS[plain.budget.norm].norm(noise)


def _plain(grid: Grid, controls: Controls) -> Controls:
    """A line has no second direction for the paper's matrix, and takes midpoints by offsets."""
    name = controls.matricization
    if name == "auto":
        name = "midpoint-offset" if is_line(grid) else "sxrx"
    return replace(controls, matricization=name, smooth=0)


def _robust(plain: Controls) -> Controls:
    return Controls(matricization=plain.matricization, seed=plain.seed, threads=plain.threads)
