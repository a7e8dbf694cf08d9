"""inspect and convert."""

from pathlib import Path
from typing import Any

import click

from seisrecon.cli.options import FILE, as_json, command, inputs, output, settings_from
from seisrecon.cli.pipes import piped
from seisrecon.cli.printing import print_findings, print_json, print_messages, print_rows
from seisrecon.settings.model import PLAN_GROUPS, Settings
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.settings.running import MessageOptions, OverwriteOptions, ResourceOptions


@command("inspect", *PLAN_GROUPS[::-1], ResourceOptions, OverwriteOptions, MessageOptions)
@inputs
@as_json
@click.option("--map", "map_path", type=FILE, metavar="FILE", help="Draw sources and receivers.")
def inspect_command(
    inputs: tuple[Path, ...], as_json: bool, map_path: Path | None, **values: Any
) -> None:
    """Show what was found in the files, and what a run with these options would need.

    \b
    Example:
      seisrecon inspect --map map.png in.segy
    """
    settings = settings_from(Settings, values)
    from seisrecon.commands.inspection import inspect_files
    from seisrecon.pipeline.execute.monitor import Monitor

    found = inspect_files(inputs, settings, Monitor(settings), map_path)
    if as_json:
        print_json(found)
    else:
        print_findings(found, quiet=settings.quiet)


@command("convert", ReadOptions, WriteOptions, OverwriteOptions, MessageOptions)
@inputs
@output
def convert_command(inputs: tuple[Path, ...], output: Path, **values: Any) -> None:
    """Convert SEG-Y, SU, SEG-2, HDF5, netCDF-4, RSF or NumPy, keeping samples and headers.

    For Seismic Unix pipes, give - as INPUT or OUTPUT.

    \b
    Example:
      seisrecon convert in.segy in.h5
    """
    settings = settings_from(Settings, values)
    from seisrecon.formats import convert
    from seisrecon.pipeline.destinations import claim_destinations
    from seisrecon.pipeline.execute.monitor import Monitor

    if settings.component == "all":  # every trace is copied anyway
        settings = settings.model_copy(update={"component": None})
    with piped(inputs, output) as files:
        with (
            claim_destinations(files.inputs, files.output, settings),
            Monitor(settings).stage("convert") as advance,
        ):
            done = convert(files.inputs, files.output, settings, settings, advance)
        formats = f"{done['input_format']} to {done['output_format']}"
        print_rows(
            [("Output", files.named(f"{files.output}: {done['traces']:,} traces, {formats}"))]
        )
        notes = [note for note in done["notes"] if note not in done["warnings"]]
        print_messages("Note", [] if settings.quiet else map(files.named, notes))
        print_messages("Warning", map(files.named, done["warnings"]))
