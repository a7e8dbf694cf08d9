"""What the methods that need a grid share: its traces going in, and its cells coming out."""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.moveout import apply_nmo, undo_nmo
from seisrecon.geometry.nearby import Nearby, Stencil, midpoint_offset, weighted_sum
from seisrecon.geometry.placement import WorldMap
from seisrecon.geometry.points import Points, cell_coordinates, cells_of
from seisrecon.pipeline.arrangement import Adjustment, Arrangement
from seisrecon.pipeline.divisions.base import Estimate, HoldOut
from seisrecon.pipeline.tables import present
from seisrecon.pipeline.work import Work
from seisrecon.traces import Array

CARRIED_FROM = {1: 6, 2: 20, 3: 36, 4: 48}  # cells, by the grid's axes: about two on every side
ON_A_CELL = 0.01  # of the distance to the next cell


def fills_mutes(work: Work) -> bool:
    """Without the screen, as under --paper, traces are solved just as they were recorded."""
    return work.tables.mutes is not None and work.plan.screened


def flattened(work: Work, values: Array, traces: Array) -> Array:
    if not work.settings.nmo:
        return values
    offsets = work.survey.offsets(work.survey.points(traces))
    return apply_nmo(values, offsets, work.placing.solved_sampling, work.settings.nmo)


def preparation(work: Work, beside: Array | None = None) -> Adjustment | None:
    """What turns recorded traces into those that are solved on the grid.

    The traces `beside` them help to fill their mutes.
    """
    survey = work.survey

    def prepare(values: Array, traces: Array) -> Array:
        values = survey.conditioned(values, traces)
        if fills_mutes(work):
            values = survey.unmuted(values, traces, beside)
        return flattened(work, values, traces)

    is_moved = work.settings.nmo or work.tables.shifts is not None
    return prepare if is_moved or fills_mutes(work) or len(survey.findings.spike_cells) else None


def hidden_cells(work: Work, test: HoldOut) -> Array:
    """Sorted. A sample has only some channels, so a shot hidden there is hidden whole."""
    survey, sites = work.survey, present(work.tables.sites)
    cells = np.unique(survey.cells(Arrangement(work.reader, sites.index).traces_in(test.hidden)[1]))
    cells = cells[cells >= 0]
    if not work.plan.is_sampled:
        return cells
    channels = survey.grid.channels
    sampled = np.bincount(survey.cells(sites.index.traces) // channels)
    lost = np.bincount(cells // channels, minlength=len(sampled))
    is_whole = (lost == sampled) & (lost > 0)
    whole = cells_of(np.flatnonzero(is_whole), channels)
    return np.sort(np.r_[cells[~is_whole[cells // channels]], whole])


class Carrier:
    """Carries a grid's traces to points between its cells."""

    def __init__(self, grid: Grid, world: WorldMap) -> None:
        cells = midpoint_offset(cell_coordinates(grid, world, np.arange(grid.size)), 0.5)
        count = CARRIED_FROM[max(sum(length > 1 for length in grid.shape), 1)]
        self.nearby = Nearby(cells, count, smooth=True)
        self.step = float(
            np.median(self.nearby.tree.query(cells[:: len(cells) // 999 + 1], 3)[0][:, 2])
        )

    def reaches(self, coordinates: Array) -> bool:
        """Whether they all lie among the cells."""
        distances = self.nearby.tree.query(midpoint_offset(coordinates, 0.5))[0]
        return bool(distances.max(initial=0) <= self.step)

    def stencil(self, coordinates: Array) -> Stencil:
        points = midpoint_offset(coordinates, 0.5)
        distances, nearest = self.nearby.tree.query(points)
        if distances.max() <= ON_A_CELL * self.step:
            return Stencil(nearest[:, None], np.ones((len(points), 1)), distances)
        return self.nearby.stencil(points)


@lru_cache(maxsize=1)
def _carrier(work: Work) -> Carrier:
    return Carrier(work.survey.grid, work.placing.world)


def cells_for(work: Work, at: Points) -> Array:
    """The sorted cells that a grid's model is read at, for these points."""
    return np.unique(_carrier(work).stencil(at.coordinates).rows if at.cells is None else at.cells)


class GridModel(ABC):
    def __init__(self, work: Work) -> None:
        self.work, self.grid = work, work.survey.grid

    @abstractmethod
    def of_ensembles(self, at: Points) -> Estimate:
        """At points that are whole ensembles."""

    @abstractmethod
    def of_cells(self, cells: Array) -> Estimate:
        """At distinct, sorted cells."""

    def predict(self, at: Points) -> Estimate:
        estimate = self._flattened(at)
        if not self.work.settings.nmo:
            return estimate
        rejected = estimate.rejected
        if rejected is not None:
            rejected = self.with_moveout(rejected.astype(np.float32), at) > 0.5
        return estimate._replace(values=self.with_moveout(estimate.values, at), rejected=rejected)

    def with_moveout(self, values: Array, at: Points) -> Array:
        work = self.work
        if not work.settings.nmo:
            return values
        offsets, sampling = work.survey.offsets(at), work.placing.solved_sampling
        return undo_nmo(values, offsets, sampling, work.settings.nmo)

    def _flattened(self, at: Points) -> Estimate:
        if at.ensembles is not None:
            return self.of_ensembles(at)
        if at.cells is not None:
            cells, rows = np.unique(at.cells, return_inverse=True)
            return self.of_cells(cells).take(rows)
        stencil = _carrier(self.work).stencil(at.coordinates)
        cells, rows = np.unique(stencil.rows, return_inverse=True)
        found, rows = self.of_cells(cells), rows.reshape(stencil.rows.shape)
        values = weighted_sum(found.values, rows, stencil.weights)
        return found.take(rows[:, 0])._replace(values=values)
