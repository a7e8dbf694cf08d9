"""Methods whose tasks each solve one of many overlapping windows of a gather or a volume."""

import itertools
import math
from abc import abstractmethod
from functools import cached_property, reduce
from typing import Self

import numpy as np

from seisrecon.errors import InputError
from seisrecon.geometry.views import View, make_view
from seisrecon.geometry.windows import Span, spans
from seisrecon.methods.base import Block, BlockSolver, Controls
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
    cells_for,
    far_moves,
    has_every_ensemble,
    is_few_gathers,
    limited,
    prepared,
    require_reach,
    tried_grid,
)
from seisrecon.methods.pilots import consensus
from seisrecon.settings.base import flag
from seisrecon.survey.arrangement import is_among, trace_bytes
from seisrecon.survey.index import Needs
from seisrecon.survey.survey import stacked
from seisrecon.traces import Array, Piece, trace_energies

MOST_WINDOWS = 2_000_000
MOST_PILOTS = 3
CANDIDATES = 24  # windows looked at when choosing pilots
BYTE_SECONDS = 3e-7  # seconds for a byte of the windows' results, which counts their overlap


def window_spans(row: Array) -> list[Span]:
    return [Span(*values) for values in row[1:].reshape(-1, len(Span._fields)).tolist()]


class WindowMethod(Method):
    """The table's `windows` has a row for each task: its gather, then a Span for each axis."""

    needs = Needs(grid=True, is_local=True)
    frees_spikes = True

    @property
    @abstractmethod
    def solver(self) -> BlockSolver: ...

    def chosen_view(self) -> str:
        """The gathers that the grid is seen as."""
        return "whole"

    @classmethod
    def planned(cls, problem: Problem) -> Self:
        """Empty windows are left out."""
        require_reach(problem, cls.name)
        survey, settings, method = problem.survey, problem.settings, cls(problem)
        grid, sampling, name = survey.grid, survey.sampling, method.chosen_view()
        view = make_view(name, grid)
        # A noisy trace tells less than a clean one, so a window needs more of them.
        fill = survey.usable.count / grid.size * (1 - min(problem.noise_share, 1)) ** 2
        rows: list[list[int]] = []
        shapes: list[tuple[int, ...]] = []
        for gather in range(view.count):
            extent = [*view.extent(gather), (0, sampling.count)]
            *across, along = _axis_spans(extent, method.solver, fill, settings.window)
            if len(rows) + math.prod(map(len, across)) * len(along) > MOST_WINDOWS:
                raise InputError(
                    f"that makes over {MOST_WINDOWS:,} windows; pass a larger --window"
                )
            for box in itertools.product(*across):
                if survey.usable.holds(view.cells(gather, box), grid.channels).any():
                    rows += [[gather, *itertools.chain(*box, times)] for times in along]
                    lengths = [span.stop - span.start for span in box if span.stop - span.start > 1]
                    shapes += [(*lengths, times.stop - times.start) for times in along]
        peak = method.solver.memory(max(shapes, key=math.prod), controls_at(settings, 0))
        whole_traces = max(math.prod(shape[:-1]) for shape in shapes) * trace_bytes(sampling)
        sample_bytes = trace_bytes(sampling) // sampling.count + 1
        plan = TaskPlan(
            view=name,
            tasks=len(rows),
            task_bytes=peak + 3 * whole_traces,
            work_bytes=sum(math.prod(s[:-1]) * (s[-1] * sample_bytes + 12) for s in shapes),
            notes=[f"Curvelets work on common-{name} gathers."] if view.count > 1 else [],
            warnings=far_moves(problem),
        )
        return cls(problem, plan, {"windows": np.array(rows, np.int64)})

    def load(self) -> None:
        _ = self.solver

    def seconds(self) -> float:
        return self.plan.tasks * TASK_SECONDS + self.plan.work_bytes * BYTE_SECONDS

    def label(self, task: int) -> str:
        return f"window {task}"

    def pilots(self) -> list[int]:
        """The windows with most of the signal, among some spread over the survey."""
        if (count := self.count()) == 1:
            return [0]
        tried = np.random.default_rng(0).permutation(count)[:CANDIDATES].tolist()
        energy = {task: np.abs(self._load(task).values).sum(dtype=float) for task in tried}
        strongest = sorted(tried, key=lambda task: -energy[task])[: len(tried) // 2]
        return sorted(strongest[:: math.ceil(len(strongest) / (MOST_PILOTS if count > 8 else 1))])

    def learn(self, pilot: int, tune: Tuner, threads: int) -> Learnt:
        block = self._load(pilot)
        if block.live.size == 1:
            return Learnt([(pilot, {})])
        return Learnt([(pilot, tune(self.solver, block, self._controls(block, threads)))])

    def solve(self, task: int, threads: int) -> Piece:
        block, cells, pilots = self._load(task), self._cells(task), self.learnt.pilots
        *across, along = (span.taper() for span in window_spans(self.table["windows"][task]))
        weights = reduce(np.multiply.outer, across).reshape(cells.shape)
        parameters = consensus([chosen for _, chosen in pilots]) if pilots else {}
        model, outliers, history = block.values, np.zeros(block.values.shape, bool), []
        if block.live.size > 1 and block.values.any():
            solution = self.solver.fit(block, self._controls(block, threads), parameters)
            model, outliers, history = solution.model, solution.outliers, solution.history
            parameters = parameters | ({"rank": solution.rank} if solution.rank else {})
        model, unstable = model.reshape(cells.size, -1), 0
        if not self.problem.settings.paper:
            loudest = trace_energies(block.values.reshape(model.shape)).max()
            model, is_loud = limited(model, loudest)
            # Windows overlap, so each counts its own part of a trace.
            part = along.sum() / self.problem.survey.sampling.count
            unstable = math.ceil(weights.ravel()[is_loud].sum() * part)
        order = np.argsort(cells, axis=None)
        arrays = {
            "cells": cells.ravel()[order],
            "weights": weights.ravel()[order],
            "model": (model * (weights.reshape(-1, 1) * along))[order],
            "outliers": np.packbits(outliers.reshape(cells.size, -1)[order], axis=1),
        }
        return Piece({"parameters": parameters, "history": history, "unstable": unstable}, arrays)

    def model(self, results: Results) -> "WindowModel":
        return WindowModel(self.problem, self.table["windows"], results)

    def narrowed(self, request: Request) -> tuple[Self, list[int]]:
        needed = cells_for(self.problem, request.at)
        return self, [t for t in range(self.count()) if is_among(self._cells(t), needed).any()]

    @cached_property
    def _view(self) -> View:
        return make_view(self.plan.view, self.problem.survey.grid)

    def _controls(self, block: Block, threads: int) -> Controls:
        return self.problem.local_controls(int(block.live.sum()) * block.values.shape[-1], threads)

    def _cells(self, task: int) -> Array:
        row = self.table["windows"][task]
        return np.atleast_1d(self._view.cells(int(row[0]), window_spans(row)[:-1]).squeeze())

    def _load(self, task: int) -> Block:
        survey, cells = self.problem.survey, self._cells(task)
        times = window_spans(self.table["windows"][task])[-1]
        flat, samples = cells.ravel(), slice(times.start, times.stop)
        live = survey.usable.holds(flat, survey.grid.channels)
        live &= ~is_among(flat, survey.hidden_cells)
        kind = np.complex64 if survey.sampling.is_slice else np.float32
        values = np.zeros((cells.size, times.stop - times.start), kind)
        suspect = np.zeros(values.shape, bool)
        if live.any():
            owners, traces = survey.index.on_grid.traces_in(flat[live])
            owners, traces = (each[~survey.is_noisy(traces)] for each in (owners, traces))
            data = stacked(prepared(survey, survey.index.samples(traces), traces), owners)
            values[live] = data.values[:, samples]
            if data.unknown is not None:
                suspect[live] = data.unknown[:, samples]
        values, suspect = (array.reshape(*cells.shape, -1) for array in (values, suspect))
        dt = None if survey.sampling.is_slice else survey.sampling.dt
        return Block(values, live.reshape(cells.shape), suspect, dt, self.problem.band_hertz)


def _axis_spans(
    extent: list[tuple[int, int]], solver: BlockSolver, fill: float, asked: tuple[int, ...] | None
) -> list[list[Span]]:
    lengths = [stop - start for start, stop in extent]
    axes = [axis for axis, length in enumerate(lengths[:-1]) if length > 1] + [len(extent) - 1]
    if len(axes) == 1:
        sizes = [(lengths[-1], 0)]
    elif asked is None:
        sizes = solver.window(tuple(lengths[axis] for axis in axes), fill)
    else:
        if len(asked) == len(extent):
            axes = list(range(len(extent)))
        if len(asked) != len(axes) and not (lengths[-1] == 1 and len(asked) == len(axes) - 1):
            shape = " x ".join(str(lengths[axis]) for axis in axes)
            raise InputError(f"--window needs {len(axes)} lengths, for gathers of {shape}")
        sizes = [(length, length // 3) for length in (*asked, 1)]
    chosen = dict(zip(axes, sizes, strict=False))
    return [spans(*extent[axis], *chosen.get(axis, (1, 0))) for axis in range(len(extent))]


class WindowModel(GridModel):
    def __init__(self, problem: Problem, windows: Array, results: Results) -> None:
        super().__init__(problem)
        self.windows, self.results, self.tasks = windows, results, np.array(list(results), int)
        ends = [results[task].arrays["cells"][[0, -1]] for task in results]
        self.firsts, self.lasts = np.reshape(ends, (-1, 2)).T

    def of_cells(self, cells: Array) -> Estimate:
        sampling = self.survey.sampling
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


class HankelMethod(WindowMethod):
    """Low rank of each frequency's Hankel matrix, in windows of the whole grid."""

    name = "hankel"
    options = ("rank", "final_lambda", "window")
    needs = Needs(grid=True, bins=True, is_local=True)

    @classmethod
    def suits(cls, problem: Problem) -> Suits:
        grid = tried_grid(problem.survey)
        is_volume = grid and grid.kind != "shots" and not is_few_gathers(problem.survey)
        return Suits.WELL if is_volume else Suits.NO

    @property
    def solver(self) -> BlockSolver:
        from seisrecon.methods.hankel import Hankel

        return Hankel()

    def notes(self) -> list[str]:
        from seisrecon.methods.hankel.parameters import HIGHEST_RANK

        options, notes = self.problem.settings, list(self.plan.notes)
        if options.method == "lowrank" and options.matricization == "auto":
            notes.append(
                "Low rank ran as the hankel method, since without many shots a slice has no matrix "
                "of sources by receivers."
            )
        ranks = options.rank.values() if isinstance(options.rank, dict) else [options.rank]
        if options.rank != "auto" and max(ranks) > HIGHEST_RANK:
            notes.append(f"The rank is lowered to {HIGHEST_RANK}, the most that a window can use.")
        return notes


class CurveletMethod(WindowMethod):
    """Sparsity in curvelets and local plane waves, in windows of one gather at a time."""

    name = "curvelet"
    options = ("frame", "scales", "wedges", "shrinkage", "gathers", "window")
    cost = 0.7

    @classmethod
    def suits(cls, problem: Problem) -> Suits:
        survey = problem.survey
        if (grid := tried_grid(survey)) is None or survey.sampling.is_slice:
            return Suits.NO
        if is_few_gathers(survey):
            return Suits.WELL
        if grid.kind != "shots":
            is_section = sum(count > 1 for count in grid.shape) == 1
            return Suits.AS_CANDIDATE if is_section else Suits.NO
        # Other shots say nothing of a channel that all of them lack; the dips within each shot do.
        channels = np.bitwise_count(np.bitwise_or.reduce(survey.usable.bits)).sum()
        lacks_channels = has_every_ensemble(survey) and channels < grid.channels
        return Suits.AS_CANDIDATE if lacks_channels else Suits.NO

    @property
    def solver(self) -> BlockSolver:
        if self.problem.settings.paper:
            from seisrecon.methods.paper import Algorithm3

            return Algorithm3()
        from seisrecon.methods.curvelet import Curvelet

        return Curvelet()

    def chosen_view(self) -> str:
        """The first fitting one in which every gather has data to start from."""
        survey, asked = self.problem.survey, self.problem.settings.gathers
        if (grid := survey.grid).kind in ("gather", "stack"):
            return "whole"
        if survey.sampling.is_slice:
            return "matrix"
        if asked != "auto" and self._all_have_data(asked):
            return asked
        if grid.kind == "binned" or grid.directions == 1:
            order = ["offset", "receiver", "shot"]
        else:  # an area has four times as many offsets as receivers, most with few traces
            order = ["receiver", "offset", "shot"]
        if grid.kind == "shots" and len(survey.usable.ensembles) == grid.ensembles:
            order.insert(0, order.pop())
        name = next(filter(self._all_have_data, order), None)
        if name and asked == "auto":
            return name
        which = "" if asked == "auto" else f"common-{asked} "
        way_out = f"--gathers {name}" if name else "--method lowrank"
        raise InputError(f"some {which}gathers have no data for curvelets to fill; use {way_out}")

    def notes(self) -> list[str]:
        options, notes = self.problem.settings, list(self.plan.notes)
        unused = [flag(name) for name in ("scales", "wedges") if name in options.given()]
        if unused and options.frame != "curvelet":
            notes.append(f"{', '.join(unused)} had no effect, since the frame is {options.frame}.")
        unused = [flag(name) for name in ("fmin", "fmax") if name in options.given()]
        if unused and options.paper:
            notes.append(
                f"{', '.join(unused)} had no effect, since Algorithm 3 takes whole traces."
            )
        return notes

    def _all_have_data(self, name: str) -> bool:
        usable, grid = self.problem.survey.usable, self.problem.survey.grid
        view = make_view(name, grid)
        gathers = (view.cells(gather, view.extent(gather)) for gather in range(view.count))
        return all(usable.holds(cells, grid.channels).any() for cells in gathers)
