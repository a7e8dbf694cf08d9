"""Open the input, and index it: each trace's true position, and the grid where there is one."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from seisrecon.errors import GeometryError, InputError
from seisrecon.formats import open_reader
from seisrecon.formats.base import Reader
from seisrecon.formats.positions import read_outline
from seisrecon.geometry.gridding.holding import held_positions
from seisrecon.geometry.gridding.overrides import given
from seisrecon.geometry.gridding.sectors import sector_positions
from seisrecon.geometry.placement import Placement, WorldMap
from seisrecon.geometry.points import cell_coordinates, offsets_of
from seisrecon.settings.base import flag, idle_notes
from seisrecon.settings.gridding import MIDPOINT_OFFSET, SOURCE_RECEIVER
from seisrecon.settings.model import Settings
from seisrecon.survey.arrangement import Lookup
from seisrecon.survey.columns import Scratch, row_runs
from seisrecon.survey.gathers import Shots, find_shots, table_of_gathers
from seisrecon.survey.index import UNLISTED, Layout, Listed, Needs
from seisrecon.survey.listed import as_listed, listed_positions
from seisrecon.survey.placing import MOST_FITTED, Placed, place_all, place_by_sample
from seisrecon.traces import Array, Status, TraceTable

FITTING_BYTES = 330  # for each trace that the grid is fitted to: the fit's working copies
OFF_GRID = 0.1  # of a step, or of the traces; a tenth of a step costs a steep event about 15 dB


class Indexed(NamedTuple):
    """The index of a trace file, but for the order within its gathers."""

    layout: Layout
    listed: Listed
    table: dict[str, Any]  # the fields of `TraceIndex` that do not concern the gathers
    shots: Shots | None  # None where the grid's own ensembles are the gathers


def names(paths: Sequence[Path]) -> str:
    return str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def open_input(paths: Sequence[Path], settings: Settings, linked: Sequence[Path] = ()) -> Reader:
    words = [
        word for word in settings.bin_by or () if word not in (MIDPOINT_OFFSET, SOURCE_RECEIVER)
    ]
    return open_reader(paths, settings, words, linked)


def count_statuses(table: TraceTable) -> dict[str, int]:
    return {kind.name.lower(): int(np.count_nonzero(table.status == kind)) for kind in Status}


def index_grid(reader: Reader, settings: Settings) -> tuple[Layout, Listed]:
    """Take a gridded file as it is."""
    assert reader.grid is not None
    asked = [name for name in given(settings, "") if name not in ("nmo", "regularize")]
    if asked:
        raise InputError(
            f"{names(reader.paths)} is already a grid, which {', '.join(map(flag, asked))} cannot "
            "change; leave that out, or convert the file to SEG-Y first"
        )
    grid, world = reader.grid, reader.world or WorldMap.plain()
    notes = ["The input is a grid already, so --regularize had no effect."] * settings.regularize
    layout = Layout(
        traces=reader.count, sampling=reader.sampling, grid=grid, world=world, gathers=grid
    )
    listed, layout.notes = UNLISTED, notes
    if settings.at:
        corners = cell_coordinates(grid, world, np.linspace(0, grid.size - 1, 20_000).astype(int))
        listed, layout.notes = listed_positions(settings, world.frame, corners)
        layout.output = "list"
    layout.notes += _outline_notes(settings, world)
    return layout, listed


def index_traces(
    reader: Reader,
    table: TraceTable,
    settings: Settings,
    needs: Needs,
    scratch: Scratch,
    require: Callable[[int, str], None],
) -> Indexed:
    """Find where the traces of a trace file lie, and where they are wanted.

    `require` refuses so many bytes of memory.
    """
    counts, count = count_statuses(table), len(table)
    if not counts["live"]:
        raise GeometryError(no_live_traces(reader))
    try:
        placed = _place(
            table,
            settings,
            needs,
            lambda size: require(size, f"{names(reader.paths)}: placing its traces"),
        )
        laid_out = sector_positions(placed.fitted, settings) if settings.azimuth_sectors else None
        laid_out = held_positions(table, settings) if settings.hold else laid_out
    except GeometryError as error:
        raise GeometryError(f"{names(reader.paths)}: {error}") from None
    placement, world = placed.placement, placed.world
    coordinates, offsets, cells = _columns(table, placed, scratch)
    output: Literal["cells", "nodes", "list"] = "nodes" if settings.regularize else "cells"
    fitted = np.flatnonzero(placed.fitted.status == Status.LIVE)
    listed, is_off_grid = UNLISTED, True
    live, dead = (
        scratch.joined(
            run.start + np.flatnonzero(table.status[run] == kind) for run in row_runs(count)
        )
        for kind in (Status.LIVE, Status.DEAD)
    )
    on_grid = _lookup(cells, live, scratch)
    geometry: dict[str, Any] = {"units": table.units}
    notes: list[str] = []
    merged = len(on_grid.cells) - on_grid.occupied
    if placement:
        geometry, notes = placement.description | _moves(placement, fitted), list(placement.notes)
        is_off_grid = _is_off_grid(placement, fitted, on_grid, coordinates, counts["live"])
    if laid_out:
        positions, geometry, notes = laid_out
        notes += idle_notes(settings, ["at"], "--azimuth-sectors chooses the positions")
        listed, output = as_listed(positions, world.frame), "list"
    elif settings.at:
        listed, notes = listed_positions(settings, world.frame, coordinates[fitted])
        output = "list"
    if len(fitted) < counts["live"] and not settings.at:
        notes.append(
            f"The geometry was fitted to a sample of {len(fitted):,} traces, from every station; "
            "the counts in the notes above are of that sample. The whole survey may suggest "
            "another grid; --bin-by and the spacings settle it."
        )
    is_whole = not merged and len(on_grid.cells) == counts["live"]
    shots = find_shots(placement, coordinates, cells, live, listed, scratch, is_one_to_one=is_whole)
    if output != "cells":  # then no trace is moved or merged in the output
        merged, geometry = 0, {k: v for k, v in geometry.items() if k != "moved_metres"}
    layout = Layout(
        traces=count,
        sampling=reader.sampling,
        grid=placement and placement.grid,
        world=world,
        gathers=placement.grid
        if placement and not shots
        else table_of_gathers(coordinates[fitted]),
        has_own_gathers=shots is not None,
        output=output,
        is_off_grid=is_off_grid,
        geometry=geometry,
        counts=counts | {"merged": merged},
        notes=notes + _outline_notes(settings, world),
        warnings=reader.notes,
    )
    columns = {"coordinates": coordinates, "offsets": offsets, "cells": cells}
    lookups = {"live": on_grid, "dead": _lookup(cells, dead, scratch)}
    return Indexed(layout, listed, columns | lookups, shots)


def _place(
    table: TraceTable, settings: Settings, needs: Needs, require: Callable[[int], None]
) -> Placed:
    """A fault that a sample shows is confirmed on every trace, where there is room for that."""
    if len(table) > MOST_FITTED:
        require(MOST_FITTED * FITTING_BYTES)
        try:
            if placed := place_by_sample(table, settings, needs):
                return placed
        except GeometryError as error:
            try:
                require(len(table) * FITTING_BYTES)
            except InputError:
                raise error from None
    require(len(table) * FITTING_BYTES)
    return place_all(table, settings, needs)


def _columns(table: TraceTable, placed: Placed, scratch: Scratch) -> tuple[Array, Array, Array]:
    """Every trace's coordinates in the plane, its offset in metres, and its cell."""
    count, world, unit = len(table), placed.world, placed.world.frame.unit
    coordinates, cells = scratch.zeros((count, 4), float), scratch.zeros((count,), np.int64)
    offsets = scratch.zeros((count,), np.float32)
    has_ends = world.source_known and world.trends is None and table.units != "degrees"
    has_ends = has_ends and bool(table.receiver.any())
    for run in row_runs(count):
        coordinates[run], cells[run] = placed.coordinates(run), placed.cells(run)
        if not placed.placement:
            offsets[run] = offsets_of(coordinates[run])
        elif has_ends:
            offsets[run] = offsets_of(np.c_[table.source[run], table.receiver[run]] * unit)
        else:
            offsets[run] = np.abs(table.words["offset"][run]) * unit
    return coordinates, offsets, cells


def _lookup(cells: Array, traces: Array, scratch: Scratch) -> Lookup:
    traces = scratch.select(lambda rows: cells[rows] >= 0, traces)
    return Lookup.of(scratch.take(cells, traces), traces, scratch)


def _outline_notes(settings: Settings, world: WorldMap) -> list[str]:
    """Reading it here refuses a faulty outline before any work is done."""
    return read_outline(settings.outline, world.frame.units)[1] if settings.outline else []


def _moves(placement: Placement, live: Array) -> dict[str, Any]:
    moved = placement.moved[live[placement.cells[live] >= 0]].astype(float)
    rms = float(np.sqrt(np.sum(moved**2) / max(len(moved), 1)))
    return {"moved_metres": {"rms": rms, "largest": float(moved.max(initial=0))}}


def _is_off_grid(
    placement: Placement, fitted: Array, on_grid: Lookup, coordinates: Array, live: int
) -> bool:
    """Whether a method that moves traces to their cells would blur them."""
    step = min((abs(axis.step) for axis in placement.grid.axes if axis.count > 1), default=np.inf)
    if _moves(placement, fitted)["moved_metres"]["rms"] > OFF_GRID * step:
        return True

    differing = 0  # a repeated shot shares its cells, but loses nothing by that
    for run in row_runs(len(on_grid.cells)):
        rows = run.start + np.flatnonzero(np.diff(on_grid.cells[run.start : run.stop + 1]) == 0)
        first, second = (coordinates[on_grid.traces[rows + i]] for i in (0, 1))
        differing += int(np.count_nonzero((first != second).any(axis=1)))
    return differing > OFF_GRID * live


def no_live_traces(reader: Reader) -> str:
    return (
        f"{names(reader.paths)}: every trace is dead, auxiliary, all zero or NaN; "
        "check the file with 'seisrecon inspect'"
    )
