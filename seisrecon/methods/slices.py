"""Low rank as a method: each task solves one frequency of the whole grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.fft

from seisrecon.geometry.planar import thin
from seisrecon.geometry.points import Points
from seisrecon.methods.base import Controls, Slice, SliceSolver
from seisrecon.methods.interface import (
    TASK_SECONDS,
    Estimate,
    Learnt,
    Method,
    Problem,
    Request,
    Results,
    Suits,
    TaskPlan,
    Tuner,
    controls_at,
)
from seisrecon.methods.on_grid import (
    GridModel,
    far_moves,
    is_few_gathers,
    limited,
    prepared,
    require_reach,
    tried_grid,
)
from seisrecon.methods.pilots import between
from seisrecon.optim.balls import BALLS
from seisrecon.survey.arrangement import BLOCK_BYTES, blocks, is_among
from seisrecon.survey.index import Needs
from seisrecon.survey.parts import in_order
from seisrecon.survey.survey import restored
from seisrecon.traces import Array, Arrays, Piece, prefixed, under

MOST_PILOTS = 6
FAINT = 3e-3  # of the strongest frequency's power
TESTED_FRACTION, FEWEST_TESTED = 0.08, 3  # of the frequencies, in each fold
QUICKLY_TESTED = 6  # frequencies, in all folds together
MOST_VOTES = 32  # frequencies that decide whether a screened trace is an outlier after all
CHECKED_TRACES = 1 << 20  # of a model, for loudness
FFT_TRACES = 512  # in one inverse FFT, so that it stays in the cache
# The time of a solve. Past LARGE_SLICE_SECONDS a slice gets fewer sweeps, and compiled ones.
CELL_SECONDS, LARGE_SLICE_SECONDS, LARGE_CELL_SECONDS = 1.3e-6, 16.0, 2e-8
LONE_SLICE_FACTOR = 4  # a lone slice gets the full effort, and most of a band does not


def weighted_indices(weights: Array, count: int, phase: float = 0.5) -> Array:
    """So many indices, evenly spaced in cumulative weight. A heavy one is repeated."""
    total = np.cumsum(weights)
    return np.asarray(np.searchsorted(total, (np.arange(count) + phase) / count * total[-1]))


@dataclass(frozen=True)
class LowRankMethod(Method):
    most_traces: int | None = None  # of a slice: then only the shots about the hidden ones are used

    name = "lowrank"
    options = ("smooth", "smooth_order", "rank", "final_lambda")
    needs = Needs(grid=True)
    cost = 0.2
    by_frequency = True

    @classmethod
    def suits(cls, problem: Problem) -> Suits:
        grid = tried_grid(problem.survey)
        has_shots = grid and grid.kind == "shots" and not is_few_gathers(problem.survey)
        return Suits.WELL if has_shots else Suits.NO

    @classmethod
    def planned(cls, problem: Problem) -> Self:
        require_reach(problem, cls.name)
        method, grid, usable = cls(problem), problem.survey.grid, problem.survey.usable
        live = usable.mask(grid.channels)
        controls = [controls_at(problem.settings, hertz) for hertz in method.hertz]
        largest = max(controls, key=lambda c: c.rank or 0)
        roughest = min(controls, key=lambda c: c.smooth or 0)
        notes = [
            note
            for extreme in dict.fromkeys((largest, roughest))
            for note in method.solver.check(grid, usable.ensembles, live, extreme)
        ]
        peak, stored = method.solver.memory(grid, len(usable.ensembles), largest)
        staged = 0 if problem.survey.sampling.is_slice else 8 * live.size
        plan = TaskPlan(
            view="slices",
            tasks=len(controls),
            task_bytes=peak,
            work_bytes=len(controls) * (stored + staged),
            notes=list(dict.fromkeys(notes)),
            warnings=far_moves(problem),
        )
        return cls(problem, plan)

    @cached_property
    def solver(self) -> SliceSolver:
        if self.problem.settings.paper:
            from seisrecon.methods.paper import Algorithm4

            return Algorithm4()
        from seisrecon.methods.lowrank import LowRank

        return LowRank()

    @property
    def hertz(self) -> Array:
        return self.problem.survey.frequencies[self.problem.band[0] : self.problem.band[1] + 1]

    @property
    def power(self) -> Array:
        return self.problem.power[self.problem.band[0] : self.problem.band[1] + 1]

    def load(self) -> None:
        _ = self.solver

    def seconds(self) -> float:
        survey = self.problem.survey
        cells, rate = (
            survey.grid.size,
            CELL_SECONDS * (LONE_SLICE_FACTOR if survey.sampling.is_slice else 1),
        )
        return self.count() * (
            TASK_SECONDS + min(rate * cells, LARGE_SLICE_SECONDS + LARGE_CELL_SECONDS * cells)
        )

    def label(self, task: int) -> str:
        return (
            "the slice" if self.problem.survey.sampling.is_slice else f"{self.hertz[task]:.6g} Hz"
        )

    def slices(self, tasks: Sequence[int]) -> Sequence[int]:
        """A lone slice is read from the input."""
        return () if self.problem.survey.sampling.is_slice else tasks

    def pilots(self) -> list[int]:
        """Spread over the band, closer together where the energy is."""
        count = min(MOST_PILOTS, 2 * ((len(self.power) + 14) // 20)) or 1  # even, as cores are
        return np.unique(weighted_indices(self.power**0.25, count)).tolist()

    def learn(self, pilot: int, tune: Tuner, threads: int) -> Learnt:
        data, controls = self._load(pilot, threads), self._controls(pilot, threads)
        return Learnt([(pilot, tune(self.solver, data, controls))])

    def solve(self, task: int, threads: int) -> Piece:
        data = self._load(task, threads)
        self.problem.cache.pop("lone slice", None)
        if len(self.problem.survey.hidden):
            data = self._without_hidden(data)
        parameters = between(self.learnt.pilots, task) if self.learnt.pilots else {}
        data = replace(data, start=self.learnt.arrays)
        solution = self.solver.fit(data, self._controls(task, threads), parameters)
        rows, channels = np.divmod(solution.outliers.astype(np.int64), data.grid.channels)
        arrays = prefixed("model", solution.arrays) | {
            "outliers": data.ensembles[rows] * data.grid.channels + channels,
            "singular_values": np.asarray(solution.singular_values),
        }
        facts: dict[str, Any] = {"history": solution.history, "level": solution.level}
        if not self.problem.settings.paper:
            facts |= self._checked(data, solution.arrays)
        return Piece(facts | {"parameters": solution.parameters}, arrays)

    def _checked(self, data: Slice, arrays: Arrays) -> dict[str, float]:
        """If the model is too loud: the energy to limit it to, and this task's count of traces."""
        grid, count = data.grid, CHECKED_TRACES // data.grid.channels + 1
        ensembles = thin(np.arange(grid.ensembles), count)
        model = self.solver.evaluate(grid, arrays, ensembles).reshape(-1, 1)
        for recorded in (thin(data.values, count), data.values):  # a sample mostly settles it
            loudest = float(np.abs(recorded).max()) ** 2
            if not (loud := np.count_nonzero(limited(model, loudest)[1])):
                return {}
        unstable = math.ceil(loud * grid.ensembles / len(ensembles) / self.count())
        return {"loudest": loudest, "unstable": unstable}

    def model(self, results: Results) -> "SliceModel":
        return SliceModel(self.problem, self.solver, results)

    def narrowed(self, request: Request) -> tuple[Self, list[int]]:
        (first, last), counts = self.problem.band, request.counts
        tasks = np.arange(self.count()) if counts is None else counts[first : last + 1].nonzero()[0]
        return replace(self, most_traces=request.most_traces), tasks.tolist()

    def warm_start(self, results: Results) -> Arrays:
        return under("model", results[0].arrays) if self.problem.is_large_slice else {}

    def is_dear_to_test(self) -> bool:
        """A few frequencies cannot be scored alone after a stretch, or under a mute."""
        return bool(self.problem.survey.on_request) or self.problem.survey.is_muted

    def sampled_frequencies(self, folds: int, *, quick: bool = False) -> list[Array | None]:
        first, last = self.problem.band
        count = max(FEWEST_TESTED, round(TESTED_FRACTION * (last + 1 - first)))
        is_mixed = self.problem.survey.on_request if quick else self.is_dear_to_test()
        count = max(QUICKLY_TESTED // folds, 2) if quick else count
        if 2 * count > last - first or is_mixed:
            return [None] * folds
        # Errors lie in the weak frequencies more than the energy does.
        likelihood = self.power**0.35 + 1e-30
        samples: list[Array | None] = []
        for fold in range(folds):
            tasks = weighted_indices(likelihood, count, (fold + 0.5) / folds)
            drawn = np.bincount(tasks, minlength=len(likelihood))
            counts = np.ones(len(self.problem.power))  # outside the band the result is zero
            counts[first : last + 1] = drawn * likelihood.sum() / likelihood / count
            samples.append(counts)
        return samples

    def _without_hidden(self, data: Slice) -> Slice:
        """`data` is overwritten, since a lone slice may take most of the memory."""
        grid, values, live = data.grid, data.values, data.live
        ensembles, channels = np.divmod(self.problem.survey.hidden_cells, grid.channels)
        used = is_among(ensembles, data.ensembles)
        hidden = np.searchsorted(data.ensembles, ensembles[used]), channels[used]
        values[hidden], live[hidden] = 0, False
        rows = np.flatnonzero(live.any(axis=1))
        if self.most_traces is not None:
            places = np.column_stack(np.unravel_index(data.ensembles[rows], grid.ensemble_shape))
            centre = np.median(np.unravel_index(ensembles, grid.ensemble_shape), axis=1)
            nearest = np.argsort(np.abs(places - centre).max(axis=1), kind="stable")
            count = max(self.most_traces // grid.channels, 3 * len(np.unique(ensembles)))
            rows = rows[np.sort(nearest[:count])]
        for to, row in enumerate(rows):
            values[to], live[to] = values[row], live[row]
        return Slice(grid, data.ensembles[rows], values[: len(rows)], live[: len(rows)])

    def _controls(self, task: int, threads: int) -> Controls:
        controls = self.problem.controls(float(self.hertz[task]), threads)
        return replace(controls, is_faint=bool(self.power[task] < FAINT * self.power.max()))

    def _load(self, task: int, threads: int) -> Slice:
        survey, cache = self.problem.survey, self.problem.cache
        grid, usable = survey.grid, survey.usable
        if not survey.sampling.is_slice:
            values = np.array(self.problem.read_slice(task))
            return Slice(grid, usable.ensembles, values, usable.mask(grid.channels))
        if "lone slice" not in cache:  # it is kept from learning for the next solve
            values = np.empty((len(usable.ensembles), grid.channels), np.complex64)
            arranged = survey.index.on_grid

            def read(rows: Array) -> None:
                found = arranged.read_units(usable.ensembles[rows]).values
                values[rows[0] : rows[-1] + 1] = found.reshape(len(rows), -1)

            length = max(1, BLOCK_BYTES // 8 // arranged.unit_bytes)
            list(in_order(read, blocks(np.arange(len(values)), length), threads))
            live = usable.mask(grid.channels)
            if len(survey.findings.noisy):
                values *= live
            cache["lone slice"] = Slice(grid, usable.ensembles, values, live)
        data: Slice = cache["lone slice"]
        return data


class SliceModel(GridModel):
    """A frequency without a result is zero."""

    def __init__(self, problem: Problem, solver: SliceSolver, results: Results) -> None:
        super().__init__(problem)
        self.solver, self.results, self.tasks = solver, results, list(results)
        self.bins = problem.band[0] + np.array(self.tasks)
        self.samples, self.is_slice = self.survey.sampling.count, self.survey.sampling.is_slice
        votes, power = np.ones(len(self.tasks), int), problem.power
        # Frequencies vote by their amplitude. A band with under half the energy has no vote.
        if self.survey.is_screened:
            voters = weighted_indices(np.sqrt(power[self.bins]), MOST_VOTES)
            is_broad = 2 * power[self.bins].sum() > power.sum()
            votes = np.bincount(voters, minlength=len(votes)) * is_broad
        ballots = [
            results[t].arrays["outliers"].repeat(n) for t, n in zip(self.tasks, votes, strict=True)
        ]
        cells, counts = np.unique(np.concatenate(ballots), return_counts=True)
        self.noisy_cells = cells[2 * counts > votes.sum()]

    def of_ensembles(self, at: Points) -> Estimate:
        ensembles, channels = at.ensembles, self.grid.channels
        assert ensembles is not None
        ends = np.searchsorted(self.noisy_cells, np.r_[ensembles[0], ensembles[-1] + 1] * channels)
        owners, places = np.divmod(self.noisy_cells[slice(*ends)], channels)
        is_noisy, here = np.zeros((len(ensembles), channels), bool), is_among(owners, ensembles)
        is_noisy[np.searchsorted(ensembles, owners[here]), places[here]] = True
        return self._estimate(self._spectra(ensembles), is_noisy.ravel())

    def of_cells(self, cells: Array) -> Estimate:
        return self._estimate(self._spectra_at(cells), is_among(cells, self.noisy_cells))

    def residuals(self, traces: Array) -> Array:
        survey, norm = self.survey, self.problem.settings.norm
        data = prepared(survey, survey.index.samples(traces), traces)
        cells = survey.index.cells(traces)
        spectrum = data.values if self.is_slice else scipy.fft.rfft(data.values)
        distinct, rows = np.unique(cells, return_inverse=True)
        residuals = self._spectra_at(distinct)[:, rows] - spectrum[:, self.bins].T
        for task, residual in zip(self.tasks, residuals, strict=True):
            facts, arrays = self.results[task]
            if norm == "l0":
                residual *= is_among(cells, arrays["outliers"])
            else:
                residual[:] = BALLS[norm].apply(residual, facts["level"])
        values = self._traces(residuals)
        if not self.is_slice:
            # A trace that is an outlier in most slices is noise outside the band too.
            noisy = is_among(cells, self.noisy_cells)
            spectrum[:, self.bins] = 0
            values[noisy] -= scipy.fft.irfft(spectrum[noisy], self.samples)
        return restored(survey.on_request, replace(data, values=values, unknown=None)).values

    def singular_values(self) -> Array:
        peak = self.tasks[int(np.argmax(self.problem.power[self.bins]))]
        return np.array(self.results[peak].arrays.get("singular_values", ()))

    def _estimate(self, spectra: Array, is_noisy: Array) -> Estimate:
        if self.is_slice:
            return Estimate(self._traces(spectra), rejected=is_noisy[:, None])
        return Estimate(self._traces(spectra), doubted=is_noisy)

    def _spectra(self, ensembles: Array) -> Array:
        """(tasks, cells of these ensembles)."""

        def evaluate(task: int) -> Array:
            facts, arrays = self.results[task]
            model = self.solver.evaluate(self.grid, under("model", arrays), ensembles)
            if "loudest" in facts:
                model = limited(model.reshape(-1, 1), facts["loudest"])[0]
            return model.reshape(-1)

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
        if self.is_slice:
            return spectra[0][:, None]
        traces = np.empty((spectra.shape[1], self.samples), np.float32)
        full = np.zeros((FFT_TRACES, self.samples // 2 + 1), np.complex64)
        is_run = self.bins[-1] - self.bins[0] == len(self.bins) - 1  # a slice copies faster
        bins = slice(self.bins[0], self.bins[-1] + 1) if is_run else self.bins
        for start in range(0, len(traces), FFT_TRACES):
            part = spectra[:, start : start + FFT_TRACES].T
            full[: len(part), bins] = part
            traces[start : start + len(part)] = scipy.fft.irfft(full[: len(part)], self.samples)
        return traces
