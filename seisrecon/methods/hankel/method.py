"""The Hankel method as the pipeline sees it."""

from math import prod

import numpy as np

from seisrecon.methods.base import Block, BlockSolution, Controls, Parameters
from seisrecon.methods.hankel.fit import Fit
from seisrecon.methods.hankel.parameters import HIGHEST_RANK, defaults
from seisrecon.methods.hankel.spectrum import Spectrum
from seisrecon.methods.hankel.tuning import tune
from seisrecon.optim.hankel.solver import GROUP_CELLS
from seisrecon.traces import Array

# By the number of spatial axes: a window's length along each of them, and in time. Short windows
# hold few, nearly plane events; a line needs the finer frequencies of a long one to follow dips.
WINDOWS = {1: (40, 96), 2: (20, 48), 3: (12, 64), 4: (10, 96)}
USUAL_FILL = 0.3
MOST_CELLS = 21_000


class Hankel:
    """Rank reduction of each frequency's multilevel Hankel matrix, in a window."""

    def window(self, shape: tuple[int, ...], fill: float) -> list[tuple[int, int]]:
        """The window's length and overlap along each axis of (*space, samples)."""
        side, samples = WINDOWS[len(shape) - 1]
        # Sparse data needs a wider window to hold as many traces, within a bound on the cells.
        widening = float(np.clip(USUAL_FILL / max(fill, 1e-3), 1, 2)) ** (1 / (len(shape) - 1))
        lengths = [round(side * widening)] * (len(shape) - 1) + [samples]
        part = 4 if len(shape) < 5 else 5  # each axis multiplies the cost of the overlap
        sizes = [
            (n, 0) if n <= 1.25 * length else (length, length // part)
            for n, length in zip(shape, lengths, strict=True)
        ]
        for axis in np.argsort([-length for length, _ in sizes[:-1]], kind="stable"):
            if prod(length for length, _ in sizes[:-1]) > MOST_CELLS and sizes[axis][0] > side:
                sizes[axis] = (side, side // part)
        return sizes

    def memory(self, shape: tuple[int, ...], controls: Controls) -> int:
        """An upper bound on the bytes that a solve of a block of this shape takes."""
        rank = min(controls.rank or HIGHEST_RANK, HIGHEST_RANK)
        cells, frequencies = prod(shape[:-1]), shape[-1] // 2 + 1
        kept = cells * frequencies * (2 * rank + 30)  # each frequency's factors and spectra
        return 8 * (kept + 8 * rank * max(cells, GROUP_CELLS))

    def tune(self, data: Block, controls: Controls, solves: float) -> Parameters:
        """Choose on held-out data, in about the time of `solves` solves; 0 gives the defaults."""
        return tune(data, controls, solves).parameters()

    def fit(self, data: Block, controls: Controls, parameters: Parameters) -> BlockSolution:
        return self.solve(data, controls, parameters, None)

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
            predicted = fit.model()[hidden]
            fit.extend(data.live)
        model = fit.model()
        return BlockSolution(model, fit.outliers(model), predicted, fit.solver.history)
