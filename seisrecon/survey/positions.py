"""The positions that a model is made from, and those at which it is needed."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from seisrecon.errors import InputError
from seisrecon.formats.positions import inside, read_outline
from seisrecon.geometry.gridding.overrides import given
from seisrecon.geometry.planar import thin, used
from seisrecon.geometry.points import Points, cell_coordinates
from seisrecon.settings.model import Settings
from seisrecon.survey.arrangement import NONE, CellMask, Lookup, is_among
from seisrecon.survey.index import Index
from seisrecon.survey.intake import Needs
from seisrecon.survey.sampled import sampled_cells
from seisrecon.survey.survey import Findings, Sites, Survey
from seisrecon.survey.targets import BARE, Targets, TargetTable, targets_of
from seisrecon.traces import Array

# Header words and tables are commonly rounded to a centimetre; a laboratory model is finer.
SAME_PLACE, SAME_SHARE = 0.02, 0.05  # metres, and the share of the distance between traces
SAMPLED_GAPS = 20_000  # of a sampled job, which has one estimate for them all
# A larger exact grid is left to a method on the grid, which is many times faster there.
MOST_COMPARED = 1_000_000  # cells


@dataclass(frozen=True)
class Wanted:
    """Where a model is needed: at new traces, and at recorded ones that may be changed."""

    ids: Array  # sorted
    coordinates: Array
    is_new: Array  # it fills a gap, as the model of a dead trace does

    @classmethod
    def of(cls, new: Points, recorded: Points | None = None) -> "Wanted":
        parts = [new] if recorded is None else [new, recorded]
        ids, rows = np.unique(np.concatenate([part.ids for part in parts]), return_index=True)
        return cls(ids, np.concatenate([part.coordinates for part in parts])[rows], rows < len(new))

    def new_positions(self) -> Array:
        """In an order that owes nothing to the input's."""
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


def survey_of(
    index: Index, found: Findings, settings: Settings, needs: Needs, *, is_screened: bool
) -> Survey:
    """Tabulate the sound traces, on the grid and by position."""
    layout, channels = index.layout, index.layout.gathers.channels
    rows, channel = np.divmod(index.gather_cells(found.noisy), channels)
    bits = found.live.bits.copy()
    place = np.searchsorted(found.live.ensembles, rows), channel >> 3
    np.bitwise_and.at(bits, place, ~(128 >> (channel & 7)).astype(np.uint8))
    usable = sound = CellMask(found.live.ensembles[bits.any(axis=1)], bits[bits.any(axis=1)])
    if layout.has_own_gathers:
        cells = index.cells(index.in_gathers.first_traces(sound.cells(channels)))
        usable = CellMask.of(cells, index.grid.channels if layout.grid else 1)
    if sampled := is_sampled(index, settings, needs):
        cells = sampled_cells(index.grid, usable, is_local=needs.is_local)
        traces = index.on_grid.traces_in(cells[usable.holds(cells, index.grid.channels)])[1]
    else:
        traces = index.in_gathers.first_traces(sound.cells(channels))
    sites = _distinct(traces, index.coordinates(traces))
    return Survey(index, found, usable, sites, is_screened, sampled)


def find_targets(survey: Survey, settings: Settings) -> tuple[Targets, dict[str, int]]:
    """Find the recorded traces that lie at output positions, and count those positions."""
    index, filled = survey.index, survey.findings.live.count
    held = BARE.held if index.layout.output == "cells" else _held(index, survey.live_traces())
    targets = targets_of(index, TargetTable(held, NONE))
    if (lookup := targets.held.lookup) is not None:
        filled = len(used(lookup.cells)) if len(lookup.cells) else 0
    beyond, excluded = targets.beyond(), NONE
    if settings.outline:
        frame = index.layout.world.frame
        polygon, _ = read_outline(settings.outline, frame.units)
        new = np.setdiff1d(_empty_targets(survey, targets), beyond)
        ends = targets.points(new).coordinates
        excluded = new[~inside(frame.from_plane(ends @ [0.5, 0.5j, 0.5, 0.5j]), polygon)]
        if len(excluded) == len(new) > 0:
            raise InputError(
                f"{settings.outline}: no new trace has its midpoint inside; give the outline as "
                "X and Y in the input's coordinates"
            )
        targets.table = TargetTable(held, excluded)
    counts = {"cells": targets.count, "beyond": len(beyond), "outside_outline": len(excluded)}
    counts["missing"] = targets.count - filled - len(beyond) - len(excluded)
    return targets, counts


def find_wanted(
    survey: Survey, targets: Targets, settings: Settings, needs: Needs, noise: float
) -> Wanted:
    """`noise` is the share of the energy that is white noise."""
    index, traces = survey.index, NONE
    if survey.is_sampled:
        cells = sampled_cells(survey.grid, survey.usable, is_local=needs.is_local)
        empty = thin(cells[~survey.usable.holds(cells, survey.grid.channels)], SAMPLED_GAPS)
    else:
        empty, traces = _empty_targets(survey, targets), survey.live_traces()
        # The automatic l0 and l1 balls touch only what is suspect.
        is_dense = settings.sigma != "auto" or (settings.norm in ("l2", "linf") and noise > 0)
        if not (is_dense or settings.replace_recorded or survey.sampling.is_slice):
            traces = survey.findings.noisy
        if index.layout.output == "cells":
            traces = np.r_[traces, index.dead.traces]  # for `denoise`
        else:
            traces = traces[np.isin(traces, targets.table.held.traces)]
    new = targets.points(empty[~is_among(empty, targets.omitted())])
    return Wanted.of(new, index.points(traces))


def _empty_targets(survey: Survey, targets: Targets) -> Array:
    is_empty, lookup = np.ones(targets.count, bool), targets.held.lookup
    is_empty[survey.live_traces() if lookup is None else lookup.cells] = False
    return np.flatnonzero(is_empty)


def _distinct(traces: Array, coordinates: Array) -> Sites:
    order = np.lexsort(coordinates.T[::-1])
    is_first = np.r_[True, np.diff(coordinates[order], axis=0).any(axis=1)]
    return Sites(Lookup(np.cumsum(is_first) - 1, traces[order]), coordinates[order[is_first]])


def _held(index: Index, traces: Array) -> Lookup:
    coordinates = index.coordinates(traces)
    sites = _distinct(traces, coordinates)
    tree = KDTree(sites.coordinates, balanced_tree=False)
    apart = np.median(tree.query(thin(sites.coordinates, 500), [2], p=np.inf)[0])
    tolerance = min(SAME_PLACE, SAME_SHARE * float(apart))
    if index.layout.output == "nodes":
        cells = index.cells(traces)
        nodes = cell_coordinates(index.grid, index.layout.world, cells.clip(0))
        is_there = np.abs(coordinates - nodes).max(axis=1) <= tolerance
        return Lookup.of(np.where(is_there, cells, -1), traces)
    nearest = tree.query(index.listed.coordinates, p=np.inf, distance_upper_bound=tolerance)[1]
    return Lookup(*sites.lookup.pairs(nearest))
