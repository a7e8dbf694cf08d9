"""Write the output, and beside it the removed noise.

Tasks write their own ranges of SEG-Y and SU, into a file in the work folder that is moved to its
name when whole. Any other output goes through one writer, in order.
"""

import shutil
from collections.abc import Generator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from seisrecon.formats import FileLayout, atomic_path, open_writer
from seisrecon.formats.headers.output import OutputHeaders
from seisrecon.formats.headers.recorded import joined_summary, summarise
from seisrecon.formats.output import writer_class
from seisrecon.formats.segy.record_writer import LEADING, RecordWriter
from seisrecon.formats.staged import StagedWriter
from seisrecon.pipeline.assembly.assembly import TRACE_FILES, Assembly
from seisrecon.pipeline.assembly.finishing import Finished, Finisher
from seisrecon.pipeline.assembly.ratings import Ratings
from seisrecon.pipeline.execute.runner import Runner
from seisrecon.pipeline.store.parts import Parts
from seisrecon.pipeline.store.pieces import writing
from seisrecon.survey.arrangement import READING, is_among
from seisrecon.survey.columns import numbers_of, row_runs
from seisrecon.survey.parts import in_order
from seisrecon.traces import Array, Arrays, Piece

HEADERS, SUMMARY, RANGES = "headers", "summary", "ranges"  # the names of the stages' parts


def is_in_ranges(assembly: Assembly) -> bool:
    """Sorting needs every header before any trace has a place, and --truth is matched whole."""
    job = assembly.job
    is_fixed = all(path.suffix.lower() in TRACE_FILES for path in assembly.paths)
    return is_fixed and not job.sort and job.truth is None


def disk_needs(assembly: Assembly) -> list[tuple[Path, int]]:
    """Ranges are written in the work folder, and copied if the output is on another file system."""
    needs, folder = assembly.sizes(), assembly.contents.folder.path
    if not is_in_ranges(assembly):
        return needs
    files = [file for file in _unfinished(assembly) if file.exists()]
    taken = sum(min(512 * file.stat().st_blocks, file.stat().st_size) for file in files)
    device = folder.stat().st_dev
    copies = [need for need in needs if need[0].resolve().parent.stat().st_dev != device]
    size = max(sum(size for _, size in needs) - taken, 0)
    return [(folder if copies else needs[0][0], size), *copies]


def writers_of(assembly: Assembly) -> list[StagedWriter]:
    return [open_writer(path, layout, assembly.job) for path, layout in assembly.shared(_layouts)]


def needs_headers(assembly: Assembly) -> bool:
    is_read = any(step.needs_headers for step in assembly.survey.corrections)
    return is_read or any(writer_class(*file).needs_headers for file in assembly.shared(_layouts))


def _layouts(assembly: Assembly) -> list[tuple[Path, FileLayout]]:
    omitted = len(assembly.shared(Ratings).omitted)
    return [(path, assembly.layout(path, omitted)) for path in assembly.paths]


def summarise_headers(runner: Runner, assembly: Assembly) -> None:
    """New headers follow the rules that the recorded ones show."""
    if assembly.contents.reader.grid is None and needs_headers(assembly):
        runs = list(row_runs(assembly.survey.layout.traces))
        runner.stored("headers", assembly.name_of(HEADERS), assembly.task(_summarise), runs)
        runner.stored("join", assembly.name_of(SUMMARY), assembly.task(_join_summaries), [None])


def _summarise(assembly: Assembly, run: slice) -> Piece:
    contents = assembly.contents
    with READING:
        found = summarise(contents.reader, contents.settings, assembly.targets.header_cells, run)
    return Piece({}, found)


def _join_summaries(assembly: Assembly, _: None) -> Piece:
    contents, parts = assembly.contents, (part.arrays for part in assembly.parts(HEADERS))
    with READING:
        return Piece({}, joined_summary(contents.reader, parts, contents.scratch.joined))


def finisher_of(assembly: Assembly) -> Finisher:
    headers: OutputHeaders | None = None
    if needs_headers(assembly):
        is_read = assembly.contents.reader.grid is None
        summary = assembly.parts(SUMMARY)[0].arrays if is_read else None
        with READING:
            headers = assembly.targets.headers(assembly.contents.settings, assembly.job, summary)
    has_quality = any(layout.has_quality for _, layout in assembly.shared(_layouts))
    return Finisher(assembly, headers, has_quality=has_quality)


def write_in_order(
    runner: Runner, assembly: Assembly, writers: list[StagedWriter]
) -> Generator[tuple[Finished, Piece], None, None]:
    """Yield each block once it is written, with its tally. The files get their names at the end."""
    held, finisher = assembly.targets.held, assembly.shared(finisher_of)
    count = assembly.targets.count // held.channels
    blocks = (block for run in assembly.runs(count, held) for block in assembly.blocks(run, held))
    threads = runner.resources.threads(
        assembly.demand(1, held).task_bytes * (1 + finisher.keeps_model)
    )
    with ExitStack() as stack, runner.monitor.stage("write", count) as advance:
        for writer in writers:
            stack.enter_context(writer)
        for finished in in_order(finisher, blocks, threads):
            _write(finisher, writers, finished)
            yield finished, _tally(finisher, int(finished.units[0]), [finished.tally])
            advance(len(finished.units))
        assembly.contents.folder.require_unchanged()


def write_ranges(runner: Runner, assembly: Assembly) -> Parts:
    """Each range leaves its tally, which also says that it is written."""
    held, ranges = assembly.targets.held, assembly.parts(RANGES)
    runs = assembly.runs(assembly.targets.count // held.channels, held)
    ranges.begin(len(runs))
    with runner.alone("output"):
        for writer, file in zip(_record_writers(assembly), _unfinished(assembly), strict=True):
            if not (file.exists() and file.stat().st_size == writer.size()):
                ranges.forget()
                writer.allocate(file)
    task, demand = assembly.task(_write_range), assembly.demand(len(runs), held)
    return runner.stored("write", assembly.name_of(RANGES), task, runs, demand, is_last=True)


def complete_ranges(assembly: Assembly) -> None:
    """Give the files their names."""
    ranges, files = assembly.parts(RANGES), _unfinished(assembly)
    for number, writer in enumerate(_record_writers(assembly)):
        writer.complete(files[number], (part.arrays[f"numbers {number}"] for part in ranges))
    assembly.contents.folder.require_unchanged()
    with ExitStack() as stack:
        for path, file in zip(assembly.paths, files, strict=True):
            stack.enter_context(writing(path))
            shutil.move(file, stack.enter_context(atomic_path(path)), shutil.copyfile)


def _record_writers(assembly: Assembly) -> list[RecordWriter]:
    return [writer for writer in writers_of(assembly) if isinstance(writer, RecordWriter)]


def _unfinished(assembly: Assembly) -> list[Path]:
    folder = assembly.parts(RANGES).folder
    return [folder / f"{name}.unfinished" for name in ("output", "noise")[: len(assembly.paths)]]


def _leading_headers(assembly: Assembly) -> Array:
    targets, omitted = assembly.targets, assembly.shared(Ratings).omitted
    runs = (run[~is_among(run, omitted)] for run in map(numbers_of, row_runs(targets.count)))
    first = next(filter(len, runs))[:LEADING]
    own, headers = targets.own(first), assembly.shared(finisher_of).headers
    assert headers is not None
    with READING:
        return headers.make(first, own, own < 0, 0)


def _write_range(assembly: Assembly, run: slice) -> Piece:
    finisher, writers = assembly.shared(finisher_of), _record_writers(assembly)
    first, tallies = finisher.place_of(run.start * finisher.unit), []
    with ExitStack() as stack:
        for writer, file in zip(writers, _unfinished(assembly), strict=True):
            stack.enter_context(writer.range(file, first, assembly.shared(_leading_headers)))
        for finished in map(finisher, assembly.blocks(run, assembly.targets.held)):
            _write(finisher, writers, finished)
            assert finished.headers is not None
            listed = finished.headers, finished.is_recorded[finished.listed]
            numbers = {f"numbers {i}": w.ensemble_numbers(*listed) for i, w in enumerate(writers)}
            tallies.append(finished.tally | numbers)
    return _tally(finisher, run.start, tallies)


def _write(finisher: Finisher, writers: Sequence[StagedWriter], finished: Finished) -> None:
    for number, writer in enumerate(writers):
        values = finished.traces
        if number:  # the file of --noise
            removed = finisher.recorded(finished.units) - values
            values = np.where(finished.is_recorded[:, None], removed, 0)
        rows = slice(None) if writer.layout.grid else finished.listed
        headers = finished.headers if writer.needs_headers else None
        quality = finished.quality if writer.layout.has_quality else None
        quality = None if quality is None else quality[rows]
        if len(values := values[rows]):
            writer.write(values, headers, finished.is_recorded[rows], quality)


def _tally(finisher: Finisher, first_unit: int, blocks: list[Arrays]) -> Piece:
    """What the report needs of successive blocks."""
    notes = finisher.headers.notes if finisher.headers else []
    arrays = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return Piece({"first": first_unit * finisher.unit, "notes": notes}, arrays)
