"""Mend the recorded traces, write the output a few units at a time, and report on it."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.blas import blas_threads
from seisrecon.errors import InputError
from seisrecon.formats import output_bytes
from seisrecon.formats.headers.marks import requested_words
from seisrecon.formats.headers.words import WordMap, parse_word
from seisrecon.pipeline.assembly.blend import Blend
from seisrecon.pipeline.assembly.changes import Changes
from seisrecon.pipeline.assembly.finishing import Finisher
from seisrecon.pipeline.assembly.hidden_gather import hidden_gather
from seisrecon.pipeline.assembly.mender import Mender
from seisrecon.pipeline.assembly.outputs import Output, output_layout
from seisrecon.pipeline.assembly.page import Page
from seisrecon.pipeline.assembly.ratings import Ratings
from seisrecon.pipeline.assembly.reporting import Observer
from seisrecon.pipeline.destinations import write_side_files
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources, require_disk
from seisrecon.pipeline.execute.streaming import blocks, in_order
from seisrecon.pipeline.matching import Counterpart, open_beside
from seisrecon.pipeline.steps import listed, unsolved
from seisrecon.pipeline.targets import targets_of
from seisrecon.pipeline.work import Work
from seisrecon.settings.model import Settings


def disk_needs(
    work: Work, output: Path, settings: Settings, *, denoise: bool
) -> list[tuple[Path, int]]:
    """This also refuses, before any work, what would only fail at the end."""
    if settings.quality_word:
        parse_word(settings.quality_word)
    requested_words(WordMap(work.settings), settings)
    asks = settings.quality_word is not None or settings.min_snr is not None
    if asks and not work.settings.blind:
        raise InputError("--quality-word and --min-snr need the estimate; leave out --no-blind")
    targets = targets_of(work.survey, denoise=denoise)
    omitted = len(targets.omitted())
    return [
        (path, output_bytes(path, output_layout(work, targets, path, omitted, denoise=denoise)))
        for path in filter(None, (output, settings.noise))
    ]


def open_truth(
    stack: ExitStack, work: Work, settings: Settings, *, denoise: bool
) -> Counterpart | None:
    if settings.truth is None:
        return None
    reader = stack.enter_context(open_beside(settings.truth, work.reader.paths[0], work.settings))
    return Counterpart(reader, work.sampling, targets_of(work.survey, denoise=denoise))


def require_solved(work: Work, *, denoise: bool) -> None:
    if left := unsolved(work, work.needed_tasks(denoise=denoise)):
        raise InputError(
            f"{work.folder.path}: {len(left)} of {work.task_count} tasks are unsolved or damaged: "
            f"{listed(work, left)}. Run 'seisrecon solve' on it first"
        )


def assemble(
    work: Work,
    output: Path,
    settings: Settings,
    truth: Counterpart | None,
    resources: Resources,
    monitor: Monitor,
    *,
    denoise: bool,
    records: Sequence[tuple[Path, str]] = (),
) -> dict[str, Any]:
    """Return the report. The output gets its name only when whole, and before any report does."""
    require_disk(*disk_needs(work, output, settings, denoise=denoise))
    work.folder.sweep("results", "slices")
    targets, sampling = targets_of(work.survey, denoise=denoise), work.sampling
    blend = Blend(work, resources.memory // 8, denoise=denoise)
    held = 2 * work.table_bytes + resources.memory // 8

    def streamed(units: np.ndarray, unit_bytes: int) -> tuple[list[np.ndarray], int]:
        length, threads = resources.streaming(unit_bytes * len(work.methods), held)
        return blocks(units, min(length, len(units) // (2 * threads) + 1)), threads

    with ExitStack() as scratch:
        changes = Changes(scratch, work.folder.path, sampling.count, is_slice=sampling.is_slice)
        with monitor.stage("estimate"):
            ratings = Ratings(work, blend, denoise=denoise)
        finisher = Finisher(work, targets, blend, changes, ratings, settings, denoise=denoise)
        observer, mender = Observer(finisher, settings, truth), Mender(work, blend, targets)
        runs, threads = streamed(mender.gathers, work.survey.in_gathers.unit_bytes)
        with monitor.stage("repair", len(runs)) as advance:
            for changed in in_order(mender, runs, threads):
                changes.add(changed)
                observer.add_changes(changed)
                advance(1)
        units = np.arange(targets.count // targets.held.channels)
        runs, threads = streamed(units, targets.held.unit_bytes * (3 if truth else 1))
        with ExitStack() as stack, monitor.stage("write", len(units)) as advance:
            if len(finisher.omitted) == targets.count:
                raise InputError(
                    f"no trace is estimated at {settings.min_snr:g} dB; lower --min-snr"
                )
            sink = Output(stack, finisher, output, settings)
            for finished in in_order(finisher, runs, threads):
                observer.add(finished)
                sink.add(finished)
                advance(len(finished.units))
            work.folder.require_unchanged()
        if observer.wants_page:
            with monitor.stage("exhibit"), blas_threads(1):
                hidden = hidden_gather(work, resources, monitor)
            has_gaps = observer.counts["unfilled"] > 0
            observer.page = Page(
                scratch, finisher, sink.writers[0], settings, hidden, has_gaps=has_gaps
            )
        report = observer.report(output, monitor.timings)
        files = [(path, partial(observer.rendered, path, report)) for path in settings.report]
        files += [(path, partial(list, (text,))) for path, text in records]
        report["warnings"] += write_side_files(files)
    return report
