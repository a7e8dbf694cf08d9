"""The fitted model, which works tile by tile when it is asked for traces."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seisrecon.methods.base import Controls
from seisrecon.methods.kriging.amplitudes import levels, normalised
from seisrecon.methods.kriging.learning import FAINT, FAINT_WITH_WAVES
from seisrecon.methods.kriging.outliers import find_outliers, local_median
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.solver import TileSolver
from seisrecon.methods.kriging.tiles import Neighbourhoods
from seisrecon.methods.kriging.time_windows import TimeWindows
from seisrecon.traces import Array, Traces, trace_energies

# The least noise assumed in each round of fitting the residual, while outliers still remain.
DAMPINGS = (0.3, 0.1, 0.03, 0.01)


class Prediction(NamedTuple):
    values: Array  # (m, samples), like Traces.values
    variance: Array  # (m,) the expected squared error of each trace, summed over its samples


class KrigingModel:
    """After `predict`, `rejected` marks the known traces that were left out as outliers."""

    def __init__(self, data: Traces, controls: Controls, recipe: Recipe) -> None:
        self.data, self.recipe = data, recipe
        self.frames = TimeWindows(recipe.length, recipe.bins, data.sampling.is_slice)
        self.space = Neighbourhoods(data.positions, recipe.axes, recipe.neighbours)
        self.rejected = np.zeros(len(data.positions), bool)
        self.is_bounded = controls.budget.sigma is not None
        if self.is_bounded:
            self._fit_residual(controls)
        self.values, self.scale = normalised(self.data.values)

    def predict(self, at: Array) -> Prediction:
        values = np.zeros((len(at), self.values.shape[1]), self.values.dtype)
        variance = np.zeros(len(at))
        # No gap is so narrow as to bring back the frequencies that were left out.
        faint = 0 if self.frames.is_slice else FAINT_WITH_WAVES if self.recipe.rounds else FAINT
        for targets, near, _ in self.space.tiles(at):
            known, wanted = self._local(near, at[targets])
            gains, target_gains = levels(known, self.values[near], wanted)
            balanced = self.values[near] / gains
            kept = np.ones(len(near), bool) if self.is_bounded else ~find_outliers(known, balanced)
            self.rejected[near[~kept]] = True
            tile = TileSolver(known[kept], balanced[kept], wanted, self.recipe, self.frames)
            if self.data.unknown is not None and self.data.unknown[near[kept]].any():
                tile.refill(self.data.unknown[near[kept]])
            traces, variances = tile.predict()
            variances = variances + faint * trace_energies(traces)
            values[targets] = traces * (target_gains * self.scale)
            variance[targets] = variances * (target_gains[:, 0].astype(float) * self.scale) ** 2
        if self.is_bounded and len(at):  # there the model is d + z, which keeps to the bound
            rows = {row.tobytes(): i for i, row in enumerate(self.data.positions + 0.0)}
            same = np.array([rows.get(row.tobytes(), -1) for row in at + 0.0])
            values[same >= 0] = self.data.values[same[same >= 0]]
        return Prediction(values, variance)

    def _local(self, near: Array, targets: Array) -> tuple[Array, Array]:
        known = self.data.positions[near]
        origin = np.tile(known[0, :2], 2)
        return (known - origin) / self.recipe.spacing, (targets - origin) / self.recipe.spacing

    def _fit_residual(self, controls: Controls) -> None:
        """Replace d by d + z, with z the point of the ball nearest to what the others predict."""
        recorded, scale = normalised(self.data.values)
        budget = controls.budget
        if budget.sigma is not None and not budget.is_share and budget.norm != "l0":
            budget = replace(budget, sigma=budget.sigma / scale)
        ball, tiles = budget.ball(recorded), list(self.space.tiles(self.data.positions))
        predicted = local_median(self.space.points, recorded).astype(recorded.dtype)
        for damping in DAMPINGS:
            values = recorded + ball.project(predicted - recorded)
            for targets, near, _ in tiles:
                known, none = self._local(near, self.data.positions[:0])
                gains = levels(known, values[near], none)[0]
                tile = TileSolver(
                    known, values[near] / gains, none, self.recipe, self.frames, damping
                )
                is_target = np.isin(near, targets)
                predicted[near[is_target]] = (tile.left_out() * gains)[is_target]
        self.data = replace(
            self.data, values=self.data.values + ball.project(predicted - recorded) * scale
        )
