"""Build the output from the results, a few ensembles at a time, and report on it."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats import output_bytes
from seisrecon.pipeline.destinations import write_text
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import Resources, require_disk
from seisrecon.pipeline.execute.streaming import blocks, in_order
from seisrecon.pipeline.matching import Counterpart, open_beside
from seisrecon.pipeline.outputs import open_output, output_layout
from seisrecon.pipeline.repair import Finisher
from seisrecon.pipeline.reporting import Observer
from seisrecon.pipeline.steps import listed, unsolved
from seisrecon.pipeline.work import Work
from seisrecon.settings.model import Settings


def disk_needs(
    work: Work, output: Path, settings: Settings, *, denoise: bool
) -> list[tuple[Path, int]]:
    paths = filter(None, (output, settings.noise))
    return [
        (path, output_bytes(path, output_layout(work, path, denoise=denoise))) for path in paths
    ]


def open_truth(stack: ExitStack, work: Work, settings: Settings) -> Counterpart | None:
    if settings.truth is None:
        return None
    reader = open_beside(settings.truth, work.survey.reader.paths[0], work.settings)
    return Counterpart(stack.enter_context(reader), work.sampling, (work.grid, work.plan.world))


def require_solved(work: Work) -> None:
    if left := unsolved(work):
        raise InputError(
            f"{work.folder.path}: {len(left)} of {work.plan.tasks} tasks are unsolved or damaged: "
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
    """Return the report. Every file is whole before the first of them gets its name."""
    require_disk(*disk_needs(work, output, settings, denoise=denoise))
    work.folder.sweep("results", "slices")
    finisher = Finisher(work, resources.memory // 8, keep_model=truth is not None)
    observer = Observer(work, settings, truth)
    held = 2 * work.table_bytes + resources.memory // 8
    length, threads = resources.streaming(work.survey.ensemble_bytes * (3 if truth else 1), held)
    length = min(length, work.grid.ensembles // (2 * threads) + 1)
    with ExitStack() as stack:
        with monitor.stage("write", work.grid.ensembles) as advance:
            sink = open_output(stack, work, output, settings, denoise=denoise)
            for finished in in_order(
                finisher, blocks(np.arange(work.grid.ensembles), length), threads
            ):
                observer.add(finished)
                sink.add(finished)
                advance(len(finished.ensembles))
            sink.finish()
        report = observer.report(output, monitor.timings, denoise=denoise)
        for path in settings.report:
            write_text(stack, path, observer.rendered(path, report))
        for path, text in records:
            write_text(stack, path, [text])
    return report
