"""The Hankel method as the pipeline sees it."""

from math import prod

import numpy as np

from seisrecon.methods.base import Block, BlockSolution, Controls, Parameters
from seisrecon.methods.hankel.fit import Fit
from seisrecon.methods.hankel.parameters import HIGHEST_RANK, defaults
from seisrecon.methods.hankel.spectrum import Spectrum
from seisrecon.methods.hankel.tuning import tune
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
        rank = min(controls.rank or HIGHEST_RANK, HIGHEST_RANK)
        return 8 * prod(shape[:-1]) * (shape[-1] // 2 + 8) * (3 * rank + 40)

    def tune(self, data: Block, controls: Controls, solves: float) -> Parameters:
        """Choose on held-out data, in about the time of `solves` solves; 0 gives the defaults."""
        return tune(data, controls, solves).parameters()

    def solve(
        self, data: Block, controls: Controls, parameters: Parameters, hidden: Array | None
    ) -> BlockSolution:
        """Predict the traces marked in `hidden` (like Block.live), then finish on all the data."""
        seen = data.live if hidden is None else data.live & ~hidden
        if not (data.values[seen].any() and len(Spectrum(data).bins)):
            nothing = np.zeros_like(data.values)
            predicted = None if hidden is None else nothing[hidden]
            if hidden is None or not data.values.any():
                return BlockSolution(nothing, np.zeros(nothing.shape, bool), predicted, [])
            whole = self.solve(data, controls, parameters, None)
            return BlockSolution(whole.model, whole.outliers, predicted, whole.history)
        fit = Fit(data, seen, controls, defaults(seen).updated(parameters, controls))
        predicted = None
        if hidden is not None:
            predicted = fit.result()[0][hidden]
            fit.extend(data.live)
        return BlockSolution(*fit.result(), predicted, fit.solver.history)
