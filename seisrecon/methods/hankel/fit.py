"""The reconstruction of one window: a first model, the Hankel sweeps, and the finish."""

import numpy as np

from seisrecon.methods.base import Block, BlockSolution, Controls
from seisrecon.methods.hankel.parameters import Choices
from seisrecon.methods.hankel.quieting import model_error, quieten
from seisrecon.methods.hankel.residual_ball import AutomaticSlack, ExplicitSlack
from seisrecon.methods.hankel.spectrum import Spectrum
from seisrecon.methods.hankel.start import cautious_interpolation, follow_dips
from seisrecon.traces import Array

SWEEPS = 14
SWEEPS_AFTER_DIPS = 8


def fit_window(block: Block, controls: Controls, choices: Choices) -> BlockSolution:
    live, spectrum = block.live, Spectrum(block)
    if not (block.values[live].any() and len(spectrum.bins)):
        return BlockSolution.silence(block)
    unit = float(np.abs(block.values[live]).max())  # keeps single precision in range
    cells, recorded = np.flatnonzero(live), block.values[live] / unit
    slack: AutomaticSlack | ExplicitSlack
    if controls.budget.sigma is None:
        slack = AutomaticSlack(spectrum, recorded, block.suspect[live], live)
    else:
        slack = ExplicitSlack(spectrum, recorded, controls.budget, unit)

    def trusted() -> tuple[Array, Array, tuple[int, ...]]:
        return slack.target[:, slack.trusted], cells[slack.trusted], live.shape

    passes, is_free = choices.dip_passes, controls.iterations is None
    guide = follow_dips(*trusted(), spectrum.bins, cautious_interpolation(*trusted()), passes)
    solver = choices.solver(live.shape, guide)
    sweeps = controls.iterations or (SWEEPS_AFTER_DIPS if passes else SWEEPS)
    solver.run(slack.data, cells, sweeps, slack, stop_early=is_free)
    if passes and is_free:  # the dips of a model that is rid of noise and outliers are truer
        guide = follow_dips(*trusted(), spectrum.bins, solver.model, passes // 2)
        start = guide.copy()
        start[:, cells] = solver.model[:, cells]  # their residuals tell the solver the noise level
        solver.restart(start)
        solver.run(slack.data, cells, max(1, len(solver.history) // 3), slack)

    spectra = solver.model + choices.dip_share * (guide - solver.model)
    spectra[:, cells] = solver.model[:, cells]  # the guide passes through them, noise and all
    model = spectrum.backward(spectra).reshape(block.values.shape)
    if not spectrum.is_slice:
        residual, is_steady = solver.model[:, cells] - slack.target, choices.events == "steady"
        model = quieten(model, model_error(residual, solver.ranks, model.shape, is_steady))
    outliers = np.zeros(model.shape, bool)
    outliers[live] = slack.outliers(model[live])
    return BlockSolution(model * unit, outliers, solver.history, int(np.ceil(solver.ranks.max())))
