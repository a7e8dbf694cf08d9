"""Copy traces from one format to another, a block at a time."""

import itertools
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.base import FileLayout
from seisrecon.formats.grid_reader import GridReader
from seisrecon.formats.headers.codes import DEAD_CODE, MARK, MARK_WORD, is_live
from seisrecon.formats.headers.output import GridHeaders, OwnHeaders
from seisrecon.formats.headers.words import HEADER_BYTES, TRACE_CODE
from seisrecon.formats.opening import open_reader
from seisrecon.formats.output import check_output, format_of_output, writer_class
from seisrecon.formats.parts import check_length
from seisrecon.formats.raw import blocks
from seisrecon.formats.segy.samples import IBM, IEEE, SampleFormat
from seisrecon.formats.trace_reader import TraceReader
from seisrecon.geometry.placement import WorldMap
from seisrecon.settings.base import flag
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Array

Block = tuple[Array, Array | None, Array]  # the arguments of Writer.write


def convert(
    paths: Sequence[Path],
    output: Path,
    options: ReadOptions,
    write_options: WriteOptions,
    progress: Callable[[int], None] | None = None,
) -> dict[str, Any]:
    """Convert, replacing `output` if it exists. `progress` is given each block's trace count."""
    check_output(output, paths, overwrite=True)
    name = format_of_output(output).name
    with open_reader(paths, options) as reader:
        layout = FileLayout(
            reader.count, reader.sampling, reader.grid, reader.file_header, world=reader.world
        )
        kind, notes = writer_class(output, layout), list[str]()
        if isinstance(reader, TraceReader):
            is_marked = bool(write_options.azimuth_word or write_options.tile_word)
            form = _kept_format(reader, name, kind.needs_headers and not is_marked, notes)
            writer = kind(output, layout, write_options, form or IEEE)
            if not writer.needs_headers and reader.latest_delay > reader.sampling.delay:
                raise InputError(
                    f"{output}: {name} has one start time, and these traces have several. Choose "
                    "the times to keep with --tmin and --tmax, or write .sgy or .h5."
                )
            order = ">" if name in ("SEG-Y", "SU") else "="
            stream = _trace_blocks(reader, form, order) if form else _read_blocks(reader)
            if is_marked and writer.needs_headers:
                stream = _marked(stream, OwnHeaders(reader, options, write_options), notes)
        else:
            assert isinstance(reader, GridReader)
            reader.stored_ensembles()  # which refuses a damaged index of chunks
            writer, made = kind(output, layout, write_options), None
            if writer.needs_headers:
                # A map that places nothing leaves every word to follow from the axes.
                world = reader.world or WorldMap(trends={}, numbering=())
                made = GridHeaders(reader, ReadOptions(), write_options, reader.grid, world, None)
                notes += made.notes
            stream = _grid_blocks(reader, made)
            if reader.description["sample_format"] not in ("float32", "complex64", "int16"):
                notes.append("The samples are written in single precision.")
        if not writer.needs_headers:
            words = [name for name in ("tile_word", "azimuth_word") if getattr(write_options, name)]
            notes += [f"{flag(word)} had no effect: the output has no headers." for word in words]
        if loss := format_of_output(output).loss:
            notes.append(loss)
        _require_space(output, writer.size())
        with writer, ThreadPoolExecutor(1) as pool:
            ahead = pool.submit(next, stream, None)
            while block := ahead.result():
                ahead = pool.submit(next, stream, None)  # read on while this block is written
                writer.write(*block)
                if progress:
                    progress(len(block[0]))
    return {
        "input_format": reader.description["format"],
        "output_format": name,
        "traces": reader.count,
        "samples": reader.sampling.count,
        "dt": reader.sampling.dt,
        "bytes": output.stat().st_size,
        "notes": [*reader.notes, *notes],
    }


def _require_space(output: Path, needed: int) -> None:
    if (free := shutil.disk_usage(output.resolve().parent).free) < needed:
        raise InputError(
            f"{output}: needs {needed / 1e6:,.0f} MB, and its disk has {free / 1e6:,.0f} MB free."
        )


def _kept_format(
    reader: TraceReader, output: str, copies_headers: bool, notes: list[str]
) -> SampleFormat | None:
    """The inputs' own sample format if they share one and the output can hold it, or else IEEE.

    None if the stored values will not do, because traces differ in their weighting.
    """
    forms = {part.original_form for part in reader.parts}
    if output == "SU" and reader.file_header.text:
        notes.append("SU has no text or binary header, so the input's are left out.")
    is_kept = (
        len(forms) == 1 and output not in ("SU", "RSF") and (output, forms) != ("NumPy", {IBM})
    )
    if reader.weighting.notes and any(map(reader.weighting.applies_to, reader.parts)):
        if not (is_kept and copies_headers):
            return None
        reader.notes[:] = [note for note in reader.notes if note not in reader.weighting.notes]
    if is_kept:
        return forms.pop()
    if not all(form.fits_float32 for form in forms):
        notes.append("The samples are rounded to single precision.")
    return IEEE


def _trace_blocks(reader: TraceReader, form: SampleFormat, order: str) -> Iterator[Block]:
    """Blocks in two alternating buffers, in the byte order that spares the writer a second swap."""
    samples = reader.sampling.count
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
            headers = reader.with_given_delay(headers)
            recorded = is_live(headers) & (MARK_WORD.get(headers) != MARK)
            yield part.as_original(indices, traces) if exact else traces, headers, recorded


def _read_blocks(reader: TraceReader) -> Iterator[Block]:
    for rows in blocks(reader.count, HEADER_BYTES + 4 * reader.sampling.count):
        headers = reader.headers(rows)
        yield reader.read(rows), headers, is_live(headers) & (MARK_WORD.get(headers) != MARK)


def _marked(stream: Iterator[Block], made: OwnHeaders, notes: list[str]) -> Iterator[Block]:
    """With the header words that the user asked for."""
    notes += made.notes
    first = 0
    for traces, _, recorded in stream:
        rows = first + np.arange(len(traces))
        yield traces, made.make(rows, rows, np.zeros(len(rows), bool), first), recorded
        first += len(rows)


def _grid_blocks(reader: GridReader, made: GridHeaders | None) -> Iterator[Block]:
    cell_bytes = 8 * reader.sampling.count + (HEADER_BYTES if made else 0)
    # Whole ensembles, unless one is too large to hold.
    unit = reader.grid.channels if reader.grid.channels * cell_bytes < 1 << 26 else 1
    for units in blocks(reader.count // unit, unit * cell_bytes):
        rows = slice(units.start * unit, units.stop * unit)
        traces = reader.read(rows)
        present = np.logical_and(traces.any(axis=1), np.isfinite(traces).all(axis=1))
        stated = reader.recorded(rows)
        headers = None
        if made:
            cells = np.arange(rows.start, rows.stop)
            headers = made.make(
                cells, np.full(len(cells), -1), np.ones(len(cells), bool), rows.start
            )
            TRACE_CODE.put(headers, DEAD_CODE, ~present)
            MARK_WORD.put(headers, 0, ~present)
        yield traces, headers, present if stated is None else present & stated
