"""Index the input: read its headers in parts, fit its grid once, and order its gathers in parts."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from seisrecon.formats.positions import count_positions
from seisrecon.formats.trace_reader import TraceReader
from seisrecon.methods.registry import needs_of
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.runner import Runner
from seisrecon.pipeline.store.contents import Contents
from seisrecon.survey.arrangement import is_alive, trace_runs
from seisrecon.survey.columns import numbers_of, row_runs
from seisrecon.survey.gathers import gather_table, ordered_gathers
from seisrecon.survey.index import Layout
from seisrecon.survey.intake import index_grid, index_traces, names
from seisrecon.traces import Piece, Status, TraceTable, prefixed, under

LISTED_BYTES = 330  # for each position of --at, while they are read and checked
TABLE_BYTES = 25  # for each trace, while the headers are checked and the grid is fitted
HEADERS, GATHERS = "plan/headers", "plan/gathers"  # the names of the stages' parts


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
    runner.resources.require(
        reader.count * TABLE_BYTES, f"{names(reader.paths)}: placing its traces"
    )
    runner.stored("read", HEADERS, _read, list(row_runs(reader.count)))
    runner.once("placed", partial(_place, runner.resources), "fit")
    ends = contents.get("placed").arrays.get("shots/ends", np.zeros(1, int))
    starts = [run.start for run in row_runs(int(ends[-1]))]
    cuts = np.unique(ends[np.searchsorted(ends, [*starts, ends[-1]])]).tolist()  # between shots
    runner.stored("gather", GATHERS, _gather, list(map(slice, cuts[:-1], cuts[1:])))
    runner.once("index", _put_index)


def _read(contents: Contents, rows: slice, threads: int) -> Piece:
    """After the first part, a column of zeros is left out."""
    reader = _trace_reader(contents)
    facts, columns = reader.scan(rows)
    alive = [is_alive(reader.read(run)) for run in trace_runs(reader, rows)]
    columns = {name: column for name, column in columns.items() if column.any() or not rows.start}
    facts["notes"] = reader.own_notes
    return Piece(facts, columns | {"is_alive": np.concatenate(alive)})


def _header_table(contents: Contents) -> TraceTable:
    """With all-zero and NaN traces marked dead."""
    reader, parts = _trace_reader(contents), contents.parts(HEADERS)
    columns = {
        name: contents.scratch.zeros((reader.count, *column.shape[1:]), column.dtype)
        for name, column in parts[0].arrays.items()
    }
    for run, (_, arrays) in zip(row_runs(reader.count), parts, strict=True):
        for name, column in arrays.items():
            columns[name][run] = column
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
    found = index_traces(
        contents.reader, table, settings, needs_of(settings), contents.scratch, resources.require
    )
    groups = {name: part for name, part in found._asdict().items() if name != "layout"}
    contents.put("placed", found.layout.model_dump(mode="json"), groups)


def _gather(contents: Contents, rows: slice, threads: int) -> Piece:
    arrays = contents.get("placed").arrays
    traces = arrays["shots/traces"][rows]
    shots = np.searchsorted(arrays["shots/ends"], numbers_of(rows), "right")
    order, sizes = ordered_gathers(arrays["table/coordinates"][traces], shots)
    return Piece({}, {"traces": traces[order], "sizes": sizes})


def _put_index(contents: Contents) -> None:
    facts, arrays = contents.get("placed")
    layout, table = Layout.model_validate(facts), dict[str, Any](under("table", arrays))
    if layout.has_own_gathers:
        found = contents.parts(GATHERS).joined()
        layout.gathers, table["gathered"], table["gather_cells"] = gather_table(
            layout, found["traces"], found["sizes"], contents.scratch
        )
    else:
        table |= {"gather_cells": table["cells"]} | prefixed("gathered", under("live", table))
    groups = {"listed": under("listed", arrays), "table": table}
    contents.put("index", layout.model_dump(mode="json"), groups)
