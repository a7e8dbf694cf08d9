"""The positions that a model is made from, and those at which it is needed."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from seisrecon.errors import InputError
from seisrecon.formats.positions import inside, read_outline
from seisrecon.geometry.planar import thin, used
from seisrecon.geometry.points import cell_coordinates
from seisrecon.pipeline.arrangement import is_among, matches
from seisrecon.pipeline.planning.examination import Examination
from seisrecon.pipeline.planning.sampled import sampled_cells
from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.tables import Index, Sites, Usable, Wanted, present
from seisrecon.pipeline.targets import targets_of
from seisrecon.settings.model import Settings
from seisrecon.traces import Array
from seisrecon.validation.gaps import find_gaps, recorded_domains

# Header words and tables are commonly rounded to a centimetre; a laboratory model is finer.
SAME_PLACE, SAME_SHARE = 0.02, 0.05  # metres, and the share of the distance between traces
SAMPLED_GAPS = 20_000  # of a sampled job, which has one estimate for them all


def live_traces(survey: Survey, found: Examination, where: Array | None = None) -> Array:
    """Those that were screened, or those marked in `where`, which is like `found.live`."""
    rows, channels = np.nonzero(found.live if where is None else where)
    cells = found.ensembles[rows] * survey.placing.gathers.channels + channels
    return survey.in_gathers.first_traces(cells)


def with_sites(survey: Survey, found: Examination, settings: Settings, *, sampled: bool) -> Survey:
    sound = found.live & (found.noisy == 0) if found.noisy.any() else found.live
    usable = None
    if survey.tables.gather_cells is None:
        occupied = sound.any(axis=1)
        usable = Usable(found.ensembles[occupied], np.packbits(sound, axis=1)[occupied])
    elif survey.placing.grid:
        cells = survey.cells(live_traces(survey, found, sound))
        ensembles, channels = np.divmod(cells[cells >= 0], survey.grid.channels)
        ensembles, rows = np.unique(ensembles, return_inverse=True)
        mask = np.zeros((len(ensembles), survey.grid.channels), bool)
        mask[rows, channels] = True
        usable = Usable(ensembles, np.packbits(mask, axis=1))
    if sampled:
        cells = sampled_cells(survey.grid, present(usable), settings)
        traces = survey.on_grid.traces_in(
            cells[present(usable).holds(cells, survey.grid.channels)]
        )[1]
    else:
        traces = live_traces(survey, found, sound)
    sites = _distinct(traces, survey.coordinates(traces))
    return replace(survey, tables=replace(survey.tables, usable=usable, sites=sites))


def with_targets(
    survey: Survey, found: Examination, settings: Settings
) -> tuple[Survey, dict[str, int]]:
    """Find the recorded traces that lie at output positions, and count those positions."""
    tables, filled = survey.tables, int(np.count_nonzero(found.live))
    if survey.placing.output != "cells":
        tables = replace(tables, held=_held(survey, live_traces(survey, found)))
    targets = targets_of(replace(survey, tables=tables))
    if (index := targets.held.index) is not None:
        filled = len(used(index.cells)) if len(index.cells) else 0
    beyond, excluded = targets.beyond(), np.zeros(0, np.int64)
    if settings.outline:
        frame = survey.placing.world.frame
        polygon, _ = read_outline(settings.outline, frame.units)
        new = np.setdiff1d(_empty_targets(replace(survey, tables=tables), found), beyond)
        ends = targets.points(new).coordinates
        excluded = new[~inside(frame.from_plane(ends @ [0.5, 0.5j, 0.5, 0.5j]), polygon)]
        if len(excluded) == len(new) > 0:
            raise InputError(
                f"{settings.outline}: no new trace has its midpoint inside; give the outline as "
                "X and Y in the input's coordinates"
            )
        tables = replace(tables, excluded=excluded)
    counts = {"cells": targets.count, "beyond": len(beyond), "outside_outline": len(excluded)}
    counts["missing"] = targets.count - filled - len(beyond) - len(excluded)
    return replace(survey, tables=tables), counts


def with_wanted(
    survey: Survey, found: Examination, settings: Settings, noise: float, *, sampled: bool
) -> Survey:
    targets, tables = targets_of(survey), survey.tables
    if sampled:
        cells = sampled_cells(survey.grid, present(tables.usable), settings)
        empty = cells[~present(tables.usable).holds(cells, survey.grid.channels)]
        empty = thin(empty, SAMPLED_GAPS)
        if len(used(cells // survey.grid.channels)) < survey.grid.ensembles:
            # The sample's edge is not the survey's.
            domains = recorded_domains(present(tables.sites).coordinates)
            empty = empty[~find_gaps(domains, targets.points(empty).coordinates).is_extrapolated]
        traces = np.zeros(0, np.int64)
    else:
        empty, traces = _empty_targets(survey, found), live_traces(survey, found)
        # The automatic l0 and l1 balls touch only what is suspect.
        is_dense = settings.sigma != "auto" or (settings.norm in ("l2", "linf") and noise > 0)
        if not (is_dense or settings.replace_recorded or survey.placing.sampling.is_slice):
            traces = traces[survey.is_noisy(traces)]
        if tables.held is not None:
            traces = traces[np.isin(traces, tables.held.traces)]
        if tables.dead is not None and survey.placing.output == "cells":  # for `denoise`
            traces = np.r_[traces, tables.dead.traces]
    new = targets.points(empty[~is_among(empty, targets.omitted())])
    ids, rows = np.unique(np.r_[new.ids, ~traces], return_index=True)
    coordinates = np.concatenate([new.coordinates, survey.coordinates(traces)])[rows]
    return replace(survey, tables=replace(tables, wanted=Wanted(ids, coordinates, rows < len(new))))


def _empty_targets(survey: Survey, found: Examination) -> Array:
    targets = targets_of(survey)
    is_empty, index = np.ones(targets.count, bool), targets.held.index
    is_empty[live_traces(survey, found) if index is None else index.cells] = False
    return np.flatnonzero(is_empty)


def _distinct(traces: Array, coordinates: Array) -> Sites:
    order = np.lexsort(coordinates.T[::-1])
    is_first = np.r_[True, np.diff(coordinates[order], axis=0).any(axis=1)]
    return Sites(Index(np.cumsum(is_first) - 1, traces[order]), coordinates[order[is_first]])


def _held(survey: Survey, traces: Array) -> Index:
    coordinates, listed = survey.coordinates(traces), survey.tables.listed
    sites = _distinct(traces, coordinates)
    tree = KDTree(sites.coordinates, balanced_tree=False)
    apart = np.median(tree.query(thin(sites.coordinates, 500), [2], p=np.inf)[0])
    tolerance = min(SAME_PLACE, SAME_SHARE * float(apart))
    if listed is None:
        cells = survey.cells(traces)
        nodes = cell_coordinates(survey.grid, survey.placing.world, cells.clip(0))
        is_there = np.abs(coordinates - nodes).max(axis=1) <= tolerance
        return Index.of(np.where(is_there, cells, -1), traces)
    nearest = tree.query(listed.coordinates, p=np.inf, distance_upper_bound=tolerance)[1]
    rows, found = matches(sites.index.cells, nearest)
    return Index(rows, sites.index.traces[found])
