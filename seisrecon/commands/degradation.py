"""Drop traces from a file and add noise to the rest."""

from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats import HeaderFactory, check_output, open_reader, open_writer
from seisrecon.formats.base import FileLayout, Reader
from seisrecon.geometry.grid import Grid
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.intake import no_live_traces, take_in
from seisrecon.pipeline.survey import is_alive, trace_runs
from seisrecon.settings.model import Settings
from seisrecon.settings.synthesis import DegradeSettings
from seisrecon.synthetic import damage
from seisrecon.traces import Array, Positions

NOISY_TRACE_SIZE = 30


def degrade(
    source: Path, output: Path, settings: DegradeSettings, monitor: Monitor
) -> tuple[int, int]:
    """Return the traces kept and read. A trace file loses dropped traces; a grid zeroes them."""
    check_output(output, [source], settings.overwrite)
    rng = np.random.default_rng(settings.seed)
    with open_reader([source], settings) as reader:
        grid, cells = reader.grid, None
        if grid is None and (settings.missing_shots or settings.missing_traces):
            intake = take_in(reader, Settings(), Resources.of(Settings()), monitor)
            grid, cells = intake.survey.grid, intake.survey.tables["cells"]
        keeps = _Selection(source, grid, settings, rng) if grid else None
        chosen = None if keeps is None or cells is None else (cells < 0) | keeps(cells.clip(0))
        count = reader.count if chosen is None else int(chosen.sum())
        layout = FileLayout(
            count, reader.sampling, reader.grid, reader.file_header, ("seisrecon degrade",)
        )
        levels, kept = _levels(reader), 0
        factory = reader.grid and HeaderFactory(reader, settings, settings, reader.grid, None)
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
                if factory and writer.needs_headers:
                    headers = factory.new(rows, Positions())
                if live.any():
                    traces[live] = _spoil(traces[live], levels, settings, rng)
                writer.write(traces, headers, live)
                kept += int(live.sum())
                advance(run.stop - run.start)
        return kept, reader.count


class _Selection:
    """Which cells survive."""

    def __init__(
        self, source: Path, grid: Grid, settings: DegradeSettings, rng: np.random.Generator
    ) -> None:
        if settings.missing_shots and grid.ensembles == 1:
            raise InputError(f"{source} is one gather, with no shots to drop; use --missing-traces")
        self.grid, pattern = grid, settings.pattern
        self.shots = damage.keep_mask(
            grid.ensemble_shape, settings.missing_shots, pattern, rng
        ).ravel()
        self.traces = None
        if share := settings.missing_traces:
            masks = (damage.keep_mask(grid.channel_shape, share, pattern, rng) for _ in self.shots)
            self.traces = np.concatenate([mask.ravel() for mask in masks])

    def __call__(self, cells: Array) -> Array:
        kept = self.shots[cells // self.grid.channels]
        return kept if self.traces is None else kept & self.traces[cells]


def _peak_and_rms(traces: Array) -> Array:
    moduli = np.abs(traces)
    return np.array([moduli.max(), np.sqrt(np.square(moduli, dtype=float).mean())])


def _levels(reader: Reader) -> Array:
    """The whole file's peak and RMS, so that the noise is as strong in every part of it."""
    parts, counts = [], []
    for run in trace_runs(reader):
        traces = reader.read(run)
        if (live := is_alive(traces)).any():
            parts.append(_peak_and_rms(traces[live]))
            counts.append(live.sum())
    if not parts:
        raise InputError(no_live_traces(reader))
    peaks, levels = np.transpose(parts)
    return np.array([peaks.max(), np.sqrt(np.average(levels**2, weights=counts))])


def _spoil(
    traces: Array, levels: Array, settings: DegradeSettings, rng: np.random.Generator
) -> Array:
    peak, rms = levels / _peak_and_rms(traces)
    size, spoilt = settings.spike_size * peak, traces.copy()
    # Each kind is drawn against the clean traces, so that one does not inflate the next.
    if settings.gaussian:
        spoilt += damage.add_gaussian(traces, settings.gaussian * rms, rng) - traces
    for add, share, strength in (
        (damage.add_noisy_traces, settings.noisy_traces, NOISY_TRACE_SIZE),
        (damage.add_bursts, settings.bursts, size),
        (damage.add_spikes, settings.spikes, size),
    ):
        if share:
            spoilt += add(traces, share, strength, rng) - traces
    return spoilt
