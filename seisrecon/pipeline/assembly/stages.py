"""The stages of an assembly: rate the new traces, repair the recorded ones, write, and report.

All but the report are tasks whose results wait in the work folder, so they resume and are shared.
"""

import shutil
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.pipeline.assembly import outputs, ratings, repairs
from seisrecon.pipeline.assembly.assembly import Assembly
from seisrecon.pipeline.assembly.page import Page
from seisrecon.pipeline.assembly.reporting import Reporter
from seisrecon.pipeline.destinations import write_side_files
from seisrecon.pipeline.execute.resources import require_disk
from seisrecon.pipeline.execute.runner import Runner
from seisrecon.pipeline.solving import listed, run_calls, unsolved
from seisrecon.settings.jobfile import Job, job_text
from seisrecon.survey.counterpart import Counterpart, open_beside
from seisrecon.traces import Piece
from seisrecon.validation.cross_validation import hidden_gather

VERIFIED = 500  # results in a part


def open_truth(stack: ExitStack, assembly: Assembly) -> Counterpart | None:
    contents, path = assembly.contents, assembly.job.truth
    if path is None:
        return None
    reader = stack.enter_context(open_beside(path, contents.reader.paths[0], contents.settings))
    return Counterpart(reader, contents.index.layout.sampling, assembly.targets)


def require_solved(runner: Runner, assembly: Assembly) -> None:
    """Tasks check every result's checksum. One that was lacking then may be there now."""
    contents = assembly.contents
    tasks = contents.needed_tasks(denoise=assembly.denoise)
    if contents.is_chosen:
        runs = [tasks[first : first + VERIFIED] for first in range(0, len(tasks), VERIFIED)]
        parts = runner.stored("verify", assembly.name_of("verified"), assembly.task(_verify), runs)
        tasks = [task for part in parts for task in part.arrays["unsolved"].tolist()]
    if left := unsolved(contents, tasks):
        raise InputError(
            f"{contents.folder.path}: {len(left)} of {contents.task_count} tasks are unsolved or "
            f"damaged: {listed(contents, left)}. Run 'seisrecon solve' on it first"
        )


def _verify(assembly: Assembly, tasks: list[int]) -> Piece:
    return Piece({}, {"unsolved": np.array(unsolved(assembly.contents, tasks), int)})


def prepare_output(runner: Runner, assembly: Assembly) -> None:
    """All that tasks can do: what is left is to name the ranges' files, or to write in order."""
    own = assembly.contents.parts(assembly.deliverable.name).folder
    for other in set(own.parent.glob("*")) - {own}:
        if any(other.glob(f"{outputs.RANGES}/[0-9]*.piece")):
            runner.monitor.note(
                f"{assembly.job.output} was begun with other options; starting again."
            )
        shutil.rmtree(other, ignore_errors=True)
    require_disk(*outputs.disk_needs(assembly))
    runner.executor.release()
    stored, task, name = runner.stored, assembly.task, assembly.name_of
    with assembly.contents.folder.watching_inputs():
        swaths = ratings.rated_swaths(assembly)
        stored("estimate", name(ratings.SWATHS), task(ratings.rate_swath), swaths)
        stored("join", name(ratings.JOINED), task(ratings.join_ratings), [None])
        runs = assembly.shared(repairs.Changes).runs
        demand = assembly.demand(len(runs), assembly.survey.index.in_gathers)
        stored("repair", name(repairs.CHANGES), task(repairs.repair), runs, demand)
        outputs.summarise_headers(runner, assembly)
        if outputs.is_in_ranges(assembly):
            outputs.write_ranges(runner, assembly)


def assemble(
    runner: Runner, assembly: Assembly, job: Job, truth: Counterpart | None
) -> dict[str, Any]:
    """Return the report. The output gets its name only when whole, and before any report does."""
    contents = assembly.contents
    contents.folder.sweep("results", "slices")
    prepare_output(runner, assembly)
    reporter, writers = Reporter(assembly, truth), outputs.writers_of(assembly)
    if outputs.is_in_ranges(assembly):
        for tally in assembly.parts(outputs.RANGES):
            reporter.add(tally)
        outputs.complete_ranges(assembly)
    else:
        with closing(outputs.write_in_order(runner, assembly, writers)) as written:
            for finished, tally in written:
                reporter.add(tally)
                reporter.score(finished)
    with ExitStack() as stack:
        if reporter.wants_page:
            hidden = hidden_gather(assembly.blend.choice, partial(run_calls, runner))
            has_gaps = reporter.counts["unfilled"] > 0
            reporter.page = Page(stack, assembly, writers[0], hidden, has_gaps=has_gaps)
        has_headers = outputs.needs_headers(assembly)
        report = reporter.report(runner.monitor.timings, has_headers=has_headers)
        files = [(path, partial(reporter.rendered, path, report)) for path in job.report]
        if job.record:
            files.append((job.record, partial(list, [job_text(job, job.record.parent)])))
        for step in (*contents.survey.corrections, *contents.survey.on_request):
            files += [(path, partial(iter, text)) for path, text in step.side_files(job)]
        report["warnings"] += write_side_files(files)
    contents.drop_parts(assembly.deliverable.name.partition("/")[0])
    return report
