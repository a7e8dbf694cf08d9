"""The Hankel method as the pipeline sees it."""

from math import prod

import numpy as np

from seisrecon.methods.base import Block, BlockSolution, Controls, Parameters
from seisrecon.methods.hankel.fit import SWEEPS, Problem, completion
from seisrecon.methods.hankel.start import first_model
from seisrecon.methods.hankel.tuning import defaults
from seisrecon.methods.hankel.wiener import quieten
from seisrecon.traces import Array


class Hankel:
    """Rank reduction of each frequency's multilevel Hankel matrix, in a window."""

    def window(self, shape: tuple[int, ...], fill: float) -> list[tuple[int, int]]:
        """The window's length and overlap along each axis of (*space, samples)."""
        axes = len(shape) - 1
        lengths = [(32, 24, 14, 10)[axes - 1]] * axes + [64 if axes < 3 else 128]
        return [
            (n, 0) if n <= 1.25 * length else (length, length // 4)
            for n, length in zip(shape, lengths, strict=True)
        ]

    def memory(self, shape: tuple[int, ...], controls: Controls) -> int:
        """An upper bound on the bytes that a solve of a block of this shape takes."""
        return 8 * prod(shape[:-1]) * (shape[-1] // 2 + 8) * 100

    def tune(self, data: Block, controls: Controls, solves: float) -> Parameters:
        """Choose on held-out data, in about the time of `solves` solves; 0 gives the defaults."""
        return defaults(data.live.shape, controls)

    def solve(
        self, data: Block, controls: Controls, parameters: Parameters, hidden: Array | None
    ) -> BlockSolution:
        """Predict the traces marked in `hidden` (like Block.live), then finish on all the data."""
        parameters = defaults(data.live.shape, controls) | parameters
        sweeps, stop_early = controls.iterations or SWEEPS, controls.iterations is None
        problem = Problem(data, data.live if hidden is None else data.live & ~hidden, controls)
        start = first_model(
            problem.spectrum.forward(problem.slack.cleaned), problem.cells, problem.shape
        )
        solver = completion(problem.shape, start, parameters)
        solver.run(problem.slack.data, problem.cells, sweeps, problem.slack, stop_early=stop_early)

        def traces() -> Array:
            model = problem.spectrum.backward(solver.model).reshape(data.values.shape)
            strength = float(parameters["quieting"])
            return quieten(model, strength) if strength else model

        predicted = None
        if hidden is not None:
            predicted = traces()[hidden] * problem.scale
            problem = Problem(data, data.live, controls, problem.scale)
            solver.run(problem.slack.data, problem.cells, max(1, sweeps // 3), problem.slack)
        model = traces()
        outliers = np.zeros(model.shape, bool)
        outliers[data.live] = problem.slack.outliers(model[data.live])
        return BlockSolution(model * problem.scale, outliers, predicted, solver.history)
