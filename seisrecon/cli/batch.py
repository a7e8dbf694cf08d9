"""slice, solve, status and assemble."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from seisrecon.cli.options import FILE, as_json, command, inputs, output, settings_from
from seisrecon.cli.printing import print_json, print_messages, print_report, print_rows
from seisrecon.errors import InputError
from seisrecon.settings.model import OUTPUT_GROUPS, PLAN_GROUPS, Settings
from seisrecon.settings.running import (
    ClusterOptions,
    MessageOptions,
    OverwriteOptions,
    ResourceOptions,
)

folder = click.argument("folder", metavar="WORK", type=FILE)
shard = click.option(
    "--shard", metavar="I/N", help="Be the Ith of N commands that share the step; I counts from 0."
)


@command("slice", *PLAN_GROUPS, ResourceOptions, ClusterOptions, OverwriteOptions, MessageOptions)
@inputs
@folder
@shard
def slice_command(inputs: tuple[Path, ...], folder: Path, shard: str | None, **values: Any) -> None:
    """Plan a job, tune it, and cut it into tasks in a work folder.

    \b
    Example:
      seisrecon slice in.segy work
    """
    run_slice(inputs, folder, settings_from(Settings, values), shard)


def refuse_all_components(settings: Settings) -> None:
    if settings.component == "all":
        raise InputError(
            "a work folder holds one component, so --component all cannot be run in steps; "
            "slice each component into its own folder, or use interpolate"
        )


def run_slice(
    inputs: tuple[Path, ...], folder: Path, settings: Settings, shard: str | None
) -> None:
    refuse_all_components(settings)
    part = _parsed(shard)
    from seisrecon.pipeline.execute.monitor import Monitor
    from seisrecon.pipeline.runs import slice_job

    _print_status(slice_job(inputs, folder, settings, Monitor(settings), part))


@command("solve", ResourceOptions, ClusterOptions, MessageOptions)
@folder
@shard
@click.option("--frequency", type=float, metavar="HZ", help="Solve the slice nearest to this.")
def solve_command(folder: Path, shard: str | None, frequency: float | None, **values: Any) -> None:
    """Solve what is left in a work folder. Any number of these may run at once.

    \b
    Example:
      seisrecon solve work --shard 0/1
    """
    run_solve(folder, settings_from(Settings, values), shard, frequency)


def run_solve(folder: Path, settings: Settings, shard: str | None, frequency: float | None) -> None:
    if shard is not None and frequency is not None:
        raise InputError("give --shard or --frequency, not both")
    part = _parsed(shard) or (0, 1)
    from seisrecon.pipeline.execute.monitor import Monitor
    from seisrecon.pipeline.runs import solve_job

    solved, asked = solve_job(folder, settings, Monitor(settings), part, frequency)
    if not settings.quiet:
        click.echo(f"Solved {solved} of {asked} tasks; {asked - solved} were done already.")


@command("status")
@folder
@as_json
@click.option("--unsolved", is_flag=True, help="Print only the unsolved frequencies, one a line.")
def status_command(folder: Path, as_json: bool, unsolved: bool) -> None:
    """Show which tasks of a work folder are solved, unsolved or failed.

    \b
    Example:
      seisrecon status work
    """
    from seisrecon.pipeline.runs import job_status

    status = job_status(folder)
    if as_json:
        print_json(status)
    elif not unsolved:
        _print_status(status)
    elif status["frequency_jobs"] is None:
        raise InputError(f"{folder} is not divided by frequency; use --json, and solve by --shard")
    else:
        if status["unsolved_hertz"] is None and status["unsolved"]:
            click.echo(
                f"Note: the tasks of {folder} are not frequencies. Each of these numbers stands "
                "for some of them in 'solve --frequency'; --shard divides them more evenly.",
                err=True,
            )
        for hertz in status["frequency_jobs"]:
            click.echo(f"{hertz:.8g}")


@command(
    "assemble", *OUTPUT_GROUPS, ResourceOptions, ClusterOptions, OverwriteOptions, MessageOptions
)
@folder
@output
@click.option("--denoise", is_flag=True, help="Write the input's own traces, as denoise does.")
@shard
def assemble_command(
    folder: Path, output: Path, denoise: bool, shard: str | None, **values: Any
) -> None:
    """Write the output of a solved work folder. The input must still be in place.

    After its shards, run it once without --shard, which names the output and writes the reports.

    \b
    Example:
      seisrecon assemble work assembled.segy --report qc.html
    """
    run_assemble(folder, output, settings_from(Settings, values), shard, denoise=denoise)


def run_assemble(
    folder: Path, output: Path, settings: Settings, shard: str | None, *, denoise: bool
) -> None:
    from seisrecon.formats.sorting import sort_keys
    from seisrecon.pipeline.execute.monitor import Monitor
    from seisrecon.pipeline.runs import assemble_job, assemble_shard

    sort_keys(settings)  # refuses an unknown word before the work is done
    if (part := _parsed(shard)) is None:
        report = assemble_job(folder, output, settings, Monitor(settings), denoise=denoise)
        print_report(report, verbose=settings.verbose)
        return
    has_written = assemble_shard(folder, output, settings, Monitor(settings), part, denoise=denoise)
    if not settings.quiet:
        done = (
            "Wrote this shard's traces"
            if has_written
            else "Shards cannot write this output, but its repairs are done"
        )
        click.echo(f"{done}. The same command without --shard finishes {output}.")


def _parsed(shard: str | None) -> tuple[int, int] | None:
    if shard is None:
        return None
    found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", shard.strip())
    if not found or int(found[1]) >= int(found[2]):
        raise InputError(f"--shard {shard}: expected I/N with I from 0 to N - 1, such as 0/4")
    return int(found[1]), int(found[2])


def _print_status(status: Mapping[str, Any]) -> None:
    band = f", {status['band'][0]:.6g} to {status['band'][1]:.6g} Hz" if status["band"] else ""
    rows = [("Method", status["method"] + band)]
    rows.append(("Solved", f"{status['solved']} of {status['tasks']} tasks"))
    if status["unsolved"]:
        rows.append(("Unsolved", status["unsolved_text"]))
    rows += [("Failed", f"{label}: see {path}") for label, path in status["failed"].items()]
    if not status["tuned"]:
        rows.append(("Not ready", "'seisrecon slice' has not finished; run it again"))
    print_rows(rows)
    print_messages("Warning", status["warnings"])
