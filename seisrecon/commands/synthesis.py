"""Write a synthetic survey."""

from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats import check_output, open_writer, output_bytes
from seisrecon.formats.base import FileHeader, FileLayout
from seisrecon.formats.headers.fresh import fresh_headers
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import BLOCK_BYTES, Resources, require_disk
from seisrecon.settings.base import flag
from seisrecon.settings.reading import WriteOptions
from seisrecon.settings.running import ResourceOptions
from seisrecon.settings.synthesis import SynthSettings
from seisrecon.survey.arrangement import blocks, trace_bytes
from seisrecon.survey.parts import in_order
from seisrecon.synthetic.surveys import SyntheticSurvey, make_survey
from seisrecon.traces import Array, Sampling


def planned_flags(settings: SynthSettings) -> str:
    """The flags that take a scattered survey back to its pegs; empty where there is no grid."""
    options = _survey(settings).planned_grid()
    return " ".join(
        f"{flag(name)} {','.join(f'{value:.10g}' for value in values)}"
        for name, values in options.items()
    )


def _survey(settings: SynthSettings) -> SyntheticSurvey:
    sizes = {"sources", "receivers", "samples", "dt", "peak_hertz", "seed", "scatter"}
    return make_survey(settings.kind, **settings.model_dump(include=sizes))


def synthesise(output: Path, settings: SynthSettings, monitor: Monitor) -> FileLayout:
    check_output(output, [], settings.overwrite)
    survey, hertz = _survey(settings), settings.frequency
    if hertz and survey.grid is None:
        raise InputError("this survey has no grid to slice; leave out --frequency")
    layout = FileLayout(
        count=survey.shots * survey.channels,
        sampling=Sampling(1, None, is_slice=True) if hertz else survey.sampling,
        grid=survey.grid,
        file_header=FileHeader(attributes={"frequency": hertz} if hertz else {}),
        history=(f"seisrecon synth --kind {settings.kind} --seed {settings.seed}",),
    )
    require_disk((output, output_bytes(output, layout)))
    resources = Resources.of(ResourceOptions())
    shot_bytes = survey.channels * trace_bytes(layout.sampling)
    resources.require(4 * shot_bytes, f"{output}: one shot")

    def make(shots: Array) -> tuple[Array, Array]:
        traces = survey.slice(shots, hertz) if hertz else survey.traces(shots)
        return shots, traces.reshape(-1, layout.sampling.count)

    runs = blocks(np.arange(survey.shots), max(1, BLOCK_BYTES // 4 // shot_bytes))
    threads = resources.streaming(shot_bytes)[1]
    with (
        open_writer(output, layout, WriteOptions()) as writer,
        monitor.stage("synth", survey.shots) as advance,
    ):
        for shots, traces in in_order(make, runs, threads):
            first = int(shots[0]) * survey.channels
            headers = (
                fresh_headers(first, survey.positions(shots)) if writer.needs_headers else None
            )
            writer.write(traces, headers, np.ones(len(traces), bool))
            advance(len(shots))
    return layout
