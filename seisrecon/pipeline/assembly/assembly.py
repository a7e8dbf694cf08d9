"""Mend the recorded traces, write the output a few units at a time, and report on it."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats import output_bytes
from seisrecon.formats.headers.marks import requested_words
from seisrecon.formats.headers.words import WordMap, parse_word
from seisrecon.pipeline.assembly.blend import Blend
from seisrecon.pipeline.assembly.changes import Changes
from seisrecon.pipeline.assembly.finishing import Finisher
from seisrecon.pipeline.assembly.outputs import Output, output_layout
from seisrecon.pipeline.assembly.page import Page
from seisrecon.pipeline.assembly.ratings import Ratings
from seisrecon.pipeline.assembly.repairs import Repairs
from seisrecon.pipeline.assembly.reporting import Observer
from seisrecon.pipeline.destinations import write_side_files
from seisrecon.pipeline.execute.resources import require_disk
from seisrecon.pipeline.execute.runner import Runner
from seisrecon.pipeline.solving import listed, run_calls, unsolved
from seisrecon.pipeline.store.contents import Contents
from seisrecon.settings.jobfile import Job
from seisrecon.settings.model import Settings
from seisrecon.survey.arrangement import blocks
from seisrecon.survey.counterpart import Counterpart, open_beside
from seisrecon.survey.parts import in_order
from seisrecon.survey.targets import Targets
from seisrecon.validation.cross_validation import hidden_gather


def written_targets(contents: Contents, *, denoise: bool) -> Targets:
    return contents.targets.for_denoise() if denoise else contents.targets


def disk_needs(
    contents: Contents, output: Path, settings: Settings, *, denoise: bool
) -> list[tuple[Path, int]]:
    """This also refuses, before any work, what would only fail at the end."""
    if settings.quality_word:
        parse_word(settings.quality_word)
    requested_words(WordMap(contents.settings), settings)
    asks = settings.quality_word is not None or settings.min_snr is not None
    if asks and not contents.settings.blind:
        raise InputError("--quality-word and --min-snr need the estimate; leave out --no-blind")
    targets = written_targets(contents, denoise=denoise)
    omitted = len(targets.omitted())
    return [
        (path, output_bytes(path, output_layout(contents, targets, path, omitted, denoise=denoise)))
        for path in filter(None, (output, settings.noise))
    ]


def open_truth(
    stack: ExitStack, contents: Contents, settings: Settings, *, denoise: bool
) -> Counterpart | None:
    if settings.truth is None:
        return None
    reader = stack.enter_context(
        open_beside(settings.truth, contents.reader.paths[0], contents.settings)
    )
    return Counterpart(
        reader, contents.index.layout.sampling, written_targets(contents, denoise=denoise)
    )


def require_solved(contents: Contents, *, denoise: bool) -> None:
    if left := unsolved(contents, contents.needed_tasks(denoise=denoise)):
        raise InputError(
            f"{contents.folder.path}: {len(left)} of {contents.task_count} tasks are unsolved or "
            f"damaged: {listed(contents, left)}. Run 'seisrecon solve' on it first"
        )


def assemble(
    runner: Runner, settings: Job, truth: Counterpart | None, records: Sequence[tuple[Path, str]]
) -> dict[str, Any]:
    """Return the report. The output gets its name only when whole, and before any report does."""
    contents, resources, monitor = runner.contents, runner.resources, runner.monitor
    output, denoise = settings.output, settings.command == "denoise"
    require_disk(*disk_needs(contents, output, settings, denoise=denoise))
    runner.executor.rest()
    contents.folder.sweep("results", "slices")
    targets, sampling = written_targets(contents, denoise=denoise), contents.index.layout.sampling
    blend = Blend(contents, resources.memory // 8, denoise=denoise)
    held = resources.memory // 8

    def streamed(units: np.ndarray, unit_bytes: int) -> tuple[list[np.ndarray], int]:
        length, threads = resources.streaming(unit_bytes * len(contents.methods), held)
        return blocks(units, min(length, len(units) // (2 * threads) + 1)), threads

    with ExitStack() as scratch:
        changes = Changes(scratch, contents.folder.path, sampling.count, is_slice=sampling.is_slice)
        with monitor.stage("estimate"):
            ratings = Ratings(contents, blend, denoise=denoise)
        finisher = Finisher(contents, targets, blend, changes, ratings, settings, denoise=denoise)
        observer, repairs = Observer(finisher, settings, truth), Repairs(contents, blend, targets)
        runs, threads = streamed(repairs.gathers, contents.survey.index.in_gathers.unit_bytes)
        with monitor.stage("repair", len(runs)) as advance:
            for changed in in_order(repairs, runs, threads):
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
            contents.folder.require_unchanged()
        if observer.wants_page:
            hidden = hidden_gather(blend.choice, partial(run_calls, runner))
            has_gaps = observer.counts["unfilled"] > 0
            observer.page = Page(
                scratch, finisher, sink.writers[0], settings, hidden, has_gaps=has_gaps
            )
        report = observer.report(output, monitor.timings)
        files = [(path, partial(observer.rendered, path, report)) for path in settings.report]
        files += [(path, partial(list, (text,))) for path, text in records]
        for step in (*contents.survey.corrections, *contents.survey.on_request):
            files += [(path, partial(iter, text)) for path, text in step.side_files(settings)]
        report["warnings"] += write_side_files(files)
    return report
