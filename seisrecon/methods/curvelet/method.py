"""The curvelet method, as the pipeline sees it."""

import numpy as np
import scipy.fft

from seisrecon.blas import blas_threads
from seisrecon.methods.base import Block, BlockSolution, Controls, Parameters
from seisrecon.methods.curvelet import sizes
from seisrecon.methods.curvelet.parameters import parameters_for
from seisrecon.methods.curvelet.solver import WindowSolver, schedule
from seisrecon.methods.linear import interpolate_block
from seisrecon.traces import Array

SWEEPS = 40
SWEEPS_WITHOUT_GAPS = 20  # spikes and bursts settle sooner than whole traces
FEWEST_TRACES = 7  # with fewer, nothing beats linear interpolation on flat events
NEGLIGIBLE = 3e-3  # of the energy


class Curvelet:
    """Fills a block's gaps and rejects its outliers by Algorithm 3."""

    def window(self, shape: tuple[int, ...], fill: float) -> list[tuple[int, int]]:
        return sizes.window(shape)

    def memory(self, shape: tuple[int, ...], controls: Controls) -> int:
        return sizes.memory(shape, controls)

    def parameters(self, data: Block, controls: Controls, given: Parameters) -> Parameters:
        return parameters_for(data, controls, given)

    def fit(self, data: Block, controls: Controls, parameters: Parameters) -> BlockSolution:
        sizes.check(data.values.shape, controls)
        if not data.values.any():
            return BlockSolution.silence(data)
        chosen = parameters_for(data, controls, parameters)
        only_repairs = data.live.all() and controls.budget.sigma is None
        sweeps = controls.iterations or (SWEEPS_WITHOUT_GAPS if only_repairs else SWEEPS)
        stages = schedule(sweeps, float(chosen["threshold"]))
        with blas_threads(1):  # the matrix products are too small to share
            solver = WindowSolver(data, controls, chosen)
            model = solver.run(stages)
            if controls.replace_recorded:
                model = solver.denoised()
        model = _finished(model, solver, everywhere=controls.replace_recorded)
        # The transforms are circular, and would wrap the first arrivals into a record's padding.
        has_data = (np.abs(data.values) > 1e-9 * solver.unit) | data.suspect
        model[..., np.flatnonzero(has_data.any(axis=tuple(range(data.live.ndim))))[-1] + 1 :] = 0
        return BlockSolution(model, solver.outliers, solver.history)


def _finished(model: Array, solver: WindowSolver, *, everywhere: bool) -> Array:
    """The model, with its gaps kept to the band."""
    data, live = solver.data, solver.data.live
    recorded = model if everywhere else solver.completed()
    if solver.flat is not None and live.sum() < FEWEST_TRACES:
        model[~live] = interpolate_block(recorded, live)[~live]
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
