"""Tasks that each solve one frequency slice."""

from dataclasses import replace

import numpy as np

from seisrecon.methods.base import Controls, Parameters, Slice, SliceMethod
from seisrecon.methods.blending import between
from seisrecon.methods.holdout import hide_in_slice, lacks_ensembles
from seisrecon.methods.validation import tally_slice
from seisrecon.pipeline.execute.resources import BLOCK_BYTES
from seisrecon.pipeline.execute.streaming import blocks, in_order
from seisrecon.pipeline.slicing import usable_mask
from seisrecon.pipeline.store.pieces import Piece, read_piece
from seisrecon.pipeline.work import Work, prefixed
from seisrecon.traces import Array

MOST_PILOTS = 6
FAINT = 3e-3  # of the strongest frequency's power
HELD_OUT_SHARE = 0.1
ENOUGH_HELD_OUT = 40  # shots


class SliceTasks:
    def __init__(self, work: Work) -> None:
        self.work = work
        self.method: SliceMethod = work.method
        band = slice(work.plan.band[0], work.plan.band[1] + 1)
        self.hertz, self.power = work.plan.frequencies[band], work.tables["power"][band]

    def label(self, task: int) -> str:
        return "the slice" if self.work.sampling.is_slice else f"{self.hertz[task]:.6g} Hz"

    def pilots(self) -> list[int]:
        """Spread over the band, closer together where the energy is."""
        weight = np.cumsum(self.power**0.25)
        count = min(MOST_PILOTS, 2 * ((len(weight) + 14) // 20)) or 1  # even, as cores mostly are
        return np.unique(
            np.searchsorted(weight, (np.arange(count) + 0.5) / count * weight[-1])
        ).tolist()

    def tune(self, task: int, solves: float, threads: int) -> Parameters:
        return self.method.tune(self._load(task, threads), self._controls(task, threads), solves)

    def solve(self, task: int, threads: int) -> Piece:
        work, data = self.work, self._load(task, threads)
        work.cache.clear()
        parameters = between(work.pilots, task)
        hold_out = None
        if work.settings.blind and not work.settings.paper and work.plan.counts["missing"]:
            # Each frequency hides other shots, so the pooled score covers most of the survey.
            rng = np.random.default_rng([work.settings.seed, task, 1])
            enough = ENOUGH_HELD_OUT / len(data.ensembles) if lacks_ensembles(data) else 1
            hold_out = hide_in_slice(data, rng, min(HELD_OUT_SHARE, enough))
        solution = self.method.solve(data, self._controls(task, threads), parameters, hold_out)
        rows, channels = np.divmod(solution.outliers.astype(np.int64), work.grid.channels)
        arrays = prefixed("model", solution.arrays) | {
            "outliers": data.ensembles[rows] * work.grid.channels + channels,
            "singular_values": np.asarray(solution.singular_values),
        }
        if hold_out is not None:
            arrays |= prefixed("tally", tally_slice(data, hold_out, solution, work.plan.screened))
        facts = {"history": solution.history, "level": solution.level}
        return Piece(facts | {"parameters": solution.parameters}, arrays)

    def _controls(self, task: int, threads: int) -> Controls:
        controls = self.work.controls(float(self.hertz[task]), threads)
        return replace(controls, is_faint=bool(self.power[task] < FAINT * self.power.max()))

    def _load(self, task: int, threads: int) -> Slice:
        work, ensembles = self.work, self.work.tables["ensembles"]
        if not work.sampling.is_slice:
            values = np.array(read_piece(work.folder.slice(task), work.stamp).arrays["values"])
            return Slice(work.grid, ensembles, values, usable_mask(work))
        if "slice" not in work.cache:  # kept from tuning for the solve
            values = np.empty((len(ensembles), work.grid.channels), np.complex64)
            length = max(1, BLOCK_BYTES // 8 // work.survey.ensemble_bytes)

            def read(rows: Array) -> None:
                found = work.survey.read_ensembles(ensembles[rows]).values
                values[rows[0] : rows[-1] + 1] = found.reshape(len(rows), -1)

            list(in_order(read, blocks(np.arange(len(ensembles)), length), threads))
            work.cache["slice"] = Slice(work.grid, ensembles, values, usable_mask(work))
        return work.cache["slice"]
