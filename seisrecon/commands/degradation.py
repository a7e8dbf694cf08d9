"""Drop traces from a file, and add noise and field conditions to the rest."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats import check_output, open_reader, open_writer
from seisrecon.formats.base import FileLayout, Reader
from seisrecon.formats.headers.output import StoredGridHeaders
from seisrecon.formats.headers.words import COORDINATE_SCALAR, WordMap, scaled
from seisrecon.geometry.grid import Grid
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.settings.model import Settings
from seisrecon.settings.reading import WriteOptions
from seisrecon.settings.synthesis import DegradeSettings
from seisrecon.survey.arrangement import is_alive, trace_runs
from seisrecon.survey.intake import FITTING_BYTES, no_live_traces
from seisrecon.synthetic import damage
from seisrecon.synthetic.conditions import FieldConditions, Levels, Stations
from seisrecon.synthetic.losses import (
    Survivors,
    drops_traces,
    moves_stations,
    station_steps,
    surviving_traces,
)
from seisrecon.traces import Array, Status, TraceTable

NOISY_TRACE_SIZE = 30  # times the trace's own strength, as --help says


def degrade(
    source: Path, output: Path, settings: DegradeSettings, monitor: Monitor
) -> tuple[int, int]:
    """Return the traces kept and read. A trace file loses dropped traces; a grid zeroes them."""
    check_output(output, [source], settings.overwrite)
    rng = np.random.default_rng(settings.seed)
    with open_reader([source], settings) as reader:
        chosen = steps = stations = conditions = None
        moves = moves_stations(settings)
        try:
            keeps = reader.grid and Survivors(reader.grid, settings, rng)
            if reader.grid and moves:
                raise InputError("it is a grid, whose stations cannot move; convert it to SEG-Y")
            if reader.grid is None and (drops_traces(settings) or moves or settings.has_conditions):
                table = _read_table(reader, monitor)
                chosen = surviving_traces(table, settings, rng)
                steps = station_steps(table, settings) if moves else None
                stations = Stations.of_table(table) if settings.has_conditions else None
            levels = _levels(reader)
            if settings.has_conditions:
                conditions = FieldConditions(settings, reader.sampling, levels, settings.seed)
                if settings.ground_roll and not _has_offsets(reader.grid, stations):
                    raise InputError("it has no offsets, so --ground-roll cannot apply")
        except InputError as error:
            raise InputError(f"{source}: {str(error).removeprefix(f'{source}: ')}") from None
        count = reader.count if chosen is None else int(chosen.sum())
        layout = FileLayout(
            count,
            reader.sampling,
            reader.grid,
            reader.file_header,
            ("seisrecon degrade",),
            world=reader.world,
        )
        kept = 0
        made = reader.grid and StoredGridHeaders(reader, reader.grid, WriteOptions())
        with (
            open_writer(output, layout, settings) as writer,
            monitor.stage("degrade", reader.count) as advance,
        ):
            for run in trace_runs(reader):
                rows = np.arange(run.start, run.stop)
                rows = rows if chosen is None else rows[chosen[run]]
                traces, headers = reader.read(rows), reader.headers(rows)
                live = is_alive(traces)
                if reader.grid and keeps:
                    live &= keeps(rows)
                    traces[~live] = 0
                if made and writer.needs_headers:
                    headers = made.of(run, live)
                if steps is not None and headers is not None:
                    headers = _moved(headers, steps[rows], settings)
                if live.any() and conditions:
                    here = _stations_of(rows[live], reader.grid, stations)
                    traces[live] = conditions.record(traces[live], here, rng)
                if live.any():
                    traces[live] = _with_noise(traces[live], levels, settings, rng)
                writer.write(traces, headers, live)
                kept += int(live.sum())
                advance(run.stop - run.start)
        for note in reader.notes:
            warnings.warn(note, stacklevel=1)
        return kept, reader.count


def _has_offsets(grid: Grid | None, stations: Stations | None) -> bool:
    return grid.kind != "stack" if grid else bool(stations and stations.offset.any())


def _stations_of(rows: Array, grid: Grid | None, listed: Stations | None) -> Stations:
    if listed:
        return listed.take(rows)
    assert grid is not None
    return Stations.of_cells(grid, rows)


def _moved(headers: Array, steps: Array, settings: DegradeSettings) -> Array:
    """Headers whose source and receiver took these steps, with midpoint and offset to match."""
    headers, words = np.array(headers, order="C"), WordMap(settings)
    scalars = COORDINATE_SCALAR.get(headers)
    if settings.coordinate_scalar is not None:
        scalars[:] = settings.coordinate_scalar
    unit = scaled(np.ones(len(headers)), scalars)
    points = []
    for role, step in zip(
        ("source", "receiver", "midpoint"), (*steps.T, steps.mean(axis=1)), strict=True
    ):
        x, y = words[f"{role}_x"], words[f"{role}_y"]
        before = x.get(headers) + 1j * y.get(headers)
        points.append(before * unit)
        if role != "midpoint" or np.ptp(before):  # SU keeps constants of its own there
            x.put(headers, (before + step / unit).real)
            y.put(headers, (before + step / unit).imag)
    vector, offset = points[1] - points[0], words["offset"].get(headers)
    if offset.any():
        words["offset"].put(headers, np.copysign(np.abs(vector + np.diff(steps)[:, 0]), offset))
    return headers


def _levels(reader: Reader) -> Levels:
    """Of the whole file, so that the noise is as strong in every part of it."""
    total = None
    for run in trace_runs(reader):
        traces = reader.read(run)
        if (live := is_alive(traces)).any():
            total = Levels.of(traces[live]) + total if total else Levels.of(traces[live])
    if total is None:
        raise InputError(no_live_traces(reader))
    return total


def _with_noise(
    traces: Array, levels: Levels, settings: DegradeSettings, rng: np.random.Generator
) -> Array:
    own = Levels.of(traces)
    size, noisy = settings.spike_size * levels.peak / own.peak, traces.copy()
    # Each kind is drawn against the same traces, so that one does not inflate the next.
    if settings.gaussian:
        level = settings.gaussian * levels.rms / own.rms
        noisy += damage.add_gaussian(traces, level, rng) - traces
    for add, fraction, strength in (
        (damage.add_noisy_traces, settings.noisy_traces, NOISY_TRACE_SIZE),
        (damage.add_bursts, settings.bursts, size),
        (damage.add_spikes, settings.spikes, size),
    ):
        if fraction:
            noisy += add(traces, fraction, strength, rng) - traces
    return noisy


def _read_table(reader: Reader, monitor: Monitor) -> TraceTable:
    """With all-zero and NaN traces marked dead."""
    purpose = f"{reader.paths[0]}: placing its traces"
    Resources.of(Settings()).require(reader.count * FITTING_BYTES, purpose)
    table = reader.table()
    assert table is not None
    status = table.status.copy()
    with monitor.stage("read", reader.count) as advance:
        for run in trace_runs(reader):
            status[run][(status[run] == Status.LIVE) & ~is_alive(reader.read(run))] = Status.DEAD
            advance(run.stop - run.start)
    return replace(table, status=status)
