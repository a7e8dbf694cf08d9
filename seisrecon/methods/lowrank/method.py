"""The low-rank method, as the pipeline sees it."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace

import numpy as np

from seisrecon.blas import blas_threads
from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Controls, Parameters, QuickFit, Scans, Slice, SliceSolution
from seisrecon.methods.lowrank.checks import check_controls, require_reach
from seisrecon.methods.lowrank.coupling import coupling
from seisrecon.methods.lowrank.fit import SliceFit
from seisrecon.methods.lowrank.learned_filters import correction
from seisrecon.methods.lowrank.matricizations import is_line
from seisrecon.methods.lowrank.memory import memory
from seisrecon.methods.lowrank.model import evaluate, store
from seisrecon.methods.lowrank.parameters import (
    has_exact_midpoints,
    layout_of,
    parameters_for,
)
from seisrecon.methods.lowrank.tuning import quick_fit, scans
from seisrecon.optim.lowrank.blocks import MOST_CACHED
from seisrecon.optim.lowrank.factors import balance
from seisrecon.optim.lowrank.solver import Sweep
from seisrecon.traces import Array

LARGEST_LEVEL = float(np.finfo(np.float32).max)


class LowRank:
    """Robust low-rank completion of one frequency slice; see `SliceSolver`."""

    def check(self, grid: Grid, ensembles: Array, live: Array, controls: Controls) -> list[str]:
        notes = check_controls(grid, ensembles, live, controls)
        require_reach(grid, ensembles, live, controls)
        return notes

    def memory(self, grid: Grid, recorded_ensembles: int, controls: Controls) -> tuple[int, int]:
        return memory(grid, recorded_ensembles, controls)

    def parameters(self, data: Slice, controls: Controls, given: Parameters) -> Parameters:
        return asdict(parameters_for(data.grid, len(data.ensembles), controls, given))

    def scans(self, data: Slice, controls: Controls, parameters: Parameters) -> Scans:
        return scans(
            data, controls, parameters_for(data.grid, len(data.ensembles), controls, parameters)
        )

    def quick_fit(self, data: Slice, controls: Controls, solves: float) -> QuickFit[Slice]:
        return quick_fit(data, controls, solves)

    def fit(
        self,
        data: Slice,
        controls: Controls,
        parameters: Parameters,
        callback: Callable[[Sweep], None] | None = None,
    ) -> SliceSolution:
        """`callback` is told of every sweep."""
        chosen = parameters_for(data.grid, len(data.ensembles), controls, parameters)
        if not any(row[used].any() for row, used in zip(data.values, data.live, strict=True)):
            silence = _silence(data.grid, chosen.matricization, controls)
            return replace(silence, parameters=asdict(chosen))
        # A large slice shares out its own passes. In a small one, BLAS's threads would only spin.
        with blas_threads(1):
            fit = SliceFit(data, controls, chosen, callback)
            solver = fit.solver
            solver.run(chosen.final_lambda, *_schedule(fit), chosen.damping)
            values = balance(solver.factors)[1] / np.min(fit.gains)
            arrays = fit.factored()
            arrays |= coupling(fit, arrays)
            arrays |= correction(fit, arrays)
        level = _level_of_radius_zero(controls) or solver.projection.level
        history = solver.history or [0.0]
        return SliceSolution(arrays, fit.outliers(), level, history, values, asdict(chosen))

    def evaluate(self, grid: Grid, arrays: Mapping[str, Array], ensembles: Array) -> Array:
        with blas_threads(1):  # each shot is a small product
            return evaluate(grid, arrays, ensembles)


def _schedule(fit: SliceFit) -> tuple[int, int, float]:
    """Sweeps with a falling λ, and at most in all; and the change in a sweep at which to stop."""
    controls = fit.controls
    if controls.iterations is not None:
        return max(1, round(0.6 * controls.iterations)), controls.iterations, 0.0
    if controls.smooth == 0 or (controls.budget.sigma and controls.budget.norm != "l0"):
        return 12, 40, 0.002  # without the prior, or with a dense z, progress is slower
    if fit.is_resumed:
        return 0, 12, 0.01
    if fit.data.values.size > MOST_CACHED:  # so much data that each sweep goes far
        return 1 if fit.is_stacked else 4, 12, 0.01
    if fit.exact and not is_line(fit.data.grid):  # the rank must grow slowly to be of use
        return (5, 6, 0.01) if controls.is_faint else (8, 12, 0.005)
    falling = 3 if fit.is_stacked else 4 if controls.is_faint else 6
    return falling, 5 if controls.is_faint else 10, 0.01


def _silence(grid: Grid, name: str, controls: Controls) -> SliceSolution:
    """The solution of a slice that is zero wherever it was recorded."""
    layout = layout_of(grid, parameters_for(grid, 1, replace(controls, matricization=name), {}))
    left, right = (np.zeros((size, 1), np.complex64) for size in layout.shape)
    arrays = store(name, has_exact_midpoints(grid, name, controls.smooth), (left, right), 1.0)
    return SliceSolution(arrays, np.zeros(0, np.int64), 0.0, [0.0], np.zeros(1))


def _level_of_radius_zero(controls: Controls) -> float:
    """These two balls keep what is above their level, and at radius zero must keep nothing."""
    budget = controls.budget
    return LARGEST_LEVEL if budget.sigma == 0 and budget.norm in ("l0", "l1") else 0.0
