"""`--component all`: a job for each component, at its own scale, and their outputs interleaved."""

import json
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy.spatial import KDTree

from seisrecon.errors import InputError, SeisreconError
from seisrecon.formats import FileLayout, Reader, open_reader, open_writer
from seisrecon.formats.headers.codes import (
    DEAD_CODE,
    describe_component,
    is_live,
    is_marked,
    trace_codes,
)
from seisrecon.formats.headers.numbering import SEQUENCES
from seisrecon.formats.headers.scan import HeaderValues
from seisrecon.formats.headers.stations import identities
from seisrecon.formats.headers.words import HEADER_BYTES, WordMap
from seisrecon.formats.raw import blocks
from seisrecon.formats.sorting import KeySorter, sort_keys
from seisrecon.geometry.gridding import pinning
from seisrecon.pipeline import runs
from seisrecon.pipeline.destinations import claim_destinations, write_side_files
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.settings.checking import validated
from seisrecon.settings.jobfile import Job, job_text
from seisrecon.settings.model import Settings
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array
from seisrecon.version import __version__

Report = dict[str, Any]
Interleaving = Literal["trace", "gather", "file"]  # after which the component changes


def run_job(job: Job) -> Report:
    """Run any job, and return its report."""
    sort_keys(job)  # refuses an unknown word before the work is done
    if job.component != "all":
        return runs.run_job(job, Monitor(job))
    with ExitStack() as stack:
        stack.enter_context(claim_destinations(job.input, job.output, job))
        reader = stack.enter_context(_open_all(job.input, job))
        codes, interleaving = _components(reader)
        scratch = tempfile.TemporaryDirectory(prefix=".seisrecon-", dir=job.output.resolve().parent)
        folder = Path(stack.enter_context(scratch))
        parts, reports = _run_each(job, codes, folder)
        for name in ("output", "noise") if job.noise else ("output",):
            paths = [getattr(part, name) for part in parts]
            _join(reader, paths, getattr(job, name), job, codes, interleaving)
        report = _joined_report(reports, job)
        files: list[tuple[Path, Callable[[], Any]]] = [
            (path, partial(_joined_text, [part.report[i] for part in parts], codes, report))
            for i, path in enumerate(job.report)
        ]
        tables = {
            code: part.stations
            for code, part in zip(codes, parts, strict=True)
            if part.stations and part.stations.exists()
        }
        if job.stations and tables:
            files.append((job.stations, partial(_joined_tables, tables)))
        if job.record:
            files.append((job.record, partial(list, [job_text(job, job.record.parent)])))
        report["warnings"] += write_side_files(files)
    return report


def first_component(inputs: Sequence[Path], settings: Settings) -> tuple[str | None, list[str]]:
    """The component that a plan describes, and a note if it stands for others."""
    if settings.component != "all":
        return settings.component, []
    with _open_all(inputs, settings) as reader:
        codes = _components(reader)[0]
    return str(codes[0]), [
        f"This describes component {describe_component(codes[0])}; a run does the same for each "
        f"of the {len(codes)}."
    ]


def _open_all(inputs: Sequence[Path], settings: Settings) -> Reader:
    return open_reader(inputs, settings.model_copy(update={"component": None}))


def _header_blocks(reader: Reader) -> Iterator[Array]:
    for rows in blocks(reader.count, HEADER_BYTES):
        if (headers := reader.headers(rows)) is None:
            raise InputError(
                f"{reader.paths[0]}: has no trace codes to tell components by; leave out "
                "--component"
            )
        yield headers


def _ends(headers: Array, options: ReadOptions) -> Array:
    values = HeaderValues(options, WordMap(options))
    return np.c_[values.point("source", headers), values.point("receiver", headers)]


def _components(reader: Reader) -> tuple[list[int], Interleaving]:
    """The live trace codes in the order in which they first come, and how they take turns."""
    found: dict[int, None] = {}
    changes, live, last = 0, 0, np.zeros(0, np.int64)
    for headers in _header_blocks(reader):
        codes = trace_codes(headers)[is_live(headers)]
        found |= dict.fromkeys(codes[np.sort(np.unique(codes, return_index=True)[1])].tolist())
        live, codes = live + len(codes), np.r_[last, codes]
        changes, last = changes + int(np.count_nonzero(np.diff(codes))), codes[-1:]
    if not found:
        raise InputError(f"{reader.paths[0]}: every trace is dead or auxiliary; check the file")
    if changes > live / 2:
        return list(found), "trace"
    return list(found), "gather" if changes >= len(found) else "file"


def _run_each(job: Job, codes: list[int], folder: Path) -> tuple[list[Job], dict[int, Report]]:
    parts, reports, grid = [], {}, dict[str, Any]()
    suffix = ".su" if job.output.suffix.lower() == ".su" else ".segy"  # these keep every header
    for code in codes:
        own = {
            "component": str(code),
            "output": folder / f"{code}{suffix}",
            "noise": job.noise and folder / f"{code}-noise{suffix}",
            "report": [folder / f"{code}-{i}{path.suffix}" for i, path in enumerate(job.report)],
            "stations": job.stations and folder / f"{code}-stations.csv",
            "work": job.work and job.work / f"component-{code}",
            "su_byte_order": None,
            "record": None,
            "sort": (),
        }
        parts.append(part := validated(Job, job.model_dump(exclude_defaults=True) | grid | own))
        monitor = Monitor(part)
        monitor.note(f"Component {describe_component(code)}.")
        try:
            reports[code] = runs.run_job(part, monitor)
        except SeisreconError as error:
            error.args = (f"component {describe_component(code)}: {error}",)
            raise
        reports[code]["output"] = str(job.output)
        # A component that lacks a station would be fitted with a slightly different grid.
        grid = grid or reports[code]["geometry"].get(pinning.KEY, {})
    return parts, reports


def _join(
    source: Reader,
    paths: list[Path],
    output: Path,
    job: Job,
    codes: list[int],
    interleaving: Interleaving,
) -> None:
    with ExitStack() as stack:
        parts = stack.enter_context(open_reader(paths, ReadOptions()))  # as one sequence
        length = next(blocks(parts.count, HEADER_BYTES + 4 * parts.sampling.count)).stop
        if job.command == "denoise":
            count, order = source.count, _own_rows(source, codes, job, length)
        else:
            sorter = KeySorter(stack, paths[0].parent, 3)
            for keys in _turns(paths, interleaving, job):
                sorter.add(keys)
            count, order = parts.count, (rows for _, rows in sorter.sorted_blocks(length))
        history = (f"seisrecon {__version__} {job.command} {pinning.as_flags(job.given())}",)
        layout = FileLayout(count, parts.sampling, None, source.file_header, history)
        writer = stack.enter_context(open_writer(output, layout, job))
        first_two = parts.headers(slice(0, 2))
        assert first_two is not None
        counters = [word for word in SEQUENCES if np.diff(word.get(first_two)).tolist() == [1]]
        for rows in order:
            headers = parts.headers(rows)
            assert headers is not None
            for word in counters if job.command != "denoise" else ():
                word.put(headers, word.get(first_two)[0] + writer.written + np.arange(len(rows)))
            writer.write(parts.read(rows), headers, is_live(headers) & ~is_marked(headers))


def _turns(paths: list[Path], interleaving: Interleaving, options: ReadOptions) -> Iterator[Array]:
    """For each trace of each file in turn, the keys that put it in its place."""
    with ExitStack() as stack:
        readers = [stack.enter_context(open_reader([path], ReadOptions())) for path in paths]
        fullest = max(readers, key=lambda reader: reader.count)
        ends = np.concatenate([_ends(headers, options) for headers in _header_blocks(fullest)])
        changes = [np.diff(ends[:, i : i + 2], axis=0).any(axis=1) for i in (0, 2)]
        gathers = np.r_[0, np.cumsum(min(changes, key=np.count_nonzero))]
        for turn, reader in enumerate(readers):
            places = np.arange(reader.count)
            if reader.count < fullest.count:  # as when --min-snr leaves out more of one component
                tree = KDTree(ends)
                found = [tree.query(_ends(h, options))[1] for h in _header_blocks(reader)]
                places = np.concatenate(found)
            groups = {"trace": places, "gather": gathers[places], "file": 0 * places}[interleaving]
            for rows in blocks(reader.count, HEADER_BYTES):
                yield np.column_stack(np.broadcast_arrays(groups[rows], turn, places[rows]))


def _own_rows(
    source: Reader, codes: list[int], options: ReadOptions, length: int
) -> Iterator[Array]:
    """Each denoised file has all the input's traces. Take each from its own component's file.

    A trace that is coded dead belongs to the first component that its position still lacks.
    """
    found = [(trace_codes(h), identities(_ends(h, options))) for h in _header_blocks(source)]
    own, places = (np.concatenate(column) for column in zip(*found, strict=True))
    files, dead = np.zeros(source.count, np.int64), np.flatnonzero(own == DEAD_CODE)
    for file, code in enumerate(codes):
        files[own == code] = file
        lacking = np.flatnonzero(~np.isin(places[dead], places[own == code]))
        taken = lacking[np.unique(places[dead[lacking]], return_index=True)[1]]
        files[dead[taken]], dead = file, np.delete(dead, taken)
    rows = files * source.count + np.arange(source.count)
    return (rows[first : first + length] for first in range(0, source.count, length))


def _joined_report(reports: Mapping[int, Report], job: Job) -> Report:
    """The first component's report, with the counts, verdicts and warnings of all."""
    named = {describe_component(code): report for code, report in reports.items()}
    first, counts = next(iter(reports.values())), Counter[str]()
    for report in reports.values():
        counts.update(report["counts"])
    # Each job set the other components aside as auxiliary, and saw the traces coded dead.
    counts["auxiliary"] = max(
        first["counts"]["auxiliary"] + first["counts"]["live"] - counts["live"], 0
    )
    return first | {
        "counts": dict(counts),
        "settings": first["settings"] | {"component": "all"},
        "verdict": " ".join(f"Component {name}: {own['verdict']}" for name, own in named.items()),
        "warnings": [
            f"Component {n}: {text}" for n, own in named.items() for text in own["warnings"]
        ],
        "components": named,
    }


def _joined_tables(paths: Mapping[int, Path]) -> Iterator[str]:
    """One CSV table from each component's, with a last column that says whose each row is."""
    for number, (code, path) in enumerate(paths.items()):
        with path.open(encoding="utf-8") as file:
            heading = next(file)
            yield f"{heading.rstrip()},component\n" * (number == 0)
            yield from (f"{line.rstrip()},{code}\n" for line in file)


def _joined_text(paths: list[Path], codes: list[int], report: Report) -> Iterator[str]:
    """One report from those of the components."""
    suffix = paths[0].suffix.lower()
    if suffix == ".json":
        yield json.dumps(report, indent=1, allow_nan=False) + "\n"
    elif suffix == ".csv":
        yield from _joined_tables(dict(zip(codes, paths, strict=True)))
    else:
        from seisrecon.report.page.markup import joined_pages  # matplotlib is slow to import

        pages = [path.read_text(encoding="utf-8") for path in paths]
        yield joined_pages(
            {f"Component {n}": p for n, p in zip(report["components"], pages, strict=True)}
        )
