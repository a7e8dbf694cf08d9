"""The reconstruction of one window: a first model, the Hankel sweeps, and the muting of noise."""

from math import prod

import numpy as np
from scipy.ndimage import uniform_filter, uniform_filter1d

from seisrecon.geometry.nearby import Nearby
from seisrecon.methods.base import Block, BlockSolution, Controls
from seisrecon.methods.hankel.dip_filter import follow_dips
from seisrecon.methods.hankel.parameters import Hyperparameters
from seisrecon.methods.hankel.residual_ball import AutomaticSlack, ExplicitSlack, Spectrum
from seisrecon.methods.linear import interpolate_block
from seisrecon.screening.residuals import ResidualTest
from seisrecon.traces import Array

SWEEPS = 14
SWEEPS_AFTER_DIPS = 8
INCOHERENT, COHERENT = 0.2, 0.7  # between traces and their neighbours, at one frequency
COMPARED = 200  # traces that the coherence is measured on

SPAN = 5  # samples over which the signal's energy is measured
STRENGTH = 7.0  # times the error, the energy at which the gain is a half


def fit_window(block: Block, controls: Controls, chosen: Hyperparameters) -> BlockSolution:
    """The model of a block, (*space, samples), in the data's units."""
    live, spectrum = block.live, Spectrum(block)
    if not (block.values[live].any() and len(spectrum.bins)):
        return BlockSolution.silence(block)
    unit = float(np.abs(block.values[live]).max())  # keeps single precision in range
    cells, recorded = np.flatnonzero(live), block.values[live] / unit
    slack: AutomaticSlack | ExplicitSlack
    if controls.budget.sigma is None:
        test = ResidualTest(live, recorded, controls.policy)
        slack = AutomaticSlack(spectrum, recorded, block.suspect[live], test)
    else:
        slack = ExplicitSlack(spectrum, recorded, controls.budget, unit)

    def trusted() -> tuple[Array, Array, tuple[int, ...]]:
        return slack.target[:, slack.trusted], cells[slack.trusted], live.shape

    passes, is_free = chosen.dip_passes, controls.iterations is None
    guide = follow_dips(*trusted(), spectrum.bins, _first_model(*trusted()), passes)
    solver = chosen.solver(live.shape, guide)
    sweeps = controls.iterations or (SWEEPS_AFTER_DIPS if passes else SWEEPS)
    solver.run(slack.data, cells, sweeps, slack, stop_early=is_free)
    if passes and is_free:  # in noise, the solved model gives better dips than the first
        guide = follow_dips(*trusted(), spectrum.bins, solver.model, passes // 2)
        start = guide.copy()
        start[:, cells] = solver.model[:, cells]  # their residuals tell the solver the noise level
        solver.restart(start)
        solver.run(slack.data, cells, max(1, len(solver.history) // 3), slack)

    spectra = solver.model + chosen.dip_share * (guide - solver.model)
    spectra[:, cells] = solver.model[:, cells]  # the guide passes through them, noise and all
    model = spectrum.backward(spectra).reshape(block.values.shape)
    if not spectrum.is_slice:
        residual, is_steady = solver.model[:, cells] - slack.target, chosen.events == "steady"
        model = _mute_noise(model, _model_error(residual, solver.ranks, model.shape, is_steady))
    outliers = np.zeros(model.shape, bool)
    outliers[live] = slack.outliers(model[live])
    return BlockSolution(model * unit, outliers, solver.history, int(np.ceil(solver.ranks.max())))


def _first_model(data: Array, cells: Array, shape: tuple[int, ...]) -> Array:
    """From (frequencies, recorded) at flat `cells` to (frequencies, all cells).

    It is linear interpolation, which bridges wide gaps, at the frequencies where neighbouring
    traces are coherent; and zero where they are noisy or aliased.
    """
    model = np.zeros((len(data), prod(shape)), np.complex64)
    if not len(cells):
        return model
    points = np.column_stack(np.unravel_index(cells, shape))
    some = slice(None, None, len(cells) // COMPARED + 1)
    own = data[:, some]
    beside = data[:, Nearby(points, 2 * len(shape)).nearest(points[some], skip=1)].mean(axis=2)
    shared = uniform_filter1d(np.vecdot(beside, own).real, 3)
    power = uniform_filter1d((np.abs(beside) ** 2 + np.abs(own) ** 2).sum(axis=1) / 2, 3)
    weights = np.interp(shared / power.clip(1e-30), (INCOHERENT, COHERENT), (0, 1))
    if (used := weights > 0).any():
        live = np.isin(np.arange(prod(shape)), cells)
        values = np.zeros((live.size, np.count_nonzero(used)), np.complex64)
        values[cells] = data[used].T * weights[used]
        filled = interpolate_block(values.reshape(*shape, -1), live.reshape(shape))
        model[used] = filled.reshape(values.shape).T
    return model


def _model_error(residual: Array, ranks: Array, shape: tuple[int, ...], steady: bool) -> float:
    """The mean square of the noise in a model of (*space, samples), from its spectra's residual.

    A fit keeps the noise of as many traces as it has unknowns: for each plane wave an amplitude,
    and along each axis a wavenumber and, unless it is steady, a decay. The Hankel matrix's uneven
    weights waste about a fifth of the data along each axis.
    """
    axes = len(shape) - 1
    unknowns = ranks * (1 + axes * (0.5 if steady else 1)) * 1.25**axes
    kept = (unknowns / residual.shape[1]).clip(max=1)
    return 2 * float(np.mean(np.abs(residual) ** 2, axis=1) @ kept) / shape[-1]


def _mute_noise(model: Array, error: float) -> Array:
    """Scale (*space, samples) by E² / (E² + (STRENGTH · error)²), with E its local mean square."""
    energy = uniform_filter(model**2, (3,) * (model.ndim - 1) + (SPAN,)) ** 2
    return np.asarray(model * (energy / (energy + (STRENGTH * error) ** 2 + 1e-36)))
