"""The model that solved frequency slices make together."""

import numpy as np
import scipy.fft

from seisrecon.geometry.points import Points
from seisrecon.methods.base import SliceMethod
from seisrecon.optim.balls import BALLS
from seisrecon.pipeline.arrangement import is_among
from seisrecon.pipeline.divisions.base import Estimate, Results
from seisrecon.pipeline.divisions.gridded import GridModel
from seisrecon.pipeline.execute.resources import BLOCK_BYTES
from seisrecon.pipeline.execute.streaming import blocks
from seisrecon.pipeline.tables import present, under
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array

MOST_VOTES = 32  # on whether a trace that passed the screen is an outlier after all
CACHED_TRACES = 512  # are taken back to time at once


def spread_over(weights: Array, count: int, phase: float = 0.5) -> Array:
    """So many indices, evenly spaced in cumulative weight. A heavy one is repeated."""
    total = np.cumsum(weights)
    return np.asarray(np.searchsorted(total, (np.arange(count) + phase) / count * total[-1]))


class SliceModel(GridModel):
    """A frequency without a result is zero."""

    def __init__(self, work: Work, method: SliceMethod, results: Results) -> None:
        super().__init__(work)
        self.method, self.results, self.tasks = method, results, list(results)
        self.bins = work.plan.band[0] + np.array(self.tasks)
        self.samples = work.placing.solved_sampling.count
        votes = np.ones(len(self.tasks), int)
        if work.plan.screened:  # by its signal; and a narrow band cannot speak for whole traces
            power = work.survey.findings.power
            voters = spread_over(np.sqrt(power[self.bins]), MOST_VOTES)
            votes = np.bincount(voters, minlength=len(votes)) * (
                2 * power[self.bins].sum() > power.sum()
            )
        ballots = [
            results[t].arrays["outliers"].repeat(n) for t, n in zip(self.tasks, votes, strict=True)
        ]
        cells, counts = np.unique(np.concatenate(ballots), return_counts=True)
        self.noisy_cells = cells[2 * counts > votes.sum()]

    def of_ensembles(self, at: Points) -> Estimate:
        ensembles, channels = present(at.ensembles), self.grid.channels
        ends = np.searchsorted(self.noisy_cells, np.r_[ensembles[0], ensembles[-1] + 1] * channels)
        owners, places = np.divmod(self.noisy_cells[slice(*ends)], channels)
        is_noisy, here = np.zeros((len(ensembles), channels), bool), is_among(owners, ensembles)
        is_noisy[np.searchsorted(ensembles, owners[here]), places[here]] = True
        return self._estimate(self._spectra(ensembles), is_noisy.ravel())

    def of_cells(self, cells: Array) -> Estimate:
        return self._estimate(self._spectra_at(cells), is_among(cells, self.noisy_cells))

    def correction(self, traces: Array, recorded: Array) -> Array:
        """z = proj(model - b) of every slice's ball, for recorded traces as they were solved."""
        work, cells = self.work, self.work.survey.cells(traces)
        spectrum = recorded.copy() if work.sampling.is_slice else scipy.fft.rfft(recorded)
        distinct, rows = np.unique(cells, return_inverse=True)
        residuals = self._spectra_at(distinct)[:, rows] - spectrum[:, self.bins].T
        for task, residual in zip(self.tasks, residuals, strict=True):
            facts, arrays = self.results[task]
            if work.settings.norm == "l0":
                residual *= is_among(cells, arrays["outliers"])
            else:
                residual[:] = BALLS[work.settings.norm].apply(residual, facts["level"])
        correction = self._traces(residuals)
        if not work.sampling.is_slice:
            # A trace that is an outlier in most slices is noise outside the band too.
            noisy = is_among(cells, self.noisy_cells)
            spectrum[:, self.bins] = 0
            correction[noisy] -= scipy.fft.irfft(spectrum[noisy], self.samples)
        if not work.settings.nmo:
            return correction
        return self.with_moveout(correction, work.survey.points(traces))

    def _estimate(self, spectra: Array, is_noisy: Array) -> Estimate:
        if self.work.sampling.is_slice:
            return Estimate(self._traces(spectra), rejected=is_noisy[:, None])
        return Estimate(self._traces(spectra), doubted=is_noisy)

    def _spectra(self, ensembles: Array) -> Array:
        """(tasks, cells of these ensembles)."""

        def evaluate(task: int) -> Array:
            arrays = under("model", self.results[task].arrays)
            return self.method.evaluate(self.grid, arrays, ensembles).reshape(-1)

        if len(self.tasks) == 1:
            return evaluate(self.tasks[0])[None]
        spectra = np.empty((len(self.tasks), len(ensembles) * self.grid.channels), np.complex64)
        for row, task in enumerate(self.tasks):
            spectra[row] = evaluate(task)
        return spectra

    def _spectra_at(self, cells: Array) -> Array:
        channels = self.grid.channels
        owners, places = np.divmod(cells, channels)
        spectra = np.zeros((len(self.tasks), len(cells)), np.complex64)
        length = max(1, BLOCK_BYTES // (8 * channels * len(self.tasks)))
        for ensembles in blocks(np.unique(owners[owners >= 0]), length):
            part = slice(*np.searchsorted(owners, [ensembles[0], ensembles[-1] + 1]))
            columns = np.searchsorted(ensembles, owners[part]) * channels + places[part]
            spectra[:, part] = self._spectra(ensembles).take(columns, axis=1)
        return spectra

    def _traces(self, spectra: Array) -> Array:
        if self.work.sampling.is_slice:
            return spectra[0][:, None]
        traces = np.empty((spectra.shape[1], self.samples), np.float32)
        full = np.zeros((CACHED_TRACES, self.samples // 2 + 1), np.complex64)
        is_run = self.bins[-1] - self.bins[0] == len(self.bins) - 1  # a slice copies faster
        bins = slice(self.bins[0], self.bins[-1] + 1) if is_run else self.bins
        for start in range(0, len(traces), CACHED_TRACES):
            part = spectra[:, start : start + CACHED_TRACES].T
            full[: len(part), bins] = part
            traces[start : start + len(part)] = scipy.fft.irfft(full[: len(part)], self.samples)
        return traces
