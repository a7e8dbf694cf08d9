"""Tasks that each solve one frequency of the whole grid."""

from dataclasses import replace

import numpy as np

from seisrecon.methods.base import Controls, Slice, SliceMethod
from seisrecon.methods.registry import load_method
from seisrecon.pipeline.arrangement import is_among
from seisrecon.pipeline.divisions.base import HoldOut, Results
from seisrecon.pipeline.divisions.gridded import hidden_cells
from seisrecon.pipeline.divisions.slice_model import SliceModel, spread_over
from seisrecon.pipeline.execute.resources import BLOCK_BYTES
from seisrecon.pipeline.execute.streaming import blocks, in_order
from seisrecon.pipeline.plan import Tuned
from seisrecon.pipeline.store.pieces import Piece, read_piece
from seisrecon.pipeline.tables import prefixed, present
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array
from seisrecon.validation.pilots import between
from seisrecon.validation.tuning import tune

MOST_PILOTS = 6
FAINT = 3e-3  # of the strongest frequency's power
TESTED_SHARE, FEWEST_TESTED = 0.08, 3  # of the frequencies, in each fold of a trial


def mixes_frequencies(work: Work) -> bool:
    """Whether a few frequencies cannot be scored alone, as after a stretch or under a mute."""
    return bool(work.settings.nmo) or work.tables.mutes is not None


def tested_frequencies(work: Work, folds: int) -> list[Array | None]:
    """For each fold another sample of the frequencies, as `HoldOut.counts`; None for all."""
    first, last = work.plan.band
    count = max(FEWEST_TESTED, round(TESTED_SHARE * (last + 1 - first)))
    if 2 * count > last - first or mixes_frequencies(work):
        return [None] * folds
    # Errors lie in the weak frequencies more than the energy does.
    likelihood = work.survey.findings.power[first : last + 1] ** 0.35 + 1e-30
    samples: list[Array | None] = []
    for fold in range(folds):
        drawn = np.bincount(
            spread_over(likelihood, count, (fold + 0.5) / folds), minlength=len(likelihood)
        )
        counts = np.ones(len(work.placing.frequencies))  # outside the band the result is zero
        counts[first : last + 1] = drawn * likelihood.sum() / likelihood / count
        samples.append(counts)
    return samples


class SliceDivision:
    def __init__(self, work: Work, method: str, test: HoldOut | None = None) -> None:
        self.work, self.test = work, test
        self.method: SliceMethod = load_method(method, work.settings.paper)
        band = slice(work.plan.band[0], work.plan.band[1] + 1)
        self.hertz, self.power = (
            work.placing.frequencies[band],
            present(work.tables.findings).power[band],
        )

    def label(self, task: int) -> str:
        return "the slice" if self.work.sampling.is_slice else f"{self.hertz[task]:.6g} Hz"

    def pilots(self) -> list[int]:
        """Spread over the band, closer together where the energy is."""
        count = min(MOST_PILOTS, 2 * ((len(self.power) + 14) // 20)) or 1  # even, as cores are
        return np.unique(spread_over(self.power**0.25, count)).tolist()

    def tune(self, task: int, solves: float, threads: int) -> Tuned:
        data, controls = self._load(task, threads), self._controls(task, threads)
        return Tuned([(task, tune(self.method, data, controls, solves))])

    def solve(self, task: int, tuned: Tuned, threads: int) -> Piece:
        data = self._load(task, threads)
        self.work.lone_slice = None
        if self.test is not None:
            data = self._without_hidden(data, self.test)
        parameters = between(tuned.pilots, task) if tuned.pilots else {}
        data = replace(data, start=tuned.learnt)
        solution = self.method.fit(data, self._controls(task, threads), parameters)
        rows, channels = np.divmod(solution.outliers.astype(np.int64), data.grid.channels)
        arrays = prefixed("model", solution.arrays) | {
            "outliers": data.ensembles[rows] * data.grid.channels + channels,
            "singular_values": np.asarray(solution.singular_values),
        }
        facts = {"history": solution.history, "level": solution.level}
        return Piece(facts | {"parameters": solution.parameters}, arrays)

    def model(self, results: Results) -> SliceModel:
        return SliceModel(self.work, self.method, results)

    def under(self, test: HoldOut) -> tuple["SliceDivision", list[int]]:
        first, last = self.work.plan.band
        counts = np.ones(len(self.power)) if test.counts is None else test.counts[first : last + 1]
        return SliceDivision(self.work, "lowrank", test), np.flatnonzero(counts).tolist()

    def _without_hidden(self, data: Slice, test: HoldOut) -> Slice:
        """`data` is used up, since a lone slice may take most of the memory."""
        grid, values, live = data.grid, data.values, data.live
        ensembles, channels = np.divmod(hidden_cells(self.work, test), grid.channels)
        used = is_among(ensembles, data.ensembles)
        hidden = np.searchsorted(data.ensembles, ensembles[used]), channels[used]
        values[hidden], live[hidden] = 0, False
        rows = np.flatnonzero(live.any(axis=1))
        if test.most_traces is not None:
            places = np.column_stack(np.unravel_index(data.ensembles[rows], grid.ensemble_shape))
            centre = np.median(np.unravel_index(ensembles, grid.ensemble_shape), axis=1)
            nearest = np.argsort(np.abs(places - centre).max(axis=1), kind="stable")
            count = max(test.most_traces // grid.channels, 3 * len(np.unique(ensembles)))
            rows = rows[np.sort(nearest[:count])]
        for to, row in enumerate(rows):
            values[to], live[to] = values[row], live[row]
        return Slice(grid, data.ensembles[rows], values[: len(rows)], live[: len(rows)])

    def _controls(self, task: int, threads: int) -> Controls:
        controls = self.work.controls(float(self.hertz[task]), threads)
        return replace(controls, is_faint=bool(self.power[task] < FAINT * self.power.max()))

    def _load(self, task: int, threads: int) -> Slice:
        work, grid, usable = (
            self.work,
            present(self.work.placing.grid),
            present(self.work.tables.usable),
        )
        if not work.sampling.is_slice:
            values = np.array(read_piece(work.folder.slice(task), work.stamp).arrays["values"])
            return Slice(grid, usable.ensembles, values, usable.mask(grid.channels))
        if work.lone_slice is None:
            values = np.empty((len(usable.ensembles), grid.channels), np.complex64)
            arranged = work.survey.on_grid

            def read(rows: Array) -> None:
                found = arranged.read_units(usable.ensembles[rows]).values
                values[rows[0] : rows[-1] + 1] = found.reshape(len(rows), -1)

            length = max(1, BLOCK_BYTES // 8 // arranged.unit_bytes)
            list(in_order(read, blocks(np.arange(len(values)), length), threads))
            live = usable.mask(grid.channels)
            if len(work.survey.findings.noisy):
                values *= live
            work.lone_slice = Slice(grid, usable.ensembles, values, live)
        return work.lone_slice
