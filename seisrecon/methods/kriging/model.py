"""The fitted model, which solves one neighbourhood after another when it is asked for traces."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from seisrecon.covariance.local import LocalSpectra, normalised
from seisrecon.methods.base import Controls
from seisrecon.methods.kriging.hyperparameters import Hyperparameters
from seisrecon.methods.kriging.neighbourhoods import Neighbourhoods
from seisrecon.methods.kriging.solver import Solution, Solver
from seisrecon.screening import Reason
from seisrecon.screening.policy import Policy
from seisrecon.traces import Array, Traces, trace_energies

FAINT_WITH_WAVES, FAINT = 1e-5, 2e-4  # the fraction of the energy at frequencies left unsolved
# The least noise assumed in each round of fitting the residual, while outliers still remain.
DAMPINGS = (0.3, 0.1, 0.03, 0.01)
RETRIES = (0, 1e-3, 0.1)  # the same, for a neighbourhood whose solve has failed so many times
FAILED = 0.02  # with this fraction of the windows too loud, the others are not trusted either
TRUSTING = Policy(ignored=(Reason.BURST, Reason.NOISY))  # an explicit ball decides for itself


class Prediction(NamedTuple):
    values: Array  # (m, samples), like Traces.values
    variance: Array  # (m,) the expected squared error against the signal, summed over samples
    noise: Array  # (m,) the energy of the noise that a trace recorded there would have
    is_unstable: Array  # (m,) too loud in every solve, and so scaled down


class KrigingModel:
    """After `predict`, `rejected` marks the known traces that are outliers or have a burst."""

    def __init__(self, data: Traces, controls: Controls, learnt: Hyperparameters) -> None:
        self.data, self.learnt = data, learnt
        self.windows = learnt.windows(data.sampling.is_slice)
        self.space = Neighbourhoods(data.positions, learnt.axes, learnt.neighbours)
        self.rejected = np.zeros(len(data.positions), bool)
        self.is_bounded = controls.budget.sigma is not None
        self.policy = TRUSTING if self.is_bounded else controls.policy
        if self.is_bounded:
            self._fit_residual(controls)
        self.values, self.scale = normalised(self.data.values)

    def predict(self, at: Array) -> Prediction:
        values = np.zeros((len(at), self.values.shape[1]), self.values.dtype)
        (variance, noise), is_unstable = np.zeros((2, len(at))), np.zeros(len(at), bool)
        for targets, near, _ in self.space.split(at):
            local = self._local(near, self.values[near], at[targets])
            self.rejected[near[local.is_doubted]] = True
            unknown = None if self.data.unknown is None else self.data.unknown[near[local.kept]]
            solution, is_unstable[targets] = self._checked(local, unknown)
            values[targets] = local.target_traces(solution.spectra)
            variance[targets], noise[targets] = solution.variance, solution.noise
        if not self.windows.is_slice:  # no gap is so narrow as to bring these frequencies back
            variance += (FAINT_WITH_WAVES if self.learnt.rounds else FAINT) * trace_energies(values)
        values *= self.scale
        if self.is_bounded and len(at):  # there the model is d + z, which keeps to the bound
            rows = {row.tobytes(): i for i, row in enumerate(self.data.positions + 0.0)}
            same = np.array([rows.get(row.tobytes(), -1) for row in at + 0.0])
            values[same >= 0] = self.data.values[same[same >= 0]]
        return Prediction(values, variance * self.scale**2, noise * self.scale**2, is_unstable)

    def _checked(self, local: LocalSpectra, unknown: Array | None) -> tuple[Solution, Array]:
        """Solve again with more damping while any target is far louder than all its neighbours.

        Damping costs much, so a few loud windows are replaced alone.
        """
        recorded, solution, is_loud = local.values, None, np.ones(1, bool)
        for damping in RETRIES:
            learnt = self.learnt._replace(rounds=0) if damping else self.learnt
            solver = Solver(local, learnt, damping)
            if unknown is not None and unknown.any():
                if damping:
                    local.replace_values(recorded)
                solver.refill(unknown)
            found = solver.predict()
            if solution is None or is_loud.mean() > FAILED:
                solution = found
            else:
                solution.spectra[is_loud] = found.spectra[is_loud]
            is_loud = ~((excess := solver.excess(solution.spectra)) <= 1)
            if not is_loud.any():
                break
        assert solution is not None
        spectra = np.nan_to_num(solution.spectra / np.sqrt(np.maximum(excess, 1))[..., None])
        return solution._replace(spectra=spectra), np.asarray(is_loud.any(axis=0))

    def _local(self, near: Array, values: Array, targets: Array) -> LocalSpectra:
        known, learnt = self.data.positions[near], self.learnt
        origin = np.tile(known[0, :2], 2)
        known, targets = (known - origin) / learnt.spacing, (targets - origin) / learnt.spacing
        return LocalSpectra(known, values, targets, self.windows, learnt.moveout, self.policy)

    def _fit_residual(self, controls: Controls) -> None:
        """Replace d by d + z, with z the point of the ball nearest to what the others predict."""
        recorded, scale = normalised(self.data.values)
        budget, positions = controls.budget, self.data.positions
        if budget.sigma is not None and not budget.is_share and budget.norm != "l0":
            budget = replace(budget, sigma=budget.sigma / scale)
        ball, neighbourhoods = budget.ball(recorded), list(self.space.split(positions))
        predicted = local_median(self.space.points, recorded).astype(recorded.dtype)
        for damping in DAMPINGS:
            values = recorded + ball.project(predicted - recorded)
            for targets, near, _ in neighbourhoods:
                local = self._local(near, values[near], positions[:0])
                traces = local.known_traces(Solver(local, self.learnt, damping).left_out())
                is_target = np.isin(near, targets)
                predicted[near[is_target]] = traces[is_target]
        self.data = replace(
            self.data, values=self.data.values + ball.project(predicted - recorded) * scale
        )


def local_median(points: Array, values: Array) -> Array:
    """The median of each trace and its four nearest: crude, but blind to spikes."""
    tilted = points * (1 + 1e-4 * np.arange(points.shape[1]))  # no ties on a grid
    near = KDTree(tilted).query(tilted + 1e-7 * np.ptp(points), range(1, min(5, len(points)) + 1))[
        1
    ]
    if np.iscomplexobj(values):
        return np.asarray(
            np.median(values.real[near], axis=1) + 1j * np.median(values.imag[near], axis=1)
        )
    return np.asarray(np.median(values[near], axis=1))


def despiked(points: Array, values: Array) -> Array:
    """Fit to learn from, when nothing was screened."""
    median = local_median(points, values)
    misses = np.abs(values - median)
    return np.where(misses > 4 * np.quantile(misses, 0.95), median, values)
