"""Write finished ensembles: as the whole grid, or as the input's own traces."""

import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Protocol

import numpy as np

from seisrecon.formats import open_writer
from seisrecon.formats.base import FileLayout, Writer
from seisrecon.formats.headers.codes import DEAD_CODE
from seisrecon.formats.headers.output import GridHeaders
from seisrecon.formats.headers.words import TRACE_CODE
from seisrecon.formats.output import output_format
from seisrecon.pipeline.repair import Finished
from seisrecon.pipeline.survey import is_alive, matches, trace_bytes, trace_runs
from seisrecon.pipeline.work import Work
from seisrecon.settings.base import flag
from seisrecon.settings.model import PLAN_NAMES, Settings
from seisrecon.traces import Array
from seisrecon.version import __version__


class Output(Protocol):
    def add(self, finished: Finished) -> None:
        """Take the next run of ensembles."""

    def finish(self) -> None: ...


def output_layout(work: Work, path: Path, *, denoise: bool) -> FileLayout:
    reader, given = work.survey.reader, work.settings.given()
    options = " ".join(f"{flag(name)} {value}" for name, value in given.items())
    history = [
        f"seisrecon {__version__} {'denoise' if denoise else 'interpolate'} {options}".strip()
    ]
    if band := work.plan.band_hertz:
        history.append(f"method {work.plan.method}, {band[0]:.4g} to {band[1]:.4g} Hz")
    as_read = denoise and reader.grid is None
    skipped = work.plan.counts["beyond"] if output_format(path) in ("SEG-Y", "SU") else 0
    return FileLayout(
        count=reader.count if as_read else work.grid.size - skipped,
        sampling=work.sampling,
        grid=None if as_read or skipped else work.grid,
        file_header=reader.file_header,
        history=tuple(history),
        settings=work.settings.model_dump_json(include=PLAN_NAMES),
    )


def open_output(
    stack: ExitStack, work: Work, path: Path, settings: Settings, *, denoise: bool
) -> Output:
    """The files get their names when the stack closes."""
    writers = [
        stack.enter_context(open_writer(each, output_layout(work, each, denoise=denoise), settings))
        for each in filter(None, (path, settings.noise))
    ]
    if denoise and work.survey.reader.grid is None:
        return TraceOutput(stack, work, writers, settings)
    return GridOutput(work, writers, settings, denoise=denoise)


class GridOutput:
    """Every cell in order. A second writer takes the removed noise.

    Where a rolling spread runs past the last station, a trace file skips the cells.
    """

    def __init__(
        self, work: Work, writers: Sequence[Writer], settings: Settings, *, denoise: bool
    ) -> None:
        self.work, self.writers, self.denoise = work, writers, denoise
        needed = any(writer.needs_headers for writer in writers)
        self.headers = _grid_headers(work, settings) if needed else None
        self.written = 0

    def add(self, finished: Finished) -> None:
        work, recorded = self.work, finished.was_recorded.ravel()
        traces = finished.traces.reshape(len(recorded), -1)
        empty = None if finished.unfilled is None else finished.unfilled.ravel()
        if self.denoise:
            empty = ~recorded
            traces = traces * recorded[:, None]
        headers = None
        listed: Array | slice = slice(None)
        if work.plan.counts["beyond"]:
            listed = work.plan.world.spanned(work.grid, work.survey.cells_of(finished.ensembles))
            traces[~listed] = 0
        if self.headers:
            cells = work.survey.cells_of(finished.ensembles)[listed]
            with work.survey.lock:
                headers = self.headers.make(
                    cells, _own(work, cells), ~recorded[listed], self.written
                )
            self.written += len(cells)
            if empty is not None:
                TRACE_CODE.put(headers, DEAD_CODE, empty[listed])
        for index, writer in enumerate(self.writers):
            values = finished.removed().reshape(traces.shape) if index else traces
            rows = listed if writer.needs_headers else slice(None)
            writer.write(values[rows], headers if writer.needs_headers else None, recorded[rows])

    def finish(self) -> None:
        """All is written already."""


def _grid_headers(work: Work, settings: Settings) -> GridHeaders:
    cells = work.tables.get("cells")
    return GridHeaders(work.reader, work.settings, settings, work.grid, work.plan.world, cells)


def _own(work: Work, cells: Array) -> Array:
    own = np.full(len(cells), -1)
    for kind in ("dead", "live") if "cells" in work.tables else ():
        owners, rows = matches(work.tables[f"{kind}_cells"], cells)
        own[owners[::-1]] = work.tables[f"{kind}_traces"][rows[::-1]]
    return own


class TraceOutput:
    """The input's traces in its order, which may be any: changed ones wait in a scratch file."""

    def __init__(
        self, stack: ExitStack, work: Work, writers: Sequence[Writer], settings: Settings
    ) -> None:
        self.factory = _grid_headers(work, settings).factory
        self.work, self.writers, self.reader = work, writers, work.survey.reader
        self.scratch = stack.enter_context(tempfile.TemporaryFile(dir=work.folder.path))  # noqa: SIM115
        self.is_live = np.zeros(self.reader.count, bool)
        self.is_live[work.tables["live_traces"]] = True
        self.by_cell = np.argsort(work.tables["cells"], kind="stable")
        self.sorted_cells = work.tables["cells"][self.by_cell]
        self.slots = np.full(self.reader.count, -1)  # each trace's place in the scratch file
        self.stored = 0

    def add(self, finished: Finished) -> None:
        cells = self.work.survey.cells_of(finished.ensembles)
        changed: Array = np.zeros(finished.traces.shape, bool)
        changed[finished.rows] = finished.changed
        changed, results = (part.reshape(len(cells), -1) for part in (changed, finished.traces))
        owners, rows = matches(self.sorted_cells, cells)
        traces = self.by_cell[rows]
        is_new = np.where(
            self.is_live[traces], changed[owners].any(axis=1), is_alive(results[owners])
        )
        owners, traces = owners[is_new], traces[is_new]
        # NaN marks the samples that stay as they were: traces that share a cell keep their own.
        taken = changed[owners] | ~self.is_live[traces, None]
        self.scratch.write(np.where(taken, results[owners], np.float32(np.nan)).tobytes())
        self.slots[traces] = self.stored + np.arange(len(traces))
        self.stored += len(traces)

    def finish(self) -> None:
        size = trace_bytes(self.work.sampling)
        for run in trace_runs(self.reader):
            recorded, headers, live = (
                self.reader.read(run),
                self.reader.headers(run),
                self.is_live[run],
            )
            assert headers is not None
            traces, slots = recorded.copy(), self.slots[run]
            for row in np.flatnonzero(slots >= 0):
                self.scratch.seek(int(slots[row]) * size)
                new = np.frombuffer(self.scratch.read(size), np.float32)
                np.copyto(traces[row], new, where=~np.isnan(new))
            if (filled := (slots >= 0) & ~live).any():
                headers[filled] = self.factory.revive(headers[filled])
            self.writers[0].write(traces, headers, live)
            for writer in self.writers[1:]:
                writer.write(np.where(live[:, None], recorded - traces, 0), headers, live)
