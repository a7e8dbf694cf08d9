"""Fit a grid to the trace headers."""

from dataclasses import replace

import numpy as np

from seisrecon.errors import GeometryError
from seisrecon.geometry.gridding import overrides
from seisrecon.geometry.gridding.layout import GridLayout
from seisrecon.geometry.gridding.prestack import place_prestack
from seisrecon.geometry.gridding.recognition import Kind, coordinate_kind, midpoints_are_numbers
from seisrecon.geometry.gridding.recorded_numbering import continue_numbering
from seisrecon.geometry.gridding.repeats import check_repeats, merge_notes
from seisrecon.geometry.gridding.sections import fit_points, place_cmp_gather, place_stack
from seisrecon.geometry.gridding.selection import Selection, live_traces, with_dead
from seisrecon.geometry.gridding.without_coordinates import (
    place_by_named_words,
    place_without_coordinates,
)
from seisrecon.geometry.placement import Placement
from seisrecon.settings.gridding import MIDPOINT_OFFSET, SOURCE_RECEIVER, GridOptions
from seisrecon.traces import Status, TraceTable


def fit_grid(table: TraceTable, options: GridOptions, prefer_bins: bool = False) -> Placement:
    """Find the regular grid that the traces lie on, and each trace's cell.

    `prefer_bins` bins by midpoint and offset unless sources and receivers are on dense grids.
    Raises GeometryError, with the cause and the way out, if there is no sensible grid.
    """
    live = live_traces(table)
    if midpoints_are_numbers(live):
        live = Selection(replace(table, midpoint=np.zeros_like(table.midpoint)), live.rows)
    traces, layout = _place(live, options, prefer_bins)
    world, notes = continue_numbering(traces, layout)
    notes += _notes_on_cutting(traces, layout, options)
    if lost := np.count_nonzero(table.status != Status.AUXILIARY) - len(traces):
        notes.append(f"{lost:,} dead traces have no believable position, and get no place.")
    if table.units == "degrees" and (world.trends is None or world.trends):
        notes.append("Coordinates are in degrees, and were projected to metres on WGS 84.")
    cells, moved = np.full(len(table), -1, np.int64), np.zeros(len(table), np.float32)
    cells[traces.rows], moved[traces.rows] = layout.cells, layout.moved
    moved[cells < 0] = 0
    description = {"layout": layout.name, "units": table.units, **layout.details}
    return Placement(layout.grid, cells, moved, world, layout.notes + notes, description)


def _notes_on_cutting(traces: Selection, layout: GridLayout, options: GridOptions) -> list[str]:
    outside = layout.cells[traces.is_live] < 0
    if outside.all() and not options.regularize:
        raise GeometryError(
            "the given grid holds no recorded trace, so --crop leaves nothing to work from. "
            "Check its origin, its counts and --offset-range."
        )
    if outside.any():
        outcome = (
            "inform the solve, but are not written" if options.regularize else "are not written"
        )
        return [f"{outside.sum():,} recorded traces lie outside the given grid; they {outcome}."]
    if options.crop:
        return [
            "--crop had no effect, because no origin, count or --offset-range was given that "
            "leaves out recorded traces."
        ]
    return []


def _place(
    live: Selection, options: GridOptions, prefer_bins: bool
) -> tuple[Selection, GridLayout]:
    by_coordinates = options.bin_by in ((MIDPOINT_OFFSET,), (SOURCE_RECEIVER,))
    if options.bin_by and not by_coordinates:
        return place_by_named_words(live, options.bin_by, options)
    traces = with_dead(live, ("source", "receiver"), ())
    # One live trace shows no layout, so then the dead ones count too.
    kind = coordinate_kind(live) or (coordinate_kind(traces) if len(live) == 1 else None)
    if kind is None and by_coordinates:
        raise GeometryError(
            f"--bin-by {(options.bin_by or ())[0]} needs source and receiver coordinates, and "
            "the headers have none that differ. Name header words instead, or say where the "
            "coordinates are."
        )
    if kind is None:
        return place_without_coordinates(live, options)
    notes = check_repeats(live)
    layout = _by_coordinates(traces, kind, options, prefer_bins)
    layout.notes += [] if layout.is_unrounded else notes
    if layout.grid.names[0] == "sx" and not options.regularize:  # bins are meant to be shared
        layout.notes += merge_notes(traces, layout.cells)
    return traces, layout


def _by_coordinates(
    traces: Selection, kind: Kind, options: GridOptions, prefer_bins: bool
) -> GridLayout:
    by_coordinates = bool(options.bin_by)
    if kind == "common midpoint" and not by_coordinates:
        return place_cmp_gather(traces, options)
    if kind == "common offset" and not by_coordinates and not overrides.given(options, "source_"):
        table = replace(traces.table, midpoint=(traces.table.source + traces.table.receiver) / 2)
        section = Selection(table, traces.rows)
        layout = place_stack(section, fit_points(section, "midpoint", options), options)
        layout.notes.insert(0, "Each shot has one trace at one offset: taken as a section.")
        return layout
    return place_prestack(traces, kind, options, prefer_bins)
