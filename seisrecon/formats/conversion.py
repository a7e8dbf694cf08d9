"""Copy traces from one format to another, and say what that loses."""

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
from seisrecon.formats.headers.codes import clear_time_scalar, is_live, is_marked
from seisrecon.formats.headers.output import OwnHeaders, StoredGridHeaders
from seisrecon.formats.headers.words import HEADER_BYTES
from seisrecon.formats.opening import open_reader
from seisrecon.formats.output import check_output, format_of_output, open_writer, writer_class
from seisrecon.formats.raw import blocks
from seisrecon.formats.segy.samples import IBM, IEEE, SampleFormat
from seisrecon.formats.sorting import sorts_by_tile
from seisrecon.formats.staged import StagedWriter
from seisrecon.formats.trace_file import check_length
from seisrecon.formats.trace_reader import TraceReader
from seisrecon.settings.base import idle_notes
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
    check_output(output, [*paths, *options.sps, *filter(None, [options.geometry])], overwrite=True)
    row, notes = format_of_output(output), list[str]()
    with open_reader(paths, options) as reader:
        layout = FileLayout(
            reader.count, reader.sampling, reader.grid, reader.file_header, world=reader.world
        )
        if isinstance(reader, TraceReader):
            writer, stream = _from_traces(reader, output, layout, write_options, notes)
        else:
            assert isinstance(reader, GridReader)
            writer, stream = _from_grid(reader, output, layout, write_options, notes)
        if not writer.needs_headers:
            names = ("tile_word", "azimuth_word", "mark_interpolated")
            notes += idle_notes(write_options, names, "the output has no headers")
        if row.loss:
            notes.append(row.loss)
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
        "output_format": row.name,
        "traces": reader.count,
        "samples": reader.sampling.count,
        "dt": reader.sampling.dt,
        "bytes": output.stat().st_size,
        "notes": [*reader.notes, *notes],
        "warnings": reader.notes,  # those of the notes that say what was assumed of the input
    }


def _from_traces(
    reader: TraceReader, output: Path, layout: FileLayout, options: WriteOptions, notes: list[str]
) -> tuple[StagedWriter, Iterator[Block]]:
    name, kind = format_of_output(output).name, writer_class(output, layout)
    if not kind.needs_headers and reader.latest_delay > reader.sampling.delay:
        raise InputError(
            f"{output}: {name} has one start time, and these traces have several. Choose the "
            "times to keep with --tmin and --tmax, or write .sgy or .h5."
        )
    adds_words = bool(options.azimuth_word or (options.tile_word and not sorts_by_tile(options)))
    form = _kept_format(reader, name, kind.needs_headers and not adds_words, notes)
    order = ">" if name in ("SEG-Y", "SU") else "="
    stream = _stored_blocks(reader, form, order) if form else _decoded_blocks(reader)
    notes += idle_notes(reader.options, ["component"], "every trace is copied")
    if kind.needs_headers:
        notes += idle_notes(options, ["mark_interpolated"], "no trace is new")
        if not adds_words:  # or else the headers say so
            notes += idle_notes(options, ["first_lines"], "the headers are copied")
        if not (reader.options.sps or reader.options.geometry or options.azimuth_word):
            notes += idle_notes(reader.options, ["coordinate_scalar"], "the headers are copied")
        if adds_words:
            made = OwnHeaders(reader, reader.options, options)
            stream = _with_words(stream, made)
            notes += made.notes
    return open_writer(output, layout, options, form or IEEE), stream


def _from_grid(
    reader: GridReader, output: Path, layout: FileLayout, options: WriteOptions, notes: list[str]
) -> tuple[StagedWriter, Iterator[Block]]:
    reader.stored_ensembles()  # which refuses a damaged index of chunks
    writer, made = open_writer(output, layout, options), None
    if writer.needs_headers:
        made = StoredGridHeaders(reader, reader.grid, options)
        notes += made.notes
    if reader.description["sample_format"] not in ("float32", "complex64", "int16"):
        notes.append("The samples are written in single precision.")
    return writer, _grid_blocks(reader, made)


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
    forms = {file.original_form for file in reader.trace_files}
    if output == "SU" and reader.file_header.text:
        notes.append("SU has no text or binary header, so the input's are left out.")
    is_kept = (
        len(forms) == 1 and output not in ("SU", "RSF") and (output, forms) != ("NumPy", {IBM})
    )
    if reader.weighting.notes and any(map(reader.weighting.applies_to, reader.trace_files)):
        if not (is_kept and copies_headers):
            return None
        reader.notes[:] = [note for note in reader.notes if note not in reader.weighting.notes]
    if is_kept:
        return forms.pop()
    if not all(form.fits_float32 for form in forms):
        notes.append("The samples are rounded to single precision.")
    return IEEE


def _stored_blocks(reader: TraceReader, form: SampleFormat, order: str) -> Iterator[Block]:
    """Blocks in two alternating buffers, in the byte order that spares the writer a second swap."""
    samples, has_time_scalar = (
        reader.sampling.count,
        any(file.revision for file in reader.trace_files),
    )
    for file in reader.trace_files:
        exact = form == file.original_form
        runs = list(blocks(file.count, HEADER_BYTES + samples * form.size))
        buffers = np.empty(
            (2, runs[0].stop, samples), order + (file.form if exact else IEEE).stored
        )
        for run, buffer in zip(runs, itertools.cycle(buffers)):
            indices, traces = np.arange(run.start, run.stop), buffer[: run.stop - run.start]
            headers = np.empty((len(indices), HEADER_BYTES), np.uint8)
            for place, stored in file.stored(indices, headers):
                if exact:
                    traces[place] = stored
                else:
                    file.form.decode(stored, traces[place])
            check_length(file, indices, headers)
            if has_time_scalar and not file.revision:
                clear_time_scalar(headers, reader.values.words)
            headers = reader.with_given_delay(headers)
            yield (
                file.as_original(indices, traces) if exact else traces,
                headers,
                _recorded(headers),
            )


def _decoded_blocks(reader: TraceReader) -> Iterator[Block]:
    for rows in blocks(reader.count, HEADER_BYTES + 4 * reader.sampling.count):
        headers = reader.headers(rows)
        yield reader.read(rows), headers, _recorded(headers)


def _recorded(headers: Array) -> Array:
    return is_live(headers) & ~is_marked(headers)


def _with_words(stream: Iterator[Block], made: OwnHeaders) -> Iterator[Block]:
    """With the header words that the user asked for."""
    first = 0
    for traces, _, recorded in stream:
        rows = first + np.arange(len(traces))
        yield traces, made.make(rows, rows, np.zeros(len(rows), bool), first), recorded
        first += len(rows)


def _grid_blocks(reader: GridReader, made: StoredGridHeaders | None) -> Iterator[Block]:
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
