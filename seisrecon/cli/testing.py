"""synth, degrade and snr: try the tool on data whose truth is known."""

from pathlib import Path
from typing import Any

import click

from seisrecon.cli.options import FILE, command, output, settings_from
from seisrecon.cli.printing import print_json, print_messages, print_rows
from seisrecon.errors import InputError
from seisrecon.settings.base import flag, idle_notes
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.settings.running import MessageOptions, OverwriteOptions
from seisrecon.settings.synthesis import (
    DamageOptions,
    DegradeSettings,
    FieldOptions,
    SurveyOptions,
    SynthSettings,
)

DEGRADE_GROUPS = (
    DamageOptions,
    FieldOptions,
    ReadOptions,
    WriteOptions,
    OverwriteOptions,
    MessageOptions,
)
NOT_FOR_DEGRADE = ("mark_interpolated", "tile_word", "azimuth_word", "first_lines")
QUALIFIERS = {  # options of degrade that only shape these others
    "pattern": ("missing_shots", "missing_traces"),
    "spike_size": ("spikes", "bursts"),
    "noise_spread": ("ambient_noise",),
}


@command("synth", SurveyOptions, OverwriteOptions, MessageOptions)
@output
def synth_command(output: Path, **values: Any) -> None:
    """Make a survey with curved events and lateral change.

    \b
    Example:
      seisrecon synth --kind line --sources 12 --samples 48 truth.segy
    """
    settings = settings_from(SynthSettings, values)
    from seisrecon.commands.synthesis import planned_flags, synthesise
    from seisrecon.pipeline.execute.monitor import Monitor

    layout = synthesise(output, settings, Monitor(settings))
    length = "at one frequency" if settings.frequency else f"of {layout.sampling.count} samples"
    rows = [("Output", f"{output}: {layout.count:,} traces {length}")]
    if settings.scatter and (flags := planned_flags(settings)):
        rows.append(("Pegs", f"--regularize {flags}"))
    print_rows(rows)


@command("degrade", *DEGRADE_GROUPS, unlisted=NOT_FOR_DEGRADE)
@click.argument("source", metavar="INPUT", type=FILE)
@output
def degrade_command(source: Path, output: Path, **values: Any) -> None:
    """Drop shots or traces, and add noise and field conditions, the same way for the same seed.

    A station's delay, gain and coupling follow from its position and the seed. So with only
    those options, a second run writes the truth for new traces at recorded stations.

    \b
    Example:
      seisrecon degrade --missing-shots 50% --noisy-traces 1% truth.segy in.segy
    """
    settings = settings_from(DegradeSettings, values)
    from seisrecon.commands.degradation import degrade
    from seisrecon.pipeline.execute.monitor import Monitor

    kept, total = degrade(source, output, settings, Monitor(settings))
    print_rows([("Output", f"{output}: {kept:,} of {total:,} traces kept")])
    print_messages("Warning", idle_notes(settings, NOT_FOR_DEGRADE, "degrade adds no header word"))
    for name, needed in QUALIFIERS.items():
        if not any(getattr(settings, other) for other in needed):
            reason = f"it needs {' or '.join(map(flag, needed))}"
            print_messages("Warning", idle_notes(settings, [name], reason))


@command("snr", ReadOptions)
@click.argument("truth", type=FILE)
@click.argument("estimate", type=FILE)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the SNR by frequency.")
def snr_command(truth: Path, estimate: Path, as_json: bool, **values: Any) -> None:
    """Print 20 log10(|truth| / |truth - estimate|). Traces are matched by position.

    \b
    Example:
      seisrecon snr truth.segy out.segy
    """
    options = settings_from(ReadOptions, values)
    from seisrecon.commands.comparison import compare

    found = compare(truth, estimate, options)
    if found["snr"] is None:
        raise InputError(
            f"{truth} has no live trace to score against; check the order of the files"
        )
    if as_json:
        print_json(found)
        return
    click.echo(f"{found['snr']:.2f} dB")
    if found["absent"]:
        absent = f"{found['absent']:,} of the truth's {found['traces']:,} traces"
        print_messages("Note", [f"{estimate} lacks {absent}, which count as zeros."])
