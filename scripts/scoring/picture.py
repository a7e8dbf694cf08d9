"""A picture of one case."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from scoring.jobs import Job, Records
from seisrecon.traces import Array

COLUMNS = 160


def draw(job: Job, output: Array, title: str, path: Path) -> None:
    """The middle of the input, and of the scored output, its truth and their difference."""
    truth = job.truth
    panels = {
        "Input": _middle(job.inputs[0]),
        "Output": _middle(truth.having(output)),
        "Truth": _middle(truth),
        "Output − truth": _middle(truth.having(output - truth.values)),
    }
    clip = np.percentile(np.abs(panels["Truth"]), 98)
    figure = Figure((16, 6), layout="constrained")
    figure.suptitle(title)
    for axes, (name, image) in zip(figure.subplots(1, 4, sharey=True), panels.items(), strict=True):
        axes.imshow(
            image.T, cmap="gray", vmin=-clip, vmax=clip, aspect="auto", interpolation="none"
        )
        axes.set(title=name, xlabel="Trace" if job.dt else "Shot")
    figure.axes[0].set_ylabel("Sample" if job.dt else "Receiver")
    figure.savefig(path, dpi=90)


def _middle(records: Records) -> Array:
    """A row for each trace; of a frequency slice, the real part with a row for each shot."""
    rows = records.values
    if np.iscomplexobj(rows):
        rows = rows.real.reshape(len(np.unique(records.source)), -1)
    start = max(len(rows) - COLUMNS, 0) // 2
    return rows[start : start + COLUMNS]
