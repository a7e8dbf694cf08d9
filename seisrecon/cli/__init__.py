"""The command line: parse, call, print. Heavy imports wait until a command runs."""

import importlib
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from seisrecon.allocator import keep_freed_memory, lasting_imports
from seisrecon.errors import InputError, SeisreconError
from seisrecon.version import __version__

# Each command's module, and its line in --help.
COMMANDS = {
    "interpolate": ("reconstruct", "Fill the gaps, or regularise, and repair outliers."),
    "denoise": ("reconstruct", "Repair outliers; write the input's traces in its order."),
    "run": ("reconstruct", "Run a YAML job."),
    "slice": ("batch", "Plan a job and cut it into tasks in a work folder."),
    "solve": ("batch", "Solve a work folder's tasks, or some of them."),
    "status": ("batch", "Show what is solved in a work folder."),
    "assemble": ("batch", "Write the output of a solved work folder."),
    "inspect": ("files", "Show what a file holds and what a run would need."),
    "convert": ("files", "Convert between file formats."),
    "synth": ("testing", "Make a synthetic gather, line, land, streamer or node survey."),
    "degrade": ("testing", "Drop shots or traces and add noise."),
    "snr": ("testing", "Score an estimate against the truth."),
}


class Refusal(click.ClickException):
    exit_code = 2


@contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """A batch system ends a job with SIGTERM. Exiting by an exception removes partial files."""

    def stop(number: int, frame: object) -> None:
        # A library can swallow the exception, as some do while they load, so it is raised again.
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        error = sys.exc_info()[1]
        while error is not None and not isinstance(error, SystemExit):
            error = error.__context__
        if error is None:  # else the cleaning up is under way
            sys.exit(128 + signal.SIGTERM)

    before = {number: signal.signal(number, stop) for number in (signal.SIGTERM, signal.SIGALRM)}
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print our own warnings without Python's file and line."""
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], filename: str, *rest: Any, **more: Any) -> None:
        if category is UserWarning and Path(filename).is_relative_to(Path(__file__).parents[1]):
            click.echo(f"Warning: {message}", err=True)
        else:
            usual(message, category, filename, *rest, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        with lasting_imports():
            module = importlib.import_module(f"seisrecon.cli.{COMMANDS[cmd_name][0]}")
        command: click.Command = getattr(module, f"{cmd_name}_command")
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, line) for name, (_, line) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _exiting_on_sigterm(), _plain_warnings():
                return super().invoke(ctx)
        except InputError as error:
            raise Refusal(str(error)) from None
        except BrokenPipeError:
            raise  # Click ends quietly when the reader of a pipe has left
        except (SeisreconError, OSError) as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException("out of memory; pass a lower --memory or --jobs") from None


@click.group(
    cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="seisrecon")
def main() -> None:
    """Reconstruct seismic traces, in the gaps or at any positions, and remove erratic noise.

    \b
    Example:
      seisrecon inspect in.segy
      seisrecon interpolate --report qc.html in.segy out.segy
    """
    keep_freed_memory()
