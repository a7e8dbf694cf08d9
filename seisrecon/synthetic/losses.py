"""Decimation of a recorded survey, and errors in the positions of its stations."""

import numpy as np
from numpy.random import Generator

from seisrecon.errors import InputError
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.geometry.gridding.fit import fit_grid
from seisrecon.geometry.gridding.orientation import line_angle, turn
from seisrecon.geometry.gridding.selection import Selection, live_traces
from seisrecon.geometry.gridding.without_coordinates import ranks
from seisrecon.geometry.planar import as_points, distinct
from seisrecon.settings.gridding import GridOptions
from seisrecon.settings.synthesis import DamageOptions
from seisrecon.synthetic.damage import keep_mask, off_pegs, run_mask
from seisrecon.traces import Array, Status, TraceTable

_OFFSET_ROUNDING = 0.05  # metres; an offset that is short by no more than this is kept


class Survivors:
    """Which cells of a grid are kept. In a `reciprocal` grid the channels are the shots."""

    def __init__(
        self, grid: Grid, options: DamageOptions, rng: Generator, reciprocal: bool = False
    ) -> None:
        drops_shots = options.missing_shots or options.missing_run
        if drops_shots and grid.ensembles == 1 and not reciprocal:
            raise InputError("it is one gather, with no shots to drop; use --missing-traces")
        if options.missing_near and grid.kind == "stack":
            raise InputError("it is a stack, with no offsets to drop; leave out --missing-near")
        self.grid, self.near, self.reciprocal = grid, options.missing_near, reciprocal
        shape = grid.channel_shape if reciprocal else grid.ensemble_shape
        self.shots = keep_mask(shape, options.missing_shots, options.pattern, rng).ravel()
        if options.missing_run:
            self.shots &= run_mask(shape, options.missing_run, rng).ravel()
        self.traces = None
        if fraction := options.missing_traces:
            shape, count = grid.channel_shape, grid.ensembles
            masks = (keep_mask(shape, fraction, options.pattern, rng) for _ in range(count))
            self.traces = np.concatenate([mask.ravel() for mask in masks])

    def __call__(self, cells: Array) -> Array:
        ensemble, channel = np.divmod(cells, self.grid.channels)
        kept = self.shots[channel if self.reciprocal else ensemble]
        if self.near:
            ensembles, row = np.unique(ensemble, return_inverse=True)
            kept &= self.grid.distances(ensembles)[row, channel] > self.near - _OFFSET_ROUNDING
        return kept if self.traces is None else kept & self.traces[cells]


def drops_traces(options: DamageOptions) -> bool:
    return _needs_grid(options) or bool(options.missing_near)


def moves_stations(options: DamageOptions) -> bool:
    return bool(options.scatter or options.navigation_error)


def surviving_traces(table: TraceTable, options: DamageOptions, rng: Generator) -> Array:
    """Which rows survive. Those that have no place always do."""
    kept = np.ones(len(table), bool)
    if _needs_grid(options):
        placed = fit_grid(table, GridOptions())
        grid, cells = placed.grid, placed.cells
        is_sparse = len(np.unique(cells // grid.channels)) < 0.9 * grid.ensembles
        if table.source.any() and (grid.kind == "binned" or (is_sparse and "hy" in grid.names)):
            grid, cells = _by_shot(table, cells)
        by_cell = options.model_copy(update={"missing_near": 0})
        kept = (cells < 0) | Survivors(grid, by_cell, rng, placed.world.reciprocal)(cells.clip(0))
    if options.missing_near:
        kept &= (_offsets(table) > options.missing_near - _OFFSET_ROUNDING) | (
            table.status != Status.LIVE
        )
    if not kept[table.status == Status.LIVE].any():
        raise InputError("no live trace would be left; drop fewer")
    return kept


def station_steps(table: TraceTable, options: DamageOptions) -> Array:
    """(n, 2) steps x + iy of sources and receivers, in the file's unit; along it on a line."""
    if table.units == "degrees" or not (table.source.any() and table.receiver.any()):
        raise InputError("moving stations needs source and receiver coordinates in metres or feet")
    live = live_traces(table)
    stations = [as_points(table.source), as_points(table.receiver)]
    points = np.concatenate([distinct(live.take(each))[0] for each in stations])
    angle = line_angle(points)
    turned = turn(points, angle)
    is_line = np.ptp(turned.imag) < 0.02 * np.ptp(turned.real)
    heading = np.exp(1j * np.radians(angle)) if is_line else None
    unit = live.frame("source").unit
    reach = options.scatter / unit
    steps = [
        off_pegs(each, reach, 2 * options.seed + i, heading) for i, each in enumerate(stations)
    ]
    steps[1] += off_pegs(stations[0], options.navigation_error / unit, -1 - options.seed, heading)
    return np.stack(steps, axis=1) * (table.status == Status.LIVE)[:, None]


def _needs_grid(options: DamageOptions) -> bool:
    return bool(options.missing_shots or options.missing_traces or options.missing_run)


def _by_shot(table: TraceTable, cells: Array) -> tuple[Grid, Array]:
    """Bins mix the shots, and sail lines fill no grid, so count shots in the file's order."""
    rows = np.flatnonzero(cells >= 0)
    traces = Selection(table, rows)
    station = distinct(traces.frame("source").to_plane(traces.coordinates("source")))[1]
    shot = np.argsort(np.argsort(np.unique(station, return_index=True)[1]))[station]
    channel = ranks(shot) - 1
    axes = Axis(name="sx", count=shot.max() + 1), Axis(name="hx", count=channel.max() + 1)
    cells = cells.copy()
    cells[rows] = shot * axes[1].count + channel
    return Grid(axes=axes), cells


def _offsets(table: TraceTable) -> Array:
    """In metres: from the coordinates, or else from the offset word."""
    frame = live_traces(table).frame("receiver")
    if table.source.any() and table.receiver.any():
        return np.abs(frame.to_plane(table.receiver) - frame.to_plane(table.source))
    if not table.words["offset"].any():
        raise InputError("its headers have no offsets, so --missing-near cannot apply")
    return np.abs(table.words["offset"]) * frame.unit
