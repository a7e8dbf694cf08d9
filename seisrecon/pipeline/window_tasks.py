"""Tasks that each solve one window of a gather or a volume."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from seisrecon.geometry.views import make_view
from seisrecon.methods.base import Block, BlockMethod, BlockSolution, Controls, Parameters
from seisrecon.methods.blending import consensus
from seisrecon.methods.holdout import hide_in_block
from seisrecon.methods.validation import damp_block, joined, tally_block
from seisrecon.pipeline.store.pieces import Piece
from seisrecon.pipeline.tiling import is_usable, window_spans
from seisrecon.pipeline.work import Work, prefixed
from seisrecon.traces import Array

MOST_PILOTS = 3
CANDIDATES = 24  # windows looked at when choosing pilots
CHEAP_SAMPLES = 150_000  # are solved in less time than the command takes to start
MOST_FOLDS = 5


class WindowTasks:
    def __init__(self, work: Work) -> None:
        self.work, self.windows = work, work.tables["windows"]
        self.method: BlockMethod = work.method
        self.view = make_view(work.plan.view, work.grid)

    def label(self, task: int) -> str:
        return f"window {task}"

    def pilots(self) -> list[int]:
        """The windows with most of the signal, among some spread over the survey."""
        count = len(self.windows)
        if count == 1:
            return [0]
        tried = np.random.default_rng(0).permutation(count)[:CANDIDATES].tolist()
        energy = {task: np.abs(self._load(task)[0].values).sum(dtype=float) for task in tried}
        strongest = sorted(tried, key=lambda task: -energy[task])[: len(tried) // 2]
        return sorted(strongest[:: math.ceil(len(strongest) / (MOST_PILOTS if count > 8 else 1))])

    def tune(self, task: int, solves: float, threads: int) -> Parameters:
        block = self._load(task)[0]
        if block.live.size == 1:
            return {}
        return self.method.tune(block, self._controls(block, threads), solves)

    def solve(self, task: int, threads: int) -> Piece:
        work, (block, cells) = self.work, self._load(task)
        *across, along = (span.taper() for span in window_spans(self.windows[task]))
        weights = reduce(np.multiply.outer, across).reshape(cells.shape)
        parameters = consensus([chosen for _, chosen in work.pilots])
        controls, folds, tally = self._controls(block, threads), [], {}
        if block.live.size == 1 or not block.values.any():
            solution = BlockSolution(block.values, np.zeros(block.values.shape, bool), None, [])
        else:
            folds = self._folds(task, block)
            solution = self.method.solve(block, controls, parameters, folds[0] if folds else None)
        model, taper = solution.model, weights[..., None] * along
        if folds:
            others = [
                self.method.solve(block, controls, parameters, hidden) for hidden in folds[1:]
            ]
            pairs = list(zip(folds, [solution, *others], strict=True))
            tally = joined([tally_block(block, *pair, taper, cells, work.grid) for pair in pairs])
            model = model if block.dt is None else damp_block(block, pairs)
        order = np.argsort(cells, axis=None)
        arrays = {
            "cells": cells.ravel()[order],
            "weights": weights.ravel()[order],
            "model": (model * taper).reshape(cells.size, -1)[order],
            "outliers": np.packbits(solution.outliers.reshape(cells.size, -1)[order], axis=1),
        }
        facts = {"parameters": parameters, "history": solution.history}
        return Piece(facts, arrays | prefixed("tally", tally))

    def _folds(self, task: int, block: Block) -> list[Array]:
        """The traces to hide. A few say little, so a small job hides several sets in turn."""
        work = self.work
        is_wanted = work.settings.blind and not work.settings.paper and work.plan.counts["missing"]
        if not is_wanted or block.live.all():
            return []
        count = int(np.clip(CHEAP_SAMPLES // (work.grid.size * work.sampling.count), 1, MOST_FOLDS))
        rng = np.random.default_rng([work.settings.seed, task, 1])
        drawn = (hide_in_block(block.live, rng) for _ in range(count))
        return [hidden for hidden in drawn if hidden is not None]

    def _controls(self, block: Block, threads: int) -> Controls:
        work = self.work
        controls = work.controls(work.plan.centre_hertz, threads)
        # The radius is that of a gather or a slice; the window gets its part of it.
        is_one = work.sampling.is_slice or work.grid.kind == "gather"
        traces = work.plan.counts["recorded"] / (1 if is_one else len(work.tables["recorded"]))
        part = block.live.sum() * block.values.shape[-1] / (traces * work.sampling.count)
        return replace(controls, budget=controls.budget.part(part))

    def _load(self, task: int) -> tuple[Block, Array]:
        work, row = self.work, self.windows[task]
        *box, times = window_spans(row)
        cells = self.view.cells(int(row[0]), box).squeeze()
        flat, samples = cells.ravel(), slice(times.start, times.stop)
        live = is_usable(work.tables, work.grid, flat)
        recorded = work.survey.read(flat[live], work.preparation).values
        values = np.zeros((cells.size, times.stop - times.start), recorded.dtype)
        values[live] = recorded[:, samples]
        suspect = np.zeros(values.shape, bool)
        if not work.settings.nmo:  # which moves the repaired samples away from their marks
            suspect[live] = work.spike_mask(flat[live])[:, samples]
        cells = np.atleast_1d(cells)
        values, suspect = (array.reshape(*cells.shape, -1) for array in (values, suspect))
        dt = None if work.sampling.is_slice else work.sampling.dt
        return Block(values, live.reshape(cells.shape), suspect, dt, work.plan.band_hertz), cells
