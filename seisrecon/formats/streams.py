"""A whole input as blocks that a writer takes."""

import itertools
from collections.abc import Iterator

import numpy as np

from seisrecon.formats.grid_reader import GridReader
from seisrecon.formats.headers.codes import clear_time_scalar, is_live, is_marked
from seisrecon.formats.headers.output import OwnHeaders, StoredGridHeaders
from seisrecon.formats.headers.words import HEADER_BYTES
from seisrecon.formats.parts import check_length
from seisrecon.formats.raw import blocks
from seisrecon.formats.segy.samples import IEEE, SampleFormat
from seisrecon.formats.trace_reader import TraceReader
from seisrecon.traces import Array

Block = tuple[Array, Array | None, Array]  # the arguments of Writer.write


def stored_blocks(reader: TraceReader, form: SampleFormat, order: str) -> Iterator[Block]:
    """Blocks in two alternating buffers, in the byte order that spares the writer a second swap."""
    samples, has_time_scalar = reader.sampling.count, any(part.revision for part in reader.parts)
    for part in reader.parts:
        exact = form == part.original_form
        runs = list(blocks(part.count, HEADER_BYTES + samples * form.size))
        buffers = np.empty(
            (2, runs[0].stop, samples), order + (part.form if exact else IEEE).stored
        )
        for run, buffer in zip(runs, itertools.cycle(buffers)):
            indices, traces = np.arange(run.start, run.stop), buffer[: run.stop - run.start]
            headers = np.empty((len(indices), HEADER_BYTES), np.uint8)
            for place, stored in part.stored(indices, headers):
                if exact:
                    traces[place] = stored
                else:
                    part.form.decode(stored, traces[place])
            check_length(part, indices, headers)
            if has_time_scalar and not part.revision:
                clear_time_scalar(headers, reader.values.words)
            headers = reader.with_given_delay(headers)
            yield (
                part.as_original(indices, traces) if exact else traces,
                headers,
                _recorded(headers),
            )


def decoded_blocks(reader: TraceReader) -> Iterator[Block]:
    for rows in blocks(reader.count, HEADER_BYTES + 4 * reader.sampling.count):
        headers = reader.headers(rows)
        yield reader.read(rows), headers, _recorded(headers)


def _recorded(headers: Array) -> Array:
    return is_live(headers) & ~is_marked(headers)


def with_words(stream: Iterator[Block], made: OwnHeaders) -> Iterator[Block]:
    """With the header words that the user asked for."""
    first = 0
    for traces, _, recorded in stream:
        rows = first + np.arange(len(traces))
        yield traces, made.make(rows, rows, np.zeros(len(rows), bool), first), recorded
        first += len(rows)


def grid_blocks(reader: GridReader, made: StoredGridHeaders | None) -> Iterator[Block]:
    cell_bytes = 8 * reader.sampling.count + (HEADER_BYTES if made else 0)
    # Whole ensembles, unless one is too large to hold.
    unit = reader.grid.channels if reader.grid.channels * cell_bytes < 1 << 26 else 1
    for units in blocks(reader.count // unit, unit * cell_bytes):
        rows = slice(units.start * unit, units.stop * unit)
        traces = reader.read(rows)
        present = np.logical_and(traces.any(axis=1), np.isfinite(traces).all(axis=1))
        stated = reader.recorded(rows)
        headers = made.of(rows, present) if made else None
        yield traces, headers, present if stated is None else present & stated
