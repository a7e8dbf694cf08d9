"""The curvelet method, as the pipeline sees it."""

import math

import numpy as np
import scipy.fft

from seisrecon.blas import blas_threads
from seisrecon.methods.base import Block, BlockSolution, Controls, Parameters
from seisrecon.methods.baseline import interpolate_block
from seisrecon.methods.curvelet import schedule, sizes, tuning
from seisrecon.methods.curvelet.solver import Solver
from seisrecon.traces import Array

SWEEPS = 40
BLIND_SHARE = 0.55  # of the sweeps, to predict the hidden traces
FINISH_SHARE = 0.8  # of the sweeps, on all the traces after that
WARM_FROM = 0.15  # how far down the threshold's fall the finish starts
FEWEST_TRACES = 7  # with fewer, nothing beats linear interpolation on flat events
NEGLIGIBLE = 3e-3  # of the energy


class Curvelet:
    """Fills a block's gaps and rejects its outliers by Algorithm 3."""

    def window(self, shape: tuple[int, ...], fill: float) -> list[tuple[int, int]]:
        return sizes.window(shape)

    def memory(self, shape: tuple[int, ...], controls: Controls) -> int:
        return sizes.memory(shape, controls)

    def tune(self, data: Block, controls: Controls, solves: float) -> Parameters:
        with blas_threads(1):
            return tuning.tune(data, controls, solves)

    def fit(self, data: Block, controls: Controls, parameters: Parameters) -> BlockSolution:
        return self.solve(data, controls, parameters, None)

    def solve(
        self, data: Block, controls: Controls, parameters: Parameters, hidden: Array | None
    ) -> BlockSolution:
        sizes.check(data.values.shape, controls)
        with blas_threads(1):  # the matrix products are too small to share
            return self._solve(data, controls, parameters, hidden)

    def _solve(
        self, data: Block, controls: Controls, parameters: Parameters, hidden: Array | None
    ) -> BlockSolution:
        chosen = tuning.defaults(data, controls) | parameters | tuning.fixed(controls)
        count, last = controls.iterations or SWEEPS, float(chosen["threshold"])
        linear = float(chosen["linear"])
        predicted = None if hidden is None else np.zeros_like(data.values[hidden])
        if not data.values.any():
            nothing = np.zeros(data.values.shape, bool)
            return BlockSolution(np.zeros_like(data.values), nothing, predicted, [])
        if hidden is None or not data.values[data.live & ~hidden].any():
            solver = Solver(data, controls, chosen, data.live)
            sweeps = schedule.falling(count, last)
        else:
            seen = data.live & ~hidden
            solver = Solver(data, controls, chosen, seen)
            model = solver.run(seen, schedule.falling(math.ceil(BLIND_SHARE * count), last))
            predicted = _finished(model, solver, seen, linear)[hidden]
            # A fixed budget is what the result gets; the prediction comes on top.
            finish = controls.iterations or math.ceil(FINISH_SHARE * count)
            sweeps = schedule.falling(finish, last, begin=WARM_FROM)
        model = solver.run(data.live, sweeps)
        if controls.replace_recorded:
            model = solver.denoised()
        model = _finished(model, solver, data.live, linear, everywhere=controls.replace_recorded)
        return BlockSolution(model, solver.outliers, predicted, solver.history[-len(sweeps) :])


def _finished(
    model: Array, solver: Solver, live: Array, linear: float, *, everywhere: bool = False
) -> Array:
    """The model, with its gaps moved toward linear interpolation and kept to the band."""
    data = solver.data
    recorded = model if everywhere else solver.completed()
    if solver.is_flat and live.sum() < FEWEST_TRACES:
        linear = 1.0
    if linear:
        model = model + linear * (interpolate_block(recorded, live) - model) * ~live[..., None]
    if data.band is None or data.dt is None:
        return model
    samples = model.shape[-1]
    hertz, slack = np.arange(samples) / (2 * samples * data.dt), 0.5 / (samples * data.dt)
    outside = (hertz < data.band[0] - slack) | (hertz > data.band[1] + slack)
    power = np.square(scipy.fft.dct(recorded[live] / solver.unit, norm="ortho")).sum(axis=0)
    # All that a band chosen from a clean spectrum leaves out is the record's abrupt ends.
    if power[outside].sum() > NEGLIGIBLE * power.sum():
        rows = ~live | everywhere
        spectra = scipy.fft.dct(model[rows], norm="ortho") * ~outside
        model[rows] = scipy.fft.idct(spectra, norm="ortho")
    return model
