"""The positions that a model is made from, and those at which it is needed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from seisrecon.errors import InputError
from seisrecon.formats.positions import inside, read_outline
from seisrecon.geometry.gridding.overrides import given
from seisrecon.geometry.planar import thin
from seisrecon.geometry.points import Points, cell_coordinates, midpoints_of
from seisrecon.settings.model import Settings
from seisrecon.survey.arrangement import NONE, CellMask, Lookup, is_among
from seisrecon.survey.columns import Scratch, row_runs, runs_of
from seisrecon.survey.index import Index, Needs, TableIndex
from seisrecon.survey.parts import Areas
from seisrecon.survey.sampled import sampled_cells
from seisrecon.survey.survey import BOXED, MOST_SEARCHED, Findings, Sites, Survey, plane_midpoints
from seisrecon.survey.targets import BARE, Targets, TargetTable, targets_of
from seisrecon.traces import Array

# Header words and tables are commonly rounded to a centimetre; a laboratory model is finer.
SAME_PLACE, SAME_FRACTION = 0.02, 0.05  # metres, and of the distance between traces
SWATH = 100_000  # positions
SAMPLED_GAPS = 20_000  # of a sampled job, which has one estimate for them all
# A larger exact grid is left to a method on the grid, which is many times faster there.
MOST_COMPARED = 1_000_000  # cells


@dataclass(frozen=True)
class Wanted:
    """Where a model is needed: at new traces, and at recorded ones that may be changed."""

    ids: Array  # sorted
    coordinates: Array
    is_new: Array  # it fills a gap, as the model of a dead trace does
    # The rows by swath, which is a rectangle of midpoints; and 0 and the end of each. None: one.
    swath_rows: Array | None = None
    swath_ends: Array | None = None

    @classmethod
    def of(cls, new: Points) -> "Wanted":
        ids, rows = np.unique(new.ids, return_index=True)
        return cls(ids, new.coordinates[rows], np.ones(len(ids), bool))

    def take(self, rows: Array) -> "Wanted":
        return Wanted(self.ids[rows], self.coordinates[rows], self.is_new[rows])

    @property
    def swaths(self) -> int:
        return 1 if self.swath_ends is None else len(self.swath_ends) - 1

    def swath(self, number: int) -> Array:
        """The sorted rows of one swath."""
        if self.swath_rows is None or self.swath_ends is None:
            return np.arange(len(self.ids))
        return np.sort(self.swath_rows[slice(*self.swath_ends[number : number + 2])])

    def in_swaths(self, sites: int, scratch: Scratch) -> "Wanted":
        """With up to about SWATH positions or sites in each, so that a task searches only those."""
        count = max(len(self.ids), sites * (sites > MOST_SEARCHED)) // SWATH
        if not (count := min(count, len(self.ids) // 2)):
            return self
        areas = Areas.of(thin(self.coordinates, MOST_SEARCHED), count + 1)
        numbers, sizes = scratch.apply(areas.numbers, self.coordinates), 0 * areas.counts
        np.add.at(sizes, numbers, 1)
        ends = np.r_[0, np.cumsum(sizes[sizes > 0])]
        return replace(self, swath_rows=scratch.order(numbers), swath_ends=ends)

    def new_positions(self) -> Array:
        """Sorted, so that the input's order does not matter."""
        new = self.coordinates[self.is_new]
        return new[np.lexsort(new.T[::-1])]


def is_sampled(index: Index, settings: Settings, needs: Needs) -> bool:
    """Whether the job keeps to its grid, so that a sample of its positions will do."""
    if index.layout.output != "cells" or index.grid.size <= MOST_COMPARED or settings.outline:
        return False
    if needs.grid or needs.positions:
        return needs.grid
    extends = given(settings, "offset_range", "source_count", "receiver_count")
    return not (index.layout.is_off_grid or extends)


def sound_cells(index: Index, found: Findings) -> tuple[CellMask, CellMask]:
    """The cells that have a sound trace: among the gathers, and on the grid."""
    rows, channel = np.divmod(index.gather_cells(found.noisy), index.layout.gathers.channels)
    bits = found.live.bits.copy()
    place = np.searchsorted(found.live.ensembles, rows), channel >> 3
    np.bitwise_and.at(bits, place, ~(128 >> (channel & 7)).astype(np.uint8))
    sound = CellMask(found.live.ensembles[bits.any(axis=1)], bits[bits.any(axis=1)])
    if not (isinstance(index, TableIndex) and index.layout.has_own_gathers):
        return sound, sound
    live, channels = index.table.live, index.grid.channels if index.layout.grid else 1
    masks = [CellMask.of(NONE, channels)]
    for run in row_runs(len(live.cells)):
        traces = live.traces[run]
        is_sound = (index.gather_cells(traces) >= 0) & ~is_among(traces, found.noisy)
        masks.append(CellMask.of(live.cells[run][is_sound], channels))
    return sound, CellMask.joined(masks)


def sites_of(index: Index, traces: Array) -> Sites:
    coordinates = index.coordinates(traces)
    order = np.lexsort(coordinates.T[::-1])
    is_first = np.diff(coordinates[order], axis=0, prepend=np.nan).any(axis=1)
    return Sites(Lookup(np.cumsum(is_first) - 1, traces[order]), coordinates[order[is_first]])


def sampled_traces(index: Index, usable: CellMask, needs: Needs) -> Array:
    cells = sampled_cells(index.grid, usable, is_local=needs.is_local)
    return index.on_grid.traces_in(cells[usable.holds(cells, index.grid.channels)])[1]


def boxes_of(coordinates: Iterable[Array]) -> Array:
    """`Sites.boxes`, from successive runs of the sites."""
    boxes, left = [np.zeros((0, 4))], np.zeros((0, 2))
    for run in coordinates:
        midpoints = np.r_[left, plane_midpoints(run)]
        whole, left = np.split(midpoints, [len(midpoints) // BOXED * BOXED])
        whole = whole.reshape(-1, BOXED, 2)
        boxes.append(np.c_[whole.min(axis=1), whole.max(axis=1)])
    if len(left):
        boxes.append(np.r_[left.min(axis=0), left.max(axis=0)][None])
    return np.concatenate(boxes)


def find_targets(survey: Survey, settings: Settings) -> tuple[Targets, dict[str, int]]:
    """Find the recorded traces that lie at output positions, and count those positions."""
    index, filled = survey.index, survey.findings.live.count
    held = BARE.held if index.layout.output == "cells" else _held(survey)
    targets = targets_of(index, TargetTable(held, NONE))
    if (lookup := targets.held.lookup) is not None:
        filled = lookup.occupied
    beyond, excluded = targets.beyond(), NONE
    if settings.outline:
        frame = index.layout.world.frame
        polygon, _ = read_outline(settings.outline, frame.units)

        def is_outside(rows: Array) -> Array:
            return ~inside(
                frame.from_plane(midpoints_of(targets.points(rows).coordinates)), polygon
            )

        excluded = index.scratch.select(is_outside, new := _empty_targets(survey, targets))
        if len(excluded) == len(new) > 0:
            raise InputError(
                f"{settings.outline}: no new trace has its midpoint inside; give the outline as "
                "X and Y in the input's coordinates"
            )
        targets.table = TargetTable(held, excluded)
    targets.table = TargetTable(held, excluded, targets.omitted(), targets.held_traces)
    counts = {"cells": targets.count, "beyond": len(beyond), "outside_outline": len(excluded)}
    counts["missing"] = targets.count - filled - len(beyond) - len(excluded)
    return targets, counts


def find_wanted(
    survey: Survey, targets: Targets, settings: Settings, needs: Needs, noise: float
) -> Wanted:
    """The gaps, and the traces that may change. `noise` is the energy's fraction of white noise."""
    index, scratch, traces = survey.index, survey.index.scratch, NONE
    if survey.is_sampled:
        cells = sampled_cells(survey.grid, survey.usable, is_local=needs.is_local)
        empty = thin(cells[~survey.usable.holds(cells, survey.grid.channels)], SAMPLED_GAPS)
        empty = empty[~is_among(empty, targets.omitted())]
    else:
        empty, traces = _empty_targets(survey, targets), survey.findings.noisy
        # The automatic l0 and l1 balls touch only what is suspect.
        is_dense = settings.sigma != "auto" or (settings.norm in ("l2", "linf") and noise > 0)
        if is_dense or settings.replace_recorded or survey.sampling.is_slice:
            traces = survey.live_traces()
        if index.layout.output == "cells":
            traces = scratch.joined([traces, index.dead.traces])  # for `denoise`
        else:
            traces = scratch.select(lambda run: is_among(run, targets.held_traces), traces)
    # A key is twice the id, and odd unless it fills a gap. A dead trace may have both.
    keys = chain(
        (2 * targets.ids(run) for run in runs_of(empty)), (2 * run + 1 for run in runs_of(traces))
    )
    kept = scratch.firsts(scratch.sorted(scratch.joined(keys)), 2)
    ids, first_new = scratch.apply(lambda run: run // 2, kept), index.layout.traces

    def coordinates(own: Array) -> Array:
        recorded = np.searchsorted(own, first_new)
        listed = targets.points(own[recorded:] - first_new).coordinates
        return np.concatenate([index.coordinates(own[:recorded]), listed])

    is_new = scratch.apply(lambda run: run % 2 == 0, kept)
    return Wanted(ids, scratch.apply(coordinates, ids), is_new)


def _empty_targets(survey: Survey, targets: Targets) -> Array:
    """The sorted targets that are written, and have no live trace."""
    omitted = targets.omitted()

    def is_empty(run: Array) -> Array:
        return ~is_held(survey, targets, run) & ~is_among(run, omitted)

    return survey.index.scratch.select(is_empty, targets.count)


def is_held(survey: Survey, targets: Targets, numbers: Array) -> Array:
    """Whether a live trace lies at each of these targets."""
    lookup = targets.held.lookup
    return survey.is_live(numbers) if lookup is None else is_among(numbers, lookup.cells)


def _held(survey: Survey) -> Lookup:
    """The live traces that lie at exact nodes or at listed positions."""
    index, sites, scratch = survey.index, survey.sites, survey.index.scratch
    known = sites.coordinates[sites.around(sites.coordinates[None, len(sites.coordinates) // 2])]
    apart = np.median(KDTree(known, balanced_tree=False).query(thin(known, 500), [2], p=np.inf)[0])
    tolerance = min(SAME_PLACE, SAME_FRACTION * float(apart))
    is_listed = index.layout.output == "list"
    tree = KDTree(index.listed.coordinates, balanced_tree=False) if is_listed else None

    def is_there(traces: Array) -> Array:
        own, cells = index.coordinates(traces), index.cells(traces)
        if tree:
            return np.isfinite(tree.query(own, p=np.inf, distance_upper_bound=tolerance)[0])
        nodes = cell_coordinates(index.grid, index.layout.world, cells.clip(0))
        return np.asarray((cells >= 0) & (np.abs(own - nodes).max(axis=1) <= tolerance))

    if not len(traces := scratch.select(is_there, survey.live_traces())):
        return BARE.held
    if not is_listed:
        return Lookup.of(scratch.apply(index.cells, traces), traces, scratch)
    there = sites_of(index, traces)
    tree = KDTree(there.coordinates, balanced_tree=False)
    nearest = tree.query(index.listed.coordinates, p=np.inf, distance_upper_bound=tolerance)[1]
    return Lookup(*there.lookup.pairs(nearest))
