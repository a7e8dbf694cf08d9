"""The fitted model, which works tile by tile when it is asked for traces."""

from typing import NamedTuple

import numpy as np

from seisrecon.methods.base import Controls
from seisrecon.methods.kriging.frames import Frames
from seisrecon.methods.kriging.learning import normalised
from seisrecon.methods.kriging.recipe import Recipe
from seisrecon.methods.kriging.solver import find_outliers, solve_tile
from seisrecon.methods.kriging.tiles import Neighbourhoods
from seisrecon.traces import Array, Traces


class Prediction(NamedTuple):
    values: Array  # (m, samples), like Traces.values
    variance: Array  # (m,) the expected squared error of each trace, summed over its samples


class KrigingModel:
    def __init__(self, data: Traces, controls: Controls, recipe: Recipe) -> None:
        self.data, self.controls, self.recipe = data, controls, recipe
        self.frames = Frames(recipe.length, recipe.bins)
        self.rejected = np.zeros(len(data.positions), bool)

    def predict(self, at: Array) -> Prediction:
        positions, recipe = self.data.positions, self.recipe
        recorded, scale = normalised(self.data.values)
        values = np.zeros((len(at), recorded.shape[1]), recorded.dtype)
        variance = np.zeros(len(at))
        for targets, near in Neighbourhoods(positions, recipe.axes, recipe.neighbours).tiles(at):
            origin = np.tile(positions[near[0], :2], 2)
            known, wanted = ((p - origin) / recipe.spacing for p in (positions[near], at[targets]))
            kept = np.ones(len(near), bool)
            if self.controls.budget.sigma is None:
                kept = ~find_outliers(known, recorded[near])
                self.rejected[near[~kept]] = True
            values[targets], variance[targets] = solve_tile(
                known[kept], recorded[near[kept]], wanted, recipe, self.frames
            )
        return Prediction(values * np.float32(scale), variance * scale**2)
