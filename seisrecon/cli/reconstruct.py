"""interpolate, denoise and run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from seisrecon.allocator import lasting_imports
from seisrecon.cli import batch
from seisrecon.cli.options import FILE, command, given, inputs, output, settings_from
from seisrecon.cli.pipes import PIPE, piped
from seisrecon.cli.printing import print_findings, print_report
from seisrecon.errors import InputError
from seisrecon.settings.jobfile import NOT_FOR_DENOISE, Job, job_text, read_job, with_record
from seisrecon.settings.model import OUTPUT_GROUPS, PLAN_GROUPS, RUN_GROUPS, Settings
from seisrecon.settings.running import MessageOptions, OverwriteOptions, ResourceOptions

GROUPS = (PLAN_GROUPS[0], *OUTPUT_GROUPS, *PLAN_GROUPS[1:], *RUN_GROUPS)


@command("interpolate", *GROUPS)
@inputs
@output
def interpolate_command(inputs: tuple[Path, ...], **values: Any) -> None:
    """Fill the gaps of the survey's grid, or write the positions asked for, and repair outliers.

    It needs no option, and ends with an estimate of the new traces' SNR. For Seismic Unix pipes,
    give - as INPUT or OUTPUT.

    \b
    Example:
      seisrecon interpolate --regularize in.segy out.segy
    """
    _run_piped(inputs, values)


@command("denoise", *GROUPS, unlisted=(*NOT_FOR_DENOISE, "azimuth", "first_lines", "tile_word"))
@inputs
@output
def denoise_command(inputs: tuple[Path, ...], **values: Any) -> None:
    """Repair outliers, and write the input's own traces in its order.

    For Seismic Unix pipes, give - as INPUT or OUTPUT.

    \b
    Example:
      seisrecon denoise --noise removed.segy in.segy clean.segy
    """
    _run_piped(inputs, values | {"command": "denoise"})


@command("run", ResourceOptions, OverwriteOptions, MessageOptions)
@click.argument("path", metavar="JOB", type=FILE)
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a key.")
@click.option("--dry-run", is_flag=True, help="Print the plan and its cost, and write nothing.")
@click.option(
    "--step",
    type=click.Choice(["slice", "solve", "assemble"], case_sensitive=False),
    metavar="slice|solve|assemble",
    help="Do only this step, in the job's work folder.",
)
@batch.shard
def run_command(
    path: Path,
    overrides: tuple[str, ...],
    dry_run: bool,
    step: str | None,
    shard: str | None,
    **values: Any,
) -> None:
    """Run a YAML job: input, output and any option of interpolate as keys.

    The resolved settings are recorded beside the output, as OUTPUT.job.yaml.

    \b
    Example:
      seisrecon run job.yaml --set rank=40
    """
    if shard is not None and not step:
        raise InputError("--shard divides one step; give it with --step solve, slice or assemble")
    if step and dry_run:
        raise InputError("--dry-run plans the whole job; give it without --step")
    settings_from(Settings, values)  # so that a wrong value is named by its flag
    flags = [f"{name}={value}" for name, value in given(values).items()]
    job = with_record(read_job(path, [*overrides, *flags]), path)
    if step:
        _run_step(job, step, shard)
    elif dry_run:
        _dry_run(job, path)
    else:
        _run(job)


def _run_step(job: Job, step: str, shard: str | None) -> None:
    from seisrecon.pipeline.runs import folder_for_step

    batch.refuse_all_components(job)
    folder = folder_for_step(job, step)
    if step == "slice":
        batch.run_slice(job.input, folder, job, shard)
    elif step == "solve":
        batch.run_solve(folder, job, shard, None)
    else:
        batch.run_assemble(folder, job.output, job, shard, denoise=job.command == "denoise")


def _dry_run(job: Job, path: Path) -> None:
    from seisrecon.commands.inspection import dry_run_job
    from seisrecon.pipeline.execute.monitor import Monitor

    print_findings(dry_run_job(job, Monitor(job)), quiet=job.quiet)
    if job.verbose:
        click.echo(job_text(job, path.parent))


def _run_piped(inputs: tuple[Path, ...], values: dict[str, Any]) -> None:
    job = settings_from(Job, values | {"input": inputs})
    if job.record and PIPE in (*inputs, job.output):
        raise InputError("--record cannot repeat a run on a pipe; leave it out, or name files")
    with piped(inputs, job.output) as files:
        _run(job.model_copy(update={"input": files.inputs, "output": files.output}), files.named)
        for path in job.report if PIPE in (*inputs, job.output) else ():
            if path.exists() and path.suffix.lower() != ".csv":
                path.write_text(files.named(path.read_text("utf-8")), "utf-8")


def _run(job: Job, named: Callable[[str], str] = str) -> None:
    with lasting_imports():
        from seisrecon.commands.components import run_job

    print_report(run_job(job), verbose=job.verbose, named=named)
