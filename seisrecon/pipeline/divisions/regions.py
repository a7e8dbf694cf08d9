"""Tasks that each predict a compact group of points from the traces around them, with no grid."""

from collections.abc import Iterable

import numpy as np

from seisrecon.geometry.points import Points
from seisrecon.methods.base import Region
from seisrecon.methods.kriging import Kriging
from seisrecon.methods.kriging.shapes import halves, midpoints_offsets
from seisrecon.methods.plain import Plain
from seisrecon.methods.registry import region_method
from seisrecon.pipeline.arrangement import is_among
from seisrecon.pipeline.divisions.base import Estimate, HoldOut, Results
from seisrecon.pipeline.plan import Tuned
from seisrecon.pipeline.store.pieces import Piece
from seisrecon.pipeline.tables import RegionTable, Wanted, present
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array, trace_energies

SWATH, MOST_SWATHS = 100_000, 64  # positions; each swath pays for a search tree of all the sites


def swath_count(wanted: Wanted) -> int:
    """A large survey is cut into regions swath by swath, so that workers can share the cutting."""
    return min(1 << (len(wanted.ids) // SWATH).bit_length(), MOST_SWATHS)


def swath(wanted: Wanted, number: int) -> Array:
    """Its rows of `wanted`, by halving their midpoints."""
    rows, midpoints = np.arange(len(wanted.ids)), midpoints_offsets(wanted.coordinates)[0]
    for level in range(swath_count(wanted).bit_length() - 1):
        rows = rows[halves(midpoints[rows])[number >> level & 1]]
    return rows


def divide(
    method: Kriging | Plain, known: Array, sites: Array, wanted: Array, rows: Array, samples: int
) -> list[Region]:
    """Regions of these rows of the wanted positions, from these of the known sites."""
    rows = rows[np.lexsort(wanted[rows].T[::-1])]  # an order that owes nothing to the input's
    found = method.divide(known[sites], wanted[rows], samples) if len(rows) else []
    return [Region(rows[region.targets], sites[region.known]) for region in found]


def tabulated(regions: Iterable[Region], wanted: Wanted) -> RegionTable:
    """Those that hold some of the input's own traces come first: `denoise` needs no others."""
    regions = sorted(regions, key=lambda region: bool(wanted.ids[region.targets].min() >= 0))
    parts = []
    for lists in ([region.targets for region in regions], [region.known for region in regions]):
        parts.append(np.concatenate([np.zeros(0, np.int32), *lists], dtype=np.int32))
        parts.append(np.cumsum([0, *map(len, lists)]))
    return RegionTable(*parts)


class RegionDivision:
    def __init__(
        self,
        work: Work,
        method: str,
        wanted: Wanted | None = None,
        table: RegionTable | None = None,
    ) -> None:
        self.work, self.name, self.method = work, method, region_method(method, work.settings)
        self.wanted, self._table = wanted or present(work.tables.wanted), table

    @property
    def table(self) -> RegionTable:
        return self._table or present(self.work.choice.regions)

    def label(self, task: int) -> str:
        return f"{self.name} region {task}"

    def pilots(self) -> list[int]:
        return [0]

    def tune(self, task: int, solves: float, threads: int) -> Tuned:
        """What all regions share is learnt in any case: it is the method, not a refinement."""
        work, known = self.work, present(self.work.tables.sites).coordinates
        is_new = self.wanted.is_new
        targets = self.wanted.coordinates[is_new if is_new.any() else slice(None)]
        sets = self.method.pilots(known, targets[np.lexsort(targets.T[::-1])])
        pilots = [work.survey.at_sites(sites) for sites in sets]
        controls = work.local_controls(pilots[0].values.size, threads)
        options = work.settings.nmo, work.settings.window
        return Tuned(learnt=self.method.learn(pilots, work.plan.band_hertz, controls, *options))

    def solve(self, task: int, tuned: Tuned, threads: int) -> Piece:
        table, survey = self.table, self.work.survey
        sites = table.known[slice(*table.known_ends[task : task + 2])]
        rows = table.wanted[slice(*table.wanted_ends[task : task + 2])]
        data = survey.at_sites(sites)
        controls = self.work.local_controls(data.values.size, threads)
        model = self.method.fit(data, controls, tuned.learnt)
        values, variance = model.predict(self.wanted.coordinates[rows])
        rejected = np.sort(~survey.site_traces(sites[model.rejected]))
        arrays = {"model": values, "rejected": is_among(self.wanted.ids[rows], rejected)}
        if variance is not None:
            arrays |= {"variance": variance, "explained": trace_energies(values)}
        return Piece({"parameters": {}, "history": []}, arrays)

    def model(self, results: Results) -> "RegionModel":
        return RegionModel(self.work, self.wanted.ids, self.table, results)

    def under(self, test: HoldOut) -> tuple["RegionDivision", list[int]]:
        known, order = present(self.work.tables.sites).coordinates, np.argsort(test.at.ids)
        seen = np.flatnonzero(~is_among(np.arange(len(known)), test.hidden))
        wanted = Wanted(test.at.ids[order], test.at.coordinates[order], np.ones(len(order), bool))
        rows, samples = np.arange(len(order)), self.work.placing.solved_sampling.count
        regions = divide(self.method, known, seen, wanted.coordinates, rows, samples)
        division = RegionDivision(self.work, self.name, wanted, tabulated(regions, wanted))
        return division, list(range(len(regions)))


class RegionModel:
    """It has the points that it was told of, and is absent elsewhere."""

    def __init__(self, work: Work, ids: Array, table: RegionTable, results: Results) -> None:
        self.sampling, self.ids, self.results = work.placing.solved_sampling, ids, results
        self.ends, self.places = table.wanted_ends, np.empty(len(ids), np.int64)
        self.places[table.wanted] = np.arange(len(ids))

    def predict(self, at: Points) -> Estimate:
        kind = np.complex64 if self.sampling.is_slice else np.float32
        values, variance = np.zeros((len(at), self.sampling.count), kind), np.zeros(len(at))
        rejected, absent = np.zeros(len(at), bool), np.ones(len(at), bool)
        for rows, arrays, stored in self.stored(at.ids):
            values[rows], rejected[rows] = arrays["model"][stored], arrays["rejected"][stored]
            variance[rows] = arrays["variance"][stored] if "variance" in arrays else np.nan
            absent[rows] = False
        # In time data the screen has had its say, and a trace that is hard to predict is no fault.
        erratic = rejected[:, None] if self.sampling.is_slice else None
        return Estimate(values, absent, erratic, variance=variance)

    def stored(self, ids: Array) -> list[tuple[Array, dict[str, Array], Array]]:
        """For each solved task that has some of these: which, its arrays, and its rows of them."""
        rows = np.flatnonzero(is_among(ids, self.ids))
        places = self.places[np.searchsorted(self.ids, ids[rows])]
        rows, places = rows[np.argsort(places)], np.sort(places)
        bounds = np.searchsorted(places, self.ends)
        return [
            (rows[part], self.results[task].arrays, places[part] - self.ends[task])
            for task in np.flatnonzero(np.diff(bounds)).tolist()
            if task in self.results and (part := slice(*bounds[task : task + 2]))
        ]
