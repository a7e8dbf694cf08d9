"""Tasks that each solve one window of a gather or a volume, and the model that they make."""

import math
from functools import reduce

import numpy as np

from seisrecon.geometry.points import Points
from seisrecon.geometry.views import make_view
from seisrecon.methods.base import Block, BlockMethod, Controls
from seisrecon.methods.registry import load_method
from seisrecon.pipeline.arrangement import is_among
from seisrecon.pipeline.divisions.base import Estimate, HoldOut, Results
from seisrecon.pipeline.divisions.gridded import (
    GridModel,
    cells_for,
    flattened,
    hidden_cells,
    preparation,
)
from seisrecon.pipeline.divisions.tiling import window_spans
from seisrecon.pipeline.plan import Tuned
from seisrecon.pipeline.store.pieces import Piece
from seisrecon.pipeline.tables import present
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array
from seisrecon.validation.pilots import consensus
from seisrecon.validation.tuning import tune

MOST_PILOTS = 3
CANDIDATES = 24  # windows looked at when choosing pilots


class WindowDivision:
    def __init__(self, work: Work, method: str, hidden: Array | None = None) -> None:
        """`hidden` are sorted cells."""
        self.work, self.name, self.windows = work, method, work.tables.windows[method]
        self.hidden = np.zeros(0, np.int64) if hidden is None else hidden
        self.method: BlockMethod = load_method(method, work.settings.paper)
        self.view = make_view(work.plan.shares[method].view, present(work.placing.grid))

    def label(self, task: int) -> str:
        return f"window {task}"

    def pilots(self) -> list[int]:
        """The windows with most of the signal, among some spread over the survey."""
        count = len(self.windows)
        if count == 1:
            return [0]
        tried = np.random.default_rng(0).permutation(count)[:CANDIDATES].tolist()
        energy = {task: np.abs(self._load(task).values).sum(dtype=float) for task in tried}
        strongest = sorted(tried, key=lambda task: -energy[task])[: len(tried) // 2]
        return sorted(strongest[:: math.ceil(len(strongest) / (MOST_PILOTS if count > 8 else 1))])

    def tune(self, task: int, solves: float, threads: int) -> Tuned:
        block = self._load(task)
        if block.live.size == 1:
            return Tuned([(task, {})])
        return Tuned([(task, tune(self.method, block, self._controls(block, threads), solves))])

    def solve(self, task: int, tuned: Tuned, threads: int) -> Piece:
        block, cells = self._load(task), self._cells(task)
        *across, along = (span.taper() for span in window_spans(self.windows[task]))
        weights = reduce(np.multiply.outer, across).reshape(cells.shape)
        parameters = consensus([chosen for _, chosen in tuned.pilots]) if tuned.pilots else {}
        model, outliers, history = block.values, np.zeros(block.values.shape, bool), []
        if block.live.size > 1 and block.values.any():
            solution = self.method.fit(block, self._controls(block, threads), parameters)
            model, outliers, history = solution.model, solution.outliers, solution.history
            parameters = parameters | ({"rank": solution.rank} if solution.rank else {})
        order = np.argsort(cells, axis=None)
        arrays = {
            "cells": cells.ravel()[order],
            "weights": weights.ravel()[order],
            "model": (model * (weights[..., None] * along)).reshape(cells.size, -1)[order],
            "outliers": np.packbits(outliers.reshape(cells.size, -1)[order], axis=1),
        }
        return Piece({"parameters": parameters, "history": history}, arrays)

    def model(self, results: Results) -> "WindowModel":
        return WindowModel(self.work, self.windows, results)

    def under(self, test: HoldOut) -> tuple["WindowDivision", list[int]]:
        needed = cells_for(self.work, test.at)
        tasks = [t for t in range(len(self.windows)) if is_among(self._cells(t), needed).any()]
        return WindowDivision(self.work, self.name, hidden_cells(self.work, test)), tasks

    def _controls(self, block: Block, threads: int) -> Controls:
        return self.work.local_controls(int(block.live.sum()) * block.values.shape[-1], threads)

    def _cells(self, task: int) -> Array:
        row = self.windows[task]
        return np.atleast_1d(self.view.cells(int(row[0]), window_spans(row)[:-1]).squeeze())

    def _load(self, task: int) -> Block:
        work, survey, cells = self.work, self.work.survey, self._cells(task)
        times = window_spans(self.windows[task])[-1]
        flat, samples = cells.ravel(), slice(times.start, times.stop)
        live = present(work.tables.usable).holds(flat, survey.grid.channels)
        live &= ~is_among(flat, self.hidden)
        recorded = survey.on_grid.read(flat[live], preparation(work), survey.is_noisy).values
        values = np.zeros((cells.size, times.stop - times.start), recorded.dtype)
        values[live] = recorded[:, samples]
        suspect = np.zeros(values.shape, bool)
        traces = survey.on_grid.first_traces(flat[live])
        if (unknown := survey.unknown(traces)) is not None:
            suspect[live] = flattened(work, unknown.astype(np.float32), traces)[:, samples] > 0.5
        values, suspect = (array.reshape(*cells.shape, -1) for array in (values, suspect))
        dt = None if work.sampling.is_slice else work.sampling.dt
        return Block(values, live.reshape(cells.shape), suspect, dt, work.plan.band_hertz)


class WindowModel(GridModel):
    def __init__(self, work: Work, windows: Array, results: Results) -> None:
        super().__init__(work)
        self.windows, self.results, self.tasks = windows, results, np.array(list(results), int)
        ends = [results[task].arrays["cells"][[0, -1]] for task in results]
        self.firsts, self.lasts = np.reshape(ends, (-1, 2)).T

    def of_ensembles(self, at: Points) -> Estimate:
        return self.of_cells(present(at.cells))

    def of_cells(self, cells: Array) -> Estimate:
        sampling = self.work.placing.solved_sampling
        kind = np.complex64 if sampling.is_slice else np.float32
        model, covered = np.zeros((len(cells), sampling.count), kind), np.zeros(len(cells), "f4")
        votes = np.zeros(model.shape, np.float32)
        for task in self.tasks[(self.firsts <= cells[-1]) & (self.lasts >= cells[0])].tolist():
            arrays, times = self.results[task].arrays, window_spans(self.windows[task])[-1]
            first, last = np.searchsorted(arrays["cells"], [cells[0], cells[-1] + 1])
            rows = first + np.flatnonzero(is_among(arrays["cells"][first:last], cells))
            here, samples = np.searchsorted(cells, arrays["cells"][rows]), slice(*times[:2])
            model[here, samples] += arrays["model"][rows]
            if times.start == 0:
                covered[here] += arrays["weights"][rows]
            if (packed := arrays["outliers"][rows]).any():
                flags = np.unpackbits(packed, axis=1, count=times.stop - times.start)
                votes[here, samples] += flags * arrays["weights"][rows, None] * times.taper()
        # The weights sum to one except beside a window that had no data.
        model /= np.where(covered > 0, covered, 1)[:, None]
        return Estimate(model, absent=covered == 0, rejected=votes > covered[:, None] / 2)
