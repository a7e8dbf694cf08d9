"""The curvelet method, as the pipeline sees it."""

import math

import numpy as np

from seisrecon.methods.base import Block, BlockSolution, Controls, Parameters
from seisrecon.methods.baseline import interpolate_block
from seisrecon.methods.curvelet import schedule, tuning
from seisrecon.methods.curvelet.solver import Solver
from seisrecon.traces import Array

SWEEPS = 30
FINISH_SHARE = 0.8
BLIND_SHARE = 0.6
BLIND_WHOLE = 0.85
WARM_FROM = 0.15


class Curvelet:
    def window(self, shape: tuple[int, ...], fill: float) -> list[tuple[int, int]]:
        if shape[-1] == 1:
            return [(768, 48)] * (len(shape) - 1) + [(1, 0)]
        return [(384, 32), (1536, 96)] if len(shape) == 2 else [(40, 8), (40, 8), (384, 48)]

    def memory(self, shape: tuple[int, ...], controls: Controls) -> int:
        return 1000 * math.prod(length + 8 for length in shape)

    def tune(self, data: Block, controls: Controls, solves: float) -> Parameters:
        return tuning.tune(data, controls, solves)

    def solve(
        self, data: Block, controls: Controls, parameters: Parameters, hidden: Array | None
    ) -> BlockSolution:
        chosen = tuning.defaults(data, controls) | parameters | tuning.fixed(controls)
        count, last = controls.iterations or SWEEPS, float(chosen["threshold"])
        seen = data.live if hidden is None else data.live & ~hidden
        solver = Solver(data, controls, chosen, seen)
        predicted, linear = None, float(chosen["linear"])
        if hidden is None:
            model = solver.run(seen, schedule.falling(count, last))
        else:
            first = schedule.falling(math.ceil(BLIND_SHARE * count), last, whole_from=BLIND_WHOLE)
            predicted = _blended(
                solver.run(seen, first), data.values, solver.outliers, seen, linear
            )[hidden]
            second = schedule.falling(math.ceil(FINISH_SHARE * count), last, begin=WARM_FROM)
            model = solver.run(data.live, second)
        if controls.replace_recorded:
            model = solver.denoised()
        if linear:
            model = _blended(model, data.values, solver.outliers, data.live, linear)
        return BlockSolution(model, solver.outliers, predicted, solver.history)


def _blended(model: Array, values: Array, outliers: Array, live: Array, share: float) -> Array:
    """The model, moved toward linear interpolation in the gaps."""
    step = interpolate_block(np.where(outliers, model, values), live) - model
    return model + share * step * ~live[..., None]
