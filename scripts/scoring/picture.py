"""A picture of one case."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from scoring.jobs import Job, Records
from seisrecon.traces import Array

COLUMNS = 160


def draw(job: Job, output: Array, title: str, path: Path) -> None:
    """The middle of the input, and of the scored output, its truth and their difference."""
    truth = job.truth
    panels = {
        "Input": _middle(_with_gaps(job.inputs[0], truth)),
        "Output": _middle(truth.having(output)),
        "Truth": _middle(truth),
        "Output − truth": _middle(truth.having(output - truth.values)),
    }
    clip = np.percentile(np.abs(panels["Truth"]), 98)
    figure = Figure((14, 5), layout="constrained")
    figure.suptitle(title)
    for axes, (name, image) in zip(figure.subplots(1, 4, sharey=True), panels.items(), strict=True):
        axes.imshow(
            image.T, cmap="gray", vmin=-clip, vmax=clip, aspect="auto", interpolation="none"
        )
        axes.set(title=name, xlabel="Trace" if job.dt else "Shot")
    figure.axes[0].set_ylabel("Sample" if job.dt else "Receiver")
    figure.savefig(path, dpi=80)


def _with_gaps(recorded: Records, truth: Records) -> Records:
    """At the truth's positions, if those include all the recorded ones."""
    apart, rows = KDTree(truth.coordinates).query(recorded.coordinates)
    if apart.max() > 0:
        return recorded
    values = np.zeros_like(truth.values)
    values[rows] = recorded.values
    return truth.having(values)


def _middle(records: Records) -> Array:
    """A row for each trace; of a frequency slice, the real part with a row for each shot."""
    rows = records.values
    if np.iscomplexobj(rows):
        rows = rows.real.reshape(len(np.unique(records.source)), -1)
    start = max(len(rows) - COLUMNS, 0) // 2
    return rows[start : start + COLUMNS]
