"""Rebuild the model of a few ensembles from the tasks' results."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.fft

from seisrecon.methods.validation import damping
from seisrecon.optim.balls import BALLS
from seisrecon.pipeline.store.pieces import Piece
from seisrecon.pipeline.tiling import window_spans
from seisrecon.pipeline.work import Work, under
from seisrecon.traces import Array

MOST_MAPPED = 128  # results held open at once; each takes a file handle
MOST_VOTES = 32  # on whether a trace that passed the screen is an outlier after all


class Estimate(NamedTuple):
    """The arrays are (ensembles, channels, samples), but for `unfilled`."""

    model: Array
    rejected: Array | None = None  # samples that a solve took for outliers
    unfilled: Array | None = None  # (ensembles, channels): cells with no data near enough


class Results:
    """The tasks' results, kept where there is room and otherwise opened for each use."""

    def __init__(self, work: Work, spare_memory: int) -> None:
        self.work = work
        self.kept: dict[int, Piece] = {}
        sizes = [work.folder.result(task).stat().st_size for task in range(work.plan.tasks)]
        if sum(sizes) >= spare_memory:
            return
        for task in range(len(sizes)):
            facts, arrays = work.result(task)
            if len(sizes) > MOST_MAPPED:
                arrays = {name: array.copy() for name, array in arrays.items()}
            self.kept[task] = Piece(facts, arrays)

    def __getitem__(self, task: int) -> Piece:
        return self.kept.get(task) or self.work.result(task)


def _within(cells: Array, first: int, count: int) -> slice:
    return slice(*np.searchsorted(cells, [first, first + count]).tolist())


def _votes(power: Array, band: slice) -> Array:
    """Each frequency's say on whole traces, by its signal. A narrow band cannot speak for them."""
    weight = np.cumsum(np.sqrt(power[band]))
    voters = np.searchsorted(weight, (np.arange(MOST_VOTES) + 0.5) / MOST_VOTES * weight[-1])
    return np.bincount(voters, minlength=len(weight)) * (power[band].sum() > power.sum() / 2)


class SliceEstimates:
    def __init__(self, work: Work, results: Results) -> None:
        self.work, self.results = work, results
        self.bins = slice(work.plan.band[0], work.plan.band[1] + 1)
        totals, outliers = np.zeros((work.plan.tasks, 3)), []
        votes = (
            _votes(work.tables["power"], self.bins)
            if work.plan.screened
            else np.ones(work.plan.tasks, int)
        )
        for task in range(work.plan.tasks):
            arrays = results[task].arrays
            totals[task] = arrays.get("tally/totals", 0)
            outliers.append(arrays["outliers"].repeat(votes[task]))
        self.gains = damping(totals[:, 1], totals[:, 2]).astype(np.float32)
        cells, counts = np.unique(np.concatenate(outliers), return_counts=True)
        self.noisy_cells = cells[2 * counts > votes.sum()]

    def __call__(self, ensembles: Array) -> Estimate:
        """The model, damped in the ensembles that were not recorded."""
        work, spectra = self.work, self._spectra(ensembles)
        if self.gains.min() < 1:
            spectra[:, ~np.isin(ensembles, work.tables["ensembles"])] *= self.gains[:, None, None]
        if not work.sampling.is_slice:
            return Estimate(self._to_time(spectra))
        rejected = np.zeros(spectra.size, bool)
        first = int(ensembles[0]) * work.grid.channels
        rejected[self.noisy_cells[_within(self.noisy_cells, first, rejected.size)] - first] = True
        return Estimate(spectra[0][..., None], rejected.reshape(len(ensembles), -1, 1))

    def correction(self, ensembles: Array, recorded: Array, live: Array) -> Array:
        """z = proj(model - b) of every slice's explicit ball, as traces."""
        work, is_slice = self.work, self.work.sampling.is_slice
        spectrum = recorded if is_slice else scipy.fft.rfft(recorded)
        residuals = self._spectra(ensembles) - np.moveaxis(spectrum[..., self.bins], -1, 0)
        cells = work.survey.cells_of(ensembles).reshape(live.shape)
        for task, residual in enumerate(residuals):
            facts, arrays = self.results[task]
            if work.settings.norm == "l0":
                freed = arrays["outliers"][
                    _within(arrays["outliers"], cells[0, 0], np.ptp(cells) + 1)
                ]
                residual *= np.isin(cells, freed)
            else:
                residual[:] = BALLS[work.settings.norm].apply(residual * live, facts["level"])
        if is_slice:
            return residuals[0][..., None]
        correction = self._to_time(residuals)
        # A trace that is an outlier in most slices is noise outside the band too.
        noisy = np.isin(cells, self.noisy_cells)
        spectrum[..., self.bins] = 0
        correction[noisy] -= scipy.fft.irfft(spectrum[noisy], work.sampling.count)
        return correction

    def _spectra(self, ensembles: Array) -> Array:
        work = self.work

        def evaluate(task: int) -> Array:
            return work.method.evaluate(
                work.grid, under("model", self.results[task].arrays), ensembles
            )

        if work.plan.tasks == 1:
            return evaluate(0)[None]
        spectra = np.empty((work.plan.tasks, len(ensembles), work.grid.channels), np.complex64)
        for task in range(work.plan.tasks):
            spectra[task] = evaluate(task)
        return spectra

    def _to_time(self, spectra: Array) -> Array:
        samples = self.work.sampling.count
        traces = np.empty((*spectra.shape[1:], samples), np.float32)
        full = np.zeros((spectra.shape[2], samples // 2 + 1), np.complex64)
        for row in range(len(traces)):  # one ensemble at a time stays in cache
            full[:, self.bins] = spectra[:, row].T
            traces[row] = scipy.fft.irfft(full, samples)
        return traces


class WindowEstimates:
    def __init__(self, work: Work, results: Results) -> None:
        self.work, self.results = work, results
        ends = [results[task].arrays["cells"][[0, -1]] for task in range(work.plan.tasks)]
        self.firsts, self.lasts = np.transpose(ends)

    def __call__(self, ensembles: Array) -> Estimate:
        work = self.work
        first, count = int(ensembles[0]) * work.grid.channels, len(ensembles) * work.grid.channels
        kind = np.complex64 if work.sampling.is_slice else np.float32
        model, covered = np.zeros((count, work.sampling.count), kind), np.zeros(count, np.float32)
        votes = np.zeros(model.shape, np.float32)
        for task in np.flatnonzero((self.firsts < first + count) & (self.lasts >= first)).tolist():
            arrays: Mapping[str, Array] = self.results[task].arrays
            times = window_spans(work.tables["windows"][task])[-1]
            rows = _within(arrays["cells"], first, count)
            cells, samples = arrays["cells"][rows] - first, slice(times.start, times.stop)
            model[cells, samples] += arrays["model"][rows]
            if times.start == 0:
                covered[cells] += arrays["weights"][rows]
            if arrays["outliers"][rows].any():
                flags = np.unpackbits(
                    arrays["outliers"][rows], axis=1, count=times.stop - times.start
                )
                votes[cells, samples] += flags * arrays["weights"][rows, None] * times.taper()
        # The weights sum to one except beside a window that had no data.
        model /= np.where(covered > 0, covered, 1)[:, None]
        shape = (len(ensembles), work.grid.channels)
        rejected = votes > covered[:, None] / 2
        return Estimate(
            model.reshape(*shape, -1), rejected.reshape(*shape, -1), covered.reshape(shape) == 0
        )
