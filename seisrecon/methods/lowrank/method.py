"""The low-rank method, as the pipeline sees it."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Controls, HoldOut, Parameters, Slice, SliceSolution
from seisrecon.methods.lowrank.fit import Fit, Recipe, evaluate, without
from seisrecon.methods.lowrank.matricizations import is_line
from seisrecon.traces import Array


def recipe_for(data: Slice, controls: Controls, parameters: Parameters) -> Recipe:
    name = controls.matricization
    if name == "auto":
        large = data.values.size > 8e6 or controls.smooth == 0
        name = "sxrx" if large and not is_line(data.grid) else "midpoint-offset"
    line = is_line(data.grid)
    return Recipe(
        name,
        min(controls.rank or 75, 75 if name == "sxrx" else 14),
        controls.final_lambda or (1e-3 if line or name == "sxrx" else 2e-5),
        0.1 if controls.smooth is None else controls.smooth,
        controls.smooth_order or (2 if line or name == "sxrx" else 5),
        1.0,
        0.0,
    )


class LowRank:
    def check(self, grid: Grid, ensembles: Array, live: Array, controls: Controls) -> list[str]:
        return []

    def memory(self, grid: Grid, recorded_ensembles: int, controls: Controls) -> tuple[int, int]:
        return 20 * recorded_ensembles * grid.channels + (1 << 26), 1 << 22

    def tune(self, data: Slice, controls: Controls, solves: float) -> Parameters:
        return asdict(recipe_for(data, controls, {}))

    def solve(
        self, data: Slice, controls: Controls, parameters: Parameters, hold_out: HoldOut | None
    ) -> SliceSolution:
        recipe = recipe_for(data, controls, parameters)
        fit = Fit(data, without(data, hold_out), controls, recipe)
        fit.solver.run(recipe.final_lambda, 6, 9)
        predicted = None
        if hold_out is not None:
            predicted = evaluate(data.grid, fit.arrays(), data.ensembles[hold_out.rows])
            fit.restore()
            fit.solver.run(recipe.final_lambda, 0, 3)
        projection = fit.solver.projection
        return SliceSolution(
            fit.arrays(),
            np.sort(fit.traces(projection.freed())),
            projection.level,
            predicted,
            fit.solver.history,
            fit.solver.singular_values,
        )

    def evaluate(self, grid: Grid, arrays: Mapping[str, Array], ensembles: Array) -> Array:
        return evaluate(grid, dict(arrays), ensembles)
