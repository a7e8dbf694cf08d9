"""The Hankel method as the pipeline sees it."""

from dataclasses import replace
from math import prod

import numpy as np

from seisrecon.methods.base import Block, BlockSolution, Controls, Parameters, QuickFit, Scans
from seisrecon.methods.hankel.fit import fit_window
from seisrecon.methods.hankel.parameters import HIGHEST_RANK, defaults
from seisrecon.optim.hankel.solver import GROUP_CELLS

# By the number of spatial axes: a window's length along each of them, and in time. Short windows
# hold few, nearly plane events; a line needs the finer frequencies of a long one to follow dips.
WINDOWS = {1: (40, 96), 2: (20, 48), 3: (12, 64), 4: (10, 96)}
USUAL_FILL = 0.3
MOST_CELLS = 21_000


class Hankel:
    """Rank reduction of each frequency's multilevel Hankel matrix, in a window."""

    def window(self, shape: tuple[int, ...], fill: float) -> list[tuple[int, int]]:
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
        rank = min(controls.rank or HIGHEST_RANK, HIGHEST_RANK)
        cells, frequencies = prod(shape[:-1]), shape[-1] // 2 + 1
        kept = cells * frequencies * (2 * rank + 30)  # each frequency's factors and spectra
        return 8 * (kept + 8 * rank * max(cells, GROUP_CELLS))

    def parameters(self, data: Block, controls: Controls, given: Parameters) -> Parameters:
        return defaults(data.live).updated(given, controls).parameters()

    def scans(self, data: Block, controls: Controls, parameters: Parameters) -> Scans:
        between = min(float(parameters["lag_share"]), 0.3)
        return {"events": ("varying", "steady"), "lag_share": sorted({0.15, between, 0.5})}

    def quick_fit(self, data: Block, controls: Controls, solves: float) -> QuickFit[Block]:
        return QuickFit(data, replace(controls, iterations=None), int(solves))

    def fit(self, data: Block, controls: Controls, parameters: Parameters) -> BlockSolution:
        return fit_window(data, controls, defaults(data.live).updated(parameters, controls))
