"""Index the input: read its headers in parts, fit its grid once, and order its gathers in parts."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from seisrecon.formats.positions import count_positions
from seisrecon.formats.trace_reader import TraceReader
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.methods.registry import needs_of
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.runner import Runner
from seisrecon.pipeline.store.contents import Contents
from seisrecon.pipeline.store.parts import Parts
from seisrecon.survey.arrangement import ROWS, is_alive, row_runs, trace_runs
from seisrecon.survey.gathers import ordered_gathers
from seisrecon.survey.index import Layout
from seisrecon.survey.intake import index_grid, index_traces, names
from seisrecon.traces import Array, Piece, Status, TraceTable, prefixed, under

LISTED_BYTES = 330  # for each position of --at, while they are read and checked


def make_index(runner: Runner) -> None:
    contents, reader = runner.contents, runner.contents.reader
    runner.resources.require(
        reader.working_bytes, f"{names(reader.paths)}: reading one of its chunks"
    )
    if count := count_positions(at := contents.settings.at):
        runner.resources.require(count * LISTED_BYTES, f"{at[0]}: listing {count:,} positions")
    if reader.grid is not None:
        layout, listed = index_grid(reader, contents.settings)
        contents.put("index", layout.model_dump(mode="json"), {"listed": listed})
        return
    if not contents.has("placed"):
        runner.stored("read", _read, list(row_runs(reader.count)))
        runner.once("fit", partial(_place, runner.resources))
    ends = contents.get("placed").arrays.get("shots/ends", np.zeros(1, int))
    # Each part has whole shots.
    cuts = np.unique(ends[np.searchsorted(ends, np.r_[0 : ends[-1] : ROWS, ends[-1]])]).tolist()
    runner.stored("gather", _gather, list(map(slice, cuts[:-1], cuts[1:])))
    runner.once("gather", _put_index)


def _read(contents: Contents, rows: slice, threads: int) -> Piece:
    reader = _trace_reader(contents)
    facts, columns = reader.scan(rows)
    alive = [is_alive(reader.read(run)) for run in trace_runs(reader, rows)]
    columns = {name: column for name, column in columns.items() if column.any() or not rows.start}
    facts["notes"] = reader.own_notes
    return Piece(facts, columns | {"is_alive": np.concatenate(alive)})


def _header_table(contents: Contents) -> TraceTable:
    """With all-zero and NaN traces marked dead. Its columns are maps of a file."""
    reader, parts = _trace_reader(contents), contents.parts("read")
    columns = parts[0].arrays
    if len(parts) > 1:
        lengths = [rows.stop - rows.start for rows in row_runs(reader.count)]
        used = {name for _, arrays in parts for name, column in arrays.items() if column.any()}
        contents.put("headers", {}, {name: parts.joined(name, lengths) for name in used})
        # Pages of zeros take no memory until they are written to.
        blank = {n: np.zeros((reader.count, *c.shape[1:]), c.dtype) for n, c in columns.items()}
        columns = blank | contents.get("headers").arrays
    reader.own_notes += [note for facts, _ in parts for note in facts["notes"]]
    reader.own_notes[:] = dict.fromkeys(reader.own_notes)
    table = reader.table_of([facts for facts, _ in parts], columns)
    is_blank = (table.status == Status.LIVE) & ~columns["is_alive"]
    return replace(table, status=np.where(is_blank, np.uint8(Status.DEAD), table.status))


def _trace_reader(contents: Contents) -> TraceReader:
    assert isinstance(contents.reader, TraceReader)
    return contents.reader


def _place(resources: Resources, contents: Contents) -> None:
    settings = contents.settings
    table = contents.cache["table"] = _header_table(contents)  # `inspect` counts and draws it
    with ExitStack() as stack:
        scratch = partial(_scratch, stack, contents)
        found = index_traces(
            contents.reader, table, settings, needs_of(settings), scratch, resources.require
        )
        groups = {name: part for name, part in found._asdict().items() if name != "layout"}
        contents.put("placed", found.layout.model_dump(mode="json"), groups)


def _scratch(stack: ExitStack, contents: Contents, shape: tuple[int, ...], kind: Any) -> Array:
    """An array for every trace. That of a large survey is a file in the work folder."""
    if shape[0] <= ROWS:
        return np.empty(shape, kind)
    file = stack.enter_context(tempfile.TemporaryFile(dir=contents.folder.path))  # noqa: SIM115
    return np.asarray(np.memmap(file, kind, "w+", shape=shape))


def _gather(contents: Contents, rows: slice, threads: int) -> Piece:
    arrays = contents.get("placed").arrays
    traces, ends = arrays["shots/traces"][rows], arrays["shots/ends"]
    shots = np.searchsorted(ends, np.arange(rows.start, rows.stop), "right")
    order, sizes = ordered_gathers(arrays["table/coordinates"][traces], shots)
    return Piece({}, {"traces": traces[order], "sizes": sizes})


def _put_index(contents: Contents) -> None:
    facts, arrays = contents.get("placed")
    layout, table = Layout.model_validate(facts), dict[str, Any](under("table", arrays))
    with ExitStack() as stack:
        if layout.has_own_gathers:
            parts = contents.parts("gather")
            sizes = np.concatenate([part.arrays["sizes"] for part in parts])
            counts, width = (len(sizes), int(sizes.max())), int(sizes.max())
            axes = zip(layout.gathers.names, counts, strict=True)
            layout.gathers = Grid(
                axes=tuple(Axis.model_validate({"name": n, "count": c}) for n, c in axes)
            )
            by_trace = _scratch(stack, contents, (layout.traces,), np.int64)
            cells, by_trace[:], first = (
                _scratch(stack, contents, (int(sizes.sum()),), np.int64),
                -1,
                0,
            )
            for traces, own in _cells(parts, width):
                cells[first : first + len(own)] = by_trace[traces] = own
                first += len(own)
            gathered = {"cells": cells, "traces": parts.joined("traces")}
            table |= {"gather_cells": by_trace, "gathered": gathered}
        else:
            table |= {"gather_cells": table["cells"]} | prefixed("gathered", under("live", table))
        groups = {"listed": under("listed", arrays), "table": table}
        contents.put("index", layout.model_dump(mode="json"), groups)


def _cells(parts: Parts, width: int) -> Iterator[tuple[Array, Array]]:
    """Each part's traces, and their cells in a table with a row for each gather."""
    row = 0
    for _, arrays in parts:
        sizes = arrays["sizes"]
        starts = (row + np.arange(len(sizes))) * width - (np.cumsum(sizes) - sizes)
        yield arrays["traces"], np.repeat(starts, sizes) + np.arange(sizes.sum())
        row += len(sizes)
