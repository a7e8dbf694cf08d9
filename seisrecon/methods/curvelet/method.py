"""The curvelet method, as the pipeline sees it."""

import math

import numpy as np

from seisrecon.methods.base import Block, BlockSolution, Controls, Parameters
from seisrecon.methods.curvelet import schedule
from seisrecon.methods.curvelet.solver import Solver
from seisrecon.traces import Array

SWEEPS = 30
FINISH_SHARE = 0.25


def defaults(data: Block, controls: Controls) -> Parameters:
    return {
        "patch": 24 if max(data.live.shape) >= 80 and data.live.ndim == 1 else 12,
        "threshold": 0.04,
        "scales": controls.scales or (4 if data.live.ndim == 1 else 3),
        "wedges": controls.wedges or 3,
        "shrinkage": "wiener" if controls.shrinkage == "auto" else controls.shrinkage,
    }


class Curvelet:
    def window(self, shape: tuple[int, ...], fill: float) -> list[tuple[int, int]]:
        if shape[-1] == 1:
            return [(768, 48)] * (len(shape) - 1) + [(1, 0)]
        return [(384, 32), (1536, 96)] if len(shape) == 2 else [(40, 8), (40, 8), (384, 48)]

    def memory(self, shape: tuple[int, ...], controls: Controls) -> int:
        return 1000 * math.prod(length + 8 for length in shape)

    def tune(self, data: Block, controls: Controls, solves: float) -> Parameters:
        return defaults(data, controls)

    def solve(
        self, data: Block, controls: Controls, parameters: Parameters, hidden: Array | None
    ) -> BlockSolution:
        chosen = defaults(data, controls) | parameters
        count, last = controls.iterations or SWEEPS, float(chosen["threshold"])
        seen = data.live if hidden is None else data.live & ~hidden
        solver = Solver(data, controls, chosen, seen)
        model, predicted = solver.run(seen, schedule.cold(count, last)), None
        if hidden is not None:
            predicted = model[hidden]
            model = solver.run(data.live, schedule.warm(math.ceil(FINISH_SHARE * count), last))
        return BlockSolution(model, solver.outliers, predicted, solver.history)
