"""Methods that need no grid: each task predicts a compact group of points from those around it."""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from seisrecon.geometry.nearby import Nearby, midpoint_offset
from seisrecon.geometry.points import Points
from seisrecon.methods.base import Controls, Region
from seisrecon.methods.interface import (
    TASK_SECONDS,
    Estimate,
    MapParts,
    Method,
    Model,
    Problem,
    Request,
    Results,
    TaskPlan,
)
from seisrecon.survey.arrangement import is_among, trace_bytes
from seisrecon.survey.columns import Scratch, numbers_of, row_runs, runs_of
from seisrecon.survey.index import Needs
from seisrecon.survey.positions import Wanted
from seisrecon.traces import Array, Arrays, Piece, Traces, trace_energies

REGION = 4000  # traces, read or predicted, that a region stays under
RUN, NEAREST = 250, 20  # targets in a region, and the traces that each needs, unless a method says
# The regions with recorded traces come first: `denoise` needs no others.
GROUPS = ("recorded", "new")


class RegionMethod(Method):
    """The table has, for each task in turn, its rows of `problem.wanted` and its `known` sites.

    `places` says where in that list each row is.
    """

    needs = Needs(positions=True, is_local=True)

    @abstractmethod
    def predict(self, data: Traces, at: Array, controls: Controls) -> Estimate:
        """At rows of (sx, sy, rx, ry). Here `doubted` marks the rows of `data` that it rejected."""

    def divide(self, known: Array, targets: Array) -> list[Region]:
        """Groups of the target positions, each with the known ones that it needs."""
        nearby = Nearby(midpoint_offset(known, 0.5), NEAREST)
        nearest = nearby.nearest(midpoint_offset(targets, 0.5))
        runs = np.array_split(np.arange(len(targets)), len(targets) // RUN + 1)
        return [Region(run, np.unique(nearest[run])) for run in runs]

    def memory(self, known: int, targets: int, samples: int) -> int:
        """An upper bound on the bytes that one task takes."""
        return 24 * (known + targets) * samples + 2000 * targets

    @classmethod
    def planned(cls, problem: Problem) -> Self:
        known, wanted = len(problem.survey.sites.coordinates), len(problem.wanted.ids)
        sampling = problem.survey.sampling
        plan = TaskPlan(
            view="regions",
            tasks=max(4, 4 * wanted // REGION) * (wanted > 0),
            task_bytes=cls(problem).memory(min(known, REGION), min(wanted, REGION), sampling.count),
            work_bytes=wanted * (trace_bytes(sampling) + 17),
        )
        return cls(problem, plan)

    def seconds(self) -> float:
        return TASK_SECONDS

    def cut(self, map_parts: MapParts) -> Self:
        joined = map_parts(_regions_of_swath, range(self.problem.wanted.swaths))
        return replace(self, table=self._tabulated(joined))

    def count(self, *, denoise: bool = False) -> int:
        if not self.table:
            return self.plan.tasks
        table, count = self.table, len(self.table["wanted_ends"]) - 1

        def is_all_new(task: int) -> bool:
            return not self._has_recorded(table["wanted"][slice(*table["wanted_ends"][task:][:2])])

        return bisect_left(range(count), True, key=is_all_new) if denoise else count

    def label(self, task: int) -> str:
        return f"{self.name} region {task}"

    def solve(self, task: int, threads: int) -> Piece:
        problem, table = self.problem, self.table
        sites = table["known"][slice(*table["known_ends"][task : task + 2])]
        rows = table["wanted"][slice(*table["wanted_ends"][task : task + 2])]
        data = problem.survey.at_sites(sites)
        controls = problem.local_controls(data.values.size, threads)
        found = self.predict(data, problem.wanted.coordinates[rows], controls)
        rejected = data.ids[:0] if found.doubted is None else np.sort(data.ids[found.doubted])
        arrays = {"model": found.values, "rejected": is_among(problem.wanted.ids[rows], rejected)}
        if found.variance is not None:
            arrays |= {"variance": found.variance, "explained": trace_energies(found.values)}
        if found.noise is not None:
            arrays["noise"] = found.noise
        unstable = 0 if found.unstable is None else int(found.unstable.sum())
        return Piece({"parameters": {}, "history": [], "unstable": unstable}, arrays)

    def model(self, results: Results) -> Model:
        return RegionModel(self, results)

    def narrowed(self, request: Request) -> tuple[Self, list[int]]:
        method = replace(self, problem=replace(self.problem, wanted=Wanted.of(request.at)))
        regions = method.regions(np.arange(len(method.problem.wanted.ids)))
        table = method._tabulated(method.listed(regions))
        return replace(method, table=table), list(range(len(regions)))

    def regions(self, rows: Array) -> list[Region]:
        """Of these rows of the wanted positions."""
        survey, wanted = self.problem.survey, self.problem.wanted.coordinates
        if not len(rows):
            return []
        rows = rows[np.lexsort(wanted[rows].T[::-1])]  # so that the input's order does not matter
        sites = survey.sites_around(wanted[rows])
        found = self.divide(survey.sites.coordinates[sites], wanted[rows])
        return [Region(rows[region.targets], sites[region.known]) for region in found]

    def listed(self, regions: Sequence[Region]) -> Arrays:
        """Their rows and sites end to end, with the sizes; by whether they have recorded traces."""
        arrays, has_recorded = {}, [self._has_recorded(region.targets) for region in regions]
        for group in GROUPS:
            own = [
                r
                for r, has in zip(regions, has_recorded, strict=True)
                if has == (group == "recorded")
            ]
            for column, name in enumerate(("wanted", "known")):
                lists = [np.zeros(0, np.int32), *(region[column] for region in own)]
                arrays[f"{group} {name}"] = np.concatenate(lists, dtype=np.int32)
                arrays[f"{group} {name} sizes"] = np.array([len(rows) for rows in lists[1:]], int)
        return arrays

    def _has_recorded(self, rows: Array) -> bool:
        return bool(self.problem.wanted.ids[rows].min() < self.problem.survey.layout.traces)

    def _tabulated(self, listed: Arrays) -> Arrays:
        scratch, table = self.problem.survey.index.scratch, {}
        for name in ("wanted", "known"):
            runs = (run for group in GROUPS for run in runs_of(listed[f"{group} {name}"]))
            sizes = np.concatenate([[0], *(listed[f"{group} {name} sizes"] for group in GROUPS)])
            table[name], table[f"{name}_ends"] = scratch.joined(runs), np.cumsum(sizes)
        return table | {"places": _places(table["wanted"], scratch)}


def _regions_of_swath(method: RegionMethod, number: int) -> Arrays:
    return method.listed(method.regions(method.problem.wanted.swath(number)))


def _places(wanted: Array, scratch: Scratch) -> Array:
    """The inverse of that permutation."""
    places = scratch.zeros(wanted.shape, np.int32)
    for run in row_runs(len(wanted)):
        places[wanted[run]] = numbers_of(run)
    return places


class RegionModel(Model):
    """It has the points that it was told of, and is absent elsewhere."""

    def __init__(self, method: RegionMethod, results: Results) -> None:
        self.sampling, self.ids = method.problem.survey.sampling, method.problem.wanted.ids
        self.results, self.ends = results, method.table["wanted_ends"]
        if (places := method.table.get("places")) is None:  # a folder of version 2
            places = _places(method.table["wanted"], method.problem.survey.index.scratch)
        self.places = places

    def predict(self, at: Points) -> Estimate:
        kind = np.complex64 if self.sampling.is_slice else np.float32
        values = np.zeros((len(at), self.sampling.count), kind)
        rejected, absent = np.zeros(len(at), bool), np.ones(len(at), bool)
        expected = {name: np.zeros(len(at)) for name in ("variance", "noise")}
        for rows, arrays, stored in self._stored(at.ids):
            values[rows], rejected[rows] = arrays["model"][stored], arrays["rejected"][stored]
            expected = {name: own for name, own in expected.items() if name in arrays}
            for name, own in expected.items():
                own[rows] = arrays[name][stored]
            absent[rows] = False
        # Time data has been screened already, so a trace that is hard to predict is kept.
        erratic = rejected[:, None] if self.sampling.is_slice else None
        return Estimate(values, absent, erratic, **expected)

    def expected(self, ids: Array) -> tuple[Array, Array] | None:
        explained, variance = np.full((2, len(ids)), np.nan)
        for rows, arrays, stored in self._stored(ids):
            if "variance" not in arrays:
                return None
            explained[rows] = arrays["explained"][stored]
            variance[rows] = arrays["variance"][stored]
        return explained, variance

    def _stored(self, ids: Array) -> Iterator[tuple[Array, Arrays, Array]]:
        """For each solved task that has some of these: which, its arrays, and its rows of them."""
        rows = np.flatnonzero(is_among(ids, self.ids))
        places = self.places[np.searchsorted(self.ids, ids[rows])]
        rows, places = rows[np.argsort(places)], np.sort(places)
        bounds = np.searchsorted(places, self.ends)
        for task in np.flatnonzero(np.diff(bounds)).tolist():
            if task in self.results:
                part = slice(*bounds[task : task + 2])
                yield rows[part], self.results[task].arrays, places[part] - self.ends[task]
